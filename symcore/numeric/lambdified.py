"""What `sympy.lambdify` calls for the implicit and stepwise parts of a formula's expression."""

import base64
import pickle
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symcore.algebra.building import substitute
from symcore.algebra.parsing import plain_symbols
from symcore.errors import warn
from symcore.numeric.running.evaluator import Evaluator, Session


@lru_cache(maxsize=64)
def _unpacked(packed: str) -> tuple[Evaluator, list[sp.Symbol]]:
    node, symbols = pickle.loads(zlib.decompress(base64.b64decode(packed)))
    own = [sp.Dummy() for _ in symbols]
    return Evaluator([plain_symbols(substitute(node, dict(zip(symbols, own, strict=True))))]), own


def solved_by_symcore(packed: str, *values: Any) -> Any:
    """The value of the node that `algebra.implicit.Printable` has packed into the generated code.

    That code computes every case of a Piecewise, so a point with no value is NaN with a warning, as in NumPy.
    """
    evaluator, symbols = _unpacked(packed)
    session = Session()
    (result,) = evaluator.accurate(
        {s: np.asarray(x, dtype=float) for s, x in zip(symbols, values, strict=True)}, session
    )
    if np.isnan(result).any():
        warn(f"A numerically solved part has no value: {(session.failures or ['check the arguments'])[0]}.")
    return result[()]
