import copy
import random
import string
import sys
import warnings
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.convert.heat import tables as heat_tables
from pp_restoration.convert.power.columns import Table
from pp_restoration.convert.power.net_checks import BUS_COLUMNS
from pp_restoration.files.net_file import read_net
from pp_restoration.inputs import study as study_module
from pp_restoration.inputs.columns import HEAT, POWER
from pp_restoration.inputs.spelling import closest

from ..support import heat_support, power_support
from ..support.files_support import assert_same, feeder
from ..support.systems import solve

DATA = Path(__file__).parents[1] / "data"


def switched():
    """Switch 0, which is open, is the only way from the grid to the loads."""
    net = feeder()
    net.line = net.line.drop(40)
    pp.create_switch(net, 0, 10, "l", closed=False)
    pp.create_switch(net, 2, 30, "l")
    pp.create_sgen(net, 2, 0.1)
    pp.create_gen(net, 2, 0.1, max_p_mw=0.1)
    return net


def warnings_with(net, heat_net, slips):
    for (table, column), values in slips.items():
        (net if table in net else heat_net)[table][column] = values
    return ppr.Study(net, heat_net, steps=1).warnings


def assert_each_is_warned_of(found, slips):
    missed = [
        (table, column)
        for table, column, meant in slips
        if not any(w.startswith(f"{table}:") and repr(column) in w and meant in w for w in found)
    ]
    assert missed == []


def test_slips_in_the_power_net_are_named_with_the_column_that_is_read():
    numbers = [
        *(("load", name, "priority") for name in ("Priority", "priority ", "priorty", "prio")),
        *(("load", name, "priority") for name in ("priorities", "priority_x", "Priorität")),
        ("load", "shed-cost-per-MWh", "shed_cost_per_mwh"),
        ("load", "shedding_cost", "shed_cost_per_mwh"),
        ("load", "n_customers", "customers"),
        ("load", "P_MW", "p_mw"),
        ("line", "maxLoading", "max_loading_percent"),
        ("switch", "in_a", "in_ka"),
        ("bus", "vm_min_pu", "min_vm_pu"),
        ("gen", "ramp_kw_per_min", "ramp_mw_per_h"),
        ("gen", "min_up_time", "min_up_h"),
        ("meg", "fuel_litres", "fuel_l"),
        ("meg", "available_min", "available_h"),
        ("meg", "depot", "depot_bus"),
        ("bus", "priority", "is read on load"),
        ("gen", "Fuel_l", "is read on meg"),
        ("load", "min_supply_t_k", "of the heat net"),
    ]
    flags = [
        ("load", "is_divisible", "divisible"),
        ("load", "indivisible", "swapped"),
        ("sgen", "GridForming", "grid_forming"),
        ("meg", "in service", "in_service"),
        ("load", "switchable", "is read on line"),
        ("load", "meg_connectable", "is read on bus"),
    ]
    slips = {slip[:2]: 2 for slip in numbers} | {slip[:2]: False for slip in flags}
    assert_each_is_warned_of(warnings_with(switched(), None, slips), numbers + flags)


def test_slips_in_the_heat_net_are_named():
    slips = [
        ("circ_pump_pressure", "pump_p_kw", "pump_p_mw"),
        ("circ_pump_pressure", "Pump Bus", "pump_bus"),
        ("circ_pump_pressure", "t_max_c", "max_t_k"),
        ("circ_pump_pressure", "min_return_t_k", "is read on heat_consumer"),
        ("heat_consumer", "min_supply_t_c", "min_supply_t_k"),
        ("heat_consumer", "min_suply_temp", "min_supply_t_k"),
        ("heat_consumer", "divisible", "of the power net"),
        ("junction", "priority", "is read on heat_consumer"),
    ]
    own = {("pipe", "qext_w"): 0.0, ("heat_consumer", "max_return_t_k"): 330.0}
    cells = {slip[:2]: 300 for slip in slips} | own | {("heat_consumer", "max_t_k"): 370.0}
    found = warnings_with(feeder(), heat_support.loop(), cells)
    assert_each_is_warned_of(found, slips)
    assert "max_t_k has no effect, since none of these is planned as a heat source" in str(found)
    assert len(found) == len(slips) + 1


def test_any_one_letter_slip_finds_its_column():
    rng, names = random.Random(0), ("priority", "switchable", "meg_connectable", "grid_forming")
    for _ in range(100):
        name, letter = rng.choice(names), rng.choice(string.ascii_lowercase)
        at = rng.randrange(len(name) - 1)
        head, one, two, tail = name[:at], name[at], name[at + 1], name[at + 2 :]
        slip = head + rng.choice([two, two + one, letter + two, one + letter + two]) + tail
        assert closest(rng.choice([slip, slip.upper()]), tuple(POWER.optional)).name == name, slip


def test_the_users_own_columns_cause_no_noise():
    net = switched()
    ppr.create_crew(net)
    net.load["priority"], net.load["customers"] = [1, 3], [1, 40]
    texts = "owner feeder zone property comment customer fuel switch_table Name subnet profile"
    numbers = "customer_id voltLvl referencePriority max_e_mwh min_loading_percent r0_ohm_per_km"
    numbers += " vk0_percent tap2_pos loading_percent_pf p_kw length_m cost_center year"
    own = dict.fromkeys(texts.split(), "text") | dict.fromkeys(numbers.split(), 7)
    own |= {"visible": True, "remote_switchable": False, "Priority": None, 3: 1.0}
    cells = {(table, name): own[name] for table in POWER.tables for name in own}
    cells |= {("bus", "customers"): 5, ("load", "max_p_kw"): 30, ("load", "PRIORITY"): [1, 3]}
    assert warnings_with(net, None, cells) == ()


def test_the_columns_of_a_newer_pandapower_cause_no_noise():
    found = ppr.Study(read_net(DATA / "pandapower_3.5.json"), steps=1).warnings
    assert [text for text in found if "column" in text or "check it" in text] == []


def test_a_column_for_dispatched_units_is_idle_on_the_others():
    (found,) = warnings_with(switched(), None, {("sgen", "cost_per_mwh"): 5.0})
    assert found.startswith("sgen 0: cost_per_mwh has no effect")


@pytest.mark.parametrize(
    ("table", "name", "meant", "slips"),
    [
        ("switch", "switchable", [False, True], {"Switchable": [False, True]}),
        ("switch", "switchable", [False, None], {"not_switchable": ["Yes", "no"]}),
        ("switch", "switchable", [False, True], {"switchable": True, "swichable": [False, None]}),
        ("line", "switchable", [None, None, False], {"is_switchable": [None, "", "False"]}),
        ("bus", "meg_connectable", [None] * 3 + [True], {"MEG connectible": [None] * 3 + [1]}),
    ],
)
def test_a_slip_that_forbids_something_is_read(table, name, meant, slips):
    net = switched()
    net[table] = net[table].assign(**slips)
    before = copy.deepcopy(net[table])
    study = ppr.Study(net, steps=1)
    assert study.net[table][name].tolist() == meant
    assert f"{table}: the column {list(slips)[-1]!r} is read as" in study.warnings[0]
    assert_same(net[table], before)


def test_a_value_that_was_set_as_an_attribute_is_not_lost():
    net = switched()
    with warnings.catch_warnings(action="ignore"):
        net.switch.switchable, net.load.priority = False, [1, 2]
    study = ppr.Study(net, steps=1)
    assert not study._problem.grid.switchable.any()
    assert "the attribute net.load.priority is not read" in str(study.warnings)


def test_a_ban_that_cannot_be_read_is_refused():
    with pytest.raises(ppr.InputError, match="switch 0: the column 'Switchable' looks like"):
        warnings_with(switched(), None, {("switch", "Switchable"): ["locked", "yes"]})


def test_a_second_column_or_a_misspelt_table_is_named():
    net = switched()
    net["megs"], net.meg["bus"] = net.meg[["max_p_mw"]], 2
    found = str(ppr.Study(net, steps=1).warnings)
    assert "megs: this table is not read" in found and "fix one with meg_buses" in found
    net.load = pd.concat([net.load, net.load[["p_mw"]]], axis=1)
    with pytest.raises(ppr.InputError, match="load: has the column p_mw twice"):
        ppr.Study(net, steps=1)


def test_a_plan_that_overlooked_a_ban_opens_as_it_was_and_says_so(tmp_path, monkeypatch):
    net = switched()
    net.switch["Switchable"] = False
    with monkeypatch.context() as earlier:
        earlier.setattr(study_module, "read_safety_slips", lambda *_: None)
        plan = solve(ppr.Study(net, steps=1, live_grids=[0]))
    assert plan.res_line.closed[10]
    ppr.to_json(plan, tmp_path / "plan.json")
    opened = ppr.from_json(tmp_path / "plan.json")
    assert_same(opened.study._problem, plan.study._problem)
    assert "'Switchable' was not read as switchable for this plan" in opened.study.warnings[-1]
    assert not solve(opened.study.replace()).res_line.closed[10]


def test_the_list_of_power_columns_is_what_the_converter_asks_for(monkeypatch):
    asked = set()

    def recorded(method):
        def record(table, column, *more, **options):
            asked.add((table.name, column))
            return method(table, column, *more, **options)

        return record

    for name in ("filled", "flag", "optional"):
        monkeypatch.setattr(Table, name, recorded(getattr(Table, name)))
    power_support.convert(switched(), heat_sources={})
    listed = {(table, name) for name, own in POWER.optional.items() for table in own.tables}
    later = {"customers", "repair_h"}  # which `outages` and `recovery` read
    assert {name for table, name in listed - asked if table != "crew"} == later
    others = {
        "element",
        "tap_changer_type",
        *(name for names in BUS_COLUMNS.values() for name in names),
    }
    unasked = {"id_characteristic_table"}  # only with a characteristic
    known = {*POWER.optional, *POWER.standard, *others} - later
    assert {name for _, name in asked} | unasked == known


def test_the_list_of_heat_columns_is_what_the_converter_asks_for(monkeypatch):
    asked, number = set(), heat_tables.number

    def record(rows, column):
        asked.add(column)
        return number(rows, column)

    for name, module in list(sys.modules.items()):
        if name.startswith("pp_restoration.convert.heat.") and hasattr(module, "number"):
            monkeypatch.setattr(module, "number", record)
    heat_net = heat_support.loop()
    ppr.create_heat_storage(heat_net, 0, capacity_mwh=1, max_mw=1)
    ppr.Study(feeder(), heat_net, live_grids=[0])
    assert asked - {*HEAT.optional, *HEAT.standard} == set()
    with_the_power_net = {"customers", "pump_bus", "power_bus", "repair_h"}
    assert HEAT.optional.keys() - asked == with_the_power_net
