"""SIMsalabim's two kinds of file: parameters as `key = value`, and tables under a row of column names."""

import contextlib
import itertools
import math
import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxdd.errors import InputError
from jaxdd.io.text import read_text

Rows = Float[np.ndarray, "rows columns"]

_MAX_BYTES = 8 * 2**20


@dataclass
class Reading:
    """What one import has met: the files that it read, and what it could not carry over."""

    folder: Path
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def text(self, path: Path) -> str:
        self.files.append(path)
        return read_text(path, max_bytes=_MAX_BYTES)


class Parameters:
    """One parameter file. `prefix` stands before its keys in messages, as on SIMsalabim's command line."""

    def __init__(self, path: str | os.PathLike[str], reading: Reading, prefix: str = "") -> None:
        self.path, self.reading, self.prefix = Path(path), reading, prefix
        text = reading.text(self.path)
        version = re.search(r"^\s*\*.*\bversion:?\s*(\d+)\.(\d+)", text, re.I | re.M)
        if version and version[1] != "5":
            raise InputError(f"{path} is for SIMsalabim {version[1]}; only version 5 can be imported")
        if version and int(version[2]) < 8 and not prefix:
            reading.notes.append(
                f"version 5.{version[2]}: read as 5.36, where generation profiles and trap files are absolute"
            )
        self.values: dict[str, str] = {}
        for number, line in _content(text):
            key, equals, value = (part.strip() for part in line.partition("="))
            if not equals or not key.isidentifier():
                raise InputError(
                    f"{path}, line {number}: expected SIMsalabim's `key = value`, not {line!r:.60}"
                )
            key = key.lower() if re.fullmatch(r"L\d+", key) else key
            if key in self.values:
                raise InputError(f"{path}, line {number}: {key} is given twice")
            self.values[key] = value

    def text(self, key: str) -> str:
        if not self.values.get(key):
            raise InputError(f"{self.path}: {key} is missing")
        return self.values[key]

    def says(self, key: str, word: str) -> bool:
        return self.text(key).lower() == word

    def number(self, key: str, low: float = -math.inf) -> float:
        value = _number(self.text(key), f"{self.path}: {key}")
        if value < low:
            raise InputError(f"{self.path}: {key} must be at least {low:g}, not {value:g}")
        return value

    def option(self, key: str, options: Collection[int]) -> int:
        if (value := self.number(key)) not in options:
            raise InputError(
                f"{self.path}: {key} must be one of {', '.join(map(str, options))}, not {value:g}"
            )
        return int(value)

    def is_on(self, key: str) -> bool:
        return self.number(key) == 1

    def file(self, key: str) -> Path:
        """A name is relative to where SIMsalabim runs: beside the simulation file, or in its own folder."""
        name, folder = self.text(key).replace("\\", "/"), self.reading.folder
        if os.path.exists(folder / name):
            return folder / name
        programs = [parent / each for parent in folder.resolve().parents[:2] for each in ("SimSS", "ZimT")]
        for program in programs if name.startswith("../") else ():
            if os.path.isdir(program) and os.path.exists(program / name):
                note = f"some files are not where the set-up says, and are looked up from {program.name}/"
                self.reading.notes += [] if note in self.reading.notes else [note]
                return program / name
        raise InputError(f"{self.path}: {key} names {folder / name}, which does not exist")

    def table(self, key: str, heading: str) -> Rows:
        """The table in the file that `key` names, sorted by its first column."""
        path, names = self.file(key), heading.lower().split()
        lines = [(number, line.split()) for number, line in _content(self.reading.text(path))]
        # As in SIMsalabim, the heading need only begin its line, and whatever is above it is passed over.
        start = " ".join(names)
        lines = list(itertools.dropwhile(lambda line: not " ".join(line[1]).lower().startswith(start), lines))
        if len(lines) < 2:
            raise InputError(f"{path}: expected the heading {heading!r}, then rows of numbers")
        rows = []
        for number, words in lines[1:]:
            if len(words) < len(names):
                raise InputError(f"{path}, line {number}: expected {len(names)} numbers")
            rows.append([_number(word, f"{path}, line {number}") for word in words[: len(names)]])
        return np.array(sorted(rows))

    def note(self, keys: str, consequence: str) -> None:
        """Record that the settings `keys` are not carried over as SIMsalabim means them."""
        settings = ", ".join(f"{self.prefix}{key} = {self.values[key]}" for key in keys.split())
        self.reading.notes.append(f"{settings}: {consequence}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this file in any error that names none yet."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(tuple(map(str, self.reading.files))):
                raise
            raise InputError(f"{self.path}: {error}") from None

    def note_unknown(self, known: Collection[str]) -> None:
        for key in self.values:
            if key not in known:
                self.note(key, "unknown key, left out")


def _content(text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines that hold more than a comment."""
    for number, line in enumerate(text.split("\n"), start=1):
        if content := line.partition("*")[0].strip():
            yield number, content


def _number(text: str, where: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{where}: expected a number, not {text!r:.60}")
    return value
