"""Small heat nets of every ordinary kind, and hand-made schedules for them."""

from copy import deepcopy
from dataclasses import fields
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd

import pp_restoration as ppr
from pp_restoration.convert.heat.net import convert_heat
from pp_restoration.data import Dispatch, Problem
from pp_restoration.errors import Findings
from pp_restoration.physics.transport import simulate

from . import pipes as ps
from .field_nets import feeder

SUPPLY_K = 353.15
AMBIENT_K = 280.0


@cache
def _empty():
    return ps.create_empty_network(fluid="water")


def empty_net(junctions):
    net = deepcopy(_empty())
    ps.create_junctions(net, junctions, 5.0, 340.0)
    return net


def pipe(net, start, end, length_km=0.5, u=1.0, **more):
    return ps.create_pipe_from_parameters(
        net, start, end, length_km, 100.0, u_w_per_m2k=u, text_k=AMBIENT_K, **more
    )


def consumer(net, start, end, mdot=2.0, qext_w=2e5):
    return ps.create_heat_consumer(net, start, end, qext_w=qext_w, controlled_mdot_kg_per_s=mdot)


def bare_loop(junctions=4, **pipes):
    """A pump from 3 to 0, and pipes 0-1 and 2-3. What lies between 1 and 2 is left open."""
    net = empty_net(junctions)
    pipe(net, 0, 1, **pipes)
    pipe(net, 2, 3, **pipes)
    ps.create_circ_pump_const_pressure(net, 3, 0, 6.0, 2.0, t_flow_k=SUPPLY_K)
    return net


def loop(junctions=4, **pipes):
    net = bare_loop(junctions, **pipes)
    consumer(net, 1, 2)
    return net


def all_consumer_modes():
    net = loop()
    ps.create_heat_consumer(net, 1, 2, controlled_mdot_kg_per_s=1.0, deltat_k=25.0)
    ps.create_heat_consumer(net, 1, 2, controlled_mdot_kg_per_s=1.0, treturn_k=320.0)
    ps.create_heat_consumer(net, 1, 2, qext_w=1e5, deltat_k=30.0)
    ps.create_heat_consumer(net, 1, 2, qext_w=1e5, treturn_k=318.0)
    return net


def exchangers_in_series():
    """The second one is drawn against the flow."""
    net = bare_loop(7)
    ps.create_flow_control(net, 1, 4, 2.0)
    ps.create_heat_exchanger(net, 4, 5, 1e5, 100.0)
    pipe(net, 5, 6, 0.3)
    ps.create_heat_exchanger(net, 2, 6, 5e4, 100.0)
    return net


def mass_pump():
    net = empty_net(4)
    pipe(net, 0, 1)
    pipe(net, 2, 3)
    ps.create_heat_exchanger(net, 1, 2, 2e5, 100.0)
    ps.create_circ_pump_const_mass_flow(net, 3, 0, 6.0, 2.0, t_flow_k=SUPPLY_K)
    return net


def heat_driven_plants():
    """An exchanger that feeds junction 5, and a reversed consumer that feeds junction 1."""
    net = loop(6)
    ps.create_flow_control(net, 2, 4, 0.5)
    ps.create_heat_exchanger(net, 4, 5, -6e4, 100.0)
    pipe(net, 5, 1, 0.1)
    consumer(net, 2, 1, 0.4, -4e4)
    return net


def awkward_pipes():
    """Valves, a ring, and reversed, zero-length, stagnant and cut-off pipes."""
    net = loop(10)
    pipe(net, 4, 0, 0.9, outer_diameter_mm=200.0, sections=3, index=40)
    pipe(net, 4, 5, 0.0, index=7)
    ps.create_valve(net, 5, 1, "ju", 100.0)
    ps.create_valve(net, 0, 0, "pi", 100.0)
    pipe(net, 1, 6)
    ps.create_valve(net, 6, 7, "ju", 100.0, opened=False)
    pipe(net, 7, 8)
    consumer(net, 8, 2)
    pipe(net, 1, 9, in_service=False)
    return net


def recirculation():
    """A flow control mixes return water into the supply."""
    net = bare_loop(6)
    pipe(net, 1, 4, 0.2)
    consumer(net, 4, 5, 3.0)
    pipe(net, 5, 2, 0.2)
    ps.create_flow_control(net, 2, 1, 1.0)
    return net


def boosted():
    """A booster pump and a pressure control, a source of type "p", and a constant fluid."""
    net = bare_loop(7)
    net.circ_pump_pressure["type"] = "p"
    net.fluid = ps.create_constant_fluid(
        "brine", "liquid", density=1050.0, viscosity=1e-3, heat_capacity=3600.0, molar_mass=18.0
    )
    ps.create_pump(net, 1, 4, "P1")
    ps.create_pressure_control(net, 4, 5, 5, 5.0)
    consumer(net, 5, 2)
    return net


def expansion_vessel():
    """An ext_grid holds the pressure of a closed loop."""
    net = empty_net(4)
    pipe(net, 0, 1)
    pipe(net, 2, 3)
    ps.create_heat_exchanger(net, 1, 2, 2e5, 100.0)
    ps.create_circ_pump_const_mass_flow(net, 3, 0, None, 2.0, t_flow_k=SUPPLY_K, type="t")
    ps.create_ext_grid(net, 3, 3.0, type="p")
    return net


def supply_only():
    net = empty_net(3)
    pipe(net, 0, 1)
    pipe(net, 1, 2)
    ps.create_ext_grid(net, 0, 6.0, SUPPLY_K, type="pt")
    ps.create_sink(net, 1, 2.0, scaling=0.5)
    ps.create_sink(net, 2, 1.0)
    return net


def open_return():
    net = empty_net(5)
    pipe(net, 0, 1)
    pipe(net, 2, 3)
    consumer(net, 1, 2)
    ps.create_ext_grid(net, 0, 6.0, SUPPLY_K, type="pt")
    ps.create_ext_grid(net, 3, 3.0, type="p")
    return net


def open_with_two_feeds():
    net = empty_net(5)
    pipe(net, 0, 1)
    pipe(net, 4, 1, 0.2)
    ps.create_heat_exchanger(net, 1, 2, 2e5, 100.0)
    pipe(net, 2, 3)
    ps.create_ext_grid(net, 0, 6.0, SUPPLY_K, type="pt")
    ps.create_source(net, 4, 0.5)
    ps.create_ext_grid(net, 4, t_k=363.15, type="t")
    ps.create_sink(net, 3, 2.0)
    return net


def pressure_holder():
    """An ext_grid of the default type, through which nothing flows."""
    net = loop()
    net.circ_pump_pressure["type"] = "t"
    ps.create_ext_grid(net, 3, 3.0, 293.15)
    return net


KINDS = [
    all_consumer_modes,
    exchangers_in_series,
    mass_pump,
    heat_driven_plants,
    awkward_pipes,
    recirculation,
    boosted,
    expansion_vessel,
    supply_only,
    open_return,
    open_with_two_feeds,
    pressure_holder,
]


def convert(net, *, steps=4, step_h=1.0, profiles=None, coupled=(), pipe_storage=True):
    """The arrays, the sources' rows and the findings."""
    findings = Findings()
    heat, rows = convert_heat(
        net,
        steps=steps,
        step_h=step_h,
        profiles=profiles or {},
        coupled=coupled,
        shed_prices={1: 1000.0, 2: 600.0, 3: 400.0},
        pipe_storage=pipe_storage,
        findings=findings,
    )
    findings.raise_problems()
    return heat, rows, findings


def small_grid(meg_mw=0.2, **meg):
    """Three buses in a row behind a lost grid, with a load of 0.1 MW at the last."""
    net = feeder([0.0, 0.1])
    ppr.create_meg(net, meg_mw, **meg)
    return net


def heat_problem(heat, step_h=1.0):
    no_units = SimpleNamespace(heat_source=np.zeros(0))
    return Problem(None, None, no_units, None, heat, heat.base_k.shape[1], step_h, ((),))


def schedule(heat, supply_k, served=1.0):
    """A dispatch in which the sources hold `supply_k` and a share of the demand is served."""
    held_k = np.where(heat.is_source[:, None], supply_k, np.full(heat.base_k.shape, np.nan))
    t_in_k, t_out_k = simulate(heat, -heat.demand_mw * served, held_k)
    heat_mw = heat.mw_per_k[:, None] * (t_out_k - t_in_k)
    empty = dict.fromkeys(field.name for field in fields(Dispatch))
    empty["tank_mw"] = heat_mw[:0]
    return Dispatch(**empty | {"heat_mw": heat_mw, "t_in_k": t_in_k, "t_out_k": t_out_k})


def bang_bang(heat, seed):
    random = np.random.default_rng(seed)
    shape = heat.base_k.shape
    return schedule(heat, random.choice([343.15, 373.15], shape), random.integers(0, 2, shape))


def same_net(one, other):
    tables = [key for key in one if isinstance(one[key], pd.DataFrame)]
    return (
        set(one) == set(other)
        and one.get("user_pf_options") == other.get("user_pf_options")
        and all(one[key].equals(other[key]) for key in tables)
    )


def outlet_k(net, heat):
    """Each station's outlet in pandapipes' results; NaN for sinks, whose water leaves the net."""
    return np.array(
        [
            np.nan
            if table == "sink"
            else net.res_junction.t_k[net.ext_grid.junction[element]]
            if table == "ext_grid"
            else net[f"res_{table}"].t_outlet_k[element]
            for table, element in heat.ref
        ]
    )
