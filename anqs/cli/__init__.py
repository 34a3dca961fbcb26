"""The command line. This package is the only user of Hydra."""

import io
import os
import sys
from pathlib import Path

from anqs.cli import interrupts
from anqs.errors import AnqsError

with interrupts.exit_on_interrupt():
    import hydra
    from hydra.errors import HydraException
    from omegaconf.errors import OmegaConfBaseException
    from yaml import YAMLError

    from anqs.cli.arguments import for_hydra
    from anqs.cli.job import run_job
    from anqs.cli.keys import CONFIG_DIRECTORY, explain
    from anqs.cli.naming import note_sweep
    from anqs.cli.preflight import until_the_command_ends


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the locale.
    sys.argv[1:] = for_hydra(sys.argv[1:])
    # Hydra then raises errors instead of printing them with a traceback.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    # A `_target_` may name a module of the user's in the working directory.
    sys.path.append(str(Path.cwd()))
    try:
        with interrupts.reported(), interrupts.interrupt_when_safe(), until_the_command_ends:
            note_sweep(sys.argv[1:])
            hydra.main(str(CONFIG_DIRECTORY), "config", version_base="1.3")(run_job)()
    except (AnqsError, HydraException, OmegaConfBaseException, YAMLError) as error:
        sys.exit(f"Error: {explain(error)}")
