"""Basis sets by name or from a file, each with the core potential that it was made for.

A cached molecule needs only their identity, so PySCF is imported where they are loaded.
"""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from anqs.chemistry.formats.basis_file import BasisFile, read_basis_file
from anqs.chemistry.geometry import element_of
from anqs.core.text import require_file
from anqs.errors import InputError, require

Source = str | BasisFile
# One for all elements, or one for each and a "default".
Names = Source | Mapping[str, Source]

_PATH = re.compile(
    r".*[/\\].*|.+\.(?:nw|nwchem|gbs|g94|bas|basis|ecp|tm|mpro|orca|txt|dat|gz)", re.IGNORECASE
)
DEFAULT_GTH = "gth-pade"
# Families whose potential PySCF files under another name than the basis.
_POTENTIAL_OF_FAMILY = {
    r"(ccecp(?:he|reg|28|36)?).*": r"\1",
    r"bfd.*": "bfd",
    r"(?:aug)?ccp(?:wc)?v.zpp": "ccpvdzpp",
    r"def2mtzvpp?": "def2svp",
    r"qavgvszps": "ecpqvszp",
    r"gth.*": DEFAULT_GTH,
}
# Of a bare nucleus's 1s energy, all-electron bases reach over 0.67 and valence ones under 0.6.
_CORE_SHARE = 0.62


def standard_names(option: str, names: Any) -> Names:
    """The value of `basis` or `ecp`, checked and with its files read."""
    if isinstance(names, Mapping):
        return {
            "default" if key == "default" else str(key).capitalize(): _source(option, name)
            for key, name in names.items()
        }
    return _source(option, names)


def require_basis_files(names: Any) -> None:
    """Refuse a value that names a file which is not there. Nothing is read."""
    for name in names.values() if isinstance(names, Mapping) else [names]:
        if isinstance(name, str) and _PATH.fullmatch(name):
            require_file(name)


def identity(names: Names | bool | None) -> Any:
    """Plain values that change with a file's content, and not with its place."""
    if isinstance(names, Mapping):
        return {element: identity(source) for element, source in names.items()}
    return names.identity if isinstance(names, BasisFile) else names


def source_for(names: Names, element: str) -> Source | None:
    return names.get(element, names.get("default")) if isinstance(names, Mapping) else names


def _source(option: str, name: Any) -> Source:
    if isinstance(name, os.PathLike):
        return read_basis_file(name)
    kind, example = ("basis", "sto-3g") if option == "basis" else ("core potential", "ccecp")
    require(
        isinstance(name, str) and name.strip() and "\n" not in name,
        f"{option} must be the name of a PySCF {kind}, such as {example!r}, or the path of a "
        f"file, not {name!r}.",
    )
    if _PATH.fullmatch(name) or os.path.isfile(name):  # noqa: PTH113 (Path's can raise.)
        return read_basis_file(name)
    return name.strip().lower()


def basis_arguments(
    symbols: Iterable[str], basis: Names, ecp: Names | bool | None
) -> dict[str, Any]:
    """`basis`, `ecp`, `pseudo` and `cart` of a PySCF molecule. A ghost has no potential."""
    arguments: dict[str, Any] = {"basis": {}, "ecp": {}, "pseudo": {}}
    chosen_is_used, is_cartesian = False, set[bool]()
    for symbol in dict.fromkeys(symbols):
        element = element_of(symbol)
        name = source_for(basis, element)
        if name is None:
            raise InputError(f"basis names nothing for {element}. Add it, or a 'default' entry.")
        shells = arguments["basis"][symbol] = _load_basis(name, element)
        if any(shell[0] >= 2 for shell in shells):
            is_cartesian.add(isinstance(name, BasisFile) and name.cartesian)
        if symbol != element or ecp is False:
            continue
        chosen = None if ecp is None or ecp is True else source_for(ecp, element)
        potential = _load_potential(chosen, element) if chosen else None
        chosen_is_used |= bool(potential)
        require(
            potential or not (isinstance(ecp, Mapping) and element in ecp),
            f"{_lacks_potential(chosen)} for {element}. Check ecp.",
        )
        if potential := potential or _load_potential(_own_potential(name), element):
            arguments[potential[0]][symbol] = potential[1]
        elif not holds_core(shells, element):
            lack = "PySCF has no core potential under that name"
            raise InputError(
                f"{name} is a valence basis for {element}, and "
                f"{lack if isinstance(name, str) else 'the file has no core potential for it'}. "
                "Name the potential with molecule.ecp, or take an all-electron basis."
            )
    require(
        chosen_is_used or not isinstance(ecp, Source),
        f"{_lacks_potential(ecp)} for any of these atoms. Check the spelling (ccecp, "
        "bfd, def2-svp, lanl2dz, gth-pbe).",
    )
    require(
        len(is_cartesian) <= 1,
        "basis mixes Cartesian and spherical d functions, which PySCF cannot. Write SPHERICAL for "
        "CARTESIAN in the file, or take Cartesian functions for every element.",
    )
    return arguments | {"cart": any(is_cartesian)}


def holds_core(shells: list[Any], element: str) -> bool:
    """Whether the functions can describe the 1s shell, as those of a valence basis cannot."""
    from pyscf import gto

    charge, s_shells = gto.charge(element), [shell for shell in shells if shell[0] == 0]
    if charge <= 2 or not s_shells:
        return charge <= 2
    ion = gto.M(atom=[(element, (0, 0, 0))], basis={element: s_shells}, spin=None, verbose=0)
    weights, vectors = np.linalg.eigh(ion.intor("int1e_ovlp"))
    independent = vectors[:, weights > 1e-9] / np.sqrt(weights[weights > 1e-9])
    hamiltonian = independent.T @ (ion.intor("int1e_kin") + ion.intor("int1e_nuc")) @ independent
    return bool(np.linalg.eigvalsh(hamiltonian)[0] < -_CORE_SHARE * charge**2 / 2)


def basis_notes(mole: Any, ecp: Names | bool | None) -> list[str]:
    """Warnings about what `basis_arguments` gave for `ecp`."""
    notes = missing_potential_notes(mole) if ecp is False else []
    if mole._pseudo and ecp is None:
        notes.append(
            f"A GTH basis fits several pseudopotentials; {DEFAULT_GTH} is used. Name one with "
            "molecule.ecp, such as gth-pbe or gth-hf-rev."
        )
    if mole.cart:
        notes.append(
            "The basis file says CARTESIAN, so a d shell has six functions. A basis given by name "
            "has five, and a higher energy; for that, write SPHERICAL in the file."
        )
    return notes


def missing_potential_notes(mole: Any) -> list[str]:
    """A warning if an atom has all its electrons, but only valence functions."""
    bare = {
        mole.atom_pure_symbol(atom): mole._basis.get(mole.atom_symbol(atom))
        for atom in range(mole.natm)
        if mole.atom_charge(atom) and not mole.atom_nelec_core(atom)
    }
    lacking = [name for name, shells in bare.items() if shells and not holds_core(shells, name)]
    if not lacking:
        return []
    return [
        f"The basis has only valence functions for {', '.join(lacking)}, but no core potential is "
        "set, so the energies are meaningless. Set ecp."
    ]


def _lacks_potential(source: object) -> str:
    if isinstance(source, BasisFile):
        return f"{source} has no core potential"
    return f"PySCF has no core potential {source!r}"


def _require_no_file(name: str) -> None:
    """PySCF would read it in place of its own, evaluate its text and leave the cache stale."""
    stem = name.split("@")[0]
    for path in (stem, stem.removeprefix("unc"), stem.removeprefix("unc-")):
        require(
            not os.path.isfile(path),  # noqa: PTH113 (As PySCF asks.)
            f"The file {path} hides PySCF's {name!r}. Rename it, or give it as ./{path}.",
        )


def _own_potential(basis: Source) -> Source:
    if isinstance(basis, BasisFile):
        return basis
    plain = re.sub(r"[-_ ]", "", basis.split("@")[0]).removeprefix("unc")
    for family, potential in _POTENTIAL_OF_FAMILY.items():
        if match := re.fullmatch(family, plain):
            return match.expand(potential)
    return basis.split("@")[0].removeprefix("unc").lstrip("-_ ")


def _load_basis(name: Source, element: str) -> list[Any]:
    if isinstance(name, BasisFile):
        covered = ", ".join(name.shells) or "no element"
        require(name.shells.get(element), f"{name} has no basis for {element}; it has {covered}.")
        return sorted(name.shells[element], key=lambda shell: shell[0])
    from pyscf import gto

    _require_no_file(name)
    try:
        with warnings.catch_warnings(action="ignore"):
            return gto.format_basis({element: name})[element]
    except Exception as error:  # The type depends on which family the name resembles.
        raise InputError(
            f"PySCF has no basis {name!r} for {element}. Check the spelling (sto-3g, 6-31g, "
            "cc-pvdz, def2-svp) and that the basis covers this element."
        ) from error


def _load_potential(name: Source, element: str) -> tuple[str, Any] | None:
    """The argument of PySCF's molecule that takes the potential, and its data; None if absent."""
    if isinstance(name, BasisFile):
        data = name.potentials.get(element)
        require(not data or data[1], f"{name}: the core potential of {element} has no terms.")
        return ("ecp", data) if data else None
    from pyscf import gto

    _require_no_file(name)
    is_gth = name.startswith("gth")
    load: Callable[[str, str], Any] = gto.basis.load_pseudo if is_gth else gto.basis.load_ecp
    try:
        with warnings.catch_warnings(action="ignore"):
            data = load(name, element)
    except Exception:  # Most bases have none, and PySCF says so in many ways.
        return None
    return ("pseudo" if is_gth else "ecp", data) if data else None
