"""A source with a CHP or a heater has no boiler that nobody gave it."""

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.errors import Findings
from pp_restoration.files.heat_migration import state_free_boilers

from ..support import heat_support as hs
from ..support.field_nets import said, solve

CREATE = {"gen": pp.create_gen, "sgen": pp.create_sgen, "load": pp.create_load}
SETTINGS = {"steps": 2, "step_h": 1.0, "shed_cost_per_mwh": {1: 1000.0}}


def with_unit(table, junction=0, **cells):
    net = hs.small_grid()
    index = CREATE[table](net, 1, 0.02, min_p_mw=0.0, max_p_mw=0.02, heat_junction=junction)
    for column, cell in cells.items():
        net[table][column] = net[table][column].astype(object)
        net[table].at[index, column] = cell
    return net, index


@pytest.mark.parametrize(
    ("table", "cells", "damaged", "works"),
    [
        ("gen", {}, False, True),
        ("gen", {}, True, False),
        ("gen", {"in_service": "False"}, False, False),
        ("sgen", {"in_service": False}, False, False),
        ("sgen", {"in_service": None}, False, True),
        ("sgen", {"heat_junction": "0"}, False, True),
        ("load", {"in_service": False}, False, False),
    ],
)
def test_no_unit_leaves_a_free_boiler(table, cells, damaged, works):
    net, index = with_unit(table, **cells)
    study = ppr.Study(net, hs.loop(), steps=2, damaged={table: [index] * damaged})
    assert not study._problem.heat.boiler_mw.any()
    assert said(study, "it has no heat", "set max_heat_mw") != works


@pytest.mark.slow
def test_a_chp_in_gen_serves_only_the_heat_that_it_makes():
    heat_net = hs.loop(length_km=0.001, u=0.0)
    plan = solve(ppr.Study(with_unit("gen")[0], heat_net, steps=2), time_limit_s=5)
    assert plan.res_step.heat_served_mw.mean() == pytest.approx(1.2 * 0.02, abs=1e-3)
    assert ppr.validate(plan).ok


@pytest.mark.parametrize("cell", ["False", None, pd.NA])
def test_a_flag_of_the_heat_net_that_is_text_or_empty_is_refused(cell):
    net = hs.loop()
    net.heat_consumer["in_service"] = pd.Series([cell], dtype=object)
    with pytest.raises(ppr.InputError, match="heat_consumer 0: in_service is text or empty; set"):
        ppr.Study(hs.small_grid(), net, steps=2)


@pytest.mark.parametrize(("table", "on"), [("gen", True), ("sgen", False), ("sgen", True)])
def test_an_earlier_plan_keeps_the_boiler_that_it_had(table, on):
    nets, notes = (with_unit(table, in_service=on)[0], hs.loop(u=0.0)), Findings()
    state_free_boilers(nets, {}, SETTINGS, None, notes)
    had = table == "gen" or not on
    assert ppr.Study(*nets, steps=2)._problem.heat.boiler_mw[0] == pytest.approx(0.2 * had)
    assert len(notes.warnings) == had


def test_an_earlier_plan_keeps_the_heat_that_a_profile_offered():
    nets = with_unit("gen", 5)[0], hs.heat_driven_plants()
    profiles = {("heat_exchanger", "qext_w"): pd.DataFrame({0: [-5e4, -3e4]})}
    state_free_boilers(nets, profiles, SETTINGS, None, Findings())
    heat = ppr.Study(*nets, steps=2, profiles=profiles)._problem.heat
    assert heat.boiler_mw[heat.ref.index(("heat_exchanger", 0))] == pytest.approx([0.05, 0.03])
