"""Written nets must do in a plain runpp what the arrays say."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ContinuousTapControl
from pandapower.toolbox import nets_equal

from pp_restoration.convert.power.rules import Rules
from pp_restoration.inputs.create import create_chp, create_electric_heater, create_meg
from pp_restoration.writeback.power import write_power

from ..support.power_support import (
    NETS,
    bus_voltages,
    convert,
    example,
    feeder,
    make_dispatch,
    switched,
)

MEG = ("meg", 0)


def solved_as_modelled(net, problem, dispatch, step=0, damaged=()):
    """The written net, after checking its power flow against the dispatch's exact one."""
    written = write_power(net, problem, dispatch, step, damaged=damaged)
    pp.runpp(written, numba=False)
    expected = dispatch.vm_pu[problem.grid.bus >= 0, step]
    assert bus_voltages(written, problem.grid) == pytest.approx(expected, abs=1e-6, nan_ok=True)
    slack = dispatch.slack[:, step]
    assert written.gen.in_service.sum() + written.ext_grid.in_service.sum() == slack.sum()
    for column, planned in (("p_mw", dispatch.p_mw), ("q_mvar", dispatch.q_mvar)):
        supplied = written.res_gen[column].sum() + written.res_ext_grid[column].sum()
        assert supplied == pytest.approx(planned[slack, step].sum(), abs=1e-5)
    return written


@pytest.mark.parametrize("name", NETS)
@pytest.mark.slow
def test_a_meg_back_feeds_each_net(name):
    net = example(name)
    create_meg(net, 2.0)
    problem, _ = convert(net)
    dispatch = make_dispatch(problem, [MEG], sites=[net.bus.index[5]], share=0.02, vm=1.01)
    solved_as_modelled(net, problem, dispatch)


@pytest.mark.parametrize("seed", range(8))
def test_random_switching_damage_and_strikes(seed):
    rng = np.random.default_rng(seed)
    net = example("odd_elements")
    for table, et, ends in (
        ("line", "l", "from to"),
        ("trafo", "t", "hv lv"),
        ("trafo3w", "t3", "hv mv lv"),
    ):
        for end in ends.split():
            for index, bus in net[table][f"{end}_bus"].items():
                if rng.random() < 0.5:
                    pp.create_switch(net, bus, index, et, closed=rng.random() < 0.85)
    net.switch["switchable"] = rng.random(len(net.switch)) < 0.8
    net.line["switchable"] = rng.choice([None, True, False], len(net.line))
    net.line["in_service"] = rng.random(len(net.line)) < 0.85
    tables = rng.choice(["bus", "line", "switch", "trafo", "trafo3w", "load", "shunt"], 2)
    damaged = {(str(name), int(rng.choice(net[name].index))) for name in tables} - {("bus", 50)}
    rules = Rules(crews_cut=seed % 2 == 1)
    problem, _ = convert(net, steps=2, damaged=damaged, live_grids=[3], rules=rules)
    grid = problem.grid
    closed = np.where(grid.switchable, rng.random(grid.branches) < 0.7, grid.closed)
    struck = {grid.ref[rng.choice(grid.strikeable)]: 1}
    dispatch = make_dispatch(problem, [("ext_grid", 3)], closed=closed, struck=struck, share=0.5)
    for step in (0, 1):
        if dispatch.slack[:, step].any():
            solved_as_modelled(net, problem, dispatch, step, damaged)
        else:
            assert not write_power(
                net, problem, dispatch, step, damaged=damaged
            ).ext_grid.in_service[3]


def test_opening_uses_the_switch_at_the_live_end_and_an_open_branch_stays_as_it_is():
    net = feeder(5)
    buses, lines = [1, 2, 2, 3, 3, 4], [1, 1, 2, 2, 3, 3]
    pp.create_switches(net, buses, lines, "l", closed=[True, True, True, False, False, False])
    problem, _ = convert(net, live_grids=[0])
    closed = switched(problem.grid, opened=[("line", 1)], closed=[("line", 3)])
    dispatch = make_dispatch(problem, [("ext_grid", 0)], closed=closed)
    written = solved_as_modelled(net, problem, dispatch)
    assert written.switch.closed.tolist() == [False, True, True, False, True, True]
    assert written.line.in_service.all()


@pytest.mark.parametrize("slack", [MEG, ("sgen", 0), ("gen", 0), ("storage", 0)])
def test_any_forming_unit_can_be_the_slack_while_the_others_hold_their_power(slack):
    net = feeder()
    create_meg(net, 1.0, name="truck")
    create_meg(net, 1.0)
    create_chp(net, 1, 1.0, heat_junction=0)
    create_electric_heater(net, 2, 0.3, heat_junction=0, p_mw=0.3)
    pp.create_gen(net, 2, 0.9, vm_pu=1.08, slack=True, scaling=0.5)
    pp.create_storage(net, 3, 0.5, 2.0, soc_percent=50, scaling=3.0, grid_forming=True)
    pp.create_storage(net, 3, 0.7, np.nan)
    problem, _ = convert(net, heat_sources={0: 0})
    output = {MEG: 0.1 + 0.02j, ("sgen", 0): 0.2, ("gen", 0): 0.15 - 0.05j, ("storage", 0): 0.05}
    output |= {("load", 3): 0.12}
    dispatch = make_dispatch(problem, [slack], sites=[3], output=output, vm=1.02)
    written = solved_as_modelled(net, problem, dispatch)
    names = pd.concat([written.gen.name, written.sgen.name]).dropna().tolist()
    assert (names.count("truck"), names.count("MEG 1")) == (1, 0)
    assert written.res_load.p_mw[3] == pytest.approx(0.12)


def test_the_users_settings_do_not_bend_the_copy_and_the_users_data_stays():
    net = example("oberrhein")
    create_meg(net, 2.0)
    net.load["owner"], net.load["const_z_p_percent"] = "town", 100.0
    net.line.loc[net.line.index[3], "x_ohm_per_km"] = 0.0
    pp.create_xward(net, net.trafo.lv_bus.iloc[0], 0.1, 0.05, 0.02, 0.01, 0.1, 2.0, 1.05)
    ContinuousTapControl(net, net.trafo.index[0], 1.05)
    pp.set_user_pf_options(net, init="flat", algorithm="bfsw", trafo_model="pi")
    before = copy.deepcopy(net)
    problem, findings = convert(net)
    dispatch = make_dispatch(problem, [MEG], sites=[net.trafo.lv_bus.iloc[0]], share=0.1)

    assert write_power(net, problem, dispatch, 0, damaged=()).res_bus.empty
    written = solved_as_modelled(net, problem, dispatch)
    assert nets_equal(net, before)
    assert not written.controller.in_service.any()
    assert written.bus.equals(net.bus)
    assert written.load[["name", "bus", "owner"]].equals(net.load[["name", "bus", "owner"]])
    listed = "\n".join(findings.assumptions)
    for text in ("user_pf_options", "controller 0", "voltage dependence", "voltage source"):
        assert text in listed


def test_tap_and_shunt_tables_act_as_in_runpp():
    net = example("odd_elements")
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": [0], "step": 1, "voltage_ratio": 1.04, "angle_deg": 0.0}
    ).assign(vk_percent=13.0, vkr_percent=0.6)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": [0, 0], "step": [1, 2], "q_mvar": [-0.1, -0.7], "p_mw": 0.01}
    )
    net.trafo.loc[4, ["tap_dependency_table", "id_characteristic_table"]] = True, 0
    net.shunt.loc[0, ["step_dependency_table", "id_characteristic_table"]] = True, 0
    problem, _ = convert(net, live_grids=[3])
    solved_as_modelled(net, problem, make_dispatch(problem, [("ext_grid", 3)]))
    assert net.trafo.vk_percent[4] == 11
