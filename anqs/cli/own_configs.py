"""What can be wrong with the files of a user's own config directory."""

import io
import warnings
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from anqs.cli.keys import CONFIG_DIRECTORY
from anqs.core.text import decode_yaml
from anqs.errors import AnqsWarning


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
