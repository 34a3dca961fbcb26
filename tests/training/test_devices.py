import json
import subprocess
import sys

import numpy as np
import pytest
from torch.utils import backend_registration

import anqs
from anqs.training.options import with_accelerator
from examples.custom_ansatz import ShallowNADE
from tests.helpers import ROOT


@pytest.mark.skipif(
    not hasattr(backend_registration, "_setup_privateuseone_for_python_backend"),
    reason="This PyTorch cannot register the stand-in device.",
)
def test_every_recipe_trains_and_is_measured_on_another_device():
    command = [sys.executable, "-m", "tests.remote_device"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for on_cpu, remote in json.loads(done.stdout.splitlines()[-1]):
        assert remote[0] == pytest.approx(on_cpu[0], abs=1e-4)
        assert np.isfinite(remote).all() and len(set(remote)) > 2


def test_auto_keeps_the_built_in_networks_on_the_cpu():
    assert with_accelerator({"accelerator": "auto"}, anqs.GRU)["accelerator"] == "cpu"
    assert with_accelerator({"accelerator": "cuda"}, anqs.GRU)["accelerator"] == "cuda"
    assert with_accelerator({"accelerator": "auto"}, ShallowNADE)["accelerator"] == "auto"
