"""Writing files so that a reader never meets half of one, or half of a set that belongs together."""

import contextlib
import contextvars
import os
import stat
import sys
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

from jaxdd.errors import InputError

Pathish = str | os.PathLike[str]

_pending = contextvars.ContextVar[dict[Path, bytes | None] | None]("pending", default=None)


class FileInUse(InputError):
    """A file may not be replaced. On Windows that is so while a spreadsheet has it open."""


def write_bytes(path: Pathish, content: bytes) -> None:
    """A file is replaced whole and keeps its mode. A link, a pipe or a device is written through."""
    _change(Path(path), content)


def remove(path: Pathish) -> None:
    _change(Path(path), None)


@contextlib.contextmanager
def together() -> Iterator[None]:
    """The files that the block writes and removes all change when it ends, or none does."""
    changes: dict[Path, bytes | None] = {}
    token = _pending.set(changes)
    try:
        yield
    finally:
        _pending.reset(token)
    _apply(changes)


def check_writable(folder: Path, *names: str) -> None:
    """Refuse, before the work is done, a folder or files in it that its results could not be written to."""
    # Not with tempfile, which on Windows tries names for ever in a folder that denies writing.
    probe = _beside(folder / "probe")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write into the folder {folder}: {error.strerror or error}") from None
    for path in (folder / name for name in names):
        if path.is_file() or path.is_dir():
            with _explained(path):
                open(path, "r+b").close()


def _change(path: Path, content: bytes | None) -> None:
    if (changes := _pending.get()) is None:
        _apply({path: content})
    else:
        changes[path] = content


def _apply(changes: Mapping[Path, bytes | None]) -> None:
    """All that can run out of space is done first, and then only names change."""
    staged: dict[Path, Path | None] = {}
    streams = {path: content for path, content in changes.items() if content is not None and _is_stream(path)}
    try:
        for path, content in changes.items():
            if content is None:
                staged[path] = None
            elif path not in streams:
                target = Path(os.path.realpath(path))
                staged[target] = temporary = _beside(target)
                with _explained(path):
                    _stage(temporary, content, target)
        for path, content in streams.items():
            with _explained(path):
                _pour(path, content)
        _swap(staged)
    finally:
        for leftover in filter(None, staged.values()):
            with contextlib.suppress(OSError):
                leftover.unlink()


def _stage(temporary: Path, content: bytes, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with open(temporary, "xb") as file:
        with contextlib.suppress(FileNotFoundError):
            earlier = target.stat()
            if hasattr(os, "chown"):
                with contextlib.suppress(OSError):  # Not every user or file system allows it.
                    os.chown(temporary, -1, earlier.st_gid)
                    os.chown(temporary, earlier.st_uid, -1)
            with contextlib.suppress(OSError):
                temporary.chmod(stat.S_IMODE(earlier.st_mode))
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # A network disk may only now say that it is full.


def _swap(staged: Mapping[Path, Path | None]) -> None:
    """Every old file steps aside before a new one appears, so not even a killed process mixes the two."""
    is_single = len(staged) == 1 and all(staged.values())
    aside = {path: _beside(path) for path in staged if not is_single and os.path.lexists(path)}
    moves = [(path, path, spare) for path, spare in aside.items()]
    moves += [(path, new, path) for path, new in staged.items() if new]
    begun = []
    try:
        for path, source, destination in moves:
            begun.append((source, destination))
            with _explained(path):
                os.replace(source, destination)
    except BaseException:
        for source, destination in () if is_single else reversed(begun):
            if not os.path.lexists(source):
                with contextlib.suppress(OSError):
                    os.replace(destination, source)
        raise
    for spare in aside.values():
        with contextlib.suppress(OSError):
            spare.unlink()


def _is_stream(path: Path) -> bool:
    return os.path.exists(path) and (not os.path.isfile(path) or _own_descriptor(path) is not None)


def _own_descriptor(path: Path) -> int | None:
    """Standard output may be a file, in which the shell has a place that opening it again would lose."""
    for descriptor in 1, 2:
        with contextlib.suppress(OSError):
            found = os.stat(path)
            if found.st_ino and os.path.samestat(found, os.fstat(descriptor)):
                return descriptor
    return None


def _pour(path: Path, content: bytes) -> None:
    descriptor = _own_descriptor(path)
    if descriptor and (printed := sys.stdout if descriptor == 1 else sys.stderr):
        printed.flush()
    with open(descriptor or path, "wb", closefd=descriptor is None) as stream:
        stream.write(content)


def _beside(path: Path) -> Path:
    return path.parent / f".{uuid.uuid4().hex}{path.suffix}"


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, BrokenPipeError) and _own_descriptor(path):
            raise  # Its reader has seen enough, as after any print.
        problem = f"cannot write {path}: {error.strerror or error}"
        if isinstance(error, PermissionError) and os.path.isfile(path):
            raise FileInUse(f"{problem}; is it read-only, or open in another program?") from None
        raise InputError(problem) from None
