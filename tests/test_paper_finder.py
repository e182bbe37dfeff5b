"""A user's own `derivations` folder beside the papers, laid out as a wheel installs them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("is_package", "first_line"),
    [(False, "pass"), (False, "import symcore"), (True, "import symcore"), (True, "import derivations.pump")],
)
def test_both_import_side_by_side(tmp_path, is_package, first_line):
    site, own = tmp_path / "site", tmp_path / "project" / "derivations"
    for folder in (site / "symcore", site / "derivations", own):
        folder.mkdir(parents=True)
    for file in ("symcore/__init__.py", "symcore/errors.py", "symcore/paper_finder.py", "derivations/__init__.py"):
        shutil.copy(ROOT / file, site / file)
    (site / "derivations" / "limit_state.py").write_text("WHOSE = 'paper'")
    (own / "pump.py").write_text("import symcore\nWHOSE = 'user'")
    if is_package:
        (own / "__init__.py").touch()
    script = f"{first_line}\nfrom derivations import limit_state, pump\nprint(limit_state.WHOSE, pump.WHOSE)"
    # -S keeps an editable install's own finder out of it.
    command, environment = [sys.executable, "-S", "-c", script], os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(command, cwd=own.parent, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["paper", "user"], done.stderr
