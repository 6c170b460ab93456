"""Rearranging formulas, within limits on their size and on the time. Nothing here calls `simplify`."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, wraps
from typing import ParamSpec, TypeVar

import sympy
from sympy import Add, Expr, Mul, S, Symbol

from ..errors import InputError
from ..gdp.solvers.interrupting import in_time
from .functions import decay_time, growth

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
SECONDS = 60.0  # for a step that cannot be done without
_MOST_TERMS = 120  # a formula that would expand to more stays as it is
_FEW_TERMS, _LARGEST = 8, 600


def limited(work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Every way into SymPy from outside this folder passes through here."""

    @wraps(work)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            found = in_time(SECONDS, lambda: [work(*arguments, **keywords)])
        except RecursionError:
            found = None
        if found is None:
            raise InputError(
                f"This model's formulas are too large to write out in {SECONDS:g} s. "
                "Turn a feature off, or use fewer comparisons."
            )
        return found[0]

    return run


def count_terms(formula: Expr) -> float:
    """How many terms it would have if it were multiplied out, at most."""
    if formula.is_Add or formula.is_Mul:
        return (sum if formula.is_Add else math.prod)(map(count_terms, formula.args))
    if formula.is_Pow and formula.exp.is_Integer and formula.exp > 0:
        return count_terms(formula.base) ** min(int(formula.exp), 20)
    return 1


def by_powers(formula: Expr, variables: Collection[Symbol] | None = None) -> dict[Expr, Expr]:
    """A formula as a sum of parts that hold the variables, each with its coefficient.

    Coefficients, divisors and the arguments of functions are not multiplied out. By default every symbol is
    a variable.
    """
    moving = formula.free_symbols if variables is None else set(variables)

    def pairs(part: Expr) -> list[tuple[Expr, Expr]]:
        if not part.free_symbols & moving:
            return [(S.One, part)]
        if part.is_Add:
            found = [pair for each in part.args if each.free_symbols & moving for pair in pairs(each)]
            constant = Add(*[each for each in part.args if not each.free_symbols & moving])
            return found + [(S.One, constant)] * (not is_nothing(constant))
        if part.is_Mul:
            factors = list(map(pairs, part.args))
        elif part.is_Pow and part.base.is_Add and part.exp.is_Integer and 0 < part.exp < 8:
            factors = [pairs(part.base)] * int(part.exp)
        else:
            return [(part, S.One)]
        if math.prod(map(len, factors)) > 4 * _MOST_TERMS:
            return [(part, S.One)]
        found = [(S.One, S.One)]
        for factor in factors:
            found = [(a * b, one * other) for a, one in found for b, other in factor]
        return found

    groups: dict[Expr, list[Expr]] = {}
    for part, coefficient in pairs(formula):
        number, part = part.as_coeff_Mul()
        groups.setdefault(part, []).append(number * coefficient)
    sums = {part: Add(*coefficients) for part, coefficients in groups.items()}
    return {part: coefficient for part, coefficient in sums.items() if not is_nothing(coefficient)}


def is_nothing(formula: Expr) -> bool:
    return bool(formula.is_Number and formula.is_zero)


def summed(parts: dict[Expr, Expr]) -> Expr:
    return Add(*[part * coefficient for part, coefficient in parts.items()])


def size(formula: Expr) -> int:
    """About how many symbols it takes to print."""
    if formula.is_Atom:
        return 0 if formula.is_Number else 2
    if formula.is_Pow and formula.base.is_Add and formula.exp.is_Number and formula.exp < 0:
        return 2 + size(formula.base)
    is_stacked = formula.is_Add and any(sympy.fraction(each)[1].has(Add) for each in formula.args)
    return 8 * is_stacked + (not formula.is_Mul and not formula.is_Pow) + sum(map(size, formula.args))


@lru_cache(maxsize=4096)
def tidied(formula: Expr, amounts: frozenset[Symbol] = frozenset()) -> Expr:
    """The shortest of a few forms. `amounts` are the times and quantities, as opposed to costs and rates."""
    if formula.is_Atom or count_terms(formula) > _MOST_TERMS or size(formula) > _LARGEST:
        return formula
    formula = _plain_sums(formula)
    # A share such as 1 − α and a span such as M − N mean something, so one form keeps them whole.
    whole = [each for each in formula.atoms(Add) - {formula} if _is_share_or_span(each, amounts)]
    masks = {each: sympy.Dummy() for each in whole}
    masked = summed(by_powers(formula.xreplace(masks))).xreplace({v: k for k, v in masks.items()})
    expanded = summed(by_powers(formula))
    by_amounts = summed({part: _factored(each) for part, each in by_powers(expanded, amounts).items()})
    forms = [
        formula,
        by_amounts,
        _grouped(by_amounts),
        _grouped(formula),
        _grouped(masked),
        _factored(expanded),
    ]
    return min(map(_plain_sums, forms), key=size)


def _factored(total: Expr) -> Expr:
    forms = [_grouped(total)]
    if (
        total.is_Add
        and len(total.args) <= _FEW_TERMS
        and not total.has(sympy.Float, sympy.exp, sympy.Integral)
    ):
        forms.append(in_time(2.0, lambda: sympy.factor(total)) or total)
    return min(forms, key=size)


def _is_share_or_span(total: Expr, amounts: frozenset[Symbol]) -> bool:
    return len(total.args) == 2 and (S.One in total.args or total.free_symbols <= amounts)


def _grouped(formula: Expr) -> Expr:
    """A sum, with the factor that saves the most taken out of the terms that share it, and so on."""
    terms = Add.make_args(formula)
    counts = Counter(each for term in terms for each in Mul.make_args(term) if not each.is_Number)
    shared = sorted((each for each in counts if counts[each] > 1), key=sympy.default_sort_key)
    if not shared:
        return formula
    factor = max(shared, key=lambda each: (counts[each], size(each)))
    sharing = [set(Mul.make_args(term)) for term in terms if factor in Mul.make_args(term)]
    inside = Add(
        *[Mul(*each - {factor}) for each in sharing]
    )  # SymPy does not cancel e^(a − b) in a quotient
    outside = Add(*[term for term in terms if factor not in Mul.make_args(term)])
    number, inside = inside.primitive()
    return Mul(number, factor, _grouped(inside)) + _grouped(outside)


def _looks_negative(total: Expr) -> bool:
    return bool(total.could_extract_minus_sign())


def _plain_sums(formula: Expr, is_reversed: Callable[[Expr], bool] = _looks_negative) -> Expr:
    """Each sum in a product gives up its common number, and its sign if it `is_reversed`.

    So M/2 − N/2 and N − M are the same factor. A share is always 1 − α.
    """
    if formula.is_Add:
        return Add(*[_plain_sums(each, is_reversed) for each in formula.args])
    factors: list[Expr] = []
    for base, power in (each.as_base_exp() for each in Mul.make_args(formula)):
        if base.is_Add and power.is_Integer:
            number, base = _plain_sums(base, is_reversed).primitive()
            if S.NegativeOne in base.args or (S.One not in base.args and is_reversed(base)):
                number, base = -number, -base
            factors.append(number**power)
        factors.append(base**power)
    return Mul(*factors)


def upright(formula: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """With each sum in a product turned so that it is positive at these values, as k − h is."""

    def is_reversed(total: Expr) -> bool:
        signs = {each.could_extract_minus_sign() for each in Add.make_args(total)}
        if len(signs) == 1 or not total.free_symbols <= values.keys():
            return signs == {True}
        value = total.xreplace(values)
        return bool(value.is_Number and value < 0)

    return _plain_sums(formula, is_reversed)


def with_joined_exponentials(formula: Expr) -> Expr:
    """e^a e^b as e^(a + b)."""

    def joined(product: Expr) -> Expr:
        exponents = [each.args[0] for each in product.args if isinstance(each, sympy.exp)]
        if len(exponents) < 2:
            return product
        others = [each for each in product.args if not isinstance(each, sympy.exp)]
        return Mul(sympy.exp(tidied(Add(*exponents))), *others)

    return formula.replace(lambda each: each.is_Mul, joined)


def line(formula: Expr, variable: Symbol) -> tuple[Expr, Expr] | None:
    """The a and b of a + b × variable; None if the formula is no such line."""
    parts = by_powers(formula, [variable])
    if variable not in parts or parts.keys() - {S.One, variable}:
        return None
    return parts.get(S.One, S.Zero), parts[variable]


def solved(formula: Expr, value: Expr, variable: Symbol) -> Expr | None:
    """Where a formula has this value, if the functions around the variable can be undone one by one."""
    if formula == variable:
        return value
    parts = by_powers(formula, [variable])
    value -= parts.pop(S.One, S.Zero)
    if len(parts) != 1:
        return None
    ((part, coefficient),) = parts.items()
    value /= coefficient
    if part == variable:
        return value
    if isinstance(part, growth) and part.args[2] == 1 and not part.args[0].has(variable):
        return solved(part.args[1], decay_time(-part.args[0], value), variable)
    if part.is_Pow and not part.exp.has(variable) and part.base == variable:
        return value ** (1 / part.exp)
    inverse = {sympy.exp: sympy.log, sympy.log: sympy.exp}.get(part.func)
    return inverse and solved(part.args[0], inverse(value), variable)
