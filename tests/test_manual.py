"""The manual: its links, its commands and its Python."""

import json
import re
import shlex
from functools import cache

import pytest
import yaml
from matplotlib import pyplot

import anqs
from anqs.cli import CONFIG_DIRECTORY
from docs.site.hooks import markdown_of, on_page_content
from tests.helpers import ROOT, read_json

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "bash")).replace("\\\n", " ").splitlines()
    words = (shlex.split(line, comments=True) for line in lines)
    return [command[2:] for command in words if command[:2] == ["python", "train.py"]]


@cache
def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", markdown_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_example_files_exist(page):
    text = page.read_text()
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    assert all((ROOT / name).exists() for name in re.findall(r"examples/[\w./]*\w", text))


def test_every_page_and_experiment_is_listed():
    readme, keys = PAGES[0].read_text(), markdown_of(ROOT / "docs/config.md")
    assert all(f"(docs/{page.name})" in readme for page in PAGES[1:])
    assert all(f"`{path.stem}`" in keys for path in CONFIG_DIRECTORY.glob("experiment/*"))


def test_the_citation_has_the_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == anqs.__version__


@pytest.mark.parametrize("command", commands("README.md")[1:], ids=" ".join)
def test_a_command_of_the_readme_is_accepted(command, train, tmp_path, monkeypatch, water_run):
    systems = []

    def solve(system, **_):
        systems.append(system)
        return water_run

    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.setattr(anqs, "solve", solve, raising=False)
    cheaply = [] if "molecule=heisenberg" in command else ["molecule.references=none"]
    train(*(word.split(",")[0] for word in command), *cheaply)
    assert len(systems) == 1


def test_the_tutorials_ansatz_trains(train, tmp_path):
    page, config = "docs/tutorial.md", tmp_path / "mine/ansatz/gated.yaml"
    (tmp_path / "gated.py").write_text(blocks(page, "python")[-1])
    config.parent.mkdir(parents=True)
    config.write_text(blocks(page, "yaml")[0])
    train(*commands(page)[-1], "molecule=h2", "trainer.max_steps=2", "logger=csv")
    found = [read_json(path) for path in tmp_path.glob("outputs/ansatz/*/result.json")]
    assert {each["settings"]["ansatz"]["kind"] for each in found} == {"RealNADE", "GatedNADE"}


def run_page(page, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "RUN").symlink_to(run.directory)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    return names


def test_the_documented_extensions_are_built(water_run, tmp_path, monkeypatch):
    names = run_page("docs/extending.md", water_run, tmp_path, monkeypatch)
    assert [stage.name for stage in names["recipe"].stages] == ["plain", "vmc", "fit", "energy"]
    assert names["samples"].counts.sum() == 10**6


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_first_python_in_the_docs_prints_fci(page, water_run, tmp_path, monkeypatch, capsys):
    run_page(page, water_run, tmp_path, monkeypatch)
    energy, fci = map(float, capsys.readouterr().out.split()[:2])
    assert fci == pytest.approx(-7.8823243789)
    assert energy == pytest.approx(fci, abs=2e-5)


def test_the_documented_pyscf_check_gives_the_energy(water_run, tmp_path, monkeypatch, capsys):
    run_page("docs/results.md", water_run, tmp_path, monkeypatch)
    assert float(capsys.readouterr().out) == pytest.approx(water_run.energy, abs=1e-7)


def test_the_documented_spread_state_is_solved(water_run, tmp_path, monkeypatch, capsys):
    run_page("docs/spread.md", water_run, tmp_path, monkeypatch)
    energy, exact = map(float, capsys.readouterr().out.split())
    assert 0 < energy - exact < 0.01 * abs(exact)


def test_the_notebook_goes_from_a_molecule_to_an_ablation(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    cells, names = json.loads((ROOT / "examples/ablation.ipynb").read_text())["cells"], {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    pyplot.close(names["figure"])
    assert [len(axes.lines) for axes in names["panels"]] == [2, 2, 2]
    assert {result.summary["sector_size"] for result in names["results"].values()} == {133, 441}
    assert all(0 < result.summary["error"] < 0.01 for result in names["results"].values())


def test_an_equation_becomes_mathml():
    page = on_page_content(r'<p><span class="arithmatex">\(x &lt; 2^N\)</span></p>')
    assert "<msup><mn>2</mn><mi>N</mi></msup>" in page
    assert "arithmatex" not in page
