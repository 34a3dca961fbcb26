"""What can be wrong with the files of a user's own config directory."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from anqs.cli.keys import CONFIG_DIRECTORY
from anqs.errors import AnqsWarning, InputError


def warn_of_hidden_files(choices: Mapping[str, Any], directories: Iterable[Path]) -> None:
    """Hydra looks among the built-in options first, so a user's file of the same name is unused."""
    for directory, (group, option) in product(directories, choices.items()):
        ours, theirs = (root / group / f"{option}.yaml" for root in (CONFIG_DIRECTORY, directory))
        if ours.is_file() and theirs.is_file() and ours.read_bytes() != theirs.read_bytes():
            warnings.warn(
                f"{theirs} is not used, because {group}={option} is built in. Rename your file.",
                AnqsWarning,
                stacklevel=3,
            )


@contextmanager
def undecodable_file_named(directories: Iterable[Path]) -> Iterator[None]:
    """Hydra reads only UTF-8, and its error does not say of which file."""
    try:
        yield
    except UnicodeDecodeError as error:
        for path in (path for directory in directories for path in directory.rglob("*.yaml")):
            if path.is_file() and error.object in path.read_bytes():
                raise InputError(f"{path} is not UTF-8 text. Save it as that.") from error
        raise
