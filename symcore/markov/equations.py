"""A chain's equations and conditions, as the steps that a derivation shows."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress

import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.compact import Writer, tidy
from symcore.algebra.laplace import poles
from symcore.algebra.naming import fresh_symbols
from symcore.algebra.rational import Ring, TooLarge
from symcore.markov.cycle import elimination_order
from symcore.markov.definition import State
from symcore.markov.elimination import relative_times
from symcore.markov.graph import Graph, braced
from symcore.markov.measures import Rewards, as_product, class_cycle, leaving_rate, time_to_end, transform
from symcore.steps import Condition, Step, equation

_STATES_TO_LIST = 40
_STATES_TO_SOLVE = 12
_TIMES_TO_SOLVE = 6
_LONGEST_SOLUTION = 60
_MOST_CLASSES_TO_GUARD = 300
_LARGEST_CLASS_TO_GUARD = 200


def not_negative(values: Iterable[sp.Expr], reason: str) -> list[Condition]:
    """The weakest conditions that keep the values from being negative."""
    levels: dict[sp.Expr, None] = {}
    for value in dict.fromkeys(values):
        number, rest = value.as_coeff_Mul()
        if not value.is_number:
            level = rest.base if rest.is_Pow and rest.exp == -1 else rest
            levels[level if number > 0 else -level] = None
    return [Condition(sp.Ge(level, 0, evaluate=False), reason) for level in levels]


def must_leave(graph: Graph) -> list[Condition]:
    """A formula that counts on leaving a class is wrong, and not merely singular, if zero rates forbid that."""
    levels: dict[sp.Expr, None] = {}
    for states, exits in [each for each in graph.classes if each[1]][:_MOST_CLASSES_TO_GUARD]:
        levels[sp.Add(*exits).as_content_primitive()[1]] = None
        if 1 < len(states) <= _LARGEST_CLASS_TO_GUARD and (rate := leaving_rate(graph, states)).free_symbols:
            levels[rate] = None
    reason = "zero rates must not trap the chain; leave such transitions out of the model instead"
    return [Condition(sp.Gt(level, 0, evaluate=False), reason) for level in levels if not level.is_number]


def indexed(letters: Iterable[str], state: State, taken: Collection[str]) -> str:
    """A name such as P_up, on the first of the letters that begins no name in `taken`."""
    used = {re.split(r"[_\d]", name)[0] for name in taken}
    letter = next((letter for letter in letters if letter not in used), "xi")
    return f"{letter}_{state}" if re.fullmatch(r"[^\W_]+", str(state)) else f"{letter}_{{{state}}}"


class Equations:
    """Writes the equations of one graph, in letters that none of its parameters uses."""

    def __init__(self, graph: Graph, taken: Collection[str]) -> None:
        self.graph, self.taken = graph, taken
        self.is_listed = len(graph.states) <= _STATES_TO_LIST
        self.s = next(fresh_symbols("szu", taken))

    def _probabilities(self, argument: sp.Expr | None = None, mark: str = "") -> dict[State, sp.Expr]:
        names = {state: indexed(("P", "p", "pi"), state, self.taken) + mark for state in self.graph.states}
        return {
            state: sp.Symbol(name) if argument is None else sp.Function(name)(argument) for state, name in names.items()
        }

    def _flows(self, chance: Mapping[State, sp.Expr]) -> Iterator[tuple[State, sp.Expr, sp.Expr]]:
        """Each state of `chance`, with the flows of probability into and out of it."""
        inflows: dict[State, list[sp.Expr]] = {state: [] for state in chance}
        exits: dict[State, list[sp.Expr]] = {state: [] for state in chance}
        for (source, target), rate in self.graph.rates.items():
            if source in chance:
                exits[source].append(rate)
                inflows[target].append(rate * chance[source])
        for state in chance:
            yield state, sp.Add(*inflows[state]), _total(exits[state]) * chance[state]

    def _mean(self, reward: Rewards, chance: Mapping[State, sp.Expr]) -> sp.Expr:
        return sp.Add(*(value * chance[state] for state, value in reward.items() if state in chance))

    def balance(self, ending: list[State] | None = None) -> Step:
        chance = self._probabilities()
        chance = chance if ending is None else {state: chance[state] for state in ending}
        flows = [equation(out, into) for _, into, out in self._flows(chance) if (out, into) != (0, 0)]
        return Step(
            "In the long run the flow out of each state equals the flow into it, and the probabilities sum to 1",
            *flows,
            equation(sp.Add(*chance.values()), 1),
        )

    def kolmogorov(self, t: sp.Symbol) -> Step:
        chance = self._probabilities(t)
        first = self._probabilities(sp.S.Zero) if self.graph.has_start else {}
        return Step(
            "Kolmogorov's equations: each probability changes by its inflow less its outflow",
            *(equation(sp.Derivative(chance[state], t), into - out) for state, into, out in self._flows(chance)),
            *(equation(value, self.graph.start.get(state, 0)) for state, value in first.items()),
        )

    def _large(self, words: str, *equations: sp.Basic) -> Step:
        extent = f"`n` = {len(self.graph.states):,} states and {len(self.graph.rates):,} transitions"
        return Step(f"With the generator `Q` of {extent}, {words}", *equations)

    def long_run(self) -> list[Step]:
        """The equations for the long-run probabilities, and their solution if it is short."""
        graph = self.graph
        if not self.is_listed:
            inflow = _over(sp.Symbol("P_i") * sp.Symbol("Q_ij"), "i")
            return [self._large("the probabilities sum to 1 and balance the flows", equation(inflow, 0))]
        if len(graph.endings) > 1:
            return self._several_endings()
        (ending,) = graph.endings
        steps = [self.balance(ending)]
        if graph.transient:
            gone = f"The chain leaves {braced(graph.transient)} for good, so only {braced(ending)} counts"
            steps.insert(0, Step(gone))
        return steps + self._solution(ending)

    def _several_endings(self) -> list[Step]:
        graph, chance = self.graph, self._probabilities()
        time = {state: sp.Symbol(indexed(("tau", "theta"), state, self.taken)) for state in graph.transient}
        before = Equations(Graph(graph.states, {e: r for e, r in graph.rates.items() if e[0] in time}), self.taken)
        flows = {state: sides for state, *sides in before._flows(dict.fromkeys(graph.states, sp.S.Zero) | time)}
        steps = [
            Step(
                f"The chain ends in one of {len(graph.endings)} closed classes. "
                "Until then it spends these mean times in the other states",
                *(equation(flows[state][1], flows[state][0] + graph.start.get(state, 0)) for state in time),
            )
        ]
        for ending in graph.endings:
            share = sp.Add(*(chance[state] for state in ending))
            steps.append(
                Step(
                    f"The class {braced(ending)} balances its own flows, and holds all that has entered it",
                    *self.balance(ending).equations[:-1],
                    equation(share, sp.Add(*(flows[state][0] + graph.start.get(state, 0) for state in ending))),
                )
            )
        return steps

    def _solution(self, ending: list[State]) -> list[Step]:
        cycle, chance = class_cycle(self.graph, ending, {}), self._probabilities()
        if not 1 < cycle.size <= _STATES_TO_SOLVE or len(cycle.values) > 2 * _STATES_TO_SOLVE:
            return []
        with suppress(TooLarge):
            times = relative_times(
                cycle, elimination_order(cycle, 10**6) or [], Writer(Ring(cycle.values, as_typed=True))
            )
            if max(map(size, times)) <= _LONGEST_SOLUTION:
                root = chance[ending[0]]
                solved = [equation(chance[s], time * root) for s, time in zip(ending, times, strict=True)]
                return [
                    Step(
                        "Eliminating the states one by one gives each probability through the first",
                        *solved[1:],
                    )
                ]
        return []

    def measure(self, reason: str, name: sp.Expr, top: Rewards, bottom: Rewards | None = None) -> Step:
        """The step that defines a long-run measure by the probabilities."""
        if not self.is_listed:
            return Step(reason)
        chance = self._probabilities()
        below = sp.S.One if bottom is None else self._mean(bottom, chance)
        if below == 0 or self._mean(top, chance) == name:
            return Step(reason)
        return Step(reason, equation(name, self._mean(top, chance) / below))

    def time_to_failure(self, name: sp.Expr, up: Rewards) -> list[Step]:
        graph = self.graph
        if not self.is_listed:
            terms = sp.Symbol("Q_ij") * sp.Symbol("tau_j")
            return [self._large("the mean times to failure from the up states solve", equation(_over(terms, "j"), -1))]
        time = {state: sp.Symbol(indexed(("tau", "theta"), state, self.taken)) for state in graph.states if state in up}
        exits, onward = graph.flows(time, dict.fromkeys(graph.states, sp.S.One)), graph.flows(time, time)
        return [
            Step(
                "The mean time to failure from an up state is its own mean stay, then that of the state that follows",
                *(equation(_total([exits[s]]) * time[s], 1 + onward.get(s, 0)) for s in time),
            ),
            *self._solved_times(time, up),
            Step(
                "Weigh them by the probabilities at the start"
                if graph.spread
                else "The system starts in the first of these",
                equation(name, self._mean(graph.start, time)),
            ),
        ]

    def _solved_times(self, time: Mapping[State, sp.Expr], up: Rewards) -> list[Step]:
        if not 1 < len(time) <= _TIMES_TO_SOLVE:
            return []
        solved = []
        for state, symbol in time.items():
            forms = time_to_end(Graph.reached(self.graph.states, self.graph.rates, state), up, symbol.name, None)
            if forms.is_deferred or forms.kind != "closed" or size(forms.shown) > _LONGEST_SOLUTION:
                return []
            solved.append(equation(symbol, forms.shown))
        return [Step("Eliminating the states one by one gives", *solved)]

    def evolution(self, reason: str, name: str, reward: Rewards, t: sp.Symbol) -> list[Step]:
        """Kolmogorov's equations, and the measure in terms of their solution."""
        if not self.is_listed:
            p_i, p_j = (sp.Function(f"P_{index}")(t) for index in "ij")
            change = equation(sp.Derivative(p_j, t), _over(p_i * sp.Symbol("Q_ij"), "i"))
            return [self._large("the probabilities obey Kolmogorov's equations", change), Step(reason)]
        measure = equation(sp.Function(name)(t), self._mean(reward, self._probabilities(t)))
        return [self.kolmogorov(t), Step(reason) if measure.lhs == measure.rhs else Step(reason, measure)]

    def in_time(self, reason: str, name: str, reward: Rewards, t: sp.Symbol, closed: bool) -> list[Step]:
        """From Kolmogorov's equations through the Laplace domain."""
        steps = self.evolution(reason, name, reward, t)
        if not self.is_listed:
            return steps
        if closed and as_product(self.graph, reward, t, None):
            return [
                *steps,
                Step("The chain is that of two-state parts that are independent, so their probabilities multiply"),
            ]
        s, image = self.s, self._probabilities(self.s, "^*")
        solved = transform(self.graph, reward, s)
        if solved is None and not closed:
            return steps
        result = [] if solved is None else [equation(sp.Function(f"{name}^*")(s), solved)]
        first = self.graph.start
        return [
            *steps,
            Step(
                "The Laplace transform makes the equations algebraic",
                *(equation(s * image[i] - first.get(i, 0), into - out) for i, into, out in self._flows(image)),
            ),
            Step("Solve them by eliminating the states one by one", *result),
            *(self._poles(solved) if closed and solved is not None else ()),
            Step(
                "Invert it as the sum of the residues at its poles"
                if closed
                else "Its poles have no useful closed form, so the matrix exponential is computed numerically"
            ),
        ]

    def _poles(self, image: sp.Expr) -> list[Step]:
        names = fresh_symbols(self.s.name, [self.s.name, *self.taken])
        found = [equation(name, pole) for pole, name in zip(poles(image, self.s), names, strict=False)]
        return [Step("Its poles are the roots of its denominator", *found)] if found else []


def _over(term: sp.Expr, index: str) -> sp.Expr:
    return sp.Sum(term, (sp.Symbol(index), 1, sp.Symbol("n")))


def _total(rates: list[sp.Expr]) -> sp.Expr:
    """The sum of a state's exit rates, in which c·λ + (1 − c)·λ is λ."""
    total = sp.Add(*rates)
    return min(total, tidy(total), key=lambda spelling: size(spelling) + (spelling != total))
