"""What is known of a program's values before it runs: their signs, their make, and whether they may leave the range."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

COMPARISONS = {"lt", "le", "eq", "surer"}
# These reach 0 in floating point long before their arguments do anything extreme.
UNDERFLOWING = {"exp", "pow", "ndtr", "erfc", "gammainc", "gammaincc", "exp_difference"}
_POSITIVE = {*UNDERFLOWING - {"pow"}, *COMPARISONS, "sqrt", "abs", "exprel", "cosh", "acos"}
_SIGN_KEEPING = {"expm1", "log1p", "exprel_minus_one", "erf", "erfinv", "sinh", "tanh", "asin", "atan", "floor", "ceil"}
OVERFLOWING = {"exp", "expm1", "exprel", "exprel_minus_one", "sinh", "cosh", "exp_difference", "gamma"}
_PASSING_ON = {"neg", "abs", "sqrt", "expm1", "log1p", "erf", "sin", "mul", "pow"}  # a tiny operand, a tiny result


class Traits(NamedTuple):
    sign: int = 0  # 1 if never negative, -1 if never positive
    parameters: frozenset[Any] = frozenset()
    is_monomial: bool = False  # a product of powers of parameters
    is_plain_sum: bool = False  # of monomials or their logarithms, no two of which share a parameter
    is_truth: bool = False
    may_underflow: bool = False
    may_overflow: bool = False
    value: float | None = None  # of a constant


def of_leaf(operation: str, payload: Any) -> Traits:
    if operation == "constant":
        value = float(payload)
        return Traits(-1 if value < 0 else 1, is_monomial=True, is_plain_sum=True, value=value)
    return Traits(0, frozenset([payload]), is_monomial=payload.is_Symbol, is_plain_sum=payload.is_Symbol)


def of_result(operation: str, operands: Sequence[Traits], is_square: bool) -> Traits:
    first, last = operands[0], operands[-1]
    parameters = frozenset().union(*(each.parameters for each in operands))
    is_monomial = all(each.is_monomial for each in operands) and (
        operation in ("mul", "div", "neg", "sqrt") or (operation == "pow" and last.value is not None)
    )
    if operation in ("add", "sub"):
        is_plain_sum = first.is_plain_sum and last.is_plain_sum and first.parameters.isdisjoint(last.parameters)
    else:
        is_plain_sum = is_monomial or (operation == "log" and first.is_monomial)
    return Traits(
        1 if is_square else _sign(operation, operands),
        parameters,
        is_monomial,
        is_plain_sum,
        operation in COMPARISONS or (operation == "where" and any(each.is_truth for each in operands[1:])),
        _may_underflow(operation, operands),
        _may_overflow(operation, operands),
    )


def _sign(operation: str, operands: Sequence[Traits]) -> int:
    signs = [each.sign for each in operands]
    if operation in _POSITIVE or (operation in ("pow", "gamma") and signs[0] == 1):
        return 1
    if operation in _SIGN_KEEPING:
        return signs[0]
    if operation in ("mul", "div", "neg"):
        return math.prod(signs) * (-1 if operation == "neg" else 1)
    if operation in ("min", "max") and (extreme := 1 if operation == "max" else -1) in signs:
        return extreme
    if operation == "where":  # 0 and NaN go with either sign
        signs = [each.sign for each in operands[1:] if each.value is None or abs(each.value) > 0] or [1]
    elif operation == "sub":
        signs[1] = -signs[1]
    elif operation not in ("add", "min", "max"):
        return 0
    return signs[0] if len(set(signs)) == 1 else 0


def _may_underflow(operation: str, operands: Sequence[Traits]) -> bool:
    first, last = operands[0], operands[-1]
    if operation == "pow" and last.value is not None and abs(last.value) <= 16:
        return first.may_underflow
    if operation in UNDERFLOWING:
        return operation != "exp" or first.sign != 1
    if operation == "div":
        return first.may_underflow or last.may_overflow
    if operation in ("add", "sub"):
        return first.may_underflow and last.may_underflow
    if operation in ("where", "min", "max"):
        return any(each.may_underflow for each in operands[-2:])
    return operation in _PASSING_ON and any(each.may_underflow for each in operands)


def _may_overflow(operation: str, operands: Sequence[Traits]) -> bool:
    if operation in OVERFLOWING:
        return any(each.sign != -1 and (each.value is None or each.value > 170) for each in operands)
    is_arithmetic = operation in ("add", "sub", "mul", "div", "neg", "abs", "sqrt", "pow", "where", "max")
    return is_arithmetic and any(each.may_overflow for each in operands)
