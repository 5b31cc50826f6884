"""Every output has the same consumers, energies and causes, and they are those of the nets."""

import dataclasses
import html
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.planning.operate import operator_of
from pp_restoration.reporting import evidence, operation
from pp_restoration.reporting import html as page
from pp_restoration.supply.accounts import accounts_of
from pp_restoration.supply.causes import Circumstances
from pp_restoration.supply.views import by_spell

from ..support import heat_support, pipes
from ..support.field_nets import feeder, field_net, solve
from ..support.systems import history

STEPS, STEP_H = 3, 0.5
KEY = ["element_type", "element"]
DAMAGE = ("line", "bus", "load", "motor", "switch", "trafo", "meg")


def heat_net(rng):
    """The second consumer lies behind a branch that is closed off."""
    net = heat_support.loop(6)
    for ends in ((1, 4), (5, 2)):
        heat_support.pipe(net, *ends, in_service=False)
    heat_support.consumer(net, 4, 5, qext_w=rng.uniform(5e4, 1e5))
    pipes.create_heat_consumer(net, 1, 2, qext_w=5e4, controlled_mdot_kg_per_s=0.5)
    net.heat_consumer["priority"] = rng.integers(1, 4, 3)
    net.heat_consumer["customers"] = rng.integers(1, 50, 3)
    net.circ_pump_pressure["max_heat_mw"] = rng.uniform(0.05, 0.3)
    return net


def damaged_town(seed):
    """The study, and the MWh that each consumer wants by the nets' own tables."""
    rng = np.random.default_rng(seed)
    net, heat = field_net(rng), heat_net(rng)
    pp.create_motor(net, rng.choice(net.load.bus), 0.09, 0.9, efficiency_percent=90.0)
    pp.create_ward(net, rng.choice(net.load.bus), 0.05, 0.0, 0.0, 0.0)
    pp.create_load(net, pp.create_bus(net, 20.0, in_service=False), 0.07)
    pp.create_load(net, net.load.bus[0], 9.0, in_service=False)
    net.load["customers"] = rng.integers(1, 50, len(net.load))
    net.meg["max_p_mw"] *= rng.uniform(0.3, 1.0)
    scaling = pd.DataFrame(rng.uniform(0.6, 1.2, (STEPS, len(net.load))), columns=net.load.index)
    scaling = scaling.loc[:, net.load.in_service & net.load.bus.map(net.bus.in_service)]
    tables = (t for t in ("line", DAMAGE[seed % 7], DAMAGE[(seed + 3) % 7]) if len(net[t]))
    damaged = {(t, int(rng.choice(net[t].index[: len(net[t]) // 2 + 1]))) for t in tables}
    live = [i for i, bus in net.ext_grid.bus.items() if seed % 2 and ("bus", bus) not in damaged]
    study = ppr.Study(
        *(net, heat),
        steps=STEPS,
        step_h=STEP_H,
        damaged=sorted(damaged),
        live_grids=live,
        profiles={"load.scaling": scaling},
    )
    load_mw = (net.load.p_mw * scaling.mean().reindex(net.load.index).fillna(1))[
        net.load.in_service
    ]
    wanted_mw = {("load", i): mw for i, mw in load_mw.items()} | {
        ("motor", 0): 0.1,
        ("ward", 0): 0.05,
    }
    wanted_mw |= {("heat_consumer", i): w / 1e6 for i, w in heat.heat_consumer.qext_w.items()}
    return study, pd.Series(wanted_mw).rename_axis(KEY) * STEPS * STEP_H


def text_of(plan, path):
    ppr.write_report(plan, path)
    return html.unescape(re.sub("<[^>]+>", "", path.read_text("utf-8")))


@pytest.mark.parametrize("seed", range(7))
def test_all_outputs_tell_one_story(seed, tmp_path, monkeypatch):
    for module in (evidence, page, operation):
        monkeypatch.setattr(module, "figure", lambda *_: "")
    study, wanted = damaged_town(seed)
    plan = solve(study, time_limit_s=1e-6)
    every = plan.res_consumer.set_index(KEY)
    assert every.demand_mwh.to_dict() == pytest.approx(wanted.to_dict())
    lacking = every.demand_mwh - every.served_mwh

    nets = [ppr.apply_plan(plan, step=step)[0] for step in range(STEPS)]
    written = sum(STEP_H * net.load.p_mw * net.load.scaling * net.load.in_service for net in nets)
    written[~study.net.load.bus.map(study.net.bus.in_service)] = 0.0
    assert plan.res_load.served_mwh.to_numpy() == pytest.approx(written.to_numpy(), abs=1e-6)

    ppr.write_tables(plan, tmp_path)
    supply = pd.read_csv(tmp_path / "supply.csv").set_index(KEY)
    assert supply.unserved_mwh.to_dict() == pytest.approx(lacking.to_dict())
    spells = ppr.outages(plan)
    out = spells.groupby(KEY).unserved_mwh.sum()
    assert set(out.index) == set(supply.index[supply.supply != "full"])
    assert (out.reindex(every.index, fill_value=0) - lacking).abs().le(1e-3 * wanted).all()
    assert len(pd.read_csv(tmp_path / "outages.csv")) == len(spells)

    causes = supply.cause.dropna()
    assert causes["load"].to_dict() == plan.res_load.cause.dropna().to_dict()
    alone = spells.drop_duplicates(KEY, keep=False).set_index(KEY).cause
    assert alone.to_dict() == causes[alone.index].to_dict()
    assert causes["heat_consumer", 1] == "no path"

    score, steps = ppr.evaluate(plan, history({})).iloc[0], STEP_H * plan.res_step.sum()
    for carrier, prefix in (("power", ""), ("heat", "heat_")):
        total = lacking[every.carrier == carrier].sum()
        assert score[f"unserved_{carrier}_mwh"] == pytest.approx(total)
        assert steps[f"{prefix}demand_mw"] - steps[f"{prefix}served_mw"] == pytest.approx(total)
    assert score.customer_hours == pytest.approx(spells.customer_hours.sum())
    assert score.customers_affected == pytest.approx(
        spells.groupby(KEY).customers_affected.max().sum()
    )

    summary, report = " ".join(str(plan).split()), text_of(plan, tmp_path / "report.html")
    assert f"short for {len(out)} of {len(every)} consumers" in report
    for (carrier, priority), own in every.groupby(["carrier", "priority"]):
        totals = f"{own.served_mwh.sum():.4g} of {own.demand_mwh.sum():.4g} MWh"
        assert f"{carrier.capitalize()}, priority {priority}: {totals}" in summary
    for table, index in every.index[every.priority == 1]:
        name = f"{table.replace('_', ' ')} {index}"
        note = re.search(rf"Priority 1: {name} gets \S+: (.+?)\. It goes short", summary)
        assert bool(note) == ((table, index) in out.index)
        assert name in report.partition("What to do")[0]
        assert not note or note[1] in report
    legend = " ".join(ppr.plotting.microgrids(plan).get_legend_handles_labels()[1])
    marked = sum(map(int, re.findall(r"served\n[a-z ]+\((\d+)\)", legend)))
    assert marked == (out.index.get_level_values(0) != "heat_consumer").sum()


def test_a_short_spell_is_a_shortfall_in_every_output():
    """One step in 24 lacks 1 %, which is far less than 0.1 % of the day."""
    net = feeder([0.5], priority=[1])
    net.ext_grid["max_p_mw"] = 0.99
    profiles = {"load.p_mw": {0: [1.0] + [0.9] * 23}}
    plan = solve(ppr.Study(net, steps=24, live_grids=[0], profiles=profiles), ac_margins=False)
    assert plan.res_load.cause[0] == "grid limit"
    assert "load 0 gets 99.9%" in str(plan)
    assert "Fully supplied" not in str(plan)
    assert ppr.outages(plan)[["from_h", "to_h", "ongoing"]].values.tolist() == [[0, 1, False]]


@pytest.mark.parametrize(("last_mw", "ongoing"), [(0.1, False), (0.0, True), (0.9, True)])
def test_a_spell_is_ongoing_unless_supply_comes_back(last_mw, ongoing):
    net = feeder([0.5], priority=[1])
    ppr.create_meg(net, 0.5)
    study = ppr.Study(net, steps=2, profiles={"load.p_mw": {0: [0.9, last_mw]}})
    plan = solve(study.replace(start="2026-01-31 18:00"))
    assert ppr.outages(plan).ongoing.tolist() == [ongoing]
    when = "Sat 18:00, ongoing at the end" if ongoing else "Sat 18:00 to Sat 19:00"
    assert f"It goes short from {when}" in " ".join(str(plan).split())


def test_a_lost_consumer_whose_demand_is_unknown_is_still_listed():
    net = feeder([0.1, np.nan], priority=[1, 1])
    plan = solve(ppr.Study(net, steps=2, live_grids=[0], damaged={"load": [1]}))
    assert ppr.outages(plan)[["element", "cause"]].values.tolist() == [[1, "damaged"]]
    assert "load 1 gets nothing" in str(plan)


def test_a_plan_that_costs_nothing_says_so():
    plan = solve(ppr.Study(feeder([0.037 * n for n in range(1, 8)]), steps=3, live_grids=[0]))
    assert "Expected cost\n  0 with no further failures" in str(plan)
    assert not re.search(r"\de-\d|-0\b", str(plan))


@pytest.mark.parametrize(("last_fed", "ongoing"), [(0.5, True), (1.1, False)])
def test_heat_is_not_back_if_the_last_step_only_drains_the_pipes(last_fed, ongoing):
    plan = solve(ppr.Study(feeder([0.1]), heat_support.loop(), steps=3, live_grids=[0]))
    operator = operator_of(plan)
    heat, day = operator.recourse.problem.heat, operator.dispatch(())
    demand_mw = heat.demand_mw.sum(axis=0)
    fed, taken = demand_mw * [0.5, 0.5, last_fed], heat.demand_mw * [0.5, 0.5, 1.0]
    day = dataclasses.replace(day, heat_mw=np.where(heat.is_source[:, None], fed, -taken))
    accounts = accounts_of(plan.study, operator, Circumstances(None, "optimal", False), day, ())
    assert by_spell(plan.study, accounts).ongoing.tolist() == [ongoing]
