"""Burst pipes and stopped plants, with pandapipes as the judge."""

import numpy as np
import pytest

import pp_restoration as ppr
from pp_restoration.inputs.contents import problem_of

from ..support import heat_support
from ..support import pipes as ps
from .support import (
    HOUSE_MW,
    grid,
    on_the_grid,
    reopened,
    rows,
    served_mwh,
    solve,
    street,
    trench,
    valid,
)


def flowing(plan, step=0):
    net = ppr.apply_plan(plan, step=step)[1]
    ps.pipeflow(net)
    return net


@pytest.mark.parametrize("burst", [2, 3])
def test_a_burst_pipe_is_shut_off_on_both_sides_and_those_behind_it_are_listed(burst):
    plan = valid(solve(on_the_grid(street(valves=True), damaged={"pipe": [burst]})))
    order, net = ppr.switching_order(plan), flowing(plan)
    assert sorted(rows(order, "valve", "close")) == [2, 3, 4, 5]
    assert net.valve.index[~net.valve.opened].tolist() == [2, 3, 4, 5]
    assert served_mwh(plan) == pytest.approx([4 * HOUSE_MW, 0, 0])
    assert net.res_circ_pump_pressure.mdot_from_kg_per_s[0] == pytest.approx(0.8)
    spells = ppr.outages(plan)
    assert (spells.element.tolist(), set(spells.cause)) == ([1, 2], {"heat net damage"})
    assert spells.unserved_mwh.tolist() == pytest.approx([4 * HOUSE_MW] * 2)
    assert "This cuts off heat consumers 1, 2" in " ".join(repr(plan).split())


def test_a_section_reaches_to_the_nearest_valves():
    net = street(valves=True)
    net.valve = net.valve.drop([4, 5])
    plan = solve(on_the_grid(net, damaged={"pipe": [4]}))
    assert sorted(rows(ppr.switching_order(plan), "valve", "close")) == [2, 3]
    assert served_mwh(plan) == pytest.approx([4 * HOUSE_MW, 0, 0])
    cut_free = solve(plan.study.replace(isolation="ends"))
    assert served_mwh(cut_free) == pytest.approx([4 * HOUSE_MW, 4 * HOUSE_MW, 0])


def test_without_valves_on_the_return_side_the_consumers_own_are_closed():
    net = street(valves=True)
    net.valve = net.valve.drop([1, 3, 5])
    plan = valid(solve(on_the_grid(net, damaged={"pipe": [4]})))
    order = ppr.switching_order(plan)
    assert (rows(order, "valve", "close"), rows(order, "heat_consumer", "close")) == ([4], [2])


def ring(bore_mm):
    net = street(lift_bar=1.0)
    trench(net, 0, 3, km=0.6, bore_mm=bore_mm)
    net.heat_consumer["priority"] = [1, 3, 2]
    return net


def test_a_ring_keeps_everyone_and_loses_the_twin_pipe_too():
    plan = valid(solve(on_the_grid(ring(80.0), damaged={"pipe": [0]})))
    assert sorted(rows(ppr.switching_order(plan), "pipe", "close")) == [0, 1]
    assert served_mwh(plan) == pytest.approx([4 * HOUSE_MW] * 3)
    assert abs(flowing(plan).res_pipe.mdot_from_kg_per_s[6]) == pytest.approx(2.4)


def test_what_the_pump_cannot_drive_is_taken_from_the_least_critical():
    plan = valid(solve(on_the_grid(ring(64.0), damaged={"pipe": [0]})))
    result = flowing(plan).res_heat_consumer
    assert -1e-3 <= (result.p_from_bar - result.p_to_bar).min() < 0.05
    kept = result.mdot_from_kg_per_s / 0.8
    assert (kept[0], kept[2]) == pytest.approx((1, 1))
    assert kept[1] < 0.7
    assert plan.res_heat_consumer.demand_mwh.tolist() == pytest.approx([4 * HOUSE_MW] * 3)
    assert ppr.outages(plan)[["element", "cause"]].values.tolist() == [[1, "heat net damage"]]
    assert "Set the flow of heat consumer 1 to" in " ".join(ppr.switching_order(plan).instruction)
    mended = valid(solve(ppr.advance(plan, 1, repaired={"pipe": [0]})))
    assert "heat consumer 1 to its usual value" in " ".join(ppr.switching_order(mended).instruction)


@pytest.mark.parametrize("damage", [("pipe", 0), ("circ_pump_pressure", 0), ("junction", 0)])
def test_a_net_that_loses_all_its_water_still_gets_a_plan(damage, tmp_path):
    plan = valid(solve(on_the_grid(street(), damaged=[damage])))
    assert plan.res_step.heat_demand_mw.tolist() == pytest.approx([3 * HOUSE_MW] * 4)
    assert not plan.res_step.heat_served_mw.any()
    assert rows(ppr.switching_order(plan), "circ_pump_pressure", "close") == [0]
    assert not ppr.apply_plan(plan)[1].circ_pump_pressure.in_service.any()
    assert served_mwh(valid(solve(ppr.advance(plan, 1, repaired=[damage])))).all()


def test_a_repair_is_cleared_before_its_valves_open_and_its_pipe_starts_cold():
    net = street(1, valves=True, km=0.5)
    net.pipe.loc[0, "name"] = "High Street"
    plan = solve(on_the_grid(net, damaged={"pipe": ["High Street"]}))
    again = ppr.switching_order(solve(ppr.advance(plan, 1)))
    assert "valve" not in set(again.element_type)
    mended = valid(solve(ppr.advance(plan, 1, repaired={"pipe": [0]})))
    order = ppr.switching_order(mended)
    assert order.action[:4].tolist() == ["clear", "open", "open", "open"]
    assert 'Repaired: pipe 0 "High Street"' in repr(mended)
    assert mended.res_step.heat_served_mw.tolist() == pytest.approx([0, HOUSE_MW, HOUSE_MW])


@pytest.mark.slow
@pytest.mark.parametrize("kind", heat_support.KINDS)
def test_any_one_element_of_any_kind_of_net_can_be_damaged(kind):
    net, rng = kind(), np.random.default_rng(len(kind.__name__))
    tables = ["valve", "heat_consumer", "heat_exchanger", "flow_control", "sink", "pump", "source"]
    others = [(table, i) for table in tables if table in net for i in net[table].index]
    whole = solve(on_the_grid(net, steps=2))
    for damage in (("pipe", rng.choice(net.pipe.index)), others[rng.integers(len(others))]):
        plan = solve(whole.study.replace(damaged=[damage]))
        assert ppr.validate(plan).ok or not ppr.validate(whole).ok
        assert plan.res_step.heat_demand_mw[0] == pytest.approx(whole.res_step.heat_demand_mw[0])


def test_crews_repair_the_pipe_first_whose_heat_is_worth_more(tmp_path):
    net, heat_net = grid(), street(valves=True)
    net.line["repair_h"], heat_net.pipe["repair_h"] = 2.0, 2.0
    heat_net.heat_consumer[["power_bus", "time_constant_h"]] = 1, 10.0
    ppr.create_crew(net)
    damaged = {"line": [2], "pipe": [2]}
    study = ppr.Study(net, heat_net, steps=6, live_grids=[0], damaged=damaged, outdoor_t_k=264.15)
    recovery = ppr.plan_recovery(study, method="stochastic", time_limit_s=1, progress=False)
    assert recovery.repairs[["element_type", "done_h"]].values.tolist() == [
        ["pipe", 2],
        ["line", 4],
    ]
    back_h = recovery.res_consumer.query("carrier == 'heat'").set_index("element").back_h
    assert back_h[0] == 0
    assert back_h[[1, 2]].between(2, 3).all()
    valid(recovery)
    assert sorted(rows(ppr.switching_order(recovery), "valve", "open")) == [2, 3, 4, 5]
    assert ppr.advance(recovery, 1).heat_net.pipe.repair_h[2] == pytest.approx(1)
    saved = reopened(recovery, tmp_path)
    assert saved.res_indoor.equals(recovery.res_indoor)
    last_k = saved.plans[4].res_indoor.query("element == 2 and step == 1").t_k.item()
    assert recovery.res_indoor.query("element == 2 and step == 5").t_k.item() == pytest.approx(
        last_k
    )
    ppr.write_report(saved, tmp_path / "report.html")
    assert "2 buildings get too cold" in (tmp_path / "report.html").read_text()
    heat_net.pipe["repair_h"] = np.nan
    with pytest.raises(ppr.InputError, match="pipe 2: is damaged, but has no repair_h"):
        ppr.schedule_repairs(study.replace(heat_net=heat_net))


def test_the_other_side_stays_open_where_a_second_burst_needs_it():
    plan = valid(solve(on_the_grid(ring(80.0), damaged={"pipe": [0, 7]})))
    assert served_mwh(plan) == pytest.approx([4 * HOUSE_MW] * 3)


def test_only_damage_whose_repair_brings_the_water_back_is_blamed():
    study = on_the_grid(ring(80.0), damaged={"pipe": [0, 4], "heat_consumer": [2]})
    hindered = problem_of(study).shutoff.hindered
    assert hindered["heat_consumer", 2].by == (("heat_consumer", 2),)
    for house in (0, 1):
        (pipe,) = hindered["heat_consumer", house].by
        mended = study.replace(damaged=[ref for ref in study.damaged if ref != pipe])
        assert served_mwh(solve(mended))[house] > 0


def with_a_second_plant(net, house, kg_per_s):
    ps.create_circ_pump_const_mass_flow(
        net, 2 * house + 3, 2 * house + 2, None, kg_per_s, t_flow_k=heat_support.SUPPLY_K, type="t"
    )
    return net


@pytest.mark.parametrize("burst", [2, 3])
def test_a_plant_that_holds_no_pressure_stops_once_it_is_parted_from_the_other(burst):
    net = with_a_second_plant(street(), house=2, kg_per_s=1.0)
    plan = valid(solve(on_the_grid(net, damaged={"pipe": [burst]})))
    assert served_mwh(plan) == pytest.approx([4 * HOUSE_MW, 0, 0])
    said = " ".join(ppr.switching_order(plan).instruction)
    assert "without water meanwhile: mass-flow circulation pump 0, heat consumer 1, heat" in said


def test_a_plant_behind_the_bottleneck_keeps_its_flow():
    net = with_a_second_plant(ring(40.0), house=0, kg_per_s=1.0)
    solved = flowing(valid(solve(on_the_grid(net, damaged={"pipe": [0]}))))
    assert solved.res_circ_pump_mass.mdot_from_kg_per_s[0] == pytest.approx(1.0)
    assert 1.0 < solved.res_heat_consumer.mdot_from_kg_per_s.sum() < 2.3


def test_a_consumer_ahead_of_the_bottleneck_is_not_throttled():
    net = street(lift_bar=1.0, bore_mm=200.0)
    net.pipe.loc[[2, 3], ["inner_diameter_mm", "outer_diameter_mm"]] = 25.0
    trench(net, 0, 3, bore_mm=100.0)
    net.heat_consumer["priority"] = [3, 1, 1]
    kept = flowing(solve(on_the_grid(net, damaged={"pipe": [6]}))).res_heat_consumer
    assert kept.mdot_from_kg_per_s[0] == pytest.approx(0.8)
    assert kept.mdot_from_kg_per_s[1] < 0.5
