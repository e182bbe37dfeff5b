"""`System`: components and subsystems, of which so many must be up."""

from symcore.markov.chain import MarkovChain
from symcore.markov.exploration import MAX_STATES
from symcore.structure.components import Assembly
from symcore.structure.states import chain_of


class System(Assembly):
    """Components and subsystems, up while at least `needed` of them are (by default all: a series).

    - `standby`: "hot" runs every sound member. "warm" and "cold" run only the first `needed` sound ones,
      with instant switching; the others fail at their `standby_failure` rate, or not at all.
    - `crews`: how many units can be under repair at once, the first listed taking priority even over a
      repair already begun. Without it a subsystem shares its parent's crews, and a whole system has no limit.
    - `common_cause`: the rate of shocks that fail every unit of this system at once.
    """

    def chain(self, *, stop_when_down: bool = False, max_states: int = MAX_STATES) -> MarkovChain:
        """Return the chain, which starts in "ok". Other states name what has failed: "2 pump + valve".

        With `stop_when_down`, nothing more fails while the whole system is down.
        """
        return chain_of(self, stop_when_down, max_states)
