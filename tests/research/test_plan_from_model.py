"""A user's constraints hold in whatever takes the plan, and the plan claims nothing more."""

from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest

import pp_restoration as ppr

from ..support import systems
from ..support.field_nets import feeder
from .support import optimise

STEPS, CAP_MWH, LEAST_SHARE = 3, 0.9, 0.25


@cache
def study():
    """Without a cap, the MEG serves both loads."""
    net = feeder([0.2, 0.3])
    net.load["shed_cost_per_mwh"] = [900.0, 500.0]
    ppr.create_meg(net, 0.8, cost_per_mwh=100.0, reserve_cost_per_mwh=0.0, ramp_mw_per_h=5.0)
    strikes = systems.history({}, {1: 2})
    return ppr.Study(net, strikes=strikes, steps=STEPS, isolation="ends")


def new_model(**options):
    return ppr.build_model(study(), method="stochastic", meg_buses={0: 1}, **options)


def with_cap(model, days=None):
    model.cap = pyo.Constraint(
        days or list(model.day),
        rule=lambda m, k: sum(m.day[k].p["meg", 0, t] for t in range(STEPS)) <= CAP_MWH,
    )
    return model


def plan_of(model):
    optimise(model)
    return ppr.plan_from_model(model)


@cache
def capped():
    model = with_cap(new_model())
    for t in range(STEPS):
        model.day[0].shed["load", 1, t].setub(1 - LEAST_SHARE)
    return plan_of(model)


def served_mw(plan, strike=None):
    nets = (ppr.apply_plan(plan, step=step, strike=strike)[0] for step in range(STEPS))
    return np.array([net.load.p_mw * net.load.scaling * net.load.in_service for net in nets])


def test_a_cap_and_a_least_share_bind_in_the_tables_and_in_the_nets():
    plan = capped()
    assert plan.res_meg.energy_mwh[0] == pytest.approx(CAP_MWH)
    assert plan.res_load.served_mwh.tolist() == pytest.approx([0.6, 0.3])
    served = served_mw(plan)
    assert served.sum(axis=1) == pytest.approx(plan.res_step.served_mw)
    assert served[:, 1].min() >= LEAST_SHARE * 0.3 - 1e-6
    assert plan.objective == pytest.approx(0.9 * 100 + 0.6 * 500, rel=1e-5)
    assert ppr.validate(plan, study().strikes).ok


def test_the_cap_holds_on_the_models_other_days_and_on_no_others():
    plan = plan_of(with_cap(new_model(strikes=systems.history({1: 1}))))
    days = systems.history({}, {1: 2}, {1: 1}, {0: 1})
    fuel = ppr.evaluate(plan, days).adjustment_cost
    assert fuel.tolist() == pytest.approx([100 * CAP_MWH] * 4, rel=1e-5)
    assert served_mw(plan, systems.history({1: 2})).sum() == pytest.approx(CAP_MWH)
    model = with_cap(new_model(), days=[0])
    for at in model.high:
        model.high[at].fix(0.8)
        model.low[at].fix(0.0)
    free = ppr.evaluate(plan_of(model), days[:3]).adjustment_cost
    assert free.tolist() == pytest.approx([90.0, 120.0, 90.0], rel=1e-5)


def test_a_day_without_weight_wastes_nothing():
    model = with_cap(new_model(strikes=systems.history({1: 0})))
    optimise(model)
    scores = ppr.evaluate(ppr.plan_from_model(model), systems.history({1: 0}))
    assert scores.unserved_power_mwh.item() == pytest.approx(0.9, rel=1e-5)


def on_a_day_without_weight(least_share):
    """The far load is cut off in the one scenario, so only a rule for day 0 asks for its supply."""
    net = feeder([0.2, 0.3], priority=[1, 3])
    net.line["c_nf_per_km"] = 200.0
    ppr.create_meg(net, 0.4, reserve_cost_per_mwh=50.0)
    struck = ppr.Study(net, steps=1, strikes=systems.history({1: 0}), isolation="ends")
    model = ppr.build_model(struck, method="stochastic", meg_buses={0: 1}, margins={"loss": 0.01})
    model.day[0].shed.setub(1 - least_share)
    return model


def test_no_breach_keeps_a_rule_on_a_day_without_weight():
    plan = plan_of(on_a_day_without_weight(0.7))
    assert (plan.res_load.served_mwh / plan.res_load.demand_mwh).min() >= 0.7 - 1e-6
    assert plan.holds_in_ac
    results = pyo.SolverFactory("highs").solve(on_a_day_without_weight(0.9), load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible


def test_a_breach_that_a_user_allows_is_named():
    model = on_a_day_without_weight(0.9)
    model.day[0].p_over.setub(None)
    with pytest.raises(ppr.InputError, match=r"breaches day\[0\].p_over\[1,0\] by 0.0"):
        plan_of(model)


def test_a_bound_keeps_a_unit_from_helping_with_the_losses():
    """The load needs all of both units, and in AC the slack is left with more."""
    net = feeder([0.5])
    net.line["r_ohm_per_km"] = 8.0
    ppr.create_meg(net, 0.3, cost_per_mwh=10.0)
    pp.create_gen(net, 1, 0.1, min_p_mw=0.0, max_p_mw=0.25, min_q_mvar=-0.3, max_q_mvar=0.3)
    pp.create_poly_cost(net, 0, "gen", cp1_eur_per_mw=200.0)
    model = ppr.build_model(ppr.Study(net, steps=1), meg_buses={0: 0})
    model.high["gen", 0, 0].fix(0.25)
    model.day[0].in_band["gen", 0, 0].setub(0.2)
    plan = plan_of(model)
    assert "fixes or bounds high, in_band" in plan.notes[0]
    assert plan.res_unit.p_mw.tolist() == pytest.approx([0.3, 0.2], abs=1e-6)


def test_a_failure_that_leaves_the_same_islands_has_the_models_day():
    """Lines 1 and 2 lie in one section."""
    net = feeder([0.2, 0.3, 0.1], switches="none")
    ppr.create_meg(net, 0.8, reserve_cost_per_mwh=0.0)
    pp.create_switch(net, 1, 1, "l")
    sectioned = ppr.Study(net, steps=STEPS, strikes=systems.history({1: 0}))
    model = ppr.build_model(sectioned, method="stochastic", meg_buses={0: 1})
    model.low.fix(0.0)
    model.high.fix(0.8)
    model.day[1].shed["load", 0, 0].fix(0.5)
    plan = plan_of(model)
    assert served_mw(plan, systems.history({2: 0}))[:, 0] == pytest.approx([0.1, 0.2, 0.2])


def test_a_unit_that_a_cap_holds_below_its_minimum_is_named():
    net = feeder([0.4])
    ppr.create_meg(net, 0.5, min_p_mw=0.3)
    model = ppr.build_model(ppr.Study(net, steps=1))
    model.on.fix(1)
    model.cap = pyo.Constraint(expr=model.day[0].p["meg", 0, 0] <= 0.2)
    plan = plan_of(model)
    assert any("runs MEG 0 0.1 MW below its minimum" in note for note in plan.notes)
    assert plan.holds_in_ac is False


def test_a_load_that_also_feeds_in_needs_no_prescribed_day():
    net = feeder([0.2, 0.3])
    ppr.create_meg(net, 0.3)
    profiles = {"load.p_mw": pd.DataFrame({1: [0.3, -0.1]})}
    assert plan_of(ppr.build_model(ppr.Study(net, steps=2, profiles=profiles))).model_dispatch.empty


def test_it_claims_no_bound_and_says_where_its_shortfall_comes_from():
    plan = capped()
    assert plan.status == "feasible"
    assert (plan.lower_bound, plan.layout_bound, plan.upper_bound) == (-np.inf, -np.inf, np.inf)
    assert plan.res_load.cause[1] == "model"
    assert "Pyomo model that adds cap" in str(plan)
    assert "Proven" not in str(plan)
    with pytest.raises(ppr.InputError, match="constraints of your model"):
        ppr.certify(plan)


def test_a_saved_plan_keeps_the_models_days(tmp_path):
    ppr.to_json(capped(), tmp_path / "plan.json")
    plan = ppr.from_json(tmp_path / "plan.json")
    assert plan.status == "feasible"
    assert served_mw(plan) == pytest.approx(served_mw(capped()))
    assert str(plan) == str(capped())


@pytest.mark.slow
def test_the_order_the_report_and_a_replan_follow_the_models_day(tmp_path, caplog):
    plan = capped()
    assert not ppr.switching_order(plan).problem.any()
    assert ppr.outages(plan).unserved_mwh.sum() == pytest.approx(0.6)
    ppr.write_report(plan, tmp_path / "report.html")
    assert "Pyomo model that adds cap" in (tmp_path / "report.html").read_text()
    later = ppr.solve(ppr.advance(plan, 1), progress=False)
    assert "whose changes the new study lacks" in caplog.text
    assert later.res_step.served_mw.tolist() == pytest.approx([0.5, 0.5])


def test_an_edited_plan_loses_the_models_days_with_a_warning(caplog):
    plan = plan_of(with_cap(new_model()))
    plan.res_unit[["low_mw", "high_mw"]] = 0.0, 0.7
    assert plan.status == "edited"
    assert served_mw(plan).sum() == pytest.approx(1.5)
    assert "need not keep the model's constraints" in caplog.text


def test_a_change_to_the_first_stage_alone_gives_a_plan_that_can_be_certified():
    model = new_model()
    model.cap = pyo.Constraint(expr=sum(model.high.values()) <= CAP_MWH)
    plan = plan_of(model)
    assert plan.model_dispatch.empty
    assert plan.res_meg.energy_mwh[0] == pytest.approx(CAP_MWH)
    proven = ppr.certify(plan, progress=False)
    assert proven.upper_bound == pytest.approx(plan.objective)
    assert "adds cap" in proven.notes[0]
    assert any("without your changes to the model" in note for note in proven.notes)
    assert proven.history.iteration.notna().all() and len(proven.history) > len(plan.history)
    assert proven.lower_bound == pytest.approx(
        systems.solve(study(), meg_buses={0: 1}, method="stochastic").objective, rel=2e-3
    )


def test_a_limit_on_voltage_or_reactive_power_carries_over():
    net = feeder([0.2, 0.3])
    net.load["q_mvar"] = 0.1
    ppr.create_meg(net, 0.8)
    pp.create_gen(net, 2, 0.1, min_p_mw=0.0, max_p_mw=0.3, min_q_mvar=-0.3, max_q_mvar=0.3)
    model = ppr.build_model(ppr.Study(net, steps=1), meg_buses={0: 1})
    model.day[0].v[1, 0].fix(1.02**2)
    model.day[0].q["meg", 0, 0].setub(0.01)
    plan = plan_of(model)
    assert plan.res_unit.q_mvar[0] == pytest.approx(0.01)
    pp.runpp(net := ppr.apply_plan(plan, step=0)[0])
    assert net.res_bus.vm_pu[1] == pytest.approx(1.02)


@pytest.mark.parametrize("seed", range(3))
def test_caps_on_power_and_heat_bind_in_a_coupled_system(seed):
    coupled = systems.random_study(seed, heat=True, storage=seed == 2, steps=STEPS)
    model = ppr.build_model(coupled, method="stochastic")
    free, source = plan_of(model), next(iter(model.day[0].boiler))[:2]
    burnt = free.res_unit.query("kind in ('meg', 'chp')")
    most_mwh, most_k = 0.6 * burnt.p_mw.sum(), free.res_heat_source.t_supply_k.max() - 3
    slots = list(zip(burnt.element_type, burnt.element, burnt.step, strict=True))
    for day in model.day.values():
        day.cap = pyo.Constraint(expr=sum(day.p[at] for at in slots) <= most_mwh)
        day.cool_supply = pyo.Constraint(
            range(STEPS), rule=lambda b, t: b.t_out_k[*source, t] <= most_k
        )
    cost, plan = optimise(model), ppr.plan_from_model(model)
    assert plan.res_unit.p_mw[burnt.index].sum() == pytest.approx(most_mwh, rel=1e-5)
    assert plan.res_heat_source.t_supply_k.max() <= most_k + 1e-2
    assert plan.objective == pytest.approx(cost, rel=1e-4)
    assert plan.objective > free.objective


def test_another_objective_decides_the_plan():
    model = new_model()
    model.cost.deactivate()
    model.least_fuel = pyo.Objective(expr=-sum(model.day[0].p.values()), sense=pyo.maximize)
    model.hospital = pyo.Constraint(
        range(STEPS), rule=lambda m, t: m.day[0].shed["load", 0, t] == 0
    )
    plan = plan_of(model)
    assert plan.res_load.served_mwh.tolist() == pytest.approx([0.6, 0.0], abs=1e-6)
    assert "has the objective least_fuel" in plan.notes[0]


def test_a_nonlinear_model_is_taken_as_it_is():
    model = with_cap(new_model())
    optimise(model)
    model.circle = pyo.Constraint(expr=model.day[0].q["meg", 0, 0] ** 2 <= 1)
    plan = ppr.plan_from_model(model)
    assert plan.res_meg.energy_mwh[0] == pytest.approx(CAP_MWH)
    assert any("taken as they are" in note for note in plan.notes)


def test_a_rule_that_is_switched_off_is_named_and_fails_the_validation():
    net = study().net
    net.meg["ramp_mw_per_h"] = 0.05
    profiles = {"load.scaling": pd.DataFrame({1: [0.0, 1.0]})}
    model = ppr.build_model(ppr.Study(net, steps=2, profiles=profiles))
    model.ramps.deactivate()
    plan = plan_of(model)
    assert plan.res_step.served_mw.tolist() == pytest.approx([0.2, 0.5])
    assert "with ramps switched off" in str(plan)
    assert "The schedule of MEG 0 breaks the study's rule ramps at step 1" in plan.notes
    assert set(ppr.validate(plan).violations.kind) == {"unit_ramp"}


def test_a_plan_that_fails_in_ac_says_so_and_names_margins_that_hold():
    net = study().net
    net.meg["max_p_mw"], net.line["r_ohm_per_km"] = 0.4, 8.0
    tight = ppr.Study(net, steps=1)
    plan = plan_of(ppr.build_model(tight, meg_buses={0: 0}))
    assert plan.holds_in_ac is False
    first = ppr.validate(plan).violations.iloc[0]
    assert f"{first.kind} at {first.element_type} {first.element}, at step 0 on day 0" in str(plan)
    (note,) = (note for note in plan.notes if "margins=" in note)
    margins = eval(note.split("margins=")[1].rstrip(")"))
    plan = plan_of(ppr.build_model(tight, meg_buses={0: 0}, margins=margins))
    assert plan.holds_in_ac
    assert ppr.validate(plan).ok


@pytest.mark.parametrize("other", ["sgen", "storage"])
def test_an_idle_slack_is_not_driven_in_reverse_by_the_loss_margin(other):
    net = feeder([0.5])
    ppr.create_meg(net, 0.3)
    if other == "sgen":
        pp.create_sgen(net, 1, 0.6)
    else:
        pp.create_storage(net, 1, 0.0, max_e_mwh=0.6, soc_percent=100, min_p_mw=-1, max_p_mw=1)
    model = ppr.build_model(ppr.Study(net, steps=1), margins={"loss": 0.05})
    model.idle = pyo.Constraint(expr=model.day[0].p["meg", 0, 0] == 0)
    plan = plan_of(model)
    assert plan.res_load.served_mwh[0] == pytest.approx(0.5)
    assert plan.holds_in_ac
    assert ppr.validate(plan).ok


def test_the_model_stays_as_it_is_and_its_clone_is_as_good():
    model = with_cap(new_model().clone())
    optimise(model)

    def state():
        return [(v.name, v.value, v.bounds, v.fixed) for v in model.component_data_objects(pyo.Var)]

    before = state()
    assert ppr.plan_from_model(model).study is study()
    assert state() == before


def stale(model):
    optimise(model)
    with_cap(model)


def stale_and_nonlinear(model):
    stale(model)
    model.circle = pyo.Constraint(expr=model.day[0].q["meg", 0, 0] ** 2 <= 1)


def relaxed(model):
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    model.line_closed[1].fix(0.5)
    model.not_switchable.deactivate()
    optimise(model)


def beyond_bands(model):
    model.day[0].bands.deactivate()
    model.high.fix(0.0)
    model.day[0].in_band.fix(0.4)
    optimise(model)


def with_two_objectives(model):
    optimise(model)
    model.other = pyo.Objective(expr=model.beta)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda _: None, "has no solution; solve"),
        (stale, r"break cap\[0\]; solve the model after its last change"),
        (stale_and_nonlinear, r"break cap\[0\]; solve the model after its last change"),
        (relaxed, r"line_closed\[.\] is 0.5"),
        (beyond_bands, r"misses day\[0\].bands\[meg,0,0,high\] by 0.4"),
        (with_two_objectives, "2 active objectives"),
    ],
)
def test_a_model_without_a_usable_solution_is_refused(spoil, message):
    spoil(model := new_model())
    with pytest.raises(ppr.InputError, match=message):
        ppr.plan_from_model(model)


def test_a_solution_that_closes_a_loop_is_refused():
    model = ppr.build_model(systems.power_only(), method="stochastic")
    for family in (model.one_direction, model.flow_in_tree):
        family.deactivate()
    model.line_closed.fix(1)
    optimise(model)
    with pytest.raises(ppr.InputError, match="closes a new loop.*one_direction"):
        ppr.plan_from_model(model)


def test_a_foreign_model_is_refused():
    with pytest.raises(ppr.InputError, match="ConcreteModel that build_model has not made"):
        ppr.plan_from_model(pyo.ConcreteModel())
