"""The options and the endings that the commands share."""

import argparse
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from symcore.errors import SymcoreError, listing

if TYPE_CHECKING:
    from symcore.report.checks import Check

DONE, CHECK_FAILED = 0, 1


def add_output(parser: argparse.ArgumentParser, always: bool = False) -> None:
    group = parser.add_argument_group("output")
    if not always:
        group.add_argument("--json", action="store_true", help="print JSON instead of text")
    group.add_argument("--out", type=Path, required=always, metavar="DIR", help="folder to write files to")
    group.add_argument("--pdf", action="store_true", help="with --out, also compile each .tex file; needs TeX")
    group.add_argument("--notation", choices=("en", "ru"), default="en", help="ru gives the Russian symbols")


def check_output(options: argparse.Namespace) -> None:
    """Refuse before the work what could not be written after it."""
    if options.pdf:
        from symcore.report.pdf import find_tex

        if options.out is None:
            raise SymcoreError("--pdf needs a folder to write to. Add --out DIR.")
        find_tex()


def write_output(options: argparse.Namespace, files: Mapping[str, bytes], inputs: Iterable[Path] = ()) -> list[Path]:
    from symcore.files.output import write_all
    from symcore.report.pdf import with_pdfs

    return write_all(options.out, with_pdfs(files) if options.pdf else files, inputs=inputs)


def add_reading(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("reading (needed only where a message asks)")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251")
    group.add_argument("--sheet", type=typed, metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--decimal", choices=("point", "comma"), help="how to read 1,234")
    return group


def typed(text: str) -> str:
    """Recover UTF-8 that an ASCII locale left as raw bytes, and compose accents as the file readers do."""
    return unicodedata.normalize("NFC", text.encode(errors="surrogateescape").decode(errors="replace"))


def reading(options: argparse.Namespace) -> dict[str, str | None]:
    return {"encoding": options.encoding, "sheet": options.sheet, "decimal": options.decimal}


def announce(paths: Sequence[Path], options: argparse.Namespace) -> None:
    if paths:
        stream = sys.stderr if getattr(options, "json", False) else sys.stdout
        print(f"Wrote {listing((path.name for path in paths), 6)} to {options.out}", file=stream)


def exit_status(checks: Iterable["Check"]) -> int:
    failed = [check for check in checks if not check.passed]
    for check in failed:
        print(f"symcore: {check}", file=sys.stderr)
    return CHECK_FAILED if failed else DONE
