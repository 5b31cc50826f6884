"""Write-back and thermal validation, against pandapipes and against planners that are broken."""

import copy
from dataclasses import replace

import numpy as np
import pandapipes as ps
import pandapipes.networks
import pytest

import pp_restoration as ppr
from pp_restoration.convert.heat import net as heat_converter
from pp_restoration.data import Circuit
from pp_restoration.errors import InputError
from pp_restoration.networks.heat_nets import six_nodes, thirty_two_nodes
from pp_restoration.physics import transport
from pp_restoration.planning.operate import CALM, calm_set_points
from pp_restoration.validation.replay import Days, Replayer
from pp_restoration.validation.thermal import check_heat
from pp_restoration.writeback.heat import write_heat

from ..support import heat_support as hs
from ..support.field_nets import solve


@pytest.mark.parametrize("build", [*hs.KINDS, thirty_two_nodes, ps.networks.schutterwald_heat])
@pytest.mark.slow
def test_written_nets_run_to_the_planned_steady_state(build):
    net = build()
    net.junction["owner"] = "city"
    before = copy.deepcopy(net)
    heat, _, _ = hs.convert(net, pipe_storage=False)
    day = hs.schedule(heat, np.array([350.0, 350.0, 362.0, 350.0]), served=0.7)
    written = write_heat(net, hs.heat_problem(heat), day, step=2)
    assert not len(written.get("res_junction", ()))
    ps.pipeflow(written, use_numba=False)
    known = [table != "sink" for table, _ in heat.ref]
    assert hs.outlet_k(written, heat)[known] == pytest.approx(day.t_out_k[known, 2], abs=0.1)
    assert written.junction[["name", "owner"]].equals(net.junction[["name", "owner"]])
    assert written.junction_geodata.equals(net.junction_geodata)
    assert hs.same_net(net, before)


def test_a_step_beyond_the_horizon_is_refused():
    net = hs.loop()
    heat, _, _ = hs.convert(net)
    with pytest.raises(InputError, match="step: .* 0 to 3"):
        write_heat(net, hs.heat_problem(heat), hs.schedule(heat, 350.0), step=4)


def without_limits(net, heat, day):
    """The replay's inlets if every station can do as it is told."""
    rig = Replayer(net, heat, {}, 1.0)
    rig.boiler_mw, rig.lowest_outlet_k = rig.boiler_mw + np.inf, rig.lowest_outlet_k - np.inf
    t_out_k, heat_mw = day.t_out_k[..., None], day.heat_mw[..., None]
    return rig.run(Days(t_out_k, heat_mw, 0 * heat_mw, t_out_k > 0)).t_in_k[..., 0]


@pytest.mark.parametrize("build", [*hs.KINDS, six_nodes, thirty_two_nodes])
@pytest.mark.slow
def test_the_replay_and_the_planner_agree_on_bang_bang_days(build):
    net = build()
    heat, _, _ = hs.convert(net, steps=4)
    day = hs.bang_bang(heat, 1)
    assert without_limits(net, heat, day) == pytest.approx(day.t_in_k, abs=0.45)


@pytest.mark.slow
def test_pandapipes_transient_mode_approaches_the_replay_when_refined():
    net = hs.supply_only()
    heat, _, _ = hs.convert(net, steps=3)
    supply_k = [373.15, 343.15, 363.15]
    ours = without_limits(net, heat, hs.schedule(heat, np.array(supply_k)))[1:]

    def theirs(per_step):
        net.pipe["sections"], net.ext_grid["t_k"], seen = 2 * per_step, hs.SUPPLY_K, []
        options = {"mode": "sequential", "transient": True, "use_numba": False}
        ps.pipeflow(net, dt=1e12, simulation_time_step=0, **options)
        for tick, t_k in enumerate(np.repeat(supply_k, per_step), 1):
            net.ext_grid["t_k"] = t_k
            ps.pipeflow(net, dt=3600 / per_step, simulation_time_step=tick, **options)
            seen.append(net.res_junction.t_k[[1, 2]].to_numpy())
        return np.reshape(seen, (3, per_step, 2)).mean(axis=1).T

    coarse, fine = (np.abs(theirs(per_step) - ours).max() for per_step in (4, 48))
    assert coarse > 2.0 and fine < 0.5


@pytest.fixture(scope="module")
def on_the_limit():
    """A net, its problem, and a day on which the consumer's outlet sits exactly on its limit."""
    net = hs.loop()
    heat, _, _ = hs.convert(net)
    net.circ_pump_pressure[["max_t_k", "max_heat_mw"]] = 373.15, 1.0
    net.heat_consumer["min_return_t_k"] = heat.initial_t_out_k[1]
    heat, _, _ = hs.convert(net)
    return net, hs.heat_problem(heat), hs.schedule(heat, hs.SUPPLY_K)


def test_a_cold_consumer_and_a_hot_supply_are_caught(on_the_limit):
    net, problem, day = on_the_limit
    cold, hot = day.t_out_k.copy(), day.t_out_k.copy()
    cold[0, 2:] -= 2.0
    hot[0, 1] = 376.0
    days = {"good": day, "cold": replace(day, t_out_k=cold), "hot": replace(day, t_out_k=hot)}
    found = check_heat(net, problem, days).violations.query("kind != 'temperature'")
    assert found.iloc[:, :5].values.tolist() == [
        ["cold", 3, "cold_consumer", "heat_consumer", 0],
        ["hot", 1, "hot_supply", "circ_pump_pressure", 0],
    ]
    assert (found.limit - found.value).iloc[0] == pytest.approx(2.0, abs=0.1)


def test_cold_water_is_a_notice_only_if_no_heat_is_taken_from_it(on_the_limit):
    net, problem, _ = on_the_limit
    idle, taking = (hs.schedule(problem.heat, hs.SUPPLY_K - 30, served) for served in (0.0, 1.0))
    check = check_heat(net, problem, {"idle": idle, "taking": taking})
    assert set(check.violations["sample"]) == {"taking"}
    assert set(check.notices[check.notices["sample"] == "idle"].kind) == {"planned_cold"}


def test_pipes_that_lose_more_than_planned_are_caught(on_the_limit):
    net, problem, day = on_the_limit
    leaky = copy.deepcopy(net)
    leaky.pipe["u_w_per_m2k"] = 3.0
    check = check_heat(leaky, problem, {0: day})
    assert set(check.violations.kind) == {"cold_consumer"}
    assert (check.steps.heat_delivered_mw < 0.95 * check.steps.heat_planned_mw).all()


def test_a_plan_that_ignores_the_delays_is_replayed_with_them(on_the_limit):
    net, _, _ = on_the_limit
    heat, _, _ = hs.convert(net, pipe_storage=False)
    day = hs.schedule(heat, hs.SUPPLY_K + np.array([0, 0, 10, 10]), np.array([1, 1, 1.4, 1.4]))
    found = check_heat(net, hs.heat_problem(heat), {0: day}, with_delays=False).violations
    assert found[["step", "kind"]].values.tolist() == [[2, "cold_consumer"]]


def validated(max_heat_mw):
    net = hs.loop(length_km=1.0, u=0.5)
    net.circ_pump_pressure[["max_heat_mw", "cost_per_mwh"]] = max_heat_mw, 50.0
    plan = solve(ppr.Study(hs.small_grid(), net, steps=8))
    return plan, ppr.validate(plan)


def doubled_delays(monkeypatch):
    trace = transport._trace
    monkeypatch.setattr(
        transport, "_trace", lambda c, *rest: trace(replace(c, water_kg=2 * c.water_kg), *rest)
    )


def scaled_losses(factor):
    def patch(monkeypatch):
        cooling = Circuit.cooling.fget
        monkeypatch.setattr(Circuit, "cooling", property(lambda c: factor * cooling(c)))

    return patch


def ignored_limit(monkeypatch):
    boilers = heat_converter.boilers

    def generous(stations, *rest):
        most, cost = boilers(stations, *rest)
        return most + stations.is_source[:, None], cost

    monkeypatch.setattr(heat_converter, "boilers", generous)


@pytest.mark.parametrize(
    ("fault", "max_heat_mw", "kind"),
    [
        (doubled_delays, 0.0, "cold_consumer"),
        (scaled_losses(1 / 20), 0.1, "cold_consumer"),
        (scaled_losses(20), 0.5, "temperature"),
        (ignored_limit, 0.1, "source_limit"),
    ],
)
@pytest.mark.slow
def test_a_broken_planner_is_caught(monkeypatch, fault, max_heat_mw, kind):
    sound = validated(max_heat_mw)[1]
    assert sound.ok and sound.heat_steps.max_t_error_k.max() < 0.5
    fault(monkeypatch)
    assert kind in set(validated(max_heat_mw)[1].violations.kind)


def test_a_plant_without_heat_cannot_hold_its_temperature():
    plan, _ = validated(0.0)
    day = calm_set_points(plan)
    wishful = replace(
        day, t_out_k=0 * day.t_out_k + hs.SUPPLY_K, heat_mw=-plan.study._problem.heat.demand_mw
    )
    check = check_heat(plan.study.heat_net, plan.study._problem, {CALM: wishful})
    assert "cold_consumer" in set(check.violations.kind)
    assert check.steps.heat_delivered_mw.sum() < 0.4 * check.steps.heat_planned_mw.sum()
