import warnings
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci

import anqs
from anqs.core.bits import pack
from anqs.errors import AnqsWarning, InputError
from anqs.runs.request import require_same_run
from anqs.symmetry.quantum_numbers import z2_generators
from anqs.systems.discovery import Lowest, SectorSearch
from anqs.systems.mean_field import hubbard_terms
from anqs.systems.partons import lowest_flux
from anqs.systems.system import System
from tests.helpers import problem_of

PAULI = {"X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
# 0 1 2
# 3 4 5
LADDER = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]
DIAGONALS = [(0, 4), (1, 3), (1, 5), (2, 4)]
GRAPH = [[0, 1], [2, 1, 0.5], [0, 2, -1.5], [2, 3], [5, 3, 2], [4, 5], [1, 4, 0.3]]


def word(factors, n_sites=6):
    return reduce(np.kron, [PAULI.get(factors.get(site), np.eye(2)) for site in range(n_sites)])


def dense(system):
    return sum(value * word(factors) for value, factors in system.hamiltonian.terms())


def on_bonds(bonds, **axes):
    return sum(
        size * [*weight, 1][0] * word({first: axis, second: axis})
        for first, second, *weight in bonds
        for axis, size in axes.items()
    )


def exchange(bonds, delta=1):
    return on_bonds(bonds, X=1, Y=1, Z=delta) / 4


@pytest.mark.parametrize(
    ("lattice", "bonds"),
    [
        ({"shape": [2, 3], "periodic": False}, LADDER),
        ({"shape": (6, 1)}, [(site, (site + 1) % 6) for site in range(6)]),
        ({"n_sites": 6, "periodic": False}, [(site, site + 1) for site in range(5)]),
        ({"bonds": GRAPH}, GRAPH),
        ({"bonds": np.array(LADDER), "shape": [3, 2]}, LADDER),
    ],
)
def test_spin_models_equal_their_dense_matrices(lattice, bonds):
    heisenberg = anqs.heisenberg(j=0.7, delta=1.3, **lattice)
    np.testing.assert_allclose(dense(heisenberg), 0.7 * exchange(bonds, 1.3), atol=1e-14)
    ising = anqs.ising(j=0.7, h=1.3, **lattice)
    expected = on_bonds(bonds, Z=-0.7) - 1.3 * sum(word({site: "X"}) for site in range(6))
    np.testing.assert_allclose(dense(ising), expected, atol=1e-14)
    assert problem_of(ising).references.fci == pytest.approx(np.linalg.eigvalsh(expected)[0])


def test_j2_acts_on_the_diagonals_or_on_the_second_bonds():
    square = anqs.j1j2(shape=[2, 3], periodic=False, j2=0.4)
    np.testing.assert_allclose(dense(square), exchange(LADDER) + 0.4 * exchange(DIAGONALS))
    graph = anqs.j1j2(bonds=LADDER, second_bonds=GRAPH, j1=2)
    np.testing.assert_allclose(dense(graph), 2 * exchange(LADDER) + 0.5 * exchange(GRAPH))


def test_hubbard_on_a_torus_and_a_graph_equals_pyscf_fci():
    ring, graph = np.ones((3, 3)) - np.eye(3), np.zeros((6, 6))
    for first, second, *weight in GRAPH:
        graph[first, second] = graph[second, first] = [*weight, 1][0]
    torus = np.kron(ring, np.eye(3)) + np.kron(np.eye(3), ring)
    for lattice, hopping in (({"shape": [3, 3]}, torus), ({"bonds": GRAPH}, graph)):
        repulsion = np.einsum("pq,qr,rs->pqrs", *[np.eye(len(hopping))] * 3) * 4
        expected = fci.direct_spin1.kernel(-hopping, repulsion, len(hopping), (2, 1))[0]
        system = anqs.hubbard(periodic=True, n_up=2, n_down=1, **lattice)
        assert problem_of(system).references.fci == pytest.approx(expected)


@pytest.mark.parametrize("model", [anqs.heisenberg, anqs.j1j2])
def test_published_energies_of_4x4_are_those_of_our_models(model):
    system = model(shape=[4, 4])
    computed = problem_of(system).references
    assert "VarBench" in system.references.fci_source and "VarBench" not in computed.fci_source
    assert computed.fci == pytest.approx(system.references.fci, abs=1e-7)


def test_a_published_energy_needs_the_same_parameters_and_sector(monkeypatch):
    ring = anqs.heisenberg(40)
    assert problem_of(ring, use=["number"]).references.fci == pytest.approx(-17.7465228)
    assert "Bethe" in problem_of(ring).references.fci_source
    for other in ({"j": 2}, {"delta": 0.5}, {"periodic": False}, {"magnetisation": 1}):
        assert problem_of(anqs.heisenberg(40, **other)).references.fci is None
    hubbard = anqs.hubbard(shape=[4, 4], periodic=True, n_up=5, n_down=5)
    assert problem_of(hubbard).references.fci == pytest.approx(-19.5809375)
    assert problem_of(hubbard, use=["spin", "z2"]).references.fci is None
    monkeypatch.setattr(SectorSearch, "lowest", lambda _: Lowest(np.repeat([1, 0], [19, 21])))
    assert problem_of(ring, sector={"magnetisation": 1}).references.fci is None


def test_large_lattices_start_from_the_neel_state_with_no_search(monkeypatch):
    monkeypatch.delattr(SectorSearch, "lowest")
    neel = np.indices((6, 8)).sum(axis=0).ravel() % 2
    for system in (anqs.j1j2(shape=[6, 8]), anqs.ising(shape=[6, 8], j=-1)):
        assert problem_of(system).reference.tolist() == neel.tolist()
    electrons = problem_of(anqs.hubbard(shape=[6, 8])).reference.reshape(-1, 2)
    assert electrons.T.tolist() == [(1 - neel).tolist(), neel.tolist()]
    assert not problem_of(anqs.ising(100)).reference.any()


@given(st.integers(0, 12), st.integers(0, 12), st.sampled_from([-4, 4]))
def test_the_given_string_has_the_filling_and_the_lowest_repulsion(n_up, n_down, u):
    system = anqs.hubbard(shape=[3, 4], n_up=n_up, n_down=n_down, u=u)
    assert system.reference.reshape(-1, 2).sum(axis=0).tolist() == [n_up, n_down]
    pairs = max(n_up + n_down - 12, 0) if u > 0 else min(n_up, n_down)
    assert system.hamiltonian.diagonal(pack(system.reference[None])) == pytest.approx(u * pairs)


def test_the_generators_are_pennylanes():
    for system in (anqs.j1j2(6, j1=0), anqs.hubbard(3), anqs.hubbard(2, t=0), anqs.ising(3)):
        assert system.z2_generators.tolist() == z2_generators(system.hamiltonian.x).tolist()


def test_the_shape_is_stored_and_older_states_have_none():
    state = anqs.ising(shape=[3, 4]).to_state()
    assert System.from_state(state).shape == (3, 4)
    del state["shape"]
    assert System.from_state(state).shape is None


def test_chains_keep_their_description_and_other_lattices_are_other_runs():
    chain = {"model": "j1j2", "n_sites": 12, "periodic": True, "j1": 1, "j2": 0.5}
    assert anqs.j1j2(12).description == chain | {"magnetisation": 0}
    lattices = [{}, {"shape": [3, 4]}, {"shape": [4, 3]}, {"second_bonds": [[0, 5]]}]
    lattices += [{"shape": [3, 4], "second_bonds": [[0, 5, weight]]} for weight in (1, 2)]
    runs = [{"system": anqs.j1j2(12, **lattice).description} for lattice in lattices]
    for before in runs:
        for now in (run for run in runs if run is not before):
            with pytest.raises(InputError, match="different run"):
                require_same_run(before, now, "run")


def test_a_periodic_side_of_two_counts_its_bonds_once():
    with pytest.warns(AnqsWarning, match="periodic 2 x 3 lattice.*counts such a bond once"):
        system = anqs.heisenberg(shape=[2, 3])
    np.testing.assert_allclose(dense(system), exchange([*LADDER, (0, 2), (3, 5)]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"shape": shape}, r"\[rows, columns\]") for shape in (6, "66", [6], [2, 2, 2])),
        *(({"shape": shape}, "length in shape") for shape in ([0, 4], [2.5, 2], [True, 4])),
        ({"shape": [1, 1]}, "at least 2 sites"),
        ({"shape": [17, 16]}, "shape of at most 256"),
        ({"shape": [3, 3], "n_sites": 8}, "9 sites, but n_sites=8"),
        ({"bonds": "0-1"}, "must be a list"),
        ({"bonds": []}, "empty"),
        *(({"bonds": b}, "Each of bonds") for b in ([0, 1], [[0]], [["a", "b"]], [[0, 1, 1j]])),
        *(({"bonds": [[site, 2]]}, "whole numbers") for site in (-1, 0.5, np.nan, np.inf)),
        ({"bonds": [[1, 1]]}, "itself"),
        ({"bonds": [[0, 1], [1, 0]]}, "0 and 1 twice"),
        ({"bonds": [[0, 1, np.nan]]}, "weight"),
        ({"bonds": [[0, 4]], "n_sites": 4}, "site 4, but the 4 sites"),
        ({"bonds": [[0, 10**9]]}, "from 0 to 255"),
        ({"h": -1}, "h must not be negative"),
    ],
)
def test_bad_lattices_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        anqs.ising(**options)


def test_j1j2_on_a_graph_needs_its_second_bonds():
    with pytest.raises(InputError, match="second_bonds"):
        anqs.j1j2(bonds=LADDER)


@pytest.mark.parametrize("model", [anqs.heisenberg, anqs.ising, anqs.hubbard])
def test_a_site_without_a_bond_is_named(model):
    for options, message in (
        ({"bonds": [[1, 2], [2, 3], [3, 4], [4, 1]]}, "Site 0 has no bond.*5 in all"),
        ({"bonds": [[0, 1], [1, 4]], "n_sites": 5}, "Sites 2, 3 have no bond"),
        ({"bonds": [[0, 1], [1, 2]], "shape": [2, 2]}, "Site 3 has no bond"),
    ):
        with pytest.warns(AnqsWarning, match=message):
            model(**options)
    with warnings.catch_warnings(action="error", category=AnqsWarning):
        model(7, bonds=LADDER)
        anqs.j1j2(bonds=[[1, 2]], second_bonds=[[0, 1]])


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 2 -0.5\n",
        "# a chain\r\n0\t1\t1\r\n\r\n1\t2\t-5D-1  # weak\r\n",
        'My lattice\n"site1","site2","J"\n0,1,\n1, 2, -0.5\n,,',
        "i;j;weight\n0.0e+00;1.0e+00;1\n1;2;-.5",
        "0 1 {}\n1 2 {'weight': -0.5}",
        "[(0, 1), (1, 2, -0.5)]",
        "[\n  [\n    0,\n    1\n  ],\n  [1, 2, -0.5]\n]",
    ],
)
def test_bonds_are_read_from_a_file(text, tmp_path):
    (path := tmp_path / "bonds.txt").write_bytes(text.encode("utf-16"))
    expected = anqs.heisenberg(bonds=[[0, 1], [1, 2, -0.5]])
    for system in (anqs.heisenberg(bonds=path), anqs.heisenberg(bonds=str(path))):
        assert system.description == expected.description
        np.testing.assert_allclose(dense(system), dense(expected))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1\n1", "line 2: a bond is two sites"),
        ("0 1 1 0\n1 0 0 1", "line 1: a bond is two sites"),
        ("0 1\na b", "line 2: 'a' is not a finite number"),
        ("0,1,#N/A", "'#N/A' is not a finite number"),
        ("0;1;0,5", "decimal point"),
        ("0 1 0,5", "line 1"),
        (",i,j\n0,1,2", "columns must be site, site"),
        ("weight,i,j\n1,0,2", "columns must be site, site"),
        ("[[0, 1], [1, 2", "cut short"),
    ],
)
def test_bad_files_of_bonds_name_the_cause(text, message, tmp_path):
    (tmp_path / "bonds.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        anqs.ising(bonds=tmp_path / "bonds.txt")


@pytest.mark.parametrize(
    "boundary", [["periodic", "antiperiodic"], "antiperiodic", ["antiperiodic", "open"]], ids=str
)
def test_a_hubbard_model_has_the_bands_of_its_boundaries(boundary):
    shape, names = (3, 5), [boundary] * 2 if isinstance(boundary, str) else boundary
    system = anqs.hubbard(shape=shape, t2=-0.3, boundary=boundary)
    momenta = {
        "periodic": lambda n: 2 * np.pi * np.arange(n) / n,
        "antiperiodic": lambda n: np.pi * (2 * np.arange(n) + 1) / n,
        "open": lambda n: np.pi * np.arange(1, n + 1) / (n + 1),
    }
    x, y = np.meshgrid(*(np.cos(momenta[name](n)) for name, n in zip(names, shape, strict=True)))
    bands = np.sort(-2 * (x + y) + 4 * 0.3 * x * y, axis=None)
    np.testing.assert_allclose(
        np.linalg.eigvalsh(hubbard_terms(system.hamiltonian)[0]), bands, atol=1e-12
    )


def test_a_stored_hubbard_run_is_not_taken_for_one_with_more_terms():
    plain = anqs.hubbard(6, periodic=True).description
    assert anqs.hubbard(6, boundary="periodic", t2=0.0).description == plain
    for options in ({"boundary": "antiperiodic"}, {"periodic": True, "t2": 0.1}):
        assert anqs.hubbard(6, **options).description["model"] != plain["model"]


@pytest.mark.parametrize(
    "options",
    [
        {"boundary": "twisted"},
        {"boundary": ["open", "open"]},
        {"boundary": "open", "bonds": [[0, 1]]},
    ],
)
def test_a_boundary_that_does_not_fit_is_refused(options):
    with pytest.raises(anqs.AnqsError, match="boundary"):
        anqs.hubbard(**options)


def test_a_triangular_lattice_is_a_square_one_with_one_diagonal():
    sites = np.arange(12).reshape(3, 4)
    ends = [np.roll(sites, shift, (0, 1)).ravel() for shift in ((0, 1), (1, 0), (1, 1))]
    bonds = [[site, int(end[site])] for end in ends for site in range(12)]
    named, listed = (
        anqs.heisenberg(shape=[3, 4], lattice="triangular"),
        anqs.heisenberg(bonds=bonds),
    )
    assert problem_of(named).references.fci == pytest.approx(problem_of(listed).references.fci)
    assert named.description != anqs.heisenberg(shape=[3, 4]).description
    assert anqs.heisenberg(shape=[6, 6], lattice="triangular").references.fci == -20.173442
    for options in ({"lattice": "triangular"}, {"shape": [3, 3], "lattice": "kagome"}):
        with pytest.raises(InputError, match="lattice"):
            anqs.ising(**options)


def test_the_partons_of_a_square_lattice_have_a_flux_of_pi():
    sites = np.arange(16).reshape(4, 4)
    right, below = np.roll(sites, -1, 1), np.roll(sites, -1, 0)
    sizes = np.zeros((16, 16))
    sizes[sites, right] = sizes[sites, below] = 1
    hoppings, far = lowest_flux(sizes + sizes.T), np.roll(right, -1, 0)
    loops = (
        hoppings[sites, right]
        * hoppings[right, far]
        * hoppings[far, below]
        * hoppings[below, sites]
    )
    assert (loops == -1).all()


@pytest.mark.parametrize("model", [anqs.heisenberg, anqs.j1j2, anqs.ising, anqs.hubbard])
def test_every_model_takes_the_triangular_lattice(model):
    square, triangular = (
        model(shape=[2, 3], periodic=False, lattice=kind) for kind in ("square", "triangular")
    )
    assert triangular.description["lattice"] == "triangular"
    assert abs(problem_of(triangular).references.fci - problem_of(square).references.fci) > 1e-3
