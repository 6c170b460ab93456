"""Making a parent with a base period linear in it.

In joint replenishment a cycle is a whole multiple of a period, T = k·p, and a truck costs A / p. With each
row divided by its k, p = T / k is linear in a port once k has a value, and so is A / p = A·k / T.
"""

from collections.abc import Collection

from ..gdp.program.graph import Graph, Node, Term, is_linear, linear_form, variables_of
from ..gdp.program.program import Program, Row
from .logic import Logic
from .members import Guarded


def without_periods(
    program: Program, rows: list[Guarded], logic: Logic, ports: Collection[int]
) -> tuple[Term, list[Guarded]]:
    """The objective and the rows, with each period taken out of the terms that are not linear."""
    graph = program.graph
    periods: dict[int, Term] = {}
    divided = []
    for guard, row in rows:
        variables = variables_of([row.body]) if not guard and row.low == row.high else set()
        free = [index for index in variables if index not in ports and not logic.is_discrete(index)]
        if len(free) == 1 and any(index in ports for index in variables):
            value = _solved_for(free[0], row, graph, logic)
            if value is not None:
                periods.setdefault(free[0], value)
                if not is_linear(row.body):
                    row = Row(0.0, graph.sum([(1.0, graph.variable(free[0])), (-1.0, value)]), 0.0)
        divided.append((guard, row))
    if not periods:
        return program.objective, rows
    changed = [(guard, row._replace(body=_replaced(row.body, periods, graph))) for guard, row in divided]
    return _replaced(program.objective, periods, graph), changed


def _solved_for(index: int, row: Row, graph: Graph, logic: Logic) -> Term | None:
    """The variable's value by this equation; None unless it is only multiplied by discrete variables."""
    variable = graph.variable(index)
    constant, parts = linear_form(row.body)
    rest = [(weight, node) for weight, node in parts if index not in node.variables]
    factors: list[tuple[float, Term]] = []
    for weight, node in parts:
        if node is variable:
            factors.append((weight, 1.0))
        elif index in node.variables:
            others = [part for part in node.parts if part is not variable]
            if node.kind != "product" or len(others) != 1 or not _is_discrete(others[0], logic):
                return None
            factors.append((weight, others[0]))
    factor = graph.sum(factors)
    if not _is_never_zero(factor, logic):
        return None
    return graph.quotient(graph.sum(rest, constant - row.low), graph.multiple(-1.0, factor))


def _is_never_zero(factor: Term, logic: Logic) -> bool:
    """Of a linear term, or of a power such as 2**k."""
    if is_linear(factor):
        least, most = logic.program.reach(factor, {})
        return least > 0 or most < 0
    constant, parts = linear_form(factor)
    return not constant and [node.kind for _, node in parts] == ["exp"]


def _is_discrete(node: Node, logic: Logic) -> bool:
    return all(map(logic.is_discrete, node.variables))


def _replaced(term: Term, periods: dict[int, Term], graph: Graph) -> Term:
    constant, parts = linear_form(term)
    new = [node if node.kind == "variable" else graph.substitute([node], periods)[0] for _, node in parts]
    return graph.sum(zip([weight for weight, _ in parts], new, strict=True), constant)
