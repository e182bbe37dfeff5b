"""The Markov renewal equations of a process, and their way to each measure, as the steps of a derivation."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.laplace import poles
from symcore.errors import listing
from symcore.markov.definition import State
from symcore.markov.measures import indicator
from symcore.process.clockwork import Node, Reward
from symcore.process.integrals import Integrals
from symcore.process.regenerations import ORIGIN, Regenerations
from symcore.process.zones import CLOCK_TIME
from symcore.steps import Step, equation

_NODES_TO_LIST, _STRETCHES_TO_LIST = 14, 150
_LONGEST_SOLUTION = 90
# The letters to choose from.
_SHARE, _TIMES = ("pi", "nu", "phi"), ("T", "Theta", "Z")
_LENGTH, _GAIN, _FAILURES = "mMh", "ueg", "Nbd"


@dataclass(frozen=True)
class RenewalSystem:
    """X_i(t) = source_i(t) + Σ ∫ kernel_ij(τ)·X_j(t − τ) dτ.

    A kernel is a sum of curves in t. The transform of f(t) is f*(s), unless `images` has another letter for it.
    """

    unknowns: Sequence[str]
    sources: Sequence[sp.Expr]
    kernels: Mapping[tuple[int, int], Sequence[sp.Expr]]
    images: Mapping[sp.Expr, sp.Expr]
    t: sp.Symbol
    tau: sp.Symbol
    s: sp.Symbol

    def unknown(self, i: int, time: sp.Expr | None = None) -> sp.Expr:
        return sp.Function(self.unknowns[i])(self.t if time is None else time)

    def image(self, curve: sp.Expr) -> sp.Expr:
        return curve if curve == 0 else self.images.get(curve) or sp.Function(f"{curve.func}^*")(self.s)

    def in_time(self) -> list[sp.Eq]:
        t, tau, sides = self.t, self.tau, list(self.sources)
        for (i, j), curves in self.kernels.items():
            for curve in curves:
                sides[i] += sp.Integral(curve.xreplace({t: tau}) * self.unknown(j, t - tau), (tau, 0, t))
        return [equation(self.unknown(i), side) for i, side in enumerate(sides)]

    def transformed(self) -> list[sp.Eq]:
        sides = list(map(self.image, self.sources))
        for (i, j), curves in self.kernels.items():
            sides[i] += sp.Add(*(self.image(curve) * self.image(self.unknown(j)) for curve in curves))
        return [equation(self.image(self.unknown(i)), side) for i, side in enumerate(sides)]

    def solution(self) -> sp.Expr:
        """The transform of the first unknown, after the others are eliminated from the last one down."""
        count = len(self.unknowns)
        rows = [dict.fromkeys(range(count), sp.S.Zero) | {-1: self.image(source)} for source in self.sources]
        for (i, j), curves in self.kernels.items():
            rows[i][j] = sp.Add(*map(self.image, curves))
        for gone in range(count - 1, 0, -1):
            for row in rows[:gone]:
                for key in range(-1, gone):
                    row[key] += row[gone] * rows[gone][key] / (1 - rows[gone][gone])
        return rows[0][-1] / (1 - rows[0][0])


@dataclass(frozen=True)
class Earning:
    """A reward, with the letter for its level and what that is in words."""

    reward: Reward
    letter: str
    meaning: str


class Equations:
    """Writes the steps of one measure. The regenerations are numbered from 1, unless their states are numbers."""

    def __init__(self, regenerations: Regenerations, integrals: Integrals) -> None:
        self.regenerations, self.integrals, self.letters = regenerations, integrals, integrals.letters
        self.nodes, self.clockwork = regenerations.nodes, regenerations.clockwork
        self.place = {node: n for n, node in enumerate(self.nodes)}
        self._is_numbered = all(type(state) is int and state >= 0 and not ages for state, ages in self.nodes)
        self._labels = {node: str(node.state if self._is_numbered else n + 1) for node, n in self.place.items()}
        self._comma = "_" * (max(map(len, self._labels.values())) > 1)

    @cached_property
    def is_listed(self) -> bool:
        if len(self.nodes) > _NODES_TO_LIST:
            return False
        return sum(len(self.regenerations.paths(node).stretches) for node in self.nodes) <= _STRETCHES_TO_LIST

    def _name(self, candidates: Sequence[str], *nodes: Node | str) -> str:
        indices = [node if isinstance(node, str) else self._labels[node] for node in nodes]
        return f"{self.letters.base(candidates)}_{self._comma.join(indices)}"

    def _chance(self, *pair: Node | str) -> sp.Symbol:
        return sp.Symbol(self._name(("p", "P", "rho"), *pair))

    def _kernel(self, *pair: Node | str) -> sp.Expr:
        return sp.Function(self._name(("q", "k", "kappa"), *pair))(self.letters.t)

    def _source(self, node: Node | str) -> sp.Expr:
        return sp.Function(self._name("EDB", node))(self.letters.t)

    def _words(self, node: Node) -> str:
        if node is ORIGIN:
            return "the start"
        ages = [f"“{self.clockwork.events[clock].name}” `{age.expr}` old" for clock, age in node.ages]
        return f"“{node.state}”".replace("`", "'") + (f" with {' and '.join(ages)}" if ages else "")

    def _opening(self) -> str:
        if not self.is_listed:
            return (
                f"The process starts anew in {len(self.nodes):,} states, since no clock then carries an unknown past."
            )
        if self._is_numbered:
            named = listing(self._labels.values(), _NODES_TO_LIST)
            return f"The process starts anew in the states {named}, where no clock carries an unknown past."
        named = listing((f"{n + 1} is {self._words(node)}" for node, n in self.place.items()), _NODES_TO_LIST)
        return f"The process starts anew where no clock carries an unknown past. Number these regenerations: {named}."

    def _with_definitions(self, reason: str, equations: list[sp.Eq]) -> Step:
        equations = [*equations, *self.integrals.definitions(*equations)]
        return Step(
            reason, *(equation(*(side.xreplace({CLOCK_TIME: self.letters.t}) for side in e.args)) for e in equations)
        )

    def _curves(self, earning: Earning) -> tuple[RenewalSystem, list[Step]]:
        """The equations in letters, and the step that says what those are."""
        paths, density = self.regenerations.paths, self.integrals.density
        sources = {node: terms for node in self.nodes if (terms := paths(node).earning(earning.reward))}
        # A state that is never left and earns nothing needs no equation.
        nodes = [node for n, node in enumerate(self.nodes) if not n or node in sources or paths(node).arrivals]
        kernels = {(i, j): terms for i in nodes for j, terms in paths(i).ends.items() if j in nodes}
        system = RenewalSystem(
            [earning.letter, *(f"{earning.letter}_{self._labels[node]}" for node in nodes[1:])],
            [self._source(node) if node in sources else sp.S.Zero for node in nodes],
            {(nodes.index(i), nodes.index(j)): [self._kernel(i, j)] for i, j in kernels},
            {},
            self.letters.t,
            sp.Symbol(self.letters.base(("tau", "theta", "xi"))),
            self.letters.s,
        )
        given = [equation(self._kernel(*pair), density(terms)) for pair, terms in kernels.items()]
        given += [equation(self._source(node), density(terms)) for node, terms in sources.items()]
        meanings = (
            f"{self._opening()} From `i`, the kernel `{self._kernel('i', 'j')}` is the density of the next one in `j`, "
            f"and `{self._source('i')}` is {earning.meaning} before any has come"
        )
        meanings += f". Here {'; '.join(known)}" if (known := self.integrals.unknown_laws) else ""
        return system, [self._with_definitions(meanings, given)]

    def renewal(self, earning: Earning, transformed: bool = False) -> list[Step]:
        """The kernel and the renewal equations, and if asked their transform and its solution."""
        reason = "The Markov renewal equations: either no regeneration has come yet, or the process has started anew"
        if not self.is_listed:
            return [Step(f"{self._opening()} {reason}", self.general_renewal(earning))]
        system, steps = self._curves(earning)
        steps.append(Step(reason, *system.in_time()))
        if transformed:
            steps.append(Step("The Laplace transform turns each convolution into a product", *system.transformed()))
            if len(self.nodes) <= 6 and size(solution := system.solution()) <= _LONGEST_SOLUTION:
                steps.append(Step("Eliminate the other unknowns", equation(system.image(system.unknown(0)), solution)))
        return steps

    def general_renewal(self, earning: Earning) -> sp.Eq:
        t, tau, j = self.letters.t, sp.Symbol(self.letters.base(("tau", "theta", "xi"))), sp.Symbol("j")
        own, other = (sp.Function(f"{earning.letter}_{index}") for index in "ij")
        later = sp.Integral(self._kernel("i", "j").xreplace({t: tau}) * other(t - tau), (tau, 0, t))
        return equation(own(t), self._source("i") + self._over(later, j))

    def general_level(self, name: sp.Symbol, per_failure: bool = False) -> list[sp.Eq]:
        i, below = sp.Symbol("i"), _FAILURES if per_failure else _LENGTH
        weight, top, bottom = (sp.Symbol(self._name(each, "i")) for each in (_SHARE, _GAIN, below))
        balance = equation(self._name(_SHARE, "j"), self._over(weight * self._chance("i", "j"), i))
        return [balance, equation(name, self._over(weight * top, i) / self._over(weight * bottom, i))]

    def general_time(self) -> sp.Eq:
        later = self._over(self._chance("i", "j") * sp.Symbol(self._name(_TIMES, "j")), sp.Symbol("j"))
        return equation(self._name(_TIMES, "i"), sp.Symbol(self._name(_LENGTH, "i")) + later)

    def _over(self, term: sp.Expr, index: sp.Symbol) -> sp.Expr:
        return sp.Sum(term, (index, 1, len(self.nodes)))

    def _limits(self, reason: str, columns: Mapping[str, Reward], nodes: Collection[Node]) -> tuple[Step, dict]:
        """The embedded chain and the mean rewards of a cycle, and their letters by (key, node)."""
        paths, shown, given = self.regenerations.paths, self.integrals.shown, []
        letters: dict[tuple[Node | str, Node], sp.Symbol] = {}
        for i in nodes:
            for j, terms in paths(i).ends.items():
                letters[j, i] = self._chance(i, j)
                given.append(equation(letters[j, i], shown(terms)))
        for candidates, reward in columns.items():
            for node in nodes:
                if terms := paths(node).earning(reward):
                    letters[candidates, node] = sp.Symbol(self._name(candidates, node))
                    given.append(equation(letters[candidates, node], shown(terms)))
        return self._with_definitions(reason, given), letters

    def long_run(self, name: sp.Symbol, top: Earning, bottom: Earning | None = None) -> list[Step]:
        """To the final value; with a `bottom`, to the ratio of two."""
        graph, time = self.regenerations.graph, Reward(indicator(self.clockwork.states))
        steps, (share, length, gain) = self.renewal(top, transformed=True), (_SHARE, _LENGTH, _GAIN)
        theorem = "The final value is what a cycle earns over its mean length, with the cycles weighted by their shares"
        if not self.is_listed:
            words = f"A cycle from `i` ends in `j` with the chance `{self._chance('i', 'j')}`. {theorem}"
            return [*steps, Step(words, *self.general_level(name, bottom is not None))]
        is_ratio = bottom is not None and len(graph.endings) == 1
        columns = {length: time, gain: top.reward} | ({_FAILURES: bottom.reward} if bottom else {})
        endless = [ending[0] for ending in graph.endings if not self.regenerations.links[ending[0]]]
        nodes = [n for n in (graph.endings[0] if len(graph.endings) == 1 else self.nodes) if n not in endless]
        reason = (
            f"As `{self.letters.s}` tends to 0, the kernel's transforms become the embedded chain "
            f"`{self._chance('i', 'j')}`. A cycle from `i` lasts `{self._name(length, 'i')}` on average, and the "
            f"integral of `{self._source('i')}` is `{self._name(gain, 'i')}`"
        ) + (f"; `{self._name(_FAILURES, 'i')}` is its mean number of failures" if bottom else "")
        step, known = self._limits(reason, columns, nodes)
        weights = {node: sp.Symbol(self._name(share, node)) for node in nodes}

        def mean(key: object, ending: Collection[Node]) -> sp.Expr:
            return sp.Add(*(weights[node] * known.get((key, node), 0) for node in ending))

        def level(key: str, ending: list[Node]) -> sp.Expr:
            if ending[0] in endless:
                return self.clockwork.earned(columns[key], ending[0].state)
            return mean(key, ending) / mean(length, ending)

        balance = []
        for ending in (ending for ending in graph.endings if ending[0] not in endless):
            balance += [equation(weights[j], mean(j, ending)) for j in ending[1:]]
            balance.append(equation(sp.Add(*(weights[node] for node in ending)), 1))
        steps += [step] * bool(step.equations) + [Step("The shares of the cycles balance", *balance)] * bool(balance)
        if is_ratio and nodes and (failures := mean(_FAILURES, nodes)) != 0:
            return [*steps, Step("Divide one final value by the other", equation(name, mean(gain, nodes) / failures))]
        levels = []
        for key, candidates in ((gain, "LVZ"), (_FAILURES, "FWY"))[: 1 + bool(bottom)]:
            values = {node: level(key, ending) for ending in graph.endings for node in ending}
            if len(graph.endings) > 1:
                values |= {node: sp.Symbol(self._name(candidates, node)) for node in graph.transient}
                onward = (sp.Add(*(known.get((j, i), 0) * values[j] for j in self.nodes)) for i in graph.transient)
                words = "The process may end in several closed classes. Before that, its level is the mean of the next"
                steps.append(Step(words, *map(equation, (values[i] for i in graph.transient), onward)))
            levels.append(values.get(self.nodes[0], values[graph.endings[0][0]]))
        if bottom:
            return [
                *steps,
                Step(
                    "Divide one final value by the other", *[equation(name, levels[0] / levels[1])] * (levels[1] != 0)
                ),
            ]
        limit = sp.Limit(self.letters.s * sp.Function(f"{top.letter}^*")(self.letters.s), self.letters.s, 0)
        return [*steps, Step(theorem, equation(name, limit), equation(name, levels[0]))]

    def time_to_failure(self, name: sp.Symbol, working: Earning, up: Collection[State]) -> list[Step]:
        graph = self.regenerations.graph
        if safe := [ending[0] for ending in graph.endings if ending[0].state in up]:
            return [Step(f"The process may come to {self._words(safe[0])} and never fail")]
        if not graph.transient:
            return [Step("The process starts in a down state")]
        steps, times = self.renewal(working, transformed=True), _TIMES
        onward = "The mean time to failure is that of the first cycle, and then that from the next regeneration"
        if not self.is_listed:
            return [*steps, Step(onward, self.general_time())]
        reason = (
            f"At `{self.letters.s} = 0` the transform of the reliability is the mean time to failure. The kernels "
            f"give the embedded chain `{self._chance('i', 'j')}`; a cycle from `i` lasts `{self._name(_LENGTH, 'i')}`"
        )
        step, known = self._limits(reason, {_LENGTH: working.reward}, graph.transient)
        own = {node: sp.Symbol(self._name(times, node)) for node in graph.transient}
        sides = (known.get((_LENGTH, i), 0) + sp.Add(*(known.get((j, i), 0) * own[j] for j in own)) for i in own)
        return [*steps, step, Step(onward, *map(equation, own.values(), sides), equation(name, own[self.nodes[0]]))]


def inversion_steps(image: sp.Expr, s: sp.Symbol) -> list[Step]:
    """From a rational transform to the function of time."""
    places = [equation(f"{s}_{n + 1}", pole) for n, pole in enumerate(poles(image, s))]
    return [
        *([Step("Its poles are", *places)] if places else []),
        Step("Invert it as the sum of the residues at its poles"),
    ]
