"""Write a commented device file to start from, or list the examples."""

import argparse
from pathlib import Path

from jaxdd.errors import InputError
from jaxdd.examples import example_names, example_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="the example; without it, list them")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="where to write it (default NAME.toml; - to print)"
    )


def run(arguments: argparse.Namespace) -> None:
    from jaxdd.io.output import write_text

    if arguments.name is None:
        for name in example_names():
            print(f"{name:20} {example_text(name).splitlines()[0].lstrip('# ')}")
        return
    text = example_text(arguments.name)
    if arguments.output == "-":
        print(text, end="")
        return
    target = Path(arguments.output or f"{arguments.name}.toml")
    if target.exists() and not (target.is_file() and target.read_bytes() == text.encode()):
        raise InputError(f"{target} exists and will not be overwritten; name another file with --output")
    write_text(target, text)
    print(f"wrote {target}")
