"""What the benchmarks share: configs, separate processes and tables."""

import multiprocessing
import resource
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar, cast

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from anqs.cli import CONFIG_DIRECTORY
from anqs.cli.building import build, solve_arguments

Value = TypeVar("Value")
OUTPUT = Path("outputs/benchmarks")


def _config(overrides: Iterable[str]) -> dict[str, Any]:
    """The recipe is `fast` unless the overrides name one."""
    overrides = list(overrides)
    overrides += [] if any(word.startswith("recipe=") for word in overrides) else ["recipe=fast"]
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        composed = compose("config", [*overrides, "progress=false"])
    return cast(dict, OmegaConf.to_container(composed, resolve=True))


def system_of(overrides: Iterable[str]) -> Any:
    return build(_config(overrides), "molecule")


def arguments_of(overrides: Iterable[str]) -> dict[str, Any]:
    return solve_arguments(_config(overrides))


def isolated(function: Callable[..., Value], *arguments: Any) -> Value:
    """Call it in a fresh process, whose peak memory is then its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_gigabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would count the parent's memory too.
        return 1024e-9 * int(status.read_text().split("VmHWM:")[1].split()[0])
    unit = 1 if sys.platform == "darwin" else 1024
    return 1e-9 * unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def shown(value: float | None, form: str, factor: float = 1) -> str:
    return "-" if value is None or value == float("inf") else format(value * factor, form)


class Table:
    """Markdown rows, printed as they come."""

    def __init__(self, *headings: str) -> None:
        print()
        self.add(*headings)
        self.add(*["---"] * len(headings))

    @staticmethod
    def add(*cells: object) -> None:
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
