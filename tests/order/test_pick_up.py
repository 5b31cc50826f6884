"""Load steps, cold load, and what stays switched on while a part is energised."""

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr

from ..support.field_judge import Field
from ..support.field_nets import feeder
from ..support.order_support import judged, overhead, told

LOADS = ("switch off", "cut back", "pick up")


def street(houses, p_mw, kind="LBS", buses=4):
    net = overhead([(bus, bus + 1, kind) for bus in range(buses)], {})
    pp.create_loads(net, 1 + np.arange(houses) % buses, p_mw, p_mw / 4)
    net.bus["meg_connectable"] = net.bus.index == 1
    ppr.create_meg(net, 0.5)
    return net


def assert_load_steps_are_kept(net, order):
    """From the loads that the field sees come on, for one MEG."""
    field, size, carried = Field(net, (), ()), net.meg.max_p_mw[0], net.load.p_mw * 0
    limit, factor = net.load.p_mw.copy(), net.load.get("cold_load_factor", 1.0)
    for row in order.itertuples():
        field.do(row)
        if row.element_type == "load":
            limit[row.element] = row.p_mw
        now = limit * limit.index.isin([index for _, index in field.supplied()])
        step = size * np.interp(carried.sum() / size, [0.0, 0.5, 0.8], [0.5, 0.3, 0.2])
        assert ((now - carried).clip(0) * factor).sum() <= 1.02 * step, f"row {row.Index}"
        carried = now
    assert order.ok.all() and carried.sum() == pytest.approx(net.load.p_mw.sum(), rel=1e-3)


def test_loads_within_a_load_step_stay_on():
    order = judged(ppr.Study(street(30, 0.002), steps=2))
    assert told(order, *LOADS) == []
    assert order.elements[order.action == "start"].item().count("load") == 30


def test_many_houses_are_picked_up_street_by_street():
    net = street(120, 0.0035, buses=12)
    order = judged(ppr.Study(net, steps=1))
    assert_load_steps_are_kept(net, order)
    assert len(told(order, *LOADS)) <= 4 and len(order) < 16


def test_a_large_critical_load_gets_its_first_part_with_the_start():
    net = feeder([0.7, 0.25], priority=[1, 3], km=0.1)
    net.load["name"] = ["Hospital", "Farm"]
    ppr.create_meg(net, 1.0)
    order = judged(ppr.Study(net, steps=1))
    assert_load_steps_are_kept(net, order)
    assert order.elements[order.action == "start"].item() == "meg 0, load 0"
    assert list(dict.fromkeys(order.name[order.action == "pick up"])) == ["Hospital", "Farm"]


@pytest.mark.parametrize(("critical_mw", "first"), [(0.1, "load 0"), (0.45, "load 1")])
def test_a_whole_load_overtakes_a_critical_one_only_if_it_must(critical_mw, first):
    net = feeder([critical_mw, 0.41], priority=[1, 3], km=0.1)
    net.load["divisible"] = [True, False]
    ppr.create_meg(net, 1.0)
    order = judged(ppr.Study(net, steps=1))
    assert_load_steps_are_kept(net, order)
    assert order.elements[order.action == "start"].item() == f"meg 0, {first}"


@pytest.mark.parametrize("seed", range(6))
def test_random_loads_keep_the_load_steps_when_cold(seed):
    rng = np.random.default_rng(seed)
    net = street(int(rng.integers(3, 40)), 1.0, str(rng.choice(["LBS", "DS"])))
    shares = rng.dirichlet(np.ones(len(net.load)))
    net.load["p_mw"], net.load["q_mvar"] = rng.uniform(0.2, 0.38) * shares, 0.0
    net.load["priority"] = rng.integers(1, 4, len(net.load))
    net.load["cold_load_factor"] = rng.choice([1.0, 1.5, 2.0], len(net.load))
    assert_load_steps_are_kept(net, judged(ppr.Study(net, steps=1)))


def test_a_cold_load_fills_its_generator_in_parts_that_take_all_the_room():
    net = street(1, 0.7)
    net.load["cold_load_factor"], net.load["q_mvar"] = 1.3, 0.0
    order = judged(ppr.Study(net, steps=1))
    p_mw = order.p_mw[order.action == "pick up"].to_numpy()
    peaks = p_mw[:-1] + 1.3 * np.diff(p_mw)
    assert order.ok.all() and len(p_mw) <= 5 and peaks[-3:] == pytest.approx(0.5, rel=0.005)


@pytest.mark.slow
def test_cold_load_counts_in_the_check_of_its_row():
    loading = []
    for factor in (1.0, 2.0):
        net = overhead([(0, 1, "CB"), (1, 2, "LBS")], {1: 2.0})
        net.load["cold_load_factor"] = factor
        order = judged(ppr.Study(net, damaged={"line": [1]}, live_grids=[0], steps=1))
        loading.append(order.max_loading_percent[order.action == "close"].item())
        assert order.max_loading_percent.iloc[-1] == pytest.approx(loading[0])
    assert loading[1] == pytest.approx(2 * loading[0], rel=0.01)


def test_a_feeder_that_cold_load_would_overload_is_picked_up_in_stages():
    lines = [(0, 1, "CB"), (1, 2, "LBS"), (2, 3, "LBS")]
    net = overhead(lines, {})
    pp.create_loads(net, [1, 2] * 5, 0.7)
    net.load["cold_load_factor"] = 2.0  # the line carries 12 MW
    order = judged(ppr.Study(net, damaged={"line": [2]}, live_grids=[0], steps=1))
    assert order.ok.all() and order.max_loading_percent.max() < 100
    assert told(order, "close", *LOADS) == ["close switch 0", "close switch 1"]


def test_a_limit_far_out_holds_back_only_what_is_behind_it_and_not_the_critical():
    net = overhead([(0, 1, "CB"), (1, 2, "LBS"), (2, 3, "LBS"), (1, 4, "LBS")], {})
    pp.create_loads(net, [2] * 6 + [3] * 4, 0.1, cold_load_factor=2.0, divisible=False, priority=3)
    net.line.loc[2, "max_i_ka"] = 0.021  # 0.73 MW
    net.load.loc[9, "priority"] = 1
    order = judged(ppr.Study(net, damaged={"line": [3]}, live_grids=[0], steps=1))
    assert order.ok.all() and "open switch 1" not in told(order)
    assert "switch off load 9" not in told(order, *LOADS)
    assert len(told(order, "open", "switch off")) <= 5


def test_a_whole_cold_load_beyond_the_step_is_pointed_out():
    net = feeder([0.3], km=0.1)
    net.load[["divisible", "cold_load_factor"]] = False, 2.0
    ppr.create_meg(net, 1.0)
    order = judged(ppr.Study(net, steps=1))
    assert order.problem[~order.ok].str.startswith("load step above the 0.5 MW").tolist() == [True]


def test_a_capacitor_bank_is_off_for_the_start():
    net = overhead([(0, 1), (1, 2)], {})
    net.line["switchable"] = False
    pp.create_loads(net, [1, 2], 0.24, 0.15)
    pp.create_shunt(net, 1, q_mvar=-0.6)
    ppr.create_meg(net, 0.5)
    order = judged(ppr.Study(net, steps=2))
    assert_load_steps_are_kept(net, order)
    rows = told(order, "start", *LOADS)
    assert rows.index("switch off shunt 0") < rows.index("start meg 0")
    assert rows[-1] == "pick up shunt 0"


def test_cables_are_energised_in_stages_until_a_generator_can_absorb_their_charging():
    net = feeder([0.1, 0.0, 0.0, 0.1], km=3.0)
    net.bus["meg_connectable"] = net.bus.index == 1
    net.load["q_mvar"] = 0.0
    ppr.create_meg(net, 0.5, max_q_mvar=0.15)  # each cable gives 0.1 Mvar
    pp.create_gen(net, 2, 0.0, max_p_mw=0.01, min_q_mvar=-0.3, max_q_mvar=0.3)
    order = judged(ppr.Study(net, steps=1), meg_buses={0: 1})
    assert order.ok.all()
    assert "close" in set(order.action[order.index[order.action == "start"].max() :])
