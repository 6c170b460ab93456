"""Closing the integrals that stock equations give: powers of time, times one exponential, root or logarithm.

`sympy.integrate` takes seconds on these, divides by rates that may be 0, and can pick a logarithm's wrong
branch. So it gets only the standard forms that are left after a change of variable.
"""

from collections.abc import Callable

import sympy
from sympy import Add, Expr, Mul, S, Symbol

from ..gdp.solvers.interrupting import in_time
from .algebra import by_powers, is_nothing, line, summed
from .functions import Integral, decay_time, growth

IsLarge = Callable[[Expr], bool]  # whether a rate is far enough from 0 to divide by
_SECONDS = 2.0


def integral(body: Expr, time: Symbol, start: Expr, end: Expr, is_large: IsLarge) -> Expr:
    """A closed form; or else an `Integral` of those terms that have none."""
    if is_nothing(end - start):
        return S.Zero
    parts = by_powers(body, [time])
    closed = {part: _closed(part, time, start, end, is_large) for part in parts}
    rest = {part: parts[part] for part in parts if closed[part] is None}
    total = Add(*[parts[part] * each for part, each in closed.items() if each is not None])
    if not rest:
        return total
    constant, moving = (summed(rest) if total != 0 else body).as_independent(time, as_Add=False)
    return total + constant * Integral(moving, (time, start, end))


def _closed(part: Expr, time: Symbol, start: Expr, end: Expr, is_large: IsLarge) -> Expr | None:
    power, exponent, others = 0, S.Zero, []
    for factor in Mul.make_args(part):
        base, order = factor.as_base_exp()
        if base == time and order.is_Integer and order > 0:
            power = int(order)
        elif isinstance(factor, sympy.exp) and line(factor.args[0], time):
            exponent += factor.args[0]
        elif factor != 1:
            others.append(factor)
    shift, rate = line(exponent, time) or (summed(by_powers(exponent, [time])), S.Zero)
    if not others:
        return sympy.exp(shift) * _of_exponential(power, rate, time, start, end)
    if len(others) == 1 and isinstance(others[0], growth):
        found = _of_growth(others[0], power, exponent, time, start, end)
        if found is not None:
            return found
    special = [each for each in part.atoms(growth, decay_time) if each.has(time)]
    if special and not part.has(sympy.Integral) and all(is_large(each.args[0]) for each in special):
        plain = part.xreplace({each: each.written_out() for each in special})
        found = integral(plain, time, start, end, is_large)
        return None if found.has(sympy.Integral) else found
    return None if special or exponent != 0 else _by_substitution(part, time, start, end, is_large)


def _of_exponential(power: int, rate: Expr, time: Symbol, start: Expr, end: Expr) -> Expr:
    """Of t^power e^(rate t), by parts."""
    if is_nothing(rate):
        return (end ** (power + 1) - start ** (power + 1)) / (power + 1)
    terms = [
        (-1) ** k * sympy.ff(power, k) * end ** (power - k) * growth(rate, end - start, k + 1)
        for k in range(power + 1)
    ]
    return sympy.exp(rate * start) * Add(*terms)


def _of_growth(curve: Expr, power: int, exponent: Expr, time: Symbol, start: Expr, end: Expr) -> Expr | None:
    """Of t^power e^exponent growth(...), by parts; None unless the exponential can be taken inside."""
    rate, length, order = curve.args
    if rate.has(time) or not (slope := line(length, time)):
        return None
    if exponent.has(time) and order == 1:  # growth(a, u) = e^(au) growth(−a, u)
        exponent, rate = summed(by_powers(exponent + rate * length)), -rate
    if exponent.has(time):
        return None
    terms = [
        (-1) ** k * sympy.ff(power, k) * time ** (power - k) * growth(rate, length, order + k + 1)
        / slope[1] ** (k + 1)
        for k in range(power + 1)
    ]  # fmt: skip
    primitive = sympy.exp(exponent) * Add(*terms)
    return primitive.xreplace({time: end}) - primitive.xreplace({time: start})


def _by_substitution(part: Expr, time: Symbol, start: Expr, end: Expr, is_large: IsLarge) -> Expr | None:
    """Where one line a + bt stands under every quotient, root and logarithm."""
    inner = {each.args[0] for each in part.atoms(sympy.Pow, sympy.log) if each.args[0].has(time)}
    inner = inner - {time} or inner
    if len(inner) != 1 or part.has(sympy.Integral) or not (ends := line(next(iter(inner)), time)):
        return None
    (argument,), u = inner, sympy.Dummy(positive=True)
    changed = part.xreplace({argument: u, time: (u - ends[0]) / ends[1]} | {argument: u})
    first, last = (argument.xreplace({time: each}) for each in (start, end))
    total = S.Zero
    for term, coefficient in by_powers(changed, [u]).items():
        if term == 1 / u:  # as a quotient, which is positive whatever the line's sign
            total += coefficient * (-sympy.log(first) if last == 1 else sympy.log(last / first))
        elif term.is_Pow and term.base == u and not term.exp.is_Number and is_large(term.exp + 1):
            power = sympy.together(term.exp + 1)
            ends_at = [S.Zero if is_nothing(each) else each**power for each in (last, first)]
            total += coefficient * (ends_at[0] - ends_at[1]) / power
        elif (primitive := _primitive(term, u)) is not None:
            total += coefficient * (primitive.xreplace({u: last}) - primitive.xreplace({u: first}))
        else:
            return None
    return None if total.has(S.NaN, S.ComplexInfinity) else total / ends[1]


def _primitive(term: Expr, u: Symbol) -> Expr | None:
    """Of u^j log(u)^k. An exponent that is a symbol could be −1, and so stays under the integral."""
    factors = [each.as_base_exp() for each in Mul.make_args(term) if each != 1]
    if not all(
        power.is_Number and (base == u or (base == sympy.log(u) and power.is_Integer and power > 0))
        for base, power in factors
    ):
        return None
    found = in_time(_SECONDS, lambda: sympy.integrate(term, u, meijerg=False))
    return None if found is None or found.has(sympy.Integral, sympy.Piecewise) else found
