"""The examples that `help()` shows run, with symcore imported as `sc`."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

import symcore as sc

ROOT = Path(__file__).parents[1]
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
