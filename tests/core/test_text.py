import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anqs.core.text import is_number, parse_number, read_text
from anqs.errors import InputError

TEXT = "2\nbond in \N{LATIN CAPITAL LETTER A WITH RING ABOVE}\nH 0 0 -0.37\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, newline):
    path = tmp_path / "file"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT


def test_legacy_code_page_spoils_only_its_own_characters(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(TEXT.encode("cp1252"))
    assert read_text(path).splitlines()[::2] == TEXT.splitlines()[::2]


def test_typeset_spaces_and_minus_signs_become_plain(tmp_path):
    path = tmp_path / "file"
    path.write_text("H\N{NO-BREAK SPACE}\N{MINUS SIGN}1", encoding="utf-8")
    assert read_text(path) == "H -1"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "Cannot read"),
        (b" \n", "empty"),
        (gzip.compress(b"H"), "compressed"),
        (b"ab\0\0cd", "not a text"),
    ],
    ids=["missing", "empty", "gzip", "binary"],
)
def test_unusable_files_name_the_cause(tmp_path, content, cause):
    path = tmp_path / "file"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(path)


@settings(derandomize=True, database=None)
@given(st.floats(-1e300, 1e300), st.sampled_from("eEdDqQ"))
def test_any_exponent_letter_round_trips(value, letter):
    assert parse_number(f"{value:.17e}".replace("e", letter)) == value


def test_fortran_exponent_without_a_letter():
    assert parse_number("0.25-100") == 0.25e-100


@pytest.mark.parametrize("token", ["", "nan", "inf", "1_0", "1,5", "1.2.3", "1-2", "****"])
def test_other_spellings_are_refused(token):
    assert not is_number(token)
    with pytest.raises(InputError, match="line 3"):
        parse_number(token, "line 3")
