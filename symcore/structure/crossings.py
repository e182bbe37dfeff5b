"""When a change of one part brings the structure down."""

from symcore.structure.circuit import Circuit
from symcore.structure.diagrams import Space, room_for, within_limit
from symcore.structure.logic import Module


def crossings(circuit: Circuit) -> tuple[dict[int, int], dict[int, int]]:
    """For each leaf, the probability that its failure would, and the probability that its repair would.

    In a coherent structure the first is Birnbaum's importance, and the second 0.
    """
    plan = circuit.plan
    if not plan.helping:
        return circuit.through_modules(circuit.birnbaum), {}
    from oxidd.util import BooleanOperator

    diagram = plan.diagram(plan.modules[plan.top])
    with within_limit("The failure frequency of this tree with NOT or XOR gates", "Solve a smaller part of it."):
        space = Space(diagram.order, room_for(diagram))
        top = diagram.folded(*space.ends, lambda node, high, low: space.variables[node].ite(high, low))[
            diagram.roots[0]
        ]
        halves = [[top.apply_exists(BooleanOperator.AND, y, x) for y in (x, ~x)] for x in space.variables.values()]
        roots = [failed & ~sound for failed, sound in halves] + [sound & ~failed for failed, sound in halves]
        slots = circuit.probabilities(space.kept(roots)) if roots else []

    def through(own: list[int]) -> dict[int, int]:
        def local(module: Module) -> dict[int, int]:
            return dict(zip(diagram.order, own, strict=True)) if module.top == plan.top else circuit.birnbaum(module)

        return circuit.through_modules(local)

    return through(slots[: len(halves)]), through(slots[len(halves) :])
