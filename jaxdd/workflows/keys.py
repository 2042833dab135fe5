"""Checks on the tables of a fit file."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from jaxdd.errors import InputError, unknown


def as_table(given: Any, name: str, known: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a table of keys, not {given!r:.60}")
    for key in given:
        if known is not None and key not in known:
            raise unknown(f"key of {name}", key, known)
    return dict(given)


def as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def picked(table: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key in keys}


def by_path(given: Any, name: str, leaf_keys: Collection[str] = ()) -> dict[str, Any]:
    """TOML nests `absorber.mu_n = 1` unless the key is quoted; both spellings give the same path."""
    found: dict[str, Any] = {}
    for key, value in as_table(given, name).items():
        is_nested = isinstance(value, Mapping) and value and value.keys().isdisjoint(leaf_keys)
        inner = by_path(value, name, leaf_keys) if is_nested else {}
        for path, leaf in ({f"{key}.{rest}": leaf for rest, leaf in inner.items()} or {key: value}).items():
            if path in found:
                raise InputError(f"{path} is named twice in {name}")
            found[path] = leaf
    return found


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    """Errors inside the block say where they are."""
    try:
        yield
    except InputError as error:
        if not place or str(error).startswith(str(place)):
            raise
        raise InputError(f"{place}: {error}") from None
