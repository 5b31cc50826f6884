"""A plan whose outages can be worked out by hand, with names that try to be markup."""

from functools import cache

import pandapower as pp

import pp_restoration as ppr

from ..support.files_support import strikes
from ..support.report_support import heat_plan

FARM = '</script><script>alert(1)</script><img src="x.png" onerror="alert(2)">'
FUEL = {"fuel_l": 900.0, "fuel_l_per_kwh": 0.25, "idle_fuel_l_per_h": 5.0}
SCHOOL = "École <!--<script> \u2028&amp; ${x} \\"


@cache
def storm_plan():
    """Grid - Estate x Farm - Hospital - School, for three hours from 18:00.

    The Farm's bus has no switch towards the damaged line x. A 0.3 MW MEG reaches the Hospital
    (0.2 MW) after an hour, which leaves a quarter of the School's 0.4 MW.
    """
    net = pp.create_empty_network()
    for place in [(0, 0), (100, 0), (200, 0), (300, 0), (300, 150)]:
        pp.create_bus(net, 20.0, geodata=place)
    pp.create_ext_grid(net, 0)
    for bus, name in enumerate(["Station Road", "Mühlweg", "Farm Track", "Hill Street"]):
        pp.create_line_from_parameters(net, bus, bus + 1, 0.1, 0.1, 0.1, 0.0, 0.1, name=name)
    for bus, line in [(0, 0), (1, 0), (1, 1), (3, 2), (3, 3), (4, 3)]:
        pp.create_switch(net, bus, line, "l")
    names = ["Estate", FARM, "Hospital", SCHOOL]
    pp.create_loads(net, [1, 2, 3, 4], [0.5, 0.1, 0.2, 0.4], name=names)
    net.load["priority"] = [3, 1, 1, 2]
    ppr.create_meg(net, 0.3, name="Truck", available_h=1.0, **FUEL)
    history = strikes((0, "line", 3, 2), *((day, None, None, None) for day in (1, 2, 3)))
    study = ppr.Study(
        net,
        strikes=history,
        steps=3,
        start="2026-01-31 18:00 Europe/Berlin",
        damaged={"line": ["Mühlweg"]},
        live_grids=[0],
        name=FARM,
    )
    return ppr.solve(study, method="stochastic", meg_buses={0: 3}, progress=False)


@cache
def storm_replan():
    """After an hour Station Road fails too. A second MEG has come, and one more comes too late."""
    net = storm_plan().study.net
    ppr.create_meg(net, 0.4, name="Trailer")
    ppr.create_meg(net, 0.1, name="Spare", available_h=9.0)
    study = ppr.advance(storm_plan(), 1, damaged={"line": ["Station Road"]}, net=net)
    sites = {0: 3, 1: 4}
    return ppr.solve(study, method="stochastic", meg_buses=sites, progress=False)


@cache
def town_plan():
    """Heat, and what has no symbol on the map. Its buses' names are other buses' indices."""
    net, heat_net = heat_plan().study.net, heat_plan().study.heat_net
    net.bus["name"] = ["Bus 3", "Bus 2", "Bus 0", "Bus 1"]
    pp.create_sgen(net, 2, 0.05, name="Solar roof")
    pp.create_sgen(net, 1, 0.05, name="Old mill")
    pp.create_load(net, 1, 0.0, name="Empty hall")
    heat_net.heat_exchanger["priority"] = 1
    study = heat_plan().study.replace(net=net, heat_net=heat_net, damaged={"sgen": ["Old mill"]})
    fixed = {"meg_buses": {0: 3}, "reconfigure": False, "ac_margins": False}
    return ppr.solve(study, method="stochastic", progress=False, **fixed)
