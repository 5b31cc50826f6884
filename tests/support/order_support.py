"""Small nets with typed switches, and their orders once the field has judged them."""

import pandapower as pp

import pp_restoration as ppr

from .event_support import assert_as_planned
from .field_judge import follow
from .field_nets import empty, solve


def overhead(lines, loads):
    """A 20 kV net fed at bus 0. A line is its two buses, and the types of its switches at each."""
    net = empty(1 + max(max(line[:2]) for line in lines))
    pp.create_ext_grid(net, 0)
    for start, end, *kinds in lines:
        line = pp.create_line(net, start, end, 1.0, "94-AL1/15-ST1A 20.0")
        for bus, kind in zip((start, end), kinds, strict=False):
            if kind:
                pp.create_switch(net, bus, line, "l", type=kind)
    for bus, p_mw in loads.items():
        pp.create_load(net, bus, p_mw, p_mw / 4)
    return net


def judged(study, **options):
    plan = solve(study, **options)
    order = ppr.switching_order(plan)
    assert_as_planned(follow(study, order)[1], plan, study.steps - 1)
    return order


def told(order, *actions):
    """Such as "open switch 0", for the rows with these actions, or else for those on devices."""
    rows = order[order.action.isin(actions or ("open", "close", "cut"))]
    return [f"{row.action} {row.element_type} {row.element}" for row in rows.itertuples()]
