"""Which regimes a model with comparisons has, and a good point in each, from a sample of policies.

Of the 2^n ways to take a side in n comparisons, few hold any policy. A sample shows those, at a cost that
does not grow with the combinations. It runs in lines along the cycle, and is denser wherever neighbours
differ in more than one comparison, since a thin regime may lie between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..language.checks import faults
from ..language.comparisons import Comparison
from ..language.evaluation import distinct_columns
from ..language.instance import Instance
from ..language.parameters import merged
from ..theorems.common import Scope
from .landscape import FORBIDDEN, Landscape

_ENDS = 1e-4  # shares keep this far from 0 and 1, where regimes meet that hold nothing else
_SHARES = np.clip(0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 20)), _ENDS, 1 - _ENDS)
_LINES = 128  # when there is more to vary than one share
_CLOSER, _ROUNDS = np.linspace(0, 1, 33)[:, None], 3
_RIVAL = 0.05  # a valley within this share of the terms' size may turn out to be the best


@dataclass
class Sample:
    """A regime's best sampled policy. `rival` says that it may be the best of all."""

    stated: int
    above: dict[Comparison, bool]
    times: dict[str, float]
    decided: dict[str, float]
    rival: bool


@np.errstate(all="ignore")
def survey(instance: Instance, scope: Scope, comparisons: Sequence[Comparison]) -> list[Sample]:
    """A sample from each regime in which a policy is allowed, best first."""
    model = type(instance.item)
    decided, shares = _lines(instance)
    if not shares.shape[1]:
        return []
    p = model.resolve(merged(instance.item.to_dict(), decided))
    low = np.full(shares.shape[1], scope.low)
    land = Landscape.of(model, p, replace(scope, low=low))
    steps = 1500 if land.count == 1 else 64 if model.smooth else 256
    cycles, lines = np.linspace(*land.ends, steps), np.arange(land.count)
    found, rivals = [], None
    for _ in range(_ROUNDS + 1):
        _, ranks, at = land.only(lines).survey([cycles, *shares[:, lines]])
        sides = [above for _, above in at.gaps(comparisons)]
        digits = np.array(np.broadcast_arrays(at.stated_regime, *sides, ranks < FORBIDDEN))
        found.append(
            (digits.reshape(len(digits), -1), ranks.ravel(), cycles.ravel(), np.resize(lines, ranks.size))
        )
        rivals = _rivals(ranks, np.broadcast_to(at.size, ranks.shape)) if rivals is None else rivals
        step, line = np.nonzero((digits[:, 1:] != digits[:, :-1]).sum(axis=0) > 1)
        if not 0 < len(step) <= 4 * _LINES:
            break
        cycles, lines = cycles[step, line] + _CLOSER * (cycles[1] - cycles[0])[line], lines[line]
    digits, ranks, cycles, lines = (np.hstack(part) for part in zip(*found, strict=True))
    order = np.argsort(ranks)[: max(np.count_nonzero(ranks < FORBIDDEN), 1)]
    bests = order[np.sort(distinct_columns(digits[:, order])[0])]
    times = land.only(lines[bests]).times([cycles[bests], *shares[:, lines[bests]]])
    return [
        Sample(
            int(digits[0, best]),
            dict(zip(comparisons, map(bool, digits[1:-1, best]), strict=True)),
            {name: float(time[place]) for name, time in times.items()},
            {name: float(values[lines[best]]) for name, values in decided.items()},
            best == bests[0] or bool((digits[:, rivals] == digits[:, [best]]).all(axis=0).any()),
        )
        for place, best in enumerate(bests)
    ]


def _lines(instance: Instance) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """For each line, the decided values and the free times' shares. The sample is seeded."""
    model, decide = type(instance.item), instance.decide
    given = merged(instance.item.to_dict(), {name: high for name, (_, high) in decide.items()})
    count = len(model.free_times_for(model.resolve(given)))
    if not decide and count <= 1:
        return {}, _SHARES[None] if count else np.empty((0, 1))
    random = np.random.default_rng(0)
    even = np.clip(np.linspace(-0.06, 1.06, _LINES), 0, 1)  # optima often sit on a bound
    decided = {name: low + (high - low) * random.permutation(even) for name, (low, high) in decide.items()}
    valid = np.ones(_LINES, dtype=bool)
    for broken, _ in faults(model, given | decided):
        valid &= np.logical_not(broken)
    shares = random.choice(_SHARES, (count, _LINES))
    return {name: values[valid] for name, values in decided.items()}, shares[:, valid]


def _rivals(ranks: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The flat places of the lowest few valleys along the cycle."""
    places = np.arange(len(ranks)) * ranks.shape[1] + ranks.argmin(axis=1)
    floor = np.pad(ranks.ravel()[places], 1, constant_values=np.inf)
    lowest = (floor[1:-1] <= floor[:-2]) & (floor[1:-1] <= floor[2:])
    lowest &= floor[1:-1] <= floor.min() + _RIVAL * sizes.ravel()[ranks.argmin()]
    return places[lowest][np.argsort(floor[1:-1][lowest])[:4]]
