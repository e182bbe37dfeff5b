"""`symcore papers`."""

import argparse
from typing import TYPE_CHECKING

from symcore.cli.options import add_output, announce, check_output, exit_status, write_output
from symcore.errors import SymcoreError, listing, suggestion

if TYPE_CHECKING:
    from symcore.report.checks import Check

PURPOSE = "Derive the papers, check them, and write .tex, .html and .py files"
_DERIVATIONS = "symcore.derivations"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="derivations to run (default: all installed)")
    add_output(parser, always=True)


def run(options: argparse.Namespace) -> int:
    from importlib.metadata import entry_points

    from symcore.progress import progress
    from symcore.report.checks import tally

    check_output(options)
    installed = {entry.name: entry for entry in entry_points(group=_DERIVATIONS)}
    if not installed:
        raise SymcoreError("No derivations are registered. Install the project first: pip install .")
    for name in options.names:
        if name not in installed:
            raise SymcoreError(
                f"There is no derivation {name!r}.{suggestion(name, installed)} "
                f"Those installed are {listing(installed, 50)}."
            )
    files: dict[str, bytes] = {}
    checks: list[Check] = []
    lines = []
    for name in progress(list(dict.fromkeys(options.names or installed)), "Deriving the papers"):
        try:
            report = installed[name].load()()
        except (ImportError, SymcoreError) as error:
            raise SymcoreError(f"The derivation {name!r} ({installed[name].value}) failed: {error}") from None
        files |= report.files(name, notation=options.notation)
        checks += report.checks
        lines += [f"{name}: {report.title}".replace("`", ""), *(f"  {check}" for check in report.checks), ""]
    paths = write_output(options, files)
    print(*lines, f"{sum(check.passed for check in checks)} of {len(checks)} checks passed.", sep="\n")
    if counts := tally(checks):
        print(counts)
    announce(paths, options)
    return exit_status(checks)
