"""Ipopt and Bonmin from the casadi wheel, run on a `Program`."""

import contextlib
import io
import math
import re
import threading
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from ..program.graph import FUNCTIONS, OPERATORS, Node, Term, reachable, replay
from ..program.program import Outcome, Program
from .calling import Answer, Compiled, Recipe, call_apart
from .interrupting import in_time
from .options import file_text, in_file, plain, refusal
from .request import Request
from .silence import diverted

# Neither MUMPS nor Pyomo's capture of solver output is safe across threads.
LOCK = threading.RLock()
_FUNCTIONS = {name: getattr(casadi, "fabs" if name == "abs" else name) for name in FUNCTIONS}
# CasADi's own operators take ten times as long.
_FUNCTIONS |= {name: partial(casadi.SX.binary, getattr(casadi, f"OP_{name.upper()}")) for name in OPERATORS}
_STATUS = {
    "Solve_Succeeded": "optimal",
    "Solved_To_Acceptable_Level": "optimal",
    "Feasible_Point_Found": "optimal",  # of a square system, which leaves nothing to choose
    "Infeasible_Problem_Detected": "infeasible",
    "Diverging_Iterates": "unbounded",
    "Maximum_CpuTime_Exceeded": "time_limit",
    "Maximum_WallTime_Exceeded": "time_limit",
}
_SET_UP = 1e-4  # a generous guess at the seconds that set-up takes for each node
_NEGLIGIBLE = 0.2  # seconds
_KEPT = 128
_compiled: dict[Any, Any] = {}  # set-up costs more than a solve, and does not depend on the coefficients


@cache
def describe(name: str) -> str:
    """For example "Ipopt 3.14.19 (embedded, CasADi 3.8.2)"."""
    version = ""
    with contextlib.suppress(OSError):
        text = (Path(casadi.__file__).parent / "pkgconfig" / f"{name}.pc").read_text()
        version = "".join(re.findall(r"(?m)^Version:( \S+)", text))
    return f"{name.title()}{version} (embedded, CasADi {casadi.__version__})"


def run(name: str, program: Program, request: Request, multipliers: tuple[Any, Any] = (0.0, 0.0)) -> Outcome:
    """Solve with "ipopt" or "bonmin". `multipliers` start those of the rows and the bounds."""
    if request.seconds_left <= 0:
        return Outcome("time_limit", message="Maximum_WallTime_Exceeded")
    # Bonmin prints whatever its log levels say, and CasADi sends that to Python's own streams.
    with LOCK, contextlib.ExitStack() as quiet:
        if not request.tee:
            quiet.enter_context(diverted("stdout", io.StringIO()))
            quiet.enter_context(diverted("stderr", io.StringIO()))
        try:
            answer = _call(name, program, request, multipliers)
        except RuntimeError as error:
            return _crash(name, error, request)
    options = request.options
    if answer and answer[1]["return_status"] == "Invalid_Option" and "linear_solver" in options:
        raise refusal(name.title(), "linear_solver", options["linear_solver"])  # one that this build lacks
    return _as_outcome(*answer) if answer else Outcome("time_limit", message="Maximum_WallTime_Exceeded")


def _call(name: str, program: Program, request: Request, multipliers: tuple[Any, Any]) -> Answer | None:
    """Ipopt runs here, on a solver that is kept, unless its set-up could overrun the time limit."""
    seconds, terms = request.seconds_left, program.terms()
    nodes = reachable(terms)
    inputs = _inputs(program, [node for node in nodes if node.kind == "sum"], multipliers)
    filed = file_text(request.options) if name == "ipopt" else ""
    options = _options(name, request, filed)

    def recipe() -> Recipe:
        discrete = {"discrete": program.integer.tolist()} if name == "bonmin" else {}
        return _recipe(name, _problem(program, terms, nodes), options, discrete)

    set_up = _SET_UP * len(nodes)
    if name == "ipopt" and set_up <= 0.05 * seconds + 0.5:
        # Ipopt reads its options file only as it is set up.
        shape = _structure(terms, nodes), len(program.start)
        return _kept(shape, repr(options) + filed, recipe).call(inputs)
    ready = in_time(seconds if set_up > _NEGLIGIBLE else math.inf, recipe)
    return call_apart(ready, inputs, request.deadline, request.tee) if ready else None


def gradients(terms: list[Term], point: np.ndarray) -> list[dict[int, float]]:
    """For each term, its slope by the index of each variable in it."""
    variables = casadi.SX.sym("x", len(point))
    values = casadi.SX(casadi.vertcat(*replay(terms, casadi.vertsplit(variables), _FUNCTIONS)))
    slopes = casadi.Function("slopes", [variables], [casadi.jacobian(values, variables)])(point)
    found: list[dict[int, float]] = [{} for _ in terms]
    for term, index, slope in zip(*slopes.sparsity().get_triplet(), slopes.nonzeros(), strict=True):
        found[term][index] = slope
    return found


def _kept(shape: Any, settings: str, recipe: Callable[[], Recipe]) -> Compiled:
    key = shape, settings
    solver = _compiled.pop(key, None) or recipe().compile()
    if "output_file" not in settings:  # that is opened as the solver is set up
        _compiled[key] = solver
        if len(_compiled) > _KEPT:
            del _compiled[next(iter(_compiled))]
    return solver


def _inputs(program: Program, sums: list[Node], multipliers: tuple[Any, Any]) -> dict[str, Any]:
    return {
        "lam_g0": multipliers[0],
        "lam_x0": multipliers[1],
        "x0": program.start,
        "p": [number for node in sums for number in node.numbers],
        "lbx": program.lower,
        "ubx": program.upper,
        "lbg": [row.low for row in program.rows],
        "ubg": [row.high for row in program.rows],
    }


def _as_outcome(found: Mapping[str, np.ndarray], stats: Mapping[str, Any]) -> Outcome:
    ending = stats["return_status"]
    return Outcome(
        _STATUS.get(ending, "failed"),
        found["x"],
        float(found["f"][0]),
        message=ending,
        row_multipliers=found["lam_g"],
        bound_multipliers=found["lam_x"],
        iterations=stats.get("iter_count", 0),
        stopped=ending == "Maximum_Iterations_Exceeded",
    )


def _options(name: str, request: Request, filed: str) -> dict[str, Any]:
    given, seconds = request.options, request.seconds_left
    options: dict[str, Any] = {} if request.tee and name == "ipopt" else {"print_level": 0, "sb": "yes"}
    if math.isfinite(seconds):
        # In steps of 3%, so that a running clock does not make every set-up a new one.
        options["max_wall_time"] = 1.03 ** math.ceil(math.log(max(seconds, 1e-12), 1.03))
    winning = in_file(filed)  # as in the Ipopt program
    return options | {key: given[key] for key in given if key not in winning}


def _structure(terms: list[Term], nodes: list[Node]) -> tuple[Any, ...]:
    place = {node: number for number, node in enumerate(nodes)}
    shape = [(n.kind, n.kind == "sum" or n.numbers, *[place[part] for part in n.parts]) for n in nodes]
    return *shape, *[place[term] if isinstance(term, Node) else repr(term) for term in terms]


def _problem(program: Program, terms: list[Term], nodes: list[Node]) -> list[Any]:
    sums = [node for node in nodes if node.kind == "sum"]
    variables = casadi.SX.sym("x", len(program.start))
    numbers = casadi.SX.sym("p", sum(len(node.numbers) for node in sums))
    supply = iter(casadi.vertsplit(numbers))
    symbols = {node: [next(supply) for _ in node.numbers] for node in sums}
    objective, *bodies = replay(terms, casadi.vertsplit(variables), _FUNCTIONS, symbols.__getitem__)
    return [variables, numbers, casadi.SX(objective), casadi.SX(casadi.vertcat(*bodies))]


def _recipe(name: str, symbols: list[Any], options: dict[str, Any], settings: dict[str, Any]) -> Recipe:
    problem = casadi.Function("problem", symbols[:2], symbols[2:], ["x", "p"], ["f", "g"])
    silent = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    return Recipe(name, problem, {name: options, **silent, **settings})


def _crash(name: str, error: RuntimeError, request: Request) -> Outcome:
    """CasADi seldom says which option is at fault, so each is tried alone on a problem that cannot fail."""
    x = casadi.SX.sym("x")
    suspects = {**request.options, **plain(in_file(file_text(request.options)))}
    is_about_options = re.search("option|initializ|type|cast|convert|is_", str(error), re.IGNORECASE)
    for option in suspects if is_about_options else ():
        alone = {"print_level": 0, "sb": "yes", option: suspects[option], "option_file_name": ""}
        try:
            recipe = _recipe(name, [x, casadi.SX(0, 1), x * x, casadi.SX(0, 1)], alone, {})
            recipe.compile()
            if name == "bonmin":  # it reads its options only as it solves
                call_apart(recipe, {"lbx": -1.0, "ubx": 1.0}, request.deadline, request.tee)
        except RuntimeError:
            raise refusal(name.title(), option, suspects[option]) from None
    lines = str(error).strip().splitlines() or [""]
    return Outcome("failed", message=re.sub(r"^(RuntimeError: )?\S*:\d+: ", "", lines[-1]))
