"""A substation as a CIM import has it: each bay is a disconnector, a breaker and a disconnector."""

import pandapower as pp
import pytest

import pp_restoration as ppr

from ..support.event_support import Chain
from ..support.field_judge import follow
from ..support.field_nets import cable, empty, flow, solve


def station():
    """Two transformers and two feeders on a double busbar. Bus 1 is busbar A, and bus 2 is B."""
    net = empty()
    grid, a, b = (pp.create_bus(net, kv) for kv in (110.0, 20.0, 20.0))
    pp.create_ext_grid(net, grid)

    def bay(name, busbar, other=None):
        first, second, third = pp.create_buses(net, 3, net.bus.vn_kv[busbar])
        pp.create_switch(net, busbar, first, "b", type="DS", name=f"{name} Q1")
        if other is not None:
            pp.create_switch(net, other, first, "b", type="DS", name=f"{name} Q2", closed=False)
        pp.create_switch(net, first, second, "b", type="CB", name=f"{name} CB")
        pp.create_switch(net, second, third, "b", type="DS", name=f"{name} Q9")
        return third

    for n, (own, other) in enumerate([(a, b), (b, a)], 1):
        pp.create_transformer(net, bay(f"H{n}", grid), bay(f"T{n}", own), "25 MVA 110/20 kV")
        end = pp.create_bus(net, 20.0)
        cable(net, bay(f"F{n}", own, other), end)
        pp.create_load(net, end, 0.5, 0.1)
    return net


def switched(order):
    rows = order[order.element_type == "switch"]
    return list(zip(rows.action, rows.name, strict=True))


@pytest.mark.parametrize("q_mvar", [None, 0.01])
def test_transformers_to_a_lost_grid_are_parted_by_their_own_breakers(q_mvar):
    net = station()
    if q_mvar:
        pp.create_shunt(net, net.trafo.lv_bus[1], q_mvar)
    ppr.create_meg(net, 1.5)
    study = ppr.Study(net, steps=1, damaged={"trafo": [0]})
    plan = solve(study, meg_buses={0: 2})
    order = ppr.switching_order(plan)
    follow(study, order)
    assert ("open", "T2 CB") in switched(order)
    assert set(order.element_type[order.action == "open"]) == {"switch"}
    written = ppr.apply_plan(plan)[0]
    written.trafo["in_service"] = True
    pp.runpp(written, numba=False)
    assert written.res_trafo.vm_lv_pu.isna().all()
    assert plan.res_load.served_mwh.sum() > 0.99


def test_a_disconnector_moves_only_while_its_breaker_is_open():
    study = ppr.Study(station(), steps=1, live_grids=[0], damaged={"bus": [1]})
    plan = solve(study)
    order = ppr.switching_order(plan)
    follow(study, order)
    names = [f"{action} {name}" for action, name in switched(order)]
    assert names[:5] == ["open T1 CB", "open F1 Q1", "open F1 CB", "close F1 Q2", "close F1 CB"]
    assert order.ok.all() and not order.interrupts.any()
    assert flow(plan).res_load.p_mw.sum() > 0.99


@pytest.mark.slow
def test_the_breaker_of_a_faulted_feeder_stays_open_and_energises_it_after_the_repair():
    chain = Chain(ppr.Study(station(), steps=3, live_grids=[0], damaged={"line": [0]}))
    assert switched(chain.order) == [("open", "F1 CB"), ("open", "F1 Q9")]
    assert not ppr.apply_plan(chain.plan)[0].switch.set_index("name").closed["F1 CB"]
    assert switched(chain.replan(1)) == []
    order = chain.replan(1, repaired={"line": [0]})
    assert switched(order) == [("close", "F1 Q9"), ("close", "F1 CB")]


def test_a_plan_may_close_that_breaker_for_a_meg_in_the_bay():
    net = station()
    ppr.create_meg(net, 1.5)
    bay = net.switch.set_index("name").element["F1 CB"]
    net.switch.loc[net.switch.name == "F2 Q2", "closed"] = True
    study = ppr.Study(net, steps=1, damaged={"line": [0]})
    plan = solve(study, meg_buses={0: bay})
    follow(study, order := ppr.switching_order(plan))
    assert order.ok.all() and flow(plan).res_load.p_mw.sum() == pytest.approx(0.5)


def test_a_busbar_fault_with_no_operable_breaker_trips_the_grids_own():
    net = station()
    net.switch.loc[net.switch.type == "CB", "switchable"] = False
    study = ppr.Study(net, steps=1, live_grids=[0], damaged={"bus": [1]})
    order = ppr.switching_order(solve(study))
    assert len(follow(study, order)[1].supplied()) == 2
    assert order.action[order.element_type == "ext_grid"].tolist() == ["stop", "start"]
