"""What was released keeps working. The data here was written by commit 5a85e44, and is never edited."""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import tcpyomo as tc

HERE = Path(__file__).parent
FILES = HERE / "format_1"
RELEASED = json.loads((HERE / "surface_5a85e44.json").read_text())
RESULTS = json.loads((HERE / "results_5a85e44.json").read_text())


@pytest.fixture(scope="module")
def current():
    return runpy.run_path(str(HERE / "surface.py"))["surface"]()


def lost(old, new, path=""):
    """What the release had, and is now missing or different."""
    if isinstance(old, dict):
        return [
            each
            for key, value in old.items()
            for each in (lost(value, new[key], f"{path}/{key}") if key in new else [f"{path}/{key}"])
        ]
    if isinstance(old, list) and not path.startswith(("/arguments", "/flags")):
        return [f"{path}/{each}" for each in old if each not in new]
    return [] if old == new else [path]


def test_names_arguments_flags_fields_and_columns_are_kept(current):
    assert lost(RELEASED, current) == []


def test_nothing_new_is_required(current):
    for name, old in RELEASED["arguments"].items():
        added = [value for key, value in current["arguments"][name].items() if key not in old]
        assert "required" not in [default for _, default in added]
    for name, old in RELEASED["flags"].items():
        assert not any(needed for key, (_, needed) in current["flags"][name].items() if key not in old)


@pytest.mark.parametrize("name", RESULTS)
def test_instances_open_and_give_the_released_results(name):
    stored = next(FILES.glob(f"{Path(name).stem}.*"), name)
    solution = tc.solve(tc.load(stored))
    for field, value in RESULTS[name].items():
        if isinstance(value, float):
            value = pytest.approx(value, rel=1e-9 if field == "objective" else 1e-6)
        assert getattr(solution, field) == value


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx"])
def test_result_tables_open_whole(ending):
    written = pd.read_csv(FILES / "result.csv", dtype=str, keep_default_na=False)
    table = tc.read_table(FILES / f"result.{ending}")
    assert list(table) == list(written)
    for name in ("item", "description", "supplier_credit", "status"):
        assert list(table[name]) == list(written[name])
    again = tc.solve_table(table, "limited_storage")
    assert list(again["status"]) == list(written["status"])
    for column in (again["objective"], table["objective"]):
        assert [float(each) for each in column[:4]] == pytest.approx(
            list(map(float, written["objective"][:4]))
        )


def test_a_journal_resumes_without_running_anything_again(tmp_path):
    journal = shutil.copy(FILES / "journal.csv", tmp_path)
    instances = ["huang_2006", "supplier_offers", tc.generate_coupled("advance_sales", 2)]
    runs, stored = (
        tc.compare(instances, ["enumerate", "bigm"], output=journal),
        pd.read_csv(FILES / "journal.csv"),
    )
    assert list(runs["run"]) == list(stored["run"])
    assert list(runs["solve_seconds"]) == pytest.approx(list(stored["solve_seconds"]), rel=1e-12)
    pd.testing.assert_frame_equal(pd.read_csv(journal)[list(stored)], stored)
