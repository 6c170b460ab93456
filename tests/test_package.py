"""The package as a whole: its imports, its public names, and its installation elsewhere."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tcpyomo as tc

ROOT = Path(__file__).parents[1]
ROOMS = ["models", "theorems", "formulation", "solvers", "solving", "files", "studies", "cli"]


@pytest.mark.parametrize("room", ROOMS)
def test_imports_run_one_way(room):
    allowed = {"errors", "units", None, *([] if room == "solvers" else ROOMS[: ROOMS.index(room)])}
    for path in (ROOT / "tcpyomo" / room).glob("*.py"):
        imports = [
            node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        assert {
            node.module and node.module.partition(".")[0] for node in imports if node.level == 2
        } <= allowed


def test_every_public_name_loads_and_is_documented():
    docs = "".join(path.read_text("utf-8") for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
    for name in tc.__all__:
        assert getattr(tc, name).__doc__
        assert f"tc.{name}" in docs


def run(*arguments, **keywords):
    return subprocess.run(
        [str(each) for each in arguments], check=True, capture_output=True, text=True, **keywords
    ).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_solves_a_bundled_instance(tmp_path, source):
    copy, site, pip = tmp_path / "source", tmp_path / "site", (sys.executable, "-m", "pip")
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "venv", "env", "build"))
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, copy)
        package = next(tmp_path.glob("*.whl"))
    else:
        identity = (
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            "-c",
            "commit.gpgsign=false",
        )
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
            run("git", *step, cwd=copy)
        package = f"git+{copy.as_uri()}"
    run(*pip, "install", "--no-deps", "--no-build-isolation", "--target", site, package)
    shutil.rmtree(copy)
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import tcpyomo; print(tcpyomo.__file__)", **elsewhere).startswith(
        str(site)
    )
    solved = json.loads(run(site / "bin" / "tcpyomo", "solve", "huang_2006", "--json", **elsewhere))
    assert solved["objective"] == pytest.approx(697.777229)
    assert "reproduced" in run(site / "bin" / "tcpyomo", "reproduce", "huang", **elsewhere)
