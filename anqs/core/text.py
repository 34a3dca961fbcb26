"""The one place that decodes users' text files, and the numbers in them."""

import codecs
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from anqs.errors import InputError, require

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN_FORMS = {
    "\r\r\n": "\n",
    "\r\n": "\n",
    "\r": "\n",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\x1a": "",  # The end-of-file mark of DOS.
}
# Fortran drops the letter before a three-digit exponent; Mathematica writes *^ for it.
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:(?:[edq]|\*\^)([+-]?\d+)|([+-]\d{3}))?", re.IGNORECASE | re.ASCII
)


def read_text(path: str | os.PathLike[str]) -> str:
    """A file's text, with Unix line ends, plain spaces and plain minus signs."""
    require(isinstance(path, str | os.PathLike), f"Expected the path of a file, not {path!r}.")
    with _reading(path) as file:
        content = file.read_bytes()
    return decode_text(content, str(path))


def require_file(path: str | os.PathLike[str]) -> None:
    """Refuse a path that leads nowhere. It is not opened, as a pipe can be read only once."""
    with _reading(path) as file:
        file.stat()


@contextmanager
def _reading(path: str | os.PathLike[str]) -> Iterator[Path]:
    try:
        yield Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for an unknown user.)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def decode_text(content: bytes, source: str) -> str:
    """As `read_text`; `source` names the file in an error.

    Our formats hold their data in ASCII. So a byte of a legacy code page is replaced, not
    guessed at: that is harmless in a comment, and the parser refuses it anywhere else.
    """
    require(
        not content.startswith((b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ", b"BZh9")),
        f"{source} is compressed. Unpack it first.",
    )
    text = content.decode(_encoding(content), errors="replace")
    require("\0" not in text, f"{source} is not a text file, or is damaged. Save it as UTF-8 text.")
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain)
    require(text.strip(), f"{source} is empty.")
    return text


def decode_yaml(content: bytes, source: str) -> str:
    """In any encoding that YAML allows. Its values are text, so no character is replaced."""
    try:
        return content.decode(_encoding(content)).removeprefix("\N{BYTE ORDER MARK}")
    except UnicodeDecodeError as error:
        raise InputError(f"{source} is not UTF-8 or UTF-16 text. Save it as UTF-8.") from error


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = content[:4096]
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def is_number(token: str) -> bool:
    """Whether `token` is spelled as a real number, in Python's or Fortran's way."""
    return _NUMBER.fullmatch(token) is not None


def parse_number(token: str, where: str = "") -> float:
    """A finite real number such as 1.5, 1.5e-3 or 1.5D-03. `where` starts the error message."""
    match = _NUMBER.fullmatch(token.strip())
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    if not math.isfinite(value):
        prefix = f"{where}: " if where else ""
        remedy = " Use a decimal point." if "," in token else ""
        raise InputError(f"{prefix}{token!r} is not a finite number.{remedy}")
    return value
