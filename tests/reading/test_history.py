"""A history's sums against pandas, in each shape and spelling."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tcpyomo as tc

ITEMS = pd.DataFrame({"SKU": ["007", "B2", "C3"], "unit_cost": [10, 20, 5]})
SHARED = {"order_cost": 50, "holding_rate": 0.2}


def planned(history, items=ITEMS, **keywords):
    """The plan, and its warnings in one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = tc.solve_table(items, "trade_credit", history=history, **SHARED, **keywords)
    return table, " ".join(str(each.message) for each in caught)


def lines(dates, count=900, seed=0):
    """Order lines, some of them returns. The first and the last date have one."""
    random = np.random.default_rng(seed)
    days = np.concatenate([dates[[0, -1]], random.choice(dates, count - 2)])
    sold = random.integers(-3, 30, count)
    return pd.DataFrame({"SKU": random.choice(ITEMS["SKU"], count), "Date": days, "Qty": sold})


def check(table, sales, dates, periods):
    grid = sales.pivot_table("Qty", "Date", "SKU", "sum").reindex(dates).fillna(0)
    assert list(table["demand"]) == pytest.approx(list(grid.mean() * periods))
    assert list(table["demand_deviation"]) == pytest.approx(list(grid.std() * periods**0.5))


DAYS = pd.date_range("2024-11-03", "2026-01-20")
MONTHS = pd.date_range("2024-11-01", periods=15, freq="MS")
WEEKS = pd.date_range("2024-11-04", periods=70, freq="7D")
QUARTERS = pd.date_range("2022-01-01", periods=9, freq="QS")
GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]
OF_DAYS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y", "%y-%m-%d"]
OF_DAYS += ["%Y-%m-%dT10:%d:00Z", "%m/%d/%Y 1:%d PM", "%a %d %b %Y", lambda day: day, lambda day: day.date()]
OF_DAYS += [lambda day: (day - pd.Timestamp("1899-12-30")).days + 0.5]
OF_MONTHS = ["%Y-%m", "%m/%Y", "%b-%y", "%B %Y", "%Y%m", "%YM%m", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y"]
OF_MONTHS += [lambda day: f"{GERMAN[day.month - 1]} {day.year}", lambda day: day + pd.offsets.BMonthEnd()]
SPELLINGS = [(DAYS, 365, each) for each in OF_DAYS] + [(MONTHS, 12, each) for each in OF_MONTHS]
SPELLINGS += [(WEEKS, 365 / 7, each) for each in ("%G-W%V", "KW %V/%G", "%d/%m/%Y")]
SPELLINGS += [(QUARTERS, 4, lambda day: f"Q{day.quarter} {day.year}"), (QUARTERS, 4, "%Y-%m-%d")]


@pytest.mark.parametrize(("dates", "periods", "spelling"), SPELLINGS, ids=range(len(SPELLINGS)))
def test_each_shape_and_spelling_matches_pandas(dates, periods, spelling):
    sales = lines(dates, count=2 * len(dates) + 20)
    spell = spelling if callable(spelling) else lambda day: day.strftime(spelling)
    table, told = planned(sales.assign(Date=sales["Date"].map(spell)))
    check(table, sales, dates, periods)
    assert not told or (spelling == "%m/%d/%Y" and "taken for months" in told)
    if periods < 365:
        grid = sales.pivot_table("Qty", "Date", "SKU", "sum").reindex(dates).fillna(0).rename(index=spell)
        check(planned(grid.T.reset_index())[0], sales, dates, periods)
        check(planned(grid.rename_axis("Period").reset_index())[0], sales, dates, periods)


def test_periods_without_a_year():
    dates = MONTHS[:12]
    sales = lines(dates, count=40)
    grid = sales.pivot_table("Qty", "SKU", "Date", "sum").reindex(columns=dates).fillna(0)
    by_name = grid.rename(columns=lambda day: f"Sold {day:%b}").assign(Total=grid.sum(axis=1)).reset_index()
    check(planned(by_name)[0], sales, dates, 12)
    split = sales.assign(Year=sales["Date"].dt.year, Month=sales["Date"].dt.month).drop(columns="Date")
    check(planned(split)[0], sales, dates, 12)
    numbered = grid.set_axis(range(1, 13), axis=1).reset_index()
    with pytest.raises(tc.InputError, match="--unit date=week"):
        planned(numbered)
    check(planned(numbered, units={"date": "month"})[0], sales, dates, 12)
    assert "only 11 headers" in planned(by_name.rename(columns={"Sold Apr": "Sold Kwi"}))[1]


def test_a_header_that_both_tables_have_is_the_code():
    sales, names = lines(MONTHS, 60), {"SKU": "Varenummer"}
    numbered = sales.assign(SKU=sales["SKU"].map({"007": 7, "B2": 8, "C3": 9})).rename(columns=names)
    check(planned(numbered, ITEMS.assign(SKU=[7, 8, 9]).rename(columns=names))[0], sales, MONTHS, 12)


def test_closed_days_are_no_chance():
    days = pd.bdate_range("2025-01-06", "2025-12-26")
    table, _ = planned(pd.DataFrame({"SKU": "007", "Date": days, "Qty": 10}), ITEMS[:1])
    assert (table["demand"][0], table["demand_deviation"][0]) == (pytest.approx(2550 * 365 / 355), 0)


def test_a_history_as_its_own_item_list():
    sales = lines(MONTHS, 60).sort_values("Date", ascending=False)
    sales = sales.assign(Customer=range(60), Description="x" + sales["SKU"], **{"Unit cost": 10.0})
    sales.loc[sales["Date"] < "2025-02", "Unit cost"] = 99
    sales.loc[sales["Date"] > "2025-10", "Unit cost"] = None
    table, _ = planned(sales, sales)
    table = table.sort_values("SKU")
    check(table, sales, MONTHS, 12)
    assert (list(table)[:3], set(table["Unit cost"])) == (["SKU", "Description", "Unit cost"], {10})
    assert "the latest is taken" in table.attrs["account"]


def test_codes_returns_and_totals():
    history = pd.DataFrame(
        [
            ["7", "2025-01", "1,000.0", "100"],
            [" b2 ", "2025-02", "50", ""],
            ["b2", "2025-03", "(20)", ""],
            ["B2", "2025-03", "5-", ""],
            ["Z9", "2025-06", "-", ""],
            ["Total", "", "1,025", ""],
        ],
        columns=["Artikel", "Monat", "Menge", "Returns"],
    )
    table, told = planned(history, ITEMS.assign(Demand=1))
    assert list(table["demand"]) == [1800, 50, 0]
    assert all(
        each in told for each in ["not planned: Z9", "not ordered: row 2 (C3)", "a date: row 5 (Total)"]
    )


SMALL = pd.DataFrame({"SKU": "007", "Date": ["03/02/2025", "11/04/2025", "09/12/2025"], "Qty": [5, 5, 5]})


def test_the_order_of_day_and_month_is_never_guessed():
    with pytest.raises(tc.InputError, match="--unit date=dmy"):
        planned(SMALL)
    assert "2025-02-03 to 2025-12-09" in planned(SMALL, units={"date": "dmy"})[0].attrs["account"]
    assert "2025-03-02 to 2025-11-04" in planned(SMALL, units={"date": "mdy"})[0].attrs["account"]


GOOD = SMALL.assign(Date=["2025-01", "2025-02", "2025-03"])


@pytest.mark.parametrize(
    ("history", "keywords", "message"),
    [
        (GOOD.assign(Date=["2025-01", "2025-02", "2025-13"]), {}, "row 2 .007.: '2025-13' is no date"),
        (GOOD.assign(Date=["13/01/2025", "01/14/2025", "15/01/2025"]), {}, "'01/14/2025' is no date"),
        (GOOD.assign(Qty=[1, "many", 3]), {}, "row 1 .007.: 'Qty' = 'many'"),
        (GOOD.assign(Qty=[1, np.inf, 3]), {}, "infinite"),
        (GOOD.drop(columns="Date"), {}, "no column of dates"),
        (GOOD.rename(columns={"Qty": "A"}).assign(B=1), {}, "--column quantity=HEADER"),
        (GOOD.assign(SKU="Q"), {}, "No code of the history"),
        (GOOD[:0], {}, "no rows"),
        (GOOD, {"demand": 5}, "Keep one"),
        (GOOD, {"units": {"date": "moon"}}, "does not fit date"),
        ("sales.csv", {}, "tc.read_table"),
    ],
    ids=range(11),
)
def test_refusals_name_the_cause(history, keywords, message):
    with pytest.raises(tc.InputError, match=message):
        planned(history, **keywords)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (GOOD.assign(Date=["1900-01", "2025-02", "2025-03"]), "one gap"),
        (GOOD.assign(Date="2025-01-05"), "covers only"),
        (GOOD.assign(Qty=[1, 1, -5]), "More was returned"),
        (GOOD.assign(Type=["Sale", "Sale", "Return"]), "count as sales"),
        (GOOD.rename(columns={"Qty": "Revenue"}), "may count in 'money'"),
        (GOOD.rename(columns={"Qty": "Qty (cases)"}), "may count in 'case'"),
        (GOOD.rename(columns={"Qty": "Daily demand"}), "said to be per day"),
    ],
    ids=range(7),
)
def test_doubts(history, message):
    assert message in planned(history, ITEMS[:1])[1]


def test_two_columns_for_one_period_are_a_question():
    sales = pd.DataFrame([["A", 1, 2, 3, 30]], columns=["SKU", "Jan 2025", "Feb 2025", "Mar 2025", "2025-03"])
    with pytest.warns(tc.TcpyomoWarning, match="'Mar 2025', '2025-03' repeat a period"):
        tc.solve_table(sales, "limited_storage", history=sales, order_cost=50, unit_cost=9, holding_cost=1)


def test_a_code_repeats_whatever_spaces_stand_around_it():
    items = pd.DataFrame({"SKU": ["A", "A "], "demand": [100, 200]})
    with pytest.warns(tc.TcpyomoWarning, match="The code A repeats"):
        tc.solve_table(items, "limited_storage", order_cost=50, unit_cost=9, holding_cost=1)
