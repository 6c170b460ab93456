"""The commands `solve`, `portfolio` and `export`."""

from argparse import Namespace
from typing import Any

import tcpyomo as tc

from ..errors import InputError, require_known
from ..files.disk import check_output, replacing
from ..files.instances import locate
from ..models import MODELS, find_model
from ..solving.solution import SOLVED
from . import common

_TABLES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")


def solve(arguments: Namespace) -> int:
    if not (arguments.file or arguments.model):
        raise InputError(
            "Nothing to solve. Give a file or a bundled instance, as in `tcpyomo solve huang_2006`."
        )
    suffix = locate(arguments.file).suffix.lower() if arguments.file else ".toml"
    if suffix in _TABLES or (arguments.model and suffix not in (".toml", ".json")):
        return _solve_table(arguments)
    if arguments.output and check_output(arguments.output, *common.inputs(arguments)).suffix != ".json":
        raise InputError(
            f"The output {arguments.output} is for one instance. Give a name that ends in .json."
        )
    with common.logs_to_stderr():
        solution = tc.solve(common.instance_of(arguments), **common.solver_choices(arguments))
    if arguments.output:
        with replacing(arguments.output) as temporary:
            temporary.write_text(common.as_json(solution.to_dict()) + "\n", encoding="utf-8")
    print(common.as_json(solution.to_dict()) if arguments.json else solution)
    return int(solution.status not in SOLVED or solution.cross_check == "disagrees")


def _read_table(arguments: Namespace, *further: str) -> tuple[Any, dict[str, Any]]:
    """The table, and the keywords that `solve` and `portfolio` have in common."""
    if not arguments.model:
        raise InputError(f"A table needs --model. Choose from: {', '.join(MODELS)}.")
    model, shared = find_model(arguments.model), common.changes(arguments)
    for name in shared:
        require_known(f"{model.model} parameter", name, [*model.parameters, *further])
    common.check_table_output(arguments)
    frame = tc.read_table(arguments.file, sheet=arguments.sheet, encoding=arguments.encoding)
    if frame.empty:
        raise InputError(f"{arguments.file} has a header and no rows. Add a row for each item.")
    frame.index += 1  # messages count rows as people do
    settings = common.given(arguments, "model", "objective", "min_cycle", "max_cycle", "decimal")
    return frame, settings | common.solver_choices(arguments) | shared


def _solve_table(arguments: Namespace) -> int:
    frame, settings = _read_table(arguments)
    settings |= common.given(arguments, "cross_check", "workers")
    with common.logs_to_stderr():
        table = tc.solve_table(frame, decide=common.decisions(arguments), **settings)
    common.deliver(table, arguments)
    return common.table_status(table)


def portfolio(arguments: Namespace) -> int:
    frame, settings = _read_table(arguments, "space")
    settings |= common.given(arguments, "max_stock_value", "max_space", "max_orders")
    found = tc.solve_portfolio(
        frame, cycles=arguments.cycles and common.split_list(arguments.cycles), **settings
    )
    if arguments.output and found.items["objective"].notna().any():
        tc.write_table(found.items, arguments.output)
    print(common.as_json(found.to_dict()) if arguments.json else found)
    if not (arguments.output or arguments.json) and found.status in SOLVED:
        print("\nFor each item's policy, add -o policies.csv.")
    return int(found.status not in SOLVED)


def export(arguments: Namespace) -> int:
    check_output(arguments.output, locate(arguments.file))
    instance = common.instance_of(arguments)
    tc.export(instance, arguments.output, method=arguments.method, formulation=arguments.formulation)
    print(f"Wrote {arguments.output}.")
    return 0
