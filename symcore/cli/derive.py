"""`symcore derive`."""

import argparse
import keyword
import re
import sys
from pathlib import Path

from symcore.cli.options import (
    add_output,
    add_reading,
    announce,
    check_output,
    exit_status,
    reading,
    typed,
    write_output,
)
from symcore.errors import SymcoreError

PURPOSE = "Derive the measures of your own model"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="a TOML or Open-PSA file, or a table of transitions")
    parser.add_argument("--up", type=typed, action="append", metavar="a,b", help="the states that count as up")
    parser.add_argument("--start", type=typed, metavar="STATE", help="a state, or a=0.9,b=0.1 (default: the first)")
    parser.add_argument("--time", type=typed, metavar="t", help="the name of the time, if rates depend on it")
    parser.add_argument("--top", type=typed, metavar="GATE", help="the top event of a fault tree")
    parser.add_argument(
        "--set",
        type=typed,
        action="append",
        default=[],
        metavar="name=value",
        help="a parameter's value, or the time t; may be repeated",
    )
    parser.add_argument(
        "--measures", type=typed, action="append", metavar="a,b", help="only these, as in availability,mttf"
    )
    parser.add_argument(
        "--small", type=typed, action="append", metavar="a,b", help="also give the leading terms as these fall to 0"
    )
    parser.add_argument("--orders", type=int, metavar="N", help="how many orders --small keeps (default: 1)")
    add_output(parser)
    add_reading(parser)


def run(options: argparse.Namespace) -> int:
    from symcore.files.model_file import read_model
    from symcore.files.values import read_settings
    from symcore.report.measures import solve_model
    from symcore.report.references import check_solution
    from symcore.report.summary import as_json, as_text

    check_output(options)
    if options.up and not any(names.strip(", ") for names in options.up):
        raise SymcoreError("--up names no state. List the up states, as in --up a,b, or leave it out.")
    if options.orders is not None and not options.small:
        raise SymcoreError("--orders belongs to an approximation. Name the small parameters, as in --small lambda.")
    settings = read_settings(options.set, options.decimal)
    file = read_model(
        options.model, up=options.up, start=options.start, time=options.time, top=options.top, **reading(options)
    )
    try:
        solution = solve_model(file, settings, options.measures)
    except SymcoreError as error:
        raise SymcoreError(f"{options.model}: {error}") from None
    if options.small:
        from symcore.report.approximations import add_approximations

        add_approximations(solution, options.small, 1 if options.orders is None else options.orders)
    checks = check_solution(solution)
    if solution.is_structure:
        from symcore.report.structures import against_enumeration

        found = {key: measure.value for key, measure in solution.measures.items()}
        checks += against_enumeration(file.model, found, solution.values, solution.arguments["t"])
    printed = as_json(solution, checks, options.notation) if options.json else as_text(solution, checks)
    paths = []
    if options.out is not None:
        from symcore.report.model import model_report

        files = model_report(solution, checks).files(_importable(options.model.stem), notation=options.notation)
        paths = write_output(options, files, [options.model])
    print(printed)
    announce(paths, options)
    return exit_status(checks)


def _importable(stem: str) -> str:
    """A name under which the .py file can be imported, and hides no module that it needs."""
    name = re.sub(r"\W+", "_", stem).strip("_")
    is_taken = keyword.iskeyword(name) or name in {*sys.stdlib_module_names, "numpy", "scipy"}
    return name if name.isidentifier() and not is_taken else f"model_{name}"
