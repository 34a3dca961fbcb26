"""The command line. This package is the only user of Hydra."""

import os
import sys
from pathlib import Path

import hydra
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from anqs.cli.job import run_job
from anqs.cli.naming import note_sweep
from anqs.errors import AnqsError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the configs inside the package, and a clone beside it.
CONFIG_DIRECTORY = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def main() -> None:
    # Hydra then raises errors instead of printing them with a traceback.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    # A `_target_` may name a module of the user's in the working directory.
    sys.path.append(str(Path.cwd()))
    try:
        note_sweep(sys.argv[1:])
        hydra.main(str(CONFIG_DIRECTORY), "config", version_base="1.3")(run_job)()
    except (AnqsError, HydraException, OmegaConfBaseException) as error:
        sys.exit(f"Error: {str(error).split('Config search path:')[0].strip()}")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
