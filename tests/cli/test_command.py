"""The command: its output, its exit status, and the files that it touches."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from samples import CLEAN, ROW


def test_a_table_is_solved_without_importing_pyomo():
    command = [sys.executable, "-X", "importtime", "-m", "tcpyomo", "solve", "synthetic_catalogue"]
    done = subprocess.run([*command, "--model=limited_storage"], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert imported & {"pyomo", "pandas"} == {"pandas"}


def test_help_imports_neither_pyomo_nor_pandas():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "tcpyomo", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "portfolio" in done.stdout
    assert "tcpyomo" in imported
    assert not imported & {"pyomo", "pandas"}


def test_the_report(command):
    status, out, err = command("solve", "huang_2006")
    assert (status, err) == (0, "")
    for part in (
        "32.2 days",
        "264.58",
        "space is rented",
        "interest_earned",
        "Best in each regime",
        "agrees with Theorem",
    ):
        assert part in out


@pytest.mark.parametrize("method", ["enumerate", "bigm", "loa", "global"])
def test_json_is_alone_on_standard_output(method):
    arguments = ["solve", "huang_2006", "--json", "--set", "price=50", "--method", method]
    done = subprocess.run([sys.executable, "-m", "tcpyomo", *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["objective"] == pytest.approx(1406.81216)


def test_decisions_and_warnings(command):
    status, out, err = command("solve", "thangam_2015_example_1", "--decide", "discount=0:100%", "--json")
    assert (status, json.loads(out)["decisions"]) == (0, {"discount": 1})
    assert err.startswith("warning: The choice of discount")
    assert command("solve", "tripathi_2015_example_1", "--max-cycle", "30 days")[0] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve huang_2060", "Did you mean 'huang_2006'"),
        ("solve huang_2006 --set demnd=3", "Did you mean 'demand'"),
        ("solve huang_2006 --set demand", "needs a name and a value"),
        ("solve huang_2006 --decide price=200:60", "reversed"),
        ("solve huang_2006 --option tol=1", "names no solver"),
        ("solve huang_2006 --nlp-solver nothing", "not available"),
        ("solve .", "Cannot read"),
        ("solve", "Nothing to solve"),
        ("solve synthetic_catalogue", "needs --model"),
        ("solve synthetic_catalogue --model limited_storage -o out.doc", "unknown ending"),
        ("solve synthetic_catalogue --model limited_storage -o no/out.csv", "folder"),
        ("sweep huang_2006", "--grid"),
        ("sweep huang_2006 --grid price=1:2", "FROM:TO:COUNT"),
        ("plot huang_2006 -o a.doc", "unknown ending"),
        ("plot huang_2006 --kind regimes --grid price=1,2 -o a.png", "two parameters"),
        ("export huang_2006 -o a.lp", "unknown ending"),
        ("reproduce tangam", "Did you mean 'thangam'"),
        ("compare --methods lao", "method"),
        ("portfolio synthetic_catalogue --model limited_storage --max-orders many", "max_orders"),
        ("models nothing", "Unknown model"),
        ("slove", "invalid choice"),
    ],
)
def test_bad_input(command, arguments, message):
    status, out, err = command(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(Path().iterdir())


def test_a_table(command):
    Path("items.csv").write_text(CLEAN + ROW.replace("3000", "-1"))
    status, out, err = command(
        "solve", "items.csv", "--model", "limited_storage", "-o", "out.tsv", "--cross-check", 1
    )
    assert (status, out) == (1, "")
    assert "row 3 (00123): invalid. demand = -1" in err
    written = pd.read_csv("out.tsv", sep="\t", dtype=str)
    assert (written["code"][0], written["cross_check"][0]) == ("00123", "agrees")
    Path("link.csv").symlink_to("items.csv")
    assert command("solve", "items.csv", "--model", "limited_storage", "-o", "link.csv")[0] == 2
    assert Path("items.csv").read_text().startswith(CLEAN)
    assert (
        json.loads(command("solve", "items.csv", "--model", "limited_storage", "--json")[1])["rows"][1][
            "objective"
        ]
        is None
    )


def test_listings(command):
    assert "own_capacity         W" in command("models")[1]
    assert "tripathi_2015_example_3" in command("instances")[1]
    assert "In use: Ipopt" in command("solvers")[1]


def test_a_portfolio(command):
    common = "portfolio", "synthetic_catalogue", "--model", "limited_storage"
    status, out, _ = command(
        *common, "--max-orders", 500, "--cycles", "2w,4w,8w", "--json", "-o", "plan.xlsx"
    )
    assert (status, len(json.loads(out)["items"]), Path("plan.xlsx").exists()) == (0, 60, True)
    assert command(*common, "--max-orders", 1)[0] == 1


def test_a_comparison(command):
    arguments = "compare --generate 1 --model backorders --methods enumerate bigm -o runs.csv --profile p.png"
    assert command(*arguments.split())[0] == 0
    assert list(pd.read_csv("runs.csv")["verdict"]) == ["correct"] * 2
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_comparison_of_families(command):
    arguments = "compare --model limited_storage --methods enumerate --coupled 2 -o runs.csv --family"
    assert command(*arguments.split(), "assortment", "--family", "limits")[0] == 0
    assert [name.split("-")[1] for name in pd.read_csv("runs.csv")["instance"]] == ["assortment2", "coupled2"]
    assert "Did you mean 'sourcing'" in command("compare", "--family", "sorcing")[2]
