import json
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from symcore.cli import main

DATA = Path(__file__).parents[2] / "notebooks" / "data"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    @property
    def values(self):
        return {key: entry["value"] for key, entry in self.json.items()}

    @property
    def refusal(self):
        """The one message of a run that met bad input."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self
        return self.err


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that holds the example files; `model` is saved as model.toml."""
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line, *more, model=None):
        if model is not None:
            Path("model.toml").write_text(f"format = 1\n{model}", encoding="utf-8")
        return Outcome(main([*line.split(), *more]), *capsys.readouterr())

    return run
