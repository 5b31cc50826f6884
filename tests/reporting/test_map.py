"""What the map is given to draw, on nets that the browser tests do not have."""

import dataclasses
import json
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr

from ..support.power_support import feeder
from ..support.report_support import heat_plan
from .storm import storm_plan


def items_of(plan):
    """Each named item's points, and its look and facts at each step."""
    page = ppr.interactive_map(plan).html
    data = json.loads(re.search('application/json">(.*?)</script>', page)[1])

    def by_step(series):
        return [data["texts"][n] for n in np.broadcast_to(series, plan.study.steps)]

    return {
        item["name"]: {
            "points": np.reshape(item.get("points", ()), (-1, 2)),
            "look": by_step(item["look"]),
            **{data["texts"][label]: by_step(series) for label, series in item.get("facts", ())},
        }
        for item in data["items"]
        if "name" in item
    }


def test_a_switch_is_drawn_on_its_line_near_its_bus():
    items = items_of(storm_plan())
    near, far = (items[f"bus {bus}"]["points"][0] for bus in (3, 2))
    share = (items["switch 3"]["points"][0] - near)[0] / (far - near)[0]
    assert 0.1 < share < 0.4
    assert items["bus 4"]["points"][0, 1] < near[1]  # north is up
    assert items["bus 3"]["State"] == ["de-energised", *['fed by MEG 0 "Truck"'] * 2]
    assert items['MEG 0 "Truck"']["State"][0] == "not there yet"


def test_a_bus_bus_switch_is_drawn_between_its_buses():
    net = feeder(2)
    pp.create_load(net, pp.create_bus(net, 20.0), 0.1)
    pp.create_switch(net, 1, 2, "b", closed=False)
    items = items_of(ppr.solve(ppr.Study(net, steps=1, live_grids=[0]), progress=False))
    ends = np.vstack([items[f"bus {bus}"]["points"] for bus in (1, 2)])
    assert items["switch 0"]["look"] == ["closes"]
    assert items["switch 0"]["points"][0] == pytest.approx(ends.mean(axis=0), abs=1)


def test_an_open_line_that_is_live_from_one_end_says_so():
    net = storm_plan().study.net
    net.switch.loc[1, "closed"], net.switch["switchable"] = False, False
    plan = ppr.solve(ppr.Study(net, steps=1, live_grids=[0]), progress=False)
    state = items_of(plan)['line 0 "Station Road"']["State"]
    assert state == ["open at one end, energised from the other"]


def test_a_heat_net_without_geodata_lies_beside_the_power_net():
    items, plan = items_of(heat_plan()), heat_plan()
    power, heat = (
        np.vstack([item["points"] for name, item in items.items() if name.startswith(kinds)])
        for kinds in (("bus", "line"), ("pipe", "heat", "circulation"))
    )
    assert (heat.min(axis=0) > power.max(axis=0)).any()
    gets = items['heat exchanger 0 "Baths"']["Gets"]
    served, demand = np.array([text.split()[:3:2] for text in gets], dtype=float).T
    assert served == pytest.approx(plan.res_step.heat_served_mw, abs=1e-3)
    assert demand == pytest.approx([0.2, 0.1, 0.3, 0.4, 0.4, 0.4])


def test_nets_with_the_same_coordinates_lie_on_top_of_each_other():
    study = heat_plan().study
    net, heat_net = study.net, study.heat_net
    corners = [[0, 0], [100, 0], [100, 100], [0, 100]]
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": xy}) for xy in corners]
    places = [(100, 100), (50, 50), (20, 50), (20, 20), (0, 100), (40, 60)]
    heat_net["junction_geodata"] = pd.DataFrame(places, columns=["x", "y"])
    plan = dataclasses.replace(heat_plan(), study=study.replace(net=net, heat_net=heat_net))
    items = {name: item["points"].tolist() for name, item in items_of(plan).items()}
    assert items["circulation pump 0"] == items["bus 2"]
    assert items['heat exchanger 0 "Baths"'] == items["bus 3"]


def test_a_net_of_one_bus_has_a_map():
    net = feeder(2)
    net.line, net.bus, net.load["bus"] = net.line[:0], net.bus[:1], 0
    items = items_of(ppr.solve(ppr.Study(net, steps=1, live_grids=[0]), progress=False))
    assert items["load 0"]["look"] == ["power full"]


def test_the_map_needs_a_plan():
    with pytest.raises(ppr.InputError, match="plan: is a Study"):
        ppr.interactive_map(storm_plan().study)
