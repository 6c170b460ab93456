"""The parent as a linear program, with each alternative's curve seen from outside or from inside.

From outside, cuts hold an alternative's outputs, and a MILP makes the choices and gives a bound. From
inside, an alternative mixes policies that it can take, and an LP gives a plan and the prices of the rows.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..gdp.engines.engines import find_engine
from ..gdp.engines.settings import Settings
from ..gdp.program.graph import Graph, linear_form
from ..gdp.program.program import Outcome, Program, Row, Run
from .alternatives import Menu
from .members import Alternative
from .samples import Samples

_PENALTY = 1e6  # for breaking a scaled row, while no mix of the known policies meets it
_ROUNDS, _MANY_COLUMNS = 60, 2000
_MILP = {"mip_rel_gap": 2e-7, "mip_feasibility_tolerance": 1e-9}


@dataclass
class Plan:
    objective: float  # infinite if the rows cannot be met
    values: dict[int, float]  # of the parent's variables
    policies: dict[int, np.ndarray]  # by alternative: the mean frequency, share and cycle of its mix
    prices: np.ndarray  # of the rows, the objective first


@dataclass
class Choice:
    outcome: Outcome
    values: dict[int, float]
    weights: np.ndarray  # of the alternatives


class Master:
    def __init__(self, menu: Menu, settings: Settings) -> None:
        self.menu, self.settings, self.samples = menu, settings, Samples(menu.alternatives)
        self.variables = sorted(menu.structure.shared)
        self._exclusions: list[tuple[list[int], dict[int, float]]] = []
        own = _MILP if settings.mip_solver is None else {}
        self.engine = find_engine(
            "mip_solver", settings.mip_solver, own | {**settings.options.get("mip_solver", {})}, settings.tee
        )
        forms, place = (
            [linear_form(row.body) for row in menu.rows],
            {v: p for p, v in enumerate(self.variables)},
        )
        entries = [(r, place[node.numbers[0]], w) for r, (_, parts) in enumerate(forms) for w, node in parts]
        self._parent = _matrix(entries, (len(forms), len(place)))
        self._offsets = np.array([constant for constant, _ in forms])
        self._read_effects()
        spreads = sparse.hstack(
            [abs(each).multiply(size) for each, size in zip(self._by_port, self.samples.size.T, strict=True)]
        ).tocsr()
        self._elastic = (np.flatnonzero(np.diff(spreads.indptr)[1:]) + 1).tolist()
        self.scales = np.array(
            [np.median(own) if len(own) else 1.0 for own in np.split(spreads.data, spreads.indptr[1:-1])]
        )

    def add(self, alternatives: Sequence[Alternative]) -> None:
        self.samples.add(alternatives)
        self._read_effects()

    def exclude(self, places: list[int], binaries: dict[int, float]) -> None:
        """Rule out one set of choices."""
        self._exclusions.append((places, binaries))

    def port_prices(self, prices: np.ndarray) -> np.ndarray:
        return self.samples.cleaned(np.column_stack([each.T @ prices for each in self._by_port]))

    def _read_effects(self) -> None:
        alternatives, shape = self.samples.alternatives, (len(self.menu.rows), len(self.samples.alternatives))
        effects = [
            (row, a, effect) for a, each in enumerate(alternatives) for row, effect in each.effects.items()
        ]
        self._constants = _matrix([(row, a, effect.constant) for row, a, effect in effects], shape)
        self._by_port = [
            _matrix(
                [(row, a, effect.weights[name]) for row, a, effect in effects if name in effect.weights],
                shape,
            )
            for name in self.samples.ports
        ]

    def _columns(self, owners: np.ndarray, outputs: np.ndarray, share: float = 1.0) -> Any:
        """What it adds to the rows when alternatives take a share of the choice, and give these outputs."""
        by_port = zip(self._by_port, outputs.T, strict=True)
        return sum(
            (each[:, owners].multiply(column) for each, column in by_port), share * self._constants[:, owners]
        )

    def plans(self, allowed: np.ndarray, fixed: Mapping[int, float], accuracy: float) -> Iterator[Plan]:
        """Ever better mixes of the allowed alternatives' policies, as new ones are added while they pay."""
        samples = self.samples
        known = np.flatnonzero(allowed[samples.owners])
        members = np.unique([id(each.member) for each in samples.alternatives], return_inverse=True)[1]
        for _ in range(_ROUNDS):
            if (found := self._mix(known, fixed)) is None:
                return
            plan, size, in_use = found
            yield plan
            prices = self.port_prices(plan.prices) * allowed[:, None]
            response = samples.respond(prices)
            gains = (
                -(self._constants.T @ plan.prices + (prices * response.outputs).sum(axis=1))
                * response.feasible
            )
            best = np.zeros(members.max() + 1)
            np.maximum.at(best, members, gains)
            if best.sum() <= accuracy * size:
                return
            first = len(samples.owners)
            samples.keep(response, gains > accuracy * size / len(best))
            known = np.append(
                known[in_use | samples.are_cheap(known, prices)], np.arange(first, len(samples.owners))
            )

    def _mix(self, known: np.ndarray, fixed: Mapping[int, float]) -> tuple[Plan, float, np.ndarray] | None:
        """The best mix of some of the policies, the size of its objective, and which policies are in it."""
        samples, count = self.samples, len(self.variables)
        owners, slacks = samples.owners[known], 2 * len(self._elastic)
        entries = [
            (r, 2 * k + s, (2 * s - 1) * self.scales[r]) for k, r in enumerate(self._elastic) for s in (0, 1)
        ]
        entries += [(0, k, _PENALTY * self.scales[0]) for k in range(slacks)]
        matrix = [self._columns(owners, samples.outputs[known]), _matrix(entries, (len(self.scales), slacks))]
        form = _Form(self, fixed, relaxed=True)
        form.add_columns(sparse.hstack(matrix), 0.0, math.inf)
        if (run := self._solve_lp(form.program())) is None or run.point is None:
            return None
        values, mix, slack = np.split(run.point, [count, count + len(known)])
        totals, sums = np.bincount(owners, mix), np.zeros((len(samples.alternatives), 3))
        np.add.at(
            sums,
            owners,
            mix[:, None] * np.column_stack([samples.policies[known], 1 / samples.policies[known, 0]]),
        )
        objective = run.objective * self.scales[0]
        plan = Plan(
            objective if slack.sum() < 1e-9 else math.inf,
            dict(zip(self.variables, values.tolist(), strict=True)),
            {place: sums[place] / totals[place] for place in np.flatnonzero(totals > 1e-9).tolist()},
            np.append(1.0, run.row_multipliers * self.scales[0] / self.scales[1:]),
        )
        return plan, max(abs(objective), self.scales[0]), mix > 0

    def _solve_lp(self, program: Program) -> Run | None:
        """Always by HiGHS, which gives duals. On many near ties its interior point is the faster by far."""
        for method in ("ipm", "simplex") if len(program.start) > _MANY_COLUMNS else ("simplex", "ipm"):
            run = find_engine("mip_solver", None, {"solver": method}).solve(
                program, self.settings.seconds_left
            )
            if run.status == "optimal" and isinstance(run, Run):
                return run
        return None

    def choose(self, only_proved: bool, seconds: float) -> Choice:
        """Solve the MILP. With `only_proved` it has just the cuts that are sure to hold."""
        samples, form = self.samples, _Form(self, {}, relaxed=False)
        pooled = np.array([each.pool is not None for each in samples.alternatives])
        everyone = self._columns(np.arange(len(pooled)), samples.reference)
        shares = form.add_columns(everyone, 0.0, samples.feasible, ~pooled)
        owners, ports = np.nonzero(samples.used & samples.feasible[:, None])
        units = np.eye(len(samples.ports))[ports] * samples.size[owners]
        outputs = np.zeros(samples.used.shape, int)
        outputs[owners, ports] = form.add_columns(self._columns(owners, units, 0.0), -math.inf, math.inf)
        for place, weights, level, proved in samples.cuts.values():
            if proved or not only_proved:
                form.add_row(
                    0.0, [*zip(weights, outputs[place], strict=True), (-level, shares[place])], math.inf
                )
        self._add_chords(form, shares)
        for places, binaries in self._exclusions:
            taken = [(1.0, shares[place]) for place in places]
            taken += [(2 * binaries[v] - 1, place) for place, v in enumerate(self.variables) if v in binaries]
            form.add_row(-math.inf, taken, len(places) + sum(binaries.values()) - 1)
        outcome = self.engine.solve(form.program(), seconds)
        outcome.objective, outcome.bound = outcome.objective * self.scales[0], outcome.bound * self.scales[0]
        if outcome.point is None:
            return Choice(outcome, {}, np.empty(0))
        return Choice(
            outcome, dict(zip(self.variables, outcome.point.tolist(), strict=False)), outcome.point[shares]
        )

    def _add_chords(self, form: "_Form", shares: np.ndarray) -> None:
        """A pool's demand lies on the chord between two neighbours in its table."""
        pools: dict[object, list[tuple[float, int]]] = {}
        for place, each in enumerate(self.samples.alternatives):
            if each.pool is not None and each.values and self.samples.feasible[place]:
                pools.setdefault(each.pool, []).append((each.values["demand"], shares[place]))
        for table in pools.values():
            points = [column for _, column in sorted(table)]
            blank = sparse.csc_array((len(self.scales), max(len(points) - 1, 1)))
            chords = form.add_columns(blank, 0.0, 1.0, True)
            form.add_row(0.0, [*[(1.0, each) for each in points], *[(-1.0, each) for each in chords]], 0.0)
            for place, point in enumerate(points):
                beside = chords[max(place - 1, 0) : place + 1]
                form.add_row(-math.inf, [(1.0, point), *[(-1.0, each) for each in beside]], 0.0)


class _Form:
    """A linear program in the making: the parent's variables and scaled rows, and then whatever is added."""

    def __init__(self, master: Master, fixed: Mapping[int, float], relaxed: bool) -> None:
        self.master, self.graph, program = master, Graph(), master.menu.program
        self._blocks: list[Any] = []
        self._columns: list[np.ndarray] = []
        self._rows: list[Row] = []
        low, high = (
            [fixed.get(v, ends[v]) for v in master.variables] for ends in (program.lower, program.upper)
        )
        self.add_columns(master._parent, low, high, program.integer[master.variables] & (not relaxed))

    def add_columns(self, matrix: Any, low: Any, high: Any, whole: Any = False) -> np.ndarray:
        first, count = sum(each.shape[1] for each in self._blocks), matrix.shape[1]
        self._blocks.append(matrix)
        self._columns.append(np.array([np.broadcast_to(each, count) for each in (low, high, whole)], float))
        return first + np.arange(count)

    def add_row(self, low: float, entries: Iterable[tuple[float, int]], high: float) -> None:
        graph = self.graph
        self._rows.append(
            Row(low, graph.sum((float(w), graph.variable(int(c))) for w, c in entries if w), high)
        )

    def program(self) -> Program:
        master, graph = self.master, self.graph
        lower, upper, whole = np.hstack(self._columns)
        matrix = sparse.csr_array(sparse.hstack(self._blocks).multiply(1 / master.scales[:, None]))
        nodes, rows = [graph.variable(column) for column in range(len(lower))], []
        weights, columns, ends = matrix.data.tolist(), matrix.indices.tolist(), matrix.indptr.tolist()
        for place, (row, scale) in enumerate(zip(master.menu.rows, master.scales.tolist(), strict=True)):
            entries = [(weights[k], nodes[columns[k]]) for k in range(ends[place], ends[place + 1])]
            body = graph.sum(entries, master._offsets[place].item() / scale)
            rows.append(Row(row.low / scale, body, row.high / scale))
        start = np.clip(0.0, lower, upper)
        return Program(
            graph, rows[0].body, rows[1:] + self._rows, lower, upper, start, np.ones_like(start), whole > 0
        )


def _matrix(entries: Sequence[tuple[int, int, float]], shape: tuple[int, int]) -> Any:
    rows, columns, values = np.array(entries, float).reshape(-1, 3).T
    matrix = sparse.csc_array((values, (rows.astype(int), columns.astype(int))), shape=shape)
    matrix.eliminate_zeros()
    return matrix
