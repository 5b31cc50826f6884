"""Write-back and thermal validation, with pandapipes as the judge."""

import copy
from dataclasses import replace

import numpy as np
import pandapipes as ps
import pandapipes.networks
import pytest

from pp_restoration.errors import InputError
from pp_restoration.networks.heat_nets import six_nodes, thirty_two_nodes
from pp_restoration.validation.replay import replay
from pp_restoration.validation.thermal import TOLERANCE_K, check_heat
from pp_restoration.writeback.heat import write_heat

from . import heat_support as hs


@pytest.mark.parametrize("build", [*hs.KINDS, thirty_two_nodes, ps.networks.schutterwald_heat])
def test_written_nets_run_to_the_planned_steady_state(build):
    net = build()
    net.junction["owner"] = "city"
    before = copy.deepcopy(net)
    heat, _, _ = hs.convert(net, pipe_storage=False)
    day = hs.schedule(heat, np.array([350.0, 350.0, 362.0, 350.0]), served=0.7)
    written = write_heat(net, hs.heat_problem(heat), day, step=2)
    assert not len(written.get("res_junction", ()))
    ps.pipeflow(written)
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


@pytest.mark.parametrize("build", [*hs.KINDS, six_nodes, thirty_two_nodes])
def test_bang_bang_schedules_replay_within_the_tolerance(build):
    net = build()
    heat, _, _ = hs.convert(net, steps=3)
    days = {"a": hs.bang_bang(heat, 1), "b": hs.bang_bang(heat, 2), "c": hs.bang_bang(heat, 1)}
    check = check_heat(net, hs.heat_problem(heat), days)
    assert check.violations.empty and "source_heat" not in set(check.notices.kind)
    assert check.steps.max_t_error_k.max() < 0.75 * TOLERANCE_K
    planned = np.concatenate([-day.heat_mw[~heat.is_source].sum(axis=0) for day in days.values()])
    assert check.steps.heat_delivered_mw.to_numpy() == pytest.approx(planned, abs=2e-3)
    assert list(check.steps["sample"]) == list("aaabbbccc")


def test_pandapipes_itself_approaches_the_corrected_replay_when_refined():
    net = hs.loop(length_km=0.9)
    heat, _, _ = hs.convert(net, steps=2)
    day = hs.schedule(heat, np.array([373.15, 343.15]))
    arrays = day.heat_mw[..., None], day.t_out_k[..., None]
    coarse, fine = (replay(net, heat, *arrays, 1.0, substep_h) for substep_h in (1 / 4, 1 / 36))
    raw_error = [np.abs(r.t_in_k + r.smearing_k - coarse.t_in_k).max() for r in (coarse, fine)]
    assert raw_error[0] > 3 * TOLERANCE_K and raw_error[1] < raw_error[0] / 2
    assert fine.t_in_k == pytest.approx(coarse.t_in_k, abs=0.25)


@pytest.fixture(scope="module")
def on_the_limit():
    """A net, its problem, and a day on which the consumer's outlet sits exactly on its limit."""
    net = hs.loop()
    heat, _, _ = hs.convert(net)
    net.heat_consumer["min_return_t_k"] = heat.initial_t_out_k[1]
    heat, _, _ = hs.convert(net)
    return net, hs.heat_problem(heat), hs.schedule(heat, hs.SUPPLY_K)


def test_a_cold_consumer_and_a_hot_supply_are_caught(on_the_limit):
    net, problem, day = on_the_limit
    cold, hot = day.t_out_k.copy(), day.t_out_k.copy()
    cold[0, 2:] -= 2.0
    hot[0, 1] = 376.0
    days = {"good": day, "cold": replace(day, t_out_k=cold), "hot": replace(day, t_out_k=hot)}
    found = check_heat(net, problem, days).violations
    assert found.iloc[:, :5].values.tolist() == [
        ["cold", 3, "cold_consumer", "heat_consumer", 0],
        ["hot", 1, "hot_supply", "circ_pump_pressure", 0],
    ]
    assert (found.limit - found.value)[0] == pytest.approx(2.0, abs=0.1)


def test_cold_water_that_the_plan_knows_of_is_a_notice(on_the_limit):
    net, problem, _ = on_the_limit
    check = check_heat(net, problem, {0: hs.schedule(problem.heat, hs.SUPPLY_K - 10)})
    assert check.violations.empty
    assert list(check.notices.kind) == ["planned_cold"] * 4


def test_pipes_that_lose_more_than_planned_are_caught(on_the_limit):
    net, problem, day = on_the_limit
    leaky = copy.deepcopy(net)
    leaky.pipe["u_w_per_m2k"] = 3.0
    check = check_heat(leaky, problem, {0: day})
    assert set(check.violations.kind) == {"cold_consumer"}
    assert set(check.notices.kind) == {"source_heat"}


def test_a_plan_that_ignores_the_delays_is_replayed_with_them(on_the_limit):
    net, _, _ = on_the_limit
    heat, _, _ = hs.convert(net, pipe_storage=False)
    day = hs.schedule(heat, hs.SUPPLY_K + np.array([0, 0, 10, 10]), np.array([1, 1, 1.4, 1.4]))
    found = check_heat(net, hs.heat_problem(heat), {0: day}).violations
    assert found[["step", "kind"]].values.tolist() == [[2, "cold_consumer"]]
