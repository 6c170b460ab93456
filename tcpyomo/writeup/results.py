"""The numerical example of a paper: the optimum, the evidence for it, and its sensitivity."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import sympy

from ..expressions.calculus import derivative, substituted, total
from ..expressions.code import Code
from ..expressions.quadrature import Rule
from ..expressions.symbols import DECISION, PARAMETER, Symbol, Value
from ..files.tex import column_in_maths, number_in_maths
from ..language.evaluation import objective_terms
from ..solving.remarks import bound_remarks
from ..solving.solution import SOLVED, Solution
from .branches import Subject, number_at
from .derivation import Derivation
from .document import Block, Maths, Name, Paragraph, Table, Text, listed, prose, words
from .theory import Theory

_FINE, _COARSE = Rule(48, True), Rule(32, True)
_STEP = 1e-4
_STATIONARY = 1e-5  # a slope, times the decision, as a share of the objective's terms
_GUARANTEES = {
    "global": "The optimum is global: it is proved that no policy within the bounds is better. ",
    "local": "The optimum is local: it is the best that was found, and a better one is not ruled out. ",
}


def _column(values: Sequence[float]) -> list[Text]:
    return [Maths(each) for each in column_in_maths(values)]


def _policy(solution: Solution) -> dict[str, float]:
    return {
        "cycle_time": solution.cycle_time,
        **solution.decisions,
        "order_quantity": solution.order_quantity,
    }


def _policy_columns(
    theory: Theory, policies: Sequence[Mapping[str, float]]
) -> tuple[list[Text], list[list[Text]]]:
    """The header, and a row for each policy with its objective."""
    names = [*theory.decisions, "order_quantity"]
    names = [name for name in names if any(math.isfinite(each.get(name, math.nan)) for each in policies)]
    header: list[Text] = [Maths(theory.letters[name]) for name in names]
    columns = [_column([each.get(name, math.nan) for each in policies]) for name in [*names, "objective"]]
    return [*header, Maths(theory.total)], [list(row) for row in zip(*columns, strict=True)]


def _numbers(solution: Solution) -> dict[str, float]:
    return _policy(solution) | {"objective": solution.objective}


def case_number(theory: Theory, regime: object) -> str:
    """A decided parameter may split a regime into several cases."""
    names = [each.branch.regime and each.branch.regime.name for each in theory.found]
    return ", ".join(str(place) for place, name in enumerate(names, 1) if name == regime)


def offers(theory: Theory, solution: Solution) -> Iterator[Block]:
    header, cells = _policy_columns(theory, [_numbers(each) for each in solution.offers.values()])
    rows = [
        [name, *row, words(each.status)]
        for (name, each), row in zip(solution.offers.items(), cells, strict=True)
    ]
    yield Table(
        "The offers, best first.", [0.22, *"r" * len(header), "l"], ["Offer", *header, "Status"], rows
    )


def optimum(theory: Theory, solution: Solution) -> Iterator[Block]:
    if math.isnan(solution.objective):
        yield Paragraph(f"No policy was found: the status is {words(solution.status)}. {solution.message}")
        return
    numbers = _policy(solution)
    names = [name for name in [*theory.names, "order_quantity"] if name in numbers]
    values = [[Maths(f"{theory.letters[name]} = {number_in_maths(numbers[name])}")] for name in names]
    best = "optimum" if solution.status in SOLVED else "best policy found"
    text = [f"The {best} lies in case {case_number(theory, solution.regime)}, at ", *listed(values), ". "]
    text += prose(f"Its {theory.objective} is $@ = @$.", theory.total, number_in_maths(solution.objective, 8))
    if solution.objective_name == "total_cost":
        text += [" That includes the goods, whose price differs between the offers."]
    yield Paragraph(text)
    terms = {name: value for name, value in solution.breakdown.items() if value}
    rows = [
        [words(name), cell]
        for name, cell in zip([*terms, "total"], _column([*terms.values(), solution.objective]), strict=True)
    ]
    yield Table(f"The terms of the {theory.objective} at the {best}.", "lr", ["Term", "Value"], rows)
    yield from _by_regime(theory, solution)


def _by_regime(theory: Theory, solution: Solution) -> Iterator[Block]:
    cases = {str(each.branch.regime.name): each for each in theory.found if each.branch.regime}
    found = {name: solution.regimes.get(name) for name in cases}
    solved = {name: each for name, each in found.items() if each and not math.isnan(each.objective)}
    if not solved:
        return
    policies = [_with_order(cases[name], _numbers(each)) for name, each in solved.items()]
    header, cells = _policy_columns(theory, policies)
    notes = [words(each.status) * (each.status != "optimal") for each in solved.values()]
    rows = [
        [case_number(theory, name), *row, "best" if name == solution.regime else note]
        for name, row, note in zip(solved, cells, notes, strict=True)
    ]
    caption = "The best policy in each case, its boundaries included."
    yield Table(caption, ["l", *"r" * len(header), "l"], ["Case", *header, ""], rows)
    empty = [[case_number(theory, name)] for name in found if name not in solved]
    if empty:
        plural = "s" * (len(empty) > 1)
        yield Paragraph([f"With these values, no policy was found in case{plural} ", *listed(empty), "."])


def _with_order(own: Derivation, policy: dict[str, float]) -> dict[str, float]:
    values = own.subject.values | {sympy.Symbol(name): sympy.Float(each) for name, each in policy.items()}
    order = own.branch.written_out(own.branch.order_quantity)
    return policy | (
        {"order_quantity": number_at(order, values)} if order.free_symbols <= values.keys() else {}
    )


def thresholds(theory: Theory, solution: Solution) -> Iterator[Block]:
    decided = {sympy.Symbol(name): sympy.Float(value) for name, value in solution.decisions.items()}
    values, rows = theory.subject.values | decided, list[list[Text]]()
    for label, boundary, value, own in theory.thresholds:
        numbers = [number_at(own.branch.written_out(each), values) for each in (boundary, value)]
        cells = [Maths(number_in_maths(each)) if math.isfinite(each) else "none" for each in numbers]
        rows.append([Maths(label), str(theory.found.index(own) + 1), *cells])
    is_held = len(theory.decisions) > 1 + len(theory.found[0].free_times)
    caption = "The thresholds" + ", with the other decisions at the optimum" * is_held
    caption += ". Each is from its case's formula, and applies if that case reaches the boundary."
    if rows:
        yield Table(caption, "llrr", ["Threshold", "Case", ["At ", Maths(theory.T)], "Value"], rows)


@np.errstate(all="ignore")
def slopes_at(subject: Subject, solution: Solution, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian of the objective, and then of each equation's left less its right."""
    record, table = subject.record, subject.record.table
    terms = objective_terms(record.formulas.__getitem__, record.costs, subject.measure)
    formulas = [total(terms.values()), *[left - right for left, right in record.formulas["equations"]]]
    links = {
        leaf: getattr(subject.links, name)
        for name, leaf in vars(record.p).items()
        if isinstance(leaf, Symbol)
    }
    formulas = substituted(substituted(formulas, record.definitions), links)
    leaves = [table.leaf(DECISION if name in record.decisions else PARAMETER, name) for name in names]
    first = [derivative(each, leaf) for each in formulas for leaf in leaves]
    second = [derivative(each, leaf) for each in first for leaf in leaves]
    known, size = subject.given | _policy(solution), len(names)
    gradients, hessians, rough = (
        _computed(each, known, rule) for each, rule in ((first, _FINE), (second, _FINE), (second, _COARSE))
    )
    if not np.allclose(hessians, rough, rtol=1e-6, atol=1e-9 * abs(hessians).max()):
        return _by_differences(formulas, known, names)  # the slope of an integrand can have a pole
    return gradients.reshape(-1, size), hessians.reshape(-1, size, size)


def _computed(formulas: Sequence[Value], known: Mapping[str, Value], rule: Rule) -> np.ndarray:
    code = Code(formulas)
    outputs = code([np.float64(known[leaf.name]) for leaf in code.inputs], rule)
    return np.array(np.broadcast_arrays(*outputs), dtype=float)


def _by_differences(
    formulas: Sequence[Value], known: Mapping[str, Value], names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    steps = np.array([_STEP * (abs(known[name]) or 1.0) for name in names])
    moves = np.diag(steps)

    def at(shifts: np.ndarray) -> np.ndarray:
        moved = {name: known[name] + shifts[..., place] for place, name in enumerate(names)}
        return _computed(formulas, {**known, **moved}, _FINE)

    both, apart = moves[:, None] + moves, moves[:, None] - moves
    hessians = (at(both) + at(-both) - at(apart) - at(-apart)) / (4 * np.outer(steps, steps))
    return (at(moves) - at(-moves)) / (2 * steps), hessians


def along_equations(gradients: np.ndarray, hessians: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The objective's, by the first decisions, when the last ones follow from the equations."""
    free = gradients.shape[1] - (len(gradients) - 1)
    tied = gradients[1:, free:]
    moves = np.vstack([np.eye(free), -np.linalg.solve(tied, gradients[1:, :free])])
    multipliers = -np.linalg.solve(tied.T, gradients[0, free:])
    return gradients[0] @ moves, moves.T @ np.tensordot([1, *multipliers], hessians, 1) @ moves


def second_order(theory: Theory, solution: Solution) -> Iterator[Block]:
    subject, names = theory.subject, [each.name for each in theory.found[0].continuous]
    free = names[: max(len(names) - len(subject.record.formulas["equations"]), 0)]
    if not free:
        yield Paragraph("The equations fix every continuous decision, so there is no Hessian to test.")
        return
    try:
        gradient, hessian = along_equations(*slopes_at(subject, solution, names))
    except np.linalg.LinAlgError:
        gradient = hessian = np.array([np.nan])
    if not np.isfinite(hessian).all():
        yield Paragraph("The Hessian has no finite value at this policy.")
        return
    minors = [float(np.linalg.det(hessian[:size, :size])) for size in range(1, len(free) + 1)]
    letters = [theory.letters[name] for name in free]
    held = ", along the model's equations" * (free != names)
    held += ", with the whole numbers held" * (len(names) < len(theory.decisions))
    values = [[Maths(f"|H_{{{k}}}| = {number_in_maths(each)}")] for k, each in enumerate(minors, 1)]
    text = prose("The Hessian of $@$ in ", theory.total) + listed([[Maths(each)] for each in letters])
    text += [held + ", " if held else " "]
    text += ["has the leading principal minors " if minors[1:] else "is its second derivative, "]
    text += [*listed(values), ". "]
    policy, size = _policy(solution), sum(map(abs, solution.breakdown.values()))
    scales = np.array([abs(policy[name]) or 1.0 for name in free])
    yield Paragraph(
        [*text, _verdict(minors, subject.sign, bool(np.all(abs(gradient) * scales <= _STATIONARY * size)))]
    )
    columns = [_column(each) for each in [gradient.tolist(), *hessian.tolist()]]
    rows = [[Maths(letter), *cells] for letter, *cells in zip(letters, *columns, strict=True)]
    if len(free) > 1:
        yield Table(
            "The gradient and the Hessian.",
            "l" + "r" * len(columns),
            ["", "Gradient", *map(Maths, letters)],
            rows,
        )


def _verdict(minors: Sequence[float], sign: int, is_stationary: bool) -> str:
    is_definite = all(sign**size * each > 0 for size, each in enumerate(minors, 1))
    kind, extreme = ("positive", "minimum") if sign > 0 else ("negative", "maximum")
    text = f"So it is {'' if is_definite else 'not '}{kind} definite"
    if not is_stationary:
        return f"{text}. But the gradient is not 0, as on a bound or a kink, so that is no proof."
    return f"{text}, and the gradient is 0" + (
        f": this is a strict local {extreme} of the case's formula." if is_definite else "."
    )


def evidence(solution: Solution) -> Iterator[Block]:
    text = (
        _GUARANTEES.get(solution.guarantee, "")
        if solution.status in SOLVED
        else f"The status is {words(solution.status)}. "
    )
    if not math.isnan(solution.bound):
        text += f"The proved bound is {solution.bound:.9g}. "
    check = f" ({solution.theorem_case})" if solution.theorem_case else ""
    text += {
        "agrees": f"A second, independent route gives the same policy{check}. ",
        "disagrees": f"A second, independent route gives a different policy{check}. Do not rely on it. ",
    }.get(solution.cross_check, "No second route checked it. ")
    yield Paragraph(text + solution.message)


def sensitivity(theory: Theory, solution: Solution, changes: pd.DataFrame) -> Iterator[Block]:
    """The base row, and then a row for each change of one parameter."""
    records = changes.to_dict("records")
    header, (base, *cells) = _policy_columns(theory, [_numbers(solution), *records])
    proofs = {row["guarantee"] for row in records if row["status"] in SOLVED}
    rows: list[list[Text]] = [
        ["base", "", "", *base, "", solution.offer or case_number(theory, solution.regime)]
    ]
    for row, own in zip(records, cells, strict=True):
        step, value, change = row["change_percent"], row["value"], row["objective_change_percent"]
        start = [Maths(theory.letters[row["parameter"]]), Maths(f"{step:+g}"), Maths(number_in_maths(value))]
        if row["status"] in SOLVED:
            where = row["offer"] if solution.offer else case_number(theory, row["regime"]) or "other"
            where += "*" * (row["guarantee"] == "local" and len(proofs) > 1)
            where += "!" * (row["cross_check"] == "disagrees")
            where += "§" * _is_on_a_bound(theory.subject, row)
            rows.append(
                [*start, *own, Maths(f"{round(change, 2) + 0.0:+.2f}" * math.isfinite(change)), where]
            )
        else:
            rows.append([*start, *[""] * (len(own) + 1), words(row["status"])])
    notes = {
        "An invalid value breaks an assumption or its range.": "invalid" in set(changes["status"]),
        "The changed rows are not proved to be global optima.": proofs == {"local"},
        "A row with * is not proved to be a global optimum.": len(proofs) > 1,
        "In a row with ! the cross-check disagrees.": "disagrees" in set(changes["cross_check"]),
        "In a row with § the cycle or a decided parameter is on its bound.": any(
            _is_on_a_bound(theory.subject, e) for e in records
        ),
        "The case is other if it arises only with other values.": any(row[-1][:5] == "other" for row in rows),
    }
    lead = "Each row changes one parameter by a percentage, and solves the model again."
    yield Paragraph(" ".join([lead, *[note for note, applies in notes.items() if applies]]))
    header = [
        "Parameter",
        "%",
        "Value",
        *header,
        [Maths(theory.total), " (%)"],
        "Offer" if solution.offer else "Case",
    ]
    columns: list[str | float] = ["l", *"r" * (len(header) - 2), 0.14 if solution.offer else "l"]
    yield Table("The optimum when one parameter changes at a time.", columns, header, rows)


def _is_on_a_bound(subject: Subject, row: Mapping[Any, Any]) -> bool:
    """Such a row shows the effect of the bound, as much as of the parameter."""
    decided = {name: each for name, each in subject.instance.decide.items() if name != row["parameter"]}
    return row["status"] == "at_limit" or bool(bound_remarks(decided, row))


def case_names(theory: Theory) -> Iterator[Block]:
    rows: list[list[Text]] = [
        [str(place), theory.conditions(own), Name(own.name)] for place, own in enumerate(theory.found, 1)
    ]
    yield Table(
        "The cases, and their names in results.", ["l", 0.33, 0.52], ["Case", "Conditions", "Regime"], rows
    )
