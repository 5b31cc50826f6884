"""Without loss or delay in the pipes, both have closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import pp_restoration as ppr
from pp_restoration.inputs.contents import problem_of
from pp_restoration.planning.operate import operator_of
from pp_restoration.validation.thermal import check_heat

from ..support import pipes as ps
from .support import HOUSE_MW, grid, on_the_grid, reopened, rows, served_mwh, solve, street, valid


def with_tank(boiler_mw=0.0, **tank):
    net = street(1, boiler_mw, km=1e-4, u=1e-3)
    ppr.create_heat_storage(net, 0, **{"capacity_mwh": 0.25, "max_mw": 1.0} | tank)
    return net


@pytest.mark.parametrize(
    ("tank", "mwh"),
    [
        ({}, 0.25),
        ({"soc_percent": 40}, 0.1),
        ({"max_mw": 0.05}, 0.2),
        ({"loss_percent_per_h": 10}, 0.2 + 0.9 * (0.9 * (0.9 * 0.25 - 0.1) - 0.1)),
    ],
)
def test_a_tank_gives_what_it_holds_as_fast_as_it_can(tank, mwh):
    plan = valid(solve(on_the_grid(with_tank(**tank))))
    assert served_mwh(plan) == pytest.approx([mwh], rel=2e-3)
    assert plan.res_heat_storage.heat_mw.sum() == pytest.approx(mwh, rel=2e-3)
    assert rows(ppr.switching_order(plan), "heat_storage", "set")


def test_a_tank_is_charged_for_a_gap_and_is_not_emptied_for_nothing():
    profiles = {"circ_pump_pressure.max_heat_mw": {0: [0.3, 0.0, 0.0, 0.3]}}
    plan = valid(solve(on_the_grid(with_tank(soc_percent=0), profiles=profiles)))
    assert served_mwh(plan) == pytest.approx([4 * HOUSE_MW])
    assert plan.res_heat_storage.content_mwh[:3].tolist() == pytest.approx([0.2, 0.1, 0], abs=1e-3)
    full = solve(on_the_grid(with_tank(1.0))).res_heat_storage
    assert full.soc_percent.tolist() == pytest.approx([100] * 4)


def test_what_is_left_in_a_tank_has_the_stored_value():
    plan = solve(on_the_grid(with_tank(), stored_value_per_mwh=700.0))
    assert plan.res_heat_storage.soc_percent.min() == pytest.approx(100)


def test_the_content_goes_on_through_advance_the_nets_and_a_file(tmp_path):
    plan = solve(on_the_grid(with_tank(loss_percent_per_h=10)))
    left_percent = 100 * (0.9 * 0.25 - 0.1) / 0.25
    later = reopened(solve(ppr.advance(plan, 1)), tmp_path)
    assert later.study.heat_net.heat_storage.soc_percent[0] == pytest.approx(left_percent, abs=0.1)
    assert later.res_heat_storage.content_mwh.tolist() == pytest.approx(
        plan.res_heat_storage.content_mwh[1:].tolist(), abs=1e-5
    )
    written = ppr.apply_plan(plan, step=1)[1]
    ps.pipeflow(written)
    assert written.heat_storage.soc_percent[0] == pytest.approx(left_percent, abs=0.1)
    refilled = plan.study.heat_net
    refilled.heat_storage["soc_percent"] = 90.0
    assert ppr.advance(plan, 1, heat_net=refilled).heat_net.heat_storage.soc_percent[0] == 90


def test_a_damaged_tank_has_run_empty():
    plan = valid(solve(on_the_grid(with_tank(0.05), damaged={"heat_storage": [0]})))
    assert served_mwh(plan) == pytest.approx([0.2], rel=2e-3)
    mended = ppr.advance(plan, 1, repaired={"heat_storage": [0]})
    assert mended.heat_net.heat_storage.soc_percent[0] == 0


def island(cooler_mw, **options):
    """A CHP with 1 MW of heat per MW, which 0.3 MW of load and one house can take."""
    net = grid([0.1] * 3)
    free = {"min_p_mw": 0, "reserve_cost_per_mwh": 0}
    ppr.create_chp(net, 1, 0.5, heat_junction=0, heat_per_power=1.0, cooler_mw=cooler_mw, **free)
    return ppr.Study(net, street(1, 0.0, km=1e-4, u=1e-3), steps=2, **options)


@pytest.mark.parametrize("cooler_mw", [0, 0.12, 1.0])
def test_a_chp_gives_as_much_power_as_the_houses_and_its_cooler_take_heat(cooler_mw):
    plan = valid(solve(island(cooler_mw), ac_margins=False))
    p_mw = min(HOUSE_MW + cooler_mw, 0.3)
    assert plan.status == "optimal"
    assert plan.res_step.served_mw.tolist() == pytest.approx([p_mw] * 2, rel=2e-3)
    if cooler_mw:
        assert plan.res_heat_source.dumped_mw.mean() == pytest.approx(p_mw - HOUSE_MW, rel=5e-3)
        assert "let the cooler of" in " ".join(ppr.switching_order(plan).instruction).lower()


@pytest.mark.parametrize("cooler_mw", [0.05, 0.12])
def test_without_its_heat_net_a_chp_runs_on_its_cooler(cooler_mw):
    plan = valid(solve(island(cooler_mw, damaged={"pipe": [0]}), ac_margins=False))
    assert plan.res_step.served_mw.tolist() == pytest.approx([cooler_mw] * 2, rel=2e-3)


def test_the_replay_finds_a_tank_and_a_cooler_that_are_overdrawn():
    for study, field, kind in (
        (on_the_grid(with_tank()), "tank_mw", "tank_limit"),
        (island(0.12), "dumped_mw", "cooler_limit"),
    ):
        day = operator_of(solve(study)).set_points(())
        wrong = replace(day, **{field: 1.1 * getattr(day, field)})
        assert kind in set(
            check_heat(study.heat_net, problem_of(study), {0: wrong}).violations.kind
        )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("junction", 2, r"heat_storage 0: junction is not the flow junction.*one of \[0\]"),
        ("capacity_mwh", np.nan, "heat_storage 0: capacity_mwh must be a finite number"),
        ("soc_percent", 120, "heat_storage 0: soc_percent must be a number from 0 to 100"),
    ],
)
def test_a_bad_tank_is_refused(column, value, message):
    net = with_tank()
    net.heat_storage[column] = value
    with pytest.raises(ppr.InputError, match=message):
        on_the_grid(net)


def test_a_refused_tank_leaves_the_net_as_it_was():
    net = street(1)
    with pytest.raises(ppr.InputError, match=r"(?s)max_mw must be.*junction 'Depot'"):
        ppr.create_heat_storage(net, "Depot", capacity_mwh=1, max_mw=-1)
    assert "heat_storage" not in net


def test_a_tank_keeps_its_heat_when_its_capacity_is_corrected():
    plan = solve(on_the_grid(with_tank()))
    net = plan.study.heat_net
    net.heat_storage["capacity_mwh"] *= 2
    (tank,) = problem_of(ppr.advance(plan, 1, heat_net=net)).tanks
    assert tank.content_mwh == pytest.approx(0.25 - HOUSE_MW, rel=2e-3)


def test_a_tank_s_cell_may_name_its_junction():
    net = with_tank()
    net.junction.loc[0, "name"], net.heat_storage["junction"] = "Plant", "Plant"
    assert problem_of(on_the_grid(net)).tanks[0].plant == ("circ_pump_pressure", 0)


@pytest.mark.parametrize("damaged", [{}, {"bus": [3]}])
def test_a_chp_runs_into_its_tank_while_the_pump_stands(damaged):
    net, heat_net = grid(), with_tank(capacity_mwh=5, soc_percent=0)
    ppr.create_chp(net, 1, 0.5, heat_junction=0, heat_per_power=1.0, min_p_mw=0)
    heat_net.circ_pump_pressure[["pump_bus", "pump_p_mw"]] = 3, 5.0
    plan = valid(solve(ppr.Study(net, heat_net, steps=2, damaged=damaged)))
    assert (plan.res_step.served_mw >= 0.1 - 1e-6).all()
    order = ppr.switching_order(plan)
    assert order.element_type.eq("heat_storage").idxmax() < order.action.eq("start").idxmax()
