"""Lets the papers and a user's own `derivations` folder share that name, whichever Python finds first."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGE = "derivations"


class PaperFinder:
    """Asked last, so it only finds a module of `derivations` that would otherwise be missing."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.rpartition(".")[0] != _PACKAGE:
            return None
        parents = [*sys.path, str(Path(__file__).parents[1])]
        return PathFinder.find_spec(name, [str(Path(parent, _PACKAGE).absolute()) for parent in parents])


if PaperFinder not in sys.meta_path:
    sys.meta_path.append(PaperFinder)
