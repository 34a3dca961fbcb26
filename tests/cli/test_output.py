"""What a run says before, during and after training."""

import json
import re
from pathlib import Path

import pytest

import anqs
from anqs.chemistry.geometry import conventional_formula
from anqs.cli.table import final_table
from tests.helpers import ROOT

SHORT = ["logger=csv", "hydra.run.dir=there", "trainer.max_steps=3"]
BRIEF = anqs.Convergence(min_explore_steps=4, max_explore_steps=4, anneal_ratio=(1, 1))


def test_the_input_is_echoed_before_training(train, capsys):
    cation = ["molecule=inline", "molecule.atoms=H 0 0 0 | Li 0 0 1.6", "molecule.charge=1"]
    train(*cation, "recipe=vmc", "pruning=du", *SHORT, progress=True)
    shown = capsys.readouterr()
    lines = [line for line in shown.err.splitlines() if re.match(r"S\w+:|Recipe|vmc: 0", line)]
    assert lines == [
        "System: LiH, charge 1, spin 1 (2 Sz), basis sto-3g, 3 electrons in 6 orbitals",
        "Sector: 12 qubits, 32 determinants, number=3, Sz=0.5, 4 Z2 symmetries, irrep A1",
        "Recipe: vmc (vmc), RealNADE, SOAP, pruning du, seed 0",
        "vmc: 0/3 steps [00:00]",
    ]
    assert shown.out.count("there") == 1


@pytest.mark.parametrize("formula", ["H2O", "NH3", "Li2O", "CH4O", "HF", "CO2", "HeH", "CH3Cl"])
def test_a_formula_does_not_depend_on_the_order_of_the_atoms(formula):
    parts = re.findall(r"([A-Z][a-z]?)(\d?)", formula)
    symbols = [symbol for symbol, count in parts for _ in range(int(count or 1))]
    assert conventional_formula(symbols[::-1]) == formula


@pytest.mark.parametrize("is_molecule", [True, False])
def test_the_bar_has_the_stage_the_total_and_the_right_unit(is_molecule, lih, capsys):
    system = lih if is_molecule else anqs.heisenberg(4)
    result = anqs.solve(system, recipe=anqs.Recipe(convergence=BRIEF), progress=True)
    said = capsys.readouterr().err
    assert f"fit (stage 1/2): 0/{result.summary['steps']} steps" in said
    assert re.search(r"energy \(stage 2/2\): \d/8 steps .* error", said)
    assert "Evaluating the whole network" in said
    assert ("mHa" in said) == ("Ha" in final_table(result.summary, None)) == is_molecule


def test_python_is_silent_unless_asked(lih, capsys, monkeypatch):
    monkeypatch.setattr("logging.root.handlers", [])  # Hydra's, from other tests.
    anqs.solve(lih, trainer={"max_steps": 1})
    assert capsys.readouterr().err == ""


def test_a_table_has_no_negative_zero():
    summary = json.loads((ROOT / "tests/stored_runs/format_1/result.json").read_text())
    summary["energy"] = summary["references"]["fci"] - 1e-12
    lines = final_table(summary, Path("run")).splitlines()
    assert re.split(r"\s{2,}", lines[1]) == ["method", "energy (Ha)", "above FCI (mHa)"]
    assert next(line for line in lines if line.startswith("anqs energy")).endswith(" 0.0000")


def test_an_exact_ccsd_energy_can_be_reached():
    summary = anqs.solve(anqs.from_preset("h2")).summary
    assert summary["references"]["ccsd"] == summary["references"]["fci"]
    assert summary["steps_to_ccsd"] >= summary["steps_to_chemical_accuracy"]
