"""The `tcpyomo` command. Exit status: 0 solved, 1 not solved or not confirmed, 2 bad input.

May import: gdp, language, models, solving, tables, portfolios, files, studies.
"""

import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import InputError, TcpyomoWarning
from .arguments import parser

_MODULES = dict.fromkeys(["models", "instances", "solvers"], "listings")
_MODULES |= dict.fromkeys(["solve", "portfolio", "export"], "solving")
_MODULES |= dict.fromkeys(["sweep", "plot", "compare", "reproduce"], "studies")


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # the papers' symbols on a console that lacks them
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", TcpyomoWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            module = importlib.import_module(f".{_MODULES[arguments.command]}", __name__)
            status = getattr(module, arguments.command)(arguments)
            sys.stdout.flush()
            return status
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
        return 1
