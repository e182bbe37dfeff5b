"""Choosing, by the size of the work, whether a result is closed, stepwise or implicit."""

from contextlib import suppress

import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.compact import Writer
from symcore.algebra.implicit import kind_of
from symcore.algebra.rational import Quotient, Ring, TooLarge
from symcore.errors import SymcoreError, suggestion
from symcore.markov import solvers
from symcore.markov.cycle import Cycle, Order, elimination_order
from symcore.markov.elimination import as_grouped, as_stepwise
from symcore.markov.exact import exact_ratio
from symcore.numeric.forms import Forms

KINDS = ("closed", "stepwise", "implicit")

# Work is counted and not timed, so that a model gets the same kind on every machine.
_OPERATIONS, _OPERATIONS_IF_FORCED = 2_000_000, 20_000_000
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
        remedy = "'implicit'" if order is None else "'stepwise', which is as exact"
        raise SymcoreError(
            f"A {kind} formula for these {cycle.size:,} states would be too large. "
            f"Use kind={remedy}, or the chain's lumped() form."
        )
    return Forms(solvers.in_the_long_run(cycle, name) if order is None else as_stepwise(cycle, order, name))


def exact(cycle: Cycle, forced: bool = False) -> tuple[Ring, Quotient] | None:
    """The ratio as a quotient of polynomials, if that is within the budget."""
    ring = Ring(cycle.values)
    order = elimination_order(cycle, _OPERATIONS if forced else _OPERATIONS // 20, keep_root=False)
    if order is None or (len(ring.atoms) > _MOST_ATOMS and not forced):
        return None
    try:
        return ring, exact_ratio(cycle, order, ring, _PRODUCTS_IF_FORCED if forced else _PRODUCTS)
    except TooLarge:
        return None
    except ZeroDivisionError:
        raise SymcoreError(
            "A state is never left, because its rates cancel to zero. Leave out the rates that are zero."
        ) from None


def terms_of(quotient: Quotient) -> int:
    return len(quotient.top) + len(quotient.bottom)


def written(cycle: Cycle, ring: Ring, quotient: Quotient) -> sp.Expr:
    """The exact ratio in the shortest spelling that is found."""
    writer, spellings = Writer(ring), []
    if cycle.size <= _STATES_TO_GROUP and terms_of(quotient) <= _TERMS_TO_PRINT:
        with suppress(TooLarge):
            spellings.append(as_grouped(cycle, elimination_order(cycle, _OPERATIONS) or [], writer))
    return min([*spellings, writer.write(quotient)], key=size)


def _closed(cycle: Cycle, order: Order, name: str, forced: bool) -> Forms | None:
    if any(kind_of(value) != "closed" for value in cycle.values if value.args):
        return None
    if (found := exact(cycle, forced)) is None:
        return None
    ring, quotient = found
    terms = terms_of(quotient)
    if terms <= _TERMS_TO_PRINT:
        bits = max(number.bit_length() for number in (*quotient.top.coeffs(), *quotient.bottom.coeffs()))
        if bits <= _BITS_TO_PRINT:
            if terms <= _TERMS_TO_COMPUTE_WITH and (cycle.size <= _STATES_TO_GROUP or terms <= 12):
                return Forms(written(cycle, ring, quotient))
            return Forms(lambda: written(cycle, ring, quotient), as_stepwise(cycle, order, name))
        extent = f"numbers of up to {bits * 3 // 10:,} digits"
    else:
        extent = f"{len(quotient.top):,} terms over {len(quotient.bottom):,}"
    summary = f"A closed form with {extent}, too large to print; `.expr` builds it."
    return Forms(lambda: Writer(ring).write(quotient), as_stepwise(cycle, order, name), summary=summary)
