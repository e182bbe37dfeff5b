"""Numbers, typed text and SymPy expressions to exact expressions. Nothing is executed."""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NoReturn, Protocol, TypeAlias

import sympy as sp
from sympy.core.alphabets import greeks

from symcore.algebra.building import MAX_DIGITS, Oversized, apply, check_number, rebuild
from symcore.algebra.functions import Phi
from symcore.errors import SymcoreError, listing, suggestion

MAX_LENGTH = 10_000
MAX_NESTING = 40
MAX_CALL_NESTING = 6
MAX_ARGUMENTS = 8


class Derived(Protocol):
    """A result that can stand where a value is expected."""

    def _as_term(self) -> sp.Expr: ...


Value: TypeAlias = int | float | Fraction | Decimal | str | sp.Expr | Derived

_ONE_ARGUMENT = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.atan)
_FUNCTIONS = {
    **{f.__name__: (f, 1) for f in (*_ONE_ARGUMENT, sp.erf, sp.erfc, sp.gamma, Phi)},
    "ln": (sp.log, 1),
    "log10": (lambda x: sp.log(x) / sp.log(10), 1),
    "sqrt": (lambda x: apply(sp.Pow, x, sp.S.Half), 1),
    "abs": (sp.Abs, 1),
    "Abs": (sp.Abs, 1),
    "floor": (sp.floor, 1),
    "mod": (lambda x, period: x - period * sp.floor(x / period), 2),
    **dict.fromkeys(("step", "Heaviside"), (sp.Heaviside, 1)),
    "lowergamma": (sp.lowergamma, 2),
    "uppergamma": (sp.uppergamma, 2),
    **dict.fromkeys(("min", "Min"), (sp.Min, None)),
    **dict.fromkeys(("max", "Max"), (sp.Max, None)),
}
_RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "=": sp.Eq, "==": sp.Eq, "!=": sp.Ne}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>=])"
    r"|(?P<other>\S)"
)
_A_TIMEDELTA = (
    "A timedelta has a unit, and a model has none. Give a number in the unit of the rates, "
    "as in duration / numpy.timedelta64(1, 'h')."
)
_GREEK = re.compile(rf"[Α-ω]|(?i:{'|'.join(greeks)})(?![^\W\d_])")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∙": "*", "÷": "/", "∞": " oo "}
    | {"≤": "<=", "≥": ">=", "≠": "!="}
)


def parse(value: Value) -> sp.Expr:
    """Read a number, a text such as "2*lambda*(1-c)", a SymPy expression or a Formula.

    Floats become the decimals that were typed. Every name is a parameter: a plain
    `sympy.Symbol` with no assumption, so that equal names are equal parameters.

    >>> sc.parse("2lambda*(1 - 0.1)")
    9*lambda/5
    """
    if isinstance(value, str):
        return _parse_text(value, relation=False)
    if isinstance(value, sp.Expr) and not value.is_Matrix:
        return _checked_sympy(value)
    if hasattr(value, "_as_term"):
        return value._as_term()
    if isinstance(value, timedelta) or getattr(getattr(value, "dtype", None), "kind", None) == "m":
        raise SymcoreError(_A_TIMEDELTA)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        if math.isnan(value):
            raise SymcoreError("A value is NaN; give a number or an expression.")
        return _parse_text(str(value).replace("Infinity", "inf"), relation=False)
    if getattr(value, "shape", None) == () and hasattr(value, "item") and not isinstance(value.item(), bool):
        return parse(value.item()) if isinstance(value.item(), numbers.Real) else _refuse(value)
    return _refuse(value)


def _refuse(value: object) -> NoReturn:
    hint = " Name a parameter here, and pass the array when you call the formula."
    raise SymcoreError(
        f"Expected a number, a text or a SymPy expression, not {type(value).__name__}."
        + (hint if hasattr(value, "__len__") else "")
    )


def parse_relation(text: str) -> sp.Basic:
    """Read one comparison, such as "shape > 0"."""
    return _parse_text(text, relation=True)


def canonical_name(name: str) -> str:
    """A name as Python itself would read it in a keyword argument (µ is μ)."""
    return unicodedata.normalize("NFKC", name)


def plain_symbols(expr: sp.Basic) -> sp.Basic:
    """Drop the assumptions of symbols, and make floats exact."""

    def replace(part: sp.Basic) -> sp.Basic | None:
        if type(part) is sp.Symbol:
            return sp.Symbol(canonical_name(part.name))
        if part.is_Float and part._prec <= 53 and math.isfinite(part):
            return sp.Rational(repr(float(part)))
        return None

    return rebuild(expr, replace)


@lru_cache(maxsize=4096)
def _checked_sympy(expr: sp.Expr) -> sp.Expr:
    if expr.has(sp.nan, sp.zoo, sp.I):
        raise SymcoreError("An expression is undefined or complex (it divides by zero, say); check its inputs.")
    return plain_symbols(expr)


def in_order(names: set[str]) -> tuple[str, ...]:
    """Sort names alphabetically, with lambda_2 before lambda_10."""

    def key(name: str) -> tuple[list[str], str]:
        pieces = re.split(r"([0-9]+)", name.casefold())
        return [piece.zfill(12) if i % 2 else piece for i, piece in enumerate(pieces)], name

    return tuple(sorted(names, key=key))


def parameters_of(*exprs: sp.Basic) -> tuple[str, ...]:
    """The names of the free symbols, in the order that every function takes them."""
    return in_order({symbol.name for expr in set(exprs) for symbol in expr.free_symbols})


@lru_cache(maxsize=4096)
def _parse_text(text: str, relation: bool) -> sp.Basic:
    try:
        if len(text) > MAX_LENGTH:
            raise SymcoreError(f"it is longer than {MAX_LENGTH:,} characters; name its parts as parameters")
        return _Parser(text).whole(relation)
    except SymcoreError as error:
        cause = str(error)
    except (ValueError, TypeError, ArithmeticError, RecursionError):
        cause = "it has no real value; check the arguments of its functions"
    shown = text if len(text) <= 60 else text[:57] + "..."
    raise SymcoreError(f"Cannot read {shown!r}: {cause}" + ("" if cause.endswith("?") else "."))


def _tokens(text: str) -> list[tuple[str, str]]:
    # Superscripts first: normalisation alone would turn λ² into the name λ2.
    text = re.sub("[⁻⁺⁰¹²³⁴-⁹]+", lambda raised: f"^({raised[0]})", text)
    text = canonical_name(text).translate(_TYPOGRAPHY)
    return [(str(match.lastgroup), match[0]) for match in _TOKEN.finditer(text)]


class _Parser:
    """Recursive descent over sums, products, signs, powers and calls."""

    def __init__(self, text: str) -> None:
        self.tokens = [("end", ""), *reversed(_tokens(text))]
        self.depth = self.call_depth = 0

    def take(self, *signs: str) -> str | None:
        kind, text = self.tokens[-1]
        return self.tokens.pop()[1] if kind == "sign" and text in signs else None

    def unexpected(self, wanted: str) -> NoReturn:
        kind, text = self.tokens[-1]
        if kind == "end":
            raise SymcoreError(f"it ends where {wanted} should follow")
        if text == ",":
            raise SymcoreError("a comma is out of place; write decimals with a point")
        if wanted != "a number or a name" and (kind in ("name", "number") or text == "("):
            raise SymcoreError(f"an operator is missing before {text[:20]!r}; write products with *")
        raise SymcoreError(f"{text[:20]!r} is out of place; use numbers, names, + - * / ^ and round brackets")

    def whole(self, relation: bool) -> sp.Basic:
        result = self.sum()
        if relation:
            sign = self.take(*_RELATIONS) or self.unexpected("a comparison")
            result = _RELATIONS[sign](result, self.sum())
        if len(self.tokens) > 1:
            self.unexpected("the end")
        return result

    def sum(self) -> sp.Expr:
        first: sp.Expr | None = self.product()
        if self.tokens[-1][1] not in ("+", "-"):
            return first
        coefficients: dict[sp.Expr, sp.Expr] = {}
        sign: str | None = "+"
        while sign:
            number, rest = (self.product() if first is None else first).as_coeff_Mul()
            first = None
            number = number if sign == "+" else -number
            coefficients[rest] = check_number(coefficients.get(rest, 0) + number)
            sign = self.take("+", "-")
        return _real(sp.Add(*(number * rest for rest, number in coefficients.items())))

    def product(self) -> sp.Expr:
        coefficient, factors = sp.S.One, []
        sign: str | None = "*"
        while sign:
            bare_number = self.tokens[-1][0] == "number"
            factor = self.signed()
            if sign == "/" and factor is sp.S.Zero:
                raise SymcoreError("it divides by zero; make the divisor a parameter and give it the value 0")
            number, rest = (factor if sign == "*" else sp.Pow(factor, -1)).as_coeff_Mul()
            coefficient = check_number(coefficient * number)
            factors.append(rest)
            # 2λ and 2lambda are plain; 1/2λ and 2h are not.
            juxtaposed = bare_number and sign == "*" and _GREEK.match(self.tokens[-1][1])
            sign = "*" if juxtaposed else self.take("*", "/")
        factors = [factor for factor in factors if factor is not sp.S.One]
        if coefficient.is_Rational and coefficient.p and len(factors) == 1 and factors[0].is_Symbol:
            # The commonest rate. SymPy's Mul would take ten times as long to find nothing to simplify.
            return factors[0] if coefficient is sp.S.One else sp.Mul._from_args((coefficient, *factors), True)
        result = _real(sp.Mul(coefficient, *factors))
        for term in sp.Add.make_args(result):
            check_number(term.as_coeff_Mul()[0])
        return result

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_NESTING + 1:
            raise Oversized(f"it is nested more than {MAX_NESTING} deep; name its parts as parameters")
        if sign := self.take("+", "-"):
            result = self.signed() * (1 if sign == "+" else -1)
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = _real(apply(sp.Pow, result, *self.nested(lambda: [self.signed()])))
        self.depth -= 1
        return result

    def nested(self, read: Callable[[], list[sp.Expr]]) -> list[sp.Expr]:
        # SymPy's sign queries take exponential time in towers of functions and powers.
        self.call_depth += 1
        if self.call_depth > MAX_CALL_NESTING:
            raise Oversized(f"functions and powers are nested more than {MAX_CALL_NESTING} deep")
        arguments = read()
        self.call_depth -= 1
        return arguments

    def atom(self) -> sp.Expr:
        kind, text = self.tokens[-1]
        if self.take("("):
            inner = self.sum()
            return inner if self.take(")") else self.unexpected("a closing bracket")
        if kind not in ("number", "name"):
            self.unexpected("a number or a name")
        self.tokens.pop()
        if kind == "number":
            return _number(text)
        if self.take("("):
            return self.call(text)
        return sp.oo if text in ("oo", "inf") else sp.Symbol(text)

    def arguments(self) -> list[sp.Expr]:
        found = [self.sum()]
        while self.take(","):
            found.append(self.sum())
        return found if self.take(")") else self.unexpected("a closing bracket")

    def call(self, name: str) -> sp.Expr:
        if name not in _FUNCTIONS:
            advice = suggestion(name, _FUNCTIONS) or f" The functions are {listing(_FUNCTIONS, 30)}"
            raise SymcoreError(f"{name[:30]!r} is not a function; for a product write {name[:30]}*(...).{advice}")
        function, count = _FUNCTIONS[name]
        arguments = self.nested(self.arguments)
        if count is not None and len(arguments) != count:
            raise SymcoreError(f"{name} takes {count} argument(s); write decimals with a point")
        if len(arguments) > MAX_ARGUMENTS:
            raise Oversized(f"{name} takes at most {MAX_ARGUMENTS} arguments")
        return _real(apply(function, *arguments))


def _number(text: str) -> sp.Expr:
    if len(text) < 20 and text.isdecimal():
        return sp.Integer(int(text))
    digits, _, exponent = text.lower().partition("e")
    if len(digits) > MAX_DIGITS or len(exponent) > 8 or abs(int(exponent or 0)) > MAX_DIGITS:
        raise Oversized(f"a number has more than {MAX_DIGITS} digits; choose other units")
    return check_number(sp.Rational(*Fraction(text).as_integer_ratio()))


def _real(expr: sp.Expr) -> sp.Expr:
    """Refuse what has no real value, and constants too large to work with."""
    if expr.has(sp.nan, sp.zoo, sp.I, sp.AccumBounds):
        raise SymcoreError("it has no real value (a division by zero, or a root or logarithm out of range)")
    if expr.is_number and not expr.is_Number:
        value = expr.evalf(5)
        if not value.is_Number:
            raise SymcoreError("it has no real value (a root or logarithm out of range)")
        if abs(value) > 10**MAX_DIGITS:
            raise Oversized(f"a number has more than {MAX_DIGITS} digits; choose other units")
    return expr
