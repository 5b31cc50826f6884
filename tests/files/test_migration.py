"""Plans that earlier releases wrote. The costs here are what those releases' `evaluate` gave."""

import gzip
import json
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.files import codec

from ..support.field_nets import feeder, flow, live_buses, said, solve
from ..support.systems import history

RELEASED = Path(__file__).with_name("released")  # each name starts with the file's version
DATA = Path(__file__).parents[1] / "data"
MEAN_COSTS = {
    "1_across_lost_grid": 549.999745,
    "1_meg_at_110_kv": 577.999915,
    "1_near_miss": 426.999872,
    "1_own_heat_columns": 87.0,
    "1_parallel_transformers": 132.130429,
    "1_plant_without_heat": 132.0,
    "1_ring_at_110_kv": 424.0,
    "1_transformer_bays": 549.999745,
    "1_transformer_opened": 424.0,
    "1_written_net": 249.799923,
    "2_advanced_with_pump": 550.583620,  # it was 551.147347 while a stopped pump had a price
    "2_first_rules": 132.130429,  # 1_parallel_transformers, certified and saved again
}


@pytest.fixture
def released(tmp_path):
    def unpacked(name):
        path = tmp_path / f"{name}.json"
        path.write_bytes(gzip.decompress((RELEASED / f"{name}.json.gz").read_bytes()))
        return path

    return unpacked


def saved_again(plan, folder):
    ppr.to_json(plan, folder / "again.json")
    return ppr.from_json(folder / "again.json")


def assert_as_stored(plan, path):
    stored = codec.decode(json.loads(path.read_text(encoding="utf-8")))
    for name in ("status", "objective", "lower_bound", "upper_bound", "holds_in_ac"):
        assert getattr(plan, name) == stored["plan"][name]
    for name, table in stored["tables"].items():
        pd.testing.assert_frame_equal(getattr(plan, name)[table.columns], table)


@pytest.mark.parametrize(("name", "cost"), MEAN_COSTS.items())
@pytest.mark.slow
def test_a_released_plan_opens_as_stored_and_costs_what_it_did(released, tmp_path, name, cost):
    first = ppr.from_json(path := released(name))
    plan = saved_again(first, tmp_path)
    assert str(plan) == str(first)
    assert_as_stored(plan, path)
    assert ppr.evaluate(plan, plan.study.strikes).total_cost.mean() == pytest.approx(cost)
    assert ppr.certify(plan, progress=False).objective == pytest.approx(plan.objective, rel=2e-3)
    assert ppr.validate(plan).ok


@pytest.mark.parametrize("name", ["1_across_lost_grid", "1_transformer_bays"])
@pytest.mark.slow
def test_supply_across_a_lost_grid_goes_on(released, name):
    plan = ppr.from_json(released(name))
    assert said(plan.study, "bus 3", "lost grid's side")
    assert ppr.switching_order(plan).ok.all()
    for each in (plan, solve(ppr.advance(plan, 1))):
        assert {3, 4} <= set(live_buses(flow(each)))


@pytest.mark.slow
def test_a_plan_keeps_the_boiler_and_the_ramps_that_it_was_made_with(released):
    plan = ppr.from_json(path := released("2_chp_in_gen"))
    assert_as_stored(plan, path)
    assert said(plan.study, "circ_pump_pressure 0", "counts on a boiler")
    assert ppr.evaluate(plan, plan.study.strikes).unserved_heat_mwh.max() < 1e-6
    meg = plan.study.net.meg.loc[0]
    assert meg.ramp_mw_per_h == pytest.approx(0.3 * meg.max_p_mw)


def test_a_meg_may_stay_at_110_kv(released):
    plan = ppr.from_json(released("1_meg_at_110_kv"))
    net = plan.study.net
    assert net.bus.vn_kv[plan.res_meg.bus[0]] == net.meg.max_vn_kv[0] == 110


def test_a_side_that_is_opened_up_takes_no_meg_that_it_did_not(released):
    study = ppr.from_json(released("1_across_lost_grid")).study
    with pytest.raises(ppr.InputError, match="cannot connect at bus 3"):
        solve(study, meg_buses={0: 3})


def test_a_plan_that_keeps_todays_rules_leaves_them_in_force(released):
    plan = ppr.from_json(released("1_transformer_opened"))
    assert not plan.study.warnings
    plan.res_trafo["closed"] = True
    assert "back_feed" in set(ppr.validate(plan).violations.kind)


@pytest.mark.slow
def test_back_feed_and_a_gens_range_are_settings_that_can_be_undone():
    plan = ppr.from_json(DATA / "plan_version_1_back_feed.json")
    days = history({}, {3: 1}, {0: 0}, {1: 0, 2: 1})
    costs = [812.58014149935, 850.0272125740861, 1402.4997561082275, 1225.744436262838]
    assert ppr.evaluate(plan, days).total_cost.tolist() == pytest.approx(costs, rel=1e-9)
    assert ppr.certify(plan, progress=False).status == "optimal"
    assert plan.study.isolation == "ends" and plan.res_meg.arrival_h[0] == 0
    assert said(plan.study, "gen", "unread_max_vm_pu")
    assert said(ppr.advance(plan, 1), "trafo 0", "may feed the lost grid")
    net = plan.study.net
    assert net.gen.unread_max_vm_pu[0] == 0.94
    net.trafo["switchable"] = None
    assert not solve(plan.study.replace(net=net), start_from=plan).res_trafo.closed[0]
    assert not solve(ppr.advance(plan, 1, net=net)).res_trafo.closed[0]


@pytest.mark.parametrize("name", ["1_parallel_transformers", "2_first_rules"])
@pytest.mark.slow
def test_a_bound_of_the_first_rules_enters_no_new_proof(released, tmp_path, name):
    """Those rules opened one of two transformers. With both, the grid serves all."""
    plan = saved_again(ppr.from_json(released(name)), tmp_path)
    net = plan.study.net
    pp.runpp(net, numba=False)
    assert net.res_trafo.loading_percent.max() < 100
    better = solve(plan.study, start_from=plan)
    assert better.objective < plan.lower_bound - 10
    certified = ppr.certify(plan, progress=False)
    assert certified.status == "feasible"
    assert certified.history.lower_bound.max() <= better.objective + 1e-6
    assert "another release" in str(plan)
    assert "another release" not in str(saved_again(certified, tmp_path))


def test_the_earlier_defaults_of_units_become_cells(tmp_path):
    net = feeder([0.2])
    ppr.create_meg(net, 1.0)
    ppr.create_meg(net, 2.0, in_service=False)
    ppr.create_meg(net, 1.0, ramp_mw_per_h=0.7, min_down_h=0)
    ppr.create_chp(net, 1, 0.4, heat_junction=0)
    ppr.create_electric_heater(net, 1, 0.2, heat_junction=0)
    pp.create_gen(net, 1, 0.8, heat_junction=0)
    pp.create_gen(net, 1, 0.1)
    ppr.to_json(solve(ppr.Study(net, steps=1)), path := tmp_path / "plan.json")
    saved = json.loads(path.read_text(encoding="utf-8"))
    del saved["edition"]

    def opened(**keys):
        path.write_text(json.dumps(saved | keys), encoding="utf-8")
        return ppr.from_json(path).study.net

    for old in (opened(), opened(edition=2)):
        ramps = [old[table].ramp_mw_per_h.fillna(0) for table in ("meg", "sgen", "load", "gen")]
        assert pd.concat(ramps).tolist() == pytest.approx([0.3, 0.6, 0.7, 0.1, 0, 0.06, 0.2, 0])
        assert old.meg.min_down_h.tolist() == [1, 1, 0]
    assert opened(edition=3).meg.ramp_mw_per_h.isna().tolist() == [True, True, False]


def test_a_bound_of_todays_model_is_kept(tmp_path):
    net = feeder([0.2])
    ppr.create_meg(net, 1.0)
    plan = saved_again(solve(ppr.Study(net, steps=2)), tmp_path)
    certified = ppr.certify(plan, time_limit_s=1e-6, progress=False)
    assert certified.lower_bound == pytest.approx(plan.lower_bound)


@pytest.mark.slow
def test_a_ban_that_was_overlooked_holds_for_what_follows(released):
    plan = ppr.from_json(released("1_near_miss"))
    assert plan.res_line.closed[2] and said(plan.study, "'Switchable' was not read")
    assert not solve(plan.study.replace()).res_line.closed[2]


@pytest.mark.slow
def test_heat_from_cold_water_is_stored_but_not_counted_anew():
    plan = ppr.from_json(path := DATA / "plan_version_1_heat.json")
    assert_as_stored(plan, path)
    assert plan.res_consumer.served_mwh.tolist() == pytest.approx([0.6, 1.3])
    heat_net = plan.study.heat_net
    assert heat_net.circ_pump_pressure.max_t_k[0] == 373.15
    assert plan.res_heat_source.t_supply_k.max() > heat_net.circ_pump_pressure.t_flow_k[0] + 5
    assert ppr.validate(plan).ok  # the replay finds all the heat that is now counted on
    assert ppr.certify(plan, progress=False).objective > 1.5 * plan.upper_bound
