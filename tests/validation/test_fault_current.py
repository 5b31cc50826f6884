"""Fault currents against closed forms in ohms, and against pandapower's short circuits."""

import copy
import dataclasses
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import Characteristic
from pandapower.protection.protection_devices.fuse import Fuse
from pandapower.shortcircuit import calc_sc

import pp_restoration as ppr
from pp_restoration.convert.power.fuse_curves import clearing_currents
from pp_restoration.reporting.evidence import validation
from pp_restoration.reporting.results import Results
from pp_restoration.validation.microgrids import check_microgrids

from ..support.power_support import convert, feeder, make_dispatch
from ..support.systems import buses, line, load, solve

OHM = 1 + 0.8j  # of `line`, per ohm of resistance
MEG = ("meg", 0)


def ka(*ohms, kv=10.0):
    return kv / np.sqrt(3) / abs(sum(ohms))


def source(mva, kv=10.0):
    return 1j * kv**2 / mva


def chain(*ohms):
    """10 kV, with a MEG that feeds 3 MVA into a fault."""
    net = buses(len(ohms) + 1)
    for start, ohm in enumerate(ohms):
        line(net, start, start + 1, ohm)
    ppr.create_meg(net, 0.8)
    return net


def fuse(net, bus, element, needs_ka, et="l", **more):
    return pp.create_switch(net, bus, element, et, type="fuse", in_ka=needs_ka / 6.5, **more)


def checked(net, sites=(0,), slack=MEG, running=None):
    """The row of the net as it stands. `running` is [unit, step]."""
    problem, _ = convert(net, steps=1 if running is None else len(running[0]))
    day = make_dispatch(problem, [slack], sites=sites, share=0.0)
    if running is not None:
        day = dataclasses.replace(day, running=np.array(running, dtype=bool))
    (row,) = check_microgrids(net, problem, day).itertuples()
    return row


def carried(note):
    return float(re.search(r"carries (\S+) kA", note)[1])


@pytest.mark.parametrize(
    ("create", "options", "mva"),
    [
        (pp.create_gen, {}, 3 * 0.5),
        (pp.create_gen, {"sn_mva": 0.7, "fault_current_pu": 2.0}, 1.4),
        (pp.create_gen, {"max_q_mvar": 0.0}, 3 * 0.4),
        (pp.create_gen, {"max_q_mvar": 9999.0}, 3 * 0.4 * 2**0.5),
        (pp.create_sgen, {}, 1.1 * 0.5),
        (pp.create_sgen, {"heat_junction": 0}, 3 * 0.5),
        (pp.create_storage, {"max_e_mwh": 1, "soc_percent": 50}, 1.1 * 0.5),
        (pp.create_storage, {"max_e_mwh": 1, "soc_percent": 50, "fault_current_pu": 2}, 1.0),
    ],
)
def test_a_unit_alone_gives_its_multiple_of_the_rated_current(create, options, mva):
    net = buses(1)
    create(net, 0, 0.4, grid_forming=True, **options)
    row = checked(net, (), (create.__name__.removeprefix("create_"), 0))
    assert row.min_fault_ka == pytest.approx(mva / np.sqrt(3) / 10)


def test_a_unit_that_forms_no_grid_or_has_no_power_adds_nothing():
    net = chain(10.0)
    pp.create_gen(net, 1, 0.5, grid_forming=False)
    pp.create_sgen(net, 1, 0.0, sn_mva=1.0, grid_forming=True)
    assert checked(net).min_fault_ka == pytest.approx(ka(source(3), 10 * OHM))


@pytest.mark.parametrize("seed", range(3))
def test_loops_and_several_units_agree_with_calc_sc(seed):
    """Each unit is an external grid there, and the voltage factor is 1 for the minimum at MV."""
    rng, net = np.random.default_rng(seed), buses(8)
    net.bus.loc[5:, "vn_kv"] = 20.0
    for pair in [(0, 1), (1, 2), (2, 3), (3, 0), (2, 4), (5, 6), (6, 7)]:
        line(net, *pair, rng.uniform(2, 40))
    net.line["endtemp_degree"] = 20.0
    twin, at, mva = copy.deepcopy(net), rng.choice(8, 3, replace=False), rng.uniform(1, 6, 3)
    for hv, lv in [(5, 4), (6, 1)]:
        pp.create_transformer_from_parameters(net, hv, lv, 0.63, 20, 10, 3, 5, 0, 0)
        pp.create_impedance(twin, hv, lv, 0.03, 0.04, 0.63)  # which calc_sc does not correct
    for bus, own in zip(at, mva, strict=True):
        pp.create_gen(net, bus, 0.1, sn_mva=own / 3)
        pp.create_ext_grid(twin, bus, s_sc_min_mva=own, rx_min=0.0)
    for running in ([1, 1, 1], [1, 0, 1], [1, 0, 0]):
        twin.ext_grid["in_service"] = np.array(running, dtype=bool)
        calc_sc(twin, case="min")
        row = checked(net, (), ("gen", 0), np.column_stack([[1, 1, 1], running]))
        assert row.bus == twin.res_bus_sc.ikss_ka.idxmin()
        assert row.min_fault_ka == pytest.approx(twin.res_bus_sc.ikss_ka[row.bus], rel=1e-6)


def test_behind_a_transformer_each_current_is_at_its_own_voltage():
    net = chain(5.0)
    lv, end = pp.create_buses(net, 2, 0.4)
    pp.create_transformer_from_parameters(net, 1, lv, 0.25, 10, 0.42, 0, 4, 0, 0)
    line(net, lv, end, 0.1)
    turns = 10 / 0.42
    hv_ka = ka(source(3), 5 * OHM, 0.04j * 10**2 / 0.25, 0.1 * OHM * turns**2)
    switch = fuse(net, 1, 0, 0.99 * hv_ka, "t")
    row = checked(net)
    assert (row.bus, row.min_fault_ka, row.note) == (1, pytest.approx(ka(source(3), 5 * OHM)), "")
    net.switch.loc[switch, "in_ka"] *= 1.02
    assert carried(checked(net).note) == pytest.approx(hv_ka, rel=5e-3)
    fuse(net, lv, 1, 0.99 * hv_ka * turns)  # the first fuse's zone now ends at the busbar
    assert checked(net).note == ""


def test_a_fuse_is_judged_only_by_the_faults_behind_it():
    net = chain(10.0, 60.0, 5.0)
    at_3 = ka(source(3), 75 * OHM)
    fuse(net, 1, 0, 1.05 * at_3, name="Mill")
    note = checked(net).note
    assert note.startswith('The fuse at switch 0 "Mill" would not clear a fault at bus 3: ')
    assert carried(note) == pytest.approx(at_3, rel=5e-3)
    assert "at bus 0" in checked(net, sites=[3]).note
    fuse(net, 1, 1, 0.99 * at_3)
    assert checked(net).note == ""


def test_a_fuse_covers_a_line_up_to_its_open_end():
    net = chain(10.0, 60.0)
    fuse(net, 1, 1, 1.01 * ka(source(3), 70 * OHM))
    fuse(net, 2, 1, 99.0, closed=False)
    row = checked(net)
    assert (row.bus, row.min_fault_ka) == (1, pytest.approx(ka(source(3), 10 * OHM)))
    assert "switch 0 would not clear a fault on line 1 at bus 2" in row.note
    assert "also" not in row.note


def test_a_fuse_between_units_carries_only_what_comes_from_its_other_side():
    net = chain(10.0, 10.0)
    pp.create_gen(net, 2, 0.1, sn_mva=0.2)
    from_gen = ka(source(0.6), 20 * OHM)
    fuse(net, 1, 1, 1.01 * from_gen)
    assert checked(net, running=[[1], [0]]).note == ""
    note = checked(net, running=[[1, 1], [0, 1]]).note
    assert "at bus 0" in note and carried(note) == pytest.approx(from_gen, rel=5e-3)


def test_the_fuses_of_a_ring_blow_in_turn():
    net = chain(10.0, 10.0)
    line(net, 0, 2, 30.0)
    alone = ka(source(3), 50 * OHM)  # the long way round, to a fault just behind the open fuse
    fuse(net, 0, 0, 0.03)
    switch = fuse(net, 0, 2, 0.99 * alone)
    assert checked(net).note == ""
    net.switch.loc[switch, "in_ka"] *= 1.02
    note = checked(net).note
    assert "switch 1 would not clear a fault on line 0 at bus 0" in note
    assert "also" not in note and carried(note) == pytest.approx(alone, rel=5e-3)


def test_parallel_fuses_share_the_current():
    net = chain(10.0)
    line(net, 0, 1, 10.0)
    half = ka(source(3), 5 * OHM) / 2
    fuse(net, 0, 0, 1.01 * half)
    fuse(net, 0, 1, 1.01 * half)
    note = checked(net).note
    assert carried(note) == pytest.approx(half, rel=5e-3) and "the fuse at switch 1." in note


def test_fuses_between_buses_and_without_a_rating():
    net = chain(10.0)
    for needs_ka in (1.0, np.nan, 2.0, 0.01):
        fuse(net, pp.create_bus(net, 10.0), 1, needs_ka, "b")
    assert checked(net).note == (
        f"The fuse at switch 2 would not clear a fault at bus 4: it carries "
        f"{ka(source(3), 10 * OHM):.3g} kA, and needs 2 kA to blow within 10 s. Too little current "
        "also flows through the fuse at switch 0. No rating is known for the fuse at switch 1; "
        "give in_ka or rated_i_a."
    )


def test_a_fuse_needs_what_its_own_curve_says():
    net = feeder(7)
    pp.create_switches(net, range(6), range(6), "l")
    Fuse(net, 0, "HV 63A")  # melts from 189 A, and has cleared in 10 s from 378 A
    low_voltage = Fuse(net, 1, "Siemens NH-2-224")
    (own := Fuse(net, 2, rated_i_a=10)).create_characteristic(net, [10, 1000], [100, 1])
    Fuse(net, 3, characteristic_index=Characteristic(net, [100, 300], [20, 0]).index)
    Fuse(net, 4, rated_i_a=100)
    Fuse(net, 5)
    needed = clearing_currents(net)
    assert net.characteristic.object[low_voltage.characteristic_index](
        1000 * needed.pop(1)
    ) == pytest.approx(10)
    assert needed == pytest.approx({0: 0.378, 2: 0.1, 3: 0.2, 4: 0.65, 5: np.nan}, nan_ok=True)
    str(own)  # with which pandapower points it at another curve
    assert clearing_currents(net)[2] == pytest.approx(0.1)


def test_a_plan_has_the_least_of_its_day_for_each_microgrid(tmp_path):
    """A battery is alone until MEG 0 arrives, MEG 1 finds a dead island, and bus 4 has a grid."""
    net = buses(5, sites=[0, 2])
    line(net, 0, 1, 10.0)
    line(net, 2, 3, 10.0)
    fuse(net, 2, 1, 0.5, name="<Mill>")
    pp.create_ext_grid(net, 4)
    pp.create_storage(net, 1, 0.2, 1.0, sn_mva=0.2, soc_percent=10, grid_forming=True)
    for bus in (1, 3, 4):
        load(net, bus, 0.1)
    ppr.create_meg(net, 0.8, available_h=1)
    ppr.create_meg(net, 0.8, available_h=1, fault_current_pu=2)
    plan = solve(ppr.Study(net, steps=2, live_grids=[0]), meg_buses={0: 0, 1: 2})
    result = ppr.validate(plan)
    rows = result.microgrids.set_index("slack")
    assert rows.bus.to_dict() == {"storage 0": 0, "MEG 1": 3}
    assert plan.res_bus.microgrid[rows.bus].tolist() == rows.index.tolist()
    expected = [ka(source(0.22), 10 * OHM), ka(source(2), 10 * OHM)]
    assert rows.min_fault_ka.tolist() == pytest.approx(expected)
    assert result.ok and repr(result).count("Microgrid of") == 1
    assert rows.note["MEG 1"] in repr(result)
    assert "meg 0: no fault_current_pu, so it feeds a fault with 3 " in str(plan.study.assumptions)

    ppr.write_tables(plan, tmp_path, validation=result)
    written = pd.read_csv(tmp_path / "microgrids.csv").fillna("")
    pd.testing.assert_frame_equal(written, result.microgrids, check_dtype=False)
    page = "".join(map(str, validation(Results(plan, result, None))))
    assert "&lt;Mill&gt;" in page and f"{expected[1]:.3g}" in page


def test_without_a_microgrid_the_table_is_empty():
    result = ppr.validate(solve(ppr.Study(feeder(2), steps=1, live_grids=[0])))
    assert result.microgrids.empty
    assert list(result.microgrids) == ["slack", "min_fault_ka", "bus", "note"]
    as_released = {name: value for name, value in vars(result).items() if name != "microgrids"}
    assert repr(ppr.Validation(**as_released)) == repr(result)


def test_a_multiple_that_is_bad_or_idle_is_named():
    net = chain(1.0)
    with pytest.raises(ppr.InputError, match="fault_current_pu must be a finite number above 0"):
        ppr.create_meg(net, 0.5, fault_current_pu=0)
    pp.create_gen(net, 1, 0.1, grid_forming=False, fault_current_pu=2.0)
    pp.create_sgen(net, 1, 0.1, fault_current_pu=2.0)
    found = "\n".join(ppr.Study(net).warnings)
    assert len(re.findall(r"^s?gen 0: fault_current_pu has no effect", found, re.M)) == 2
    net.meg["fault_current_pu"] = -3
    with pytest.raises(ppr.InputError, match="^meg 0: fault_current_pu must be a number above 0"):
        ppr.Study(net)


def test_a_study_file_gives_the_multiples(tmp_path):
    net = feeder()
    pp.create_gen(net, 1, 0.4)
    pp.to_json(net, str(tmp_path / "net.json"))
    (tmp_path / "study.toml").write_text(
        'net = "net.json"\n[[meg]]\nmax_p_mw = 0.8\nfault_current_pu = 2.5\n'
        '[[set]]\ncolumn = "gen.fault_current_pu"\nvalue = 2\n'
    )
    units = ppr.read_study(tmp_path / "study.toml")._problem.units
    assert units.fault_mva == pytest.approx([2.5, 1.0])
