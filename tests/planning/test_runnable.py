"""An edited plan, or a plan in another study, is scored only as it can run."""

import dataclasses

import pandapower as pp
import pytest

import pp_restoration as ppr

from ..support.field_nets import feeder, solve
from ..support.systems import history

CALM = history({})


@pytest.fixture(scope="module")
def plan():
    """0.2 MW for four hours, on 10 + 50 L an hour."""
    net = feeder([0.2], km=0.01)
    ppr.create_meg(net, 0.5, fuel_l_per_kwh=0.25, idle_fuel_l_per_h=10.0)
    return solve(ppr.Study(net, steps=4), meg_buses={0: 1}, ac_margins=False)


def with_meg(study, **cells):
    net = study.net
    net["meg"] = net.meg.assign(**cells)
    return study.replace(net=net)


def edited(plan, **columns):
    return dataclasses.replace(plan, res_unit=plan.res_unit.assign(**columns))


@pytest.mark.parametrize(
    ("fuel_l", "min_p_mw", "served_mwh"),
    [(240, 0, 0.8), (155, 0, 0.5), (155, 0.15, 0.4), (125, 0, 0.4), (0, 0, 0)],
)
def test_a_smaller_tank_runs_dry(plan, caplog, fuel_l, min_p_mw, served_mwh):
    other = with_meg(plan.study, fuel_l=fuel_l, min_p_mw=min_p_mw)
    for causal in (False, True):
        scores = ppr.evaluate(plan, CALM, study=other, causal=causal)
        assert scores.unserved_power_mwh[0] == pytest.approx(0.8 - served_mwh, abs=1e-6)
    assert ("runs dry" in caplog.text) == (fuel_l < 240)


def test_wider_bands_end_the_day_early_and_validate_says_so(plan):
    wide = edited(dataclasses.replace(plan, study=with_meg(plan.study, fuel_l=270)), high_mw=0.5)
    assert ppr.evaluate(wide, CALM).unserved_power_mwh[0] == pytest.approx(0.4)
    assert not ppr.apply_plan(wide, step=2)[0].gen.in_service.any()
    order = ppr.switching_order(wide)
    assert order.step[order.action == "stop"].tolist() == [2]
    found = ppr.validate(wide).violations.query("kind == 'band_fuel'")
    assert found[["step", "value", "limit"]].values.tolist() == [[2, 4 * 135, 270]]


PAUSE = {"on": [True, False, True, True], "low_mw": 0.0, "high_mw": [0.2, 0, 0.2, 0.2]}


@pytest.mark.parametrize(
    ("cells", "columns", "words"),
    [
        ({"min_p_mw": 0.3}, {}, "res_unit, meg 0: .* min_p_mw at step 0"),
        ({"ramp_mw_per_h": 0.1}, {"high_mw": [0.2, 0.2, 0.4, 0.2]}, "meg 0: .* step 2 .*ramp"),
        ({"min_up_h": 2}, PAUSE, "meg 0: .*min_up_h.* step 1"),
        ({"min_down_h": 2}, PAUSE, "meg 0: .*min_down_h.* step 2"),
        ({"available_h": 1}, {}, "meg 0: is on before it can be at its bus"),
    ],
)
def test_a_broken_limit_is_refused_by_name(plan, cells, columns, words):
    variant, other = edited(plan, **columns), with_meg(plan.study, **cells)
    with pytest.raises(ppr.InputError, match=words):
        ppr.evaluate(variant, CALM, study=other)
    for use in (ppr.validate, ppr.apply_plan, ppr.switching_order):
        with pytest.raises(ppr.InputError, match=words):
            use(dataclasses.replace(variant, study=other))


def test_a_site_that_the_study_bars_is_refused(plan):
    net = plan.study.net
    net.bus["meg_connectable"] = [True, False]
    with pytest.raises(ppr.InputError, match="res_meg 0: the study does not allow its bus"):
        ppr.evaluate(plan, CALM, study=plan.study.replace(net=net))


def test_a_unit_that_an_edit_has_off_gives_no_reactive_power():
    """The other one has 0.03 Mvar for a load that needs 0.06."""
    net = feeder([0.2], km=0.001)
    pp.create_gen(net, 1, 0.5, max_q_mvar=0.03, min_q_mvar=-0.03)
    pp.create_gen(net, 1, 0.1, max_q_mvar=0.1, min_q_mvar=-0.1, cost_per_mwh=300.0)
    plan = solve(ppr.Study(net, steps=1), ac_margins=False)
    assert plan.res_load.served_mwh[0] == pytest.approx(0.2)
    scores = ppr.evaluate(edited(plan, on=[True, False], low_mw=0.0), CALM)
    assert scores.unserved_power_mwh[0] == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize(("source", "words"), [("meg", "share a microgrid"), ("grid", "are live")])
def test_two_slacks_cannot_be_joined(source, words):
    net = feeder([0.2, 0.2])
    pp.create_ext_grid(net, 2)
    for _ in range(2 * (source == "meg")):
        ppr.create_meg(net, 0.3)
    study = ppr.Study(net, steps=1, live_grids=[0, 1] * (source == "grid"))
    plan = solve(study)
    plan.res_line["closed"] = True
    with pytest.raises(ppr.InputError, match=f"0, 1: {words}"):
        ppr.evaluate(plan, CALM)
