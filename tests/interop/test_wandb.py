import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import wandb

import anqs
from tests.helpers import read_rows, run_command
from tests.wandb_log import offline_runs


def test_a_resumed_run_continues_the_same_wandb_run(lih, tmp_path, monkeypatch):
    opened, init = [], wandb.init
    monkeypatch.setattr(wandb, "init", lambda **options: opened.append(options) or init(**options))
    for steps in (3, 6):
        anqs.solve(lih, directory=tmp_path, logger=anqs.Wandb(), trainer={"max_steps": steps})
    runs = offline_runs(tmp_path)
    assert len(opened) == 2
    assert len({run["id"] for run in runs}) == 1
    logged = [row["_step"] for run in runs for row in run["history"] if "energy" in row]
    assert logged == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("owner", "name"), [(wandb, "init"), (wandb.Run, "log"), (wandb.Run, "log_artifact")]
)
def test_a_wandb_failure_costs_only_a_warning(owner, name, lih, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("out of order")

    monkeypatch.setattr(owner, name, fail)
    with pytest.warns(anqs.AnqsWarning, match="out of order"):
        result = anqs.solve(lih, directory=tmp_path, logger=anqs.Wandb(), trainer={"max_steps": 4})
    assert result.energy == anqs.solve(lih, trainer={"max_steps": 4}).energy
    assert len(read_rows(tmp_path / "metrics.csv")) == 4
    assert wandb.run is None


def test_a_server_that_refuses_the_login_leaves_an_offline_run(tmp_path):
    requests = []

    class Refusing(BaseHTTPRequestHandler):
        def do_POST(self):
            requests.append(self.path)
            self.send_error(401)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        code, output = run_command(
            tmp_path,
            "molecule=h2",
            "trainer.max_steps=3",
            WANDB_MODE=None,
            WANDB_API_KEY="0" * 40,
            WANDB_BASE_URL=f"http://127.0.0.1:{server.server_port}",
        )
        server.shutdown()
    assert code == 0, output
    assert "/graphql" in requests
    assert "could not start online" in output
    assert [run["exit_code"] for run in offline_runs(tmp_path)] == [0]
