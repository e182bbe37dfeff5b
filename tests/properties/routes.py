"""Each operation on a formula, with a second route to its value that uses only values of the formula before it.

An operation takes (formula, values, random) and gives the source text to append, and a judge. The judge takes the
new formula's value, and returns None if that is right or else what the second route found.
"""

import math

import numpy as np
import sympy as sp
from scipy.integrate import quad

import symcore as sc
from symcore.algebra.implicit import Call


class Undecided(Exception):
    """The second route has no sure answer."""


def at(formula, values, **changes):
    return formula({name: value for name, value in (values | changes).items() if name in formula.parameters})


def exactly(formula, values, **changes):
    """To 60 digits, where no solver is involved."""
    given = {name: value for name, value in (values | changes).items() if name in formula.parameters}
    return formula.precise(given, digits=60)


def operations_for(formula):
    """A search or an integral round a costly solver takes seconds or minutes, and is left out."""

    def is_cheap(node):
        solver = getattr(getattr(node, "routine", None), "function", None)
        is_nested = any(part.has(Call, sp.Integral) for part in node.args)
        return not is_nested and (solver is None or solver.__name__ in ("reward_at", "long_run_ratio"))

    solved = formula.forms.computed.atoms(Call, sp.Integral) if formula.kind == "implicit" else ()
    is_costly = len(solved) > 4 or not all(map(is_cheap, solved))
    return [each for each in OPERATIONS if not (is_costly and each in (solve, integrate, optimize))]


def accuracy(formula):
    """Relative, and absolute: a Volterra solver holds a value far below its usual level to no more than that."""
    return 1e-6 if formula.kind == "implicit" else 1e-10


def compared(found, expected, relative, absolute=0.0):
    expected = float(expected)
    is_close = math.isfinite(expected) and abs(found - expected) <= relative * abs(expected) + absolute + 1e-290
    return None if found == expected or is_close else expected


def diff(formula, values, random):
    name = random.choice(formula.parameters)
    x = values[name]

    def judge(found):
        if not math.isfinite(level := at(formula, values)):
            raise Undecided
        if formula.kind != "implicit":
            step = sp.Rational(repr(x)) / 10**20
            low, middle, high = (
                exactly(formula, values, **{name: sp.Rational(repr(x)) + n * step}) for n in (-1, 0, 1)
            )
            noise = float(abs(middle) / step) * 1e-55
            if abs(high - 2 * middle + low) > 1e-9 * abs(high - low) + noise * step:
                raise Undecided  # a corner
            return compared(found, (high - low) / (2 * step), 1e-9, noise)
        y = at(formula, values, **{name: x * (1 + 1e-3 * np.array([-4, -2, -1, 1, 2, 4]))})
        slopes = [(y[3 + i] - y[2 - i]) / (2e-3 * x * 2**i) for i in range(3)]
        fine, coarse = ((4 * slopes[i] - slopes[i + 1]) / 3 for i in range(2))
        if not abs(fine - coarse) <= 1e-5 * abs(fine) + 1e-8 * abs(level / x):
            raise Undecided
        return compared(found, fine, 1e-4, 1e-6 * abs(level / x))

    return f".diff({name!r})", judge


def approach(formula, values, name, point):
    """The judge of a limit. It decides only where the values have settled, or keep falling or growing."""
    x, is_rough = values[name], formula.kind == "implicit"

    def judge(found):
        end = None if point == "oo" else sp.Rational(repr(values.get(point, point)))
        gaps = [sp.Rational(1, 10**n) for n in ((4, 6, 8) if is_rough else (25, 50, 100))]
        places = [
            sp.Rational(repr(x)) / gap if end is None else end + (end or sp.Rational(repr(x))) * gap for gap in gaps
        ]
        if is_rough:
            y = [at(formula, values, **{name: float(place)}) for place in places]
        else:
            y = [exactly(formula, values, **{name: place}) for place in places]
        if y[1] == y[2] == found:
            return None
        if (
            y[2]
            and abs(y[2] - y[1]) <= 1e-5 * abs(y[2])
            and abs(y[2] - y[1]) <= abs(y[1] - y[0]) / 10 + 1e-9 * abs(y[2])
        ):
            return compared(found, y[2], 1e-4 if is_rough else 1e-8, 1e-300)
        if abs(y[2]) <= abs(y[1]) / 10 <= abs(y[0]) / 100:
            return compared(found, 0, 0, 2 * float(abs(y[2])))
        if abs(y[2]) >= 10 * abs(y[1]) >= 100 * abs(y[0]) > 0 and not is_rough:
            return compared(found, math.copysign(math.inf, sp.sign(y[2])), 0)
        raise Undecided

    return judge


def limit(formula, values, random):
    name = random.choice(formula.parameters)
    point = random.choice([0, 0, "oo", "oo", values[name], alike(formula, name, random) or 1])
    return f".limit({name!r}, {point!r})", approach(formula, values, name, point)


def alike(formula, name, random):
    """Another parameter of the same kind, at which a singularity may lie."""
    kinds = [("lambda", "nu", "mu", "eta", "s"), ("c", "d", "T", "t", "w", "tau"), ("k", "m"), ("p", "q", "gamma")]
    others = [each for kind in kinds if name in kind for each in kind if each != name and each in formula.parameters]
    return random.choice(others) if others else None


def subs(formula, values, random):
    name = random.choice(formula.parameters)
    other = alike(formula, name, random)
    new = random.choice([values[name], 0, 1, f"{name}/2", *([other, f"2*{other}"] if other else [])])
    number = float(at(sc.Formula(new), values))

    def judge(found):
        return compared(found, at(formula, values, **{name: number}), accuracy(formula))

    return f".subs({{{name!r}: {new!r}}})", judge


def solve(formula, values, random):
    name = random.choice(formula.parameters)
    reached = at(formula, values, **{name: values[name] * random.uniform(0.7, 1)})
    if not math.isfinite(reached):
        raise Undecided
    target = random.choice([reached] * 9 + [-reached - 1, 95])  # and now and then one that may be out of reach
    target = reached if formula.kind == "implicit" else target

    def judge(root):
        if not math.isfinite(root):
            return compared(at(formula.limit(name, root), values), target, 1e-9) and "no root"
        try:
            value = at(formula, values, **{name: root})
        except sc.SymcoreError as error:
            return f"the root is not admissible: {error}"
        if compared(value, target, accuracy(formula)) is None:
            return None
        low, high = sorted(at(formula, values, **{name: root * (1 + np.array([-1e-9, 1e-9]))}))
        return None if low <= target <= high and high - low < 1e-4 * abs(target) else f"there the value is {value}"

    return f".solve({name!r}, {target!r})", judge


def arithmetic(formula, values, random):
    name = random.choice(formula.parameters)
    x = sp.Rational(repr(values[name]))
    text, operation = random.choice(
        [
            (".__rsub__(1)", lambda y: 1 - y),
            (".__rsub__(1)", lambda y: 1 - y),
            (f".__truediv__({name!r})", lambda y: y / x),
            (f".__mul__({name!r})", lambda y: y * x),
            (".__pow__(2)", lambda y: y**2),
            (".__rtruediv__(1)", lambda y: 1 / y),
        ]
    )

    def judge(found):
        y = sp.Float(at(formula, values)) if formula.kind == "implicit" else exactly(formula, values)
        if not y.is_finite or abs(y) < 1e-290:
            raise Undecided
        return compared(found, operation(y), 1e-10, (1e-14 if formula.kind == "implicit" else 1e-55) * ("sub" in text))

    return text, judge


def simplify(formula, values, random):
    return ".simplify()", lambda found: compared(found, at(formula, values), accuracy(formula))


def integrate(formula, values, random):
    name = "t" if "t" in formula.parameters else random.choice(formula.parameters)
    high = values[name]
    low, method = random.choice([0 if name == "t" else high / 4, high / 2]), random.choice(["integrate", "average"])

    def judge(found):
        cuts = [low + (high - low) * 10.0**-n for n in range(1, 7)]
        area, error, *_ = quad(
            lambda x: at(formula, values, **{name: x}), low, high, points=cuts, epsabs=0, epsrel=1e-8, full_output=1
        )
        if not error <= 1e-7 * abs(area):
            raise Undecided
        return compared(found, area / (high - low if method == "average" else 1), 1e-5)

    return f".{method}({name!r}, ({low!r}, {high!r}))", judge


def optimize(formula, values, random):
    name, method = random.choice(formula.parameters), random.choice(["maximize", "minimize"])
    low, high, sign = values[name] / 8, values[name], 1 if method == "maximize" else -1

    def judge(found):
        if not low * (1 - 1e-12) <= found <= high * (1 + 1e-12):
            return "outside the range"
        *grid, best = sign * at(formula, values, **{name: np.append(np.linspace(low, high, 15), found)})
        return None if best >= max(grid) - accuracy(formula) * abs(max(grid)) else f"{sign * max(grid)} is better"

    return f".{method}({name!r}, between=({low!r}, {high!r}))", judge


OPERATIONS = [diff, diff, limit, limit, solve, solve, subs, arithmetic, simplify, integrate, optimize]
