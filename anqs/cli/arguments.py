"""The command's own words, before Hydra reads them."""

import shlex
import sys
from pathlib import Path

from hydra._internal.utils import get_args_parser

import anqs
from anqs.cli.help import help_text
from anqs.cli.keys import CONFIG_DIRECTORY


def program() -> str:
    """As the user has typed it."""
    path = sys.argv[0]
    return f"python {shlex.quote(path)}" if path.endswith(".py") else Path(path).name


def own_directories(words: list[str]) -> list[Path]:
    """That of --config-dir, if there is one."""
    directory = get_args_parser().parse_intermixed_args(words).config_dir
    return [Path(directory)] if directory else []


def for_hydra(words: list[str]) -> list[str]:
    """Answer --version and --help, and exit. Other words are put in an order that Hydra takes."""
    if "--version" in words:
        print(f"anqs {anqs.__version__}")
        sys.exit(0)
    parser = get_args_parser()
    given = parser.parse_intermixed_args(words)
    if given.help and not (given.config_name or given.config_path):  # Those may bring their own.
        print(help_text(program(), [CONFIG_DIRECTORY, *own_directories(words)]))
        sys.exit(0)
    if not parser.parse_known_args(words)[1]:
        return words
    flags = list(words)  # One of them stands between overrides.
    for override in given.overrides:
        flags.remove(override)
    return [*given.overrides, *flags]
