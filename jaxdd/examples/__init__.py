"""Commented device files that ship with jaxdd."""

from importlib import resources

from jaxdd.errors import unknown


def example_names() -> list[str]:
    files = (entry.name for entry in resources.files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def example_text(name: str) -> str:
    if name not in example_names():
        raise unknown("example", name, example_names())
    return resources.files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
