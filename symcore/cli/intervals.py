"""`symcore intervals`."""

import argparse
from pathlib import Path

from symcore.cli.options import DONE, add_output, add_reading, announce, check_output, reading, typed

PURPOSE = "Turn calibration records into drift, due dates and a group plan"

# Options that go to `intervals` as they were typed, under their own names.
_INTERVAL_OPTIONS = {
    "lower": ("X", "lower tolerance limit; replaces the file's"),
    "upper": ("X", "upper tolerance limit; replaces the file's"),
    "reliability": ("P", "probability of being in tolerance when due (default 0.95)"),
    "method": (
        "NAME",
        "auto (the default), regression, canonical, variables, power or exponential; a3 or s2 for pass and fail",
    ),
    "cost": ("X", "cost of one verification, where the file has none (default 1)"),
    "visit_cost": ("X", "cost of a visit, however many instruments it verifies (default 0)"),
    "max_interval": ("X", "longest interval allowed"),
    "uncertainty": ("U", "standard uncertainty of a calibration"),
    "max_uncertainty": ("U", "also due when the forecast's standard uncertainty reaches U"),
    "degree": ("N", "degree of the drift polynomial in the variables method (default 1)"),
    "on": ("DATE", "also give the probability of being out of tolerance on this day"),
    "confidence": ("P", "for A3 to change an interval (default 0.5), or of S2's bound (default 0.95)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "history", type=Path, metavar="HISTORY", help="a table of calibrations: CSV, TSV, XLSX, XLS or ODS"
    )
    for key, (metavar, meaning) in _INTERVAL_OPTIONS.items():
        parser.add_argument(f"--{key.replace('_', '-')}", metavar=metavar, help=meaning)
    parser.add_argument(
        "--column",
        type=_role_and_header,
        action="append",
        default=[],
        metavar="ROLE=HEADER",
        help="the role of a column, as in value=resistance, instrument=Type+Serial or ignore=Ref; may be repeated",
    )
    add_output(parser)
    add_reading(parser).add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read 03/04/2024")


def run(options: argparse.Namespace) -> int:
    from symcore.calibration.intervals import intervals

    check_output(options)
    given = {key: getattr(options, key) for key in (*_INTERVAL_OPTIONS, "date_order")}
    columns: dict[str, str | list[str]] = dict(options.column)
    if "ignore" in columns:
        columns["ignore"] = [header for role, header in options.column if role == "ignore"]
    given |= {**reading(options), "columns": columns or None}
    plan = intervals(options.history, **{key: value for key, value in given.items() if value is not None})
    paths = [] if options.out is None else plan.write(options.out, notation=options.notation, pdf=options.pdf)
    print(plan.json() if options.json else plan.text())
    announce(paths, options)
    return DONE


def _role_and_header(text: str) -> tuple[str, str]:
    role, _, header = typed(text).partition("=")
    if not header:
        raise argparse.ArgumentTypeError("write ROLE=HEADER, such as value=resistance")
    return role.strip(), header.strip()
