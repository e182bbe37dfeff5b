"""The approximations that `symcore derive --small` adds to the measures."""

from collections.abc import Sequence
from contextlib import suppress

from symcore.errors import SymcoreError, listing, suggestion
from symcore.formula import Formula
from symcore.progress import progress
from symcore.report.measures import Solution, values_for


def add_approximations(solution: Solution, given: Sequence[str], orders: int) -> None:
    """`given` holds the small parameters, or 1/name or 1-name, with commas between them."""
    small = [name.replace(" ", "") for names in given for name in names.split(",") if name.strip()]
    known = {name for measure in solution.measures.values() for name in measure.formula.accepts}
    for name in [_parameter(each) for each in small] or [""]:
        if name not in known:
            raise SymcoreError(
                f"--small: there is no parameter {name[:60]!r}.{suggestion(name, known)} "
                f"The parameters are {listing(solution.parameters, 30) or 'none'}."
            )
    failures = {}
    for key, measure in progress(list(solution.measures.items()), "Approximating"):
        if own := [name for name in small if _parameter(name) in measure.formula.parameters]:
            try:
                measure.approximation = found = _approximated(measure.formula, own, orders)
            except SymcoreError as error:
                failures[key] = error
                continue
            with suppress(SymcoreError):
                values = values_for(measure.formula, solution.values) | values_for(found, solution.values)
                measure.comparison = None if measure.value is None else found.compare(values)
    off = [
        key
        for key, each in solution.measures.items()
        if each.approximation is not None and each.value and not (each.comparison and each.comparison.value)
    ]
    if off:
        solution.notes.append(
            f"At these values a coefficient of the approximation of {listing(off)} is 0 or infinite. "
            "Write that value into the model, or call a parameter that is near 1 small as 1-name."
        )
    if failures and not any(measure.approximation is not None for measure in solution.measures.values()):
        raise next(iter(failures.values()))
    if failures:
        solution.notes.append(f"No approximation was found for {listing(failures)}.")


def _parameter(small: str) -> str:
    return small.removeprefix("1/").removeprefix("1-")


def _approximated(formula: Formula, small: Sequence[str], orders: int) -> Formula:
    """That a probability is about 1 says nothing, so the 1 does not count as an order."""
    found = formula.approximate(small, orders=orders)
    return formula.approximate(small, orders=orders + 1) if found.forms.shown.as_coeff_Add()[0] == 1 else found
