"""One run of work under definite laws: how it ends, how long it lasts, and the transforms of both."""

import sympy as sp

from symcore.algebra.compact import tidy
from symcore.laws import Law, first_ending
from symcore.laws.tables import transform
from symcore.renewal.equations import Flow
from symcore.renewal.transforms import fails, mean_run, survives

Letters = dict[sp.Expr, sp.Expr]


def run_values(life: Law, period: Law) -> Letters:
    """What the letters of the long-run formulas stand for."""
    flows = {fails: Flow.FAILURES, survives: Flow.ATTESTATIONS, mean_run: Flow.WORK}
    return {letter: run_transform(life, period, flow, sp.S.Zero) for letter, flow in flows.items()}


def run_transform(life: Law, period: Law | None, flow: Flow, s: sp.Expr) -> sp.Expr:
    """The transform of `equations.first_run`. At s = 0 it is the chance of an ending, or the mean length."""
    if period is None:
        ending = duration_transform(life, s)
        return ending if flow is Flow.FAILURES else (1 - ending) / s
    if (length := period.curves.atom()) is not None:
        return _with_fixed_period(life, length, flow, s)
    first, other = (period, life) if flow is Flow.ATTESTATIONS else (life, period)
    # A failure at the very moment of an attestation counts as a failure.
    at_once = first.curves.failure(sp.S.Zero) * (1 if flow is Flow.FAILURES else other.curves.survival(sp.S.Zero))
    if (life.curves.is_numeric or period.curves.is_numeric) and life.curves.atom() is None:
        ends = flow is not Flow.WORK
        return first_ending([first.curves, other.curves], s, by_first_law=ends) + (at_once if ends else 0)
    u = sp.Dummy("t")
    if flow is Flow.WORK:
        working = life.curves.survival(u) * period.curves.survival(u)
        closed = transform(working, u, s)
        return sp.Integral(sp.exp(-s * u) * working, (u, 0, sp.oo)) if closed is None else tidy(closed)
    closed = (
        None if first.curves.atom() is not None else transform(first.curves.density(u) * other.curves.survival(u), u, s)
    )
    if closed is not None:
        return tidy(closed)
    if flow is Flow.FAILURES and s == 0 and life.curves.atom() is None:
        return period.curves.expect(life.curves.failure)  # bounded, even where the density of life is not
    tie = life.curves.failure(sp.S.Zero) * period.curves.failure(sp.S.Zero) if flow is Flow.FAILURES else 0
    return first.curves.expect(lambda x: sp.exp(-s * x) * other.curves.survival(x)) + tie


def _with_fixed_period(life: Law, length: sp.Expr, flow: Flow, s: sp.Expr) -> sp.Expr:
    if flow is Flow.ATTESTATIONS:
        return life.curves.survival(length) * sp.exp(-s * length)
    if s == 0:
        return life.curves.failure(length) if flow is Flow.FAILURES else life.curves.limited_mean(length)
    if flow is Flow.FAILURES and life.curves.atom() is not None:
        return life.curves.laplace(s) * life.curves.failure(length)
    u = sp.Dummy("t")
    curve = life.curves.density if flow is Flow.FAILURES else life.curves.survival
    whole, tail = transform(curve(u), u, s), transform(curve(u + length), u, s)
    if whole is not None and tail is not None:
        return tidy(whole - sp.exp(-s * length) * tail)
    at_once = life.curves.failure(sp.S.Zero) if flow is Flow.FAILURES else 0
    return at_once + sp.Integral(sp.exp(-s * u) * curve(u), (u, 0, length))


def duration_transform(law: Law, s: sp.Expr) -> sp.Expr:
    """The transform of max(X, 0)."""
    return law.curves.expect(lambda x: sp.exp(-s * x)) if law.support[0] == -sp.oo else law.curves.laplace(s)
