from pathlib import Path

import pytest
from pyscf import fci, gto, scf

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"


@pytest.fixture(scope="session")
def water_atoms():
    return WATER


@pytest.fixture(scope="session")
def water_rhf():
    return scf.RHF(gto.M(atom=WATER, symmetry=True, verbose=0)).run(conv_tol=1e-12)


@pytest.fixture(scope="session")
def water_fci(water_rhf):
    return fci.FCI(water_rhf).kernel()[0]


@pytest.fixture
def external_files():
    """A folder of other programs' files, which may lie beside the repository."""
    folder = Path(__file__).parents[3] / "shared" / "files"
    if not folder.is_dir():
        pytest.skip("The files of other programs are not here.")
    return folder


@pytest.fixture
def no_coupled_cluster(monkeypatch, tmp_path_factory):
    """It takes most of a set-up's time. What is set up without it gets a cache of its own."""
    monkeypatch.setattr("anqs.chemistry.references.correlated.MAX_CCSD_COST", 0)
    monkeypatch.setenv("ANQS_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "cache without cc"))
