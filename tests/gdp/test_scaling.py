"""Variables that are far smaller than their bounds suggest, in rows that grow fast."""

import math

import pyomo.environ as pyo
import pytest

import tcpyomo as tc
from tcpyomo.guarantee import GAP


def model_of_three():
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, 9))
    return m


@pytest.mark.parametrize("power", [2, 4])
@pytest.mark.parametrize("size", [1e-2, 1e-3, 1e-4, 1e-5])
def test_a_power_excuses_no_broken_row(size, power):
    m = model_of_three()
    m.bowl = pyo.Constraint(expr=(m.x / size) ** power + m.y**2 <= m.z)
    m.goal = pyo.Objective(expr=m.z - power * m.x / size - 2 * m.y)
    assert tc.solve_model(m).objective == pytest.approx(-power, rel=GAP)


@pytest.mark.parametrize("size", [1e-1, 3e-3, 3e-4])
def test_an_exponential_excuses_no_broken_row(size):
    m = model_of_three()
    m.y.setlb(1)
    m.rest = pyo.Constraint(expr=2 * m.y * pyo.exp(-m.x / size) <= m.z)
    m.goal = pyo.Objective(expr=m.z + m.x / size)
    assert tc.solve_model(m).objective == pytest.approx(1 + math.log(2), rel=GAP)
