import importlib
import signal
import time

import pytest

from anqs.cli.interrupts import interrupt_when_safe
from tests.helpers import run_command

# Presses Ctrl-C at the moment when a module begins to load.
PRESSER = """
import signal, sys

class Presser:
    def find_spec(self, name, *_):
        if name == {name!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                sys.exit("The interrupt rose inside an import.")

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Presser())
"""


@pytest.mark.parametrize("name", ["omegaconf", "torch._C"])
def test_ctrl_c_during_start_up_ends_the_command_quietly(name, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(PRESSER.format(name=name))
    code, output = run_command(tmp_path, "molecule=h2", "progress=false", PYTHONPATH=str(tmp_path))
    assert (code, output) == (130, "Interrupted.\n")


def test_ctrl_c_waits_for_a_later_import(tmp_path, monkeypatch, request):
    source = "import signal\nsignal.raise_signal(signal.SIGINT)\nloaded = True\n"
    (tmp_path / "pressed.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    with pytest.raises(KeyboardInterrupt), interrupt_when_safe():
        module = importlib.import_module("pressed")
        for _ in range(6000):
            time.sleep(0.01)
    assert module.loaded


def test_ctrl_c_that_lightning_catches_is_still_an_interruption(train, monkeypatch, capsys):
    def press(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("anqs.training.module.VMCModule.configure_optimizers", press)
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(SystemExit, match="130"):
        train("molecule=h2", "logger=csv")
    assert capsys.readouterr().err.endswith("Interrupted.\n")
    assert signal.getsignal(signal.SIGINT) is handler
