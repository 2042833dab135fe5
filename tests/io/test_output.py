import csv
import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from jaxdd import InputError
from jaxdd.files import check_writable, remove, together
from jaxdd.io.output import write_csv, write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and modes")


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@posix
def test_a_link_and_the_mode_of_its_file_are_kept(tmp_path):
    (file := tmp_path / "file").write_text("old")
    file.chmod(0o640)
    (link := tmp_path / "link").symlink_to("file")
    write_text(link, "new")
    assert (link.is_symlink(), file.read_text(), stat.S_IMODE(file.stat().st_mode)) == (True, "new", 0o640)


@posix
def test_a_pipe_is_written_through(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_csv(pipe, {"a": [1]})
        assert reader.read() == b"a\r\n1\r\n"
    assert pipe.is_fifo()


@posix
def test_standard_output_keeps_its_place_in_a_file(tmp_path):
    (log := tmp_path / "log").write_text("0\n")
    script = "import sys; from jaxdd.files import *; print(1); write_bytes(sys.argv[1], b'2\\n'); print(3)"
    (link := tmp_path / "stdout").symlink_to("/dev/fd/1")
    with open(log, "a") as stream:
        subprocess.run([sys.executable, "-c", script, link], stdout=stream, check=True)
    assert log.read_text() == "0\n1\n2\n3\n"


@pytest.mark.parametrize(
    ("call", "count"), [*(("fsync", n) for n in range(3)), *(("replace", n) for n in range(6))]
)
def test_a_set_that_fails_at_any_step_is_left_as_it_was(tmp_path, monkeypatch, call, count):
    for name in "a", "b", "stale":
        (tmp_path / name).write_text("old")
    real, calls = getattr(os, call), iter(range(99))

    def failing(*arguments):
        shown = {text for name, text in contents(tmp_path).items() if name[0] != "."}
        assert len(shown) < 2  # What a kill at this moment would leave.
        if next(calls) == count:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(*arguments)

    def write():
        with together():
            remove(tmp_path / "stale")
            for name in "abc":
                write_text(tmp_path / name, "new")

    monkeypatch.setattr(os, call, failing)
    with pytest.raises(InputError, match="No space left"):
        write()
    assert contents(tmp_path) == dict.fromkeys(["a", "b", "stale"], "old")
    write()
    assert contents(tmp_path) == dict.fromkeys("abc", "new")


def test_a_folder_that_denies_writing_is_tried_once(tmp_path, monkeypatch):
    tried = []

    def deny(path, **_):
        tried.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "touch", deny)
    with pytest.raises(InputError, match="Access is denied"):
        check_writable(tmp_path)
    assert len(tried) == 1


def test_csv_is_marked_as_utf8_only_where_that_matters(tmp_path):
    write_csv(path := tmp_path / "table.csv", {"file": ["a"]})
    assert path.read_bytes() == b"file\r\na\r\n"
    write_csv(path, {"file": ["5 µm 電池"]})
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with open(path, encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["file"], ["5 µm 電池"]]
    assert pytest.importorskip("pandas").read_csv(path)["file"][0] == "5 µm 電池"
