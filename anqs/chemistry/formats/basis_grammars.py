"""The formats of basis sets and core potentials. In all, rows of numbers follow a header."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from anqs.chemistry.formats.lines import (
    Line,
    statements,
)
from anqs.chemistry.geometry import ELEMENTS

LETTERS = "SPDFGHI"
_SYMBOL = f"(?:{'|'.join(ELEMENTS)})"
_ELEMENT, _COUNT = f"(?P<element>{_SYMBOL})", r"(?P<count>\d{1,4})"
_SHELL, _CHANNEL = f"(?P<shell>[{LETTERS}L]|SPD?)", f"(?P<channel>[{LETTERS}])"
_CORE, _LMAX = r"(?P<core>\d{1,3})", f"(?P<lmax>[0-6{LETTERS}])"


class Format(NamedTuple):
    """The grammar of a format. The named groups of a header say what it means.

    Attributes:
        mark: settles the format, if no earlier one's mark is found.
        headers: all lines that are not rows of numbers, besides `opening` and `closing`.
        opening, closing: a file that ends between them is truncated.
        term: the columns of a potential's power of r, exponent and coefficient.
        is_numbered: whether the rows of a shell start with their index.
        prepare: brings the lines into the form that `headers` describe.
    """

    mark: str
    headers: Sequence[str]
    opening: str
    closing: str
    term: tuple[int, int, int] = (0, 1, 2)
    is_numbered: bool = False
    prepare: Callable[[list[Line]], Iterator[Line]] = iter


def _without_titles(lines: list[Line]) -> Iterator[Line]:
    """In Gaussian's potentials, any text may come before the number of terms."""
    for line, following in pairwise([*lines, Line("", "")]):
        if not following.match(_COUNT) or line.match(r"\S+ \d+ \d+|[-+.\dDE ]{5,}"):
            yield line


def _without_fitting_sets(lines: list[Line]) -> Iterator[Line]:
    is_fitting = False
    for line in lines:
        is_fitting |= bool(line.match(r"BASIS (CD|XC|RI-MP2)\b.*"))
        if not is_fitting:
            yield line
        is_fitting &= not line.match("END")


def _with_shells_as_rows(lines: list[Line]) -> Iterator[Line]:
    """Molpro lists all exponents, then contracts ranges of them. The rest stay uncontracted."""
    header, exponents, unused = Line("", ""), list[str](), dict[int, str]()
    for line in [*statements(lines), Line("", "SPHERICAL")]:
        if span := line.match(r"C (\d+)\.(\d+) .*"):
            chosen = range(int(span[1]) - 1, int(span[2]))
            if len(chosen) != len(line.fields) - 2 or not 0 <= chosen.start < chosen.stop <= len(
                exponents
            ):
                raise line.refused("a range of the exponents above, and a coefficient for each")
            yield header
            for at, coefficient in zip(chosen, line.fields[2:], strict=True):
                yield line.rewritten(exponents[at], coefficient)
                unused.pop(at, None)
        elif line.fields:
            for exponent in unused.values():
                yield from (header, header.rewritten(exponent, 1))
            is_shell = line.match(rf"[{LETTERS}] {_SYMBOL} [.\d].*")
            header, exponents = (
                line.rewritten(*line.fields[1::-1]),
                line.fields[2:] if is_shell else [],
            )
            unused = dict(enumerate(exponents))
            if not is_shell:
                yield line


_GAMESS_SHELLS = (f"{_SHELL} {_COUNT}", "(?P<element>[A-Z]+)")
FORMATS = {
    "Molpro": Format(
        rf"^BASIS ?= ?\{{|^ECP {_SYMBOL} \d+ \d|^[{LETTERS}] {_SYMBOL} \d*\..*\sC \d+\.\d+ ",
        (
            f"{_ELEMENT} {_SHELL}",
            f"ECP {_ELEMENT} {_CORE} {_LMAX}( 0)?",
            _COUNT,
            "SPHERICAL|CARTESIAN",
        ),
        r"BASIS ?=? ?\{",
        r"\}",
        prepare=_with_shells_as_rows,
    ),
    "Turbomole": Format(
        rf"^\d+ [{LETTERS}]$|^NCORE ?=",
        (
            f"{_COUNT} {_SHELL}",
            f"NCORE ?= ?{_CORE} LMAX ?= ?{_LMAX}",
            f"{_CHANNEL}(-[{LETTERS}])?",
            f"{_ELEMENT} .*",
            r"\*",
        ),
        r"\$BASIS|\$ECP",
        r"\$END",
        term=(1, 2, 0),
    ),
    "ORCA": Format(
        r"^(%BASIS )?NEW(GTO|ECP) ",
        (f"(%BASIS )?NEW(GTO|ECP) {_ELEMENT}", f"N_CORE {_CORE}", f"LMAX {_LMAX}", *_GAMESS_SHELLS),
        r"\$DATA|(%BASIS )?NEW(GTO|ECP) \w+",
        r"\$?END",
        term=(3, 1, 2),
        is_numbered=True,
    ),
    "GAMESS": Format(
        rf"^[{LETTERS}L] [1-9]\d*\n1 | GEN \d+ \d$",
        (
            rf"{_ELEMENT}-\S+ GEN {_CORE} {_LMAX}",
            r"\S+ NONE",
            rf"{_COUNT}( -*[-A-Z][-A-Z ].*)?",
            *_GAMESS_SHELLS,
        ),
        r"\$DATA|\$ECP",
        r"\$END",
        term=(1, 2, 0),
        is_numbered=True,
    ),
    "Gaussian": Format(
        rf"^\*{{4}}$|^(-?{_SYMBOL} )+0\n\S+ \d+ [.\d]+( \S+)?$",
        (
            rf"(?P<element>(-?{_SYMBOL} )+)0",
            rf"{_SHELL} {_COUNT} (?P<scale>\S+)( \S+)?",
            rf"(?![-+.\d][-+.\dDE]* )\S+ {_LMAX} {_CORE}",
            _COUNT,
        ),
        rf"{_SHELL} \d+ .*",
        r"\*{4}",
        prepare=_without_titles,
    ),
    "NWChem": Format(
        rf"^(BASIS|ECP)\b(?! SET| ?=)|^{_SYMBOL} (NELEC \d+|{_SHELL})$",
        (f"{_ELEMENT} NELEC {_CORE}", f"{_ELEMENT} (?P<channel>UL)", f"{_ELEMENT} {_SHELL}"),
        r"(BASIS|ECP)\b(?! SET| ?=).*",
        "END",
        prepare=_without_fitting_sets,
    ),
}
NOT_READ = {
    "JSON": r"\A\{",
    "Molcas's format": r"^/[A-Z]{1,2}\.|^BASIS SET$[\s\S]*INLINE",
    "CFOUR's format": r"^[A-Z]{1,2}:\S+$",
    "Dalton's format": r"^A \d+$",
    "CP2K's format": r"^[A-Z]{1,2} \S+.*\n\d+\n\d+ \d \d \d+ \d",
}
