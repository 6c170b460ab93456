"""The parent as a MILP in which cuts stand for the blocks. It makes the choices, and gives the bound.

Each piece has a binary, and a variable for each port that the rows read. A cut's level is multiplied by
the binary, so the cut also holds for a piece that is not chosen, whose ports are zero.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ..gdp.engines.engines import Engine, find_engine
from ..gdp.engines.settings import Settings
from ..gdp.program.graph import Graph
from ..gdp.program.program import Program, Row
from ..guarantee import GAP
from .cuts import Cuts
from .master import Master

_HIGHS = {"mip_rel_gap": 0.3 * GAP, "mip_abs_gap": 1e-11, "mip_feasibility_tolerance": 1e-9}
_HIGHS |= {"mip_allow_restart": False, "mip_pscost_minreliable": 0}  # both cost more than they save here
_FEW_NODES = 200
# HiGHS is believed only while the coefficients are of like size. Many cuts pass through a port's
# reference, so the port is measured from a point beside that. A cut very many sizes away is left out.
_OFFSET, _FARTHEST = math.sqrt(0.5), 1e5


@dataclass
class Choice:
    status: str  # as of an Outcome, or "stopped" at a limit on nodes
    bound: float  # infinite if the MILP is infeasible
    pieces: np.ndarray | None = None  # one for each block
    integers: dict[int, float] = field(default_factory=dict)  # the parent's whole variables


def milp_engine(settings: Settings, hasty: bool) -> Engine:
    """A `hasty` one stops after a few nodes, if it is our own."""
    own: dict[str, float] = {}
    if settings.mip_solver is None:
        own = _HIGHS | ({"mip_max_nodes": _FEW_NODES} if hasty else {})
    options = own | {**settings.options.get("mip_solver", {})}
    return find_engine("mip_solver", settings.mip_solver, options, settings.tee)


def choose(master: Master, cuts: Cuts, levels: np.ndarray, engine: Engine, seconds: float) -> Choice:
    """Solve the MILP with these levels for the cuts."""
    outcome = engine.solve(_program(master, cuts, levels), seconds)
    if outcome.status == "infeasible":
        return Choice("infeasible", math.inf)
    status = "stopped" if outcome.stopped else outcome.status
    has_bound = status in ("optimal", "time_limit", "stopped")
    choice = Choice(status, outcome.bound * master.scales[0] if has_bound else -math.inf)
    if outcome.point is not None:
        values, binaries = np.split(outcome.point, [len(master.variables)])
        whole = master.decomposition.program.integer
        choice.pieces = np.flatnonzero(binaries[: len(master.pieces)] > 0.5)
        choice.integers = {
            v: float(round(x)) for v, x in zip(master.variables, values, strict=True) if whole[v]
        }
    return choice


def _program(master: Master, cuts: Cuts, levels: np.ndarray) -> Program:
    """Its variables are the parent's, then the pieces' binaries, then their ports."""
    pieces, parent = master.pieces, master.decomposition.program
    owners, ports = np.nonzero(master.pushes(1) | master.pushes(-1))
    units = np.eye(pieces.size.shape[1])[ports] * pieces.size[owners]
    zero = pieces.reference + pieces.size * _OFFSET * np.sqrt(1 + np.arange(pieces.size.shape[1]))
    binaries = master.entries(np.arange(len(pieces)), zero)
    matrix = master.scaled(sparse.hstack([master.parent, binaries, master.entries(owners, units, 0.0)]))
    first_binary, first_port = len(master.variables), len(master.variables) + len(pieces)
    port_columns = np.zeros(pieces.size.shape, int)
    port_columns[owners, ports] = first_port + np.arange(len(owners))
    from_zero = levels - (cuts.prices * zero[cuts.owners]).sum(axis=1)
    planes = _planes(cuts, from_zero, first_binary, port_columns, matrix.shape[1])
    is_open = ~np.isin(np.arange(len(pieces)), cuts.owners[levels == math.inf])
    free = np.full(len(owners), math.inf)
    lower = np.concatenate([parent.lower[master.variables], np.zeros(len(pieces)), -free])
    upper = np.concatenate([parent.upper[master.variables], is_open, free])
    integer = np.concatenate([parent.integer[master.variables], np.ones(len(pieces), bool), free < 0])

    graph = Graph()
    body = sparse.csr_array(sparse.vstack([matrix[1:], planes]))
    factors = _centring(body)
    objective, *bodies = _terms(graph, sparse.vstack([matrix[[0]], body.multiply(factors[:, None])]))
    lows = factors * np.append((master.low / master.scales)[1:], np.zeros(planes.shape[0]))
    highs = factors * np.append((master.high / master.scales)[1:], np.full(planes.shape[0], math.inf))
    rows = list(map(Row, lows.tolist(), bodies, highs.tolist()))
    objective = graph.sum([(1.0, objective)], master.offset / master.scales[0])
    start = np.clip(0.0, lower, upper)
    return Program(graph, objective, rows, lower, upper, start, np.ones_like(start), integer)


def _planes(cuts: Cuts, levels: np.ndarray, first_binary: int, port_columns: np.ndarray, width: int) -> Any:
    """The cuts as rows that must not be negative, each with a largest weight of 1 on its ports."""
    owners, pieces = cuts.owners, cuts.pieces
    weights = cuts.prices * pieces.size[owners]
    norms = abs(weights).max(axis=1)
    heights = levels / norms
    kept = np.flatnonzero(abs(heights) < _FARTHEST)
    entries = np.column_stack([weights / norms[:, None], -heights])[kept]
    columns = np.column_stack([port_columns[owners], first_binary + owners])[kept]
    rows, places = np.nonzero(entries)
    return sparse.csr_array((entries[rows, places], (rows, columns[rows, places])), shape=(len(kept), width))


def _centring(matrix: Any) -> np.ndarray:
    """For each row, the power of 2 that puts 1 midway between its least and its greatest entry."""
    matrix.eliminate_zeros()
    filled = np.flatnonzero(np.diff(matrix.indptr))
    logarithms, firsts = np.log2(abs(matrix.data)), matrix.indptr[filled]
    middles = np.zeros(matrix.shape[0])
    middles[filled] = (np.minimum.reduceat(logarithms, firsts) + np.maximum.reduceat(logarithms, firsts)) / 2
    return 2 ** -middles.round()


def _terms(graph: Graph, matrix: Any) -> list[Any]:
    matrix = sparse.csr_array(matrix)
    variables = [graph.variable(column) for column in range(matrix.shape[1])]
    nodes = [variables[each] for each in matrix.indices.tolist()]
    entries = list(zip(matrix.data.tolist(), nodes, strict=True))
    return [graph.sum(entries[first:last]) for first, last in itertools.pairwise(matrix.indptr.tolist())]
