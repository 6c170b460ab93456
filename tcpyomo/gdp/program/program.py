"""An optimisation problem detached from Pyomo, and what a solver returns for it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .graph import Graph, Term, is_linear, linear_form, replay

Assignment = Mapping[int, float]  # values for discrete variables, by index
Guard = tuple[int, ...]  # the indicators that must all be 1 for something to be in force


class Row(NamedTuple):
    low: float
    body: Term
    high: float
    source: Any = None  # the Pyomo constraint, algebraic or logical
    big_m: tuple[float | None, ...] | None = None


@dataclass(frozen=True, eq=False)
class Disjunct:
    name: str
    indicator: int  # the index of its binary variable
    rows: list[Row]
    disjunctions: list["Disjunction"]


@dataclass(frozen=True, eq=False)
class Disjunction:
    disjuncts: list[Disjunct]
    exclusive: bool
    # The disjuncts only cut one smooth function into pieces, so a search may pass from one to the next.
    piecewise: bool
    guard: Guard  # of the disjuncts that it is inside


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `objective`. The arrays have one entry for each variable."""

    graph: Graph
    objective: Term
    rows: list[Row]
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    size: np.ndarray  # a typical magnitude, for a variable that is near zero
    integer: np.ndarray
    disjunctions: list[Disjunction] = field(default_factory=list)
    foreign: bool = False  # nothing is known of its numbers, so rounding may have any effect

    def all_disjunctions(self) -> Iterator[Disjunction]:
        stack = self.disjunctions[::-1]
        while stack:
            disjunction = stack.pop()
            yield disjunction
            stack += [inner for disjunct in disjunction.disjuncts for inner in disjunct.disjunctions]

    def all_disjuncts(self) -> list[Disjunct]:
        return [disjunct for disjunction in self.all_disjunctions() for disjunct in disjunction.disjuncts]

    def all_rows(self) -> list[Row]:
        return self.rows + [row for disjunct in self.all_disjuncts() for row in disjunct.rows]

    def in_force(self, assignment: Assignment) -> list[Disjunction]:
        """As in Pyomo, the indicators inside a disjunct that is not chosen are free, and impose nothing."""
        return [each for each in self.all_disjunctions() if is_held(each.guard, assignment)]

    def holding(self, assignment: Assignment) -> list[Disjunct]:
        """The disjuncts that are chosen, inside no disjunct that is not."""
        return [d for each in self.in_force(assignment) for d in each.disjuncts if assignment[d.indicator]]

    def is_a_choice(self, assignment: Assignment) -> bool:
        """Whether each disjunction in force has as many disjuncts chosen as it must."""
        for disjunction in self.in_force(assignment):
            count = sum(assignment[each.indicator] for each in disjunction.disjuncts)
            if count < 1 or (count > 1 and disjunction.exclusive):
                return False
        return True

    def guarded_rows(self) -> list[tuple[Guard, Row]]:
        """Each of `all_rows`, after its guard."""
        found: list[tuple[Guard, Row]] = [((), row) for row in self.rows]
        for disjunction in self.all_disjunctions():
            for disjunct in disjunction.disjuncts:
                found += [((*disjunction.guard, disjunct.indicator), row) for row in disjunct.rows]
        return found

    def terms(self) -> list[Term]:
        """The objective, then the body of each of `all_rows`."""
        return [self.objective, *[row.body for row in self.all_rows()]]

    def is_linear(self) -> bool:
        return all(map(is_linear, self.terms()))

    def assignment(self, point: np.ndarray) -> dict[int, float]:
        return {int(index): float(round(point[index])) for index in np.flatnonzero(self.integer)}

    def under(self, assignment: Assignment) -> "Program":
        """The continuous problem that is left once every discrete variable has its value."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for index, value in assignment.items():
            lower[index], upper[index] = max(lower[index], value), min(upper[index], value)
        rows = self.rows + [row for disjunct in self.holding(assignment) for row in disjunct.rows]
        continuous = np.zeros_like(self.integer)
        return replace(self, rows=rows, lower=lower, upper=upper, integer=continuous, disjunctions=[])

    def at(self, point: np.ndarray) -> "Program":
        """The continuous problem under the point's discrete values, starting from it."""
        return replace(self.under(self.assignment(point)), start=point)

    def with_disjunct_rows(self, change: Callable[[list[Row]], list[Row]]) -> "Program":
        """The program with the rows of each disjunct changed."""

        def disjunctions(old: list[Disjunction]) -> list[Disjunction]:
            return [replace(each, disjuncts=[*map(disjunct, each.disjuncts)]) for each in old]

        def disjunct(old: Disjunct) -> Disjunct:
            return replace(old, rows=change(old.rows), disjunctions=disjunctions(old.disjunctions))

        return replace(self, disjunctions=disjunctions(self.disjunctions))

    def with_rows(self, rows: Iterable[Row]) -> "Program":
        """The program with these in place of `all_rows`."""
        new = dict(zip(map(id, self.all_rows()), rows, strict=True))

        def changed(old: list[Row]) -> list[Row]:
            return [new[id(row)] for row in old]

        return replace(self.with_disjunct_rows(changed), rows=changed(self.rows))

    def with_variables(self, lower: Any, upper: Any, start: Any) -> "Program":
        """The program with further continuous variables, after its own."""
        return replace(
            self,
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            start=np.append(self.start, start),
            size=np.append(self.size, np.ones_like(start)),
            integer=np.append(self.integer, np.zeros_like(start, dtype=bool)),
        )

    def substituted(self, changes: Mapping[int, Term]) -> "Program":
        """The program with some variables replaced by terms."""
        objective, *bodies = self.graph.substitute(self.terms(), changes)
        rows = [row._replace(body=body) for row, body in zip(self.all_rows(), bodies, strict=True)]
        return replace(self.with_rows(rows), objective=objective)

    def reach(self, term: Term, known: Assignment) -> tuple[float, float]:
        """The least and the greatest value of a linear term, where some variables have these values."""
        least, parts = linear_form(term)
        most = least
        for weight, node in parts:
            index = node.numbers[0]
            ends = [weight * known.get(index, end.item(index)) for end in (self.lower, self.upper)]
            least, most = least + min(ends), most + max(ends)
        return least, most

    def clip(self, point: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def value(self, point: np.ndarray) -> float:
        return float(evaluate([self.objective], point)[0])


def is_held(guard: Guard, known: Assignment) -> bool:
    return all(map(known.get, guard))


def evaluate(terms: Sequence[Term], points: np.ndarray) -> np.ndarray:
    """The terms at one point, or at each column of a matrix. NaN where a term is undefined."""
    values = np.empty((len(terms), *points.shape[1:]))
    with np.errstate(all="ignore"):
        for place, value in enumerate(replay(terms, points)):
            values[place] = value
    return values


@dataclass
class Outcome:
    status: str  # optimal (perhaps locally), infeasible, time_limit, unbounded or failed
    point: np.ndarray | None = None
    objective: float = math.inf
    bound: float = -math.inf
    message: str = ""  # the solver's own word for how it ended
    # In CasADi's signs. They are empty unless a solver was called directly, and has true ones.
    row_multipliers: np.ndarray = field(default_factory=lambda: np.empty(0))
    bound_multipliers: np.ndarray = field(default_factory=lambda: np.empty(0))
    iterations: int = 0
    stopped: bool = False  # it failed only by reaching a limit on iterations, nodes or solutions

    def unproved(self) -> "Outcome":
        """The outcome of a solver whose bound and whose `infeasible` cannot be believed."""
        return replace(self, status=self.status.replace("infeasible", "failed"), bound=-math.inf)


def lowest(*outcomes: Outcome) -> Outcome:
    """The one with the best point; the first of them in a tie."""
    return min(outcomes, key=lambda outcome: outcome.objective)


@dataclass
class Search:
    """What a GDP method found. A finite `best.bound` holds for the whole program, and is reported."""

    best: Outcome
    solver: str
    tried: list[tuple[Assignment, Outcome]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    complete: bool = True  # no subproblem that could matter failed or was left out
    proved: bool = False  # the gap is closed, or the program is shown to be infeasible
    claimed: float = math.nan  # the objective at the point that a GDP or MINLP solver itself returned
