"""Cells from the tables of HTML, or of Excel's XML. Programs often save either as .xls."""

import re
from html.parser import HTMLParser

from jaxdd.io.tables.model import MAX_CELLS, Row, Sheet, check_size

_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")
_BREAKS = ("br", "p", "div", "li", "caption", "table", "h1", "h2", "h3", "h4")
_HIDDEN = ("style", "script", "title", "comment")


def markup_sheets(text: str) -> list[Sheet]:
    """No sheets if the text is not such a page."""
    if not re.search(r"<(?:tr|(?:ss:)?row)[\s>]", text, re.I) or 2 * text.count("<") < text.count("\n"):
        return []
    check_size(0, text.count("<") // 4)
    parser = _Page()
    parser.feed(text)
    parser.close()
    return [
        Sheet(name, [row for row in rows if row.cells])
        for name, grid in parser.sheets
        if (rows := [Row.of(line, [" ".join(cell.split()) for cell in cells]) for line, cells in grid])
    ]


class _Page(HTMLParser):
    """Each paragraph outside the tables becomes a row of one cell."""

    def __init__(self) -> None:
        super().__init__()
        self.sheets: list[tuple[str, list[tuple[int, list[str]]]]] = [("", [])]
        self._cells: list[str] = []
        self._next = self._size = 0
        self._is_in_row = self._is_hidden = False
        self._rows_spanned: dict[int, int] = {}
        self._start_row(is_of_table=False)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.removeprefix("ss:"), {key.removeprefix("ss:"): value or "" for key, value in attrs}
        self._is_hidden |= tag in _HIDDEN
        if tag == "worksheet":
            self.sheets.append((given.get("name", ""), []))
        elif tag in _CELLS:
            self._start_cell({key: int(value) for key, value in given.items() if value.isdecimal()})
        elif tag in _ROWS or (tag in _BREAKS and not self._is_in_row):
            self._start_row(is_of_table=tag in _ROWS)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        self._is_hidden &= tag not in _HIDDEN
        if tag in (*_ROWS, "table"):
            self._start_row(is_of_table=False)

    def handle_data(self, data: str) -> None:
        if self._cells and not self._is_hidden:
            self._cells[-1] += data

    def _start_row(self, *, is_of_table: bool) -> None:
        self._cells, self._next, self._is_in_row = [] if is_of_table else [""], 0, is_of_table
        self.sheets[-1][1].append((self.getpos()[0], self._cells))
        if is_of_table:
            self._rows_spanned = {place: left - 1 for place, left in self._rows_spanned.items() if left > 1}

    def _start_cell(self, given: dict[str, int]) -> None:
        """A merged cell stands in its first place, and leaves the others blank."""
        while self._next in self._rows_spanned:
            self._next += 1
        place = max(self._next, given.get("index", 1) - 1)
        self._next = place + min(given.get("colspan", 1 + given.get("mergeacross", 0)), MAX_CELLS)
        self._size += self._next - len(self._cells)
        check_size(0, self._size)
        self._cells += [""] * (place + 1 - len(self._cells))
        if (rows := given.get("rowspan", 1 + given.get("mergedown", 0))) > 1:
            self._rows_spanned |= dict.fromkeys(range(place, self._next), rows)
