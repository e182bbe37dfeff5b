"""Imports run downwards and never in a circle, and the papers use the public names only."""

import ast
from pathlib import Path

import networkx as nx

import symcore as sc
from symcore.laws import Curves

ROOT = Path(__file__).parents[1]
FLOORS = [
    ["algebra", "errors", "progress", "paper_finder"],
    ["numeric", "display"],
    ["formula", "steps"],
    ["laws", "markov", "audit"],
    ["process"],
    ["renewal", "structure", "metrology"],
    ["files", "report"],
    ["calibration"],
    ["cli"],
    ["__main__"],
]
FLOOR = {name: height for height, names in enumerate(FLOORS) for name in names}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "symcore").rglob("*.py")
}


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    """The modules that a file imports, also inside functions and for type checkers."""
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, path
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def import_graph():
    """Without the front door, `symcore` itself, which loads every public name on first use."""
    inner = MODULES.keys() - {"symcore"}
    return nx.DiGraph((module, used) for module in inner for used in imports(MODULES[module]) if used in inner)


def test_imports_run_downwards():
    def floor(module):
        return FLOOR[module.split(".")[1]]

    assert not [(module, used) for module, used in import_graph().edges if floor(used) > floor(module)]
    assert not [path for path in MODULES.values() if any(name.startswith("derivations") for name in imports(path))]


def test_no_files_import_each_other_in_a_circle():
    assert not [group for group in nx.strongly_connected_components(import_graph()) if len(group) > 1]


def test_the_papers_use_public_names_only():
    for path in (ROOT / "derivations").glob("*.py"):
        assert not [name for name in imports(path) if name.startswith("symcore.")], path
        attributes = [node.attr for node in nodes(path) if isinstance(node, ast.Attribute)]
        assert not [name for name in attributes if name.startswith("_")], path


def test_the_second_routes_share_no_code_with_symcore():
    for path in (ROOT / "derivations" / "second_routes").glob("*.py"):
        assert not [name for name in imports(path) if name.startswith(("symcore", "sympy"))], path


def test_every_public_name_loads():
    assert all(getattr(sc, name).__doc__ for name in sc.__all__)


def test_laws_and_the_models_on_them_use_no_underscore_member_of_another_object():
    def is_own(owner):
        return ast.unparse(owner) in ("self", "cls", "super()", "printer")

    laws = (sc.Law, sc.LinearDrift, sc.Workstation, sc.MetrologicalComplex, sc.ToleranceTest)
    kinds = {*laws, *(kind for law in laws for kind in law.__mro__), *descendants(Curves)}
    hidden = {name for kind in kinds for name in vars(kind) if name.startswith("_") and not name.endswith("__")}
    hidden |= {f"_{name}" for name in vars(Curves)}
    for module, path in MODULES.items():
        folder = module.split(".")[1:2]
        used = {
            node.attr
            for node in nodes(path)
            if isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1:2] and not is_own(node.value)
        }
        if folder in (["laws"], ["metrology"]):
            assert not used, path
        elif folder in (["process"], ["renewal"], ["structure"]):
            assert not used & (hidden - set(vars(sc.Formula)) - set(vars(sc.Condition))), path


def descendants(kind):
    return {kind, *(each for child in kind.__subclasses__() for each in descendants(child))}
