"""The embedded Ipopt as a Pyomo solver, and the discovery of others."""

import os
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from draws import ITEM
from samples import IPOPT

import tcpyomo as tc


def hs71(sense=pyo.minimize):
    """Problem 71 of Hock and Schittkowski (1981)."""
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.radius = pyo.Param(initialize=40, mutable=True)
    m.inner = pyo.Expression(expr=x[0] + x[1] + x[2])
    m.goal = pyo.Objective(expr=int(sense) * (x[0] * x[3] * m.inner + x[2]), sense=sense)
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(each**2 for each in x.values()) == m.radius)
    for name in ("dual", "ipopt_zL_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def ipopt(model, **keywords):
    return pyo.SolverFactory("tcpyomo.ipopt").solve(model, **keywords)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("load", [True, False])
def test_solution_and_duals_match_an_outside_program(sense, load, capfd):
    ours, theirs = hs71(sense), hs71(sense)
    results = ipopt(ours, load_solutions=load)
    assert capfd.readouterr() == ("", "")
    if not load:
        assert ours.x[1].value == 5
        ours.solutions.load_from(results)
    pyo.SolverFactory("ipopt", executable=str(IPOPT)).solve(theirs)
    assert pyo.check_optimal_termination(results)
    assert abs(pyo.value(ours.goal)) == pytest.approx(17.0140173, rel=1e-7)
    for name in ("product", "sphere"):
        assert ours.dual[ours.component(name)] == pytest.approx(theirs.dual[theirs.component(name)], rel=1e-5)
    before, dual, bound_dual = pyo.value(ours.goal), ours.dual[ours.sphere], ours.ipopt_zL_out[ours.x[0]]
    ours.radius, ours.x[0].lb = 40.001, 1.001
    ipopt(ours)
    assert pyo.value(ours.goal) - before == pytest.approx(0.001 * (dual + bound_dual), rel=1e-2)


@pytest.mark.parametrize(
    "function",
    [getattr(pyo, name) for name in ("exp", "log", "log10", "sqrt")]
    + [getattr(pyo, form.format(name)) for name in ("sin", "tan") for form in ("{}", "a{}", "{}h", "a{}h")]
    + [pyo.cos, pyo.acos, pyo.cosh]
    + [
        lambda x: pyo.acosh(x + 1),
        lambda x: 2**x,
        lambda x: x ** (x + 1),
        lambda x: 1 / -x,
        lambda x: (-2 * x) ** 3,
        abs,
    ],
)
def test_every_smooth_function(function):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.1, 0.9), initialize=0.6)
    m.goal = pyo.Objective(expr=(function(m.x) - function(0.4)) ** 2)
    ipopt(m, options={"tol": 1e-12})
    assert m.x.value == pytest.approx(0.4, abs=1e-6)


def test_fixed_variables_inactive_constraints_and_deep_expressions():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.5), pyo.Var(within=pyo.Integers)
    m.y.fix(3)
    m.off, m.trivial = pyo.Constraint(expr=m.x >= 100), pyo.Constraint(expr=m.y == 3)
    m.off.deactivate()
    deep = m.x
    for _ in range(3000):
        deep = pyo.log(pyo.exp(deep) + 1e-9)
    m.goal = pyo.Objective(expr=(deep - pyo.Expr_if(m.y >= 1, pyo.floor(m.y / 2), 0)) ** 2)
    assert pyo.check_optimal_termination(ipopt(m))
    assert (m.x.value, m.y.value) == pytest.approx((1, 3), abs=1e-5)
    m.y.fix(2)
    assert ipopt(m).solver.termination_condition == "infeasible"


def test_honest_endings_options_and_tee(capsys):
    assert ipopt(hs71(), options={"max_iter": 1}).solver.termination_condition == "maxIterations"
    assert ipopt(hs71(), timelimit=1e-9).solver.termination_condition == "maxTimeLimit"
    m = hs71()
    m.radius = 1
    assert ipopt(m).solver.termination_condition == "infeasible"
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.goal = pyo.Objective(expr=-(m.x**2))
    assert ipopt(m).solver.termination_condition == "unbounded"
    m.goal.expr = pyo.log(-(m.x**2) - 1)
    with pytest.warns(tc.TcpyomoWarning, match="not a solution"):
        assert not pyo.check_optimal_termination(ipopt(m))
    assert capsys.readouterr() == ("", "")
    ipopt(hs71(), tee=True)
    assert "Optimal Solution Found" in capsys.readouterr().out
    with pytest.raises(tc.InputError, match="no_such"):
        ipopt(hs71(), options={"no_such": 1})


def test_what_cannot_be_translated():
    m = hs71()
    m.step = pyo.Constraint(expr=pyo.floor(m.x[0]) <= 3)
    with pytest.raises(tc.InputError, match="step.*floor"):
        ipopt(m)
    m = hs71()
    m.x[0].domain = pyo.Integers
    with pytest.raises(tc.InputError, match=r"x\[0\] is an integer"):
        ipopt(m)
    with pytest.raises(tc.InputError, match="disjunctions"):
        ipopt(tc.build(ITEM))


@pytest.mark.parametrize("imports", ["tcpyomo, pyomo.environ as pyo", "pyomo.environ as pyo, tcpyomo"])
def test_registration_in_either_order(imports):
    check = f"import {imports}; assert pyo.SolverFactory('tcpyomo.ipopt').available()"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_idaes_comes_before_path_and_path_before_embedded(tmp_path, monkeypatch):
    monkeypatch.delenv("TCPYOMO_IPOPT")
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / "idaes"))
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    expected = tc.solve(ITEM)
    assert "embedded" in expected.solver
    with pytest.raises(tc.InputError, match="idaes get-extensions"):
        tc.solve(ITEM, nlp_solver="idaes")
    for source, folder in (("path", tmp_path / "path"), ("idaes", tmp_path / "idaes" / "bin")):
        folder.mkdir(parents=True)
        os.symlink(IPOPT, folder / "ipopt")
        solution = tc.solve(ITEM)
        assert f"({source}:" in solution.solver
        assert (solution.guarantee, solution.cross_check) == ("global", "agrees")
    assert "(path:" in tc.solve(ITEM, nlp_solver="path").solver
    assert tc.solve(tc.load("thangam_2015_discount")).objective == pytest.approx(391.97249, rel=1e-6)
    assert tc.solve(ITEM, method="loa").objective == pytest.approx(expected.objective)
    monkeypatch.setenv("TCPYOMO_IPOPT", "embedded")
    assert "embedded" in tc.solve(ITEM).solver


def test_an_ipopt_that_does_not_run_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "ipopt").write_text("#!/bin/sh\nexit 127\n")
    (tmp_path / "bin" / "ipopt").chmod(0o755)
    monkeypatch.delenv("TCPYOMO_IPOPT")
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    monkeypatch.setenv("PATH", "")
    assert "embedded" in tc.solve(ITEM).solver
