"""Choosing, among the equal forms of an expression, those that keep their digits in doubles.

Each form is tried, with its error bound, at a fixed sample of ordinary values. Where no single form serves at all
of them, several are kept and the program chooses point by point. The sample decides only how often a result is in
doubt, never whether it is right.
"""

import zlib
from collections.abc import Collection, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from symcore.algebra.building import HiddenCases, rebuild, size
from symcore.algebra.functions import PhiInverse
from symcore.algebra.implicit import Call
from symcore.numeric.compiling.alternatives import alternatives
from symcore.numeric.compiling.bounds import Bounding
from symcore.numeric.compiling.program import lower
from symcore.numeric.compiling.shares import other_share
from symcore.numeric.compiling.stable import best, gammainc, gammaincc, regularised
from symcore.numeric.running import ball_arithmetic
from symcore.numeric.running.float_arithmetic import constant, run_plain

_POINTS, _FEW = 600, 3
_LARGEST, _MOST_TRIED, _DEEPEST = 1500, 15_000, 2  # sizes of one expression and of all, and levels of alternatives
_FULL, _FAIR, _NEGLIGIBLE = 1e-13, 1e-11, 1e-200  # errors: two relative, and an absolute one


def careful(
    expr: sp.Expr,
    nonnegative: Collection[sp.Expr] = (),
    roundings: Mapping[str, float] | None = None,
    most_nodes: int = 8,
    most_forms: int = 4,
) -> sp.Expr:
    """An equal expression. The other arguments tell what is known and what the target can afford."""
    solved: dict[sp.Basic, sp.Dummy] = {}

    def simplified(part: sp.Basic) -> sp.Basic | None:
        if isinstance(part, Call | sp.Integral):
            return solved.setdefault(part, sp.Dummy(f"solved {len(solved)}"))
        if part.is_Add and (both := _by_either_share(part)):
            return reduce(best, (sp.Add(*(rebuild(x, simplified) for x in sp.Add.make_args(form))) for form in both))
        if isinstance(part, HiddenCases):
            return rebuild(part.revealed, simplified)
        if isinstance(part, sp.lowergamma | sp.uppergamma):
            return regularised(part.func(*(rebuild(each, simplified) for each in part.args), evaluate=False))
        return None

    bare = rebuild(expr, simplified)
    if size(bare) > _LARGEST or not most_forms:
        return expr
    known = [each for each in nonnegative if not each.has(Call, sp.Integral)]
    chosen = _Chooser(bare, known, roundings or {}, most_nodes, most_forms).rewritten(bare, 0)
    return (
        expr
        if chosen is bare and not bare.has(best)
        else rebuild(chosen, {name: node for node, name in solved.items()}.get)
    )


def _by_either_share(total: sp.Expr) -> list[sp.Expr]:
    """K - q also as (1 - q) - U, which keeps its digits where both are near 1; or U alone, for 1 - K."""
    for term in total.args:
        weight, call = term.as_coeff_Mul()
        if (other := other_share(call)) is not None:
            rest = total - term + weight
            return [-weight * other] if rest == 0 else [total, best(rest) - weight * other]
    return []


@lru_cache(maxsize=512)
def _sample(name: str, is_exponent: bool, is_signed: bool) -> Any:
    """Rates, times and numbers near 1, in shares that vary from point to point; at the end, round and equal values."""
    shares = np.random.default_rng(0).dirichlet([1.2, 0.7, 0.8], _POINTS).cumsum(axis=1)
    random = np.random.default_rng(zlib.crc32(name.encode(errors="replace")))
    kinds = (random.random((_POINTS, 1)) > shares[:, :2]).sum(axis=1)
    if is_exponent:
        kinds[random.random(_POINTS) < 0.8] = 2
    values = 10 ** random.uniform(np.array([-9, 0, -0.5])[kinds], np.array([0, 7, 0.7])[kinds])
    values[-80:] = np.where(random.random(80) < 0.7, random.choice([1e-4, 1e-4, 1.0], 80), values[-80:])
    values[-20:] *= random.random(20) < 0.7
    values[:120] *= random.choice([-1, 1], 120) if is_signed else 1
    return values


class _Chooser:
    def __init__(
        self, whole: sp.Expr, nonnegative: list[sp.Expr], roundings: Mapping[str, float], nodes: int, forms: int
    ) -> None:
        self.nonnegative, self.roundings, self.most_nodes, self.most_forms = nonnegative, roundings, nodes, forms
        exponents = [part.exp for part in whole.atoms(sp.Pow)]
        exponents += [part.args[0] for part in whole.atoms(sp.gamma, gammainc, gammaincc)]
        self.exponents = sp.Tuple(*exponents).free_symbols
        self.tried: set[sp.Expr] = set()
        self.spent = 0
        self.done: dict[sp.Basic, sp.Basic] = {}

    def rewritten(self, expr: sp.Basic, depth: int) -> sp.Basic:
        """`depth` counts the alternatives that this expression lies within."""
        if expr.is_Atom or self.spent > _MOST_TRIED:
            return expr
        if expr not in self.done:
            self.done[expr] = expr  # an alternative may hold its original
            is_number = isinstance(expr, sp.Expr)
            if is_number and not expr.free_symbols and not self._is_sound(expr):
                (value,) = ball_arithmetic.evaluate(lower([expr]), [])
                # With more digits than a double has, it counts as rounded.
                self.done[expr] = sp.Float(value.mid().str(20, radius=False)) if value.is_finite() else expr
            elif not (is_number and self._is_sound(expr)):
                parts = self._in_parts(expr, depth)
                is_cause = is_number and depth <= _DEEPEST and self._loses_by_itself(parts)
                self.done[expr] = self._chosen(expr, parts, depth) if is_cause else parts
        return self.done[expr]

    def _in_parts(self, expr: sp.Basic, depth: int) -> sp.Basic:
        parts = tuple(self.rewritten(part, depth) for part in expr.args)
        if parts == expr.args:
            return expr
        return expr.func(*parts, evaluate=False) if expr.is_Relational or expr.is_Piecewise else expr.func(*parts)

    def _chosen(self, expr: sp.Expr, first: sp.Expr, depth: int) -> sp.Expr:
        forms, others = [first], alternatives(expr, self.most_nodes)
        while not self._is_sound(forms[-1]) and self.spent <= _MOST_TRIED:
            if (other := next(others, None)) is None:
                break
            if other != expr and size(other) <= _LARGEST:
                is_sum = expr.is_Add and other.is_Add  # of which the alternatives are these very ones
                forms.append(self._in_parts(other, depth + 1) if is_sum else self.rewritten(other, depth + 1))
        if len(forms) == 1:
            return first
        kept: list[sp.Expr] = []
        error = np.ones(_POINTS)
        while len(kept) < self.most_forms:
            form = min(forms, key=lambda form: _loss(np.minimum(error, self._error(form))))
            better = np.minimum(error, self._error(form))
            if kept and np.sum((error > _FAIR) & (better < error / 100) & (better < 100 * _FAIR)) < _FEW:
                break
            kept, error = [*kept, form], better
        # What served before must still serve, even if the original then has to stand alone.
        if np.sum((self._error(first) < _FAIR) & (error > 100 * _FAIR)) >= _FEW:
            serving = [
                form for form in forms if not np.any((self._error(first) < _FAIR) & (self._error(form) > 100 * _FAIR))
            ]
            kept[-1] = min(serving, key=lambda form: _loss(self._error(form)))
        return reduce(best, kept)

    def _is_sound(self, expr: sp.Expr) -> bool:
        return bool(np.sum(self._error(expr) > _FAIR) < _FEW)

    def _loses_by_itself(self, expr: sp.Expr) -> bool:
        if not (expr.is_Add or expr.is_Pow or isinstance(expr, sp.log | PhiInverse)):
            return False
        inherited = reduce(np.maximum, (self._error(part) for part in expr.args if not part.is_Atom), np.zeros(_POINTS))
        return bool(np.sum((self._error(expr) > _FAIR) & (inherited < _FAIR / 10)) >= _FEW)

    def _error(self, expr: sp.Expr) -> Any:
        if expr not in self.tried:
            self.tried.add(expr)
            self.spent += size(expr)
        symbols = expr.free_symbols
        facts = tuple(each for each in self.nonnegative if each.free_symbols <= symbols)
        return _sampled_error(expr, facts, frozenset(self.exponents & symbols), tuple(self.roundings.items()))


@lru_cache(maxsize=2048)
def _sampled_error(
    expr: sp.Expr, facts: tuple[sp.Expr, ...], exponents: frozenset[sp.Symbol], roundings: tuple[tuple[str, float], ...]
) -> Any:
    """The relative error at each point of the sample, up to 1, which is also that of NaN."""
    program = lower([expr, *facts])
    output, *signed = program.outputs
    bounding = Bounding(program, signed, dict(roundings))
    errors = [] if bounding.doubt(output) is None else [bounding.error(output)]
    run = bounding.program([bounding.value(output), *errors])
    steps = enumerate(run.instructions)
    constants = {position: constant(each.payload) for position, each in steps if each.operation == "constant"}
    inputs = [_sample(x.name, x in exponents, x not in facts) for x in run.inputs]
    with np.errstate(all="ignore"):
        value, *error = run_plain(run, constants, inputs)
        return np.broadcast_to(np.fmin(sum(error) / (np.abs(value) + _NEGLIGIBLE / _FULL), 1.0), _POINTS)


def _loss(errors: Any) -> int:
    """Digits lost over the sample, coarsely, so that the earlier and simpler of two like forms wins."""
    return int(np.log10(np.clip(errors / (10 * _FULL), 1, 1e4)).sum() / 2)
