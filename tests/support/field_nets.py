"""Random nets as utilities model them: sparse switches, breakers, ties, loops and damage."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

import pp_restoration as ppr

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


@cache
def _empty():
    return pp.create_empty_network()


def empty(buses=0, vn_kv=20.0):
    net = copy.deepcopy(_empty())
    if buses:
        pp.create_buses(net, buses, vn_kv)
    return net


def cable(net, start, end, *switches, km=1.0, opened=(), **options):
    """A line with a switch at each bus of `switches`. Those at the buses `opened` are open."""
    line = pp.create_line(net, start, end, km, CABLE, **options)
    for bus in switches:
        pp.create_switch(net, bus, line, "l", closed=bus not in opened)
    return line


def transformer(net, hv, lv, *switches):
    trafo = pp.create_transformer_from_parameters(net, hv, lv, 10, 110, 20, 0.3, 10, 5.0, 0.1)
    for bus in switches:
        pp.create_switch(net, bus, trafo, "t")
    return trafo


def _substation(net, rng):
    high, low = pp.create_bus(net, 110.0), pp.create_bus(net, 20.0)
    pp.create_ext_grid(net, high)
    if rng.random() < 0.2:
        third = pp.create_bus(net, 10.0)
        three = pp.create_transformer3w(net, high, low, third, "63/25/38 MVA 110/20/10 kV")
        pp.create_load(net, third, 0.1)
        for bus in (bus for bus in (high, low, third) if rng.random() < 0.6):
            pp.create_switch(net, bus, three, "t3")
        return low
    for _ in range(rng.choice([1, 1, 2])):
        transformer(net, high, low, *(bus for bus in (high, low) if rng.random() < 0.6))
    return low


def _join(net, rng, style, start, end, closed):
    km = rng.uniform(0.2, 1.5)
    if style == "bare":
        cable(net, start, end, km=km, in_service=closed)
    elif style == "breakers" or rng.random() < 0.15:
        ends = []
        for bus in (start, end):
            ends.append(pp.create_bus(net, 20.0) if not ends or rng.random() < 0.6 else bus)
            if ends[-1] != bus:
                pp.create_switch(net, bus, ends[-1], "b", closed=closed)
        cable(net, *ends, km=km)
    else:
        places = [bus for bus in (start, end) if rng.random() < 0.6] or [start] * (not closed)
        cable(
            net, start, end, *places, km=km, opened=[] if closed else places[: rng.integers(1, 3)]
        )


def field_net(rng):
    net, style = empty(), rng.choice(["switches", "switches", "breakers", "bare"])
    buses = [_substation(net, rng)]
    for _ in range(rng.integers(3, 7)):
        buses.append(pp.create_bus(net, 20.0))
        _join(net, rng, style, buses[rng.integers(len(buses) - 1)], buses[-1], True)
    for _ in range(rng.integers(1, 3)):
        _join(net, rng, style, *rng.choice(buses, 2, replace=False), bool(rng.random() < 0.25))
    if rng.random() < 0.3:
        _join(net, rng, style, _substation(net, rng), buses[-1], False)
    for bus in (bus for bus in buses[1:] if rng.random() < 0.85):
        p_mw = rng.uniform(0.05, 0.3)
        pp.create_load(net, bus, p_mw, p_mw * rng.uniform(0.1, 0.5))
    pp.create_load(net, buses[-1], 0.1, 0.02)
    net.load["priority"] = rng.integers(1, 4, len(net.load))
    net.load["divisible"] = rng.random(len(net.load)) < rng.choice([1.0, 1.0, 0.5])
    if rng.random() < 0.4:
        pp.create_sgen(net, rng.choice(buses), rng.uniform(0.05, 0.4))
    if rng.random() < 0.3:
        pp.create_gen(net, rng.choice(buses), 0.1, max_p_mw=rng.uniform(0.7, 1.0))
    if rng.random() < 0.2:
        pp.create_storage(
            net, rng.choice(buses), 0, 0.3, soc_percent=60, min_p_mw=-0.2, max_p_mw=0.2
        )
    for _ in range(rng.integers(1, 3)):
        fuel_l = rng.uniform(80, 300) if rng.random() < 0.3 else None
        ppr.create_meg(
            net, rng.uniform(0.75, 1.0), available_h=rng.choice([0, 0, 1]), fuel_l=fuel_l
        )
    if len(net.switch) and rng.random() < 0.3:
        net.switch["switchable"] = rng.random(len(net.switch)) < 0.85
        net.switch.loc[net.switch.et.isin(["t", "t3"]), "switchable"] = True
    return net


def give_types(net, rng):
    """All kinds of switch, or mostly disconnectors. Some bays get a disconnector in series."""
    kinds = ["CB", "LBS", "LS", "DS", "fuse", None]
    chances = rng.choice([[3, 2, 1, 3, 1, 1], [1, 0, 0, 6, 0, 0], [1, 5, 0, 1, 0, 0]])
    net.switch["type"] = rng.choice(kinds, len(net.switch), p=chances / chances.sum())
    for bay in net.switch[(net.switch.et == "l") & (net.switch.type == "CB")].itertuples():
        if rng.random() < 0.4:
            closed = bay.closed or rng.random() < 0.5
            added = pp.create_switch(net, bay.bus, bay.element, "l", closed=closed, type="DS")
            if "switchable" in net.switch:
                net.switch["switchable"] = net.switch.switchable.astype(object)
                net.switch.at[added, "switchable"] = True


def field_study(seed, steps=3, typed=False):
    rng = np.random.default_rng(seed)
    net = field_net(rng)
    if typed:
        give_types(net, np.random.default_rng([seed, 1]))
    tables = [t for t in ("line", "line", "line", "line", "trafo", "bus", "switch") if len(net[t])]
    damaged = {
        (str(t), int(rng.choice(net[t].index))) for t in rng.choice(tables, rng.integers(1, 3))
    }
    live = [
        i
        for i, bus in net.ext_grid.bus.items()
        if rng.random() < 0.5 and ("bus", bus) not in damaged
    ]
    scaling = pd.DataFrame(rng.uniform(0.6, 1.2, (steps, len(net.load))), columns=net.load.index)
    return ppr.Study(
        net,
        steps=steps,
        strikes=ppr.sample_strikes(net, samples=3, max_failures=1, steps=steps, seed=seed),
        damaged=sorted(damaged),
        live_grids=live,
        profiles={"load.scaling": scaling},
        isolation=str(rng.choice(["switches", "switches", "ends"])),
    )


def feeder(loads_mw, *, switches="both", priority=None, km=1.0):
    """A 20 kV chain from an ext_grid at bus 0, with load i at bus i + 1.

    Each line has a switch at "both" ends, or there are "none" in the net.
    """
    net = empty(len(loads_mw) + 1)
    pp.create_ext_grid(net, 0)
    for bus, p_mw in enumerate(loads_mw):
        cable(net, bus, bus + 1, *((bus, bus + 1) if switches == "both" else ()), km=km)
        pp.create_load(net, bus + 1, p_mw, 0.3 * p_mw)
    if priority is not None:
        net.load["priority"] = priority
    return net


def solve(study, **options):
    defaults = {"method": "stochastic", "time_limit_s": 60, "progress": False}
    return ppr.solve(study, **defaults | options)


def flow(plan, **options):
    """The written net after `runpp`."""
    net = ppr.apply_plan(plan, **options)[0]
    pp.runpp(net, numba=False)
    return net


def live_buses(net):
    return net.res_bus.index[net.res_bus.vm_pu.notna()].tolist()


def operations(order):
    rows = order[order.action.isin(["open", "close", "cut"])]
    return list(zip(rows.action, rows.elements, strict=True))


def said(study, *words):
    return any(all(w in text for w in words) for text in (*study.assumptions, *study.warnings))


def congested(seed, buses=19):
    """Three feeders with four ties between them. One has lost its first cable."""
    rng, net = np.random.default_rng(seed), empty(buses)
    pp.create_ext_grid(net, 0)
    for bus in range(1, buses):
        before = max(0, bus - 3)
        cable(net, before, bus, before, bus)
        p_mw = rng.uniform(0.3, 1.5)
        pp.create_load(net, bus, p_mw, 0.25 * p_mw, priority=rng.choice([1, 2, 3, 3]))
    for start in rng.choice(np.arange(4, buses - 1), 4, replace=False):
        cable(net, start, start + 1, start, start + 1, opened=[start])
    net.line["max_i_ka"] = rng.uniform(0.08, 0.2, len(net.line))
    ppr.create_meg(net, 1.0)
    strikes = ppr.sample_strikes(net, samples=3, max_failures=1, steps=1, seed=seed)
    return ppr.Study(net, steps=1, strikes=strikes, live_grids=[0], damaged={"line": [seed % 3]})
