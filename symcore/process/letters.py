"""The letters of one derivation, none of which a parameter or an abstract law uses."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain, count

import sympy as sp


class Letters:
    def __init__(self, taken: Iterable[str], time: str = "t") -> None:
        self._used = {re.split(r"[_\d^]", name)[0] for name in taken}
        self._bases: dict[tuple[str, ...], str] = {}
        self._numbers: dict[str, int] = {}
        self.t, self.s = sp.Symbol(self.base((time, "t", "x", "z"))), sp.Symbol(self.base("szy"))

    def base(self, candidates: Sequence[str]) -> str:
        """The first of the candidates that is free; the same candidates always get the same one."""
        key = tuple(candidates)
        if key not in self._bases:
            spare = (f"{key[0]}{key[0][0] * times}" for times in count(1))
            self._bases[key] = next(name for name in chain(key, spare) if name not in self._used)
            self._used.add(self._bases[key])
        return self._bases[key]

    def numbered(self, candidates: Sequence[str]) -> str:
        """A new name, such as J_1 and then J_2."""
        base = self.base(candidates)
        self._numbers[base] = self._numbers.get(base, 0) + 1
        return f"{base}_{self._numbers[base]}"

    def bound(self, variables: Sequence[sp.Symbol], counts: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Symbol]:
        """Dummies to print for the variables of integration and of summation."""
        names = [
            self.base(("xyzv", "yzvw", "zvwh", "vwhx")[min(n, 3)]) + "'" * max(n - 3, 0) for n in range(len(variables))
        ]
        names += [self.base(("njl", "jlh", "lhi")[n]) for n in range(len(counts))]
        return {old: _dummy(name) for old, name in zip([*variables, *counts], names, strict=True)}


_dummy = cache(sp.Dummy)  # so that equal integrals are equal expressions
