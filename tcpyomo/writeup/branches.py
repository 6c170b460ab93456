"""The record in SymPy, one branch at a time. A branch takes one side of each comparison that it meets."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy
from sympy import Add, Expr, Float, S, Symbol

from ..errors import InputError
from ..expressions import symbols as graph
from ..expressions.symbols import Value
from ..language.evaluation import objective_terms, sign
from ..language.instance import Instance
from ..language.parameters import Decision, merged
from ..language.record import resolved, traced
from ..language.regimes import Regime
from .algebra import by_powers, is_nothing, summed
from .functions import SPECIAL, growth
from .integrals import integral
from .orders import Order, can_hold, is_positive

_GUARD = 1e-8  # a smaller number, added to a divisor, only keeps 0 / 0 away
_LARGE_RATE = 1e-2
_AMOUNTS = ("years", "units", "units/year")
_MOST_BRANCHES = 2000


class Subject:
    """An instance, as its cases see it: which parameters are symbols, which are off, and what is decided."""

    def __init__(self, instance: Instance, measure: str = "") -> None:
        self.measure = measure or instance.objective  # a choice among offers may add the goods to the cost
        self.instance, self.model = instance, type(instance.item)
        middles = {name: (low + high) / 2 for name, (low, high) in instance.decide.items()}
        self.given = merged(instance.item.to_dict(), middles)
        self.p = self.model.resolve(self.given)
        self.record = traced(self.model, self.p)
        self.record.refuse_faults(self.p, self.measure)
        if instance.decide:
            self.record.require_general()
        self.links = resolved(self.record, self.given)
        links = {
            self.record.table.leaf(graph.PARAMETER, name): link for name, link in vars(self.links).items()
        }
        self.linked = {
            link: leaf for leaf, link in links.items() if isinstance(link, graph.Symbol) and link.function
        }
        self.decisions = {Symbol(name): each for name, each in self.record.decisions.items()}
        for name, (low, high) in instance.decide.items():
            spec = self.model.parameters[name]
            self.decisions[Symbol(name)] = Decision(spec.meaning, spec.unit, low, high, spec.integer)
        self.cycle, self.sign = Symbol("cycle_time"), sign(instance.objective)
        self.values = {
            Symbol(name): sympy.Float(value)
            for name, value in vars(self.p).items()
            if isinstance(value, int | float) and math.isfinite(value) and name not in instance.decide
        }
        specs = {Symbol(name): spec for name, spec in self.model.parameters.items()}
        self.positive = frozenset(
            [
                each
                for each, value in self.values.items()
                if value > 0 and each in specs and specs[each].low >= 0
            ]
            + [each for each, decision in self.decisions.items() if decision.low > 0]
        )
        times = [each for each, decision in self.decisions.items() if decision.unit == "years"]
        self.amounts = frozenset(times + [each for each, spec in specs.items() if spec.unit in _AMOUNTS])

    def is_off(self, name: str) -> bool:
        """Whether a parameter is 0, or is 1 by default. The formulas then hold its value."""
        value = self.given[name]
        is_neutral = value == 0 or value == self.model.parameters[name].default == 1
        return is_neutral and name not in self.instance.decide

    def moves(self, formula: Expr) -> bool:
        return bool(formula.free_symbols & self.decisions.keys())

    def is_large(self, rate: Expr) -> bool:
        value = rate.xreplace(self.values)
        return bool(value.is_Number and abs(value) >= _LARGE_RATE)

    def bounds(self) -> Iterator[Order]:
        for symbol, each in self.decisions.items():
            if symbol != self.cycle:
                yield Order(number(each.low), symbol)
                yield Order(symbol, self.cycle if each.within_cycle else number(each.high))


def number(value: float) -> Expr:
    """A simple fraction where the number is one."""
    if not math.isfinite(value):
        return sympy.sympify(value)
    fraction = Fraction(value).limit_denominator(365)
    is_simple = fraction.denominator <= 12 or fraction.denominator in (24, 52, 360, 365)
    is_exact = is_simple and float(fraction) == value and abs(value) < 1e15
    return sympy.Rational(fraction.numerator, fraction.denominator) if is_exact else sympy.Float(value)


def _without_rounding(value: float) -> Expr:
    """Where three lines meet in a point, their floats' last digits must not leave a case between them."""
    meant = float(Fraction(value).limit_denominator(10**5))
    return number(meant if math.isclose(meant, value, rel_tol=1e-13) else value)


def number_at(formula: Expr, values: dict[Symbol, Expr]) -> float:
    """NaN where the formula has no real value."""
    found = complex(formula.xreplace(values))
    return found.real if not found.imag else math.nan


class Branch:
    """The formulas that hold after some `choices`; at each further open comparison, it takes the lower side.

    `orders` are the conditions that it took: those chosen, and those of the parameters alone, which the
    item's values settle. `facts` hold in every branch. Formulas are short: a derived time or parameter
    stands in them by its name, and `definitions` has its formula.
    """

    def __init__(self, subject: Subject, choices: Sequence[bool]) -> None:
        self.subject, self.record = subject, subject.record
        self.choices, self._script = list[bool](), choices
        self.orders: list[Order] = []
        self.facts = list(subject.bounds())
        self.definitions: dict[Expr, Expr] = {}
        self.further_sides: list[str] = []  # of comparisons that only a decided parameter moves
        self._known: dict[graph.Symbol, Expr] = {}
        self._stated: Regime | None = None
        self.assumptions = [
            Order(self.formula(rule.left), self.formula(rule.right), rule.strict)
            for rule in subject.model.assumptions(self.record.p)
        ]
        self._learn(self.assumptions)
        self.regime = self._regime()
        if self.regime:
            record, objective = self.record, subject.measure
            terms = objective_terms(record.formulas.__getitem__, record.costs, objective)
            self.terms = {name: self._forwards(self.formula(term)) for name, term in terms.items()}
            self.order_quantity = self._forwards(self.formula(record.formulas["order_quantity"]))
            self.limits, self.equations = self._pairs("limits"), self._pairs("equations")

    def _pairs(self, kind: str) -> list[Order]:
        return [
            Order(*[self._forwards(self.formula(end)) for end in pair]) for pair in self.record.formulas[kind]
        ]

    def _forwards(self, formula: Expr) -> Expr:
        """A stock curve runs back from the end of the cycle. growth(−a, −t) reads better as ±growth(a, t)."""
        backwards = [
            each for each in formula.atoms(growth) if not self.allows(Order(S.Zero, each.args[1], True))
        ]
        return formula.xreplace(
            {
                each: (-1) ** each.args[2] * growth(-each.args[0], -each.args[1], each.args[2])
                for each in backwards
            }
        )

    def _learn(self, facts: list[Order]) -> None:
        self.facts += [
            each for each in facts if not (each.low - each.high).has(S.Infinity, -S.Infinity, S.NaN)
        ]

    def _regime(self) -> Regime | None:
        """None where the model allows no policy."""
        record = self.record
        jumps = not record.model.smooth or bool(record.regime_costs)
        for place, regime in enumerate(record.formulas["regimes"]):
            if all(self._is_lower(self.formula(a), self.formula(b), jumps) for a, b in regime.when):
                self._stated = regime
                self._known |= {holds: S(int(other == place)) for other, holds in enumerate(record.holds)}
                break
        else:
            return None
        sides = []
        for each in record.cases:
            left, right = self.formula(each.left), self.formula(each.right)
            if each.tie:
                sides.append((each, self._is_lower(right, left, True)))
            else:
                sides.append((each, not self._is_lower(left, right, each.tie is not None)))
        self._learn(self._pairs("limits"))
        return record.regime(place, sides) if self.allows() else None

    def allows(self, *orders: Order) -> bool:
        return can_hold([*self.facts, *self.orders, *orders], self.subject.positive)

    def written_out(self, formula: Expr) -> Expr:
        """In the given parameters and the decisions alone."""
        for name, definition in reversed(self.definitions.items()):
            formula = formula.xreplace({name: definition})
        return formula

    def _is_lower(self, first: Expr, second: Expr, jumps: bool) -> bool:
        """Whether first ≤ second. Where nothing `jumps`, a side that is only a boundary is no case."""
        subject, gap = self.subject, first - second
        if gap.has(S.Infinity, -S.Infinity):
            return gap.has(-S.Infinity)
        gap = summed(by_powers(gap))
        if gap.is_number:
            return number_at(gap, {}) <= 0
        order = self._order(gap)
        if not subject.moves(gap):
            is_lower = number_at(self.written_out(gap), subject.values) <= 0
        elif not self.allows(order.negated):
            return True
        elif not self.allows(order._replace(strict=not jumps)):
            return False
        else:
            place = len(self.choices)
            is_lower = self._script[place] if place < len(self._script) else True
            self.choices.append(is_lower)
        self.orders.append(order if is_lower else order.negated)
        return is_lower

    def _order(self, gap: Expr) -> Order:
        """gap ≤ 0, with a lone decision by itself, so that D T ≤ W and T ≤ W / D are seen to be the same."""
        parts = by_powers(gap, self.subject.decisions)
        weights = [each for part, each in parts.items() if part != 1]
        if len(weights) == 1:
            for weight in (weights[0], -weights[0]):
                if is_positive(weight, self.subject.positive):
                    gap = summed(by_powers(gap / weight)) if not weight.is_Add else gap
        gap = gap.xreplace({each: _without_rounding(float(each)) for each in gap.atoms(Float)})
        if len(weights) == 1 and S.One in parts:
            constant, moving = gap.as_independent(*self.subject.decisions, as_Add=True)
            return Order(constant, -moving) if moving.could_extract_minus_sign() else Order(moving, -constant)
        lower = Add(*[each for each in Add.make_args(gap) if not each.could_extract_minus_sign()])
        return Order(lower, lower - gap)

    def formula(self, value: Value) -> Expr:
        if not isinstance(value, graph.Symbol):
            return number(float(value))
        if value in self.subject.linked:  # a price that follows from a markup, within the demand
            value = self.subject.linked[value]
        if value not in self._known:
            self._known[value] = self._leaf(value) if value.function is None else self._applied(value)
        return self._known[value]

    def _applied(self, symbol: graph.Symbol) -> Expr:
        """A condition is 1 or 0. Only the branch that it selects is read."""
        function, arguments = symbol.function, symbol.arguments
        assert function is not None
        if function is graph.NAMED:
            return self.formula(arguments[1])
        if function is graph.SELECT:
            return self.formula(arguments[1] if self.formula(arguments[0]) else arguments[2])
        if function is graph.NOT:
            return 1 - self.formula(arguments[0])
        if function in (graph.BOTH, graph.EITHER):
            return S(int((all if function is graph.BOTH else any)(map(self.formula, arguments))))
        if function is graph.MULTIPLY and any(is_nothing(self.formula(each)) for each in arguments):
            return S.Zero
        formulas = list(map(self.formula, arguments))
        if function in graph.COMPARING:
            return self._compared(symbol, *formulas)
        if function is graph.DIVIDE:
            return _quotient(*formulas)
        if function is graph.INTEGRAL:
            time, start, end, body = formulas
            return integral(body, time, start, end, self.subject.is_large)
        return SPECIAL[function](*formulas) if function in SPECIAL else function.sympy(sympy, *formulas)

    def _compared(self, symbol: graph.Symbol, first: Expr, second: Expr) -> Expr:
        chosen = len(self.choices)
        is_lower = self._is_lower(first, second, symbol.function is graph.AT_MOST)
        comparison, factor = self.record.comparisons.splits.get(symbol, (None, 0.0))
        if len(self.choices) > chosen and comparison and not comparison.moves:
            self.further_sides.append(comparison.side(is_lower == (factor < 0)))
        if symbol.function in (graph.MAXIMUM, graph.MINIMUM):
            return first if is_lower == (symbol.function is graph.MINIMUM) else second
        return S(int(is_lower))

    def _leaf(self, leaf: graph.Symbol) -> Expr:
        subject, (kind, name) = self.subject, leaf.arguments
        if kind == graph.TIME:
            while name in vars(subject.p) or name in vars(self.record.x):
                name += "_"
            return Symbol(name.replace("'", "_1"))
        if kind == graph.PARAMETER:
            link = getattr(subject.links, name)
            if link is not leaf:
                return self._named(
                    name, self._applied(link) if link in subject.linked else self.formula(link)
                )
            return number(subject.given[name]) if subject.is_off(name) else Symbol(name)
        if name in self.record.decisions:
            return Symbol(name)
        if name not in self.record.formulas["derived_times"]:
            assert self._stated is not None
            return self.formula(self._stated.spans[name])
        time = self.formula(self.record.formulas["derived_times"][name])
        if not all(part.is_Atom and each.is_Number for part, each in by_powers(time).items()):
            time = self._named(name, time)
        self._learn([Order(S.Zero, time), Order(time, subject.cycle)])
        return time

    def _named(self, name: str, formula: Expr) -> Expr:
        if formula.is_Atom:
            return formula
        moving = [each for each in self.subject.decisions if each in formula.free_symbols]
        label = sympy.Function(name)(*moving) if moving else Symbol(name)
        self.definitions[label] = formula
        return label


def _quotient(top: Expr, bottom: Expr) -> Expr:
    """A share such as a / (a + b + 1e-11) loses the guard, which a formula with symbols does not need."""
    (top_guard, part), (guard, whole) = top.as_coeff_Add(), bottom.as_coeff_Add()
    is_share = is_nothing(part) or set(Add.make_args(part)) <= set(Add.make_args(whole))
    if is_share and 0 < guard < _GUARD and abs(top_guard) < _GUARD:
        return number(float(top_guard / guard)) if is_nothing(whole) else part / whole
    return top / bottom


def branches(subject: Subject) -> list[Branch]:
    """Every branch that the model's assumptions and limits leave possible, lower sides first."""
    found, scripts = [], [list[bool]()]
    while scripts:
        script = scripts.pop()
        branch = Branch(subject, script)
        found += [branch] if branch.regime and branch.allows() else []
        scripts += [[*branch.choices[:place], False] for place in range(len(script), len(branch.choices))]
        if len(found) > _MOST_BRANCHES:
            raise InputError(
                f"{subject.model.model} has more than {_MOST_BRANCHES} cases. Use fewer comparisons."
            )
    return found
