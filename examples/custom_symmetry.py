"""A symmetry of your own: the dipole moment of a chain whose particles hop only in pairs.

python train.py molecule=pauli molecule.path=examples/pair_hopping.txt \
    'symmetry.custom=[{_target_: examples.custom_symmetry.dipole, _partial_: true}]'
"""

import anqs


def dipole(n_qubits: int) -> anqs.Symmetry:
    """The sum of the positions of the particles: site k adds 0 if empty and k if filled."""
    return anqs.Symmetry.additive("dipole", [(0, site) for site in range(n_qubits)])


def dipole_mod_3(n_qubits: int) -> anqs.Symmetry:
    """A Z3 symmetry."""
    return anqs.Symmetry.additive("z3", [(0, site) for site in range(n_qubits)], modulus=3)
