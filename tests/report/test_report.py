import base64
import re
import shutil
import sys

import pytest

import anqs
from anqs.report import main
from anqs.runs import stored
from tests.helpers import read_rows


def figures_in(directory):
    return {path.stem.removeprefix("report_") for path in directory.glob("report_*.png")}


def test_a_sweep_with_failed_unfinished_and_damaged_jobs(train, tmp_path):
    sweep = ["molecule=h2", "pruning=mu,du", "symmetry=number_spin,full", "seed=0,1,-1"]
    with pytest.raises(SystemExit):
        train("-m", *sweep, "trainer.max_steps=3", "logger=csv", "hydra.sweep.dir=s")
    directory = tmp_path / "s"
    killed, damaged, *_ = sorted(path.parent for path in directory.rglob("result.json"))
    stored.write_status(killed, "running")
    with (killed / "metrics.csv").open("a") as stream:
        stream.write("4,0.1,-1")
    (damaged / "result.json").write_text("{")

    page = anqs.write_report(directory).read_text()
    assert figures_in(directory) == {
        "errors",
        "lowest",
        "ablation",
        "times",
        "convergence",
        "samples",
    }
    embedded = {base64.b64decode(data) for data in re.findall(r'base64,([^"]+)"', page)}
    assert embedded == {path.read_bytes() for path in directory.glob("report_*.png")}
    assert not re.search(r"<script|<link|https?:", page)
    for count in ("6 finished", "4 failed", "1 unfinished", "1 unreadable", "seed must be"):
        assert count in page

    rows = {row["directory"]: row for row in read_rows(directory / "report.csv")}
    assert (rows[killed.name]["steps"], rows[killed.name]["energy"]) == ("3", "")
    for name, row in rows.items():
        if row["state"] == "finished":
            assert float(row["energy"]) == anqs.load(directory / name).energy
            assert f"pruning-{row['pruning']}_seed-{row['seed']}" in name


def test_a_bond_scan_gets_its_curve(train, tmp_path):
    scan = ["molecule=h2", "molecule.bond_length=2.0,0.7,10"]
    train("-m", *scan, "trainer.max_steps=3", "logger=csv", "hydra.sweep.dir=s")
    anqs.write_report(tmp_path / "s")
    assert "scan" in figures_in(tmp_path / "s")
    lengths = [row["molecule.bond_length"] for row in read_rows(tmp_path / "s" / "report.csv")]
    assert lengths == ["0.7", "2.0", "10"]


def test_users_text_stays_text(tmp_path):
    name = "=1+1<img src=x>$\\nonsense{$"
    molecule = anqs.from_geometry("H 0 0 0; H 0 0 0.7", name=name, references="none")
    anqs.solve(molecule, directory=tmp_path / "@run", trainer={"max_steps": 2})
    page = anqs.write_report(tmp_path).read_text()
    assert "<img src=x>" not in page
    assert "&lt;img src=x&gt;" in page
    (row,) = read_rows(tmp_path / "report.csv")
    assert (row["name"], row["directory"]) == (f"'{name}", "'@run")


def test_the_command_takes_one_run_and_refuses_none(water_run, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["anqs-report", str(tmp_path)])
    with pytest.raises(SystemExit, match="no anqs run"):
        main()
    shutil.copytree(water_run.directory, tmp_path, dirs_exist_ok=True)
    main()
    assert capsys.readouterr().out.strip() == str(tmp_path / "report.html")
    table = re.sub(r"<[^>]+>", " ", (tmp_path / "report.html").read_text())
    assert re.search(r"14\s+10\s+4\s+133\s+441", table)
