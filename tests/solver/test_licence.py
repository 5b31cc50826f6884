"""What Gurobi's licence refuses, HiGHS solves."""

from unittest.mock import Mock

import numpy as np
import pytest
from scipy import sparse

import pp_restoration as ppr
from pp_restoration.model.compile import Lp
from pp_restoration.solver import backend

from ..support import systems

gurobipy = pytest.importorskip("gurobipy")
CODES = gurobipy.GRB.Error


def refuse(monkeypatch, when, code=CODES.SIZE_LIMIT_EXCEEDED):
    """Stands in for the licence, so that this holds with any. Gives the refused models' sizes."""
    refused = []

    class Model(gurobipy.Model):
        def optimize(self):
            self.update()
            if when(self):
                refused.append(self.NumVars)
                raise gurobipy.GurobiError(code, "refused")
            super().optimize()

    monkeypatch.setattr(gurobipy, "Model", Model)
    return refused


def warnings_of(caplog):
    return [record for record in caplog.records if record.name == backend.__name__]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["decomposition", "ccg"])
@pytest.mark.parametrize("code", [CODES.SIZE_LIMIT_EXCEEDED, CODES.NO_LICENSE])
def test_a_licence_that_ends_after_the_first_plan_costs_one_warning(
    algorithm, code, monkeypatch, caplog
):
    study, plans = systems.power_only(), []
    expected = systems.solve(study)
    refused = refuse(monkeypatch, lambda _: plans, code)
    plan = systems.solve(study, solver="gurobi", algorithm=algorithm, on_plan=plans.append)
    assert len(refused) > 1 and len(warnings_of(caplog)) == 1
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(expected.objective, rel=1e-4)


@pytest.mark.slow
def test_programmes_of_both_solvers_work_together_in_solve_and_certify(monkeypatch, caplog):
    study = systems.with_heat()
    expected = systems.solve(study)
    refuse(monkeypatch, lambda model: model.NumConstrs % 2)
    plan = systems.solve(study, solver="gurobi")
    assert plan.objective == pytest.approx(expected.objective, rel=1e-4)
    refuse(monkeypatch, lambda _: True)
    assert ppr.certify(plan, solver="gurobi", progress=False).status == "optimal"
    assert len(warnings_of(caplog)) == 2


def test_highs_takes_over_a_programme_with_all_its_changes(monkeypatch):
    refused = refuse(monkeypatch, lambda model: model.NumConstrs > 2)
    matrix, none = sparse.csr_array([[1.0, 1.0, 1.0]]), np.array([np.inf])
    lp = Lp(np.array([1.0, 2, 3]), np.zeros(3), np.full(3, 9.0), matrix, np.array([6.0]), none, 10)
    program = backend.load(lp, "gurobi")
    assert program.solve().objective == pytest.approx(16) and not refused
    program.set_bounds(np.array([0]), np.array([0.0]), np.array([2.0]))
    program.set_costs(np.array([1]), np.array([5.0]))
    cuts = sparse.csr_array([[0, 1.0, 0], [0, 1.0, 0], [0, 0, 1.0]])
    program.add_rows(cuts, np.array([8.0, 1.0, 1.0]))
    program.drop_rows(np.array([1]))
    solution = program.solve()
    assert refused and solution.x == pytest.approx([2, 1, 3])
    assert solution.objective == pytest.approx(26)
    assert program.row_prices() == pytest.approx([3, 2, 0])
    assert program.basis() == ([-2, 0, 0], [-1, -1, 0])
    assert lp.cost[1] == 2 and lp.upper[0] == 9


@pytest.mark.parametrize(("most_variables", "is_full"), [(2000, False), (np.inf, True)])
def test_a_limited_licence_is_told_from_a_full_one(most_variables, is_full, monkeypatch):
    def optimize(model):
        model.update()
        if model.NumVars > most_variables:
            raise gurobipy.GurobiError(CODES.SIZE_LIMIT_EXCEEDED, "refused")

    monkeypatch.setattr(
        backend._Gurobi, "solve", lambda self: self._optimize() or Mock(optimal=True)
    )
    monkeypatch.setattr(gurobipy, "Model", type("Model", (gurobipy.Model,), {"optimize": optimize}))
    assert backend.takes_large_programmes("gurobi") == is_full
