"""What a user finds in the model, and what is refused."""

import re
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pyomo.environ as pyo
import pytest

import pp_restoration as ppr
from pp_restoration.model.compile import StandardForm
from pp_restoration.research import build
from pp_restoration.research.names import AXES
from pp_restoration.solver import milp

from ..support import systems
from ..support.field_nets import empty
from ..support.heat_support import loop
from .support import optimise

DOCS = Path(__file__).parents[2] / "docs"


def odd_study(**options):
    """No index is its row's number. The MEG cannot serve both loads."""
    net = empty()
    pp.create_buses(net, 3, 10.0, index=[30, 10, 20])
    for index, start, end in ((7, 30, 10), (5, 10, 20)):
        pp.create_line_from_parameters(net, start, end, 1.0, 0.1, 0.1, 0.0, 1.0, index=index)
    pp.create_switch(net, 20, 5, "l")
    pp.create_load(net, 10, 0.3, index=8)
    pp.create_load(net, 20, 0.4, index=4)
    net.load["shed_cost_per_mwh"] = [900.0, 500.0]
    net.bus["meg_connectable"] = [True, False, True]
    ppr.create_meg(net, 0.5, cost_per_mwh=100.0, reserve_cost_per_mwh=0.0)
    net.meg.index = [6]
    return ppr.Study(net, steps=2, step_h=0.5, **options)


def test_components_are_indexed_by_the_users_elements():
    model = ppr.build_model(odd_study())
    assert set(model.meg_at) == {(6, 30), (6, 20)}
    assert set(model.line_closed) == {5, 7}
    model.meg_at[6, 30].fix(1)
    assert optimise(model) == pytest.approx(0.5 * 100 + 0.2 * 500)
    calm = model.day[0]
    assert pyo.value(calm.p["meg", 6, 1]) == pytest.approx(0.5)
    assert calm.shed["load", 4, 0].value == pytest.approx(0.5)
    assert calm.p_flow["line", 5, 0].value == pytest.approx(0.2)
    drop = 2 * 0.1 / 10**2 * 0.2
    assert calm.v[10, 0].value - calm.v[20, 0].value == pytest.approx(drop)


def test_a_day_has_the_failures_that_the_table_says():
    study = odd_study(strikes=systems.history({5: 1}, {5: 1}, {7: 0}), isolation="ends")
    model = ppr.build_model(study, method="stochastic")
    failures = model.strikes.dropna().set_index("sample")[["element", "step"]]
    assert failures.to_dict("index") == {1: {"element": 5, "step": 1}, 2: {"element": 7, "step": 0}}
    assert list(model.day) == [0, 1, 2]
    assert [model.day[1].p_flow["line", 5, t].bounds for t in (0, 1)] == [(None, None), (0, 0)]


def test_duals_are_the_price_of_power_and_the_worst_distribution():
    study = odd_study(strikes=systems.history({}, {}, {}, {5: 1}), isolation="ends")
    model = ppr.build_model(study, method="stochastic", meg_buses={6: 30})
    optimise(model)
    for change in ("core.fix_integer_vars", "core.relax_integer_vars"):
        pyo.TransformationFactory(change).apply_to(model)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    optimise(model)
    assert model.dual[model.worst_case[1, 1]] == pytest.approx(0.25)
    assert model.dual[model.day[0].p_balance[20, 1]] == pytest.approx(0.75 * 0.5 * 500)
    assert ppr.plan_from_model(model).res_meg.bus[6] == 30


def test_an_lp_file_names_its_rows_and_has_the_same_optimum(tmp_path):
    highspy = pytest.importorskip("highspy")
    model, path = ppr.build_model(systems.power_only()), str(tmp_path / "model.lp")
    model.write(path, io_options={"symbolic_solver_labels": True})
    assert "day(0)_p_balance(3_1)" in Path(path).read_text()
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimise(model), rel=2e-4)


def test_a_wish_about_a_line_without_a_switch_is_not_lost():
    model = ppr.build_model(odd_study())
    model.wish = pyo.Constraint(expr=model.line_closed[7] == 0)
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible


def test_identical_megs_can_be_told_apart():
    net = odd_study().net
    ppr.create_meg(net, 0.5, cost_per_mwh=100.0, reserve_cost_per_mwh=0.0)
    model = ppr.build_model(ppr.Study(net, steps=1))
    model.placed[6].fix(0)
    optimise(model)
    assert ppr.plan_from_model(model).res_meg.bus.notna().to_dict() == {6: False, 7: True}


def test_further_strikes_widen_only_the_limits_that_are_not_given(caplog):
    study, further = odd_study(isolation="ends"), systems.history({5: 0, 7: 0})
    calm = optimise(ppr.build_model(study, method="robust"))
    model = ppr.build_model(study, method="robust", strikes=further)
    assert optimise(model) == pytest.approx(0.4 * 100 + 0.3 * 900)
    plan = ppr.plan_from_model(model)
    assert (plan.max_failures, plan.max_outage_h) == (2, 2.0)
    assert not caplog.records
    model = ppr.build_model(study, method="robust", strikes=further, max_failures=1)
    assert optimise(model) == pytest.approx(calm)
    assert "strikes, sample 0: has a day in the model" in caplog.text


def test_a_three_winding_transformer_has_its_star_point_and_its_sides():
    net = empty()
    buses = [pp.create_bus(net, kv) for kv in (110.0, 20.0, 10.0)]
    pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV", index=3)
    pp.create_load(net, 2, 1.0)
    pp.create_ext_grid(net, 0)
    study = ppr.Study(net, steps=1, live_grids=[0])
    model = ppr.build_model(study)
    assert optimise(model) == pytest.approx(systems.solve(study).objective, abs=1e-3)
    assert model.day[0].v["star_3", 0].value == pytest.approx(1.0, abs=0.02)
    assert ppr.plan_from_model(model).res_trafo3w.closed_lv[3]


def test_features_that_it_cannot_express_are_refused_by_name():
    net, heat_net = systems.with_heat().net, loop(length_km=0.3)
    net.load["divisible"] = [True, False, True]
    heat_net.circ_pump_pressure[["pump_bus", "pump_p_mw"]] = 1, 0.01
    with pytest.raises(ppr.InputError) as error:
        ppr.build_model(ppr.Study(net, heat_net, steps=2))
    whole, pump = error.value.problems
    assert whole.startswith("load 1: the model cannot express divisible=False")
    assert re.match("circ_pump_pressure 0: .* a pump .* pump_bus", pump)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "method: is 'best'"),
        ({"method": "stochastic", "radius_h": 1.0}, "radius_h: has no effect"),
        ({"margins": {"losses": 0.1}}, "margins: is .* 'loss'"),
        ({"margins": {"loss": "0.1"}}, "margins loss: give a number"),
        ({"margins": 0.1}, "margins: is 0.1"),
        ({"strikes": systems.history({9: 0})}, "strikes, line 9"),
    ],
)
def test_unusable_options_are_refused(options, message):
    with pytest.raises(ppr.InputError, match=message):
        ppr.build_model(odd_study(), **options)


def test_a_model_that_is_too_large_is_refused_with_its_size_before_it_is_built(monkeypatch):
    net = pn.case33bw()
    ppr.create_meg(net, 1.0)
    strikes = ppr.sample_strikes(net, samples=60, max_failures=3, steps=96, seed=0)
    monkeypatch.delattr(milp, "joint_model")
    with pytest.raises(ppr.InputError, match=r"days of 96 steps .*\d million coeff.* GB.*solve"):
        ppr.build_model(ppr.Study(net, strikes=strikes, steps=96))


@pytest.mark.parametrize("seed", range(3))
def test_the_size_is_known_beforehand_to_within_a_third(seed, monkeypatch):
    sizes = []
    monkeypatch.setattr(build, "_refuse_size", lambda size, *_: sizes.append(size))
    model = ppr.build_model(systems.random_study(seed, hard=True, heat=seed == 1, steps=6))
    assert sizes == [pytest.approx(StandardForm(model).lp.matrix.nnz, rel=1 / 3)]


def test_the_manual_has_every_name():
    named = set(re.findall(r"`(?:[\w\[\]]+\.)?(\w+)", (DOCS / "model.md").read_text()))
    assert set(AXES) - {"site", "closed"} <= named
