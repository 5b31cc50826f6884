"""Every ordinary kind of heat net, the defaults, and bad input."""

import copy

import numpy as np
import pandapipes as ps
import pandapipes.networks
import pandapower
import pandas as pd
import pytest
from pandapipes.multinet.control.multinet_control_power2heat import (
    H2PControlMultiEnergy,
    P2HControlMultiEnergy,
)
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet

from pp_restoration.convert.multinet import split_multinet
from pp_restoration.errors import Findings, InputError
from pp_restoration.heat_library import is_multinet
from pp_restoration.inputs.study import Study
from pp_restoration.physics.transport import simulate

from ..support import heat_support as hs


def said(lines, *words):
    return any(all(word in line for word in words) for line in lines)


@pytest.mark.parametrize("build", hs.KINDS)
@pytest.mark.slow
def test_each_kind_starts_from_the_state_that_pandapipes_finds(build):
    net = build()
    before = copy.deepcopy(net)
    heat, _, _ = hs.convert(net)
    assert hs.same_net(net, before)
    if build is hs.open_return:
        net.junction.loc[4, "in_service"] = False
    if build is hs.pressure_holder:
        net.ext_grid["type"] = "p"
    mode = "bidirectional" if build is hs.all_consumer_modes else "sequential"
    ps.pipeflow(
        net,
        mode=mode,
        iter=100,
        use_numba=False,
        check_connectivity=build not in (hs.open_return, hs.expansion_vessel, hs.pressure_holder),
    )
    expected = hs.outlet_k(net, heat)
    known = [table != "sink" for table, _ in heat.ref]
    assert heat.initial_t_out_k[known] == pytest.approx(expected[known], abs=0.1)
    _, idle_k = simulate(heat, np.zeros(heat.base_k.shape))
    assert (idle_k <= heat.t_max_k[:, None]).all()


def test_sinks_of_a_supply_only_net_use_the_heat_above_their_return_limit():
    net = hs.supply_only()
    heat, rows, findings = hs.convert(net)
    ps.pipeflow(net, mode="sequential", use_numba=False)
    above_k = net.res_junction.t_k[[1, 2]].to_numpy() - 308.15
    assert rows == {0: 0}
    assert heat.demand_mw[1:, 0] == pytest.approx(4190 * above_k / 1e6, rel=2e-3)
    assert said(findings.assumptions, "sink 0, 1", "qext_w")


def test_stale_results_are_not_read():
    net = hs.loop()
    ps.pipeflow(net, mode="sequential", use_numba=False)
    net.heat_consumer["controlled_mdot_kg_per_s"] = 3.0
    heat, _, _ = hs.convert(net)
    assert heat.mw_per_k == pytest.approx(3.0 * 4190 / 1e6, rel=2e-3)


def test_pipes_start_at_the_first_demand_and_the_boiler_covers_the_peak():
    net = hs.loop()
    profile = pd.DataFrame({0: [1e5, 2.5e5, 2e5, 0.0]})
    heat, _, _ = hs.convert(net, profiles={("heat_consumer", "qext_w"): profile})
    assert heat.demand_mw[1] == pytest.approx(profile[0] / 1e6)
    for qext_w, ours in ((1e5, heat.initial_heat_mw[0]), (2.5e5, heat.boiler_mw[0])):
        net.heat_consumer["qext_w"] = qext_w
        ps.pipeflow(net, mode="sequential", use_numba=False)
        assert ours == pytest.approx(net.res_circ_pump_pressure.qext_w[0] / 1e6, rel=2e-3)


def test_a_flow_that_follows_the_demand_is_sized_for_the_peak():
    profile = pd.DataFrame({3: [1e5, 3e5, 0.0, 0.0]})
    heat, _, _ = hs.convert(
        hs.all_consumer_modes(), profiles={("heat_consumer", "qext_w"): profile}
    )
    assert heat.mw_per_k[heat.ref.index(("heat_consumer", 3))] == pytest.approx(0.3 / 30, rel=2e-3)


def test_only_uncoupled_plants_keep_their_own_heat():
    net = hs.heat_driven_plants()
    net.heat_exchanger["qext_w"] = 0.0
    profiles = {("heat_consumer", "qext_w"): pd.DataFrame({1: [-4e4, -1e4, 0.0, 0.0]})}
    heat, rows, _ = hs.convert(net, coupled=[0, 5], profiles=profiles)
    assert heat.ref[rows[5]] == ("heat_exchanger", 0)
    assert not heat.boiler_mw[[rows[0], rows[5]]].any()
    assert heat.boiler_mw[rows[1]] == pytest.approx([0.04, 0.01, 0.0, 0.0])


def test_optional_columns_and_their_defaults():
    net = hs.loop()
    hs.consumer(net, 1, 2, 1.0, 2e5)
    hs.consumer(net, 1, 2)
    net.heat_consumer["priority"] = [1, None, 2]
    net.heat_consumer["shed_cost_per_mwh"] = [None, None, 55.0]
    net.heat_consumer["min_return_t_k"] = [315.0, None, None]
    net.circ_pump_pressure[["max_t_k", "max_heat_mw", "cost_per_mwh"]] = [360.0, 0.1, 70.0]
    heat, _, findings = hs.convert(net, coupled=[0])
    assert list(heat.price) == [0, 1000, 400, 55] and list(heat.priority) == [0, 1, 3, 2]
    assert heat.t_min_k[1:] == pytest.approx([315.0, heat.initial_t_out_k[2], 308.15])
    assert said(findings.assumptions, "heat_consumer 1:", "lowered")
    assert (heat.t_max_k[0], heat.boiler_mw[0, 0], heat.boiler_cost[0]) == (360.0, 0.1, 70.0)


def test_a_limit_below_the_water_that_returns_is_raised():
    net = hs.heat_driven_plants()
    net.pipe["u_w_per_m2k"] = 0.1
    net.heat_consumer.loc[1, ["qext_w", "max_t_k"]] = [-1e3, 335.0]
    heat, rows, findings = hs.convert(net)
    assert heat.t_max_k[rows[1]] > 345
    assert said(findings.warnings, "heat_consumer 1", "max_t_k is raised")


def test_implausible_data_gets_warnings():
    net = hs.awkward_pipes()
    net.pipe.loc[1, "text_k"] = 0.0
    warnings = hs.convert(net)[2].warnings
    assert said(warnings, "pipe 1:", "text_k") and said(warnings, "heat_consumer 1", "no water")
    assert said(hs.convert(ps.networks.schutterwald_heat())[2].warnings, "73 h")
    assert not hs.convert(hs.loop())[2].warnings


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("pipe", "u_w_per_m2k", np.nan, "pipe 0: u_w_per_m2k"),
        ("pipe", "inner_diameter_mm", 0.0, "pipe 0: inner_diameter_mm"),
        ("pipe", "to_junction", 99, "pipe 0: to_junction"),
        ("heat_consumer", "deltat_k", 20.0, "heat_consumer 0: set exactly two"),
        ("heat_consumer", "min_return_t_k", 35.0, "heat_consumer 0: min_return_t_k .* kelvin"),
        ("heat_consumer", "min_supply_t_k", 65.0, "heat_consumer 0: min_supply_t_k .* kelvin"),
        ("heat_consumer", "ramp_k_per_h", 5.0, "heat_consumer 0: a consumer has no ramp"),
        ("heat_consumer", "pump_bus", 1, "heat_consumer 0: pump_bus is read on circulation pumps"),
        ("circ_pump_pressure", "min_supply_t_k", 340.0, "circ_pump_pressure 0: a source has no"),
        ("circ_pump_pressure", "ramp_k_per_h", -1.0, "circ_pump_pressure 0: ramp_k_per_h"),
        ("circ_pump_pressure", "pump_p_mw", 0.0, "circ_pump_pressure 0: pump_p_mw"),
        ("heat_consumer", "priority", "high", "heat_consumer 0: priority"),
        ("heat_consumer", "priority", 7, "heat_consumer 0: its priority has no price"),
        ("heat_consumer", "qext_w", 0.0, "no consumer"),
        ("circ_pump_pressure", "t_flow_k", 80.0, "circ_pump_pressure 0: t_flow_k"),
        ("circ_pump_pressure", "max_t_k", 340.0, "circ_pump_pressure 0: max_t_k is below"),
        ("circ_pump_pressure", "in_service", False, "no circulation pump"),
    ],
)
@pytest.mark.slow
def test_bad_cells_are_refused_by_name(table, column, value, message):
    net = hs.loop()
    net[table].loc[0, column] = value
    with pytest.raises(InputError, match=message) as error:
        hs.convert(net)
    assert len(error.value.problems) == 1


def test_what_cannot_be_modelled_is_refused_by_name():
    with pytest.raises(InputError, match="the gas 'lgas'"):
        hs.convert(ps.create_empty_network(fluid="lgas"))
    net = hs.loop()
    ps.create_mass_storage(net, 1, 0.1)
    with pytest.raises(InputError, match="mass_storage 0: .* not modelled"):
        hs.convert(net)
    net = hs.supply_only()
    net.ext_grid["type"] = "p"
    with pytest.raises(InputError, match="sink 0, 1: .* no supply temperature"):
        hs.convert(net)
    net = hs.loop()
    ps.create_circ_pump_const_mass_flow(net, 2, 1, None, 5.0, t_flow_k=350.0, type="t")
    with pytest.raises(InputError, match="pipeflow.* fails"):
        hs.convert(net)


@pytest.mark.parametrize(
    ("key", "values", "message"),
    [
        (("circ_pump_pressure", "t_flow_k"), [350.0] * 4, "cannot be followed"),
        (("heat_consumer", "controlled_mdot_kg_per_s"), [1.0] * 4, "cannot be followed"),
        (("heat_consumer", "qext_w"), [1e5, -1e5, 0, 0], "changes sign"),
        (("heat_consumer", "max_heat_mw"), [1.0] * 4, "a consumer has no max_heat_mw"),
        (("heat_exchanger", "qext_w"), [-1e4] * 4, "planned with its CHP"),
    ],
)
def test_profiles_that_cannot_be_honoured_are_refused(key, values, message):
    with pytest.raises(InputError, match=f"{key[0]} 0: .*{message}"):
        hs.convert(hs.heat_driven_plants(), coupled=[5], profiles={key: pd.DataFrame({0: values})})


@pytest.fixture
def multinet():
    power = pandapower.create_empty_network()
    pandapower.create_ext_grid(power, pandapower.create_bus(power, 20.0))
    pandapower.create_load(power, 0, 0.1)
    pandapower.create_load(power, 0, 0.04, scaling=0.5, index=8)
    both = create_empty_multinet()
    add_nets_to_multinet(both, power=power, heat=hs.heat_driven_plants())
    return both


def test_a_power_to_heat_controller_becomes_a_heater(multinet):
    P2HControlMultiEnergy(multinet, 8, 0, efficiency=3.0)
    multinet.controller["in_service"] = True
    problem = Study(multinet, steps=2, live_grids=[0])._problem
    heater = problem.units.ref.index(("load", 8))
    source = problem.units.heat_source[heater]
    assert problem.heat.ref[source] == ("heat_exchanger", 0)
    assert problem.heat.initial_heat_mw[source] == pytest.approx(0.06)
    assert (problem.units.p_max[heater, 0], problem.units.heat_ratio[heater]) == (0.02, 3.0)
    assert "heat_junction" not in multinet.nets["power"].load


def test_other_controllers_and_nets_are_named(multinet):
    P2HControlMultiEnergy(multinet, 8, 0, efficiency=3.0)
    H2PControlMultiEnergy(multinet, 0, 0, efficiency=0.1)
    multinet.controller["in_service"] = [False, True]
    add_nets_to_multinet(multinet, gas=ps.create_empty_network(fluid="lgas"))
    findings = Findings()
    power, _ = split_multinet(multinet, findings)
    assert is_multinet(multinet) and not is_multinet(power)
    assert said(findings.warnings, "controller 0", "out of service")
    assert said(findings.problems, "controller 1", "H2PControlMultiEnergy")
    assert said(findings.problems, "net gas")
