"""Dotted paths into a device, such as `absorber.ions.cation.density`."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from jaxdd.device.part import Part
from jaxdd.device.rates import Rate
from jaxdd.errors import InputError, unknown


def children(node: Any) -> dict[str, Any]:
    """What one more name can reach from `node`. Layers stand directly under their device."""
    if isinstance(node, Rate):
        return dict(node.parameters)
    if isinstance(node, tuple):
        return {item.name: item for item in node if isinstance(item, Part)}  # type: ignore[attr-defined]
    if not isinstance(node, Part):
        return {}
    found = {field.name: getattr(node, field.name) for field in dataclasses.fields(node)}
    return children(found.pop("layers", ())) | found


def walk(node: Any, prefix: str = "") -> Iterator[tuple[str, Any, Mapping[str, Any]]]:
    """Every path below `node`, with its value and the declaration of its field."""
    declared = {f.name: f.metadata for f in dataclasses.fields(node)} if isinstance(node, Part) else {}
    for name, child in children(node).items():
        yield prefix + name, child, declared.get(name, {"unit": ""} if isinstance(node, Rate) else {})
        yield from walk(child, f"{prefix}{name}.")


def find(root: Part, path: str) -> tuple[Any, Mapping[str, Any]]:
    """The value at `path` and its declaration."""
    entries = {name: (value, declared) for name, value, declared in walk(root)}
    if path in entries:
        return entries[path]
    parent = str(path).rpartition(".")[0]
    if parent in entries and entries[parent][0] is None:
        raise InputError(f"{path}: the device has no {parent}; add that table first")
    same_key = [name for name in entries if name.endswith(f".{path}")]
    if same_key:
        raise InputError(f"unknown parameter {path!r}; say whose: {', '.join(same_key)}")
    raise unknown("parameter", path, entries)


def replaced(node: Any, changes: Mapping[str, Any], prefix: str = "") -> Any:
    """`node` with new values at the given paths, all applied at once and then checked."""
    new = children(node) | {path: value for path, value in changes.items() if "." not in path}
    below: dict[str, dict[str, Any]] = {}
    for path, value in changes.items():
        name, dot, rest = path.partition(".")
        if dot:
            below.setdefault(name, {})[rest] = value
    new |= {name: replaced(new[name], inner, f"{prefix}{name}.") for name, inner in below.items()}
    try:
        if isinstance(node, tuple):
            return tuple(new.values())
        if isinstance(node, Rate):
            return Rate(node.function, **new)
        if hasattr(node, "layers"):
            new["layers"] = tuple(new.pop(layer.name) for layer in node.layers)
        return type(node)(**new)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
