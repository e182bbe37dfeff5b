"""The examples that `help()` shows run, with symcore imported as `sc`."""

import doctest
import inspect
from importlib import import_module
from pathlib import Path

import pytest

import symcore as sc
from symcore.formula import Model

ROOT = Path(__file__).parents[1]
NO_MEASURES = ("draw", "tikz", "layout")
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "symcore").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples(module, data_folder):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    result = doctest.testmod(import_module(module), globs={"sc": sc}, optionflags=flags, verbose=False)
    assert result.attempted and not result.failed


def test_every_public_name_and_every_measure_has_an_example():
    public = {name: getattr(sc, name) for name in sc.__all__ if not name.startswith("Symcore")}
    models = {name: each for name, each in public.items() if inspect.isclass(each) and issubclass(each, Model)}
    for name, model in models.items():
        methods = inspect.getmembers(model, inspect.isfunction)
        public |= {f"{name}.{key}": each for key, each in methods if key[0] != "_" and key not in NO_MEASURES}
    assert "MarkovChain.mttf" in public
    assert not [name for name, each in public.items() if ">>> " not in (inspect.getdoc(each) or "")]
