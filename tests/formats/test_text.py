import codecs

import pytest

from asapjax.formats.errors import InputError
from asapjax.formats.text import decode_text, find_file, read_text

TEXT = "# Baie d'Été\n1 2\n3 4\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings_give_one_text(encoding, ending):
    assert decode_text(TEXT.replace("\n", ending).encode(encoding)) == TEXT


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace(" ", "\xa0").encode("cp1252"),
        TEXT.replace(" ", "\u202f").encode(),
        TEXT.encode() + b"\x1a",
        TEXT.encode() + b"\x1a\r\n",
        TEXT.encode("utf-16") + b"\x1a",
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    ],
)
def test_odd_spaces_and_a_final_ctrl_z_are_dropped(content):
    assert decode_text(content) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)), "not a text file"),
        (b"PK\x03\x04rest", "Office document"),
        (b"{\\rtf1 24 1982}", "rich-text"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
    ],
)
def test_other_formats_are_named(content, cause):
    with pytest.raises(InputError, match=cause):
        decode_text(content)


def test_a_file_that_mixes_utf8_and_windows_1252_spells_a_name_one_way():
    assert decode_text(TEXT.encode() + TEXT.encode("cp1252")) == TEXT * 2


def test_any_letter_case_finds_the_file(tmp_path):
    (tmp_path / "Runs").mkdir()
    (tmp_path / "Runs" / "Cod.DAT").write_text("1", encoding="utf-8")
    assert read_text(tmp_path / "runs" / "cod.dat") == "1"


def test_twins_that_differ_only_in_case_are_refused(tmp_path):
    for name in ("cod.DAT", "COD.dat"):
        (tmp_path / name).write_text(name, encoding="utf-8")
    if len(list(tmp_path.iterdir())) == 1:
        pytest.skip("this file system ignores letter case")
    assert read_text(tmp_path / "cod.DAT") == "cod.DAT"
    with pytest.raises(InputError, match="both"):
        find_file(tmp_path / "cod.dat")


def test_missing_files_folders_and_large_files_are_refused(tmp_path):
    (tmp_path / "long").write_bytes(b"1 " * 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "long", largest=1999)
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent" / "cod.dat")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError):
        read_text(tmp_path / ("x" * 5000))
