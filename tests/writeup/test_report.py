"""Reports and tables through pdflatex, and the plot over two decisions."""

import re
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from draws import ITEM, PRICED, SHOP
from matplotlib.figure import Figure

import tcpyomo as tc
from tcpyomo.writeup import report
from tcpyomo.writeup.document import as_markdown

GALLERY = Path(__file__).parents[2] / "examples" / "literature"
PAPERS = ["huang_2006", "manju_priya_2017", "thangam_2015_example_1", "tripathi_2015_example_1",
          "majumder_2013_example_1"]  # fmt: skip
AWKWARD = r'50% off_ #1 & {$5} \input{x} ~^<|>" --- é ş ≤ θ `'


def compiled(path):
    """The log of one run, in which nothing may run off the page."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
    run = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]
    assert "Overfull" not in run.stdout
    assert "Rerun" not in run.stdout
    return run.stdout.replace("\n", "")


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(report, "_drawings", lambda *_: [])


def rows_of(text, first):
    return [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith(f"| {first} |")]


def minors_in(text):
    return [
        float(each.replace(r" \times 10^{", "e").rstrip("}"))
        for each in re.findall(r"\|H_\{\d\}\| = (.*?)\$", text)
    ]


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_report_compiles(name, command, request):
    has_figures = name == "manju_priya_2017"
    if not has_figures:
        request.getfixturevalue("no_figures")
    assert command("report", name, "-o", "my paper.tex")[::2] == (0, "")
    log, text = compiled(Path("my paper.tex")), Path("my paper.tex").read_text()
    assert text.count(r"\subsection*{Case") == len(tc.cases(tc.load(name)))
    assert f"{tc.solve(tc.load(name)).objective:.2f}" in next(
        e for e in text.splitlines() if e.startswith("base")
    )
    assert len(set(re.findall(r"my-paper-\w+\.pdf", log))) == 4 * has_figures


def test_the_numbers_are_those_of_solve_and_evaluate(command, no_figures):
    flags = ["--set", "order_cost=900", "--one-at-a-time", "holding_cost", "--percent", "10"]
    assert command("report", "manju_priya_2017", *flags, "-o", "paper.md")[0] == 0
    text, item = Path("paper.md").read_text("utf-8"), tc.load("manju_priya_2017", order_cost=900).item
    best, changed = tc.solve(item), tc.solve(item.replace(holding_cost=55))
    row = [float(cell.strip("$")) for cell in rows_of(text, "$h$")[-1][1:7]]
    true = [
        10,
        55,
        changed.cycle_time,
        changed.decisions["stock_time"],
        changed.order_quantity,
        changed.objective,
    ]
    assert row == pytest.approx(true, rel=1e-4)

    def cost(step):
        T, out = np.array([best.cycle_time, best.decisions["stock_time"]]) + 1e-4 * step
        return tc.evaluate(item, cycle_time=T, stock_time=out).objective

    hessian = [
        [(cost(a + b) - cost(a - b) - cost(b - a) + cost(-a - b)) / 4e-8 for a in np.eye(2)]
        for b in np.eye(2)
    ]
    assert minors_in(text) == pytest.approx([hessian[0][0], np.linalg.det(hessian)], rel=1e-4)
    assert "strict local minimum" in text
    assert text.endswith(f"tcpyomo report manju_priya_2017 {' '.join(flags)} -o paper.md\n")


def test_an_optimum_on_a_bound_is_not_called_stationary(command, no_figures):
    assert (
        command("report", "huang_2006", "--max-cycle", "0.07", "--one-at-a-time", "price", "-o", "a.md")[0]
        == 0
    )
    text = Path("a.md").read_text("utf-8")
    assert "the gradient is not 0" in text
    assert "strict local" not in text


def test_the_limits_that_hold_a_policy_back_are_shown(command, no_figures):
    flags = ["--max-cycle", "0.2", "--one-at-a-time", "order_cost", "--percent", "10", "900"]
    assert command("report", "supplier_offers", *flags, "-o", "a.md")[0] == 0
    text = Path("a.md").read_text("utf-8")
    assert r"The offer asks that $Q \ge 500$." in text
    assert "The formulas are those for `customer_credit` = 0." in text
    assert [row[-1] for row in rows_of(text, "$A$")[1:]] == ["bulk", "bulk§"]


class Spoiling(tc.Item):
    @staticmethod
    def costs(p, x):
        stock = tc.stock_curve(lambda t, level: -p.demand - level / 2, x.cycle_time, 0)
        return {"all": (p.order_cost + p.holding_cost * tc.integral(stock, 0, x.cycle_time)) / x.cycle_time}


def test_a_report_claims_nothing_that_the_model_does_not_say():
    instance = tc.Instance(Spoiling(demand=3000, order_cost=150, holding_cost=3))
    solution = tc.solve(instance)
    assert [name for name, *_ in report._drawings(instance, solution, pd.DataFrame())] == ["objective"]
    table = tc.sweep(instance, one_at_a_time=["demand"], percent=[10])
    assert "customer_credit" not in as_markdown(report._sections(instance, solution, table))


def test_the_hessian_follows_a_models_equation(command, no_figures):
    path = GALLERY / "two_warehouses.py"
    item = runpy.run_path(str(path))["item"]
    flags = [f"--set={name}={value}" for name, value in item.to_dict().items()]
    flags += ["--model", f"{path}:TwoWarehouses", "--one-at-a-time", "demand", "--percent", "10"]
    assert command("report", *flags, "-o", "own.tex")[0] == 0
    compiled(Path("own.tex"))
    best = tc.solve(item)
    low, high = (tc.evaluate(item, cycle_time=best.cycle_time + step).objective for step in (-1e-3, 1e-3))
    assert minors_in(Path("own.tex").read_text()) == pytest.approx(
        [(low + high - 2 * best.objective) / 1e-6], rel=1e-3
    )


def test_a_users_words_stay_text_in_a_report(command, no_figures):
    Path("odd.py").write_text(
        f"""import tcpyomo as tc
class Odd(tc.Item):
    größe: float = tc.parameter({AWKWARD!r}, "$/kg")
    def costs(p, x):
        return {{"50% $ & é": p.order_cost / x.cycle_time, "a_b": p.größe * x.cycle_time * p.demand}}
""",
        "utf-8",
    )
    Path("odd.toml").write_text(
        f"""[parameters]\ndemand = 100\norder_cost = 5\n"größe" = 1.23456e-5\n"""
        f"""[[offers]]\nname = '{AWKWARD}'\norder_cost = 4\n[[offers]]\nname = '[b]'\n""",
        "utf-8",
    )
    status, _, errors = command("report", "odd.toml", "--model", "odd.py:Odd", "-o", "odd.tex")
    assert status == 0, errors
    compiled(Path("odd.tex"))
    assert r"\input" not in Path("odd.tex").read_text("utf-8")


def test_a_report_without_a_policy_says_so(command):
    status, _, errors = command("report", "tripathi_2015_example_1", "--max-cycle", "0.1", "-o", "none.tex")
    assert (status, "infeasible" in errors) == (1, True)
    assert "No policy was found" in Path("none.tex").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "paper.docx"], "Use .tex or .md"),
        (["--one-at-a-time", "demnd", "-o", "paper.tex"], "'demand'"),
    ],
)
def test_bad_input_leaves_an_earlier_report_alone(flags, message, command):
    Path(flags[-1]).write_text("earlier")
    status, _, errors = command("report", "huang_2006", *flags)
    assert (status, message in errors, Path(flags[-1]).read_text()) == (2, True, "earlier")
    assert len(list(Path().iterdir())) == 1


def test_a_game_is_refused(command):
    retailer = "".join(f"{name} = {value}\n" for name, value in SHOP.items())
    game = "[supplier]\nunit_cost = 30\n[terms]\nunit_cost = [30, 90]\n"
    Path("game.toml").write_text(f'model = "limited_storage"\n[parameters]\n{retailer}{game}')
    status, _, errors = command("report", "game.toml", "-o", "paper.tex")
    assert (status, "holds a game" in errors, Path("paper.tex").exists()) == (2, True, False)


def in_a_document(table):
    document = table.with_name("document.tex")
    document.write_text(rf"\documentclass{{article}}\begin{{document}}\input{{{table.name}}}\end{{document}}")
    return compiled(document)


def test_a_table_keeps_text_and_rounds_numbers(tmp_path):
    frame = pd.DataFrame(
        {"code_1": ["00101", "[1]", "*2", AWKWARD], "cost": [1234.5678, -697.77723, np.nan, 20000.0],
         "cycle": [0.08819171, 0.25, 1.5e-9, np.inf], "n": [1, 2, 3, 10**12],
         "on": [True, False, None, pd.NA]}
    )  # fmt: skip
    tc.write_table(frame, tmp_path / "table.tex")
    text = (tmp_path / "table.tex").read_text("utf-8")
    in_a_document(tmp_path / "table.tex")
    for cell in [
        "00101",
        "$1234.57$",
        "$-697.78$",
        "$0.088192$",
        r"$1.5 \times 10^{-9}$",
        r"$\infty$",
        "True",
    ]:
        assert cell in text
    assert r"50\% off\_" in text
    assert r"\input" not in text
    assert "nan" not in text.lower()


def test_a_character_that_latex_lacks_draws_a_warning(tmp_path):
    with pytest.warns(tc.TcpyomoWarning, match="printed as their codes"):
        tc.write_table(pd.DataFrame({"item": ["茶"]}), tmp_path / "table.tex")
    assert "U+8336" in (tmp_path / "table.tex").read_text()
    in_a_document(tmp_path / "table.tex")


def test_a_wide_and_long_table_keeps_every_column(command):
    for name in ("plan.tex", "plan.csv"):
        command("solve", "synthetic_catalogue", "--model", "limited_storage", "-o", name)
    in_a_document(Path("plan.tex"))
    text, plan = (
        Path("plan.tex").read_text("utf-8").replace(r"\allowbreak{}", ""),
        pd.read_csv("plan.csv", dtype=str),
    )
    assert all(name.replace("_", r"\_") in text for name in plan.columns)
    assert all(f"\n{code} &" in text for code in plan["item"])


def test_the_contours_over_two_decisions_are_the_objectives():
    instance = tc.Instance(PRICED, objective="profit", decide={"price": (60, 190)})
    best = tc.solve(instance)
    ax = tc.plot_objective(instance, best, over=("cycle_time", "price"), ax=Figure().subplots())
    assert ax.lines[0].get_xydata()[0] == pytest.approx([365 * best.cycle_time, best.decisions["price"]])
    assert best.regime.replace("_", " ") in [
        text.get_text().replace("\n", " ") for text in ax.get_legend().texts
    ]
    contours = ax.collections[-1]
    assert len(contours.levels) > 3
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        days, price = path.vertices[1]
        true = tc.evaluate(PRICED.replace(price=price), cycle_time=days / 365, objective="profit")
        assert true.objective == pytest.approx(level, rel=1e-4)


@pytest.mark.parametrize(
    ("item", "over", "message"),
    [
        (ITEM, ("cycle_time", "price"), "the cycle is the only one"),
        (tc.load("manju_priya_2017"), "cycle_time", "must name two decisions"),
        (tc.load("manju_priya_2017"), ("cycle_time", "stocktime"), "Did you mean 'stock_time'"),
    ],
)
def test_a_plot_over_two_decisions_needs_two(item, over, message):
    with pytest.raises(tc.InputError, match=message):
        tc.plot_objective(item, over=over)


ON_DISPLAY = """import tcpyomo as tc


class OnDisplay(tc.Item):
    pull: float = tc.parameter("elasticity of demand to stock", default=0.1, high=0.9)
    fee: float = tc.parameter("for each order", "money", default=50)

    @staticmethod
    def stock(p, x, time):
        return tc.stock_curve(lambda t, level: -p.demand * level**p.pull, x.cycle_time, 0)(time)

    @classmethod
    def costs(cls, p, x):
        held = tc.integral(lambda t: cls.stock(p, x, t), 0, x.cycle_time)
        return {"all": (p.order_cost + p.fee + 3 * held) / x.cycle_time}
"""


def test_demand_that_is_a_power_of_the_stock(command, no_figures):
    Path("display.py").write_text(ON_DISPLAY)
    flags = "--model", "display.py:OnDisplay", "--set", "demand=3000", "--set", "order_cost=100"
    assert command("report", *flags, "-o", "own.md")[0] == 0
    item = runpy.run_path("display.py")["OnDisplay"](demand=3000, order_cost=100)
    cycle = tc.solve(item).cycle_time
    exact, text = 150 / cycle**3 * (1 + 1 / 0.9), Path("own.md").read_text()
    assert minors_in(text) == pytest.approx([exact], rel=1e-5)
    assert ("strict local minimum" in text, "| $50$ |" in text) == (True, True)  # `fee` has a whole default
    second = tc.cases(item)[0].second_derivative.subs(item.to_dict() | {"cycle_time": cycle})
    assert float(second) == pytest.approx(exact, rel=1e-8)
