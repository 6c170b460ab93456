"""Taylor models: on a box, a function lies within a known distance of a polynomial.

The box's variables are mapped to (−1, 1), so a monomial is at most 1 and a dropped term adds its
coefficient to the error. Large terms that cancel, as in (e^x − 1 − x) / g², cancel in the coefficients.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from .graph import Term, replay, unknown_kind
from .program import Program, Row

_ROUNDING = 2e-15
_FEW = 6  # variables


class Basis:
    """Monomials by rising degree, and where the product of each pair lands."""

    def __init__(self, count: int) -> None:
        self.degree = 4 if count <= 4 else 3
        powers = [
            each
            for each in itertools.product(range(self.degree + 1), repeat=count)
            if sum(each) <= self.degree
        ]
        powers.sort(key=lambda each: (sum(each), [-power for power in each]))
        self.powers = np.array(powers)
        self.degrees = self.powers.sum(axis=1)
        places = {each: place for place, each in enumerate(powers)}
        landing = np.array([[places.get(tuple(a + b), -1) for b in self.powers] for a in self.powers])
        self.left, self.right = np.nonzero(landing >= 0)
        self.landing, self.dropped = landing[self.left, self.right], (landing < 0).astype(float)


basis_for = cache(Basis)


@dataclass
class Enclosure:
    """A function that is within `error` of a polynomial, and between `low` and `high`."""

    basis: Basis
    coefficients: np.ndarray
    error: float
    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        sizes = abs(self.coefficients)
        self.size = sizes.sum()
        # With room for rounding: on (0, 50), the centre and radius of e^x are both near 1e21.
        radius = self.size - sizes[0] + self.error + _ROUNDING * (self.size + self.error)
        if not math.isfinite(radius):
            self.coefficients, self.error, self.size, radius = np.zeros_like(sizes), math.inf, 0.0, math.inf
        # With these arguments first, a NaN end is ignored.
        self.low, self.high = (
            max(self.coefficients[0] - radius, self.low),
            min(self.coefficients[0] + radius, self.high),
        )

    def __add__(self, other: "Enclosure | float") -> "Enclosure":
        if not isinstance(other, Enclosure):
            shifted = self.coefficients.copy()
            shifted[0] += other
            return Enclosure(self.basis, shifted, self.error, self.low + other, self.high + other)
        total = self.coefficients + other.coefficients
        return Enclosure(
            self.basis, total, self.error + other.error, self.low + other.low, self.high + other.high
        )

    def __mul__(self, other: "Enclosure | float") -> "Enclosure":
        basis, mine = self.basis, self.coefficients
        if not isinstance(other, Enclosure):
            return Enclosure(
                basis, mine * other, self.error * abs(other), *_span(self.low * other, self.high * other)
            )
        theirs = other.coefficients
        product = np.bincount(basis.landing, mine[basis.left] * theirs[basis.right], len(mine))
        error = (
            abs(mine) @ basis.dropped @ abs(theirs)
            + self.error * (other.size + other.error)
            + other.error * self.size
        )
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return Enclosure(basis, product, error, *_span(*corners))

    __radd__, __rmul__ = __add__, __mul__

    def __rtruediv__(self, number: float) -> "Enclosure":
        return self**-1 * number

    def __pow__(self, exponent: float) -> "Enclosure":
        whole = exponent == int(exponent)
        if (exponent < 0 and self.low <= 0 <= self.high) or (not whole and self.high < 0):
            return self._between(-math.inf, math.inf)
        low = self.low if whole else max(self.low, 0.0)
        ends = _span(*np.power([low, self.high, min(max(low, 0.0), self.high)], exponent))
        if whole and exponent > 0:
            power = self * self if exponent == 2 else self * self ** (exponent - 1)
            return Enclosure(
                self.basis, power.coefficients, power.error, max(power.low, ends[0]), min(power.high, ends[1])
            )
        orders = np.arange(self.basis.degree + 2)
        binomials = np.cumprod([1.0, *((exponent - orders[:-1]) / orders[1:])])
        return self._compose(
            binomials * np.power(self._probes(), exponent - orders), ends, self.low > 0 or whole
        )

    def exp(self) -> "Enclosure":
        factorials = np.cumprod([1.0, *range(1, self.basis.degree + 2)])
        return self._compose(np.exp(self._probes()) / factorials, _span(*np.exp([self.low, self.high])), True)

    def log(self) -> "Enclosure":
        orders, probes = np.arange(1, self.basis.degree + 2), self._probes()
        weights = np.hstack([np.log(probes), -((-1 / probes) ** orders) / orders])
        return self._compose(weights, _span(*np.log([max(self.low, 0.0), self.high])), self.low > 0)

    def _probes(self) -> np.ndarray:
        """The centre of the expansion and the two ends, as a column."""
        return np.array([[min(max(self.coefficients[0], self.low), self.high)], [self.low], [self.high]])

    def _compose(self, weights: np.ndarray, ends: tuple[float, float], smooth: bool) -> "Enclosure":
        """A function of this one, from its Taylor coefficients at the probes, with Lagrange's remainder."""
        centre = self._probes()[0, 0]
        reach = max(self.high - centre, centre - self.low)
        remainder = abs(weights[:, -1]).max() * reach ** (self.basis.degree + 1)
        plain = self._between(*ends)
        if not (smooth and remainder < plain.error):
            return plain
        step = self + -centre
        series = step * weights[0, -2] + weights[0, -3]
        for weight in weights[0, -4::-1]:
            series = series * step + weight
        expanded = Enclosure(self.basis, series.coefficients, series.error + remainder, *ends)
        return expanded if expanded.error < plain.error else plain

    def _between(self, low: float, high: float) -> "Enclosure":
        middle = np.zeros_like(self.coefficients)
        middle[0] = (low + high) / 2
        return Enclosure(self.basis, middle, (high - low) / 2, low, high)


_FUNCTIONS = {"exp": Enclosure.exp, "log": Enclosure.log}


def _span(*values: float) -> tuple[float, float]:
    return (-math.inf, math.inf) if any(map(math.isnan, values)) else (min(values), max(values))


def can_enclose(program: Program) -> bool:
    bounded = np.isfinite(program.upper - program.lower).all()
    return bool(0 < len(program.start) <= _FEW and bounded and not unknown_kind(program.terms(), _FUNCTIONS))


def excluded(rows: Sequence[Row], bodies: Sequence[Enclosure]) -> bool:
    """Whether some row is broken on the whole box, by more than rounding."""
    return any(
        body.low > row.high + 1e-11 * abs(row.high) or body.high < row.low - 1e-11 * abs(row.low)
        for row, body in zip(rows, bodies, strict=True)
    )


@np.errstate(all="ignore")
def enclose(terms: Sequence[Term], lower: np.ndarray, upper: np.ndarray) -> list[Enclosure]:
    basis = basis_for(len(lower))
    columns = np.eye(len(lower), len(basis.powers), k=1) * ((upper - lower) / 2)[:, None]
    columns[:, 0] = (lower + upper) / 2
    variables = [
        Enclosure(basis, column, 0.0, *ends) for column, *ends in zip(columns, lower, upper, strict=True)
    ]
    zero = Enclosure(basis, np.zeros(len(basis.powers)), 0.0)
    return [zero + each for each in replay(terms, variables, _FUNCTIONS)]
