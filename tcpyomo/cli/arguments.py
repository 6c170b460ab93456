"""The command's arguments. This module imports nothing heavy, so that help is instant."""

import argparse
from collections.abc import Collection
from typing import Any, NoReturn

from ..gdp.engines.choices import METHODS, ROLES
from ..version import __version__

PLOTS = ("objective", "stock", "sweep", "tornado", "regimes")
_INSTANCE = "an instance file (TOML or JSON), or the name of a bundled one"
_CERTIFIED = "`certified` for the test set, or `certified:sourcing-*` for a part of it"
_OWN = "FILE.py:CLASS for your own"
_FORMULATIONS = "cycle_time or order_frequency"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # an abbreviation would break when a flag is added

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}. See `{self.prog} --help`.\n")


def parser(typed: Collection[str] | None = None) -> argparse.ArgumentParser:
    """Given the words that were `typed`, it spares itself the shared flags of the other commands."""
    top = _Parser(prog="tcpyomo", description="Inventory decisions under two-level trade credit.")
    top.add_argument("--version", action="version", version=f"tcpyomo {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *groups: Any) -> Any:
        made = commands.add_parser(name, help=purpose, description=purpose[0].upper() + purpose[1:] + ".")
        for group in groups if typed is None or name in typed else ():
            group(made)
        return made

    solve = command(
        "solve", "solve an instance, or each row of a table", _question, _table, _solver, _runner, _result
    )
    solve.add_argument("file", nargs="?", help=f"{_INSTANCE}; or a table (CSV, TSV or xlsx)")
    solve.add_argument(
        "--cross-check", type=int, default=0, metavar="ROWS", help="check so many rows through Pyomo"
    )

    sweep = command(
        "sweep",
        "solve over a grid, or change one parameter at a time",
        _question,
        _sweep,
        _solver,
        _runner,
        _result,
    )
    sweep.add_argument("file", nargs="?", help=_INSTANCE)

    plot = command("plot", "draw an instance or a sweep", _question, _sweep, _solver, _runner)
    plot.add_argument("file", nargs="?", help=_INSTANCE)
    plot.add_argument(
        "--kind", choices=PLOTS, help="default: objective, or what suits --grid or --one-at-a-time"
    )
    plot.add_argument("--y", default="objective", metavar="COLUMN", help="what a sweep or tornado shows")
    plot.add_argument("--over", nargs=2, metavar="DECISION", help="draw the objective over two decisions")
    plot.add_argument("-o", "--output", required=True, help="a picture: .png, .svg or .pdf")

    purpose = "write up an instance: its cases, optimum, sensitivity and figures"
    report = command("report", purpose, _question, _singly, _solver, _runner)
    report.add_argument("file", nargs="?", help=_INSTANCE)
    report.add_argument("-o", "--output", required=True, help="a document: .tex or .md")

    compare = command(
        "compare", "run methods against instances with known optima", _changes, _decide, _roles, _runner
    )
    compare.add_argument("files", nargs="*", help=f"instances, by default the bundled ones; or {_CERTIFIED}")
    compare.add_argument("--methods", nargs="+", help=f"of {' '.join(METHODS)}; default: all")
    compare.add_argument("--formulations", nargs="+", help=f"{_FORMULATIONS}; default: each method's own")
    compare.add_argument("--bundled", action="store_true", help="include the bundled instances")
    compare.add_argument(
        "--generate", type=int, metavar="COUNT", help="add generated instances of each model"
    )
    compare.add_argument("--joint", type=int, metavar="COUNT", help="add instances that decide the price too")
    compare.add_argument(
        "--coupled",
        type=int,
        nargs="+",
        default=[],
        metavar="SIZE",
        help="add models of so many coupled items",
    )
    compare.add_argument(
        "--family",
        action="append",
        metavar="NAME",
        help="of --coupled: limits (the default), assortment, sourcing or location; may be repeated",
    )
    compare.add_argument(
        "--model", action="append", help=f"generate for this model only; may be repeated. Or {_OWN}"
    )
    compare.add_argument("--seed", type=int, default=0)
    compare.add_argument("--profile", metavar="PICTURE", help="draw the performance profile")
    compare.add_argument("-o", "--output", help="a CSV file for every row; a study resumes from it")

    reproduce = command("reproduce", "recompute the papers' printed numbers", _result)
    reproduce.add_argument("paper", nargs="?", help="a model's name or its first author; default: all")
    reproduce.add_argument("--method", help="solve through Pyomo with this method")

    export = command("export", "write a transformed model as NL, GAMS or BARON", _question)
    export.add_argument("file", nargs="?", help=f"{_INSTANCE}; or {_CERTIFIED}")
    export.add_argument("--format", choices=("nl", "gms", "bar"), help="of the test set; default: nl")
    export.add_argument("--method", default="bigm", help="bigm (the default) or hull")
    export.add_argument("--formulation", default="cycle_time", help=_FORMULATIONS)
    export.add_argument("-o", "--output", required=True, help=".nl, .gms or .bar; for the test set, a folder")

    portfolio = command("portfolio", "solve a table of items under shared limits", _item, _table, _result)
    portfolio.add_argument("file", help="a table (CSV, TSV or xlsx), or the name of a bundled one")
    portfolio.add_argument(
        "--max-stock-value", metavar="MONEY", help="limit on the sum of unit_cost x peak stock"
    )
    portfolio.add_argument(
        "--max-space", metavar="SPACE", help="limit on the sum of the column space x peak stock"
    )
    portfolio.add_argument("--max-orders", metavar="COUNT", help="limit on orders a year")
    portfolio.add_argument(
        "--cycles", nargs="+", metavar="TIME", help="the cycles allowed, such as 1w 2w 4w 8w"
    )
    _roles(portfolio, ("mip_solver",))

    command("models", "list each model's parameters").add_argument("model", nargs="?")
    command("instances", "list the bundled instances")
    command("solvers", "show the solvers that were found, and how to get the rest")
    return top


def _repeatable(command: Any, flag: str, form: str, meaning: str) -> None:
    command.add_argument(flag, action="append", default=[], metavar=form, help=meaning)


def _item(command: Any) -> None:
    command.add_argument("--model", help=f"a model's name, or {_OWN}; default: the one that the file names")
    _changes(command)


def _changes(command: Any) -> None:
    _repeatable(command, "--set", "NAME=VALUE", "set a parameter; may be repeated")
    command.add_argument("--objective", help="cost or profit")
    command.add_argument("--min-cycle", metavar="TIME", help="default: 1e-6 years")
    command.add_argument("--max-cycle", metavar="TIME", help="default: 10 years")
    command.add_argument("--encoding", help="of a file that is neither UTF-8 nor UTF-16; default: cp1252")


def _decide(command: Any) -> None:
    _repeatable(command, "--decide", "NAME=LOW:HIGH", "choose a parameter too")


def _question(command: Any) -> None:
    _item(command)
    _decide(command)


def _table(command: Any) -> None:
    renames = "read a parameter from a column of another name; may be repeated"
    _repeatable(command, "--column", "PARAMETER=HEADER", renames)
    _repeatable(command, "--ignore", "HEADER", "leave a column unread; may be repeated")
    units = "the unit of a column, such as demand=month or supplier_credit=days; may be repeated"
    _repeatable(command, "--unit", "PARAMETER=UNIT", units)
    for flag, rows in {"--history": "date and quantity sold", "--offers": "an offer's terms"}.items():
        meaning = f"rows of a code with {rows}; without FILE, the table itself"
        command.add_argument(flag, nargs="?", const="", metavar="FILE", help=meaning)
    command.add_argument("--save-flags", metavar="FILE", help="write this run's flags to a file")
    command.add_argument("--flags", metavar="FILE", help="use saved flags; those given here outrank them")
    command.add_argument("--sheet", help="of a workbook")
    command.add_argument("--decimal", metavar="MARK", help="the decimal mark, where a table does not show it")


def _sweep(command: Any) -> None:
    values = "values as 50,100,150, or as FROM:TO:COUNT; NAME may be OFFER.TERM; may be repeated"
    _repeatable(command, "--grid", "NAME=VALUES", values)
    _singly(command)


def _singly(command: Any) -> None:
    command.add_argument(
        "--one-at-a-time", nargs="*", metavar="NAME", help="change these parameters singly; default: all"
    )
    command.add_argument("--percent", nargs="+", help="the changes; default: -50 -25 0 25 50")


def _solver(command: Any) -> None:
    command.add_argument("--method", help=", ".join(METHODS))
    command.add_argument("--formulation", help=_FORMULATIONS)
    command.add_argument(
        "--tee", action="store_true", default=None, help="show the solvers' logs on standard error"
    )
    _roles(command)


def _roles(command: Any, roles: tuple[str, ...] = ROLES) -> None:
    for role in roles:
        ipopts = "; or idaes, path or embedded" * (role == "nlp_solver")
        command.add_argument(
            f"--{role.replace('_', '-')}", metavar="NAME", help=f"a solver that Pyomo knows{ipopts}"
        )
    _repeatable(command, "--option", "ROLE.NAME=VALUE", "a solver's own option")
    command.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each solve; default: 60")


def _runner(command: Any) -> None:
    command.add_argument(
        "--workers", type=int, help="processes for work through Pyomo; default: all cores if it is long"
    )


def _result(command: Any) -> None:
    command.add_argument("--json", action="store_true", help="print one JSON object")
    command.add_argument("-o", "--output", help="a table: .csv, .tsv, .xlsx or .tex")
