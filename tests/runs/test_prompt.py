"""Results, molecules and systems at the prompt and in a notebook."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import anqs
from anqs.systems.system import System
from tests.helpers import ROOT

MARKUP = "<script>&"


def test_a_molecule_and_a_lattice_say_what_they_are(lih):
    words = "LiH, charge 0, spin 0 (2 Sz), basis sto-3g, 4 electrons in 6 orbitals"
    assert repr(lih) == f"<Molecule: {words}>"
    assert repr(System.of(lih)) == f"<System: {words}; 12 qubits>"
    assert "-7.8823244" in lih._repr_html_()
    ring = anqs.heisenberg(4)
    assert repr(ring).endswith("12 Pauli words; 4 qubits>")
    assert ">magnetisation, z2_0<" in ring._repr_html_()


def test_a_result_is_one_line_or_a_table(water_run):
    energy, text = f"{water_run.energy:.7f}", repr(water_run)
    assert text.startswith(f"<Result of {water_run.summary['name']}: energy {energy} Ha, 0.0")
    assert len(text) < 100
    assert repr(water_run.states) == f"[<State: energy {energy}, <S^2> 0.000, irrep A1>]"
    assert all(part in water_run._repr_html_() for part in (energy, "CCSD(T)", "above FCI (mHa)"))


def test_a_spread_result_leads_with_the_whole_network(water_run):
    network = {"value": -74.5, "error": 0.002}
    summary = water_run.summary | {"spread": True, "network_energy": network, "converged": False}
    text = repr(replace(water_run, summary=summary))
    assert "network_energy -74.5000000 +- 0.002 Ha" in text
    assert text.endswith("not converged>")


def test_a_name_stays_text_in_a_notebook(lih):
    page = replace(lih, name=MARKUP, description={}, notes=(MARKUP,))._repr_html_()
    assert page.count("&lt;script&gt;&amp;") == 2
    assert "<script" not in page


def test_the_history_is_metrics_csv_with_or_without_a_directory(lih, tmp_path):
    kept, stored = (
        anqs.solve(lih, trainer={"max_steps": 5}, directory=to) for to in (None, tmp_path)
    )
    with (tmp_path / "metrics.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    for result in (kept, stored, anqs.load(tmp_path)):
        assert list(result.history) == list(rows[0])
        assert result.history["step"].tolist() == [1, 2, 3, 4, 5]
        assert result.history["energy"] == pytest.approx([float(row["energy"]) for row in rows])
    figure = kept.plot()
    errors = 1e3 * (kept.history["energy"] - lih.references.fci)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), errors)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_plot_of_several_states_has_a_line_for_each_network():
    result = anqs.solve(anqs.from_preset("h2"), states=2, trainer={"max_steps": 3})
    assert result.history["step"].tolist() == [1, 2, 3, 4, 5, 6]
    assert result.history["network"].tolist() == [0, 0, 0, 1, 1, 1]
    lines = result.plot().axes[0].lines[:2]
    assert [line.get_xdata().tolist() for line in lines] == [[1, 2, 3]] * 2
    assert "lowest of 2 states" in repr(result)


def test_a_run_of_the_first_release_is_shown():
    result = anqs.load(ROOT / "tests/stored_runs/format_1")
    assert f"{result.energy:.7f}" in repr(result)
    assert f"{result.energy:.7f}" in result._repr_html_()
    assert len(result.plot().axes[0].lines[0].get_xdata()) == len(result.history["step"]) > 0
