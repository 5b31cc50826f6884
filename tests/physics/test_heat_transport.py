"""The node method against pandapipes' steady state and against plug flow in closed form."""

import numpy as np
import pandapipes as ps
import pandapipes.networks
import pytest

from pp_restoration.networks.heat_nets import six_nodes, thirty_two_nodes
from pp_restoration.physics.transport import simulate

from ..support import heat_support as hs


@pytest.mark.parametrize("pipe_storage", [True, False])
@pytest.mark.parametrize("build", [six_nodes, thirty_two_nodes, ps.networks.schutterwald_heat])
@pytest.mark.slow
def test_steady_state_matches_pandapipes(build, pipe_storage):
    net = build()
    heat, _, _ = hs.convert(net, steps=24, pipe_storage=pipe_storage)
    ps.pipeflow(net, mode="sequential", use_numba=False)
    _, t_out_k = simulate(heat, np.tile(heat.initial_heat_mw[:, None], 24))
    assert np.abs(t_out_k - hs.outlet_k(net, heat)[:, None]).max() < 0.1


def test_response_leads_to_the_steady_state_of_other_set_points():
    net = thirty_two_nodes()
    heat, _, _ = hs.convert(net, steps=8)
    day = hs.schedule(heat, np.where(np.arange(len(heat)) == 0, 365.0, 345.0)[:, None], 0.6)
    net.circ_pump_pressure["t_flow_k"], net.circ_pump_mass["t_flow_k"] = 365.0, 345.0
    net.heat_consumer["qext_w"] *= 0.6
    ps.pipeflow(net, use_numba=False)
    assert day.t_out_k[:, -1] == pytest.approx(hs.outlet_k(net, heat), abs=0.1)


@pytest.mark.parametrize("step_h", [1.0, 0.25])
@pytest.mark.parametrize("length_km", [0.1, 1.4])
def test_step_means_are_those_of_plug_flow(length_km, step_h):
    net = hs.loop(length_km=length_km, u=0.0)
    heat, _, _ = hs.convert(net, steps=16, step_h=step_h)
    day = hs.schedule(heat, hs.SUPPLY_K + 20, served=0.5)
    drop_k = 2e5 / (2.0 * 4190)
    volume_m3 = np.pi * 0.05**2 * length_km * 1e3
    out, back = (
        volume_m3 * net.fluid.get_density(t_k) / 2.0 / 3600 / step_h
        for t_k in (hs.SUPPLY_K, hs.SUPPLY_K - drop_k)
    )

    def front(delay):
        return np.clip(np.arange(1, 17) - delay, 0, 1)

    assert day.t_in_k[1] == pytest.approx(hs.SUPPLY_K + 20 * front(out), abs=1e-6)
    returning = hs.SUPPLY_K - drop_k + 20 * front(out + back) + drop_k / 2 * front(back)
    assert day.t_in_k[0] == pytest.approx(returning, abs=0.02)


@pytest.mark.parametrize("build", [thirty_two_nodes, hs.exchangers_in_series, hs.recirculation])
def test_lossless_pipes_give_back_the_heat_they_store(build):
    net = build()
    net.pipe["u_w_per_m2k"] = 0.0
    heat, _, _ = hs.convert(net, steps=30)
    early = np.arange(30) < 5
    noise = np.random.default_rng(0).random(heat.base_k.shape) * early
    day = hs.schedule(heat, hs.SUPPLY_K + 20 * noise, served=1 - noise)
    stored_mwh = day.heat_mw.sum(axis=0).cumsum()
    assert stored_mwh[4] > 0.01
    assert stored_mwh[-1] == pytest.approx(0.0, abs=1e-4)


def test_without_storage_heat_arrives_at_once_and_loss_remains():
    heat, _, _ = hs.convert(hs.loop(length_km=2.0), pipe_storage=False)
    day = hs.schedule(heat, 370.0)
    kept = np.exp(-np.pi * 0.1 * 2000 / (2.0 * 4190))
    assert not heat.lag.any()
    assert day.t_in_k[1] == pytest.approx(hs.AMBIENT_K + (370 - hs.AMBIENT_K) * kept, abs=0.02)


def test_lossless_loop_without_storage_stays_solvable():
    heat, _, _ = hs.convert(hs.loop(u=0.0), pipe_storage=False)
    _, t_out_k = simulate(heat, np.tile(heat.initial_heat_mw[:, None], 4))
    assert t_out_k[0] == pytest.approx(hs.SUPPLY_K)


def test_a_mesh_with_thousands_of_paths_keeps_few_terms_and_its_mean_delay():
    stages = 14
    net = hs.empty_net(stages + 2)
    random = np.random.default_rng(0)
    for stage in range(stages):
        for length_km in random.uniform(0.01, 0.2, 2):
            hs.pipe(net, stage, stage + 1, length_km, u=0.0)
    hs.consumer(net, stages, stages + 1)
    ps.create_circ_pump_const_pressure(net, stages + 1, 0, 6.0, 2.0, t_flow_k=hs.SUPPLY_K)
    heat, _, _ = hs.convert(net, steps=24)
    water_kg = np.pi * 0.05**2 * net.pipe.length_km.sum() * 1e3 * net.fluid.get_density(hs.SUPPLY_K)
    arriving = heat.target == 1
    assert len(heat.lag) < 20
    assert heat.weight[arriving] @ heat.lag[arriving] == pytest.approx(water_kg / 2.0 / 3600, 1e-4)
