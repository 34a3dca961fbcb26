"""The equilibrium geometry of a molecule, from CASSCF gradients with anqs as the solver.

python -m examples.optimise_geometry
"""

from typing import Any

import numpy as np
from pyscf import gto, mcscf, scf
from scipy.optimize import minimize

import anqs


def optimise(casscf: Any, tolerance: float = 4.5e-4) -> tuple[float, gto.Mole]:
    """The lowest energy and its molecule. `tolerance` is the largest force left, in Ha/bohr."""
    # A scanner starts each geometry from the orbitals and the network of the one before.
    scanner = casscf.nuc_grad_method().as_scanner()

    def molecule_at(coordinates: np.ndarray) -> gto.Mole:
        return casscf.mol.set_geom_(coordinates.reshape(-1, 3), unit="bohr", inplace=False)

    def energy_and_gradient(coordinates: np.ndarray) -> tuple[float, np.ndarray]:
        energy, gradient = scanner(molecule_at(coordinates))
        return energy, gradient.ravel()

    start = casscf.mol.atom_coords().ravel()
    found = minimize(energy_and_gradient, start, jac=True, method="BFGS", tol=tolerance)
    if not found.success:
        raise RuntimeError(f"The geometry has not converged: {found.message}")
    return found.fun, molecule_at(found.x)


def main() -> None:
    mol = gto.M(atom="H 0 0 0; F 0 0 1.0", basis="sto-3g", verbose=0)
    casscf = mcscf.CASSCF(scf.RHF(mol).run(), 2, 2)
    casscf.mo_coeff = casscf.sort_mo([3, 6])  # The sigma bond and its antibonding partner.
    casscf.fcisolver = anqs.FCISolver(mol)
    energy, optimised = optimise(casscf)
    length = np.linalg.norm(np.subtract(*optimised.atom_coords(unit="angstrom")))
    print(f"E = {energy:.8f} Ha at {length:.4f} Å")


if __name__ == "__main__":
    main()
