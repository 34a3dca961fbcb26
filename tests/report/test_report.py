import base64
import html
import re
import shutil
import subprocess
import sys
from importlib.metadata import version

import pytest

import anqs
from anqs.report import main
from anqs.report.jobs import find_jobs
from anqs.report.tables import result_rows
from anqs.runs import stored
from tests.helpers import ROOT, read_rows

LATTICE = "format_1_pauli"


def words_of(page):
    body = page.read_text("utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def test_a_sweep_with_failed_unfinished_and_damaged_jobs(train, tmp_path, monkeypatch):
    monkeypatch.setattr("anqs.run.write_convergence_plot", lambda *_: None)
    sweep = ["molecule=h2", "pruning=mu,du", "seed=0,1,-1", "trainer.max_steps=3", "logger=csv"]
    with pytest.raises(SystemExit):
        train("-m", *sweep, "hydra.sweep.dir=s")
    directory = tmp_path / "s"
    killed, _, damaged, _ = sorted(path.parent for path in directory.rglob("result.json"))
    stored.write_status(killed, "running")
    with (killed / "metrics.csv").open("a") as stream:
        stream.write("4,0.1,-1")
    (damaged / "result.json").write_text("{")

    page = anqs.write_report(directory).read_text()
    drawn = {path.name: path.read_bytes() for path in directory.glob("report_*.png")}
    for name in ("errors", "ablation", "times", "convergence", "samples"):
        assert drawn[f"report_{name}.png"].startswith(b"\x89PNG")
        assert (directory / f"report_{name}.pdf").read_bytes().startswith(b"%PDF")
    embedded = {base64.b64decode(data) for data in re.findall(r'base64,([^"]+)"', page)}
    assert embedded == {content for name, content in drawn.items() if name not in page}
    assert not re.search(r"<script|<link|https?:", page)
    for count in ("2 finished", "2 failed", "1 unfinished", "1 unreadable", "seed must be"):
        assert count in page

    rows = {row["directory"]: row for row in read_rows(directory / "report.csv")}
    assert (rows[killed.name]["steps"], rows[killed.name]["energy"]) == ("3", "")
    for name, row in rows.items():
        if row["state"] == "finished":
            assert float(row["energy"]) == anqs.load(directory / name).energy
            assert f"pruning-{row['pruning']}_seed-{row['seed']}" in name


def test_users_text_stays_text(add_job, tmp_path, figures, recwarn):
    name = "=1+1<img src=x>$\\nonsense{$ 分子"
    add_job(r"molecule.path=a\ b.xyz", name=name).rename(tmp_path / "@run")
    add_job("molecule.path='-b, \"c\".xyz'", state="failed")
    page = anqs.write_report(tmp_path)
    assert "<img src=x>" not in page.read_text("utf-8")
    assert name in words_of(page)
    row, failed = read_rows(tmp_path / "report.csv")
    assert (row["name"], row["directory"]) == (f"'{name}", "'@run")
    assert failed["molecule.path"] == '\'-b, "c".xyz'
    figures["errors"].draw_without_rendering()
    assert not [warning for warning in recwarn if "Glyph" in str(warning.message)]


def test_long_labels_are_cut_and_given_in_full(add_job, tmp_path, figures):
    paths = [f"/{'long folder/' * 9}run {n}/{'more/' * 20}x.xyz" for n in (9, 10)]
    for path in paths:
        add_job(f"molecule.path='{path}'")
    words = words_of(anqs.write_report(tmp_path))
    assert [words.count(path) for path in paths] == [1, 1]
    assert [row["molecule.path"] for row in read_rows(tmp_path / "report.csv")] == paths
    ticks = [" ".join(t.get_text().split()) for t in figures["errors"].axes[0].get_xticklabels()]
    assert "run 9" in ticks[0] and "run 10" in ticks[1] and max(map(len, ticks)) < 70


@pytest.mark.parametrize("state", ["finished", "interrupted"])
def test_a_lattice_has_nothing_of_a_molecule(state, add_job, tmp_path, figures):
    add_job(run=LATTICE, state=state, seconds_to_chemical_accuracy=1.0)
    words = words_of(anqs.write_report(tmp_path))
    words += " ".join(axes.get_ylabel() for figure in figures.values() for axes in figure.axes)
    assert "exact| / 10⁻³" in words
    assert not re.search("Ha|FCI|CCSD|chemical", words)


def test_an_error_that_rounds_to_zero_has_no_sign(add_job, tmp_path, figures):
    add_job(energy=-1 - 1e-12, lowest_estimate_biased_low=-1 - 1e-9, references={"fci": -1.0})
    words = words_of(anqs.write_report(tmp_path))
    assert " 0.0000 " in words and "-0.0000" not in words


def test_exact_ccsd_is_reached_in_a_run_that_recorded_no_time(add_job, tmp_path, figures):
    job = add_job(energy=-1 + 1e-9, seconds_to_ccsd=None, references={"ccsd": -1.0, "fci": -1.0})
    # A lucky estimate at step 3 does not count.
    rows = (f"{n},{n / 2},{-1 + (1e-7 if n == 3 or n >= 7 else 1e-3)}\n" for n in range(1, 30))
    (job / "metrics.csv").write_text("step,seconds,energy\n" + "".join(rows))
    anqs.write_report(tmp_path)
    (row,) = read_rows(tmp_path / "report.csv")
    assert (row["steps_to_ccsd"], row["seconds_to_ccsd"]) == ("7", "3.5")
    assert result_rows(find_jobs(tmp_path))[0]["s to CCSD"] == "3.50"


def test_only_ccsd_that_can_be_reached_is_missed(add_job, tmp_path, figures):
    cases = {"below": (-1.2, None), "failed": (None, None), "hard": (-1.0, None), "met": (-1.0, 2)}
    for name, (ccsd, seconds) in cases.items():
        add_job(name=name, seconds_to_ccsd=seconds, references={"ccsd": ccsd, "fci": -1.15})
    words = words_of(anqs.write_report(tmp_path))
    to_ccsd = figures["times"].axes[0]
    assert [tick.get_text() for tick in to_ccsd.get_xticklabels()] == ["hard", "met"]
    assert [text.get_text() for text in to_ccsd.texts] == ["+1"]
    assert "lies below FCI" in words and "did not converge" in words


def test_jobs_are_grouped_by_their_system(add_job, tmp_path):
    add_job("molecule=xyz", "seed=0", name="water")
    add_job("molecule=xyz", "seed=1", state="failed")
    for size in (10, 4):
        job = add_job(name="ring", settings={"system": {"n_sites": size}, "seed": 0})
        (job / "config.yaml").unlink()  # As in a run from Python.
    assert [(row["system"], row["finished"]) for row in result_rows(find_jobs(tmp_path))] == [
        ("ring n_sites=4", "1 of 1"),
        ("ring n_sites=10", "1 of 1"),
        ("water", "1 of 2"),
    ]


def test_the_command_takes_one_run_and_refuses_none(tmp_path, monkeypatch, capsys, figures):
    monkeypatch.setattr(sys, "argv", ["anqs-report", str(tmp_path)])
    with pytest.raises(SystemExit, match="no anqs run"):
        main()
    shutil.copytree(ROOT / "tests" / "stored_runs" / "format_1", tmp_path, dirs_exist_ok=True)
    main()
    assert capsys.readouterr().out.strip() == str(tmp_path / "report.html")
    # H2 in 6-31G: 4 x 4 determinants, of which half are gerade.
    assert re.search(r"h2 8 2 \d 8 16 ", words_of(tmp_path / "report.html"))


def test_help_version_and_a_missing_directory_import_nothing_heavy(tmp_path):
    program = """
import sys
from anqs.report import main
for sys.argv[1:] in (["--help"], ["--version"], [sys.argv[1]]):
    try:
        main()
    except SystemExit as end:
        print(end)
print({"torch", "numpy", "matplotlib"} & sys.modules.keys())
"""
    command = [sys.executable, "-c", program, str(tmp_path / "absent")]
    output = subprocess.check_output(command, cwd=ROOT, text=True)
    for part in ("usage: anqs-report", f"anqs {version('anqs')}", "There is no directory", "set()"):
        assert part in output
