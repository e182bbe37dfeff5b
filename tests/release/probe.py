"""Looks at the symcore that is imported, from outside. Recording and testing both look through these functions."""

import ast
import contextlib
import datetime
import importlib.metadata
import inspect
import io
import json
import math
import pickle
import re
import runpy
import shlex
import shutil
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import sympy as sp

import symcore as sc

OPERATORS = {
    f"__{name}__"
    for group in ("call float bool len iter getitem neg pow", "add radd sub rsub mul rmul truediv rtruediv")
    for name in group.split()
}
WORDING = {"expr", "latex", "kind", "conditions", "description", "notes", "warnings"}
LANGUAGES = ("python", "c", "octave", "excel", "excel-sheet")


class Names(dict):
    """The globals of a sample; a paper is imported when it is first named."""

    def __missing__(self, name):
        if name in papers():
            return import_module(f"derivations.{name}")
        raise KeyError(name)


def papers():
    return sorted({entry.name for entry in importlib.metadata.entry_points(group="symcore.derivations")})


def evaluate(source):
    return eval(source, Names(sc=sc, sp=sp, np=np))


def plain(value):
    """The value as JSON would hold it."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    if value is None or isinstance(value, str | int):
        return value
    return float(value) if math.isfinite(value) else str(float(value))


def without_wording(value, key=None):
    """JSON with each free text, and each list of them, reduced to its type."""
    if key in WORDING:
        return f"<{type(value).__name__}>"
    if key == "checks":  # which checks are made is free, and their fields are not
        return {"fields": {name: True for check in value for name in check}, "passed": all(c["passed"] for c in value)}
    if isinstance(value, dict):
        return {name: without_wording(item, name) for name, item in value.items()}
    return [without_wording(item) for item in value] if isinstance(value, list) else value


def value_of(source):
    return without_wording(plain(evaluate(source)))


# Names and arguments


def signature(function):
    """A word for each argument, `name` or `name=default`, with the marks `/`, `*`, `*args` and `**named`."""
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    words = [str(each) for each in bare]
    kinds = [each.kind for each in bare]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        words.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    if count := kinds.count(inspect.Parameter.POSITIONAL_ONLY):
        words.insert(count, "/")
    return words


def member(owner, name):
    """The arguments of a function, method or class; None for any other attribute, which is not computed."""
    static = inspect.getattr_static(owner, name, None)
    if inspect.isdatadescriptor(static) or (hasattr(static, "__get__") and hasattr(static, "attrname")):
        return None
    found = getattr(owner, name)
    if inspect.isclass(found) and issubclass(found, BaseException):
        return None
    if name in OPERATORS - {"__call__"} or not (inspect.isroutine(found) or inspect.isclass(found)):
        return None
    return signature(found)


def public_names(owner):
    if owner is sc:
        return [*sc.__all__, "__version__"]
    if inspect.ismodule(owner):
        imported = {"annotations"}
        for node in ast.walk(ast.parse(inspect.getsource(owner))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported |= {alias.asname or alias.name for alias in node.names}
        return [name for name in vars(owner) if not name.startswith("_") and name not in imported]
    kind = owner if inspect.isclass(owner) else type(owner)
    inherited = {name for base in kind.__mro__ if base.__module__ == "builtins" for name in vars(base)}
    return [name for name in dir(owner) if name in OPERATORS or not (name.startswith("_") or name in inherited)]


def bases(owner):
    """The public and built-in classes that `isinstance`, `issubclass` or `except` would match."""
    known = {f"sc.{name}": getattr(sc, name) for name in sc.__all__}
    known |= {kind.__name__: kind for kind in (ValueError, UserWarning, tuple, dict)}
    matches = issubclass if inspect.isclass(owner) else isinstance
    return [name for name, kind in known.items() if inspect.isclass(kind) and matches(owner, kind)]


# Command lines


def run(line):
    """Run `python -m symcore` in this process and folder; return its status and what it printed."""
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["symcore", *shlex.split(line)]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(io.StringIO()) as errors,
    ):
        try:
            runpy.run_module("symcore", run_name="__main__")
            status = 0
        except SystemExit as stop:
            status = stop.code or 0
    return status, printed.getvalue(), errors.getvalue()


def flags(command):
    """The flags of a command, each with its choices."""
    found = re.findall(r"^  (?:-\w, )?(--[\w-]+)(?: \{(.*?)\})?", run(f"{command} --help")[1], re.MULTILINE)
    return {flag: dict.fromkeys(filter(None, choices.split(",")), True) for flag, choices in found}


def outcome(line):
    """What a program can see of a command: its status, its JSON, and the files that it writes to `out`."""
    shutil.rmtree("out", ignore_errors=True)
    status, printed, errors = run(line)
    seen = {"status": status}
    if "--json" in line and printed:
        seen["json"] = json.loads(printed)
    if Path("out").exists():
        seen["files"] = {path.name: _content(path) for path in sorted(Path("out").iterdir()) if path.suffix != ".pdf"}
    return without_wording(seen), errors


def _content(path):
    if path.suffix == ".json":
        return json.loads(path.read_bytes())
    if path.suffix == ".csv":
        return dict.fromkeys(path.read_text(encoding="utf-8-sig").splitlines()[0].split(","), True)
    if path.suffix == ".py":
        functions = [node for node in ast.parse(path.read_bytes()).body if isinstance(node, ast.FunctionDef)]
        return {node.name: [each.arg for each in node.args.args] for node in functions if node.name[0] != "_"}
    return path.stat().st_size > 0


# Pickles


class Loader(pickle.Unpickler):
    """Notes the names that a pickle takes from symcore."""

    def __init__(self, data):
        super().__init__(io.BytesIO(data))
        self.names = set()

    def find_class(self, module, name):
        if module.partition(".")[0] in ("symcore", "derivations"):
            self.names.add(f"{module}:{name}")
        return super().find_class(module, name)


def behaviour(formula, point):
    """What a formula says of itself, and gives at a point: directly, after a substitution and as exported."""
    shown = [repr(formula), str(formula.expr), formula.latex(steps=True), *map(str, formula.steps)]
    seen = {
        "name": str(formula.name),
        "title": formula.title,
        "kind": formula.kind,
        "parameters": list(formula.parameters),
        "counts": [len(formula.steps), len(formula.conditions), len(formula.defined_by)],
        "prints": all(shown),
        "pickles again": pickle.loads(pickle.dumps(formula)).parameters == formula.parameters,
    }
    if point is None:
        return seen
    first, *others = formula.parameters
    exports, module = {}, {}
    for language in LANGUAGES:
        with contextlib.suppress(sc.SymcoreError):
            exports[language] = formula.export(language, "f")
    exec(exports["python"], module)
    return seen | {
        "value": formula(point),
        "substituted": formula.subs({first: point[first]})({name: point[name] for name in others}),
        "exported": float(module["f"](*(point[name] for name in formula.parameters))),
        "exports": {language: bool(text) for language, text in exports.items()},
    }
