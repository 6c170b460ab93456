"""The range of an expression within bounds, and the bounds that rows imply."""

import math
from collections import ChainMap
from collections.abc import Mapping, MutableMapping, Sequence

import numpy as np
from pyomo.contrib.fbbt import interval

from .graph import FUNCTIONS, Node, Term, is_linear, linear_form, reachable
from .program import Program, Row

Interval = tuple[float, float]
Box = Mapping[int, Interval]  # by the index of a variable
ANYTHING = -math.inf, math.inf
_DOMAINS = {
    **dict.fromkeys(["log", "log10"], (0.0, math.inf)),
    **dict.fromkeys(["asin", "acos", "atanh"], (-1.0, 1.0)),
    "acosh": (1.0, math.inf),
}
BESIDE = 1e-8  # SCIP keeps an argument 1e-9 from a pole, and is blind to the points in between
_PASSES = 3
_TINY = 1e-9  # what rounding may leave of a zero


def domain_of(node: Node) -> Interval:
    """The closed range outside which a function of one argument is undefined."""
    if node.kind == "power" and node.numbers[0] != int(node.numbers[0]):
        return 0.0, math.inf
    return _DOMAINS.get(node.kind, ANYTHING)


def poles_of(node: Node) -> tuple[float, ...]:
    """The arguments at which it is infinite."""
    if node.kind in ("log", "log10") or (node.kind == "power" and node.numbers[0] < 0):
        return (0.0,)
    return (-1.0, 1.0) if node.kind == "atanh" else ()


def ranges(terms: Sequence[Term], box: Box) -> dict[Term, Interval]:
    """For each term and each node under them, a range that holds its value wherever that is defined."""
    found: dict[Term, Interval] = {term: (term, term) for term in terms if not isinstance(term, Node)}
    with np.errstate(all="ignore"):
        for node in reachable(terms):
            low, high = box[node.numbers[0]] if node.kind == "variable" else _range(node, found)
            # An end that is NaN, or that has overflowed inwards, says nothing.
            found[node] = low if low < math.inf else -math.inf, high if high > -math.inf else math.inf
    return found


def _range(node: Node, found: Mapping[Term, Interval]) -> Interval:
    if node.kind == "sum":
        low, parts = linear_form(node)
        ends = [_times(weight, found[part]) for weight, part in parts]
        return low + sum(end[0] for end in ends), low + sum(end[1] for end in ends)
    low, high = found[node.parts[0]]
    if node.kind == "product" and node.parts[0] is not node.parts[1]:
        corners = [a * b if a and b else 0.0 for a in (low, high) for b in found[node.parts[1]]]
        return min(corners), max(corners)
    if node.kind in ("sin", "cos", "tan"):
        return getattr(interval, node.kind)(low, high)
    if node.kind == "raised":
        return ANYTHING
    least, most = domain_of(node)
    low, high = min(max(low, least), most), min(max(high, least), most)
    # The rest are monotone on each side of zero, and the sign of a zero picks the side of a pole.
    points = [low or 0.0, high or -0.0, *([-0.0, 0.0] if low < 0 < high else [])]
    if node.kind in FUNCTIONS:
        values = FUNCTIONS[node.kind](points)
    else:
        values = np.power(points, node.numbers[0] if node.kind == "power" else 2.0)
    return float(values.min()), float(values.max())


def _times(weight: float, ends: Interval) -> Interval:
    return (weight * ends[0], weight * ends[1]) if weight > 0 else (weight * ends[1], weight * ends[0])


def may_be_undefined(node: Node, found: Mapping[Term, Interval]) -> bool:
    """Whether the node's own operation can fail, given the range of its argument."""
    if domain_of(node) == ANYTHING and not poles_of(node):
        return False
    (low, high), (least, most) = found[node.parts[0]], domain_of(node)
    return low < least or high > most or any(low <= pole <= high for pole in poles_of(node))


def nears_a_pole(program: Program) -> bool:
    """Whether the bounds let an argument come as close to a pole as `BESIDE`."""
    singular = [node for node in reachable(program.terms()) if poles_of(node)]
    found = ranges([node.parts[0] for node in singular], box_of(program)) if singular else {}
    return any(
        found[node.parts[0]][0] - BESIDE <= pole <= found[node.parts[0]][1] + BESIDE
        for node in singular
        for pole in poles_of(node)
    )


def narrowed(rows: Sequence[Row], box: Box) -> dict[int, Interval]:
    """The ranges that the rows make narrower, as far as a few simple passes can tell."""
    changes: dict[int, Interval] = {}
    current = ChainMap(changes, box)  # type: ignore[arg-type]
    for _ in range(_PASSES):
        before, found = dict(changes), ranges([row.body for row in rows], current)
        for row in rows:
            _narrow(row, found, current)
        if changes == before:
            break
    return changes


def _narrow(row: Row, found: Mapping[Term, Interval], box: MutableMapping[int, Interval]) -> None:
    constant, parts = linear_form(row.body)
    ends = [_times(weight, found[node]) for weight, node in parts]
    least, most = (_sums_of_others([end[side] for end in ends]) for side in (0, 1))
    for (weight, node), rest_low, rest_high in zip(parts, least, most, strict=True):
        ends_left = row.low - constant - rest_high, row.high - constant - rest_low
        _confine(node, _times(1 / weight, ends_left), box)


def _confine(node: Node, ends: Interval, box: MutableMapping[int, Interval]) -> None:
    """Narrow the variable that keeps the node within these ends, if the node rises or falls with it."""
    low, high = ends
    if node.kind == "variable":
        old = box[node.numbers[0]]
        new = max(old[0], low), min(old[1], high)
        if new != old and new[0] <= new[1]:  # that the rows cannot be met is for a solver to say
            box[node.numbers[0]] = new
    elif node.kind == "sum" and len(node.parts) == 1:
        constant, weight = node.numbers
        _confine(node.parts[0], _times(1 / weight, (low - constant, high - constant)), box)
    elif node.kind == "exp" and high > 0:
        _confine(node.parts[0], (math.log(low) if low > _TINY else -math.inf, math.log(high + _TINY)), box)
    elif node.kind == "log":
        _confine(node.parts[0], (math.exp(min(low, 700)), math.exp(high) if high < 700 else math.inf), box)


def _sums_of_others(values: list[float]) -> list[float]:
    """Each entry's complement, without subtracting, which infinite and huge entries would spoil."""
    sums, total = [], 0.0
    for value in values:
        sums.append(total)
        total += value
    total = 0.0
    for place in range(len(values) - 1, -1, -1):
        sums[place] += total
        total += values[place]
    return sums


def box_of(program: Program) -> dict[int, Interval]:
    return dict(enumerate(zip(program.lower.tolist(), program.upper.tolist(), strict=True)))


def implied_box(program: Program) -> dict[int, Interval]:
    """Bounds that every feasible point keeps: from the rows, and from what a disjunction's cases share."""
    box = box_of(program)
    box |= narrowed(program.rows, box)
    open_ended = not np.isfinite(list(box.values())).all()
    for disjunction in program.disjunctions:
        rows = [row for each in disjunction.disjuncts for row in each.rows]
        if not open_ended and all(is_linear(row.body) for row in rows):
            continue  # a solver's presolve does as well
        cases = [narrowed(each.rows, box) for each in disjunction.disjuncts if program.upper[each.indicator]]
        for index in set(cases[0]).intersection(*cases) if cases else ():
            box[index] = min(case[index][0] for case in cases), max(case[index][1] for case in cases)
    return box | narrowed(program.rows, box)
