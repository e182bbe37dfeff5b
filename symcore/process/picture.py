"""A process in words and as a labelled graph."""

from collections.abc import Sequence

import sympy as sp

from symcore.laws import Deterministic, Exponential, Law, MeanOnly
from symcore.markov.definition import State
from symcore.process.events import Event


def law_in_words(law: Law) -> str:
    """As prose, with its values as mathematics."""
    if isinstance(law, Deterministic):
        return f"fixed at `{law.value}`" if law.value != 0 else "at once"
    if isinstance(law, MeanOnly):
        return f"any law of mean `{law.value}`"
    given = law.curves.arguments()
    if "density" in given:
        return f"density `{given['density']}(t)`"
    if type(law) is not Law and given and all(isinstance(value, sp.Expr) for value in given.values()):
        return f"{type(law).__name__}({', '.join(f'`{value}`' for value in given.values())})"
    return repr(law).replace("`", "'")


def labelled(events: Sequence[Event]) -> tuple[dict[tuple[State, State], sp.Expr], list[str]]:
    """Each arrow with its rates, or its events' names, times their probabilities; and the law of each name."""
    rates: dict[tuple[State, State], sp.Expr] = {}
    named: dict[tuple[State, State], list[sp.Expr]] = {}
    legend = []
    for event in events:
        law = event.duration
        label = law.rate if isinstance(law, Exponential) else sp.Symbol(event.name.replace("_", " "))
        legend += [] if isinstance(law, Exponential) else [f"{label}: ".replace("`", "'") + law_in_words(law)]
        for source, targets in event.moves.items():
            for target, chance in targets.items():
                own = named.setdefault((source, target), [])
                if isinstance(law, Exponential):
                    rates[source, target] = rates.get((source, target), sp.S.Zero) + chance * label
                else:
                    own.append(chance * label)
    lists = {edge: [*own, *([rates[edge]] if edge in rates else [])] for edge, own in named.items()}
    return {edge: sp.Tuple(*own) if own[1:] else own[0] for edge, own in lists.items()}, legend
