"""What --help prints."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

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
  recipe=refined    the default: vmc, then fast from where that has got to
  recipe=vmc        learns from its own samples alone; for studying sampling and symmetries
  recipe=fast       fits the network to selected CI; the quickest way to an energy
  recipe=recurrent  a GRU for long chains and lattices, which no list of determinants holds
  recipe=paper      the paper's own network and optimiser, for 30,000 steps

Groups, of which each takes one option:
{groups}
  The other parts of a recipe: schedule selection samples objective fit convergence opening

Keys:
  seed, states, total_spin, spin_penalty    which run, and which states
  trainer.max_steps, trainer.max_time       ceilings; the time is in seconds
  hydra.run.dir, hydra.sweep.dir            where the results go; by default under outputs/
  resume, init_from, grow                   start from a stored run, or from smaller systems
  threads, memory_gb, progress              how it runs

Flags:
  -m, --multirun    sweep the values that are separated by commas
  --config-dir DIR  your own options, such as DIR/molecule/NAME.yaml
  --cfg job         print every key with its value, and stop
  --version         print the version
  --hydra-help      Hydra's other flags"""


def help_text(program: str, directories: Sequence[Path]) -> str:
    """`directories` hold the config groups."""
    lines = (
        textwrap.fill(
            " ".join(
                sorted({p.stem for root in directories for p in root.glob(f"{group}/*.yaml")})
            ),
            _WIDTH,
            initial_indent=f"  {group}=".ljust(_GROUP_WIDTH),
            subsequent_indent=" " * _GROUP_WIDTH,
        )
        for group in _LISTED.split()
    )
    return _TEXT.format(program=program, groups="\n".join(lines))
