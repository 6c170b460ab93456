"""A time against two thresholds: the three regimes that three of the papers share.

The time is cut into the part before the first threshold, the part `between` the two, and the part
`overdue` after the second. A cost that is convex in the time is a sum of convex terms in these parts,
and the cheaper parts fill first. So dropping the disjunction leaves the optimum where it is.
"""

from collections.abc import Mapping

from .item import Inequalities, Regime, Values
from .maths import Value

STOCK_PHASES = {
    "sold_before_customers_pay": "stock runs out before customers pay",
    "sold_before_supplier_due": "stock runs out after customers pay and before the supplier is due",
    "stock_financed": "stock outlasts the supplier's credit and is financed",
}


def phases(time: Value, first: Value, second: Value, names: Mapping[str, str] = STOCK_PHASES) -> list[Regime]:
    early, middle, late = names.items()
    return [
        Regime(*early, [(time, first)], spans={"between": 0.0, "overdue": 0.0}),
        Regime(*middle, [(first, time), (time, second)], spans={"between": time - first, "overdue": 0.0}),
        Regime(*late, [(second, time)], spans={"between": second - first, "overdue": time - second}),
    ]


def early_part(time: Value, x: Values) -> Value:
    return time - x.between - x.overdue


def phase_ties(time: Value, first: Value, second: Value, x: Values) -> Inequalities:
    early = early_part(time, x)
    return [(0.0, early), (early, first), (x.between, second - first)]
