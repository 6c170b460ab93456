"""A parent taken apart: linear rows of its own, and what each block adds to them."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import Any

from pyomo.repn import generate_standard_repn

from ..formulation.description import Description
from ..gdp.program.graph import Node, Term, linear_form, variables_of
from ..gdp.program.program import Guard, Row
from ..gdp.program.reader import Translation
from .logic import Logic
from .members import Guarded, Member, NotSeparable, ports_of
from .periods import without_periods

_LISTED = 6  # binaries in a demand whose every value is listed
_PRIVATE = 12  # further variables that a row may bring to a block and still be that block's own
_CHOICES = ("states", "offers", "no_offer", "no_regime")
Parts = list[tuple[float, Node]]


def port_expressions(blocks: Sequence[tuple[Any, Description]]) -> list[Any]:
    """The `ports` with which to read a parent."""
    return [port for each in blocks for port in ports_of(*each).values() if not port.is_variable_type()]


class Structure:
    """`rows` are linear in the parent's variables, and each member has its `shares` in them.

    The first row is the objective. A row inside one of the parent's disjuncts gets a big M for the
    parent's variables alone: a block's share is zero in the subproblems where the disjunct is not chosen.
    """

    def __init__(self, translation: Translation, blocks: Sequence[tuple[Any, Description]]) -> None:
        if not blocks or not all(description.is_intact for _, description in blocks):
            raise NotSeparable
        self.program = program = translation.outline
        index = {id(variable): place for place, variable in enumerate(translation.variables)}
        index |= {id(port): -1 - place for place, port in enumerate(port_expressions(blocks))}
        self.members = [Member(block, description, index) for block, description in blocks]
        self._owners = {port: member for member in self.members for port in member.ports}
        self._own = {each: member for member in self.members for each in member.own}
        everything, foreign = self._sort_rows()
        states = [member.indicators("states") for member in self.members]
        self.logic = Logic(program, everything, {each["no_demand"] for each in states if "no_demand" in each})
        objective, foreign = without_periods(program, foreign, self.logic, self._owners.keys())
        self.mentioned = variables_of([objective, *[row.body for _, row in foreign]])
        self.mentioned.update(*[guard for guard, _ in foreign])
        for member in self.members:
            self._find_locals(member)
        self.rows: list[Row] = []
        self._add(-math.inf, *self._split(objective, ()), math.inf)
        for guard, row in foreign:
            if not self._is_private(guard, row):
                self._couple(guard, row)
        self.demand_rows = {member: self._pool(member) for member in self.members if member.pooled}
        self._find_shared()

    def _sort_rows(self) -> tuple[list[Guarded], list[Guarded]]:
        """All rows, with those that count a disjunction's choices; and those that no block was made with."""
        made = {id(each) for member in self.members for each in member.description.components}
        rows = self.program.guarded_rows()
        foreign = [(guard, row) for guard, row in rows if id(row.source.parent_component()) not in made]
        for disjunction in self.program.all_disjunctions():
            guard, indicators = disjunction.guard, [each.indicator for each in disjunction.disjuncts]
            count = self.program.graph.sum((1.0, self.program.graph.variable(each)) for each in indicators)
            rows.append((guard, Row(1.0, count, 1.0 if disjunction.exclusive else math.inf)))
            if indicators[0] in self._own:
                self._own[indicators[0]].enclosing = guard
            else:
                foreign.append(rows[-1])
        return rows, foreign

    def _find_locals(self, member: Member) -> None:
        program, description = self.program, member.description
        choices = {index for name in _CHOICES for index in member.indicators(name).values()}
        regimes = set(member.indicators("regimes").values())
        pinned = {
            each
            for each in member.own
            if each >= 0 and program.integer[each] and program.lower[each] == program.upper[each]
        }
        if (member.own & self.mentioned | pinned) & regimes:
            choices |= regimes
        if pinned - choices:
            raise NotSeparable
        self._extend(member, [*member.enclosing, *choices, *member.variables_in(description.active)])
        for name, value in description.values.items():
            variables = self.logic.closure(member.variables_in(value))
            if name == "demand" and (variables is None or len(variables - member.local) > _LISTED):
                member.pooled = True
            else:
                self._extend(member, member.variables_in(value))

    def _extend(self, member: Member, variables: Any) -> None:
        closure = self.logic.closure(variables)
        if closure is None:
            raise NotSeparable
        member.local |= closure

    def _is_private(self, guard: Guard, row: Row) -> bool:
        """Hand a row to the one block that it is about, if there is one, as a limit on its times."""
        variables = variables_of([row.body])
        owners = {self._owners[each] for each in variables & self._owners.keys()}
        if len(owners) != 1:
            return False
        (member,) = owners
        rest = variables.union(guard) - member.ports.keys() - member.local
        if len(rest) > _PRIVATE or not all(map(self.logic.is_discrete, rest)):
            return False
        member.local |= rest
        member.private.append((guard, row))
        return True

    def _split(self, term: Term, guard: Guard) -> tuple[Term, dict[Member, Term]]:
        """The parent's linear part, and each block's part, which is zero unless the guard holds."""
        graph, (constant, parts) = self.program.graph, linear_form(term)
        pending, rest = list(parts), Parts()
        shares: dict[Member, Parts] = {}
        while pending:
            weight, node = pending.pop()
            if node.kind == "variable" and node.numbers[0] not in self._owners:
                rest.append((weight, node))
            elif member := self._owner_of(node):
                self._extend(member, [*guard, *(node.variables - member.ports.keys())])
                shares.setdefault(member, []).append((weight, node))
            else:
                pending += [(weight * factor, part) for factor, part in self._distributed(node)]
        switches = [graph.variable(index) for index in guard]
        guarded = {m: reduce(graph.product, switches, graph.sum(own)) for m, own in shares.items()}
        return graph.sum(rest, constant), guarded

    def _owner_of(self, node: Node) -> Member | None:
        owners = {self._owners[each] for each in node.variables if each in self._owners}
        if not owners:  # such as an offer's unit cost times a switch
            return next((each for each in self.members if node.variables <= each.local), None)
        return owners.pop() if len(owners) == 1 else None

    def _distributed(self, node: Node) -> Sequence[tuple[float, Node]]:
        """A product with a sum, such as a binary times the cost of several blocks, multiplied out."""
        if node.kind != "product" or not any(part.kind == "sum" for part in node.parts):
            raise NotSeparable
        graph, (factor, total) = self.program.graph, sorted(node.parts, key=lambda part: part.kind == "sum")
        constant, parts = linear_form(total)
        products = [(weight, graph.product(factor, part)) for weight, part in parts]
        return linear_form(graph.sum([(constant, factor), *products]))[1]

    def _couple(self, guard: Guard, row: Row) -> None:
        graph, (rest, shares) = self.program.graph, self._split(row.body, guard)
        if not guard:
            self._add(row.low, rest, shares, row.high, row.source)
            return
        least, most = self.program.reach(rest, {})
        unmet = graph.sum([(-1.0, graph.variable(index)) for index in guard], len(guard))
        for low, high, big_m in (
            (row.low, math.inf, max(row.low - least, 0.0)),
            (-math.inf, row.high, min(row.high - most, 0.0)),
        ):
            if math.isfinite(low) or math.isfinite(high):
                if not math.isfinite(big_m):
                    raise NotSeparable
                self._add(low, graph.sum([(1.0, rest), (big_m, unmet)]), shares, high)

    def _add(
        self, low: float, rest: Term, shares: dict[Member, Term], high: float, source: Any = None
    ) -> None:
        for member, share in shares.items():
            member.shares[len(self.rows)] = share
        self.rows.append(Row(low, rest, high, source))

    def _pool(self, member: Member) -> Term:
        """The demand of a pooled block, which must be linear."""
        graph, form = self.program.graph, generate_standard_repn(member.description.values["demand"])
        if not form.is_linear():
            raise NotSeparable
        nodes = map(graph.variable, member.indices(form.linear_vars))
        return graph.sum(zip(map(float, form.linear_coefs), nodes, strict=True), float(form.constant))

    def _find_shared(self) -> None:
        """The variables of the master: a block's own ones count only where something else reads them."""
        readers = Counter(index for member in self.members for index in member.local)
        self.shared = variables_of([*[row.body for row in self.rows], *self.demand_rows.values()])
        self.shared.update(index for index, count in readers.items() if count > 1 or index not in self._own)
        if any(index not in self._own[index].local for index in self.shared & self._own.keys()):
            raise NotSeparable
