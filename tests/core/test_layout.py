"""Imports run downwards, and the papers use the public names only."""

import ast
from pathlib import Path

import symcore as sc

ROOT = Path(__file__).parents[2]
FLOORS = [
    ["algebra", "errors"],
    ["numeric", "display"],
    ["formula", "steps"],
    ["laws"],
    ["markov", "renewal", "metrology"],
    ["files", "report"],
    ["cli"],
]
FLOOR = {name: height for height, names in enumerate(FLOORS) for name in names}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_downwards():
    for path in (ROOT / "symcore").rglob("*.py"):
        own = FLOOR.get(path.relative_to(ROOT).with_suffix("").parts[1], len(FLOORS))
        for package, place, *_ in (f"{name}.".split(".") for name in imports(path)):
            assert package != "derivations", path
            assert package != "symcore" or FLOOR.get(place, 0) <= own, (path, place)


def test_the_papers_use_public_names_only():
    for path in (ROOT / "derivations").glob("*.py"):
        assert not [name for name in imports(path) if name.startswith("symcore.")], path
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.attr.startswith("_")], path


def test_every_public_name_loads():
    assert all(getattr(sc, name).__doc__ for name in sc.__all__)
