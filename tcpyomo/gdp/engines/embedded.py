"""Ipopt and Bonmin from the casadi wheel, run on a `Program`."""

import contextlib
import io
import math
import re
import signal
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import casadi

from ...errors import InputError
from ..program.graph import FUNCTIONS, Node, Term, reachable, replay
from ..program.program import Program, Run
from .calling import Answer, Compiled

# Neither MUMPS nor Pyomo's capture of solver output is safe across threads.
LOCK = threading.RLock()
_FUNCTIONS = {name: getattr(casadi, "fabs" if name == "abs" else name) for name in FUNCTIONS}
_STATUS = {
    "Solve_Succeeded": "optimal",
    "Solved_To_Acceptable_Level": "optimal",
    "Feasible_Point_Found": "optimal",  # of a square system, which leaves nothing to choose
    "Infeasible_Problem_Detected": "infeasible",
    "Diverging_Iterates": "unbounded",
    "Maximum_CpuTime_Exceeded": "time_limit",
    "Maximum_WallTime_Exceeded": "time_limit",
    "SUCCESS": "optimal",
    "INFEASIBLE": "infeasible",
    "CONTINUOUS_UNBOUNDED": "unbounded",
    "LIMIT_EXCEEDED": "time_limit",
}
_MANY_INTEGERS = 20
_bonmin_interrupted = threading.Event()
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


def run(name: str, program: Program, options: Mapping[str, Any], seconds: float, tee: bool = False) -> Run:
    """Solve with "ipopt" or "bonmin"."""
    if seconds <= 0:
        return Run("time_limit", message="Maximum_WallTime_Exceeded")
    terms = program.terms()
    nodes = reachable(terms)
    sums = [node for node in nodes if node.kind == "sum"]
    # Bonmin looks at the clock only between nodes, which in a large model can take minutes.
    large = name == "bonmin" and program.integer.sum() > _MANY_INTEGERS and math.isfinite(seconds)
    quick_nodes = {"variable_selection": "most-fractional"} if large else {}
    options = {**_own_options(name, seconds, tee), **quick_nodes, **options}
    # Bonmin prints whatever its log levels say, and CasADi sends that to Python's own streams.
    with LOCK, contextlib.ExitStack() as quiet:
        if not tee:
            quiet.enter_context(contextlib.redirect_stdout(io.StringIO()))
            quiet.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            key = name, _structure(terms, nodes), program.integer.tobytes(), repr(options)
            solver = _compiled.pop(key, None) or _compile(name, program, terms, sums, options)
            inputs = _inputs(program, sums)
            answer = (
                solver.call(inputs) if name == "ipopt" else _call_bonmin(solver, inputs, large, seconds, tee)
            )
        except RuntimeError as error:
            return _crash(name, error, options)
        if name == "ipopt":
            _compiled[key] = solver
            if len(_compiled) > _KEPT:
                del _compiled[next(iter(_compiled))]
    return Run("time_limit", message="LIMIT_EXCEEDED") if answer is None else _as_run(name, *answer)


def _call_bonmin(
    solver: Compiled, inputs: Mapping[str, Any], large: bool, seconds: float, tee: bool
) -> Answer | None:
    """Bonmin takes over Ctrl-C and keeps it, and once interrupted it never works again in that process."""
    handler = signal.getsignal(signal.SIGINT)
    can_restore = handler is not None and threading.current_thread() is threading.main_thread()
    if large or _bonmin_interrupted.is_set() or not can_restore:
        return solver.call_apart(inputs, min(1.2 * seconds + 2, 1e6), tee)
    try:
        answer = solver.call(inputs)
    finally:
        signal.signal(signal.SIGINT, handler)
    if answer[1]["return_status"] == "USER_INTERRUPT":
        _bonmin_interrupted.set()
        raise KeyboardInterrupt
    return answer


def _inputs(program: Program, sums: list[Node]) -> dict[str, Any]:
    return {
        "x0": program.start,
        "p": [number for node in sums for number in node.numbers],
        "lbx": program.lower,
        "ubx": program.upper,
        "lbg": [row.low for row in program.rows],
        "ubg": [row.high for row in program.rows],
    }


def _as_run(name: str, found: Mapping[str, Any], stats: Mapping[str, Any]) -> Run:
    ending, objective = stats["return_status"], float(found["f"][0])
    point, on_rows, on_bounds = found["x"], found["lam_g"], found["lam_x"]
    status = _STATUS.get(ending, "failed")
    if name == "bonmin" and not (abs(objective) < 1e49 and status in ("optimal", "time_limit")):
        return Run("failed" if status == "optimal" else status, message=ending)
    return Run(status, point, objective, -math.inf, ending, on_rows, on_bounds, stats.get("iter_count", 0))


def _own_options(name: str, seconds: float, tee: bool) -> dict[str, Any]:
    options: dict[str, Any] = {} if tee and name == "ipopt" else {"print_level": 0, "sb": "yes"}
    if math.isfinite(seconds):
        # Two digits, so that a running clock does not make every set-up a new one.
        options["max_wall_time"] = float(f"{seconds:.2g}")
        if name == "bonmin":
            options["time_limit"] = seconds
    return options


def _structure(terms: list[Term], nodes: list[Node]) -> tuple[Any, ...]:
    place = {node: number for number, node in enumerate(nodes)}
    shape = [(n.kind, n.kind == "sum" or n.numbers, *[place[part] for part in n.parts]) for n in nodes]
    return *shape, *[place[term] if isinstance(term, Node) else repr(term) for term in terms]


def _compile(
    name: str, program: Program, terms: list[Term], sums: list[Node], options: dict[str, Any]
) -> Any:
    variables = casadi.SX.sym("x", len(program.start))
    numbers = casadi.SX.sym("p", sum(len(node.numbers) for node in sums))
    supply = iter(casadi.vertsplit(numbers))
    symbols = {node: [next(supply) for _ in node.numbers] for node in sums}
    objective, *bodies = replay(terms, casadi.vertsplit(variables), _FUNCTIONS, symbols.__getitem__)
    problem = {
        "x": variables,
        "p": numbers,
        "f": casadi.SX(objective),
        "g": casadi.SX(casadi.vertcat(*bodies)),
    }
    settings = {name: options, "print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    if name == "bonmin":
        settings["discrete"] = program.integer.tolist()
    return Compiled(casadi.nlpsol(name, name, problem, settings))


def _crash(name: str, error: RuntimeError, options: Mapping[str, Any]) -> Run:
    reason = re.sub(r"^(RuntimeError: )?\S*:\d+: ", "", str(error).strip().splitlines()[-1])
    if "option" in str(error).lower():
        raise InputError(f"{name.title()} refused an option among {dict(options)}: {reason}") from None
    return Run("failed", message=reason)
