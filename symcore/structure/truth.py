"""Truth tables, for modules so small that a decision diagram's library takes longer to start than they to solve."""

from functools import cache, reduce
from itertools import combinations
from operator import and_, or_, xor

from symcore.structure.logic import NOT, XOR, Module


class Tables:
    """Functions of a few inputs as truth tables: an integer, with a bit for each state of the inputs."""

    def __init__(self, count: int) -> None:
        self.all = (1 << 2**count) - 1
        self.failed = [self.all // ((1 << 2**place) + 1) << 2**place for place in range(count)]

    def given(self, table: int, place: int) -> tuple[int, int]:
        """The function where one input is sound, and where it has failed."""
        sound, failed = table & ~self.failed[place], table & self.failed[place]
        return sound | sound << 2**place, failed | failed >> 2**place

    def support(self, table: int) -> list[int]:
        return [place for place in range(len(self.failed)) if len(set(self.given(table, place))) > 1]

    def factors(self, table: int) -> list[int]:
        """Functions of separate inputs that are all true just where this one is."""
        support = self.support(table)
        group = {place: place for place in support}
        for one, other in combinations(support, 2):
            if group[one] != group[other]:
                (a, b), (c, d) = (self.given(half, other) for half in self.given(table, one))
                if a & d != b & c:
                    group = {place: group[one] if own == group[other] else own for place, own in group.items()}

        def alone(label: int) -> int:
            others = (place for place in support if group[place] != label)
            return reduce(lambda rest, place: int.__or__(*self.given(rest, place)), others, table)

        found = [alone(label) for label in dict.fromkeys(group.values())]
        return found if reduce(and_, found) == table else [table]


tables_of = cache(Tables)


def truth_table(module: Module) -> int:
    """Where the module is down, over its inputs in their order."""
    tables = tables_of(len(module.inputs))
    values = dict(zip(module.inputs, tables.failed, strict=True))
    for node, gate in module.gates.items():
        inputs = [values[each] for each in gate.inputs]
        if gate.need in (NOT, XOR):
            values[node] = reduce(xor, inputs, tables.all if gate.need == NOT else 0)
        elif gate.is_or or gate.is_and:
            values[node] = reduce(or_ if gate.is_or else and_, inputs)
        else:
            at_least = [tables.all] + [0] * gate.need
            for table in inputs:
                at_least[1:] = [more | fewer & table for fewer, more in zip(at_least, at_least[1:], strict=False)]
            values[node] = at_least[-1]
    return values[module.top]
