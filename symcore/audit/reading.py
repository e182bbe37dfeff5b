"""Sorting shown equations into those that define a letter, those that govern a function of time, and the rest."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.calculus import line

# A symbol, or the head of an undefined function.
Letter = Any

LITTLE_O = sp.Function("o")
_VARIABLES = ("t", "s", "tau", "u", "x", "z")
_U = sp.Dummy("u")


class Equation(NamedTuple):
    """`shown` is what the reader sees, or None where only the notation implies the equation."""

    left: sp.Expr
    right: sp.Expr
    shown: sp.Eq | None


class Definition(NamedTuple):
    variables: tuple[sp.Symbol, ...]
    body: sp.Expr
    shown: sp.Eq | None


@dataclass
class Reading:
    """`flows` solve integral equations in time, or differential ones from their `starts`.

    An `expansion` stands for its function only inside a limit. `tests` are all the other equations.
    """

    definitions: dict[Letter, Definition] = field(default_factory=dict)
    expansions: dict[Letter, Definition] = field(default_factory=dict)
    flows: dict[Letter, Definition] = field(default_factory=dict)
    starts: dict[Letter, Equation] = field(default_factory=dict)
    tests: list[Equation] = field(default_factory=list)
    impulses: set[sp.Eq | None] = field(default_factory=set)


def letters_of(expr: sp.Basic) -> set[Letter]:
    return expr.free_symbols | {part.func for part in expr.atoms(AppliedUndef)}


def read(shown: Iterable[sp.Eq], known: Collection[Letter], result: Letter, horizon: sp.Symbol) -> Reading:
    """The `known` letters have values. Of several definitions of one letter, the last is taken and the rest tested."""
    equations = [each for equation in shown for each in _scalar(equation)]
    reading = Reading(impulses={each.shown for each in equations if _is_impulse(_as_definition(each, None)[1])})
    equations = _without_impulses([*_transforms(equations, result, horizon), *equations])
    expansions = [each for each in equations if each.right.has(LITTLE_O)]
    equations = [each for each in equations if each not in expansions]
    _find_flows(reading, equations, known, result)
    for equation in reversed(equations):
        letter, definition = _as_definition(equation, result)
        if equation in reading.starts.values() or (definition and reading.flows.get(letter) == definition):
            continue
        is_free = letter not in (*known, *reading.definitions, *reading.flows)
        is_transform_of_flow = equation.shown is None and equation.right.has(horizon)
        if definition and is_free and not is_transform_of_flow and not _needs(definition, letter, reading):
            reading.definitions[letter] = definition
        else:
            reading.tests.insert(0, equation)
    for expansion in expansions:
        _read_expansion(reading, expansion, known)
    return reading


def _scalar(equation: sp.Eq) -> Iterator[Equation]:
    left, right = equation.args
    if not (left.is_Matrix or right.is_Matrix):
        yield Equation(left, right, equation)
    elif left.is_Matrix and right.is_Matrix and not equation.has(sp.MatrixSymbol):
        pairs = zip(left.as_explicit(), right.as_explicit(), strict=True)
        yield from (Equation(*pair, equation) for pair in pairs)


def _as_definition(equation: Equation, result: Letter) -> tuple[Letter, Definition | None]:
    left, right, shown = equation
    if left.is_Symbol:
        return left, Definition((), right, shown)
    if isinstance(left, AppliedUndef) and all(each.is_Symbol for each in left.args):
        # P(t_gamma) = gamma says where P has a value, and not what P is.
        is_root = any(each == result or each.name not in _VARIABLES for each in set(left.args) - right.free_symbols)
        return left.func, None if is_root else Definition(left.args, right, shown)
    return None, None


def _needs(definition: Definition, letter: Letter, reading: Reading) -> bool:
    seen: set[Letter] = set()
    pending = [definition]
    while pending:
        variables, body, _ = pending.pop()
        new = letters_of(body) - set(variables) - seen
        seen |= new
        pending += [reading.definitions[each] for each in new if each in reading.definitions]
    return letter in seen


def _is_running_integral(definition: Definition) -> bool:
    """Whether it integrates up to its own variable, or did so before an impulse was sifted."""
    integrals = (definition.body if definition.shown is None else definition.shown).atoms(sp.Integral)
    ends = [end for integral in integrals for limit in integral.limits for end in limit[1:]]
    return len(definition.variables) == 1 and any(end.has(*definition.variables) for end in ends)


def _find_flows(reading: Reading, equations: list[Equation], known: Collection[Letter], result: Letter) -> None:
    candidates = [pair for each in equations if (pair := _as_definition(each, result))[1]]
    explicit = {letter for letter, each in candidates if each and not _is_running_integral(each)} | set(known)
    flows = {letter: each for letter, each in reversed(candidates) if each and letter not in explicit}
    values = {each.left: each for each in equations}
    for left, right, shown in equations:
        if isinstance(left, sp.Derivative) and isinstance(left.expr, AppliedUndef) and left.variables == left.expr.args:
            letter = left.expr.func
            if letter not in explicit and letter(0) in values:
                flows[letter], reading.starts[letter] = Definition(left.variables, right, shown), values[letter(0)]
    # An integral of what is known is a plain definition.
    while plain := [
        letter
        for letter, each in flows.items()
        if letter not in reading.starts and not {part.func for part in each.body.atoms(AppliedUndef)} & {*flows, result}
    ]:
        flows = {letter: each for letter, each in flows.items() if letter not in plain}
    reading.flows = flows


def _transforms(equations: list[Equation], result: Letter, horizon: sp.Symbol) -> Iterator[Equation]:
    """f^*(s) is the Laplace transform of f(t). A function that is only solved for is known up to the horizon."""
    applied = {part for each in equations for side in each[:2] for part in side.atoms(AppliedUndef)}
    heads = {part.func for part in applied if len(part.args) == 1} | {result}
    defined = [pair for each in equations if (pair := _as_definition(each, result))[1]]
    explicit = {letter for letter, each in defined if each and not _is_running_integral(each)} - {result}
    for image in sorted(applied, key=str):
        original = sp.Function(image.name.removesuffix("^*"))
        if original != image.func and original in heads and image.args[0].is_Symbol:
            end = sp.oo if original in explicit else horizon
            yield Equation(image, sp.Integral(sp.exp(-image.args[0] * _U) * original(_U), (_U, 0, end)), None)


def _read_expansion(reading: Reading, expansion: Equation, known: Collection[Letter]) -> None:
    """f(s) = a + b·s + o(s) says that f tends to a, and that (f − a)/s tends to b."""
    left, right, shown = expansion
    terms = right.replace(LITTLE_O, lambda _: 0)
    if not (isinstance(left, AppliedUndef) and left.args[0].is_Symbol and (parts := line(terms, left.args[0]))):
        return
    s = left.args[0]
    if left.func not in (*known, *reading.definitions):
        reading.expansions[left.func] = Definition((s,), terms, shown)
        return
    reading.tests.append(Equation(sp.Limit(left, s, 0), parts[1], shown))
    if right.has(LITTLE_O(s)):
        reading.tests.append(Equation(sp.Limit(sp.Derivative(left, s), s, 0), parts[0], shown))


def _is_impulse(definition: Definition | None) -> bool:
    if definition is None or len(definition.variables) != 1:
        return False
    return definition.body.has(sp.DiracDelta) and not _is_running_integral(definition)


def _without_impulses(equations: list[Equation]) -> list[Equation]:
    """Put each density that is an impulse into the equations that use it, and let their integrals sift it."""
    for equation in equations:
        letter, definition = _as_definition(equation, None)
        if definition and _is_impulse(definition):
            impulse = sp.Lambda(definition.variables, definition.body)
            rest = [each for each in equations if each is not equation]
            return _without_impulses(
                [each._replace(right=sifted(each.right.replace(letter, impulse))) for each in rest]
            )
    return [each._replace(right=sifted(each.right)) for each in equations]


def sifted(expr: sp.Expr) -> sp.Expr:
    """∫g(τ)·δ(τ − d)dτ as g(d), where d lies within the range."""

    def sift(integral: sp.Integral) -> sp.Expr:
        x, low, high = integral.limits[-1]
        total = sp.S.Zero
        for term in sp.Add.make_args(sp.expand_mul(integral.function, deep=False)):
            if series := [
                each for each in sp.Mul.make_args(term) if isinstance(each, sp.Sum) and each.has(sp.DiracDelta)
            ]:
                inner = sp.Integral(term / series[0] * series[0].function, (x, low, high))
                total += sp.Sum(sifted(inner), *series[0].limits)
                continue
            impulse = next((each for each in sp.Mul.make_args(term) if isinstance(each, sp.DiracDelta)), None)
            if impulse is None or not (parts := line(impulse.args[0], x)) or parts[0] == 0:
                total += sp.Integral(term, (x, low, high))
                continue
            at = -parts[1] / parts[0]
            inside = sp.Heaviside(at - low, 1) * (1 if high == sp.oo else sp.Heaviside(high - at, 1))
            total += (term / impulse).xreplace({x: at}) * inside / abs(parts[0])
        return total

    if not expr.has(sp.DiracDelta):
        return expr
    return expr.replace(lambda e: isinstance(e, sp.Integral) and len(e.limits) == 1 and e.has(sp.DiracDelta), sift)
