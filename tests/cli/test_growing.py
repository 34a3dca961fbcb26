import subprocess
import sys

from tests.helpers import ROOT, read_json

SPY = """
import os, anqs, anqs.run
from anqs.cli import main

def solve(system, **options):
    result = anqs.run.solve(system, **options)
    with open(f"rank_{os.environ['RANK']}", "a") as log:
        precision = result.summary["settings"]["trainer"]["precision"]
        print(system.n_qubits, result.summary["processes"], precision, file=log)
    return result

anqs.solve = solve
main()
"""


def test_all_ranks_grow_together_with_the_runs_settings(tmp_path, monkeypatch):
    (tmp_path / "spy.py").write_text(SPY)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    torchrun += ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"]
    overrides = (
        "molecule=heisenberg molecule.n_sites=8 grow=[{n_sites:4}] recipe=recurrent threads=1 "
        "ansatz.hidden=4 evaluation.samples=100 trainer=ddp trainer.devices=2 trainer.max_steps=2 "
        "trainer.accelerator=cpu ++trainer.precision=64-true logger=csv hydra.run.dir=run"
    )
    subprocess.run([*torchrun, "spy.py", *overrides.split()], cwd=tmp_path, check=True, timeout=600)
    for rank in (0, 1):
        assert (tmp_path / f"rank_{rank}").read_text() == "4 2 64-true\n8 2 64-true\n"
    assert read_json(tmp_path / "run/result.json")["settings"]["init_from"].startswith("result")
