"""The options of `molecule=`, from Python."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from anqs.cli.building import build
from anqs.cli.keys import CONFIG_DIRECTORY, explain
from anqs.cli.own_configs import warn_of_hidden_files
from anqs.errors import InputError, require, suggestion

if TYPE_CHECKING:
    from anqs.chemistry import Molecule
    from anqs.systems.system import System


def from_preset(
    preset: str, /, *, config_dir: str | os.PathLike[str] | None = None, **options: Any
) -> "Molecule | System":
    """The system of `molecule=PRESET`. Each option is one of its keys, such as `basis`.

    Args:
        config_dir: as `--config-dir`, a directory with files of your own in molecule/.
    """
    # A loader of its own leaves alone the state of a Hydra application that calls this.
    search_path = create_config_search_path(str(CONFIG_DIRECTORY))
    own = [] if config_dir is None else [Path(config_dir).expanduser().resolve()]
    for directory in own:
        require(directory.is_dir(), f"config_dir is not a directory: {config_dir}.")
        search_path.append("command-line", f"file://{directory}", SearchPathQuery(provider="main"))
    warn_of_hidden_files({"molecule": preset}, own)
    loader = ConfigLoaderImpl(search_path)
    names = loader.get_group_options("molecule")
    require(
        preset in names,
        f"There is no preset {preset!r}.{suggestion(str(preset), names)} "
        f"Choose from {', '.join(names)}.",
    )
    try:
        config = loader.load_configuration(f"molecule/{preset}.yaml", [], RunMode.RUN)
        section = cast(dict, OmegaConf.to_container(config.molecule, resolve=True)) | options
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(f"Cannot read the preset {preset}: {explain(error)}") from error
    for key, value in section.items():
        require(not isinstance(value, str) or value != MISSING, f"{preset} needs {key}=...")
    return build({"molecule": section}, "molecule")
