"""A result table in brief, for a person: its totals, a short plan, and what to check."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from ..display import TITLES, aligned, amount
from ..reading.headers import words
from ..reading.rows import naming_place, printable, row_numbers
from ..solving.solution import SOLVED
from ..tables.savings import total_saving

_SHOWN = 20  # rows on a terminal
_DESCRIPTION = re.compile(r"((item|product)_?)?(name|description|desc)|bezeichnung")
_OF_STOCK = ("order_value", "cycle_time", "stock_time", "production_time", "safety_stock", "peak_stock")
# What a reader must know of a result's column.
_METHOD = {
    "objective": "Demand is taken as steady, and a year has 365 days.",
    "order_value": "Orders and stock are valued at the full unit cost, before any cash discount.",
    "saving": "The saving is against ordering today's quantity, on the best terms that are open to it.",
    "reorder_point": "Order when stock on hand and on order, less backorders, falls to the reorder point.",
    "safety_stock": "Safety stock takes demand as normal and the lead time as fixed. It is held all year.",
}
# For each limit: what it is, and what one more of it is.
_LIMITS = {
    "max_stock_value": ("Value of peak stock", "one more unit of money in stock"),
    "max_space": ("Space for peak stock", "one more unit of space"),
    "max_orders": ("Orders a year", "one more order a year"),
}


def is_result(table: pd.DataFrame) -> bool:
    """Whether these are items as they were solved. The rows of a sweep have no total."""
    needed = ["status", "objective", "order_quantity", "cycle_days", "orders_per_year"]
    has_all = all(list(table.columns).count(name) == 1 for name in needed)
    return has_all and bool(table.attrs.get("items")) and table["objective"].dtype.kind == "f"


def totals(table: pd.DataFrame) -> list[tuple[str, float]]:
    counts, measure = table["status"].value_counts(), table.attrs.get("objective")
    lines: list[tuple[str, float]] = [("Items", len(table))]
    lines += [(f"Items with status {status}", int(n)) for status, n in counts.items() if status != "optimal"]
    if measure in TITLES:
        lines.append((TITLES[measure], float(table["objective"].sum(min_count=1))))
    if measure in ("cost", "total_cost") and "breakdown_cash_discount" in table:
        lines.append(("  of which cash discounts taken", float(table["breakdown_cash_discount"].sum())))
    lines.append(("Orders a year", float(table["orders_per_year"].sum(min_count=1))))
    lines.append(("Yearly saving against the current quantities", total_saving(table)))
    plan = plan_of(table)
    if plan:
        lines += [("No plan within the limits beats", plan["bound"])]
        lines += [("Yearly cost of keeping to the calendar", plan["calendar_cost"])]
    return [(title, value) for title, value in lines if value is not None and not math.isnan(value)]


def plan_of(table: pd.DataFrame) -> dict:
    """What a portfolio says of these rows; empty if it is none, or if some of its rows were left out."""
    plan = table.attrs.get("plan") or {}
    total = plan.get("objective")
    return plan if total is not None and math.isclose(table["objective"].sum(), total, rel_tol=1e-9) else {}


def limits(table: pd.DataFrame) -> list[tuple[str, float, float, float, str]]:
    """Each limit's title, value, use, shadow price and meaning."""
    found = []
    for name, value, used, price in plan_of(table).get("limits", ()):
        title, more = _LIMITS[name]
        meaning = "This limit does not hold the plan back."
        if price:
            meaning = f"This limit holds the plan back: {more} would gain about {amount(price)} a year."
        found.append((f"{title} ({name})", value, used, price, meaning))
    return found


def _results(table: pd.DataFrame) -> set[Any]:
    """The columns that are results, and not the user's own of the same name."""
    return set(table.columns[table.columns.get_loc("status") :])


def stock_value(table: pd.DataFrame) -> pd.Series:
    """The cash in each item's stock over a cycle, taken as a triangle on top of the safety stock."""
    found = {name: table[name] for name in _results(table) if name in _OF_STOCK}
    if not found.keys() >= {"order_value", "cycle_time"}:
        return pd.Series(np.nan, table.index)
    quantity, cycle = table["order_quantity"], found["cycle_time"]
    zero = 0 * quantity
    safety, stocked = (
        found.get("safety_stock", zero).clip(lower=0),
        found.get("stock_time", cycle).fillna(cycle),
    )
    falling = (stocked - found.get("production_time", zero).fillna(0)) / cycle
    peak = found["peak_stock"] - safety if "peak_stock" in found else quantity * falling
    return ((peak * stocked / cycle / 2 + safety) * found["order_value"] / quantity).mask(quantity == 0, 0.0)


def cash(table: pd.DataFrame) -> list[tuple[str, float]]:
    total = float(stock_value(table).sum(min_count=1)) if table.attrs.get("objective") else math.nan
    return [] if math.isnan(total) else [("Cash tied up in stock, on average", total)]


def short_plan(table: pd.DataFrame) -> pd.DataFrame:
    """What to order, when, from whom and at what gain, with the largest saving first."""
    results, headers = _results(table), table.attrs.get("headers", {})
    measure = TITLES.get(table.attrs.get("objective"), "Objective")
    numbers = {
        "Order (units)": "order_quantity",
        "Order value": "order_value",
        "Reorder at (units)": "reorder_point",
        "Every (days)": "cycle_days",
    }
    columns = _identity(table) | {title: table[name] for title, name in numbers.items() if name in results}
    for title, name in {"Supplier": "supplier", "Payment terms": "supplier_credit"}.items():
        if list(table.columns).count(headers.get(name)) == 1:
            columns[title] = table[headers[name]]
        elif name in table.attrs.get("given", {}):
            columns[title] = pd.Series(table.attrs["given"][name], table.index)
    if "offer" in results:
        columns["Offer taken"] = table["offer"]
    columns |= {"Cash tied up in stock": stock_value(table), measure: table["objective"]}
    if "saving" in results:
        columns["Yearly saving"] = table["saving"]
    if not table["status"].eq(SOLVED[0]).all():
        columns["Status"] = table["status"].mask(table["status"] == SOLVED[0], "")
    plan = pd.DataFrame({title: column.array for title, column in columns.items()})
    plan = plan.sort_values(
        "Yearly saving" if "saving" in results else measure, ascending=False, kind="stable"
    )
    formats = dict.fromkeys(["Order value", "Cash tied up in stock", measure, "Yearly saving"], "#,##0.00")
    plan.attrs["formats"] = formats | {
        title: "#,##0.0" if (plan[title] % 1).any() else "#,##0"
        for title in numbers
        if title in plan and title not in formats
    }
    return plan


def _identity(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Each row's code, or else its number; and its description."""
    place, own = naming_place(table), table.columns.get_loc("status")
    if place is None or place >= own:
        return {"Row": pd.Series(row_numbers(table, range(len(table))), table.index, object)}
    described = [at for at in range(own) if at != place and _DESCRIPTION.fullmatch(words(table.columns[at]))]
    return {"Item": table.iloc[:, place]} | (
        {"Description": table.iloc[:, described[0]]} if described else {}
    )


def total_row(plan: pd.DataFrame, table: pd.DataFrame) -> list[Any]:
    """The sums of a short plan's money. Rows in different currencies have none."""
    if not table.attrs.get("objective"):
        return []
    is_money = [plan.attrs["formats"].get(title) == "#,##0.00" for title in plan.columns]
    return [
        "Total",
        *(
            float(plan[title].sum()) if each else None
            for title, each in zip(plan.columns[1:], is_money[1:], strict=True)
        ),
    ]


def assumptions(table: pd.DataFrame) -> dict[tuple[str, ...], list[list[str]]]:
    warned, lines = table.attrs.get("warnings", []), str(table.attrs.get("account", "")).splitlines()
    method = [text for name, text in _METHOD.items() if name in _results(table)]
    sections = {
        "Please check": warned,
        "Given for all items": [f"{name} = {value}" for name, value in table.attrs.get("given", {}).items()],
        "How the files were read": [line for line in lines if line not in warned],
        "How the plan is reckoned": method,
    }
    return {(title,): [[line] for line in each] for title, each in sections.items()}


def needing_attention(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that are not optimal or have a message of their own, with the unsolved ones first."""
    remark, has_messages = table.attrs.get("remark", ""), "message" in _results(table)
    messages = table["message"].fillna("").astype(str) if has_messages else pd.Series("", table.index)
    messages = messages.str.removesuffix(remark).str.strip() if remark else messages
    rows = np.flatnonzero((table["status"] != SOLVED[0]) | (messages != ""))
    rows = rows[np.argsort(table["status"].iloc[rows].isin(SOLVED).to_numpy(), kind="stable")]
    columns = {title: column.array[rows] for title, column in _identity(table).items()}
    columns |= {"Row": row_numbers(table, rows), "Status": table["status"].array[rows]}
    found = pd.DataFrame(columns | {"What to check": messages.array[rows]})
    found.attrs["formats"] = {"Row": "0"}
    return found if len(rows) else pd.DataFrame({"No row needs attention.": []})


def describe_table(table: pd.DataFrame) -> str:
    """The first rows' policies in aligned columns, and the totals of all."""
    top, measure, place = table.head(_SHOWN), table.attrs.get("objective"), naming_place(table)
    numbers = {"order_quantity": "Order", "cycle_days": "Every (days)", "orders_per_year": "Orders a year"}
    if "reorder_point" in _results(table):
        numbers["reorder_point"] = "Reorder at"
    numbers["objective"] = TITLES.get(measure, "Objective")
    if table.attrs.get("compared"):
        numbers["saving"] = "Saving"
    columns = {"Row": [str(number) for number in row_numbers(table, range(len(top)))]}
    if place is not None and table.columns[place] != "status":
        columns["Item"] = _texts(top.iloc[:, place], 24)
    right = [0, *range(len(columns), len(columns) + len(numbers))]
    columns |= {title: _figures(top[name].to_numpy(), name) for name, title in numbers.items()}
    for name, title in {"offer": "Terms", "runner_up": "Runner-up"}.items():
        if name in _results(table):
            columns[title] = _texts(top[name], 60)
    if not top["status"].eq(SOLVED[0]).all():
        columns["Status"] = list(top["status"])
    lines = aligned([list(columns), *zip(*columns.values(), strict=True)], right=right)
    if len(table) > len(top):
        lines.append(f"... and {len(table) - len(top):,} more rows")
    sums = [
        (title, f"{value:,}" if isinstance(value, int) else amount(value)) for title, value in totals(table)
    ]
    return "\n".join([*lines, "", *aligned(sums, right=[1])])


def _texts(column: pd.Series, width: int) -> list[str]:
    return ["" if pd.isna(cell) else printable(str(cell), width) for cell in column]


def _figures(values: np.ndarray, name: str) -> list[str]:
    whole = name == "order_quantity" and not np.nansum(values % 1)
    digits = 0 if whole else 2 if name in ("objective", "saving") else 1
    return ["" if math.isnan(value) else f"{round(value, digits) + 0.0:,.{digits}f}" for value in values]
