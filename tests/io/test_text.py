import pytest

from jaxdd.errors import InputError
from jaxdd.io.text import read_text

TEXT = "V,I (µA)\n0.1,2\narea 0.16 cm²\n"


def read(tmp_path, content, max_bytes=1000):
    (tmp_path / "file").write_bytes(content)
    return read_text(tmp_path / "file", max_bytes=max_bytes)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, line_end):
    assert read(tmp_path, TEXT.replace("\n", line_end).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", ["cp932", "gbk"])
def test_east_asian_micro_sign(tmp_path, encoding):
    text = "I (\N{GREEK SMALL LETTER MU}A)\n"
    assert read(tmp_path, text.encode(encoding)) == text


def test_a_stray_byte_does_not_spoil_utf8(tmp_path):
    assert read(tmp_path, TEXT.encode() + b"25 \xb0C") == TEXT + "25 °C"


def test_stray_marks_and_padding_are_dropped(tmp_path):
    assert read(tmp_path, "a\n".encode("utf-8-sig") * 2 + b"\x1a\x00\x00") == "a\na\n"


@pytest.mark.parametrize("content", [bytes(range(256)), b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", b"\xff\xfea"])
def test_binary_is_refused(tmp_path, content):
    with pytest.raises(InputError, match="not a text file"):
        read(tmp_path, content)


def test_size_limit(tmp_path):
    assert read(tmp_path, b"a" * 10, max_bytes=10) == "a" * 10
    with pytest.raises(InputError, match="larger than the limit"):
        read(tmp_path, b"a" * 11, max_bytes=10)


def test_paths_that_are_not_files(tmp_path):
    for path, cause in [
        (tmp_path / "absent", "no such file"),
        (tmp_path, "directory"),
        (3, "path of a file"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path, max_bytes=10)
