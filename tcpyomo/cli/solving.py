"""The commands `solve`, `portfolio` and `export`."""

import math
from argparse import Namespace
from typing import Any

import tcpyomo as tc

from ..errors import InputError
from ..files.disk import check_output, replacing
from ..files.instances import TABLE_ENDINGS, locate
from ..solving.solution import SOLVED
from . import common

_TABLES = (*TABLE_ENDINGS, ".txt")


def solve(arguments: Namespace) -> int:
    if not arguments.file and (arguments.history or arguments.offers):
        arguments.file = arguments.history or arguments.offers
    if not (arguments.file or arguments.model):
        raise InputError(
            "Nothing to solve. Give a file or a bundled instance, as in `tcpyomo solve huang_2006`."
        )
    suffix = locate(arguments.file).suffix.lower() if arguments.file else ".toml"
    if suffix in _TABLES or (arguments.model and suffix not in (".toml", ".json")):
        return _solve_table(arguments)
    if arguments.unit or common.given(arguments, "history", "offers"):
        raise InputError("--unit, --history and --offers go with a table of items. Give a CSV or xlsx file.")
    if arguments.output and check_output(arguments.output, *common.inputs(arguments)).suffix != ".json":
        raise InputError(
            f"The output {arguments.output} is for one instance. Give a name that ends in .json."
        )
    with common.logs_to_stderr():
        instance = common.instance_of(arguments, is_final=True)
        choices = common.solver_choices(arguments)
        if instance.game:
            from ..games.plays import solve_held_game  # it imports Pyomo, which a table does without

            solution = solve_held_game(instance, **choices)
        else:
            solution = tc.solve(instance, **choices)
    if arguments.output:
        with replacing(arguments.output) as temporary:
            temporary.write_text(common.as_json(solution.to_dict()) + "\n", encoding="utf-8")
    print(common.as_json(solution.to_dict()) if arguments.json else solution)
    return int(solution.status not in SOLVED or solution.cross_check == "disagrees")


def _solve_table(arguments: Namespace) -> int:
    from . import tables  # one instance is solved without pandas

    frame, settings = tables.read(arguments)
    settings |= common.given(arguments, "cross_check", "workers")
    decide = common.decisions(arguments)
    with common.logs_to_stderr():
        table = tc.solve_table(frame, decide=decide, **settings)
    tables.give_account(table, arguments)
    tables.deliver_plan(table, arguments)
    return tables.exit_status(table)


def portfolio(arguments: Namespace) -> int:
    from . import tables

    frame, settings = tables.read(arguments, "space")
    settings |= common.given(arguments, "max_stock_value", "max_space", "max_orders")
    found = tc.solve_portfolio(
        frame, cycles=arguments.cycles and common.split_list(arguments.cycles), **settings
    )
    tables.give_account(found.items, arguments)
    if arguments.output and not math.isnan(found.objective):
        tc.write_table(found.items, arguments.output)
    print(common.as_json(found.to_dict()) if arguments.json else found)
    if not (arguments.output or arguments.json) and found.status in SOLVED:
        print("\nFor each item's policy, add -o plan.xlsx or -o plan.csv.")
    if found.status in SOLVED:
        tables.exit_status(found.items)
    return int(found.status not in SOLVED)


def _export_set(problems: list[Any], arguments: Namespace) -> int:
    from ..studies.certified import export_set  # slow to import

    flag = "--model" if arguments.model else common.first_change(arguments)
    if flag:
        raise InputError(f"{flag} would change the certified problems. Drop it.")
    form = common.given(arguments, "method", "formulation")
    solutions = export_set(problems, arguments.output, f".{arguments.format or 'nl'}", **form)
    print(f"Wrote {len(problems)} problems, and {solutions}.")
    return 0


def export(arguments: Namespace) -> int:
    problems = common.certified(arguments.file)
    if problems:
        return _export_set(problems, arguments)
    if arguments.format:
        raise InputError("--format is for the certified set. The ending of -o chooses one instance's format.")
    check_output(arguments.output, *common.inputs(arguments))
    instance = common.instance_of(arguments)
    tc.export(instance, arguments.output, method=arguments.method, formulation=arguments.formulation)
    print(f"Wrote {arguments.output}.")
    return 0
