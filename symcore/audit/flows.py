"""Solving shown linear integral and differential equations in time, by collocation on polynomial panels."""

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import legendre

from symcore.algebra.calculus import line
from symcore.audit.interpreter import Interpreter, Scope, Unknown, times
from symcore.audit.quadrature import zero_of
from symcore.audit.reading import Definition, Letter, sifted

_ORDER = 8
_MOST_CORNERS, _MOST_UNKNOWNS = 24, 2500
_GAUSS_X, _GAUSS_W = legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_GAUSS_X, _ORDER - 1))
_AREA_TO_NODE = legendre.legvander(_GAUSS_X, _ORDER) @ legendre.legint(_TO_SERIES, lbnd=-1)


class Mesh:
    """Panels from 0 to the horizon, which end at each corner and are finer just after it."""

    def __init__(self, horizon: float, corners: list[float], level: int) -> None:
        self.horizon, edges = horizon, [np.array([horizon])]
        for left, right in pairwise([0.0, *corners, horizon]):
            count = int(np.ceil(4 * 2**level * (right - left) / horizon))
            grading = 2.5 ** -np.arange(1, (1 + level) * (2 if left else 7))
            edges.append(left + (right - left) / count * np.append(np.arange(count), grading))
        self.edges = np.sort(np.concatenate(edges))
        self.halves = np.diff(self.edges) / 2
        self.nodes = (self.edges[:-1, None] + self.halves[:, None] * (1 + _GAUSS_X)).ravel()

    def basis(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that give a function's value at t, and their weights, along a new last axis."""
        panel = np.clip(np.searchsorted(self.edges, t, side="right") - 1, 0, self.halves.size - 1)
        x = np.clip((t - self.edges[panel]) / self.halves[panel] - 1, -1, 1.5)
        weights = legendre.legvander(x, _ORDER - 1).reshape(*np.shape(t), _ORDER) @ _TO_SERIES
        return np.asarray(panel)[..., None] * _ORDER + np.arange(_ORDER), weights

    def curve(self, values: np.ndarray) -> Callable[[Any], Any]:
        def interpolated(t: Any) -> Any:
            if np.any(t > 1.01 * self.horizon):
                raise Unknown
            places, weights = self.basis(t)
            return np.sum(values[places] * weights, axis=-1)

        return interpolated

    def running_integral(self) -> np.ndarray:
        """The matrix that takes values at the nodes to their integrals from 0."""
        whole = np.kron(np.tril(np.ones((self.halves.size,) * 2), -1) * self.halves, np.tile(_GAUSS_W, (_ORDER, 1)))
        return whole + np.kron(np.diag(self.halves), _AREA_TO_NODE)


def corners_in_time(interpreter: Interpreter, equations: list[Definition], horizon: float) -> list[float]:
    """The times at which a solution may bend: the sums of those at which its laws do."""
    own = set()
    for (t, *_), body, _ in (each for each in equations if each.variables):
        bound = {limit[0] for integral in body.atoms(sp.Integral) for limit in integral.limits}
        impulses = [each.args[0] for each in body.atoms(sp.DiracDelta)]
        for level in {*interpreter.levels(body), *impulses}:
            variables = level.free_symbols & {t, *bound}
            with suppress(Unknown):
                x = t if t in variables else next(iter(variables), t)
                along = level.xreplace(dict.fromkeys(variables - {x}, sp.S.Zero))
                at = zero_of(interpreter.along(along, x, {}), 0.0, horizon, horizon)
                if variables and abs(interpreter.value(along, {x: at})) < 1e-9 * horizon:
                    own.add(float(f"{at:.13g}"))
    own = {each for each in own if 1e-6 * horizon < each < horizon}
    corners: set[float] = set()
    while len(corners) < _MOST_CORNERS:
        sums = {float(f"{a + b:.13g}") for a in {0.0, *corners} for b in own if a + b < horizon * (1 - 1e-9)}
        if sums <= corners:
            break
        corners |= sums
    return sorted(corners)[:_MOST_CORNERS]


def solve_flows(interpreter: Interpreter, mesh: Mesh) -> dict[Letter, np.ndarray]:
    """The values of the reading's flows at the nodes, without their impulses."""
    flows, size = _peeled(interpreter, mesh.horizon), mesh.nodes.size
    if len(flows) * size > _MOST_UNKNOWNS:
        raise Unknown
    offsets = {letter: n * size for n, letter in enumerate(flows)}
    # A row for each node of each flow; the last column holds what is known.
    system = np.zeros((len(flows) * size, len(flows) * size + 1))

    def gather(expr: sp.Expr, scope: Scope, weight: np.ndarray, block: np.ndarray) -> None:
        if not expr.has(*flows):
            terms = times(weight, interpreter.value(expr, scope))
            block[:, -1] += np.where(np.isfinite(terms), terms, 0).reshape(size, -1).sum(axis=1)
        elif expr.is_Add:
            for term in expr.args:
                gather(term, scope, weight, block)
        elif expr.is_Mul and len(unknown := [each for each in expr.args if each.has(*flows)]) == 1:
            factor = sp.Mul(*(each for each in expr.args if each is not unknown[0]))
            gather(unknown[0], scope, times(weight, interpreter.value(factor, scope)), block)
        elif isinstance(expr, sp.Integral | sp.Sum):
            integrand, inside, weights = interpreter.nodes(expr, scope)
            gather(integrand, inside, weight[..., None] * weights, block)
        elif expr.func in flows:
            at, weight = (
                each.reshape(size, -1) for each in np.broadcast_arrays(interpreter.value(expr.args[0], scope), weight)
            )
            rows, columns = np.nonzero(np.isfinite(weight) & (weight != 0))
            places, shares = mesh.basis(at[rows, columns])
            cells = rows[:, None] * block.shape[1] + offsets[expr.func] + places
            block += np.bincount(cells.ravel(), (shares * weight[rows, columns, None]).ravel(), block.size).reshape(
                size, -1
            )
        else:
            raise Unknown

    for letter, ((t,), body, _) in flows.items():
        block = system[offsets[letter] : offsets[letter] + size]
        gather(body, {t: mesh.nodes}, np.ones(size), block)
        if letter in interpreter.reading.starts:
            block[:] = mesh.running_integral() @ block
            block[:, -1] += interpreter.value(interpreter.reading.starts[letter].right, {})
    try:
        solution = np.linalg.solve(np.eye(len(system)) - system[:, :-1], system[:, -1])
    except np.linalg.LinAlgError:
        raise Unknown from None
    return dict(zip(flows, solution.reshape(len(flows), size), strict=True))


def _peeled(interpreter: Interpreter, horizon: float) -> dict[Letter, Definition]:
    """Take each impulse out of its flow, and add what it brings about to the equations that use the flow."""
    reading = interpreter.reading
    for _ in range(_MOST_CORNERS):
        found = [
            (letter, term)
            for letter, each in reading.flows.items()
            for term in sp.Add.make_args(each.body)
            if any(isinstance(factor, sp.DiracDelta) for factor in sp.Mul.make_args(term))
        ]
        if not found:
            return reading.flows
        letter, term = found[0]
        (t,), body, shown = reading.flows[letter]
        (impulse,) = term.atoms(sp.DiracDelta)
        slope, start = line(impulse.args[0], t) or (sp.nan, sp.nan)
        reading.flows[letter] = Definition((t,), body - term, shown)
        if interpreter.value(-start / slope, {}) <= horizon:
            whole = sp.Lambda(t, letter(t) + (term / impulse).xreplace({t: -start / slope}) * impulse)
            for name, each in reading.flows.items():
                reading.flows[name] = each._replace(body=_spread(each.body, letter, whole))
            reading.tests[:] = [each._replace(right=_spread(each.right, letter, whole)) for each in reading.tests]
    raise Unknown


def _spread(expr: sp.Expr, letter: Letter, whole: sp.Lambda) -> sp.Expr:
    return sp.expand_mul(sifted(expr.replace(letter, whole)), deep=False) if expr.has(letter) else expr
