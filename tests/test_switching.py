"""Switching orders, replayed on the user's net with pandapower's own topology tools."""

import copy

import networkx as nx
import pandapower as pp
import pandapower.topology as top
import pandas as pd
import pytest
from pp_restoration.validation.switching import switching_order

from pp_restoration.errors import RestorationError
from pp_restoration.files.export import write_csv
from pp_restoration.inputs.create import create_chp, create_meg
from pp_restoration.writeback.power import write_power

from .power_support import convert, example, feeder, make_dispatch, switched

STAGES = ["isolate", "open", "connect", "close", "pick up"]
MEGS = [("meg", 0), ("meg", 1)]


def replay(net, order, sources):
    """Follow the order, checking each closing, and return the net that results."""
    net = copy.deepcopy(net)
    for row in order.itertuples():
        if row.action in ("open", "close", "isolate"):
            column = "closed" if row.element_type == "switch" else "in_service"
            net[row.element_type].at[row.element, column] = row.action == "close"
        if row.stage in ("connect", "close"):
            graph = top.create_nxgraph(net)
            assert nx.is_forest(graph)
            assert all(len(part & sources) <= 1 for part in nx.connected_components(graph))
    return net


def assert_reaches_the_plan(net, problem, dispatch, sources, damaged=()):
    order = switching_order(net, problem, dispatch, damaged=damaged)
    assert order.ok.all(), order.problem.tolist()
    assert order.stage.map(STAGES.index).is_monotonic_increasing
    followed = replay(net, order, sources)
    planned = write_power(net, problem, dispatch, 0, damaged=damaged)
    assert followed.switch.closed.equals(planned.switch.closed)
    assert followed.line.in_service.equals(planned.line.in_service)
    assert followed.ext_grid.in_service.equals(planned.ext_grid.in_service)
    pp.runpp(planned, numba=False)
    last = order.iloc[-1]
    assert last.min_vm_pu == pytest.approx(planned.res_bus.vm_pu.min())
    assert last.max_vm_pu == pytest.approx(planned.res_bus.vm_pu.max())
    return order


def picked_up(order):
    return ", ".join(order.elements[order.action == "pick up"]).split(", ")


def test_two_microgrids_with_ties_damage_and_a_chp():
    net = example("case33bw")
    net.load["priority"] = [1 if bus == 17 else 3 for bus in net.load.bus]
    create_meg(net, 1.0, name="truck")
    create_meg(net, 1.0)
    create_chp(net, 21, 0.5, heat_junction=0)
    damaged = [("line", 11), ("line", 26)]
    problem, _ = convert(net, damaged=damaged)
    closed = switched(problem.grid, [("line", 5)], [("line", 33), ("line", 36)])
    plan = {"sites": [2, 8], "closed": closed, "share": 0.3, "output": {("sgen", 0): 0.2}}
    dispatch = make_dispatch(problem, MEGS, **plan)
    order = assert_reaches_the_plan(net, problem, dispatch, {2, 8}, damaged)
    assert list(dict.fromkeys(order.stage)) == STAGES
    assert order.name[order.stage == "connect"].tolist() == ["truck", ""]
    loads = picked_up(order)
    assert sorted(loads) == sorted(f"load {index}" for index in net.load.index)
    assert loads.index("load 16") < loads.index("load 5")
    assert order.instruction.str.contains("sgen 0 to 0.2 MW").any()


def test_switches_are_operated_one_by_one_and_a_strike_at_step_0_is_isolated():
    net = example("cigre_mv")
    create_meg(net, 3.0)
    pp.create_switches(net, [3, 8], [9, 9], "l")
    problem, _ = convert(net)
    closed = switched(problem.grid, [("trafo", 0)], [("line", 12)])
    plan = {"sites": [2], "closed": closed, "struck": {("line", 9): 0}, "share": 0.05}
    dispatch = make_dispatch(problem, MEGS[:1], **plan)
    order = assert_reaches_the_plan(net, problem, dispatch, {2})
    isolating = order[order.stage == "isolate"]
    assert isolating.elements.tolist() == ["ext_grid 0", "switch 8", "switch 9", "line 9"]
    assert order.element_type[order.stage == "close"].tolist() == ["switch"]


def test_load_that_a_live_grid_keeps_is_never_switched_off():
    net = feeder(5)
    create_meg(net, 1.0)
    problem, _ = convert(net, live_grids=[0])
    closed = switched(problem.grid, [("line", 2)])
    dispatch = make_dispatch(problem, [("ext_grid", 0), MEGS[0]], sites=[4], closed=closed)
    order = assert_reaches_the_plan(net, problem, dispatch, {0, 4})
    assert order.elements[order.action == "switch off"].tolist() == ["load 2, load 3"]
    assert picked_up(order) == ["load 2", "load 3"]


def test_an_island_whose_charging_is_too_much_starts_with_load():
    net = feeder(km=3.0)
    create_meg(net, 1.0, max_q_mvar=0.22)  # the cables give 0.31 Mvar, the loads take 0.18
    problem, _ = convert(net)
    order = assert_reaches_the_plan(net, problem, make_dispatch(problem, MEGS[:1], sites=[0]), {0})
    assert "breaker open" in order.instruction[order.stage == "connect"].item()
    assert order.elements[order.stage == "pick up"].tolist() == ["load 0, load 1", "load 2"]


def test_an_unloaded_island_starts_below_its_planned_voltage():
    net = feeder(km=10.0, load_mw=1.5)
    create_meg(net, 6.0)
    problem, _ = convert(net)
    dispatch = make_dispatch(problem, MEGS[:1], sites=[0], vm=1.1)
    order = assert_reaches_the_plan(net, problem, dispatch, {0})
    assert order.min_vm_pu[order.stage == "connect"].item() < 1.098


def test_a_state_that_breaks_a_limit_is_reported():
    net = feeder()
    create_meg(net, 0.5)
    problem, _ = convert(net)
    order = switching_order(net, problem, make_dispatch(problem, MEGS[:1], sites=[0]), damaged=())
    assert order.ok.tolist() == [True] * (len(order) - 1) + [False]
    assert order.problem.iloc[-1] == "unit overload at meg 0"


def test_a_plan_that_closes_a_loop_has_no_order():
    net = example("case33bw")
    create_meg(net, 5.0)
    problem, _ = convert(net)
    closed = switched(problem.grid, closed=[("line", 33)])
    dispatch = make_dispatch(problem, MEGS[:1], sites=[0], closed=closed)
    with pytest.raises(RestorationError, match="line 33 would close a loop"):
        switching_order(net, problem, dispatch, damaged=())


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("Bus 2", ""),
        ("BUS_2", ""),
        ("bus2", ""),
        ("2", ""),
        ("Bus 3", ' "Bus 3"'),
        ("Mill", ' "Mill"'),
    ],
)
def test_a_name_is_given_only_if_it_adds_to_the_index(name, shown):
    net = feeder()
    net.bus.loc[2, "name"] = name
    create_meg(net, 1.0)
    problem, _ = convert(net)
    order = switching_order(net, problem, make_dispatch(problem, MEGS[:1], sites=[2]), damaged=())
    assert f"at bus 2{shown} and start" in order.instruction[order.stage == "connect"].item()


def test_a_list_that_is_cut_short_points_to_the_full_one(tmp_path):
    net = feeder(61, load_mw=0.01, km=0.01)
    pp.create_sgens(net, range(1, 61), 0.001)
    create_meg(net, 1.0)
    problem, _ = convert(net)
    order = switching_order(net, problem, make_dispatch(problem, MEGS[:1], sites=[0]), damaged=())
    write_csv(order, tmp_path / "order.csv")
    saved = pd.read_csv(tmp_path / "order.csv")
    cut = saved.instruction.str.contains(" more")
    assert cut.any()
    assert cut.equals(saved.instruction.str.contains('see the column "elements"'))
    everything = {f"{table} {index}" for table in ("load", "sgen") for index in range(60)}
    assert set(saved.elements[saved.action == "switch off"].item().split(", ")) == everything
    assert set(picked_up(saved)) == everything
