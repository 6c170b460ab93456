"""The gradients of terms at one point. For a single use, this is far cheaper than setting CasADi up."""

from collections.abc import Sequence

import numpy as np

from .graph import FUNCTIONS, Node, Term, reachable, replay

_STEP = 1e-100  # imaginary, so that a function's derivative has no rounding error


@np.errstate(all="ignore")
def gradients(terms: Sequence[Term], point: np.ndarray) -> list[dict[int, float]]:
    """For each term, its slope by the index of each variable."""
    nodes = reachable(terms)
    values = dict(zip(nodes, replay(nodes, point), strict=True))
    found: dict[Term, dict[int, float]] = {}
    for node in nodes:
        own = found[node] = {node.numbers[0]: 1.0} if node.kind == "variable" else {}
        for part, slope in zip(node.parts, _slopes(node, [values[each] for each in node.parts]), strict=True):
            for index, inner in found[part].items():
                own[index] = own.get(index, 0.0) + slope * inner
    return [found.get(term, {}) for term in terms]


def _slopes(node: Node, parts: list[float]) -> Sequence[float]:
    """Of a node in each of its parts, which have these values."""
    if node.kind in ("variable", "sum"):
        return node.numbers[1:]
    if node.kind == "product":
        return parts[::-1]
    if node.kind == "power":
        return [node.numbers[0] * parts[0] ** (node.numbers[0] - 1)]
    if node.kind == "raised":
        base, exponent = parts
        return [exponent * base ** (exponent - 1), base**exponent * np.log(abs(base))]
    if node.kind == "abs":
        return [np.sign(parts[0])]
    return [FUNCTIONS[node.kind](parts[0] + _STEP * 1j).imag / _STEP]
