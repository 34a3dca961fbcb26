"""All that PySCF may do with a solver or a CI vector, as docs/pyscf.md lists it.

Each use gives what PySCF's own solver gives. With a vector that does not fit in memory it still
does, or is refused by name.
"""

import copy
import inspect
import io
import re
from functools import cache, partial

import numpy as np
import pytest
from pyscf import fci, lib, mcscf, mrpt, solvent
from pyscf.tools import molden, wfn_format

import anqs
from examples import optimise_geometry
from tests.helpers import ROOT
from tests.interop.with_pyscf import BRIEF, LIH, both, mean_field, solver, turned

SPACE = 2, (1, 1)


def cloned(calculation):
    twin = calculation.copy()
    twin.fcisolver, twin.ci = calculation.fcisolver.copy(), copy.copy(calculation.ci)
    twin._scf = calculation._scf.copy()
    return twin


@cache
def finished(kind):
    """With PySCF's solver, with anqs's, and with anqs's and no memory for a vector."""
    method = mcscf.CASCI if kind == "roots" else mcscf.CASSCF
    theirs, ours = both(method, mean_field(LIH, "sto-3g"), *SPACE)
    for each in (theirs, ours):
        if kind != "single":
            each.fix_spin_(shift=1, ss=0).fcisolver.nroots = 2
        if kind == "average":
            each.state_average_([0.5, 0.5])
        is_near = kind == "single" and each is ours
        each.set(conv_tol=1e-10).run(turned(theirs.mo_coeff) if is_near else None)
    large = cloned(ours)
    large.fcisolver.max_memory = 0
    return theirs, ours, large.run()


def analysed(mc):
    mc.stdout, mc.verbose = io.StringIO(), 4
    density = mc.analyze()
    assert "Largest CI components" in mc.stdout.getvalue()
    return density


def restarted(mc):
    mc.run(chkfile="mc.chk", chk_ci=True)
    fresh = mcscf.CASSCF(mc._scf, *SPACE)
    if is_ours := isinstance(mc.fcisolver, anqs.FCISolver):
        fresh.fcisolver = solver()
    if hasattr(mc, "weights"):
        fresh.fix_spin_(shift=1, ss=0).state_average_(mc.weights)
    fresh.update_from_chk("mc.chk")
    np.testing.assert_array_equal(fresh.ci, mc.ci)
    np.testing.assert_allclose(fresh.make_rdm1(), mc.make_rdm1(), atol=1e-12)
    # PySCF's own solver cannot start from the stacked roots that it has stored.
    return fresh.run(ci=fresh.ci if is_ours else None).e_tot


def molden_occupations(mc):
    molden.from_mcscf(mc, "mc.molden", cas_natorb=True)
    return molden.load("mc.molden")[3]


def written_weights(mc):
    wfn_format.write_ci(text := io.StringIO(), mc.ci[0], *SPACE)
    return [float(line.split()[0]) ** 2 for line in text.getvalue().splitlines()[3:]]


def pdft(mc, several=None):
    from pyscf import mcpdft

    made = mcpdft.CASSCF(mc._scf, "tPBE", *SPACE, grids_attr={"atom_grid": (10, 14)})
    made.fcisolver, made.mo_coeff, made.ci = mc.fcisolver, mc.mo_coeff, mc.ci
    if several:
        made.fcisolver = mc.fcisolver.undo_state_average()
        made = made.multi_state(mc.weights, several)
    return made.run()


def caspt2(mc):
    module = pytest.importorskip("pyscf.mrpt.caspt2")
    return module.CASPT2(mc).run().e_corr


def between_roots(name):
    def use(mc):
        found = getattr(mc.fcisolver, name)(*mc.ci, *SPACE)
        parts = found[1] if name.startswith("trans_rdm12") else found
        return np.abs(parts)

    return use


def on_solver(name):
    return lambda mc: np.abs(getattr(mc.fcisolver, name)(mc.ci[1], *SPACE)[-1])


def pcm(mc):
    return solvent.pcm.PCM(mc.mol).set(lebedev_order=7, eps=1.02)


def from_turned_orbitals(mc):
    mc.kernel(turned(mc.mo_coeff))
    assert mc.converged
    return mc.e_tot


def solvated_casci(mc):
    casci = mcscf.CASCI(mc._scf, *SPACE).set(fcisolver=mc.fcisolver, ci=mc.ci)
    return solvent.PCM(casci, pcm(mc)).run(mc.mo_coeff).e_tot


def gradient(mc, **options):
    return mc.nuc_grad_method().kernel(**options)


STRETCHED = "Li 0 0 0; H 0 0 1.61"
# The name in the docs, the calculation, its use, and the name in the refusal if it needs the array.
USES = [
    ("make_rdm1", "single", lambda mc: mc.make_rdm1(), None),
    ("make_rdm1s", "average", lambda mc: mc.make_rdm1s(), None),
    ("make_rdm2", "roots", on_solver("make_rdm2"), None),
    ("make_rdm12", "average", lambda mc: mcscf.addons.make_rdm12(mc)[1], None),
    ("make_rdm12s", "roots", on_solver("make_rdm12s"), None),
    ("spin_square", "roots", on_solver("spin_square"), None),
    (
        "large_ci",
        "roots",
        lambda mc: mc.fcisolver.large_ci(mc.ci[0], *SPACE, 0.1, False)[0][1:],
        None,
    ),
    *(
        (name, "roots", between_roots(name), None)
        for name in ("trans_rdm1", "trans_rdm1s", "trans_rdm12", "trans_rdm12s")
    ),
    ("nroots", "roots", lambda mc: mc.e_tot, None),
    ("state_average_", "average", lambda mc: [mc.e_tot, *mc.e_states], None),
    ("analyze", "single", analysed, None),
    ("analyze", "average", analysed, None),
    ("get_fock", "single", lambda mc: mc.get_fock(), None),
    ("mc2step", "single", lambda mc: mc.mc2step()[0], None),
    ("natorb", "average", lambda mc: mc.run(natorb=True).make_rdm1(), None),
    ("molden", "single", molden_occupations, None),
    ("as_scanner", "single", lambda mc: mc.as_scanner()(STRETCHED), None),
    ("nuc_grad_method", "single", gradient, None),
    ("nuc_grad_method", "average", gradient, None),
    ("nuc_grad_method", "roots", lambda mc: gradient(mc, state=1), None),
    ("approx_hessian", "single", lambda mc: mcscf.approx_hessian(mc).run().e_tot, None),
    ("solvent", "single", lambda mc: solvent.PCM(mc, pcm(mc)).run().e_tot, None),
    ("solvent", "single", solvated_casci, None),
    ("mcpdft", "single", lambda mc: pdft(mc).e_tot, None),
    (
        "chkfile",
        "single",
        lambda mc: lib.chkfile.load(mc.run(chkfile="a").chkfile, "mcscf/e_tot"),
        None,
    ),
    ("chk_ci", "single", restarted, "chk_ci"),
    ("update_from_chk", "average", restarted, "chk_ci"),
    ("newton", "single", lambda mc: from_turned_orbitals(mc.newton()), "newton"),
    ("newton", "average", lambda mc: mc.newton().run().e_tot, "newton"),
    ("NEVPT", "single", lambda mc: mrpt.NEVPT(mc).kernel(), "NEVPT2"),
    ("NEVPT", "roots", lambda mc: mrpt.NEVPT(mc, root=1).kernel(), "NEVPT2"),
    ("CASPT2", "single", caspt2, "CASPT2"),
    ("state=", "average", lambda mc: gradient(mc, state=1), "gradient of one state"),
    ("nac_method", "average", lambda mc: abs(mc.nac_method().kernel(state=(0, 1))), "nac_method"),
    ("mcpdft", "single", lambda mc: gradient(pdft(mc)), "MC-PDFT gradient"),
    ("multi_state", "average", lambda mc: pdft(mc, "cms").e_states, "Multi-state PDFT"),
    ("multi_state", "average", lambda mc: pdft(mc, "lin").e_states, "L-PDFT"),
    ("make_rdm123", "roots", on_solver("make_rdm123"), "make_rdm123"),
    ("make_rdm1234", "roots", on_solver("make_rdm1234"), "make_rdm1234"),
    ("contract_ss", "roots", on_solver("contract_ss"), "contract_ss"),
    ("fci.addons", "roots", lambda mc: abs(fci.addons.des_a(mc.ci[1], *SPACE, 0)), "des_a"),
    ("fci.addons", "roots", lambda mc: abs(fci.addons.overlap(*mc.ci, *SPACE)), "overlap"),
    ("fci.spin_op", "single", lambda mc: mcscf.addons.spin_square(mc), "spin_square"),
    ("write_ci", "roots", written_weights, "write_ci"),
]


@pytest.mark.parametrize(
    ("kind", "use", "refused"), [pytest.param(*row[1:], id=f"{row[0]}-{row[1]}") for row in USES]
)
def test_a_use_equals_pyscfs_or_is_refused_by_name(kind, use, refused, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    theirs, ours, large = map(cloned, finished(kind))
    expected = use(theirs)
    tolerance = 1e-5 if np.ndim(expected) == 0 else 5e-4
    np.testing.assert_allclose(use(ours), expected, atol=tolerance, rtol=0)
    if refused is None:
        np.testing.assert_allclose(use(large), expected, atol=tolerance, rtol=0)
        return
    with pytest.raises(anqs.AnqsError, match=f"{refused}.* needs the whole CI vector"):
        use(large)


def test_state_averaged_lih_has_pyscfs_energies():
    theirs, ours, _ = finished("average")
    assert ours.converged
    np.testing.assert_allclose(ours.e_states, theirs.e_states, atol=1e-5, rtol=0)


def test_the_docs_list_every_use():
    page = (ROOT / "docs" / "pyscf.md").read_text()
    table = "".join(line for line in page.splitlines() if line.startswith("|"))
    assert [name for name, *_ in USES if name not in table] == []


def test_the_docs_python_runs(monkeypatch):
    monkeypatch.setattr(anqs, "FCISolver", partial(anqs.FCISolver, recipe=BRIEF))
    page, names = (ROOT / "docs" / "pyscf.md").read_text(), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    theirs = mcscf.CASCI(names["mf"], 2, 2).fix_spin_(shift=1, ss=0)
    theirs.fcisolver.nroots = 2
    np.testing.assert_allclose(names["mc"].e_tot, theirs.run().e_tot, atol=1e-5)


def test_the_solver_has_all_that_pyscfs_source_asks_of_one():
    own = fci.direct_spin1_symm.FCI()
    sources = "".join(map(inspect.getsource, (mcscf.casci, mcscf.mc1step, mcscf.newton_casscf)))
    asked = {name for name in re.findall(r"solver\.(\w+)", sources) if hasattr(own, name)}
    assert {name for name in asked if not hasattr(anqs.FCISolver(), name)} == set()


def test_the_example_finds_pyscfs_geometry(capsys, monkeypatch):
    for kind in (partial(anqs.FCISolver, recipe=BRIEF), fci.direct_spin1.FCI):
        monkeypatch.setattr(anqs, "FCISolver", kind)
        optimise_geometry.main()
    ours, theirs = np.reshape(re.findall(r"-?\d+\.\d+", capsys.readouterr().out), (2, 2)).astype(
        float
    )
    assert ours[0] == pytest.approx(theirs[0], abs=1e-5)
    assert ours[1] == pytest.approx(theirs[1], abs=2e-3)
