"""The Fortran namelist that starts an FCIDUMP."""

import re
from dataclasses import dataclass

from anqs.chemistry.options import split_electrons
from anqs.core.limits import MAX_QUBITS
from anqs.errors import InputError, require

USE_RESTRICTED = "Write the file from RHF, ROHF or natural orbitals."
_START = re.compile(r"^[ \t\"]*[&$]FCI\b", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"[&$]END\b|/|[&$][ \t]*$", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True, kw_only=True)
class Header:
    """NORB, NELEC, MS2, ORBSYM and ISYM as the file states them; the last three may be absent."""

    norb: int
    n_electrons: int
    ms2: int | None
    orbsym: list[int]
    isym: int | None

    def nelec(self, spin: int | None) -> tuple[int, int]:
        """(alpha, beta) electrons for `spin`, or for MS2 if that is None."""
        if spin is None and self.ms2 is not None:
            spin = abs(self.ms2)
            require(
                spin % 2 == self.n_electrons % 2,
                f"The FCIDUMP has NELEC={self.n_electrons} with MS2={self.ms2}, which is "
                "impossible. Correct the header, or set molecule.spin.",
            )
        return split_electrons(self.n_electrons, spin, self.norb)


def parse_header(text: str, where: str) -> tuple[Header, int]:
    """The header, and the position in `text` at which the integrals start."""
    start = _START.search(text)
    if start is None:
        raise InputError(f"{where} is not an FCIDUMP: it has no '&FCI' header.")
    # Blanking comments keeps positions, and hides any slash in them.
    head = re.sub(r"[!#].*", lambda comment: " " * len(comment[0]), text[: start.end() + 20_000])
    end = _END.search(head, start.end())
    if end is None:
        raise InputError(f"{where}: the header has no '&END' or '/'. The file may be truncated.")
    _, *parts = re.split(r"([A-Z]\w*)\s*=", head[start.end() : end.start()].upper())
    entries = {
        key: re.findall(r"[^\s,;\"']+", values)
        for key, values in zip(parts[::2], parts[1::2], strict=True)
    }
    _refuse_unsupported(entries, where)

    def single(key: str) -> int | None:
        values = _integers(entries, key, where)
        require(len(values) <= 1, f"{where}: {key} must be one number, not {values}.")
        return values[0] if values else None

    norb, n_electrons = single("NORB"), single("NELEC")
    if norb is None or n_electrons is None:
        raise InputError(f"{where}: the header must give both NORB and NELEC.")
    require(
        1 <= norb <= MAX_QUBITS // 2,
        f"{where} has NORB={norb}; anqs reads 1 to {MAX_QUBITS // 2} orbitals ({MAX_QUBITS} "
        "qubits). Write the integrals of a smaller active space.",
    )
    header = Header(
        norb=norb,
        n_electrons=n_electrons,
        ms2=single("MS2"),
        orbsym=_integers(entries, "ORBSYM", where),
        isym=single("ISYM"),
    )
    return header, end.end()


def _integers(entries: dict[str, list[str]], key: str, where: str) -> list[int]:
    values = []
    for token in entries.get(key, []):
        match = re.fullmatch(r"(?:(\d{1,3})\*)?([+-]?\d{1,9})", token)  # 3*1 is 1,1,1.
        if match is None:
            raise InputError(f"{where}: {key} must hold whole numbers, not {token!r}.")
        values += [int(match[2])] * int(match[1] or 1)
    return values


def _refuse_unsupported(entries: dict[str, list[str]], where: str) -> None:
    def is_set(key: str) -> bool:
        return any(re.match(r"\.?T|[1-9]", token) for token in entries.get(key, []))

    require(
        not is_set("UHF") and not is_set("IUHF"),
        f"{where} holds unrestricted (UHF) integrals, which anqs cannot use. {USE_RESTRICTED}",
    )
    require(not is_set("TREL"), f"{where} holds relativistic integrals (TREL). {USE_RESTRICTED}")
    require(
        not any(_integers(entries, "SYMLZ", where)),
        f"{where} has SYMLZ: its orbitals are complex eigenfunctions of Lz, whose integrals lack "
        "8-fold symmetry. Write the file in real orbitals.",
    )
