"""What the converter makes of switches, profiles, units and bad data."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

from pp_restoration.errors import InputError
from pp_restoration.inputs.create import create_meg

from ..support.power_support import CABLE, convert, example, feeder


def states(net, **options):
    grid = convert(net, **options)[0].grid
    pairs = zip(grid.closed.tolist(), grid.switchable.tolist(), strict=True)
    return dict(zip(grid.ref, pairs, strict=True))


def assumed(findings, text):
    return any(text in line for line in findings.assumptions)


def test_without_line_switches_all_lines_switch_and_spare_lines_are_ties():
    net = feeder()
    net.line.loc[2, "in_service"] = False
    assert list(states(net).values()) == [(True, True), (True, True), (False, True)]
    net.line["switchable"] = [False, None, False]
    assert list(states(net).values()) == [(True, False), (True, True)]


def test_with_line_switches_only_their_lines_switch_unless_overridden():
    net = feeder(6)
    pp.create_switches(net, [0, 1, 2], [0, 1, 2], "l", closed=[True, False, False])
    net.switch["switchable"] = [None, None, False]
    net.line.loc[4, "in_service"] = False
    fixed = {("line", 0): (True, True), ("line", 1): (False, True), ("line", 3): (True, False)}
    fixed[("line", 2)] = False, False  # locked open at one end, and hanging from bus 3
    assert states(net) == fixed
    net.line["switchable"] = [None, None, None, True, True]
    assert states(net) == fixed | {("line", 3): (True, True), ("line", 4): (False, True)}


def test_damage_removes_elements_and_says_what_it_cuts_off():
    problem, findings = convert(feeder(5), damaged=[("bus", 4), ("line", 0), ("load", 1)])
    assert problem.grid.bus.tolist() == [0, 1, 2, 3]
    assert problem.grid.ref == (("line", 1), ("line", 2))
    assert not problem.grid.shunt.any()
    assert problem.loads.ref == (("load", 0), ("load", 2))
    assert assumed(findings, "load 3: left out")


def test_voltage_limits_skip_fillers_and_pinned_buses():
    net = feeder(3)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [1.0, 0.0, 0.95], [1.0, 2.0, 1.04]
    grid = convert(net)[0].grid
    assert (grid.vm_min.tolist(), grid.vm_max.tolist()) == ([0.9, 0.9, 0.95], [1.1, 1.1, 1.04])
    assert (convert(net, vm_limits=(0.97, 1.02))[0].grid.vm_max == 1.02).all()


def test_marking_some_meg_sites_leaves_the_rest_the_opposite():
    for mark in (True, False):
        net = feeder(3)
        net.bus["meg_connectable"] = [None, mark, None]
        assert convert(net)[0].grid.meg_site.tolist() == [not mark, mark, not mark]


def test_prices_follow_priority_unless_stated():
    net = feeder()
    net.load["priority"], net.load["shed_cost_per_mwh"] = [1, None, 9], [None, None, 55.0]
    pp.create_sgen(net, 1, 0.1)
    loads = convert(net)[0].loads
    assert loads.price.tolist() == [1000, 400, 55, 20]
    assert loads.priority.tolist() == [1, 3, 9, 0]


def test_profiles_keep_scaling_and_power_factor_and_split_by_sign():
    net = feeder(3)
    net.load["scaling"] = 0.5
    profiles = {
        ("load", "p_mw"): pd.DataFrame({1: [0.4, -0.2]}),
        ("load", "scaling"): pd.DataFrame({0: [1.0, 2.0]}),
    }
    loads = convert(net, steps=2, profiles=profiles)[0].loads
    assert loads.ref == (("load", 0), ("load", 1), ("load", 1))
    assert loads.feeds.tolist() == [False, False, True]
    assert loads.p_mw == pytest.approx(np.array([[0.2, 0.4], [0.2, 0], [0, -0.1]]))
    assert loads.q_mvar == pytest.approx(0.3 * loads.p_mw)


def test_a_units_profile_is_its_available_power():
    net = feeder()
    pp.create_gen(net, 1, 0.5, max_p_mw=1.0, scaling=2.0)
    pp.create_gen(net, 2, 0.3)
    pp.create_sgen(net, 3, 0.2, grid_forming=True)
    profiles = {("gen", "p_mw"): pd.DataFrame({0: [0.1, 0.9]})}
    units = convert(net, steps=2, profiles=profiles)[0].units
    assert units.kind == ("gen",) * 3
    assert units.forming.all()
    available = dict(zip(units.ref, units.p_max.tolist(), strict=True))
    assert available == {("gen", 0): [0.2, 1.0], ("gen", 1): [0.3, 0.3], ("sgen", 0): [0.2, 0.2]}


@pytest.mark.parametrize("key", [("line", "max_i_ka"), ("load", "in_service"), ("gen", "vm_pu")])
def test_a_profile_that_cannot_be_followed_is_refused(key):
    net = feeder()
    pp.create_gen(net, 1, 0.5)
    with pytest.raises(InputError, match=f"{key[0]} 0: .*profile of {key[1]}"):
        convert(net, profiles={key: pd.DataFrame({0: [1.0]})})


def test_storage_is_dispatched_only_with_its_data():
    net = feeder()
    pp.create_storage(net, 1, 0.1, 2.0, soc_percent=50, min_e_mwh=0.2, min_p_mw=-0.3, max_p_mw=0.4)
    pp.create_storage(net, 2, 0.1, np.nan)
    problem, findings = convert(net)
    units = problem.units
    assert (units.ref, units.forming.tolist()) == ((("storage", 0),), [False])
    assert (units.p_min[0], units.p_max[0, 0]) == (-0.4, 0.3)
    assert units.energy_mwh.tolist() == [[0.2, 1.0, 2.0]]
    assert assumed(findings, "storage 1: held idle")


def test_a_live_grid_has_ample_limits_and_its_set_point():
    net = feeder()
    net.ext_grid[["vm_pu", "max_q_mvar"]] = 1.03, 0.7
    units = convert(net, live_grids=[0])[0].units
    assert (units.kind, units.vm_pu[0], units.q_max[0], units.cost[0]) == (("grid",), 1.03, 0.7, 0)
    assert 3 * 0.6 < units.p_max[0, 0] < 10


def test_live_grids_must_be_separable_and_within_limits():
    net = feeder()
    pp.create_ext_grid(net, 3)
    assert len(convert(net, live_grids=[0, 1])[0].units) == 2
    with pytest.raises(InputError, match="ext_grid 1: is in live_grids"):
        convert(net, live_grids=[1], damaged=[("bus", 3)])
    with pytest.raises(InputError, match="ext_grid 0: vm_pu lies outside"):
        convert(net, live_grids=[0], vm_limits=(1.01, 1.05))
    net.line["switchable"] = False
    with pytest.raises(InputError, match="ext_grid 0, 1: no switch can separate"):
        convert(net, live_grids=[0, 1])


def test_a_fixed_loop_stays_unless_its_phase_shifts_clash():
    net = example("odd_elements")
    assert assumed(convert(net, live_grids=[3])[1], "closes a loop that no switch can open")
    net.trafo.loc[2, "shift_degree"] = 0.0
    with pytest.raises(InputError, match="trafo .*phase shifts do not cancel"):
        convert(net, live_grids=[3])


def test_unmodelled_elements_are_refused_by_name_while_they_work():
    net = feeder()
    pp.create_dcline(net, 1, 2, 0.1, 1.0, 0.0, 1.0, 1.0)
    pp.create_svc(net, 1, 1.0, -10.0, 1.0, 100.0)
    net["flywheel"] = pd.DataFrame({"bus": [1, 2], "in_service": [False, True]})
    with pytest.raises(InputError) as error:
        convert(net)
    named = {problem.partition(":")[0] for problem in error.value.problems}
    assert named == {"dcline 0", "svc 0", "flywheel 1"}
    net.svc["in_service"] = net.flywheel["in_service"] = False
    convert(net, damaged=[("dcline", 0)])


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("load", "p_mw", np.nan, "p_mw is empty"),
        ("load", "q_mvar", "much", "q_mvar must be a finite number"),
        ("load", "bus", 77, "bus is not in net.bus"),
        ("load", "priority", 0, "priority must be a whole number"),
        ("load", "priority", 4, "this priority has no price"),
        ("load", "grid_forming", True, "cannot be grid-forming"),
        ("line", "length_km", 0.0, "the impedance is zero"),
        ("line", "max_i_ka", -1.0, "max_i_ka must be a number from 0"),
        ("line", "switchable", "maybe", "switchable must be True or False"),
        ("switch", "bus", 50, "bus is not an end of its trafo"),
        ("switch", "element", 99, "element is not in net.trafo"),
        ("trafo", "vkr_percent", 50.0, "vk_percent must be above 0"),
        ("impedance", "rtf_pu", 0.5, "an impedance that depends on the direction"),
        ("bus", "min_vm_pu", 1.2, "min_vm_pu is not below"),
        ("meg", "min_p_mw", 5.0, "min_p_mw is above"),
    ],
)
@pytest.mark.slow
def test_a_bad_cell_gives_one_problem_that_names_it(table, column, value, message):
    net = example("odd_elements")
    create_meg(net, 1.0)
    index = net[table].index[0]
    net[table][column] = net[table][column].astype(object) if column in net[table] else None
    net[table].at[index, column] = 8 if (table, column) == ("switch", "bus") else value
    with pytest.raises(InputError, match=f"^{table} {index}: {message}"):
        convert(net)


def test_an_impedance_that_feeds_in_is_refused():
    net = feeder()
    pp.create_shunt(net, 1, 0.1, p_mw=-0.1)
    pp.create_ward(net, 2, 0.0, 0.0, -0.1, 0.0)
    with pytest.raises(InputError) as error:
        convert(net)
    assert {problem.partition(":")[0] for problem in error.value.problems} == {"shunt 0", "ward 0"}


def test_kilowatts_taken_for_megawatts_are_warned_of():
    net = feeder()
    net.load.loc[1, "p_mw"] = 800.0
    create_meg(net, 1.0)
    create_meg(net, 20_000.0)
    warned = [w.partition(":")[0] for w in convert(net)[1].warnings if "in kW" in w]
    assert warned == ["load 1", "meg 1"]


def test_a_repeated_index_is_refused():
    net = feeder()
    net.load.index = [0, 1, 1]
    with pytest.raises(InputError, match="load 1: the index is used twice"):
        convert(net)


def test_the_net_is_untouched_and_its_sn_mva_does_not_matter():
    net = example("odd_elements")
    pp.create_line(net, 3, 2, 1.0, CABLE, in_service=False)
    before = copy.deepcopy(net)
    grid = convert(net, live_grids=[3])[0].grid
    assert nets_equal(net, before)
    assert (net.sn_mva, net._ppc, net.keys()) == (7.0, None, before.keys())
    net.sn_mva = 100.0
    other = convert(net, live_grids=[3])[0].grid
    for name in ("z", "shunt", "shunt_from", "stub_to", "rating_mva"):
        assert getattr(other, name) == pytest.approx(getattr(grid, name))


@pytest.mark.parametrize(
    ("marks", "warned"),
    [([True, None, None], ["1, 2"]), ([True, False, False], []), ([None, False, None], [])],
)
@pytest.mark.parametrize("table", ["line", "switch"])
def test_marking_only_some_rows_as_switchable_is_warned_of(table, marks, warned):
    net = feeder()
    if table == "switch":
        pp.create_switches(net, [0, 1, 2], [0, 1, 2], "l")
    net[table]["switchable"] = marks
    found = [text for text in convert(net)[1].warnings if "switchable is empty" in text]
    assert [text.partition(":")[0].removeprefix(f"{table} ") for text in found] == warned
