"""The options of the config groups: reading the user's own files, and `molecule=` from Python."""

import io
import os
import warnings
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from anqs.cli.building import build
from anqs.cli.keys import CONFIG_DIRECTORY, explain
from anqs.core.text import decode_yaml
from anqs.errors import AnqsWarning, InputError, require, suggestion

if TYPE_CHECKING:
    from anqs.chemistry import Molecule
    from anqs.systems.system import System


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


class FileConfigSource(file_config_source.FileConfigSource):
    """Hydra's own reads only UTF-8. Its registry accepts no other name for this class."""

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.is_file():
            return super().load_config(config_path)
        stream = io.StringIO(decode_yaml(path.read_bytes(), str(path)), newline=None)
        stream.name = str(path)  # For the parser's errors.
        header = self._get_header_dict(stream.getvalue())
        return ConfigResult(self.provider, self.full_path(), OmegaConf.load(stream), header)


SourcesRegistry.instance().types["file"] = FileConfigSource


def from_preset(
    preset: str, /, *, config_dir: str | os.PathLike[str] | None = None, **options: Any
) -> "Molecule | System":
    """The system that `molecule=PRESET` gives on the command line.

    Args:
        preset: any option of the group `molecule`, such as "n2" or "heisenberg".
        config_dir: as `--config-dir`, a directory with files of your own in molecule/.
        options: new values for the preset's keys, such as `basis` or `bond_length`.

    Returns:
        A `Molecule`, or a `System` for a lattice or a Pauli sum.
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
