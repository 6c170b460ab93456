"""Options, logs, suffixes and limits, as Pyomo users write them for any solver."""

import logging
import os
import sys
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from draws import ITEM
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from samples import IPOPT

import tcpyomo as tc
from tcpyomo.gdp.program.reader import Translation
from tcpyomo.gdp.program.writer import Copy
from tcpyomo.gdp.solvers.interrupting import in_time


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solve(name, model, **keywords):
    return pyo.SolverFactory(f"tcpyomo.{name}").solve(model, **keywords)


def valley(sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(None, 0.7), initialize=-1.2), pyo.Var(bounds=(-5, None), initialize=1)
    m.roof = pyo.Constraint(expr=m.y + 0.1 * m.x**2 <= 0.53)
    m.goal = pyo.Objective(expr=int(sense) * (100 * (m.y - m.x**2) ** 2 + 9 * (1 - m.x) ** 2), sense=sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    for side in "LU":
        m.add_component(f"ipopt_z{side}_out", pyo.Suffix(direction=pyo.Suffix.IMPORT))
        m.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
    return m


def fit(count):
    """Least squares in whole numbers, which is convex."""
    random, m = np.random.default_rng(1), pyo.ConcreteModel()
    m.x = pyo.Var(range(count), domain=pyo.Integers, bounds=(-5, 5))
    rows, targets = random.normal(size=(count, count)), 5 * random.normal(size=count)
    misses = [
        sum(w * m.x[j] for j, w in enumerate(row)) - target for row, target in zip(rows, targets, strict=True)
    ]
    m.roof, m.goal = (
        pyo.Constraint(expr=pyo.summation(m.x) <= 100),
        pyo.Objective(expr=sum(e**2 for e in misses)),
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def knapsacks(domain):
    random, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x = pyo.Var(range(40), domain=domain)
    weights = random.integers(10, 99, (5, 40)).tolist()
    m.room = pyo.Constraint(
        range(5), rule=lambda _, k: sum(w * m.x[j] for j, w in enumerate(weights[k])) <= 999
    )
    worth = (np.sum(weights, axis=0) + random.integers(0, 50, 40)).tolist()
    m.goal = pyo.Objective(expr=sum(w * m.x[j] for j, w in enumerate(worth)), sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize(
    "options", [{"max_iter": "2", "tol": "1d-9"}, {"OF_max_iter": np.int64(2), "tol": 1}]
)
def test_numbers_written_as_text_and_the_prefix_for_files(options):
    assert solve("ipopt", valley(), options=options).solver.iterations == 2


@pytest.mark.parametrize(
    ("name", "option"),
    [("ipopt", "tol"), ("ipopt", "mu_strategy"), ("bonmin", "algorithm"), ("highs", "presolve")],
)
def test_a_rejected_option_is_named_alone(name, option):
    model = knapsacks(pyo.UnitInterval) if name == "highs" else valley()
    with pytest.raises(tc.InputError, match=f"refused the option {option} = 'lots'"):
        solve(name, model, options={option: "lots"})


def test_the_options_file_is_read_at_each_solve(tmp_path):
    free = solve("ipopt", valley()).solver.iterations
    for limit in (1, 3):
        (tmp_path / "ipopt.opt").write_text(f"# a limit\nmax_iter {limit}\n")
        assert solve("ipopt", valley()).solver.iterations == limit
    (tmp_path / "ipopt.opt").write_text("max_itr 3\n")
    with pytest.raises(tc.InputError, match="max_itr"):
        solve("ipopt", valley())
    (tmp_path / "ipopt.opt").unlink()
    assert solve("ipopt", valley()).solver.iterations == free > 3


@pytest.mark.parametrize(("name", "word"), [("ipopt", "EXIT"), ("bonmin", "Cbc"), ("highs", "Objective")])
def test_logfile(name, word, tmp_path, capfd):
    for _ in range(2):
        model = {"ipopt": valley(), "bonmin": fit(3), "highs": knapsacks(pyo.UnitInterval)}[name]
        (tmp_path / "run.log").write_text("stale")
        solve(name, model, logfile="run.log")
        text = (tmp_path / "run.log").read_text()
        assert word in text
        assert "stale" not in text
    assert capfd.readouterr() == ("", "")
    with pytest.raises(tc.InputError, match="logfile"):
        solve(name, model, logfile="nowhere/run.log")


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("scaled", [False, True])
def test_a_warm_start_from_the_multipliers_and_scaling_that_changes_no_result(sense, scaled):
    plain, m = valley(sense), valley(sense)
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update([(m.x, 4), (m.roof, 20), (m.goal, 3)])
    solve("ipopt", plain)
    exact = {"bound_relax_factor": 0}
    solve("ipopt", m, options=exact)
    assert m.dual[m.roof] == pytest.approx(plain.dual[plain.roof], rel=1e-4)
    assert m.ipopt_zU_out[m.x] == pytest.approx(plain.ipopt_zU_out[plain.x], rel=1e-4)
    m.ipopt_zL_in.update(m.ipopt_zL_out)
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    pushes = dict.fromkeys(
        ["warm_start_bound_push", "warm_start_mult_bound_push", "warm_start_slack_bound_push"], 1e-12
    )
    options = {"warm_start_init_point": "yes", "mu_init": 1e-9, "tol": 1e-6, **pushes, **exact}
    assert solve("ipopt", m, options=options).solver.iterations == 0
    m.dual.clear()
    assert solve("ipopt", m, options=options).solver.iterations > 0


def test_scaling_factors_reach_ipopt():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.goal = pyo.Objective(expr=1e-14 * (m.x - 3) ** 2)
    solve("ipopt", m)
    assert m.x.value == 0
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.goal] = 1e14
    solve("ipopt", m, options={"nlp_scaling_method": "user-scaling"})
    assert m.x.value == pytest.approx(3)


def test_only_true_duals_are_written():
    ours, theirs, whole = knapsacks(pyo.UnitInterval), knapsacks(pyo.UnitInterval), fit(3)
    solve("highs", ours)
    duals = Highs().solve(theirs).solution_loader.get_duals()
    assert [ours.dual[row] for row in ours.room.values()] == pytest.approx(
        [duals[r] for r in theirs.room.values()]
    )
    ours.x[0].domain = pyo.Binary
    solve("highs", ours)
    solve("bonmin", whole)
    assert len(ours.dual) == len(whole.dual) == 0


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bonmin", {"node_limit": 30, "node_comparison": "depth-first"}),
        ("bonmin", {"bonmin.solution_limit": "1"}),
        ("highs", {"mip_max_nodes": 1}),
        ("highs", {"mip_max_improving_sols": 1}),
    ],
)
def test_a_limit_on_work_keeps_its_incumbent(name, options):
    m = fit(14) if name == "bonmin" else knapsacks(pyo.Binary)
    results = solve(name, m, options=options, timelimit=50)
    assert results.solver.termination_condition == "maxIterations"
    assert pyo.value(m.goal) == pytest.approx(
        results.problem[0]["Upper bound" if name == "bonmin" else "Lower bound"]
    )
    with pytest.warns(tc.TcpyomoWarning):
        solution = tc.solve_model(
            m, method="bigm", options={"minlp_solver" if name == "bonmin" else "mip_solver": options}
        )
    assert (solution.status, solution.objective) == ("failed", pytest.approx(pyo.value(m.goal)))


def test_bonmin_hands_over_its_incumbent_at_the_time_limit_and_works_again():
    results = solve("bonmin", m := fit(25), timelimit=4, options={"node_comparison": "depth-first"})
    assert results.solver.termination_condition == "maxTimeLimit"
    assert pyo.value(m.goal) == pytest.approx(results.problem.upper_bound)
    assert pyo.check_optimal_termination(solve("bonmin", fit(3)))


@pytest.mark.parametrize("algorithm", ["B-BB", "B-OA", "B-QG", "B-Hyb"])
def test_each_of_bonmins_algorithms_reaches_the_optimum(algorithm):
    solve("bonmin", m := fit(4), options={"bonmin.algorithm": algorithm})
    assert pyo.value(m.goal) == pytest.approx(tc.solve_model(fit(4)).objective)


def test_solver_objects_of_the_new_interface():
    expected = pytest.approx(tc.solve(ITEM).objective, rel=1e-6)
    assert tc.solve(ITEM, method="loa", mip_solver=Highs()).objective == expected
    assert tc.solve(ITEM, nlp_solver=Ipopt(executable=str(IPOPT))).objective == expected
    quiet = {"global_solver": {"display/verblevel": 0}}
    proved = tc.solve_model(fit(3), method="global", global_solver=ScipDirect(), options=quiet)
    assert (proved.guarantee, proved.objective) == ("global", pytest.approx(tc.solve_model(fit(3)).objective))


# Like Ipopt 3.13.2, it takes few options on its command line, and has no max_wall_time.
OLD_IPOPT = """#!{python}
import os, sys
if sys.argv[1] in ("-v", "--version"):
    sys.exit(print("Ipopt 3.13.2 (Linux x86_64), ASL(20190605)"))
given = dict(word.split("=", 1) for word in sys.argv[3:])
for name in given.keys() - {{"option_file_name", "print_level", "tol", "max_iter", "max_cpu_time"}}:
    sys.exit(f'Unknown keyword "{{name}}"')
text = open(given["option_file_name"]).read()
open("seen.txt", "w").write(text)
for name in {{"max_wall_time", "no_such"}} & set(text.split()):
    sys.exit(f'Read Option: "{{name}}". It is not a valid option. Check the list of available options.')
os.execv("{ipopt}", ["{ipopt}", *sys.argv[1:]])
"""


@pytest.fixture
def idaes(tmp_path, monkeypatch):
    (folder := tmp_path / "idaes" / "bin").mkdir(parents=True)
    monkeypatch.setenv("IDAES_DATA", str(folder.parent))
    return folder


def test_one_spelling_serves_an_old_ipopt_program(idaes, tmp_path):
    (idaes / "ipopt").write_text(OLD_IPOPT.format(python=sys.executable, ipopt=IPOPT))
    (idaes / "ipopt").chmod(0o755)
    (tmp_path / "ipopt.opt").write_text("max_iter 321\n")
    options = {"nlp_solver": {"max_wall_time": 30, "acceptable_iter": "9", "OF_mu_init": 1e-5}}
    objectives = [
        tc.solve_model(valley(), nlp_solver=s, options=options).objective for s in ("embedded", "idaes")
    ]
    assert objectives[1] == pytest.approx(objectives[0])
    seen = (tmp_path / "seen.txt").read_text().splitlines()
    assert {"max_cpu_time 30", "acceptable_iter 9", "mu_init 1e-05", "max_iter 321"} <= set(seen)
    for source in ("embedded", "idaes"):
        with pytest.raises(tc.InputError, match="refused the option no_such = 1"):
            tc.solve(ITEM, nlp_solver=source, options={"nlp_solver": {"no_such": 1}})


# It complains of an option in its log, but exits as usual and writes a result.
COMPLAINING_IPOPT = """#!{python}
import os, sys
if sys.argv[1] not in ("-v", "--version"):
    print('Read Option: "no_such". It is not a valid option.', flush=True)
os.execv("{ipopt}", ["{ipopt}", *sys.argv[1:]])
"""


def test_ipopts_log_is_blamed_only_for_a_solve_that_failed(idaes):
    (idaes / "ipopt").write_text(COMPLAINING_IPOPT.format(python=sys.executable, ipopt=IPOPT))
    (idaes / "ipopt").chmod(0o755)
    assert tc.solve(ITEM, nlp_solver="idaes").guarantee == "global"
    with pytest.raises(tc.InputError, match="Ipopt refused the option no_such"):
        tc.solve(ITEM, nlp_solver="idaes", options={"nlp_solver": {"max_iter": 1}})


@pytest.mark.filterwarnings("ignore::tcpyomo.TcpyomoWarning")
@pytest.mark.parametrize("source", ["embedded", "idaes"])
def test_the_options_file_overrides_our_defaults(source, idaes, tmp_path):
    os.symlink(IPOPT, idaes / "ipopt")
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    assert tc.solve(ITEM, nlp_solver=source).status == "failed"


def test_an_option_that_an_outside_bonmin_rejects_is_named(idaes, monkeypatch):
    monkeypatch.setenv("PATH", "")
    (idaes / "bonmin").write_text(OLD_IPOPT.format(python=sys.executable, ipopt=IPOPT))
    (idaes / "bonmin").chmod(0o755)
    with pytest.raises(tc.InputError, match="refused the option no_such = 1"):
        tc.solve_model(
            valley(), method="bigm", minlp_solver="bonmin", options={"minlp_solver": {"no_such": 1}}
        )


@pytest.mark.parametrize("name", ["bonmin", "couenne"])
def test_idaes_programs_are_found_off_the_path(name, idaes, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(tc.InputError, match="idaes get-extensions"):
        tc.solve_model(valley(), method="bigm", minlp_solver=name)
    os.symlink(IPOPT, idaes / name)
    solution = tc.solve_model(valley(), method="bigm", minlp_solver=name)
    assert solution.solver.startswith(f"bigm: {name}")
    assert solution.objective == pytest.approx(tc.solve_model(valley()).objective)


def test_shared_expressions_stay_shared_in_an_nl_file(tmp_path):
    m = pyo.ConcreteModel()
    deep = m.x = pyo.Var(bounds=(0, 1), initialize=0.5)
    for _ in range(16):
        deep = pyo.sin(deep) * pyo.cos(deep)
    m.goal = pyo.Objective(expr=deep)
    Copy(Translation(m).program).model.write("copy.nl")
    assert len((tmp_path / "copy.nl").read_text().splitlines()) < 200


def test_work_that_never_ends_is_stopped_in_any_thread():
    def stubborn():
        while True:
            try:
                time.sleep(0.001)
            except Exception:
                continue

    results = [in_time(0.05, stubborn), in_time(50, lambda: "done")]
    thread = threading.Thread(target=lambda: results.append(in_time(0.05, stubborn)), daemon=True)
    thread.start()
    thread.join(20)
    assert results == [None, "done", None]


def test_stopping_the_construction_of_a_component_logs_nothing(caplog):
    def endless(*_):
        while True:
            pass

    def build(rule):
        pyo.ConcreteModel().row = pyo.Constraint(rule=rule)

    assert in_time(0.05, lambda: build(endless)) is None
    assert not caplog.records
    assert not logging.getLogger("pyomo.core").filters
    with pytest.raises(ZeroDivisionError):
        in_time(50, lambda: build(lambda _: 1 / 0))
    assert "ZeroDivisionError" in caplog.text
