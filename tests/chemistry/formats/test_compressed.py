import bz2
import gzip
import lzma
import tarfile

import pytest

import anqs
from anqs.chemistry import write_fcidump
from anqs.errors import InputError


@pytest.fixture
def fcidump(lih, tmp_path):
    write_fcidump(tmp_path / "lih.fcidump", lih)
    return tmp_path / "lih.fcidump"


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("lih.fcidump.gz", gzip.compress),
        ("lih", gzip.compress),
        ("lih.gz", bytes),
        ("lih.fcidump.bz2", bz2.compress),
        ("lih.xz", lzma.compress),
    ],
)
def test_an_archive_is_known_by_its_content(name, pack, fcidump, lih):
    fcidump.with_name(name).write_bytes(pack(fcidump.read_bytes()))
    molecule = anqs.from_fcidump(fcidump.with_name(name), references="none")
    assert molecule.name == "lih" and molecule.references.hf == pytest.approx(lih.references.hf)
    assert molecule.description == anqs.from_fcidump(fcidump, references="none").description


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_cut_or_damaged_archive_is_named(pack, fcidump):
    whole = pack(fcidump.read_bytes())
    for content, message in (
        *((whole[:length], r"lih\.fcidump is cut short") for length in (7, 200, -3)),
        (whole[:200] + bytes(20) + whole[220:], r"lih\.fcidump is (damaged|cut short)"),
        (pack(b""), r"lih\.fcidump, unpacked, is empty"),
    ):
        fcidump.write_bytes(content)
        with pytest.raises(InputError, match=message):
            anqs.from_fcidump(fcidump)


def test_a_tar_archive_and_one_too_large_are_refused(fcidump, monkeypatch):
    with tarfile.open(fcidump.with_name("all.tgz"), "w:gz") as archive:
        archive.add(fcidump)
    with pytest.raises(InputError, match="tar archive"):
        anqs.from_fcidump(fcidump.with_name("all.tgz"))
    monkeypatch.setattr("anqs.chemistry.formats.lines.MAX_UNPACKED_BYTES", 100)
    fcidump.write_bytes(gzip.compress(fcidump.read_bytes()))
    with pytest.raises(InputError, match="too large"):
        anqs.from_fcidump(fcidump)
