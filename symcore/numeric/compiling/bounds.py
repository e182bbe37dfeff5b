"""A program extended by steps that bound its own rounding error, for targets that have only doubles.

An error has two parts: a count of roundings, known beforehand and relative to the value, and an absolute rest
that the program computes. Most formulas need no rest at all, so each value gets its error in several grades, and only
the steps that the result's error needs are kept.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symcore.numeric.compiling import traits
from symcore.numeric.compiling.operations import OPERATIONS
from symcore.numeric.compiling.program import Instruction, Program
from symcore.numeric.compiling.stable import if_negative
from symcore.numeric.tape import ADD, SUB, Tape

ROUNDING = 2.0**-53
_MOST_ROUNDINGS = 4e6  # half of the error that exports allow
_OF_A_SOLVER, _OF_A_TAPE = 20, 32
_UNDERFLOW, _LARGEST = 1e-300, 1e300

# The most by which a function magnifies the relative error of an argument, over the range of doubles.
_MAGNIFIES = {
    **{"sqrt": 0.5, "erf": 1, "tanh": 1, "atan": 1},
    **dict.fromkeys(("exp", "expm1", "exprel", "exprel_minus_one", "sinh", "cosh"), 750),
    **dict.fromkeys(("ndtr", "erfc", "gamma", "gammainc", "gammaincc"), 1500),
}
_LEVELLING_OFF = {"expm1": -1, "exprel": -1, "exprel_minus_one": -1, "log1p": 1, "ndtr": 1, "erfc": -1}  # on this side
_LOST_WITH_RANGE = {"log", "pow", "sqrt", "ndtri", "erfcinv"}
_FROM_ZERO_ON = {"sqrt", "gammainc", "gammaincc", "ndtri", "erfcinv"}


class Error(NamedTuple):
    roundings: float = 0
    rest: int | None = None  # its position in the program


class _Grades(NamedTuple):
    """The ranged grades also count underflow and overflow, for a use that would magnify those."""

    loose: Error  # has a rest only after something that can lose digits
    tight: Error  # has few roundings, for a sum that would magnify them
    loose_ranged: Error
    tight_ranged: Error

    def of(self, tight: bool, ranged: bool) -> Error:
        return self[tight + 2 * ranged]


class Bounding:
    """Copies a program, in which the values at `nonnegative` are known to be so. Each "best" becomes a choice.

    `roundings` gives a target's own error in the operations where it exceeds SciPy's. If the parameters were
    `typed` as decimals, each has been rounded once; otherwise they are exact.
    """

    def __init__(
        self, program: Program, nonnegative: Collection[int], roundings: Mapping[str, float], typed: bool = False
    ) -> None:
        self._positions: dict[Instruction, int] = {}
        self._traits: list[traits.Traits] = []
        self._roundings, self._typed = roundings, typed
        self._values: list[int] = []
        self._errors: list[_Grades] = []
        self._constant(0)  # takes the position 0, so that any rest is true
        for position, instruction in enumerate(program.instructions):
            value, grades = self._copy(instruction, program)
            if position in nonnegative:
                self._traits[value] = self._traits[value]._replace(sign=1)
            self._values.append(value)
            if grades.loose.roundings > _MOST_ROUNDINGS:
                grades = _Grades(*(Error(0, self._whole(value, grades[i])) for i in (1, 1, 3, 3)))
            self._errors.append(grades)

    def value(self, position: int) -> int:
        return self._values[position]

    def doubt(self, position: int) -> int | None:
        """The error that a value may have beyond the tenth digit; None if it can have none."""
        return self._errors[position].loose.rest

    def error(self, position: int) -> int:
        """The whole error of a value, as closely as it can be told."""
        return self._or_zero(self._whole(self._values[position], self._errors[position].tight))

    def program(self, outputs: Sequence[int]) -> Program:
        """The steps that these outputs need."""
        steps, needed = list(self._positions), set(outputs)
        for position in reversed(range(len(steps))):
            needed.update(steps[position].operands if position in needed else ())
        moved = {old: new for new, old in enumerate(sorted(needed))}
        kept = (steps[old]._replace(operands=tuple(moved[i] for i in steps[old].operands)) for old in moved)
        return Program(tuple(kept), tuple(moved[position] for position in outputs))

    # The rules

    def _copy(self, instruction: Instruction, program: Program) -> tuple[int, _Grades]:
        operation, places, payload = instruction
        operands, errors = [self._values[i] for i in places], [self._errors[i] for i in places]
        if operation == "best":
            return self._best(operands, errors) if len(operands) > 1 else (operands[0], errors[0])
        test = program.instructions[places[0]] if operation == "where" else None
        if test and test.payload is if_negative and (sign := self._traits[self._values[test.operands[0]]].sign):
            return operands[1 if sign < 0 else 2], errors[1 if sign < 0 else 2]
        if operation in ("floor", "ceil") and errors[0].loose.roundings:
            # 0.3/0.1 is a hair under 3 in doubles, and 3 as it was typed.
            hair = self._whole(operands[0], Error(errors[0].loose.roundings + 4))
            operands = [self._emit("add" if operation == "floor" else "sub", operands[0], self._or_zero(hair))]
        value = self._emit(operation, *operands, payload=payload)
        if operation == "input":
            error = Error(int(self._typed) if payload.is_Symbol else _OF_A_SOLVER)
        elif operation == "constant":
            error = Error(int(bool(payload.is_finite) and payload != sp.Rational(float(payload))))
        elif operation == "tape":
            error = Error()
        elif operation == "item":
            return value, self._of_tape(value, program.instructions[places[0]], payload)
        elif operation in traits.COMPARISONS:
            margin = self._sum(*(each.loose.rest for each in errors))
            error = Error(0, margin and self._emit("lt", self._size(self._emit("sub", *operands)), margin))
        else:
            return value, self._graded(operation, value, operands, errors)
        return value, _Grades(*[error] * 4)

    def _graded(self, operation: str, value: int, operands: list[int], errors: list[_Grades]) -> _Grades:
        known, beyond = self._traits[value], self._out_of_range(operation, value, operands)
        # A plain sum loses no more than the rounding of its inputs has lost already.
        cancels = operation in ("add", "sub") and self._may_cancel(operation, operands) and not known.is_plain_sum
        magnifies = self._magnifies_range(operation, operands)
        inherits = (known.may_underflow or known.may_overflow) and operation not in ("exp", "ndtr", "erfc")

        @cache
        def through(tight: bool, ranged: bool) -> Error:
            return self._through(operation, value, operands, [each.of(tight, ranged) for each in errors], not tight)

        ranged = [through(tight, magnifies or inherits) for tight in (cancels, True)]
        return _Grades(
            through(cancels, magnifies),
            through(True, magnifies),
            *(Error(roundings, self._sum(rest, beyond)) for roundings, rest in ranged),
        )

    def _magnifies_range(self, operation: str, operands: list[int]) -> bool:
        first, last = self._traits[operands[0]], self._traits[operands[-1]]
        if operation == "mul":
            return (first.may_underflow and last.may_overflow) or (first.may_overflow and last.may_underflow)
        if operation in ("div", "gammainc", "gammaincc"):
            return last.may_underflow or (operation == "div" and last.may_overflow)
        return operation in _LOST_WITH_RANGE and (first.may_underflow or first.may_overflow)

    def _out_of_range(self, operation: str, value: int, operands: list[int]) -> int | None:
        """NaN after an overflow; and what may be missing from a result of 0, unless the argument makes it exact."""
        known, floor, zero = self._traits[value], self._constant(_UNDERFLOW), self._constant(0)
        overflow = self._times(zero, value) if known.may_overflow and operation in traits.OVERFLOWING else None
        if not known.may_underflow or operation not in traits.UNDERFLOWING:
            return overflow
        if operation in ("pow", "gammainc"):
            floor = self._emit("min", self._size(operands[0 if operation == "pow" else 1]), floor)
        elif operation == "ndtr":
            floor = self._emit("where", self._emit("lt", self._constant(-_LARGEST), operands[0]), floor, zero)
        return self._sum(overflow, floor)

    def _may_cancel(self, operation: str, operands: list[int]) -> bool:
        return math.prod(self._traits[i].sign for i in operands) != (1 if operation == "add" else -1)

    def _through(self, operation: str, value: int, operands: list[int], errors: list[Error], loosely: bool) -> Error:
        (a, b), (of_a, of_b) = (operands[0], operands[-1]), (errors[0], errors[-1])
        most = max(each.roundings for each in errors)
        if operation in ("neg", "abs"):
            return of_a
        if operation in ("add", "sub"):
            if loosely or not self._may_cancel(operation, operands):
                return Error(most + 1, self._sum(of_a.rest, of_b.rest))
            return Error(1, self._sum(self._whole(a, of_a), self._whole(b, of_b)))
        if operation == "mul":
            other = self._sum(self._size(b), of_b.rest)
            rest = self._sum(self._times(of_a.rest, other), self._times(of_b.rest, self._size(a)))
            return Error(of_a.roundings + of_b.roundings + 1, rest)
        if operation == "div":
            top, bottom = self._sum(of_a.rest, self._times(of_b.rest, self._size(value))), self._size(b)
            if of_b.rest is not None:
                bottom = self._emit("max", self._emit("sub", bottom, of_b.rest), self._constant(0))
            return Error(of_a.roundings + of_b.roundings + 1, top and self._emit("div", top, bottom))
        if operation == "where":
            return Error(most, self._of_choice(value, operands, [each.rest for each in errors]))
        if operation in ("min", "max"):
            if (both := self._sum(of_a.rest, of_b.rest)) is None:
                return Error(most)
            chosen = self._either(self._emit("eq", value, a), of_a.rest, of_b.rest)
            return Error(most, self._either(self._emit("lt", both, self._size(self._emit("sub", a, b))), chosen, both))
        return self._of_function(operation, value, operands, errors, loosely)

    def _of_choice(self, value: int, operands: list[int], rests: list[int | None]) -> int | None:
        if self._traits[value].is_truth:
            return self._sum(*rests)
        (_, yes, no), chosen = operands, self._either(operands[0], *rests[1:])
        if rests[0] is None:
            return chosen
        gap = self._sum(self._size(self._emit("sub", yes, no)), *rests[1:])
        return self._either(self._emit("lt", self._constant(0), rests[0]), gap, chosen)

    def _of_function(
        self, operation: str, value: int, operands: list[int], errors: list[Error], loosely: bool
    ) -> Error:
        roundings, rests = self._roundings.get(operation, OPERATIONS[operation].roundings), list[int | None]()
        if operation == "exp_difference":
            return self._of_exp_difference(value, operands, errors, roundings, loosely)
        if operation in ("floor", "ceil"):
            return Error(0, errors[0].rest and self._shaken(operation, operands, 0, Error(0, errors[0].rest)))
        for place, error in enumerate(errors):
            factor = self._magnification(operation, operands, place, loosely)
            if factor is not None and (loosely or factor <= 16):
                roundings, error = roundings + factor * error.roundings, Error(0, error.rest)
            elif error.roundings and (slope := self._slope(operation, value, operands, place)):
                rests.append(self._times(self._constant(error.roundings * ROUNDING), slope))
                error = Error(0, error.rest)
            rests.append(self._shaken(operation, operands, place, error) if error != Error() else None)
        return Error(roundings, self._sum(*rests))

    def _slope(self, operation: str, value: int, operands: list[int], place: int) -> int | None:
        """|x·f'(x)|, where that is quicker to write than two more calls."""
        if operation == "exp":
            return self._times(value, self._emit("min", self._size(operands[0]), self._constant(800)))
        if operation == "pow" and place == 0:
            return self._times(self._size(value), self._size(operands[1]))
        return self._constant(1) if operation == "log" else None

    def _magnification(self, operation: str, operands: list[int], place: int, loosely: bool) -> float | None:
        known = self._traits[operands[place]]
        if _LEVELLING_OFF.get(operation) == known.sign:
            return 1
        if operation == "pow" and (place or self._traits[operands[1]].value is not None):
            return 750 if place else abs(self._traits[operands[1]].value or 0)
        # The error of a monomial is no more than the rounding of its parameters brings in any case.
        return _MAGNIFIES.get(operation, 1 if loosely and known.is_monomial else None)

    def _shaken(self, operation: str, operands: list[int], place: int, error: Error) -> int:
        """How far a function moves across the error of one argument."""
        x = operands[place]
        reach = self._or_zero(self._whole(x, error._replace(roundings=error.roundings and error.roundings + 2)))
        if operation in ("sin", "cos"):
            return reach
        if operation in ("log", "log1p"):
            near = x if operation == "log" else self._emit("add", self._constant(1), x)
            return self._emit("div", reach, self._size(near))
        reach = self._emit("min", reach, self._constant(_LARGEST))  # so that an infinite argument stays one
        is_base = operation == "pow" and not place
        low, high = (self._emit(step, self._size(x) if is_base else x, reach) for step in ("sub", "add"))
        if is_base or operation in _FROM_ZERO_ON:
            low = self._emit("max", low, self._constant(0))
        ends = (self._emit(operation, *operands[:place], end, *operands[place + 1 :]) for end in (high, low))
        change = self._size(self._emit("sub", *ends))
        if operation in ("ndtri", "erfcinv"):  # of an exact 0 they are exactly infinite
            return self._emit("where", self._emit("eq", reach, self._constant(0)), self._constant(0), change)
        return change

    def _of_exp_difference(self, value: int, nodes: list[int], errors: list[Error], own: float, loosely: bool) -> Error:
        """A node weighs at most 1, and at most the inverse of its distance from the highest."""
        highest = reduce(lambda a, b: self._emit("max", a, b), dict.fromkeys(nodes))
        most, known = max(each.roundings for each in errors), [self._traits[node] for node in nodes]
        shares = []
        if any(each.value == 0 for each in known) and all(each.value == 0 or each.sign == -1 for each in known):
            own += most * len(nodes)
        elif loosely:
            own += most * 750
        else:
            shares.append(self._whole(self._emit("add", self._size(highest), self._constant(len(nodes))), Error(most)))
        for node, (_, rest) in zip(nodes, errors, strict=True):
            distance = self._emit("max", self._emit("sub", highest, node), self._constant(1))
            shares.append(rest and self._emit("div", rest, distance))
        return Error(own, self._times(self._sum(*shares), value))

    def _of_tape(self, value: int, instruction: Instruction, output: int) -> _Grades:
        """A tape that subtracts is run again without, which gives the size of what has cancelled."""
        tape: Tape = instruction.payload
        inputs = [self._values[i] for i in instruction.operands]
        subtracts = (tape.codes == SUB) & (tape.left != tape.right)
        subtracts[: tape.complements] = False
        complemented = set(tape.right[1 : tape.complements].tolist())
        cancels = subtracts.any() or any(self._traits[i].sign != 1 for i in inputs)
        if cancels:
            codes = np.where(subtracts, ADD, tape.codes).astype(tape.codes.dtype)
            adding = Tape(tape.inputs, codes, tape.left, tape.right, tape.outputs)
            scale = self._emit("item", self._emit("tape", *map(self._size, inputs), payload=adding), payload=output)
        else:
            scale, self._traits[value] = value, self._traits[value]._replace(sign=1)
        found, sizes = [], list(map(self._size, inputs))
        for i in complemented:
            sizes[i] = self._emit("min", sizes[i], self._emit("sub", self._constant(1), sizes[i]))
        for errors in zip(*(self._errors[i] for i in instruction.operands), strict=True):
            floors = (self._emit("max", size, self._constant(_UNDERFLOW)) for size in sizes)
            shares = [rest and self._emit("div", rest, x) for (_, rest), x in zip(errors, floors, strict=True)]
            rest = self._times(self._times(self._sum(*shares), self._constant(4)), scale)
            error = Error(_OF_A_TAPE + 4 * max(each.roundings for each in errors), rest)
            found.append(Error(1, self._whole(scale, error)) if cancels else error)
        return _Grades(*found)

    def _best(self, operands: list[int], errors: list[_Grades]) -> tuple[int, _Grades]:
        def whole(ranged: bool) -> list[int]:
            given = (each.of(True, ranged) for each in errors)  # the added rounding makes the error of NaN a NaN
            pairs = zip(operands, given, strict=True)
            return [self._or_zero(self._whole(x, Error(roundings + 1, rest))) for x, (roundings, rest) in pairs]

        test = self._emit("surer", *whole(False))
        near, ranged = (Error(0, self._emit("where", test, *whole(each))) for each in (False, True))
        return self._emit("where", test, *operands), _Grades(near, near, ranged, ranged)

    # Arithmetic on positions, where None is an exact 0

    def _emit(self, operation: str, *operands: int, payload: Any = None) -> int:
        instruction = Instruction(operation, operands, payload)
        if instruction not in self._positions:
            self._positions[instruction] = len(self._positions)
            known = [self._traits[i] for i in operands]
            is_square = operation == "mul" and operands[0] == operands[1]
            self._traits.append(
                traits.of_result(operation, known, is_square) if operands else traits.of_leaf(operation, payload)
            )
        return self._positions[instruction]

    def _constant(self, number: float) -> int:
        return self._emit("constant", payload=sp.Rational(f"{number:.2g}"))

    def _or_zero(self, position: int | None) -> int:
        return self._constant(0) if position is None else position

    def _size(self, position: int) -> int:
        return position if self._traits[position].sign == 1 else self._emit("abs", position)

    def _sum(self, *terms: int | None) -> int | None:
        present = [term for term in terms if term is not None]
        return reduce(lambda a, b: self._emit("add", a, b), present) if present else None

    def _times(self, a: int | None, b: int | None) -> int | None:
        if a is None or b is None:
            return None
        return a if self._traits[b].value == 1 else self._emit("mul", a, b)

    def _either(self, test: int, yes: int | None, no: int | None) -> int | None:
        return yes if yes == no else self._emit("where", test, self._or_zero(yes), self._or_zero(no))

    def _whole(self, value: int, error: Error) -> int | None:
        if not error.roundings:
            return error.rest
        if (number := self._traits[value].value) is not None:
            return self._constant(abs(number) * error.roundings * ROUNDING)
        return self._sum(self._times(self._constant(error.roundings * ROUNDING), self._size(value)), error.rest)
