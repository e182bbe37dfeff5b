"""Whole commands, beside the import of SymPy."""

import subprocess
import sys
import tempfile
import timeit
from functools import partial

from harness import header, row


def seconds(*arguments):
    run = partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)
    return sorted(timeit.repeat(run, number=1, repeat=3))[1]


def main():
    header("Command", "Seconds", "Time / `import sympy`")
    peer = seconds("-c", "import sympy")
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in {
            "import symcore": ["-c", "import symcore"],
            "symcore --help": ["-m", "symcore", "--help"],
            "symcore papers": ["-m", "symcore", "papers", "--out", folder],
        }.items():
            ours = seconds(*arguments)
            row(f"`{name}`", ours, ours / peer)
