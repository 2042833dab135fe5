"""Cells from JSON: arrays of numbers become columns, arrays of records rows, and the rest stated facts."""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any

from jaxdd.errors import InputError
from jaxdd.io.tables.model import Row, Sheet, check_size
from jaxdd.io.tables.numbers import to_cell


def json_sheets(text: str) -> list[Sheet]:
    """No sheets if the text is not JSON."""
    if not text.lstrip().startswith(("{", "[")):
        return []
    check_size(text.count("{"), text.count(","))
    try:
        return list(_walk(_parse(text), ""))
    except RecursionError:
        raise InputError("JSON that is nested too deeply") from None
    except ValueError as error:
        if text.lstrip().startswith("{") and '":' in text:
            raise InputError(f"damaged JSON: {error}") from None
        return []


def _parse(text: str) -> Any:
    """One document, or one on each line."""
    lines = [line for line in map(str.strip, text.split("\n")) if line]
    if len(lines) > 1 and all(line[0] + line[-1] == "{}" for line in lines):
        return [json.loads(line) for line in lines]
    return json.loads(text)


def _walk(node: Any, name: str) -> Iterator[Sheet]:
    if isinstance(node, dict):
        yield from _walk_object(node, name)
    elif isinstance(node, list) and node:
        if all(isinstance(item, dict) and _is_flat(item.values()) for item in node):
            keys = list(node[0])
            yield _sheet(name, [keys, *([item.get(key) for key in keys] for item in node)])
        elif all(isinstance(item, list) and _is_flat(item) for item in node):
            yield _sheet(name, node)
        else:
            for item in node:
                yield from _walk(item, name)


def _walk_object(node: dict[str, Any], name: str) -> Iterator[Sheet]:
    # pandas writes a column as an object whose keys are the row numbers.
    node = {key: list(value.values()) if _is_numbered(value) else value for key, value in node.items()}
    scalars = {key: value for key, value in node.items() if _is_flat([value])}
    arrays = {key: value for key, value in node.items() if isinstance(value, list) and _is_flat(value)}
    words = " ".join(value for value in scalars.values() if isinstance(value, str))
    yield _sheet(name, scalars.items())
    for length in dict.fromkeys(map(len, arrays.values())):
        columns = {key: value for key, value in arrays.items() if len(value) == length}
        yield _sheet(words or name, itertools.chain([columns], zip(*columns.values(), strict=True)))
    for key, value in node.items():
        if key not in scalars and key not in arrays:
            yield from _walk(value, words or f"{name} {key}".strip())


def _is_numbered(node: Any) -> bool:
    return isinstance(node, dict) and "0" in node and all(map(str.isdigit, node)) and _is_flat(node.values())


def _is_flat(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _sheet(name: str, grid: Iterable[Iterable[Any]]) -> Sheet:
    rows = (Row.of(line, [to_cell(value) for value in values]) for line, values in enumerate(grid, 1))
    return Sheet(name, [row for row in rows if row.cells])
