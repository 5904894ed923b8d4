"""The `dptcfa` command."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from .._checks import option_meant
from .._core.base.kernels import simd_path
from .._version import __version__
from ..study import _command as study
from . import run
from .errors import INTERRUPTED, MISTAKE, UNSUCCESSFUL, complain, describe


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain(f"{message} (see {self.prog} --help)")
        self.exit(MISTAKE)


def _advice(word: str, arguments: argparse.Namespace) -> str:
    name = word.lstrip("-").partition("=")[0].replace("-", "_")
    meant = option_meant(name, vars(arguments).keys() - {"command", "objective"})
    return (
        f"{word} (use --{meant.replace('_', '-')})" if meant and word[:1] == "-" else word.strip()
    )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dptcfa", description="Minimize a black-box function inside bounds.")
    parser.add_argument(
        "--version", action="version", version=f"dptcfa {__version__} ({simd_path()})"
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module, purpose in [
        ("run", run, "minimize one function"),
        ("study", study, "repeat the paper's experiments"),
    ]:
        command = commands.add_parser(name, help=purpose, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(command=module.run)
    return parser


def _shield(word: str) -> str:
    """argparse would take -5:5 or -1e3 for an option, but not with a space before it."""
    return f" {word}" if re.match(r"-(\.?\d|inf)", word, re.IGNORECASE) else word


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    parser, words = _parser(), sys.argv[1:] if argv is None else argv
    arguments, unknown = parser.parse_known_args([_shield(word) for word in words])
    if unknown:
        parser.error(f"unrecognized arguments: {' '.join(_advice(w, arguments) for w in unknown)}")
    try:
        status: int = arguments.command(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return UNSUCCESSFUL
    except (Exception, SystemExit) as error:  # the user's file may call sys.exit
        if getattr(arguments, "traceback", False):
            raise
        complain(describe(error))
        return MISTAKE
    return status
