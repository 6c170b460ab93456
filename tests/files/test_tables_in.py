"""What is read: a workbook's cells as they show, headers among other rows, and each row's number."""

import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import tcpyomo as tc

BASE = {"demand": 1200, "order_cost": 50, "unit_cost": 10, "price": 15, "holding_rate": 0.2}
BASE |= {"supplier_credit": 60 / 365, "interest_earned": 0.04, "interest_charged": 0.11}
COST = pytest.approx(tc.solve(tc.LimitedStorage(**BASE)).objective)


def workbook(path, rows, change=lambda sheet: None):
    """A cell is a value, or a value and its format."""
    book = openpyxl.Workbook()
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row, 1):
            value, code = cell if isinstance(cell, tuple) else (cell, "General")
            book.active.cell(r, c, value).number_format = code
    change(book.active)
    book.save(path)
    return path


def solved(path):
    return tc.solve_table(tc.read_table(path), "limited_storage")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("interest_earned", (0.04, "0.0%;[Red]-0.0%")),
        ("interest_earned", (4, '0.0"%"')),
        ("interest_earned", (4, r"0\ \%")),
        ("interest_earned", (0.04, "0.00_%")),
        ("interest_earned", (0.04, '0.00;0.00%;"none"')),
        ("interest_earned", (0.01, '0% "per quarter"')),
        ("supplier_credit", (60, '0 "days"')),
        ("supplier_credit", (60, r"#,##0\ \d")),
        ("supplier_credit", (60, 'General" Days"')),
        ("supplier_credit", (60, '"Net "0')),
        ("supplier_credit", (60, '0 "Tage"')),
        ("unit_cost", (1000, '0"¢"')),
        ("demand", (100, '#,##0 "/month"')),
        ("demand", (1200, '#,##0 "kg"')),
        ("demand", (1200, "0.0E+00")),
        ("unit_cost", (10, '_-[$€-407]* #,##0.00_-;-[$€-407]* #,##0.00_-;_-* "-"??_-;_-@_-')),
    ],
)
def test_a_cell_means_what_it_shows(tmp_path, name, cell):
    assert (
        solved(workbook(tmp_path / "a.xlsx", [BASE, (BASE | {name: cell}).values()]))["objective"][0] == COST
    )


def test_cells_that_must_not_pass_for_numbers_or_blanks(tmp_path):
    changes = [
        ({"customer_credit": "#DIV/0!"}, "#DIV/0!"),
        ({"customer_credit": "=A1/9"}, "=A1/9"),
        ({"customer_credit": (30, "d-mmm")}, "is not a number"),
        ({"customer_credit": (30, '0 "hours"')}, "'hours'"),
        ({"order_cost": (0.5, "0%")}, "'50%'"),
        ({"order_cost": (50, '"$"0'), "unit_cost": (1500, "[$¥-411]0")}, r"\$ and ¥"),
    ]
    base = BASE | {"customer_credit": 0}
    table = solved(
        workbook(tmp_path / "a.xlsx", [base, *[(base | change).values() for change, _ in changes]])
    )
    assert set(table["status"]) == {"invalid"}
    assert all(re.search(part, message) for (_, part), message in zip(changes, table["message"], strict=True))


def test_calculated_formulas_and_xml_from_other_programs(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, BASE)
        sheet.write_row(1, 0, BASE.values())
        sheet.write_formula("F2", "=2*30", book.add_format({"num_format": '0 "days"'}), 60)
    assert solved(tmp_path / "a.xlsx")["objective"][0] == COST
    with zipfile.ZipFile(tmp_path / "a.xlsx") as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            if "sheet1" in name:  # with a prefix on each tag, and no addresses
                text = re.sub(r"<(/?)(?=\w)", r"<\1x:", re.sub(r' r="\w+"', "", text)).replace(
                    "xmlns=", "xmlns:x="
                )
            new.writestr(name, text)
    assert solved(tmp_path / "b.xlsx")["objective"][0] == COST


def test_merged_hidden_and_stray_cells(tmp_path):
    def change(sheet):
        sheet.merge_cells("F4:F5")
        sheet.row_dimensions[5].hidden = True

    rows = [["Spring"], [], BASE, BASE.values(), BASE.values()]
    with pytest.warns(tc.TcpyomoWarning, match="hides 1 of its 2 rows"):
        assert list(solved(workbook(tmp_path / "a.xlsx", rows, change))["objective"]) == [COST] * 2
    with pytest.raises(tc.InputError, match="row 1,000,000 and column 16,000"):
        solved(workbook(tmp_path / "b.xlsx", rows, lambda sheet: sheet.cell(10**6, 16_000, "x")))


@pytest.mark.parametrize(
    ("text", "header"),
    [
        (",item,unit_cost\n0,A,10\n1,B,20\n", ["column 1", "item", "unit_cost"]),
        (",SKU,Usage\n0,A,10\n", ["column 1", "SKU", "Usage"]),
        ("Stock list,March\nSKU,Usage,Cost,Kit,Lot,Serial,Drop\nA,1,2,N,Y,N,M\n", ["SKU", "Usage"]),
        ("demand,100\n\nSKU,Size,Cost,Tax\nA,S,3,N\nB,M,4,N\n", ["SKU", "Size"]),
        ("SKU;2023;2024\nA;1,5;2\n", ["SKU", "2023", "2024"]),
        ("SKU,demand,price,a,b,c\nA,1,2,S,M,L\n", ["SKU", "demand"]),
        ("Notes,,,\nitem,credit_starts,prepaid_fraction,\nA,sale,0.5,see below\n", ["item", "credit_starts"]),
    ],
)
def test_the_header_is_found(tmp_path, text, header):
    (tmp_path / "a.csv").write_text(text)
    assert list(tc.read_table(tmp_path / "a.csv"))[: len(header)] == header


@pytest.mark.parametrize("seed", range(30))
def test_cells_and_row_numbers_match_the_standard_reader(tmp_path, seed):
    random, delimiter = np.random.default_rng(seed), ",;\t"[seed % 3]
    cells = ["1", "", " ", " x", "é", '5" nail', '"a,b;c"', '"two\nlines"', '"say ""hi"""']
    cells += [' "p,q"', '" lead"'] * (seed % 2)
    lines = ["Title", "", delimiter.join(["code", "demand", "price", "note", "more"])]
    lines += [delimiter.join(random.choice(cells, random.choice([0, 3, 4, 5, 5]))) for _ in range(25)]
    (tmp_path / "a.csv").write_bytes(["\n", "\r\n"][seed % 2].join(lines).encode())
    rows = enumerate(csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True), 1)
    expected = {number: (row + [""] * 2)[:5] for number, row in rows if number > 3 and "".join(row).strip()}
    frame = tc.read_table(tmp_path / "a.csv")
    assert frame.to_numpy().tolist() == list(expected.values())
    for position, number in list(enumerate(expected))[::8]:
        with pytest.raises(tc.InputError, match=f"row {number}[: ]"):
            tc.solve_portfolio(
                frame[position:].assign(demand="x")[:1],
                "limited_storage",
                order_cost=1,
                unit_cost=1,
                holding_cost=1,
            )


def test_a_table_that_was_read_can_be_edited():
    items = tc.read_table("synthetic_catalogue")
    items.loc[0, "demand"] = 500
    assert (set(items.dtypes), items.index.equals(pd.RangeIndex(60))) == ({np.dtype(object)}, True)


TOML = 'model = "limited_storage"\n[parameters]\n' + "".join(f"{n} = {v}\n" for n, v in BASE.items())


def load(tmp_path, text, **changes):
    (tmp_path / "a.toml").write_text(text, "utf-8")
    return tc.load(tmp_path / "a.toml", **changes)


def test_an_instance_takes_the_notation_of_tables(tmp_path):
    text = TOML.replace("demand = 1200", '"Monthly demand" = 100')
    assert tc.solve(load(tmp_path, text, supplier_credit="Net 60")).objective == COST
    solution = tc.solve(load(tmp_path, text, supplier_credit="2/10 net 30"))
    row = tc.solve_table(pd.DataFrame([BASE | {"supplier_credit": "2/10 net 30"}]), "limited_storage").iloc[0]
    assert (solution.offer, solution.objective - 12_000) == (row["offer"], pytest.approx(row["objective"]))
    offers = load(
        tmp_path, text + '[[offers]]\nname = "bulk"\nunit_cost = 9\nsupplier_credit = "1/10, n/45"\n'
    ).offers
    assert [(each.name[:12], each.terms["unit_cost"]) for each in offers] == [
        ("bulk, 1/10: ", 8.91),
        ("bulk, net 45", 9),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            TOML + '[[offers]]\nname = "a"\nsupplier_credit = 30\n',
            "offer 'a', supplier_credit = 30 means years",
        ),
        (TOML + "[decide]\nsupplier_credit = [0, 60]\n", "upper bound, supplier_credit = 60 means years"),
        ("max_cycle = 90\n" + TOML, "max_cycle = 90 means years"),
        (TOML.replace("holding_rate = 0.2", "holding_rate = 20"), '"20%"'),
        (TOML.replace("= 0.04", "= 1"), '"1%"'),
    ],
    ids=range(5),
)
def test_slips_in_an_instance(tmp_path, text, message):
    with pytest.warns(tc.TcpyomoWarning, match=message) as caught:
        load(tmp_path, text)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOML.replace("= 50", '= "$50"').replace("= 15", '= "15 EUR"'), r"\$ and EUR"),
        (TOML.replace("order_cost", '"Order cost (per year)"'), "cost of one order"),
        (TOML.replace("holding_rate", '"Holding cost (%)"'), "Use the key holding_rate"),
        (
            'model = "backorders"\n[parameters]\nprice = 1\n',
            "demand is missing.*order_cost is.*shortage_cost is",
        ),
    ],
    ids=range(4),
)
def test_instances_that_would_be_misread(tmp_path, text, message):
    with pytest.raises(tc.InputError, match=message):
        load(tmp_path, text)


def test_a_large_file_is_read_as_a_small_one(tmp_path):
    """Above a few megabytes Arrow splits the text in blocks."""
    lines = ["item,demand,unit_cost,note", *(f"A{n},5,2,{'x' * 200}" for n in range(25_000))]

    def read(last):
        (tmp_path / "a.csv").write_text("\n".join([*lines, "", last, "Z,1,1,end", ""]))
        return tc.read_table(tmp_path / "a.csv").iloc[-2].tolist()

    assert read('B,7,2,"two\nlines"') == ["B", "7", "2", "two\nlines"]
    assert read("B,1,200,2,x")[1] == "1 [row 25003 has 5 cells, the header 4]"
    with pytest.raises(tc.InputError, match="never closed"):
        read('B,7,2,"open')


def test_a_history_on_two_sheets_is_not_halved_in_silence(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for year in ("2024", "2025"):
            lines = pd.DataFrame({"SKU": ["A", "B"], "Date": f"{year}-03-01", "Qty": [5, 7]})
            lines.to_excel(book, sheet_name=year, index=False)
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="notes", index=False)
    with pytest.warns(tc.TcpyomoWarning, match=r"tables on \['2024', '2025'\]\. Only the first"):
        assert set(tc.read_table(tmp_path / "a.xlsx")["Date"]) == {"2024-03-01"}


def test_a_long_sheet_keeps_each_format_error_and_formula(tmp_path):
    """Its XML is read in pieces, and its ordinary cells are passed over."""
    size = 6000
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet, days = book.add_worksheet(), book.add_format({"num_format": '0 "days"'})
        sheet.write_row(0, 0, ["item", "demand", "supplier_credit", "price", "unit_cost", "order_cost"])
        for row in range(1, size + 1):
            sheet.write_row(row, 0, [f"A{row}", row, None, 2, None, 1])
            sheet.write_number(row, 2, row, days)
            sheet.write_formula(row, 4, "=1/0", None, "#DIV/0!")
    table = tc.read_table(tmp_path / "a.xlsx")
    assert table.to_numpy().tolist() == [
        [f"A{n}", n, f"{n} days", 2, "#DIV/0!", 1] for n in range(1, size + 1)
    ]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_items_above_the_header_are_not_dropped_in_silence(tmp_path, ending):
    rows = [
        ["SKU", "demand", "unit_cost"],
        ["A", 1, 2],
        [],
        ["SKU", "demand", "unit_cost", "price"],
        ["B", 1, 2, 3],
    ]
    workbook(tmp_path / "a.xlsx", rows)
    (tmp_path / "a.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    with pytest.warns(tc.TcpyomoWarning, match="found in row 4, and the rows above it are left out"):
        assert list(tc.read_table(tmp_path / f"a.{ending}")["SKU"]) == ["B"]
