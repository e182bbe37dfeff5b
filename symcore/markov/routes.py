"""Choosing, by the size of the work, whether a result is closed, stepwise or implicit."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import sympy as sp

from symcore.algebra.compact import Factored, Writer
from symcore.algebra.implicit import kind_of
from symcore.algebra.rational import Quotient, Ring, TooLarge
from symcore.algebra.textbook import symmetric
from symcore.errors import SymcoreError, suggestion
from symcore.markov import solvers
from symcore.markov.cycle import Cycle, Order, elimination_order
from symcore.markov.elimination import as_grouped, as_stepwise, shares_stepwise
from symcore.markov.exact import exact_ratio, exact_shares
from symcore.numeric.forms import Forms

KINDS = ("closed", "stepwise", "implicit")

_Found = TypeVar("_Found")

# Work is counted and not timed, so that a model gets the same kind on every machine.
_OPERATIONS, _OPERATIONS_IF_FORCED = 2_000_000, 20_000_000
_OPERATIONS_FOR_SHARES = 10_000
_PRODUCTS, _PRODUCTS_IF_FORCED = 1_500_000, 100_000_000
_MOST_ATOMS = 200
_TERMS_TO_COMPUTE_WITH = 60
_TERMS_TO_PRINT = 400
_BITS_TO_PRINT = 400
_STATES_TO_GROUP = 24


def check_kind(kind: str | None) -> None:
    if kind is not None and kind not in KINDS:
        raise SymcoreError(
            f"There is no kind {kind!r}.{suggestion(kind, KINDS)} Choose 'closed', 'stepwise' or 'implicit'."
        )


def solve(cycle: Cycle, name: str, kind: str | None = None) -> Forms:
    """The cycle's ratio, as the forced `kind` or as the most explicit one that is feasible."""
    if not cycle.top:
        return Forms(sp.S.Zero)
    if cycle.is_share and len(cycle.top) == cycle.size:
        return Forms(sp.S.One)
    order = None
    if kind != "implicit":
        order = elimination_order(cycle, _OPERATIONS_IF_FORCED if kind else _OPERATIONS)
    if order is not None and kind != "stepwise" and (closed := _closed(cycle, order, name, kind == "closed")):
        return closed
    if kind == "closed" or (kind == "stepwise" and order is None):
        raise _too_large(cycle, kind, order)
    return Forms(solvers.in_the_long_run(cycle, name) if order is None else as_stepwise(cycle, order, name))


def solve_shares(cycle: Cycle, names: Sequence[str], kind: str | None = None) -> list[Forms]:
    """The long-run probability of each state, all from one elimination."""
    if cycle.size == 1:
        return [Forms(sp.S.One)]
    # Every stepwise share runs the whole tape when called, so a long tape loses to one sparse solve.
    order = None if kind == "implicit" else elimination_order(cycle, _OPERATIONS if kind else _OPERATIONS_FOR_SHARES)
    may_close = order is not None and kind != "stepwise" and _has_closed_rates(cycle)
    found = _exactly(exact_shares, cycle, kind == "closed") if may_close else None
    if (kind == "closed" and found is None) or (kind == "stepwise" and order is None):
        raise _too_large(cycle, kind, order)
    if order is None:
        return list(map(Forms, solvers.shares(cycle, names)))
    steps = shares_stepwise(cycle, order, names)
    if found is None:
        return list(map(Forms, steps))
    return [
        _presented(replace(cycle, top={state: sp.S.One}), found[0], quotient, partial(steps.__getitem__, state))
        for state, quotient in enumerate(found[1])
    ]


def _too_large(cycle: Cycle, kind: str | None, order: Order | None) -> SymcoreError:
    remedy = "'implicit'" if order is None else "'stepwise', which is as exact"
    return SymcoreError(
        f"A {kind} formula for these {cycle.size:,} states would be too large. "
        f"Use kind={remedy}, or the chain's lumped() form."
    )


def exact(cycle: Cycle, forced: bool = False) -> tuple[Ring, Quotient] | None:
    """The ratio as a quotient of polynomials, if that is within the budget."""
    return _exactly(exact_ratio, cycle, forced)


def _exactly(
    solver: Callable[[Cycle, Order, Ring, int], _Found], cycle: Cycle, forced: bool
) -> tuple[Ring, _Found] | None:
    ring = Ring(cycle.values, as_typed=True)
    order = elimination_order(cycle, _OPERATIONS if forced else _OPERATIONS // 20, keep_root=False)
    if order is None or (len(ring.atoms) > _MOST_ATOMS and not forced):
        return None
    try:
        return ring, solver(cycle, order, ring, _PRODUCTS_IF_FORCED if forced else _PRODUCTS)
    except TooLarge:
        return None
    except ZeroDivisionError:
        raise SymcoreError(
            "A state is never left, because its rates cancel to zero. Leave out the rates that are zero."
        ) from None


def terms_of(quotient: Quotient) -> int:
    return len(quotient.top) + len(quotient.bottom)


def written(cycle: Cycle, ring: Ring, quotient: Quotient) -> sp.Expr:
    """The exact ratio, factored and grouped."""
    whole = _factored(cycle, ring, quotient)
    return Writer(ring).write(quotient) if whole is None else whole.expr


def _factored(cycle: Cycle, ring: Ring, quotient: Quotient) -> Factored | None:
    writer = Writer(ring)
    if cycle.size <= _STATES_TO_GROUP and terms_of(quotient) <= _TERMS_TO_PRINT and len(ring.atoms) > 1:
        with suppress(TooLarge):
            return as_grouped(cycle, elimination_order(cycle, _OPERATIONS) or [], writer)
    with suppress(TooLarge):
        return writer.factor(quotient.top) / writer.factor(quotient.bottom)
    return None


def _spelt(cycle: Cycle, ring: Ring, quotient: Quotient) -> tuple[sp.Expr, sp.Expr]:
    """The ratio as a book would print it, and as one fraction, which is the safer where a rate is 0."""
    if (whole := _factored(cycle, ring, quotient)) is None:
        return (Writer(ring).write(quotient),) * 2
    plain = whole.expr
    return symmetric(whole) or plain, plain


def _closed(cycle: Cycle, order: Order, name: str, forced: bool) -> Forms | None:
    if not _has_closed_rates(cycle) or (found := exact(cycle, forced)) is None:
        return None
    return _presented(cycle, *found, lambda: as_stepwise(cycle, order, name))


def _has_closed_rates(cycle: Cycle) -> bool:
    return all(kind_of(value) == "closed" for value in Ring(cycle.values).atoms if value.args)


def _presented(cycle: Cycle, ring: Ring, quotient: Quotient, stepwise: Callable[[], sp.Expr]) -> Forms:
    """A long closed form is written only when asked for, and is computed by its stepwise twin."""
    terms = terms_of(quotient)
    if terms <= _TERMS_TO_PRINT:
        bits = max(number.bit_length() for number in (*quotient.top.coeffs(), *quotient.bottom.coeffs()))
        if bits <= _BITS_TO_PRINT:
            if terms <= _TERMS_TO_COMPUTE_WITH and (cycle.size <= _STATES_TO_GROUP or terms <= 12):
                shown, plain = _spelt(cycle, ring, quotient)
                return Forms(shown, None if plain is shown else plain)
            return Forms(lambda: _spelt(cycle, ring, quotient)[0], stepwise())
        extent = f"numbers of up to {bits * 3 // 10:,} digits"
    else:
        extent = f"{len(quotient.top):,} terms over {len(quotient.bottom):,}"
    summary = f"A closed form with {extent}, too large to print; `.expr` builds it."
    return Forms(lambda: Writer(ring).write(quotient), stepwise(), summary=summary)
