"""The steps of a structure's measures: the result of each part, then of each level in terms of those below."""

from collections.abc import Collection, Iterable, Mapping
from itertools import count

import sympy as sp

from symcore.errors import listing
from symcore.formula import Step, equation
from symcore.markov.equations import indexed
from symcore.structure import textbook
from symcore.structure.layout import Layout
from symcore.structure.logic import ALWAYS, Module
from symcore.structure.parts import DOWN, UP, Chances, Rate, shown

_LETTERS = {UP: ("P", "A", "W", "G"), DOWN: ("Q", "F", "V", "H")}
_MOST_SHOWN = 40
_LONGEST_NAME = 24


class Derivation:
    """Gives each part and level a letter for being up and one for being down, and defines those that are used."""

    def __init__(
        self, layout: Layout, chances: Mapping[int, Chances], time: sp.Expr, taken: Collection[str], prefix: str = ""
    ) -> None:
        self._layout, self._chances, self._time, self._taken, self._prefix = layout, chances, time, taken, prefix
        self._whole = f"Part {prefix[:-1]}" if prefix else "The whole"
        used = set(layout.names.values())
        numbers = (str(number) for number in count(1) if str(number) not in used)
        self._names = {leaf: layout.names[leaf] for leaf in chances}
        for node, module in layout.plan.modules.items():
            members = "+".join(self._names[each] for each in module.inputs)
            is_apt = len(members) <= _LONGEST_NAME and members not in used and set(module.inputs) <= set(chances)
            self._names[node] = layout.names.get(node) or (members if is_apt else next(numbers))
        self._alike: dict[Chances, list[int]] = {}
        for leaf, each in chances.items():
            self._alike.setdefault(each, []).append(leaf)
        self.tails = {node: self._letters(node) for node in layout.plan.modules}
        for each, leaves in self._alike.items():
            is_bare = layout.parts[leaves[0]].is_constant and not (each.expr(UP).args and each.expr(DOWN).args)
            self.tails |= dict.fromkeys(
                leaves, (each.expr(UP), each.expr(DOWN)) if is_bare else self._letters(leaves[0])
            )

    def _letter(self, letters: Iterable[str], node: int) -> sp.Expr:
        name = indexed(letters, self._prefix + self._names[node].replace("`", "'"), self._taken)
        return sp.Symbol(name) if self._time is sp.oo else sp.Function(name)(self._time)

    def _letters(self, node: int) -> textbook.Tails:
        return self._letter(_LETTERS[UP], node), self._letter(_LETTERS[DOWN], node)

    def _said(self, nodes: Iterable[int]) -> str:
        return listing((self._prefix + self._names[node].replace("`", "'") for node in nodes), 8)

    def of_top(self, wanted: Mapping[int, sp.Expr]) -> list[Step]:
        """The steps that end in the structure's own probabilities, under the `wanted` names by side."""
        plan = self._layout.plan
        if plan.top < 0:
            word = "down" if plan.top == ALWAYS else "up"
            known = (equation(name, int((plan.top == ALWAYS) == (side == DOWN))) for side, name in wanted.items())
            return [Step(f"The structure is {word} whatever its parts do.", *known)]
        if plan.top not in plan.modules:
            ties = [equation(name, self.tails[plan.top][side]) for side, name in wanted.items()]
            return [
                *self._of_parts(_letters_in(ties)),
                Step(f"{self._whole} is down just when {self._said([plan.top])} is.", *ties),
            ]
        if len(plan.modules) > _MOST_SHOWN or len(self._alike) > _MOST_SHOWN and not plan.is_small:
            return [self._in_brief()]
        steps, used = [], set[sp.Expr]()
        for node, module in reversed(plan.modules.items()):
            own = wanted if node == plan.top else {side: x for side, x in enumerate(self.tails[node]) if x in used}
            if not own:
                continue
            texts = textbook.module_written(module, self.tails)
            equations = [equation(name, texts[side]) for side, name in own.items()] if texts else []
            used |= _letters_in(equations) if texts else {x for each in module.inputs for x in self.tails[each]}
            steps.append(Step(self._reason(module, texts is not None), *equations))
        return [*self._of_parts(used), *reversed(steps)]

    def of_frequency(self, name: sp.Expr, rates: Mapping[int, Rate]) -> list[Step]:
        reason = (
            "The structure fails when a part fails while the others leave the outcome to it. "
            "So weigh each part's failure frequency by its Birnbaum importance, and add."
        )
        if self._layout.plan.helping:
            reason = (
                "The structure fails when a part fails, or under NOT and XOR is repaired, while the others leave the "
                "outcome to it. Weigh the frequency of each such change by the probability of that, and add."
            )
        own = {
            leaf: self._letter(("omega", "nu", "w"), leaves[0]) for leaves in self._alike.values() for leaf in leaves
        }
        flow = self._layout.flow({x: self.tails[x] for x in own}, own) if self._layout.plan.is_small else None
        if flow is None:
            return [self._in_brief(), Step(reason)]
        given = dict.fromkeys(equation(letter, shown(rates[leaf].forms)) for leaf, letter in own.items())
        return self.leading_to(Step("The failure frequency of each part.", *given), Step(reason, equation(name, flow)))

    def leading_to(self, *steps: Step) -> list[Step]:
        """These steps, after those that define the parts' letters in them."""
        return [*self._of_parts(_letters_in(each for step in steps for each in step)), *steps]

    def _of_parts(self, used: Collection[sp.Expr]) -> list[Step]:
        steps = []
        for each, leaves in self._alike.items():
            own = {side: x for side, x in enumerate(self.tails[leaves[0]]) if x in used and x != each.expr(side)}
            if own and each.inner:
                prefix = f"{self._prefix}{self._names[leaves[0]]}."
                layout, chances = each.inner
                steps += Derivation(layout, chances, self._time, self._taken, prefix).of_top(own)
            elif own:
                who = f"each of {self._said(leaves)}" if len(leaves) > 1 else self._said(leaves)
                known = (equation(letter, each.expr(side)) for side, letter in own.items())
                steps.append(Step(f"Solve {who} alone.", *known))
        return steps

    def _reason(self, module: Module, is_written: bool) -> str:
        plan, gate, inputs = self._layout.plan, module.plain, self._said(module.inputs)
        who = f"Group {self._said([module.top])}"
        if module.top == plan.top:
            who = self._whole
        elif module.top in self._layout.names:
            who = f"Gate {self._said([module.top])}"
        if gate and (gate.is_or or gate.is_and):
            word = "up" if gate.is_or else "down"
            return f"{who} is {word} only if all of {inputs} are, and they are independent."
        if gate and is_written:
            return f"{who} is down if at least {gate.need} of {inputs} are, and they are independent."
        if is_written:
            return f"{who} rests on {inputs}. Take each shared one as up and as down, until the rest are independent."
        return f"{who} rests on {inputs}. It is summed over a decision diagram of {len(plan.diagram(module)):,} nodes."

    def _in_brief(self) -> Step:
        plan = self._layout.plan
        diagrams = [
            plan.diagram(x) for x in plan.modules.values() if not (x.plain and (x.plain.is_or or x.plain.is_and))
        ]
        reason = f"Split the {len(plan.leaves):,} independent parts into modules that share nothing."
        if len(diagrams) < len(plan.modules):
            reason += " A series or a parallel is a product."
        if diagrams:
            reason += (
                " A vote, or a module with shared parts, is summed exactly over its decision diagram; "
                f"those have {sum(map(len, diagrams)):,} nodes in all."
            )
        return Step(reason)


def merged(*derivations: Iterable[Step]) -> list[Step]:
    """The steps one after another, with no equation shown twice."""
    seen: set[sp.Eq] = set()
    steps = []
    for step in dict.fromkeys(step for each in derivations for step in each):
        if (new := [each for each in step if each not in seen]) or not step.equations:
            steps.append(Step(step.reason, *new))
        seen.update(new)
    return steps


def _letters_in(equations: Iterable[sp.Eq]) -> set[sp.Expr]:
    return {part for each in equations for part in each.rhs.atoms(sp.Symbol, sp.core.function.AppliedUndef)}
