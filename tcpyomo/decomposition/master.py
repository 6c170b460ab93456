"""The master problem: the parent's rows as matrices, and column generation on them.

Its LP mixes the columns of each piece, and gives a plan and the prices of the rows. No claim rests on it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..gdp.program.graph import linear_form
from ..gdp.program.program import Row
from .members import Linear
from .pieces import Columns, Pieces
from .pricing import Pricing
from .subproblems import Decomposition

# For breaking a scaled row. A price can be as high as the penalty, and high prices make frail cuts.
_PENALTIES = (30.0, 3e3, 1e6)
_ROUNDS = 100
_LP = {"output_flag": False, "primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9}


@dataclass
class Plan:
    objective: float  # infinite if the rows cannot be met
    values: dict[int, float]  # of the parent's variables
    columns: Columns  # those in the mix
    weights: np.ndarray  # of the columns
    prices: np.ndarray  # of the rows, the objective first


class Master:
    """The first of the `rows` is the objective. Each row has a scale in `scales`."""

    def __init__(self, decomposition: Decomposition) -> None:
        self.decomposition = decomposition
        self.variables = sorted(decomposition.structure.shared)
        pricing = Pricing(decomposition.subproblems)
        self.pieces = Pieces(decomposition.subproblems, pricing)
        self.rows = list(decomposition.rows)
        effects = self._effects_with_limits(pricing)
        self._read_parent()
        self._read_effects(effects, pricing.ports)
        self._measure()
        places = {member: place for place, member in enumerate(decomposition.structure.members)}
        self._members = np.array([places[each.member] for each in decomposition.subproblems], int)

    def _effects_with_limits(self, pricing: Pricing) -> list[tuple[int, int, Linear]]:
        """Each effect, after its row and subproblem. A limit becomes rows to which only its owner adds."""
        subproblems = enumerate(self.decomposition.subproblems)
        effects = [
            (row, place, effect) for place, each in subproblems for row, effect in each.effects.items()
        ]
        for place, limits in enumerate(pricing.limits):
            for low, weights, high, source in limits:
                sides = [(low, 0.0, 0.0)] if low == high else [(low, 0.0, math.inf), (high, -math.inf, 0.0)]
                for end, least, most in sides:
                    if math.isfinite(end):
                        effects.append((len(self.rows), place, Linear(-end, weights)))
                        self.rows.append(Row(least, 0.0, most, source))
        return effects

    def _read_parent(self) -> None:
        place = {variable: place for place, variable in enumerate(self.variables)}
        forms = [linear_form(row.body) for row in self.rows]
        entries = [(r, place[node.numbers[0]], w) for r, (_, parts) in enumerate(forms) for w, node in parts]
        self.parent = matrix_of(entries, (len(forms), len(place)))
        offsets = np.array([constant for constant, _ in forms])
        self.offset = float(offsets[0])
        self.low, self.high = np.array([(row.low, row.high) for row in self.rows]).T - offsets

    def _read_effects(self, effects: list[tuple[int, int, Linear]], ports: list[str]) -> None:
        shape = len(self.rows), len(self.decomposition.subproblems)
        self._constants = matrix_of([(row, place, each.constant) for row, place, each in effects], shape)
        self._by_port = []
        for name in ports:
            entries = [
                (row, place, each.weights[name]) for row, place, each in effects if name in each.weights
            ]
            self._by_port.append(matrix_of(entries, shape))

    def _measure(self) -> None:
        """A row's scale is the typical size of a port in it. Only rows with ports may be broken."""
        origin, sizes = self.pieces.origin, self.pieces.size.T
        by_port = [
            abs(each[:, origin]).multiply(size) for each, size in zip(self._by_port, sizes, strict=True)
        ]
        spreads = sparse.csr_array(sparse.hstack(by_port))
        counts = np.diff(spreads.indptr)
        self.scales = np.ones(len(self.rows))
        for row in np.flatnonzero(counts):
            self.scales[row] = np.median(spreads.data[spreads.indptr[row] : spreads.indptr[row + 1]])
        self.elastic = np.flatnonzero(counts[1:]) + 1

    def pushes(self, side: int) -> np.ndarray:
        """For each piece and port, whether a row wants the port lower (side 1) or higher (side -1)."""
        capped, floored = np.isfinite(self.high), np.isfinite(self.low)
        capped[0] = True
        found = [(side * each > 0).T @ capped | (side * each < 0).T @ floored for each in self._by_port]
        return np.column_stack(found)[self.pieces.origin]

    def port_prices(self, prices: np.ndarray) -> np.ndarray:
        """The prices of each piece's ports, given those of the rows; without those that are only rounding."""
        found = np.column_stack([each.T @ prices for each in self._by_port])[self.pieces.origin]
        effect = abs(found) * self.pieces.size
        return np.where(effect > 1e-7 * effect.max(axis=1, keepdims=True), found, 0.0)

    def entries(self, pieces: np.ndarray, outputs: np.ndarray, share: float = 1.0) -> Any:
        """What it adds to the rows when pieces take a share of the choice, and give these outputs."""
        origin = self.pieces.origin[pieces]
        total = share * self._constants[:, origin]
        for effects, column in zip(self._by_port, outputs.T, strict=True):
            total = total + effects[:, origin].multiply(column)
        return total

    def scaled(self, matrix: Any) -> Any:
        return sparse.csc_array(matrix.multiply(1 / self.scales[:, None]))

    def plan(
        self,
        allowed: np.ndarray,
        fixed: Mapping[int, float],
        gap: float,
        seconds: float,
        rounds: int = _ROUNDS,
    ) -> Plan | None:
        """The best mix of the allowed pieces' policies, to within a relative gap."""
        pieces, members = self.pieces, self._members[self.pieces.origin[allowed]]
        lp = _Restricted(self, fixed, seconds)
        lp.add(pieces.columns.take(np.isin(pieces.columns.pieces, allowed)))
        plan = None
        for _ in range(rounds):
            if not lp.solve():
                break
            plan = lp.plan()
            prices = self.port_prices(plan.prices)[allowed]
            tolerance = self.tolerance(lp.objective, gap)
            best = pieces.cheapest(allowed, prices)
            gains = -(self._constants.T @ plan.prices)[pieces.origin[allowed]] - best.priced(prices)
            gains[~prices.any(axis=1)] = 0.0
            by_member = np.zeros(len(self.decomposition.structure.members))
            np.maximum.at(by_member, members, gains)
            has_converged = by_member.mean() <= tolerance or by_member.sum() <= 0.01 * lp.penalty_paid
            if has_converged and not (math.isinf(plan.objective) and lp.raise_penalty()):
                break
            lp.add(best.take(gains > tolerance / 2))
            pieces.keep(best.take(gains > tolerance / 2))
        return plan

    def tolerance(self, objective: float, gap: float) -> float:
        """Each block's part of a relative gap."""
        size = max(abs(objective), min(self.scales[0], 1.0))
        return max(gap * size / len(self.decomposition.structure.members), 1e-10 * self.scales[0])


class _Restricted:
    """The master's LP over some columns. HiGHS keeps its basis as more are added."""

    def __init__(self, master: Master, fixed: Mapping[int, float], seconds: float) -> None:
        self.master, self.columns = master, master.pieces.columns.take(np.arange(0))
        self.highs = highspy.Highs()
        for name, value in {**_LP, "time_limit": max(seconds, 0.0)}.items():
            self.highs.setOptionValue(name, value)
        low, high = (master.low / master.scales)[1:], (master.high / master.scales)[1:]
        self.highs.addRows(len(low), low, high, 0, np.zeros(len(low), np.int32), [], [])
        program, elastic = master.decomposition.program, master.elastic.tolist()
        lower = [fixed.get(each, program.lower[each]) for each in master.variables]
        upper = [fixed.get(each, program.upper[each]) for each in master.variables]
        self._add(master.scaled(master.parent), np.array(lower), np.array(upper))
        slacks = [(row, 2 * k + side, 2.0 * side - 1) for k, row in enumerate(elastic) for side in (0, 1)]
        slacks += [(0, column, _PENALTIES[0]) for column in range(2 * len(elastic))]
        self._add(matrix_of(slacks, (len(master.rows), 2 * len(elastic))), 0.0, math.inf)
        self._slacks = np.arange(len(master.variables), self.highs.getNumCol())
        self._penalties = list(_PENALTIES)

    @property
    def objective(self) -> float:
        return self.highs.getObjectiveValue() * self.master.scales[0] + self.master.offset

    @property
    def penalty_paid(self) -> float:
        slacks = np.array(self.highs.getSolution().col_value)[self._slacks]
        return slacks.sum() * self._penalties[0] * self.master.scales[0]

    def raise_penalty(self) -> bool:
        """False if it is at its highest."""
        if len(self._penalties) == 1:
            return False
        del self._penalties[0]
        costs = np.full(len(self._slacks), self._penalties[0])
        self.highs.changeColsCost(len(self._slacks), self._slacks, costs)
        return True

    def add(self, columns: Columns) -> None:
        self.columns = self.columns.joined(columns)
        self._add(self.master.scaled(self.master.entries(columns.pieces, columns.outputs)), 0.0, math.inf)

    def solve(self) -> bool:
        for _ in range(2):
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            self.highs.clearSolver()  # an old basis can lead the simplex method astray
        return False

    def plan(self) -> Plan:
        master, solution = self.master, self.highs.getSolution()
        ends = np.cumsum([len(master.variables), len(self._slacks)])
        values, slacks, weights = np.split(solution.col_value, ends)
        return Plan(
            self.objective if slacks.sum() < 1e-9 else math.inf,
            dict(zip(master.variables, values.tolist(), strict=True)),
            self.columns.take(weights > 1e-12),
            weights[weights > 1e-12],
            np.append(1.0, -np.array(solution.row_dual) * master.scales[0] / master.scales[1:]),
        )

    def _add(self, matrix: Any, low: Any, high: Any) -> None:
        costs, rest = matrix[[0]].toarray()[0], sparse.csc_array(matrix[1:])
        # HiGHS refuses a whole batch for one huge entry. No plan would use such a column.
        entries = np.clip(rest.data, -1e14, 1e14)
        low, high = np.broadcast_to(low, len(costs)), np.broadcast_to(high, len(costs))
        self.highs.addCols(len(costs), costs, low, high, rest.nnz, rest.indptr[:-1], rest.indices, entries)


def matrix_of(entries: Sequence[tuple[Any, Any, float]], shape: tuple[int, int]) -> Any:
    rows, columns, values = np.array(entries, float).reshape(-1, 3).T
    matrix = sparse.csc_array((values, (rows.astype(int), columns.astype(int))), shape=shape)
    matrix.eliminate_zeros()
    return matrix
