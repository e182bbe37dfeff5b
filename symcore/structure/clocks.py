"""A system whose components have laws, as a process: each running life and each repair in hand has a clock."""

from collections import Counter
from collections.abc import Callable, Iterable

from symcore.errors import SymcoreError
from symcore.laws import Exponential, Law
from symcore.process.events import Event
from symcore.process.model import Process
from symcore.structure.components import Move

_MOST_STATES = 5000

Failed = tuple[int, ...]  # how many of each component have failed
_Clocks = frozenset[tuple[str, int]]  # each is what it times, and its number among those


def process_of(
    start: Failed,
    moves: Callable[[Failed], Iterable[Move]],
    name: Callable[[Failed], str],
    is_up: Callable[[Failed], bool],
) -> Process:
    def entered(failed: Failed, kept: _Clocks) -> tuple[Failed, _Clocks]:
        if not (possible := list(moves(failed))):
            return failed, frozenset()
        wanted = Counter({move.name: move.units for move in possible if isinstance(move.pace, Law)})
        running = Counter(timed for timed, _ in kept)
        if paused := list(running - wanted):
            raise SymcoreError(
                f"In the state {name(failed)!r} the {paused[0]} would be broken off and later resumed, which only a "
                "constant rate allows. Give it a rate, or more crews, or write the events out with sc.Process."
            )
        for timed, more in (wanted - running).items():
            kept = kept.union([(timed, n + 1) for n in range(wanted[timed]) if (timed, n + 1) not in kept][:more])
        return failed, kept

    queue = [entered(start, frozenset())]
    names, seen, events = {queue[0]: name(start)}, Counter([start]), dict[str, tuple[Law, dict]]()
    for state in queue:
        failed, clocks = state
        for move in moves(failed):
            if isinstance(move.pace, Law):
                own = sorted(clock for clock in clocks if clock[0] == move.name)
                fired = [(move.name + f" {clock[1]}" * (clock[1] > 1), move.pace, clocks - {clock}) for clock in own]
            else:
                label, kept = (
                    move.name + f" × {move.units}" * (move.units > 1),
                    (c for c in clocks if c[0] not in move.ends),
                )
                fired = [(label, Exponential(move.units * move.pace), frozenset(kept))] if move.pace != 0 else []
            for label, law, left in fired:
                if (target := entered(move.target, left)) not in names:
                    seen[move.target] += 1
                    names[target] = name(move.target) + f" ({seen[move.target]})" * (seen[move.target] > 1)
                    queue.append(target)
                if target != state:
                    events.setdefault(label, (law, {}))[1][names[state]] = names[target]
        if len(queue) > _MOST_STATES:
            raise SymcoreError(
                f"With its laws this system has over {_MOST_STATES:,} states. Give rates in their place."
            )
    up = [label for (failed, _), label in names.items() if is_up(failed)]
    return Process([Event(label, law, table) for label, (law, table) in events.items()], up, name(start))
