"""Export to a Python module that needs only NumPy and SciPy."""

import ast
import inspect
import keyword
import math
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from importlib import import_module
from typing import Any

import sympy as sp

from symcore.algebra.implicit import Root, kind_of
from symcore.numeric.compiling.implicit_nodes import as_kernel
from symcore.numeric.compiling.program import captured
from symcore.numeric.export.names import Names
from symcore.numeric.export.source import CannotHold, Source, plain
from symcore.numeric.export.tables import in_registers, wrapped
from symcore.numeric.export.writer import Term, Writer
from symcore.numeric.kernels import elementary, exp_differences, incomplete_gamma, points
from symcore.numeric.tape import Tape

_KERNELS = "symcore.numeric.kernels"
_RESERVED = {*keyword.kwlist, "np", "special", "partial", "SimpleNamespace", "ValueError", "float", "locals", "bounded"}

_TEMPLATES = {
    **{name: f"np.{name}({{0}})" for name in ("sqrt", "exp", "log", "expm1", "log1p", "abs", "floor", "ceil")},
    **{name: f"np.{name}({{0}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": f"np.arc{name}({{0}})" for name in ("sin", "cos", "tan")},
    **{name: f"special.{name}({{0}})" for name in ("gamma", "erf", "erfc", "erfinv", "erfcinv")},
    **{name: f"special.{name}({{0}})" for name in ("exprel", "ndtr", "ndtri")},
    **{name: f"special.{name}({{0}}, {{1}})" for name in ("polygamma", "gammainc", "gammaincc")},
    "loggamma": "special.gammaln({0})",
    "pow": "np.power({0}, {1})",
    "min": "np.minimum({0}, {1})",
    "max": "np.maximum({0}, {1})",
    "where": "np.where({0}, {1}, {2})",
    "surer": "(np.isnan({1}) | ([0] <= [1]))",
    "exprel_minus_one": "_elementary.exprel_minus_one({0})",
    "lambertw": "_elementary.lambert_w({0}, {1})",
}
_GAMMA_SHARES = {"gammainc": incomplete_gamma.gamma_share_below, "gammaincc": incomplete_gamma.gamma_share_above}
# A solver's failure is a NaN, which a plain comparison would turn into the choice of a branch.
_KEEPING_NAN = {
    "lt": "_elementary.compare(np.less, {0}, {1})",
    "le": "_elementary.compare(np.less_equal, {0}, {1})",
    "eq": "_elementary.compare(np.equal, {0}, {1})",
    "where": "_elementary.choose({0}, {1}, {2})",
}

_CHECKED = '''def _checked(value, failures=()):
    """A float or an array, and never a silent NaN."""
    if np.isnan(value).any():
        usual = "at these values the formula is undefined, or a step of it underflows or overflows"
        raise ValueError(failures[0] if failures else usual)
    return np.array(value, dtype=float) if np.ndim(value) else float(value)'''

_TRUSTED = '''def _trusted(bounded, *arguments):
    """The value if it has nine digits, or else ValueError.

    Beside a zero, which a search for it closes in on, it is enough that the error is less than a change
    in the twelfth digit of the arguments that have so many.
    """
    value, error = bounded(*arguments)
    lost = ~np.less(error, 5e-10 * np.abs(value) + 1e-200) & ~np.isnan(value)
    if lost.any():
        digits = [x * 10.0 ** (8 - np.floor(np.log10(np.abs(x)))) for x in arguments]
        steps = [(lost & (np.abs(x - np.round(x)) > 1e-5)) * 1e-12 / (i + 1) ** 0.5 for i, x in enumerate(digits)]
        (below, of_below), (above, of_above) = (
            bounded(*[x * (1 + side * step) for x, step in zip(arguments, steps)]) for side in (-1, 1)
        )
        steep = (np.abs(below - value) > error + of_below) & (np.abs(above - value) > error + of_above)
        if np.any(lost & ~(steep & ((below > value) != (above > value)))):
            raise ValueError("rounding would leave fewer than nine digits at these values; call the formula in symcore")
    return value'''

_LOCATED = '''def _located(root, equation, failures):
    """The root, or NaN where the rounding error of its equation leaves it fewer than nine digits."""
    function, *parameters = equation
    lost = False
    for side in (1 - 1e-9, 1 + 1e-9):
        value, error = function(root * side, *parameters)
        lost = lost | (np.abs(value) < error) & np.isfinite(root) & (root != 0)
    if np.any(lost):
        failures.append("rounding would leave the root fewer than nine digits; call the formula in symcore")
    return np.where(lost, np.nan, root)'''

_RUN = '''def _run(steps, count, inputs):
    """Run a table of steps, each an operation, its two operands and the place of its result."""
    values = inputs + [None] * (count - len(inputs))
    for code, left, right, target in steps:
        a, b = values[left], values[right]
        if code in (0, 3):
            values[target] = a + b if code == 0 else a - b
        else:
            values[target] = a * b if code == 1 else a / (b if code == 2 else a + b)
    return values'''


class _Module:
    """What the functions of one module share: solvers, tables and helpers, each written once."""

    def __init__(self) -> None:
        self.parts: dict[object, str] = {}
        self._tables: dict[object, str] = {}

    def kernel(self, function: Callable[..., Any]) -> str:
        if not function.__module__.startswith(f"{_KERNELS}."):
            raise CannotHold(f"The solver {function.__name__} is not symcore's own, so it cannot be exported.")
        return f"{self.include(function.__module__)}.{function.__name__}"

    def include(self, module: str) -> str:
        text, siblings = _pasted(module)
        for sibling in siblings:
            self.include(sibling)
        self.parts.setdefault(module, text)
        return _alias(module)

    def table(self, key: object, rows: Any) -> str:
        if key not in self._tables:
            name = self._tables[key] = f"_TABLE_{len(self._tables) + 1}"
            cells = wrapped((self.literal(row).replace(" ", "") for row in rows), "    ")
            self.parts[name] = "\n".join([f"{name} = (", *cells, ")"])
        return self._tables[key]

    def literal(self, value: Any) -> str:
        if isinstance(value, tuple):
            if len(value) > 8:
                return self.table(value, value)
            return f"({', '.join(map(self.literal, value))}{',' * (len(value) == 1)})"
        if isinstance(value, float):
            return repr(float(value)) if math.isfinite(value) else f"float('{value}')"
        return self.kernel(value) if callable(value) else repr(value)


def _alias(module: str) -> str:
    return "_" + module.rpartition(".")[2]


@cache
def _pasted(module: str) -> tuple[str, list[str]]:
    """A kernel's source in a namespace of its own, and the kernels that it imports."""
    source = inspect.getsource(import_module(module))
    lines, siblings = source.splitlines(), []
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
    for node in sorted(imports, key=lambda node: -node.lineno):
        if node.module == _KERNELS:
            siblings += [f"{_KERNELS}.{each.name}" for each in node.names]
            new = [f"{each.asname or each.name} = {_alias(each.name)}" for each in node.names]
        elif node.module and node.module.startswith(_KERNELS):
            siblings.append(node.module)
            new = [f"{each.asname or each.name} = {_alias(node.module)}.{each.name}" for each in node.names]
        else:
            continue
        lines[node.lineno - 1 : node.end_lineno] = [" " * node.col_offset + line for line in new]
    name, body = (
        _alias(module),
        textwrap.indent("\n".join([*lines, "", "return SimpleNamespace(**locals())"]), "    "),
    )
    return f"def _load{name}():\n{body}\n\n\n{name} = _load{name}()", siblings


class _Python(Writer):
    language, infinity, undefined = "Python", "np.inf", "np.nan"
    solves = True

    def __init__(self, shared: _Module, names: Names, symbols: Mapping[sp.Symbol, str], implicit: bool) -> None:
        super().__init__(names, symbols)
        self.shared, self.implicit = shared, implicit
        self.templates = _TEMPLATES | _KEEPING_NAN if implicit else _TEMPLATES
        self.failures = "_failures"

    def assign(self, text: str) -> str:
        self.lines.append(f"{(name := self.names.temporary())} = {text}")
        return name

    def refuse(self, breach: Term, message: str) -> None:
        test = f"np.equal({breach.text}, 1)" if self.implicit else breach.text
        self.lines += [f"if np.any({test}):", f"    raise ValueError({message!r})"]

    def table(self, tape: Tape, inputs: list[Term]) -> list[Term]:
        steps, count, outputs = in_registers(tape)
        self.shared.parts["_run"] = _RUN
        values = self.assign(f"_run({self.shared.table(tape, steps)}, {count}, [{', '.join(t.text for t in inputs)}])")
        return [Term(f"{values}[{output}]") for output in outputs]

    def operation(self, operation: str, *operands: Term) -> Term:
        if operation in _GAMMA_SHARES and not re.fullmatch(r"\d{1,2}\.\d+", operands[0].text):
            # SciPy's own lose digits at a large order.
            return Term(f"{self.shared.kernel(_GAMMA_SHARES[operation])}({operands[0].text}, {operands[1].text})")
        return super().operation(operation, *operands)

    def exp_difference(self, nodes: Sequence[Term]) -> Term:
        return Term(f"{self.shared.kernel(exp_differences.exp_difference)}({', '.join(node.text for node in nodes)})")

    def solved(self, node: sp.Expr) -> str:
        kernel, operands = as_kernel(node)
        numbers = iter(self.write([each for each in operands if not isinstance(each, sp.Lambda)]))
        closures = {each: self._closure(each) for each in dict.fromkeys(operands) if isinstance(each, sp.Lambda)}
        texts = [closures[each] if each in closures else next(numbers).text for each in operands]
        method = self.shared.kernel(kernel.function)
        if kernel.options:
            options = ", ".join(f"{key}={self.shared.literal(value)}" for key, value in kernel.options)
            method = f"partial({method}, {options})"
        each_point = self.shared.kernel(points.each_point)
        found = f"{each_point}({method}, [{', '.join(texts)}], {kernel.sweep}, {self.failures})"
        if isinstance(getattr(node, "routine", None), Root) and self.failures != "None":
            self.shared.parts["_located"] = _LOCATED
            return f"_located({found}, {self._closure(node.operands[0], with_error=True)}, {self.failures})"
        return found

    def _closure(self, function: sp.Lambda, with_error: bool = False) -> str:
        outer = {symbol: self.known[symbol].text for symbol in captured(function)}
        own = {variable: self.names.temporary("u") for variable in function.variables}
        inner = _Python(self.shared, self.names, own | outer, implicit=True)
        inner.failures = "None"
        inner.nonnegative = [each for each in self.nonnegative if each.free_symbols <= outer.keys()]
        results, name = inner.write([function.expr], with_errors=with_error), self.names.temporary("f")
        self.used |= inner.used
        self.lines.append(f"def {name}({', '.join((own | outer).values())}):")
        self.lines += [f"    {line}" for line in (*inner.lines, f"return {', '.join(each.text for each in results)}")]
        return f"({', '.join([name, *outer.values()])},)"


def _function(shared: _Module, name: str, source: Source, expr: sp.Expr) -> str:
    names = Names(_RESERVED, unicode=True)
    arguments, breaches = names.claim(source.parameters), source.breaches(implicit=True)
    implicit = kind_of(sp.Tuple(expr, *(test for test, _ in breaches))) == "implicit"
    symbols = dict(zip(map(sp.Symbol, source.parameters), arguments, strict=True))
    writer = _Python(shared, names, symbols, implicit)
    value, error = writer.result(expr, source)
    if any("_elementary" in writer.templates[operation] for operation in writer.used):
        shared.include(elementary.__name__)
    title, *notes = source.header(arguments) or [name]
    lines = [f'"""{title}', "", *notes, '"""'] if notes else [f'"""{title}"""']
    steps, result = writer.lines, value.text
    if error is not None:
        shared.parts["_trusted"] = _TRUSTED
        lines += [
            "",
            f"def bounded({', '.join(arguments)}):",
            '    """The value, and a bound on its rounding error."""',
        ]
        lines += [*(f"    {line}" for line in (*steps, f"return {result}, {error.text}")), ""]
        steps, result = [], f"_trusted({', '.join(['bounded', *arguments])})"
    lines += [f"{argument} = np.asarray({argument}, dtype=float)" for argument in arguments]
    lines += ["_failures = []"] * implicit + ['with np.errstate(all="ignore"):']
    lines += [f"    {line}" for line in (*steps, f"return _checked({result}{', _failures' * implicit})")]
    return f"def {name}({', '.join(arguments)}):\n" + textwrap.indent("\n".join(lines), "    ")


def module(sources: Mapping[str, Source], title: str = "") -> str:
    shared, functions = _Module(), []
    for name, source in zip(Names(_RESERVED, unicode=True).claim(sources), sources.values(), strict=True):
        functions.append(source.first_that_fits(partial(_function, shared, name, source)))
    body = "\n\n\n".join([*functions, _CHECKED, *shared.parts.values()])
    imports = ["from functools import partial"] * ("partial(" in body)
    imports += ["from types import SimpleNamespace"] * ("SimpleNamespace(" in body)
    imports += [""] * bool(imports) + ["import numpy as np"] + ["from scipy import special"] * ("special." in body)
    summary = f"{plain(title)}\n\n" if title else ""
    note = "Generated by symcore. Arguments may be arrays; a broken condition or a loss of digits raises ValueError."
    head = f'"""{summary}{note}"""'
    return "\n".join([head, "", *imports, "", "", body, ""])
