"""The `symcore` command: arguments in, files out. All heavy imports wait until the arguments are read."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import NoReturn

from symcore import __version__
from symcore.cli import derive, intervals, papers
from symcore.errors import SymcoreError, SymcoreWarning

_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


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


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SymcoreError(f"{message}. See {self.prog} --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="symcore", description="Symbolic derivations for reliability and metrology.")
    parser.add_argument("--version", action="version", version=f"symcore {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in {"papers": papers, "derive": derive, "intervals": intervals}.items():
        # An abbreviation that works today would break when an option is added.
        command = commands.add_parser(name, help=module.PURPOSE, description=f"{module.PURPOSE}.", allow_abbrev=False)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser


def _join_negatives(arguments: Iterable[str]) -> list[str]:
    """argparse takes -1e-3 and -0,5 for options, unless they are joined to their own by "="."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-([\d.,]|inf|oo)", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
