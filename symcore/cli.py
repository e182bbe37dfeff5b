"""The `symcore` command: arguments in, files out. All heavy imports wait until the arguments are read."""

import argparse
import io
import keyword
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from symcore import __version__
from symcore.errors import SymcoreError, SymcoreWarning, listing, suggestion

if TYPE_CHECKING:
    from symcore.report.checks import Check

_DONE, _CHECK_FAILED, _BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 0, 1, 2, 130, 141
_DERIVATIONS = "symcore.derivations"

# Options that go to `intervals` as they were typed, under their own names.
_INTERVAL_OPTIONS = {
    "lower": ("X", "lower tolerance limit; replaces the file's"),
    "upper": ("X", "upper tolerance limit; replaces the file's"),
    "reliability": ("P", "probability of being in tolerance when due (default 0.95)"),
    "method": ("NAME", "auto (the default), regression, canonical or variables"),
    "cost": ("X", "cost of one verification, where the file has none (default 1)"),
    "visit_cost": ("X", "cost of a visit, however many instruments it verifies (default 0)"),
    "max_interval": ("X", "longest interval allowed"),
    "uncertainty": ("U", "standard uncertainty of a calibration"),
    "max_uncertainty": ("U", "also due when the forecast's standard uncertainty reaches U"),
    "degree": ("N", "degree of the drift polynomial in the variables method (default 1)"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack λ or Cyrillic
    try:
        options = _parser().parse_args(_join_negatives(sys.argv[1:] if arguments is None else arguments))
        # Caveats wait for success, so that bad input gets one message only.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SymcoreWarning)
            status = options.run(options)
        sys.stdout.flush()
        for caveat in dict.fromkeys(str(warning.message) for warning in caught):
            print(f"symcore: warning: {caveat}", file=sys.stderr)
        return status
    except SymcoreError as error:
        print(f"symcore: error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except MemoryError:
        print("symcore: error: out of memory. Split the input or simplify the model.", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("symcore: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again at exit
        return _PIPE_CLOSED


def _papers(options: argparse.Namespace) -> int:
    from importlib.metadata import entry_points

    from symcore.display.progress import progress
    from symcore.files.output import write_all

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
    paths = write_all(options.out, files)
    print(*lines, f"{sum(check.passed for check in checks)} of {len(checks)} checks passed.", sep="\n")
    _announce(paths, options)
    return _status(checks)


def _derive(options: argparse.Namespace) -> int:
    from symcore.files.model_file import read_model
    from symcore.files.output import write_all
    from symcore.files.values import read_settings
    from symcore.report.measures import solve_model
    from symcore.report.references import check_solution
    from symcore.report.summary import as_json, as_text

    if options.up and not any(names.strip(", ") for names in options.up):
        raise SymcoreError("--up names no state. List the up states, as in --up a,b, or leave it out.")
    settings = read_settings(options.set, options.decimal)
    file = read_model(options.model, up=options.up, start=options.start, **_reading(options))
    try:
        solution = solve_model(file, settings, options.measures)
    except SymcoreError as error:
        raise SymcoreError(f"{options.model}: {error}") from None
    checks = check_solution(solution)
    printed = as_json(solution, checks, options.notation) if options.json else as_text(solution, checks)
    paths = []
    if options.out is not None:
        from symcore.report.model import model_report

        files = model_report(solution, checks).files(_importable(options.model.stem), notation=options.notation)
        paths = write_all(options.out, files, inputs=[options.model])
    print(printed)
    _announce(paths, options)
    return _status(checks)


def _intervals(options: argparse.Namespace) -> int:
    from symcore.report.intervals import intervals

    given = {key: getattr(options, key) for key in (*_INTERVAL_OPTIONS, "date_order")}
    given |= {**_reading(options), "columns": dict(options.column) or None}
    plan = intervals(options.history, **{key: value for key, value in given.items() if value is not None})
    paths = [] if options.out is None else plan.write(options.out, notation=options.notation)
    print(plan.json() if options.json else plan.text())
    _announce(paths, options)
    return _DONE


def _importable(stem: str) -> str:
    """A name under which the .py file can be imported, and hides no module that it needs."""
    name = re.sub(r"\W+", "_", stem).strip("_")
    is_taken = keyword.iskeyword(name) or name in {*sys.stdlib_module_names, "numpy", "scipy"}
    return name if name.isidentifier() and not is_taken else f"model_{name}"


def _reading(options: argparse.Namespace) -> dict[str, str | None]:
    return {"encoding": options.encoding, "sheet": options.sheet, "decimal": options.decimal}


def _announce(paths: Sequence[Path], options: argparse.Namespace) -> None:
    if paths:
        stream = sys.stderr if getattr(options, "json", False) else sys.stdout
        print(f"Wrote {listing((path.name for path in paths), 6)} to {options.out}", file=stream)


def _status(checks: Iterable["Check"]) -> int:
    failed = [check for check in checks if not check.passed]
    for check in failed:
        print(f"symcore: {check}", file=sys.stderr)
    return _CHECK_FAILED if failed else _DONE


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SymcoreError(f"{message}. See {self.prog} --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="symcore", description="Symbolic derivations for reliability and metrology.")
    parser.add_argument("--version", action="version", version=f"symcore {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when an option is added.
        return commands.add_parser(name, help=purpose, description=f"{purpose}.", allow_abbrev=False)

    papers = command("papers", "Derive the papers, check them, and write .tex, .html and .py files")
    papers.set_defaults(run=_papers)
    papers.add_argument("names", nargs="*", metavar="NAME", help="derivations to run (default: all installed)")
    _add_output(papers, always=True)

    derive = command("derive", "Derive the measures of your own model")
    derive.set_defaults(run=_derive)
    derive.add_argument("model", type=Path, metavar="MODEL", help="a TOML file, or a table of from, to, rate")
    derive.add_argument("--up", type=_typed, action="append", metavar="a,b", help="the states that count as up")
    derive.add_argument("--start", type=_typed, metavar="STATE", help="the start (default: the first state)")
    derive.add_argument(
        "--set",
        type=_typed,
        action="append",
        default=[],
        metavar="name=value",
        help="a parameter's value, or the time t; may be repeated",
    )
    derive.add_argument(
        "--measures", type=_typed, action="append", metavar="a,b", help="only these, as in availability,mttf"
    )
    _add_output(derive)
    _add_reading(derive)

    intervals = command("intervals", "Turn calibration records into drift, due dates and a group plan")
    intervals.set_defaults(run=_intervals)
    intervals.add_argument("history", type=Path, metavar="HISTORY", help="a table of instrument, date, value")
    for key, (metavar, meaning) in _INTERVAL_OPTIONS.items():
        intervals.add_argument(f"--{key.replace('_', '-')}", metavar=metavar, help=meaning)
    intervals.add_argument(
        "--column",
        type=_role_and_header,
        action="append",
        default=[],
        metavar="ROLE=HEADER",
        help="your name for a column, as in value=resistance; may be repeated",
    )
    _add_output(intervals)
    _add_reading(intervals).add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read 03/04/2024")
    return parser


def _add_output(parser: argparse.ArgumentParser, always: bool = False) -> None:
    group = parser.add_argument_group("output")
    if not always:
        group.add_argument("--json", action="store_true", help="print JSON instead of text")
    group.add_argument("--out", type=Path, required=always, metavar="DIR", help="folder to write files to")
    group.add_argument("--notation", choices=("en", "ru"), default="en", help="ru gives the Russian symbols")


def _add_reading(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("reading (needed only where a message asks)")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251")
    group.add_argument("--sheet", type=_typed, metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--decimal", choices=("point", "comma"), help="how to read 1,234")
    return group


def _typed(text: str) -> str:
    """Recover UTF-8 that an ASCII locale left as raw bytes, and compose accents as the file readers do."""
    return unicodedata.normalize("NFC", text.encode(errors="surrogateescape").decode(errors="replace"))


def _role_and_header(text: str) -> tuple[str, str]:
    role, _, header = _typed(text).partition("=")
    if not header:
        raise argparse.ArgumentTypeError("write ROLE=HEADER, such as value=resistance")
    return role.strip(), header.strip()


def _join_negatives(arguments: Iterable[str]) -> list[str]:
    """argparse takes -1e-3 and -0,5 for options, unless they are joined to their own by "="."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-([\d.,]|inf|oo)", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
