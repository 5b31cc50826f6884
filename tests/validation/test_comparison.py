"""`Validation.buses` and `Validation.branches`, against `runpp` and against sums by hand."""

import dataclasses
import pickle
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl

import pp_restoration as ppr
from pp_restoration.planning.operate import CALM, operator_of

from ..support import field_nets, systems
from ..support.power_support import example

ENDS = {"line": "from", "trafo": "hv", "trafo3w": "hv", "impedance": "from", "switch": "from"}
LINEAR = ["p_linear_mw", "q_linear_mvar", "loading_linear_percent"]
AC = ["p_ac_mw", "q_ac_mvar", "loading_ac_percent"]
STRIKES = systems.history({14: 1}, {11: 0})


def solve(study, **options):
    return field_nets.solve(study, reconfigure=False, **options)


@cache
def odd_plan():
    """Taps, parallel and hanging lines, three windings, an impedance and bus-bus switches."""
    net = example("odd_elements")
    pp.create_switch(net, 4, 14, "l")
    ConstControl(net, "load", "p_mw", [0]).remark = lambda: "pickle refuses this"
    profiles = {"load.scaling": {0: [0.5, 1.0]}}
    return solve(ppr.Study(net, steps=2, live_grids=[3], profiles=profiles))


@cache
def odd_validation():
    return ppr.validate(odd_plan(), STRIKES)


def at(table, sample, step):
    rows = table[(table["sample"] == sample) & (table.step == step)]
    return rows.set_index("bus" if "bus" in rows else ["element_type", "element"])


def assert_is_runpp(validation, plan, strikes, sample, step):
    net = field_nets.flow(plan, step=step, strike=strikes[strikes["sample"] == sample])
    vm_pu = at(validation.buses, sample, step).vm_ac_pu
    pd.testing.assert_series_equal(vm_pu, net.res_bus.vm_pu, check_names=False, atol=1e-7)
    for (table, index), found in at(validation.branches, sample, step)[AC].iterrows():
        columns = [f"p_{ENDS[table]}_mw", f"q_{ENDS[table]}_mvar", "loading_percent"]
        real = net[f"res_{table}"].reindex(columns=columns).loc[index]
        assert found.fillna(0).tolist() == pytest.approx(real.fillna(0).tolist(), abs=1e-5)


@pytest.mark.parametrize(("sample", "step"), [(CALM, 1), (0, 0), (0, 1)])
def test_the_ac_columns_are_runpp_on_the_written_net(sample, step):
    assert_is_runpp(odd_validation(), odd_plan(), STRIKES, sample, step)


def test_every_kind_of_branch_has_pandapowers_end_sign_and_rating():
    rows = at(odd_validation().branches, CALM, 1)
    assert rows.groupby("element_type").size()[list(ENDS)].tolist() == [4, 4, 2, 1, 4]
    ideal = [("switch", 5), ("switch", 6), ("switch", 7)]
    assert rows.loc[ideal, AC].isna().all(axis=None) and rows.p_linear_mw.notna().all()
    rows = rows.drop(ideal)
    assert rows.p_linear_mw.tolist() == pytest.approx(rows.p_ac_mw.tolist(), abs=0.01)
    assert rows.q_linear_mvar.tolist() == pytest.approx(rows.q_ac_mvar.tolist(), abs=0.03)
    loaded = rows[(rows.p_ac_mw > 0.3) & rows.loading_ac_percent.notna()]
    assert len(loaded) == 6
    ratio = loaded.loading_linear_percent / loaded.loading_ac_percent
    assert ratio.tolist() == pytest.approx([1] * 6, abs=0.05)


def test_the_linear_loading_is_the_plans_but_for_the_permitted_share():
    rows, plan = odd_validation().branches, odd_plan()
    peak = rows[rows["sample"] == CALM].groupby(["element_type", "element"])[LINEAR[2]].max()
    assert peak["trafo"].to_dict() == pytest.approx(plan.res_trafo.max_loading_percent.to_dict())
    lines = plan.res_line.max_loading_percent * [0.7, 1, 1, 1]
    assert peak["line"].to_dict() == pytest.approx(lines.to_dict())


def test_what_is_struck_or_dead_has_no_flow_and_no_voltage():
    branches, buses = odd_validation().branches, odd_validation().buses
    assert (at(branches, 0, 0).loc[("line", 14), LINEAR + AC] != 0).all()
    assert (at(branches, 0, 1).loc[("line", 14), LINEAR + AC] == 0).all()
    assert (at(branches, 1, 0).loc[["line", "impedance", "switch"], LINEAR + AC] == 0).all(
        axis=None
    )
    assert at(buses, 0, 1).loc[[3, 1], ["vm_linear_pu", "vm_ac_pu"]].isna().all(axis=None)


@pytest.mark.parametrize("loss", [0.0, 0.04])
def test_the_linear_columns_on_a_feeder_by_hand(loss):
    """Two parallel cables to bus 1, and one that is drawn from bus 2 back to bus 1."""
    net = field_nets.empty(3, 10.0)
    pp.create_ext_grid(net, 0, 1.02)
    pp.create_line_from_parameters(net, 0, 1, 2.0, 0.5, 0.4, 300.0, 0.1, parallel=2)
    pp.create_line_from_parameters(net, 2, 1, 1.0, 0.8, 0.3, 200.0, 0.1, df=0.5)
    pp.create_loads(net, [1, 2], [1.0, 0.5], [0.4, 0.2])
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]))
    validation = ppr.validate(dataclasses.replace(plan, margins=plan.margins | {"loss": loss}))

    near, far = 100 * np.pi * 1e-9 * np.array([300 * 2 * 2, 200]) * 10**2 / 2  # Mvar at each end
    to_2 = 0.5 * (1 + loss) + 1j * (0.2 - far)
    to_1 = to_2 + 1.0 * (1 + loss) + 1j * (0.4 - far - near)
    v_1 = 1.02**2 - 2 * (0.5 * to_1.real + 0.4 * to_1.imag) / 10**2
    v_2 = v_1 - 2 * (0.8 * to_2.real + 0.3 * to_2.imag) / 10**2
    assert validation.buses.vm_linear_pu.tolist() == pytest.approx(np.sqrt([1.02**2, v_1, v_2]))
    assert validation.branches[LINEAR].to_numpy().tolist() == [
        pytest.approx([to_1.real, to_1.imag - near, 100 * abs(to_1) / (3**0.5 * 10 * 0.2)]),
        pytest.approx([-to_2.real, -0.2, 100 * abs(to_2) / (3**0.5 * 10 * 0.05)]),
    ]


def test_a_tap_that_lifts_the_voltage_raises_the_current_of_the_hv_winding():
    net = field_nets.empty()
    pp.create_buses(net, 2, [110.0, 20.0])
    pp.create_ext_grid(net, 0)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 2.0, "tap_pos": -2}
    pp.create_transformer_from_parameters(
        net, 0, 1, 10, 110, 20, 0.3, 5, 0, 0, tap_changer_type="Ratio", **tap
    )
    pp.create_load(net, 1, 4.0, 3.0)
    rows = ppr.validate(solve(ppr.Study(net, steps=1, live_grids=[0]))).branches
    assert rows.loc[0, LINEAR].tolist() == pytest.approx([4.0, 3.0, 100 * 5 / 10 / 0.96])


def test_both_models_get_the_set_points_that_the_ac_check_has_shifted():
    """The slack at bus 1 is at its limit, so the generator at bus 0 makes up for the losses."""
    net = systems.buses(3)
    systems.line(net, 0, 1, ohm=2.0)
    systems.line(net, 1, 2, ohm=3.0)
    systems.load(net, 2, 1.0)
    ppr.create_meg(net, 0.8, cost_per_mwh=10.0)
    ppr.create_meg(net, 0.5, cost_per_mwh=100.0, grid_forming=False)
    plan = solve(
        ppr.Study(net, steps=1), meg_buses={0: 1, 1: 0}, parallel_megs=True, ac_margins=False
    )
    plan.res_unit.loc[1, "high_mw"] = 0.5
    validation = ppr.validate(plan)
    shifted_mw = field_nets.flow(plan).res_sgen.p_mw.sum()
    assert shifted_mw > operator_of(plan).dispatch(()).p_mw[1, 0] + 0.02
    assert validation.branches.p_linear_mw.tolist() == pytest.approx([shifted_mw, 1.0])
    (first, second, _), flow = validation.buses.vm_linear_pu, validation.branches.iloc[0]
    assert second == pytest.approx(validation.buses.vm_ac_pu[1])
    drop = 2 * (2.0 * flow.p_linear_mw + 1.6 * flow.q_linear_mvar) / 10**2
    assert first**2 - second**2 == pytest.approx(drop)


@pytest.mark.parametrize("seed", range(4))
def test_on_random_nets_ac_is_runpp_and_the_linear_flows_are_the_plans(seed):
    study = systems.random_study(seed, hard=True)
    plan = field_nets.solve(study, ac_margins=False, time_limit_s=0.2)
    validation = ppr.validate(plan, study.strikes)
    buses, branches = validation.buses, validation.branches
    assert (buses.vm_linear_pu.isna() == buses.vm_ac_pu.isna()).all()
    for sample, step in buses.dropna()[["sample", "step"]].drop_duplicates().tail(2).to_numpy():
        assert_is_runpp(validation, plan, study.strikes, sample, step)
    highest = branches.groupby(["sample", "step"], sort=False).loading_ac_percent.max()
    assert highest.tolist() == pytest.approx(validation.power_steps.max_loading_percent.tolist())
    lines = branches[(branches["sample"] == CALM) & (branches.element_type == "line")]
    peak = lines.groupby("element").loading_linear_percent.max().tolist()
    assert peak == pytest.approx(plan.res_line.max_loading_percent.tolist(), rel=0.05, nan_ok=True)


def test_the_tables_wait_until_they_are_read_and_outlast_edits_and_pickle(monkeypatch):
    plan, strikes = odd_plan(), STRIKES.copy()
    plan = dataclasses.replace(plan, res_line=plan.res_line.copy(), margins=dict(plan.margins))
    with monkeypatch.context() as patch:
        patch.delattr("pp_restoration.validation.comparison.Branches")
        validation = ppr.validate(plan, strikes)
    plan.res_line["closed"], plan.margins["loss"], strikes["step"] = False, 0.5, 0
    for later in (pickle.loads(pickle.dumps(validation)), validation):
        pd.testing.assert_frame_equal(later.branches, odd_validation().branches)
        pd.testing.assert_frame_equal(later.buses, odd_validation().buses)
    assert validation.buses["sample"].unique().tolist() == [CALM, 0, 1]


def test_a_power_flow_that_fails_leaves_no_ac_results(monkeypatch):
    def diverge(*_, **__):
        raise pp.LoadflowNotConverged

    monkeypatch.setattr(pp, "runpp", diverge)
    rows = ppr.validate(odd_plan()).branches
    assert rows[AC].isna().all(axis=None) and rows.p_linear_mw.notna().all()


def test_a_validation_that_is_built_by_hand_has_the_calm_voltages():
    names = ("violations", "notices", "power_steps", "heat_steps", "vm_linear_pu", "vm_ac_pu")
    built = ppr.Validation(**{name: getattr(odd_validation(), name) for name in names})
    assert at(built.buses, CALM, 1).vm_ac_pu.equals(built.vm_ac_pu[1])
    assert built.branches.empty
    assert built.branches.dtypes.equals(odd_validation().branches.dtypes)
