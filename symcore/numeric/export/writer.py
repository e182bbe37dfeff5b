"""Writing a program as statements: a value used twice gets a name, and the rest stays in line."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import sympy as sp

from symcore.algebra.implicit import kind_of
from symcore.numeric.compiling.bounds import Bounding
from symcore.numeric.compiling.careful import careful
from symcore.numeric.compiling.program import Instruction, Program, lower
from symcore.numeric.compiling.stable import best
from symcore.numeric.export.names import Names
from symcore.numeric.export.source import CannotHold, Source
from symcore.numeric.tape import ADD, DIV, MUL, SHARE, SUB, Tape

TEST, SUM, PRODUCT, ATOM = range(4)

_BINARY = {"add": SUM, "sub": SUM, "mul": PRODUCT, "div": PRODUCT, "lt": TEST, "le": TEST, "eq": TEST}
_TAPE_OPERATIONS = {ADD: "add", MUL: "mul", DIV: "div", SUB: "sub"}


class Term(NamedTuple):
    text: str
    binding: int = ATOM
    is_name: bool = False

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


class Writer:
    """Collects the statements of one function. A language fills in the tables and the abstract methods."""

    language: ClassVar[str]
    signs: ClassVar[Mapping[str, str]] = {
        **{"add": " + ", "sub": " - ", "mul": " * ", "div": " / "},
        **{"lt": " < ", "le": " <= ", "eq": " == "},
    }
    # A template must bind like a call. Its {0} takes any operand, its [0] brackets one that is not an atom.
    # SELF_ marks a helper routine, whose name takes the function's own as a prefix.
    templates: Mapping[str, str]
    infinity: ClassVar[str]
    undefined: ClassVar[str]
    longest_inline: ClassVar[float] = 70
    longest_tape: ClassVar[float] = 3000  # a longer one is a table, which compilers take far better
    solves: ClassVar[bool] = False  # whether it has solvers for implicit values
    roundings: ClassVar[Mapping[str, float]] = {}  # the error of its functions, where it exceeds SciPy's
    most_nodes, most_forms, checks_digits = 8, 4, True  # what it can afford for the sake of digits

    def __init__(self, names: Names, symbols: Mapping[sp.Symbol, str], prefix: str = "") -> None:
        self.prefix = prefix
        self.names, self.lines = names, list[str]()
        self.known: dict[sp.Expr, Term] = {symbol: Term(name, is_name=True) for symbol, name in symbols.items()}
        self.used: set[str] = set()
        self.nonnegative: list[sp.Expr] = []

    def assign(self, text: str) -> str:
        """Add a statement that names a value, and return the name."""
        raise NotImplementedError

    def refuse(self, breach: Term, message: str) -> None:
        """Add a statement that stops where `breach` holds."""
        raise NotImplementedError

    def table(self, tape: Tape, inputs: list[Term]) -> list[Term]:
        """Add statements that run a long tape from a table, and return its outputs."""
        raise NotImplementedError

    def exp_difference(self, nodes: Sequence[Term]) -> Term:
        """The divided difference of exp over these nodes."""
        raise NotImplementedError

    def solved(self, node: sp.Expr) -> str:
        """The text of an integral, a root or another implicit value."""
        what = "an integral" if isinstance(node, sp.Integral) else f"the equation for {node.routine.name}"
        raise CannotHold(
            f"This formula is implicit: {what} has to be solved numerically, and {self.language} has no "
            "solver for it. Export it to 'python', or tabulate its values."
        )

    def result(self, expr: sp.Expr, source: Source) -> tuple[Term, Term | None]:
        """Add the checks and the statements of a formula. Return its value, and its error if that may matter."""
        self.nonnegative = source.nonnegative()
        breaches = source.breaches(implicit=self.solves)
        tests, form = [test for test, _ in breaches], self.rewritten(expr)
        bounding, outputs = self._bounded([*tests, form])
        other = source.forms.computed
        if expr is not other and bounding.doubt(outputs[-1]) is not None and kind_of(other) == "closed":
            bounding, outputs = self._bounded([*tests, best(form, self.rewritten(other))])
        doubt = bounding.doubt(outputs[-1]) if self.checks_digits else None
        program = bounding.program([*map(bounding.value, outputs), *([] if doubt is None else [doubt])])
        value, *error = self._written(program, [message for _, message in breaches])
        return value, error[0] if error else None

    def write(self, exprs: Sequence[sp.Expr], with_errors: bool = False) -> list[Term]:
        """Add the statements that the operands of a solver need. Return their terms, and then those of their errors."""
        bounding, outputs = self._bounded([self.rewritten(expr) for expr in exprs])
        wanted = [*map(bounding.value, outputs), *map(bounding.error, outputs if with_errors else ())]
        return self._written(bounding.program(wanted), [])

    def rewritten(self, expr: sp.Expr) -> sp.Expr:
        return careful(expr, self.nonnegative, self.roundings, self.most_nodes, self.most_forms)

    def _bounded(self, exprs: Sequence[sp.Basic]) -> tuple[Bounding, Sequence[int]]:
        program = lower([*exprs, *self.nonnegative])
        outputs, signed = program.outputs[: len(exprs)], set(program.outputs[len(exprs) :])
        return Bounding(program, signed, self.roundings), outputs

    def _written(self, program: Program, messages: Sequence[str]) -> list[Term]:
        """The first outputs are breaches, with these messages; the terms of the others are returned."""
        program = self._unrolled(program)
        refusals = dict(zip(program.outputs, messages, strict=False))
        uses = self._uses(program)
        terms: list[Term] = []
        tables: dict[int, list[Term]] = {}
        for position, (operation, operands, payload) in enumerate(program.instructions):
            if not uses[position]:
                term = Term("")
            elif operation == "tape":
                tables[position], term = self.table(payload, [terms[i] for i in operands]), Term("")
            elif operation == "item":
                term = tables[operands[0]][payload]
            elif operation == "input":
                term = self._input(payload)
            elif operation == "constant":
                term = self._constant(float(payload))
            else:
                term = self.operation(operation, *(terms[i] for i in operands))
                if uses[position] > 1 or len(term.text) > self.longest_inline:
                    term = self.named(term)
            terms.append(term)
            if position in refusals:
                self.refuse(term, refusals[position])
        return [terms[position] for position in program.outputs[len(messages) :]]

    def _uses(self, program: Program) -> Counter[int]:
        """How often the text of each value is needed."""
        uses = Counter(program.outputs)
        for position, (operation, operands, _) in reversed(list(enumerate(program.instructions))):
            template = self.templates.get(operation, "")
            for place, operand in enumerate(operands if uses[position] else ()):
                uses[operand] += template.count(f"{{{place}}}") + template.count(f"[{place}]") or 1
        return uses

    def named(self, term: Term) -> Term:
        return term if term.is_name else Term(self.assign(term.text), is_name=True)

    def _input(self, node: sp.Expr) -> Term:
        if node not in self.known:
            self.known[node] = self.named(Term(self.solved(node)))
        return self.known[node]

    def _constant(self, value: float) -> Term:
        if math.isnan(value):
            return Term(self.undefined)
        text = self.infinity if math.isinf(value) else self.number(abs(value))
        return Term(f"-{text}", TEST) if value < 0 else Term(text)

    def number(self, value: float) -> str:
        return repr(value)

    def operation(self, operation: str, *operands: Term) -> Term:
        if operation == "exp_difference":
            return self.exp_difference(operands)
        if operation in self.templates:
            self.used.add(operation)
            template = self.templates[operation].replace("SELF_", self.prefix)
            for place in range(len(operands)):
                template = template.replace(f"[{place}]", f"{{{place + len(operands)}}}")
            return Term(template.format(*(t.text for t in operands), *(t.within(ATOM) for t in operands)))
        if operation == "neg":
            return Term(f"-{operands[0].within(PRODUCT)}", SUM)
        if operation not in _BINARY:
            raise CannotHold(f"{self.language} has no function {operation}. Export this formula to 'python'.")
        (left, right), binding = operands, _BINARY[operation]
        # Brackets on the right keep the order of the roundings.
        sides = left.within(max(binding, SUM)), right.within(binding + 1)
        return Term(self.signs[operation].join(sides), binding)

    def _unrolled(self, program: Program) -> Program:
        """The program with each short tape written out as ordinary steps."""
        steps: list[Instruction] = []
        moved: list[int] = []
        outputs: dict[int, list[int]] = {}

        def emit(operation: str, *operands: int, payload: object = None) -> int:
            steps.append(Instruction(operation, operands, payload))
            return len(steps) - 1

        for position, (operation, operands, payload) in enumerate(program.instructions):
            slots = [moved[i] for i in operands]
            if operation == "tape" and len(payload) <= self.longest_tape:
                for code, i, j in payload.steps():
                    left, right = slots[i], slots[j]
                    right = emit("add", left, right) if code == SHARE else right
                    slots.append(emit(_TAPE_OPERATIONS.get(code, "div"), left, right))
                outputs[position] = [slots[i] for i in payload.outputs]
                moved.append(-1)
            elif operation == "item" and operands[0] in outputs:
                moved.append(outputs[operands[0]][payload])
            else:
                moved.append(emit(operation, *slots, payload=payload))
        return Program(tuple(steps), tuple(moved[position] for position in program.outputs))
