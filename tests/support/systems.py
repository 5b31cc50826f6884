"""Systems that are small enough to solve by brute force."""

import numpy as np
import pandapower as pp
import pandas as pd

import pp_restoration as ppr
from pp_restoration.solver.search.params import SearchParams

from .field_nets import empty
from .heat_support import loop

COLUMNS = ["sample", "element_type", "element", "step"]


def history(*samples):
    """A strike table from one {line: step} per sample."""
    rows = [
        (number, *failure)
        for number, sample in enumerate(samples)
        for failure in [("line", *item) for item in sample.items()] or [(None, None, None)]
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def buses(count, sites=None, sn_mva=1.0):
    net = empty()
    net.sn_mva = sn_mva
    pp.create_buses(net, count, 10.0, min_vm_pu=0.97, max_vm_pu=1.03)
    if sites is not None:
        net.bus["meg_connectable"] = net.bus.index.isin(sites)
    return net


def line(net, start, end, ohm=1.0, nf=0.0, ka=1.0, switch=None):
    """`switch` is the state of a switch at the far end, if there is one."""
    index = pp.create_line_from_parameters(net, start, end, 1.0, ohm, 0.8 * ohm, nf, ka)
    if switch is not None:
        pp.create_switch(net, end, index, "l", closed=switch)
    return index


def load(net, bus, p_mw, q_mvar=0.0, priority=2):
    net.load.loc[pp.create_load(net, bus, p_mw, q_mvar), "priority"] = priority


def power_only():
    """A ring with wind, in which the MEG's reactive range and the voltage limits bind."""
    net = buses(4, sites=[0, 2])
    line(net, 0, 1, ohm=9.0)
    line(net, 1, 2, ohm=7.0, switch=True)
    line(net, 2, 3, ohm=11.0, switch=True)
    line(net, 3, 0, ohm=6.0, switch=False)
    load(net, 0, 0.3, 0.25, priority=3)
    load(net, 1, 0.6, 0.1, priority=1)
    load(net, 2, 0.2, 0.2)
    load(net, 3, 0.5, 0.2)
    wind = pp.create_sgen(net, 3, 0.3)
    ppr.create_meg(net, 1.5, max_q_mvar=0.5, ramp_mw_per_h=0.5)
    profiles = {"sgen.p_mw": pd.DataFrame({wind: [0.4, 0.0]})}
    strikes = history({}, {}, {0: 1}, {2: 0})
    return ppr.Study(net, strikes=strikes, steps=2, profiles=profiles)


def with_heat():
    """A committed CHP and a heater on one heat loop, whose water takes over a step to arrive."""
    net = buses(3, sites=[1, 2])
    line(net, 0, 1, ohm=14.0, switch=True)
    line(net, 1, 2, ohm=20.0, switch=True)
    load(net, 1, 0.35, 0.2, priority=1)
    load(net, 2, 0.25, 0.1, priority=3)
    pp.create_sgen(net, 2, 0.1)
    ppr.create_meg(net, 0.25, max_q_mvar=0.08)
    ppr.create_chp(
        net, 0, 0.4, heat_junction=0, heat_per_power=0.3, max_q_mvar=0.15, initially_on=False
    )
    ppr.create_electric_heater(net, 2, 0.1, heat_junction=0)
    strikes = history({}, {}, {1: 1})
    return ppr.Study(net, loop(length_km=0.3), strikes=strikes, steps=3)


def random_net(seed, *, heat=False, storage=False, hard=False):
    """A tree with a tie. `hard` adds charging, ratings, a tap, live grids and a fixed loop."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 5))
    net = buses(count, sites=rng.choice(count, 2, replace=False))

    def maybe(chance):
        return hard and rng.random() < chance

    def connect(start, end, switch):
        nf = rng.uniform(200, 3000) if maybe(0.4) else 0.0
        ka = rng.uniform(0.004, 0.03) if maybe(0.4) else 1.0
        line(net, start, end, rng.uniform(1, 12), nf, ka, switch)

    for bus in range(1, count):
        connect(int(rng.integers(bus)), bus, True if bus == 1 or rng.random() < 0.5 else None)
    connect(int(rng.integers(count - 1)), count - 1, None if maybe(0.4) else False)
    if maybe(0.4):
        low = pp.create_bus(net, 0.4, min_vm_pu=0.96, max_vm_pu=1.04)
        net.bus.loc[low, "meg_connectable"] = False
        tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 2.5}
        pp.create_transformer_from_parameters(
            *(net, int(rng.integers(count)), low, 0.4, 10.0, 0.4, 1.0, 4.0, 1.0, 0.3),
            **tap | {"tap_pos": int(rng.integers(-3, 4)), "tap_changer_type": "Ratio"},
        )
    for bus in net.bus.index:
        p_mw = rng.uniform(0.1, 0.5)
        load(net, bus, p_mw, p_mw * rng.uniform(-0.2, 0.8), int(rng.integers(1, 4)))
    pp.create_sgen(net, int(rng.integers(count)), rng.uniform(0.05, 0.5))
    size, q_mvar = rng.uniform(0.3, 0.9), rng.uniform(0.05, 0.4)
    ppr.create_meg(net, size, max_q_mvar=q_mvar, min_p_mw=0.3 * size * (rng.random() < 0.3))
    if maybe(0.3):
        ppr.create_meg(net, size, max_q_mvar=q_mvar, grid_forming=bool(rng.random() < 0.7))
    for bus in (0, 1):
        if maybe(0.2):
            pp.create_ext_grid(net, bus, rng.uniform(0.98, 1.02), max_p_mw=0.3, min_p_mw=-0.1)
    if heat:
        ppr.create_chp(net, int(rng.integers(count)), rng.uniform(0.1, 0.3), heat_junction=0)
        ppr.create_electric_heater(net, int(rng.integers(count)), 0.15, heat_junction=0)
    if storage:
        bus = int(rng.integers(count))
        pp.create_storage(net, bus, 0.0, 0.3, soc_percent=60.0, max_p_mw=0.2, min_p_mw=-0.2)
    return net


def random_study(seed, *, net=None, steps=2, heat=False, storage=False, hard=False):
    """`heat` may be the MW of a boiler. `net` may be a variant of the seed's own, with its lines
    and loads in the same order."""
    if net is None:
        net = random_net(seed, heat=heat, storage=storage, hard=hard)
    rng = np.random.default_rng([seed, 1])
    samples = [
        {
            net.line.index[row]: int(rng.integers(steps))
            for row in rng.choice(len(net.line), failures, replace=False)
        }
        for failures in (0, 1, int(rng.integers(3)))
    ]
    plain = net.load.priority.dropna().index
    scaling = pd.DataFrame(rng.uniform(0.5, 1.2, (steps, len(plain))), columns=plain)
    heat_net = loop(length_km=rng.uniform(0.1, 1.0)) if heat else None
    if not isinstance(heat, bool):
        heat_net.circ_pump_pressure["max_heat_mw"] = heat
    return ppr.Study(
        net,
        heat_net,
        strikes=history(*samples),
        steps=steps,
        step_h=float(rng.choice([0.5, 1.0])),
        profiles={"load.scaling": scaling},
        live_grids=list(net.ext_grid.index),
    )


def solve(study, **options):
    """To a tight gap, in the model without margins."""
    defaults = {"ac_margins": False, "progress": False, "gap": 1e-5, "time_limit_s": 600}
    return ppr.solve(study, **defaults | options)


def field_study(seed, whole=False):
    """Sparse switches, a closed loop, and a MEG that drives and has little fuel."""
    rng = np.random.default_rng([seed, 2])
    net = buses(4, sites=rng.choice(4, 2, replace=False))
    pairs = [(int(rng.integers(bus)), bus) for bus in (1, 2, 3)]
    pairs.append(tuple(rng.choice(4, 2, replace=False)))
    for number, (start, end) in enumerate(pairs):
        nf = rng.uniform(200, 2000) * (rng.random() < 0.3)
        index = line(net, start, end, rng.uniform(1, 12), nf, rng.choice([0.015, 1.0]))
        closed = number < 3 or rng.random() < 0.6
        for bus in (start, end):
            if rng.random() < 0.5 or (bus == end and number == 3):
                pp.create_switch(net, bus, index, "l", closed=closed)
    for bus in range(4):
        p_mw = rng.uniform(0.1, 0.4)
        load(net, bus, p_mw, p_mw * rng.uniform(0, 0.6), int(rng.integers(1, 4)))
    net.load["divisible"] = not whole
    if rng.random() < 0.4:
        pp.create_ext_grid(net, int(rng.integers(4)), max_p_mw=0.4)
    depot, fuel_l = int(rng.integers(4)), rng.choice([rng.uniform(60, 250), np.inf])
    ppr.create_meg(net, rng.uniform(0.4, 0.9), depot_bus=depot, fuel_l=fuel_l)
    return ppr.Study(
        net,
        strikes=history({}, *({int(rng.integers(4)): int(rng.integers(3))} for _ in range(2))),
        steps=3,
        live_grids=list(net.ext_grid.index),
        damaged={"line": [int(rng.integers(4))] if rng.random() < 0.25 else []},
        travel_h={depot: {bus: rng.choice([0.0, 0.6, 1.5]) for bus in range(4)}},
        switching_cost=float(rng.choice([0.0, 15.0])),
    )


def too_many_layouts():
    """A ring of 14 buses with two chords and two MEGs, for which only a search finds a plan."""
    rng, net = np.random.default_rng(4), buses(14)
    for start, end in [*((bus, (bus + 1) % 14) for bus in range(14)), (2, 9), (5, 12)]:
        line(net, start, end, rng.uniform(1, 4), switch=len(net.line) < 13)
    for bus in range(14):
        load(net, bus, p_mw := rng.uniform(0.05, 0.3), 0.3 * p_mw, int(rng.integers(1, 4)))
    for size in (0.9, 0.6):
        ppr.create_meg(net, size, ramp_mw_per_h=0.2)
    strikes = ppr.sample_strikes(net, samples=16, max_failures=2, steps=3, seed=0)
    return ppr.Study(net, strikes=strikes, steps=3, isolation="ends")


def search_briefly(monkeypatch):
    brief = SearchParams(moves=60, screened=3, fitted=2, patience=2, trials=50)
    monkeypatch.setattr(SearchParams, "for_", lambda _: brief)


def decision_of(plan):
    """To the last digit."""
    tables = plan.res_meg.bus, plan.res_line.closed, plan.res_unit[["on", "low_mw", "high_mw"]]
    return (*(table.to_numpy(float).tobytes() for table in tables), *plan.margins.values())


def plans_of(study, **options):
    """The result of a solve, and each decision on the way."""
    plans = []
    last = ppr.solve(study, progress=False, on_plan=plans.append, **options)
    return last, list(map(decision_of, plans))
