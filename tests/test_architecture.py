import ast
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# A part may import only from those before it.
ORDER = [
    "constants",
    "errors",
    "files",
    "types",
    "units",
    "display",
    "data",
    "examples",
    "physics",
    "device",
    "solvers",
]
ORDER += ["system", "experiments", "io", "inference", "plots", "workflows", "cli", "__main__"]


def imports():
    for path in (ROOT / "jaxdd").rglob("*.py"):
        part = path.relative_to(ROOT / "jaxdd").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [(prefix + alias.name).split(".") for alias in node.names]
                yield from (
                    (part, name[1]) for name in names if name[0] == "jaxdd" and name[1:] and name[1] in ORDER
                )


def test_imports_run_one_way():
    assert {(part, used) for part, used in imports() if ORDER.index(used) > ORDER.index(part)} == set()


def test_solvers_know_nothing_of_semiconductors():
    assert {used for part, used in imports() if part == "solvers"} == {"solvers", "files", "types"}


def test_the_architecture_page_names_every_part():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    parts = {path.stem for path in (ROOT / "jaxdd").iterdir() if not path.name.startswith(("_", "py.", "."))}
    assert parts == set(ORDER) - {"__main__"}
    assert [part for part in parts if f"`{part}" not in page] == []
