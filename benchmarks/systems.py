"""The studies that the benchmarks run, beside the two reference systems."""

import random
from functools import partial

import numpy as np
import pandapipes.networks
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from pandapower.toolbox import merge_nets

import pp_restoration as ppr


def _study(net, meg_mw, samples=50, heat_net=None, **options):
    for size in meg_mw:
        ppr.create_meg(net, max_p_mw=size)
    strikes = ppr.sample_strikes(net, samples=samples, max_failures=2, steps=24, seed=0)
    return ppr.Study(net, heat_net, strikes=strikes, **options)


def _with_priorities(net, table="load"):
    """A tenth of the loads critical and a fifth important, so that distant loads matter."""
    net[table]["priority"] = np.random.default_rng(0).choice(
        [1, 2, 3], len(net[table]), p=[0.1, 0.2, 0.7]
    )
    return net


def oberrhein():
    net = pn.mv_oberrhein()
    net.load["priority"] = 3
    return _study(net, [2.0] * 4)


def large(copies=17):
    """Copies of mv_oberrhein, each tied to the next by an open line. 17 have 3,043 buses."""
    net = pn.mv_oberrhein()
    for _ in range(copies - 1):
        last = net.load.bus.iloc[-1]
        net = merge_nets(net, pn.mv_oberrhein(), validate=False, net2_reindex_log_level=None)
        tie = pp.create_line(
            net, last, net.load.bus.iloc[-100], 1.0, "NA2XS2Y 1x185 RM/25 12/20 kV"
        )
        pp.create_switch(net, last, tie, "l", closed=False)
    return _study(_with_priorities(net), [2.0] * 10)


def lv_schutterwald():
    net = pn.lv_schutterwald()
    for _ in range(10):
        ppr.create_meg(net, max_p_mw=0.15)
    strikes = ppr.sample_strikes(net, samples=50, max_failures=3, steps=24, seed=0)
    return ppr.Study(net, strikes=strikes)


def cigre_mv():
    return _study(_with_priorities(pn.create_cigre_network_mv(with_der="all")), [2.0, 1.0], 20)


def cigre_lv():
    return _study(_with_priorities(pn.create_cigre_network_lv()), [0.2, 0.1], 20)


def multivoltage():
    return _study(_with_priorities(pn.example_multivoltage()), [2.0, 0.2], 20)


def kerber():
    random.seed(0)  # the Kerber nets are drawn at random
    return _study(_with_priorities(pn.create_kerber_dorfnetz()), [0.1, 0.1], 20)


def european_lv():
    return _study(
        _with_priorities(pn.ieee_european_lv_asymmetric(), "asymmetric_load"), [0.02, 0.02], 20
    )


def schutterwald():
    """The heat net as delivered, fed by a CHP and a heater in case33bw."""
    net, heat_net = _with_priorities(pn.case33bw()), pandapipes.networks.schutterwald_heat()
    junction = int(heat_net.circ_pump_pressure.flow_junction.iloc[0])
    ppr.create_chp(net, 5, 0.6, heat_junction=junction, heat_per_power=1.2)
    ppr.create_electric_heater(net, 20, 0.3, heat_junction=junction, efficiency=0.98)
    return _study(net, [0.5, 0.5], 20, heat_net)


def m33b32n_1000_samples():
    strikes = ppr.networks.future_strikes("m33b32n", samples=1000)
    return ppr.networks.m33b32n().replace(strikes=strikes)


def m6b6n_240_steps():
    study = ppr.networks.m6b6n()
    days = {key: pd.concat([day] * 10, ignore_index=True) for key, day in study.profiles.items()}
    strikes = study.strikes.assign(step=lambda rows: rows.step * 10)
    return study.replace(steps=240, profiles=days, strikes=strikes, max_outage_h=200)


def storm(seed, steps=12, samples=10):
    """mv_oberrhein with one substation left, two cables down and three critical loads."""
    net, rng = pn.mv_oberrhein(), np.random.default_rng([seed, 19])
    net.load.loc[rng.choice(net.load.index, 3, replace=False), "priority"] = 1
    for size in (0.6, 1.0):
        ppr.create_meg(net, max_p_mw=size)
    strikes = None
    if samples:
        strikes = ppr.sample_strikes(net, samples=samples, max_failures=1, steps=steps, seed=seed)
    return ppr.Study(
        net,
        damaged={"line": rng.choice(net.line.index, 2, replace=False).tolist()},
        live_grids=[seed % 2],
        steps=steps,
        strikes=strikes,
        shed_cost_per_mwh={1: 10_000, 2: 1_000},
    )


VARIANTS = {
    "lv_schutterwald": lv_schutterwald,
    "m33b32n_1000_samples": m33b32n_1000_samples,
    "m6b6n_240_steps": m6b6n_240_steps,
    "oberrhein_2": partial(large, 2),
    "oberrhein_20": partial(large, 20),
    **{f"storm_{seed}": partial(storm, seed) for seed in range(100)},
    **{f"storm_{seed}_calm": partial(storm, seed, steps=1, samples=0) for seed in range(100)},
    "storm_24_steps": partial(storm, 0, steps=24),
    "storm_240_steps": partial(storm, 0, steps=240),
}
"""For speed.py alone."""

SYSTEMS = {
    "m6b6n": ppr.networks.m6b6n,
    "m33b32n": ppr.networks.m33b32n,
    "cigre_mv": cigre_mv,
    "cigre_lv": cigre_lv,
    "mv_oberrhein": oberrhein,
    "example_multivoltage": multivoltage,
    "kerber": kerber,
    "european_lv": european_lv,
    "schutterwald": schutterwald,
    "large": large,
}
