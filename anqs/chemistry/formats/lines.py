"""A file as numbered lines, whether or not it is compressed, and whatever its name says.

Files may be UTF-8, UTF-16 or UTF-32, with any line ends. Numbers may have Fortran exponents
(`1.5D-03`), but need a decimal point and not a comma. Geometries, FCIDUMP files and basis sets may
be packed with gzip, bzip2 or xz. A cut or damaged archive is refused.
"""

import bz2
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from anqs.chemistry.geometry import split_fields
from anqs.core.text import decode_text, read_text
from anqs.errors import InputError, require

# Above the size of an FCIDUMP of as many orbitals as anqs takes.
MAX_UNPACKED_BYTES = 4 * 10**9
_CHUNK_BYTES = 2**22
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


@dataclass(frozen=True)
class Line:
    """`where` names the file and the line, and starts every message about it."""

    where: str
    text: str

    @cached_property
    def fields(self) -> list[str]:
        return split_fields(self.text)

    def match(self, pattern: str) -> re.Match[str] | None:
        """Of the whole line in any case, without its comment and with one blank between fields."""
        return re.fullmatch(pattern, " ".join(self.fields), re.IGNORECASE)

    def rewritten(self, *fields: object) -> "Line":
        return Line(self.where, " ".join(map(str, fields)))

    def without(self, pattern: str) -> "Line":
        return self.rewritten(re.sub(pattern, "", " ".join(self.fields), flags=re.IGNORECASE))

    def refused(self, expected: str) -> InputError:
        return InputError(f"{self.where}: expected {expected}, not {self.text.strip()[:80]!r}.")


def numbered_lines(text: str, source: object) -> list[Line]:
    return [Line(f"{source}, line {n}", line) for n, line in enumerate(text.split("\n"), 1)]


def statements(lines: Iterable[Line]) -> list[Line]:
    """The lines without their comments, broken at semicolons and around braces."""
    parts = ((line, re.split(r"[#!]", line.text)[0]) for line in lines)
    return [line.rewritten(p) for line, text in parts for p in re.split(r";|(?<=\{)|(?=\})", text)]


def text_of(lines: Iterable[Line]) -> str:
    """All the fields, as `Line.match` sees them."""
    return "\n".join(" ".join(line.fields) for line in lines)


def search(pattern: str, text: str) -> re.Match[str] | None:
    """In any case, with ^ and $ at each line."""
    return re.search(pattern, text, re.IGNORECASE | re.MULTILINE)


def read_unpacked(path: str | os.PathLike[str]) -> str:
    """`read_text`, also of a file packed by gzip, bzip2 or xz."""
    opener = _opener(path)
    if opener is None:
        return read_text(path)
    return decode_text(b"".join(_chunks(opener, path)), f"{path}, unpacked,")


def plain_stem(path: str | os.PathLike[str]) -> str:
    """The name without its suffix, or that of an archive."""
    return Path(re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", Path(path).name)).stem


def _opener(path: str | os.PathLike[str]) -> Callable[..., Any] | None:
    with suppress(OSError, RuntimeError, TypeError, ValueError):  # `read_text` says what is wrong.
        file = Path(path).expanduser()
        if file.is_file():  # A pipe can be read only once.
            with file.open("rb") as stream:
                head = stream.read(8)
            return next((o for mark, o in _OPENERS.items() if head.startswith(mark)), None)
    return None


def _chunks(opener: Callable[..., Any], path: str | os.PathLike[str]) -> Iterator[bytes]:
    try:
        with opener(Path(path).expanduser()) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                require(chunk[257:262] != b"ustar", f"{path} is a tar archive. Extract the file.")
                require(
                    stream.tell() <= MAX_UNPACKED_BYTES,
                    f"{path} unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB, which is too large.",
                )
                yield chunk
    except EOFError as error:
        raise InputError(f"The archive {path} is cut short. Copy it again.") from error
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"The archive {path} is damaged ({error}). Copy it again.") from error
