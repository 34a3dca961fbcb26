"""The command's own words, before Hydra reads them, and what --help prints."""

import shlex
import sys
import textwrap
from pathlib import Path

from hydra._internal.utils import get_args_parser

import anqs
from anqs.cli.keys import CONFIG_DIRECTORY

_WIDTH, _GROUP_WIDTH = 96, 15
_LISTED = "molecule pruning symmetry experiment ansatz optimizer sampler trainer logger"
_TEXT = """\
anqs finds ground states with symmetry-aware autoregressive neural quantum states.

Usage: {program} [KEY=VALUE ...] [-m] [--config-dir DIR]

Examples:
  {program} molecule=n2 pruning=mu2
  {program} molecule=xyz molecule.path=FILE molecule.basis=6-31g molecule.charge=0
  {program} molecule=heisenberg molecule.n_sites=40 recipe=recurrent
  {program} molecule=h2o states=5
  {program} -m recipe=vmc molecule=n2,c2 pruning=mu,du seed=0,1
  {program} resume=DIRECTORY

Recipes:
  recipe=refined    the default: vmc, then fast from there if that gains something
  recipe=vmc        learns from its own samples alone; for studying sampling and symmetries
  recipe=fast       fits the network to selected CI; the quickest way to an energy
  recipe=recurrent  a GRU for long chains and lattices, which no list of determinants holds
  recipe=backflow   a backflow determinant, for electrons in 2D and 3D, and frustrated spins
  recipe=rbm        the field's baseline: a restricted Boltzmann machine and Markov chains
  recipe=paper      the paper's own network and optimiser, for 30,000 steps

Groups, of which each takes one option:
{groups}
  A recipe's other parts: schedule selection samples objective fit convergence opening projection

Keys:
  seed, states, total_spin, spin_penalty    which run, and which states
  symmetry.momentum, .spin_flip             quantum numbers to project on
  steps, trainer.max_steps, .max_time       the run's length; and ceilings that cut it off
  hydra.run.dir, hydra.sweep.dir            where the results go; by default under outputs/
  resume, init_from, grow                   start from a stored run, or from smaller systems
  threads, memory_gb, progress              how it runs

Flags:
  -m, --multirun    sweep the values that are separated by commas
  --config-dir DIR  your own options, such as DIR/molecule/NAME.yaml
  --cfg job         print every key with its value, and stop
  --version         print the version
  --hydra-help      Hydra's other flags"""


def program() -> str:
    """As the user has typed it."""
    path = sys.argv[0]
    return f"python {shlex.quote(path)}" if path.endswith(".py") else Path(path).name


def _group_line(group: str, directories: list[Path]) -> str:
    names = sorted({path.stem for root in directories for path in root.glob(f"{group}/*.yaml")})
    first, rest = f"  {group}=".ljust(_GROUP_WIDTH), " " * _GROUP_WIDTH
    return textwrap.fill(" ".join(names), _WIDTH, initial_indent=first, subsequent_indent=rest)


def for_hydra(words: list[str]) -> list[str]:
    """Answer --version and --help, and exit. Other words are put in an order that Hydra takes."""
    if "--version" in words:
        print(f"anqs {anqs.__version__}")
        sys.exit(0)
    parser = get_args_parser()
    given = parser.parse_intermixed_args(words)
    if given.help and not (given.config_name or given.config_path):  # Those may bring their own.
        directories = [CONFIG_DIRECTORY, Path(given.config_dir or CONFIG_DIRECTORY)]
        groups = "\n".join(_group_line(group, directories) for group in _LISTED.split())
        print(_TEXT.format(program=program(), groups=groups))
        sys.exit(0)
    if not parser.parse_known_args(words)[1]:
        return words
    flags = list(words)  # One of them stands between overrides.
    for override in given.overrides:
        flags.remove(override)
    return [*given.overrides, *flags]
