"""FCI energies that are too dear to compute, tied to the system they belong to."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from anqs.chemistry.molecule import Molecule
from anqs.core.cache import content_hash
from anqs.errors import require, require_number

_DECISIVE = ("atoms", "basis", "charge", "spin", "frozen_core", "active_space", "irrep")


def fingerprint(description: Mapping[str, Any]) -> str:
    """A digest of all that decides the exact energy, from a geometry's `description`."""
    system = {key: description[key] for key in _DECISIVE}
    if isinstance(system["basis"], str):
        system["basis"] = re.sub(r"[-_ ]", "", system["basis"])  # As PySCF reads it.
    if system["active_space"] is not None:  # Only a truncated space depends on the orbitals.
        system["orbitals"] = description["orbitals"]
    if description.get("ecp") is not None:
        system["ecp"] = description["ecp"]
    return content_hash(system)[:16]


def with_known_fci(molecule: Molecule, known: Mapping[str, Any]) -> Molecule:
    """`molecule` with the known energy if that is of this very system, else unchanged."""
    require(
        isinstance(known, Mapping) and set(known) == {"energy", "source", "fingerprint"},
        f"known_fci must hold energy, source and fingerprint, or be null, not {known!r}.",
    )
    require_number("known_fci.energy", known["energy"], -1e9, 1e9)
    if known["fingerprint"] != fingerprint(molecule.description):
        return molecule
    energies = replace(molecule.references, fci=known["energy"], fci_source=str(known["source"]))
    return replace(molecule, references=energies)
