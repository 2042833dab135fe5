"""The names and units of columns, from the rows above them."""

import itertools
import re

from jaxdd.io.tables.model import Heading, Row
from jaxdd.io.tables.numbers import NUMBER, NUMBER_PATTERN, TEXT, kind_of
from jaxdd.io.tables.spelling import standard_unit

_MAX_HEADER_ROWS = 4
_MAX_NAME = 200
_COMMENT = re.compile(r"^\s*(?:[#!;*]+|%+(?!$)|//)[ ]*")
_BRACKETED = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
_SUFFIX_START = re.compile(r"\s+in\s+|\s*[/,_ ][\s_]*")
_QUANTITY = re.compile(
    r"(?:voltage|potential|bias|current|time|temperature|power|(?<![a-z\d])[vuijtp])$", re.I
)
_TAGGED = re.compile(rf"{_QUANTITY.pattern}|^\W*z\W*$", re.I)
_NO_UNIT = re.compile(r"^[-\N{EN DASH}]+$|\s*[(\[][-\N{EN DASH} ]*[)\]]$")
# A letter or two capitals are a unit only after its quantity: "Current_A", but not "V_f" or "J_MA".
_INITIALS = re.compile(r"[A-Za-z]|[A-Z]{2}")
_WITH_ITS_UNIT = re.compile(
    r"(?:(?:voltage|potential|bias|\b[vu]) m?v|(?:current|\bi) [mun]?a|(?:time|\bt) (?:[mun]?s|h)"
    r"|(?:temperature|\bt) k|(?:power|\bp) m?w)$",
    re.I,
)
_SCALED = re.compile(r"(?:10[-^]|1e)[-+(]?\d|\d[,.]?000|[x*]\s*10", re.I)
_FACTOR = re.compile(r"(?:10\^|1e)[-+(]?\d|(?<![^\W\d]{2})[x*/\N{MULTIPLICATION SIGN}]\s*10", re.I)
# What a curve was measured under is part of its name, and not its unit: "J 0.5 sun", "10 min".
_CONDITION = re.compile(
    r"(?<![^\W_])\d[\d.,]*[ _]?(?:suns?|m?W[ _/]?c?m\S{1,3}|m?V/s|min|days?|nm|°C|%)$", re.I
)
_ODD_UNIT = re.compile(r"[/^]|\d\W*[AV]")
_NUMBERED = re.compile(r"\W*(?:(?:label|col(?:umn)?)\s*|(?<=\[))(\d{1,3})\s*[]:=\t]\s*(.+)", re.I)
_NAMING = re.compile(r"name|label|device|sample|curve|pixel|^cell$", re.I)
_VALUE = re.compile(rf"{NUMBER_PATTERN}.*")
# A header may be divided otherwise than its numbers, and its names may hold spaces.
_OTHER_SPLITS = (r"\s*\t\s*", r"\s*[,;|]\s*", r"\s{2,}", r"\s+(?![\s(\[/])(?<!/ )", r"(?<=[)\]])\s+")


def split_unit(text: str) -> tuple[str, str]:
    """Name and unit of "J (mA/cm2)", "I/mA", "Current_mA" or "µA". An unknown unit is kept as written."""
    text = " ".join(text[:_MAX_NAME].split()).strip(" :=_")
    if text.startswith(("'", '"')):  # A final quote alone is the prime of Z' or Z".
        text = text[1:].removesuffix(text[0])
    text = _NO_UNIT.sub("", _unwrapped(text))
    brackets = [(match, match[match.lastindex or 0].strip()) for match in _BRACKETED.finditer(text)]
    for match, inside in brackets:
        name = text[: match.start()].rstrip(" /")
        # A letter after a quantity that it cannot measure tells columns apart: J (F), Z'(a).
        is_tag = len(inside) == 1 and _TAGGED.search(name) and inside.isascii()
        is_tag = is_tag and not _is_its_unit(name, inside)
        if standard_unit(inside) and not is_tag:
            if _FACTOR.search(name):
                return name, text
            return f"{name} {text[match.end() :].lstrip()}".strip(), inside
    if standard_unit(text) and (text in "VAs" or not _INITIALS.fullmatch(text)):
        return "", text
    if _CONDITION.search(text.rstrip(")]")):
        return text, ""
    for gap in _SUFFIX_START.finditer(text):
        name, suffix = text[: gap.start()], text[gap.end() :]
        if _SCALED.search(name) and standard_unit(suffix):
            return name, text
        if re.search(r"[(\[][^)\]]*$", name) and not re.search(r"[(\[]\w{3}", name):
            break  # Within a bracket, what follows the gap may be half a unit: (m A).
        is_marked = "/" in gap[0] or _is_its_unit(name, suffix)
        if standard_unit(suffix) and (is_marked or not _INITIALS.fullmatch(suffix.strip("()[]"))):
            return name.rstrip("_"), suffix
    for match, inside in brackets:
        if re.search(r"[/^.]|\d\s*[A-Za-z]?[AV]\b|^(?:\W+|\w )[AV]$", inside) and "sun" not in inside.lower():
            return text[: match.start()].strip(), inside
    return text, ""


def find_headings(above: list[Row], width: int, spaced: bool) -> tuple[list[Heading], int]:
    """Headings for a table whose numbers fill `width` columns, and how many rows of `above` they take."""
    if listed := _listed_headings(above, width):
        return listed, 0
    header: list[list[str]] = []
    taken = 0
    settings = next((row.repeats for row in above if row.is_setting), None)
    for distance, row in enumerate(reversed(above), 1):
        if not re.search(r"\w", row.text):
            if header and not _is_unit_row(header[0]):
                break  # A rule above the names parts them from the metadata.
            continue
        is_setting = header and row.repeats == settings and not _is_unit_row(header[0])
        if is_setting and not _NAMING.search(row.cells[0]):
            continue
        cells = _header_cells(row, width, spaced, lowest=not header)
        if cells is None or len(header) == _MAX_HEADER_ROWS:
            break
        if header and cells[0] and not header[-1][0] and len(cells) < len(header[-1]):
            break  # Metadata at the margin, above an indented table.
        header.insert(0, cells)
        taken = distance
    return _merge(header), taken


def _listed_headings(above: list[Row], width: int) -> list[Heading]:
    """Headings on a line each: "Column 2: Current [A]", or in order as the last comments."""
    comments = [_COMMENT.sub("", row.text) for row in above[-width:] if _COMMENT.match(row.text)]
    parts = [split_unit(text) for text in comments if not re.search(r"[)\]].|[\t,;:=]", text.strip())]
    if len(parts) == width and all(name and standard_unit(unit) for name, unit in parts):
        return _merge([comments])
    found = {int(match[1]): match[2] for row in above if (match := _NUMBERED.fullmatch(row.text))}
    if len(found) < width or max(found) - min(found) + 1 != len(found) or min(found) > 1:
        return []
    return _merge([[found[number] for number in sorted(found)]])


def _header_cells(row: Row, width: int, spaced: bool, *, lowest: bool) -> list[str] | None:
    text = _COMMENT.sub("", row.text).strip()
    cells = [_COMMENT.sub("", row.cells[0]), *row.cells[1:]]
    if lowest and _unwrapped(text) != text:
        text, cells = _unwrapped(text), "\t".join(cells).strip()[1:-1].split("\t")
    if not cells[0] and len(cells) == width + 1 and row.cells[0]:
        cells = cells[1:]
    if spaced or len(cells) == 1:
        if not lowest and (re.search(r"[=:]\s", text) or (not spaced and not re.search(r"[\t,;|]", text))):
            return None  # A setting or a title, however many words it has.
        splits = [re.split(pattern, text) for pattern in _OTHER_SPLITS] + [cells]
        if not lowest and width == 2 and len(splits[2]) != 2 and not any(map(_is_quantity, splits[3])):
            return None  # Any title of two words would fit.
        cells = next((split for split in splits if len(split) == width), [])
    if not cells or (cells[0].endswith((":", "=")) and not cells[-1].endswith(":")):
        return None
    is_fact = kind_of(cells[0]) == TEXT and not _VALUE.fullmatch(cells[0]) and _VALUE.fullmatch(cells[-1])
    if is_fact and len(cells) == 2 and (not lowest or kind_of(cells[1]) == NUMBER):
        return None
    filled = [cell for cell in cells if cell]
    if not lowest and len(filled) == 2 and [kind_of(cell) for cell in filled] == [TEXT, NUMBER]:
        return None
    if not lowest and [kind_of(cell) for cell in filled] == [TEXT, NUMBER, TEXT] and standard_unit(filled[2]):
        return None
    if lowest:
        return cells if len(cells) >= width else None
    if is_fact and split_unit(cells[0])[1] and all(kind_of(cell) == NUMBER for cell in cells[1:]):
        return None
    return cells


def _unwrapped(text: str) -> str:
    """Without brackets around the whole of it, as in "[Voltage (V)]", unless they mark a unit."""
    inside = text[1:-1].strip()
    is_wrapped = text[:1] + text[-1:] in ("[]", "()", "{}") and _closes_last(text)
    is_named = re.search(r"[^\W\d]{4}|^[IJUVft]\b(?!\.)|^[ij]/|^-?Z", inside)
    return inside if is_wrapped and is_named and not standard_unit(inside) else text


def _closes_last(text: str) -> bool:
    depths = itertools.accumulate((each == text[0]) - (each == text[-1]) for each in text[:-1])
    return all(depths)


def _is_its_unit(name: str, letters: str) -> bool:
    return bool(_WITH_ITS_UNIT.search(f"{name} {letters}".replace("_", " ")))


def _is_quantity(cell: str) -> bool:
    return bool(_QUANTITY.search(split_unit(cell)[0]))


def _is_unit_row(cells: list[str]) -> bool:
    return (
        sum(bool(standard_unit(cell)) for cell in cells)
        > sum(bool(_NO_UNIT.sub("", cell)) for cell in cells) / 2
    )


def _merge(header: list[list[str]]) -> list[Heading]:
    """One heading a column. A name in an upper row also covers the blank cells to its right."""
    width = max(map(len, header), default=0)
    names: list[list[str]] = [[] for _ in range(width)]
    units = [""] * width
    for depth, cells in enumerate(header, 1):
        is_upper, is_unit_row = depth < len(header), _is_unit_row(cells)
        name = unit = ""
        for index, cell in enumerate(cells + [""] * (width - len(cells))):
            if cell or not is_upper or is_unit_row:
                name, unit = (cell, "") if _is_lettered(cell, cells[index + 1 :]) else split_unit(cell)
            if is_upper and not name and not is_unit_row:
                name, unit = cell, ""
            if depth > 1 and is_unit_row and not unit and _ODD_UNIT.search(name) and not units[index]:
                name, unit = "", name
            names[index] += [name] if name else []
            units[index] = unit or units[index]
    return [Heading(tuple(words), unit) for words, unit in zip(names, units, strict=True)]


def _is_lettered(cell: str, following: list[str]) -> bool:
    """Whether a final A starts a series A, B, ..., and so is not the ampere."""
    return cell.endswith(("A", "a", "(A)")) and re.sub(r"a(\)?)$", r"b\1", cell.lower()) in map(
        str.lower, following
    )
