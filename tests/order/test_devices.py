"""Each kind of device does only what it can, from the state that protection has left."""

import json

import pandapower as pp
import pytest
from pandapower.protection.protection_devices.fuse import Fuse

import pp_restoration as ppr
from pp_restoration.order import restore

from ..support.event_support import Chain, assert_as_planned
from ..support.field_judge import follow
from ..support.field_nets import said, solve
from ..support.order_support import judged, overhead, told


def storm(net, *lines, **study):
    return ppr.Study(net, damaged={"line": list(lines)}, **{"steps": 3, "live_grids": [0]} | study)


def fork(kind, head="CB"):
    return overhead([(0, 1, head), (1, 2, kind), (1, 3, kind)], {1: 0.3})


@pytest.mark.parametrize("kind", ["LBS", "LS", "DS"])
def test_a_breaker_is_reclosed_once_after_every_fault_behind_it_is_parted(kind):
    net = fork(kind)
    order = judged(storm(net, 1, 2))
    assert told(order) == ["open switch 0", "open switch 1", "open switch 2", "close switch 0"]
    assert order.ok.all() and not order.interrupts.any()
    assert "has tripped" in order.instruction[1] and "1 consumer (load 0)" in order.instruction[1]
    assert order.max_loading_percent[3] == 0 < order.max_loading_percent[4]


def test_a_fault_in_a_ring_is_parted_on_both_sides_first():
    ring = [(0, 1, "CB"), (1, 2), (1, 3), (2, 3, "LBS", "LBS")]
    order = judged(storm(overhead(ring, {2: 0.3, 3: 0.3}), 3))
    assert told(order) == ["open switch 0", "open switch 1", "open switch 2", "close switch 0"]


@pytest.mark.parametrize("kind", ["CB", None])
def test_a_breaker_beside_the_fault_spares_the_rest(kind):
    net = fork("CB")
    net.switch["type"] = kind
    assert told(judged(storm(net, 1))) == ["open switch 1"]


def test_an_unknown_type_counts_as_a_disconnector_with_a_warning():
    study = storm(fork("Trenner"), 1)
    assert said(study, "switch 1, 2: its type is unknown")
    assert not storm(fork(" lbs"), 1).warnings
    assert told(ppr.switching_order(solve(study)))[-1] == "close switch 0"


@pytest.mark.parametrize("head", ["LBS", "DS"])
def test_a_missing_breaker_is_assumed_at_the_head_of_the_feeder(head):
    net = overhead([(0, 1, head), (1, 2, "DS"), (0, 3, head)], {1: 0.3, 3: 0.2})
    order = judged(study := storm(net, 1))
    assert told(order) == ["open line 0", "open switch 1", "close line 0"]
    assert order.bus[1] == 0 and "feeder breaker of line 0" in order.instruction[1]
    assert "1 consumer (load 0)" in order.instruction[1]
    assert said(study, "line 0, 2: no breaker lies between it and a grid")


@pytest.mark.parametrize("by_object", [False, True])
def test_a_fuse_blows_and_is_replaced(by_object):
    net = overhead([(0, 1, "CB"), (1, 2, "fuse"), (2, 3, "DS")], {1: 0.1, 2: 0.1})
    if by_object:
        Fuse(net, 1, rated_i_a=100)
        net.switch.loc[1, "type"] = "LS"
    order = ppr.switching_order(solve(storm(net, 2)))
    assert told(order) == ["open switch 1", "open switch 2", "close switch 1"]
    assert order.instruction[3].startswith("Replace the fuse of switch 1")


@pytest.mark.parametrize(
    "tie", [[(3, "CB"), (3, "DS")], [(3, "DS"), (3, "CB")], [(3, "DS"), (2, "CB")]]
)
@pytest.mark.slow
def test_the_breaker_of_a_tie_makes_and_breaks_its_load(tie):
    net = overhead([(0, 1, "CB", "LBS"), (1, 2, "LBS"), (0, 3, "CB"), (3, 2)], {1: 0.3, 2: 0.2})
    for bus, kind in tie:
        pp.create_switch(net, bus, 3, "l", type=kind, name=kind, closed=False)
    chain = Chain(storm(net, 0))
    orders = chain.order, chain.replan(1, repaired={"line": [0]})
    moves = [(row.action, row.name) for own in orders for row in own.itertuples() if row.name]
    assert moves == [("close", "DS"), ("close", "CB"), ("open", "CB"), ("open", "DS")]
    assert chain.carry_out(2).net.switch.closed.equals(net.switch.closed)


def test_a_feeder_is_interrupted_once_for_all_its_disconnectors():
    spurs = [(1, bus, "DS") for bus in (2, 3, 4)]
    net = overhead(
        [(0, 1, "CB"), *spurs, (4, 5, "DS"), (5, 6, "DS")], dict.fromkeys(range(1, 7), 0.2)
    )
    order = Chain(storm(net, 1, 2, 3, 5)).replan(1, repaired={"line": [1, 2, 3, 5]})
    assert told(order)[:2] == ["close switch 4", "close switch 5"]  # the dead part comes first
    assert told(order)[2] == "open switch 0"
    assert sorted(told(order)[3:6]) == [f"close switch {switch}" for switch in (1, 2, 3)]
    assert told(order)[6:] == ["close switch 0"]
    (row,) = order[order.interrupts > 0].itertuples()
    assert row.interrupts == 1 and "(load 0) for a short break" in row.instruction


def test_a_load_switch_behind_a_disconnector_spares_the_feeder():
    net = overhead([(0, 1, "CB"), (1, 2, "DS"), (2, 3, "LBS")], {1: 0.2, 3: 0.2})
    net.switch.loc[1, "closed"] = False
    order = judged(storm(net))
    assert told(order) == ["open switch 2", "close switch 1", "close switch 2"]
    assert not order.interrupts.any()


@pytest.mark.slow
def test_crews_cut_and_rejoin_only_dead_conductors(tmp_path):
    net = overhead([(0, 1, "CB"), (1, 2), (2, 3)], {1: 0.2, 3: 0.2})
    chain = Chain(storm(net, 1, isolation="ends"))
    assert told(chain.order) == ["open switch 0", "cut line 1", "close switch 0", "cut line 1"]
    order = chain.replan(1, repaired={"line": [1]})
    assert told(order) == ["close line 1", "open switch 0", "close line 1", "close switch 0"]
    assert order.action.tolist()[-3:] == ["close", "clear", "close"]
    assert "until a crew has worked" in order.instruction[order.interrupts > 0].item()
    assert_as_planned(chain.carry_out(1), chain.plan, 0)
    ppr.to_json(chain.plan, tmp_path / "plan.json")
    saved = json.loads((tmp_path / "plan.json").read_text())
    del saved["study"]["parted"]  # as the second release wrote it
    (tmp_path / "older.json").write_text(json.dumps(saved))
    for name in ("plan.json", "older.json"):
        assert told(ppr.switching_order(ppr.from_json(tmp_path / name))) == told(order)


def test_generators_and_switches_are_seen_to_before_a_crew_cuts():
    net = overhead([(0, 1, "CB"), (1, 2, None, "DS"), (2, 3)], {1: 0.2})
    pp.create_gen(net, 3, 0.1, max_p_mw=0.2)
    order = judged(storm(net, 1, isolation="ends"))
    assert told(order, "open", "switch off", "cut") == [
        *("open switch 0", "switch off gen 0", "open switch 1", "cut line 1")
    ]


def test_the_trip_for_a_damaged_switch_is_confirmed_first():
    net = overhead([(0, 1, "CB"), (1, 2, "DS"), (2, 3, "DS"), (0, 3, "CB")], {3: 0.2})
    net.switch.loc[3, "closed"] = False
    order = judged(ppr.Study(net, damaged={"switch": [1]}, live_grids=[0], steps=1))
    assert told(order) == ["open switch 0", "open switch 2", "close switch 3"]


def test_the_assumed_breaker_of_a_faulted_line_stays_open_until_the_repair():
    chain = Chain(storm(overhead([(0, 1, "DS"), (0, 2, "DS")], {1: 0.2, 2: 0.2}), 0))
    assert told(chain.order) == ["open line 0", "open switch 0"]
    assert told(chain.replan(1)) == []
    order = chain.replan(1, repaired={"line": [0]})
    assert told(order) == ["close switch 0", "close line 0"] and order.ok.all()
    assert_as_planned(chain.carry_out(1), chain.plan, 0)


@pytest.mark.parametrize(("rated_ka", "trips"), [(0.002, []), (0.1, ["stop meg 0", "start meg 0"])])
@pytest.mark.slow
def test_a_generator_trips_if_it_cannot_blow_the_fuse(rated_ka, trips):
    """It gives 0.054 kA, and a fuse needs 6.5 times its rating."""
    net = overhead([(0, 1, "CB", "CB"), (1, 2, "fuse")], {1: 0.02, 2: 0.02})
    net.switch.loc[2, "in_ka"], net.bus["meg_connectable"] = rated_ka, net.bus.index == 1
    ppr.create_meg(net, 0.5)
    order = Chain(storm(net, 0)).replan(1, damaged={"line": [1]})
    assert told(order, "stop", "start") == trips and told(order) == ["open switch 2"]


@pytest.mark.parametrize(("km", "trips"), [(0.01, []), (0.5, ["stop meg 0", "start meg 0"])])
@pytest.mark.slow
def test_a_long_cable_leaves_too_little_current_for_its_fuse(km, trips):
    """The fuse needs 0.65 kA. The set gives 1.08 kA behind 0.21 Ohm, and a km adds 0.64 Ohm."""
    net = overhead([(0, 1, "CB", "CB"), (1, 2, "fuse")], {1: 0.02, 2: 0.002})
    net.bus["vn_kv"], net.bus["meg_connectable"] = 0.4, net.bus.index == 1
    net.line[["r_ohm_per_km", "x_ohm_per_km", "length_km"]] = 0.64, 0.08, km
    net.switch.loc[2, "in_ka"] = 0.1
    ppr.create_meg(net, 0.2)
    chain = Chain(storm(net, 0))
    assert bool(ppr.validate(chain.plan).microgrids.note[0]) == bool(trips)
    replaced = ppr.advance(chain.plan, 1).replace(damaged={"line": [0, 1]})
    assert told(ppr.switching_order(solve(replaced)), "stop", "start") == trips
    assert told(chain.replan(1, damaged={"line": [1]}), "stop", "start") == trips


def test_a_grid_may_have_blown_a_fuse_before_it_was_lost():
    net = overhead([(0, 1, "fuse"), (1, 2, "LBS")], {1: 0.1})
    net.switch.loc[0, "in_ka"] = 0.1
    pp.create_gen(net, 0, 0.1, max_p_mw=0.3)
    order = judged(storm(net, 1, live_grids=[]))
    assert told(order) == ["open switch 0", "open switch 1", "close switch 0"]


def test_a_locked_fuse_is_pointed_out():
    net = overhead([(0, 1, "CB"), (1, 2, "fuse"), (2, 3, "LBS")], {2: 0.1})
    net.switch["switchable"] = [True, False, True]
    assert said(storm(net, 2), "switch 1: is not switchable", "never to trip")
    assert not storm(net).warnings


@pytest.mark.parametrize("live_grids", [[], [0]])
@pytest.mark.slow
def test_an_end_at_the_head_of_a_feeder_is_closed_as_it_was_parted(live_grids):
    """While the grid is lost, no breaker is assumed there, so a crew cuts it."""
    net = overhead([(0, 1), (0, 2, "LBS")], {0: 0.1, 1: 0.1})
    ppr.create_meg(net, 0.5)
    chain = Chain(storm(net, 0, isolation="ends", live_grids=live_grids))
    order = chain.replan(1, repaired={"line": [0]}, live_grids=[0])
    (words,) = order.instruction[(order.action == "close") & (order.bus == 0)]
    assert words.startswith("Close the feeder breaker" if live_grids else "Rejoin")
    assert_as_planned(chain.carry_out(1), chain.plan, 0)


@pytest.mark.slow
def test_a_generators_own_breaker_clears_a_fault_and_frees_a_disconnector():
    net = overhead([(0, 1, "CB"), (1, 2, "DS"), (2, 3, "DS")], {2: 0.1, 3: 0.1})
    net.bus["meg_connectable"] = net.bus.index == 2
    ppr.create_meg(net, 0.5)
    chain, actions = Chain(storm(net, 0, steps=6)), ("open", "close", "start", "stop")
    order = chain.replan(1, damaged={"line": [2]})
    assert told(order, *actions) == ["stop meg 0", "open switch 2", "start meg 0"]
    assert not order.interrupts.any()
    order = chain.replan(1, repaired={"line": [2]})
    assert told(order, *actions) == ["stop meg 0", "close switch 2", "start meg 0"]
    assert order.interrupts.sum() == 1
    assert_as_planned(chain.carry_out(1), chain.plan, 0)


def test_the_judge_notices_a_missing_row():
    plan = solve(storm(fork("DS"), 1, 2))
    order = ppr.switching_order(plan)
    with pytest.raises(AssertionError, match="row 4: .* is live"):
        follow(plan.study, order.drop(2))
    with pytest.raises(AssertionError, match="before a trip is confirmed"):
        follow(plan.study, order.drop(1))
    assert not follow(plan.study, order.drop(4))[1].supplied()


def test_a_row_is_not_ok_if_a_device_is_misused(monkeypatch):
    net = overhead([(0, 1, "CB"), (1, 2, "DS")], {1: 0.2, 2: 0.2})
    net.switch.loc[1, "closed"] = False
    plan = solve(storm(net))
    monkeypatch.setattr(restore, "is_free", lambda state, device: True)
    order = ppr.switching_order(plan)
    assert order.problem.tolist() == ["switch 1 moves under load"]
    with pytest.raises(AssertionError, match="disconnector on load"):
        follow(plan.study, order)


def test_a_row_is_not_ok_if_it_closes_onto_a_fault(monkeypatch):
    plan = solve(storm(fork("LBS"), 1))
    monkeypatch.setattr(restore.Restoration, "_prepare", lambda self, part: False)
    order = ppr.switching_order(plan)
    assert order.problem[order.action == "close"].tolist() == ["live fault"]
    with pytest.raises(AssertionError, match="is live"):
        follow(plan.study, order)
