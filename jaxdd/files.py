"""Replacing a file so that a reader never meets half of it."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from jaxdd.errors import InputError

Pathish = str | os.PathLike[str]


@contextlib.contextmanager
def atomically(path: Pathish) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` once it has been written in full."""
    target = Path(path)
    temporary = target.parent / f".{uuid.uuid4().hex}{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
