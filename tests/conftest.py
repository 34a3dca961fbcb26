import gc
import os
import shutil
import sys

import pytest
from hypothesis import settings

import anqs
from anqs.cli import main
from tests.helpers import ROOT
from tests.slow import SlowTests

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--list-slow", action="store_true", help="in a full run, renew slow.txt")


def pytest_configure(config):
    config.pluginmanager.register(SlowTests(ROOT / "tests" / "slow.txt"))


def pytest_collection_finish():
    """The libraries have been imported, and every full collection would go through them."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def private_environment(tmp_path_factory):
    """Keep the tests away from the user's cache and W&B account."""
    root = tmp_path_factory.mktemp("environment")
    os.environ["ANQS_CACHE_DIR"] = str(root / "cache")
    os.environ["WANDB_MODE"] = "offline"
    os.environ["WANDB_ERROR_REPORTING"] = "false"
    for name in ("STATS", "META", "MACHINE_INFO"):
        os.environ[f"WANDB__DISABLE_{name}"] = "true"
    for name in ("WANDB_CACHE_DIR", "WANDB_CONFIG_DIR", "WANDB_DATA_DIR"):
        os.environ[name] = str(root / name.lower())


@pytest.fixture(scope="session")
def lih():
    return anqs.from_geometry("Li 0 0 0; H 0 0 1.6")


@pytest.fixture(scope="session")
def water():
    return anqs.from_geometry("O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692")


@pytest.fixture(scope="session")
def water_run(water, tmp_path_factory):
    """A converged run with the defaults, in its directory."""
    return anqs.solve(water, directory=tmp_path_factory.mktemp("water"))


@pytest.fixture
def train(tmp_path, monkeypatch):
    """The command, run in this process from an empty directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(ROOT)])

    def run(*arguments, progress=False):
        quiet = [] if progress else ["progress=false"]
        monkeypatch.setattr(sys, "argv", ["anqs-train", *map(str, arguments), *quiet])
        main()

    return run


@pytest.fixture(autouse=True)
def plots_only_where_tested(request, monkeypatch):
    """A plot takes longer than a short run. Tests of the command and the Trainer make hundreds."""
    if request.path.parent.name in ("cli", "training"):
        drawn = ROOT / "tests" / "stored_runs" / "format_1" / "convergence.png"
        monkeypatch.setattr("anqs.run.write_convergence_plot", lambda to, _: shutil.copy(drawn, to))
