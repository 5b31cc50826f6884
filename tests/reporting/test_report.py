import dataclasses
import math
from html.parser import HTMLParser

import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot

import pp_restoration as ppr
from pp_restoration.cli import main
from pp_restoration.files.saving import to_json
from pp_restoration.reporting import evidence, html, markup, operation
from pp_restoration.times import Times

from ..support.power_support import feeder
from ..support.report_support import HISTORY, MARKUP, heat_plan, ring_plan
from .storm import FARM, SCHOOL, storm_plan, storm_replan


class Page(HTMLParser):
    """A page's tags, and each section's text and table rows."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.section, self.in_cell = [], "top", False
        self.text, self.rows = {"top": ""}, {"top": []}
        self.feed(source)

    def handle_starttag(self, name, attributes):
        self.tags.append((name, dict(attributes)))
        if name == "section":
            self.section = dict(attributes)["id"]
            self.text[self.section], self.rows[self.section] = "", []
        elif name == "tr":
            self.rows[self.section].append([])
        elif name in ("td", "th"):
            self.in_cell = True
            self.rows[self.section][-1].append("")

    def handle_endtag(self, name):
        self.in_cell &= name not in ("td", "th")

    def handle_data(self, data):
        self.text[self.section] += data
        if self.in_cell:
            self.rows[self.section][-1][-1] += data


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    plan, path = ring_plan(), tmp_path_factory.mktemp("report") / "new" / "report.html"
    scores = {MARKUP: ppr.evaluate(plan, HISTORY), "風": ppr.evaluate(plan, HISTORY[:1])}
    with matplotlib.rc_context({"text.usetex": True}):
        before = dict(matplotlib.rcParams), pyplot.get_fignums()
        ppr.write_report(plan, path, validation=ppr.validate(plan), scores=scores)
        assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == before
    return Page(path.read_text("utf-8"))


@pytest.fixture
def words(tmp_path, monkeypatch):
    """Writes a report without its plots."""
    for module in (evidence, html, operation):
        monkeypatch.setattr(module, "figure", lambda *_: "")

    def write(plan, **given):
        ppr.write_report(plan, tmp_path / "report.html", **given)
        return Page((tmp_path / "report.html").read_text("utf-8"))

    return write


def test_the_report_leads_with_the_critical_consumers(words):
    page = words(storm_plan())
    assert list(page.text)[1:5] == ["what-to-do", "map", "switching-order", "outages"]
    top = page.text["top"].partition("Covers ")[2]
    sequence = [
        "Sat 31 Jan 2026, 18:00 CET to Sat 31 Jan 2026, 21:00 CET",
        "2 of 2 critical consumers go short.",
        f'"{FARM}"Gets no power from Sat 18:00, ongoing at the end of the plan: it lies in the '
        'faulted section of line 1 "Mühlweg"',
        '"Hospital"Gets no power from Sat 18:00 to Sat 19:00: MEG 0 "Truck" has not arrived',
        "3 of 4 consumers, and 1 gets nothing",
        "58.3% of the power",  # 1.5 + 0.6 of 3.6 MWh
        "Proven optimal",
    ]
    assert sorted(sequence, key=top.index) == sequence


def test_a_critical_consumer_whose_own_bus_is_destroyed_is_at_the_top(words):
    net = feeder()
    net.load["priority"] = [3, 3, 1]
    study = ppr.Study(net, steps=2, step_h=0.25, damaged={"bus": [3]}, live_grids=[0])
    top = words(ppr.solve(study, progress=False)).text["top"]
    assert "goes short.load 2Gets no power from 0 h, ongoing at the end of the plan" in top


@pytest.mark.parametrize(("first_mw", "short"), [(1.0, True), (0.9905, False)])
def test_summary_outages_and_report_agree_on_who_goes_short(words, first_mw, short):
    """The grid gives 0.99 MW, so the first step lacks 1 % or 0.05 %."""
    net = feeder(2, km=0.001)
    net.load["priority"], net.load["name"], net.ext_grid["max_p_mw"] = 1, "Hospital", 0.99
    profiles = {"load.p_mw": {0: [first_mw] + [0.9] * 23}}
    study = ppr.Study(net, steps=24, live_grids=[0], profiles=profiles)
    plan = ppr.solve(study, method="stochastic", ac_margins=False, progress=False)
    top = words(plan).text["top"].partition("Covers ")[2]
    assert 'load 0 "Hospital"' in top
    assert ("1 of 1 critical consumer goes short" in top) == short
    assert ("1 critical consumer is served in full" in top) != short
    assert ("Fully supplied" in str(plan)) != short
    assert len(ppr.outages(plan)) == short


def test_the_top_tells_namesakes_apart_and_names_a_critical_consumer_without_demand(words):
    net = feeder(5)
    net.load["name"] = ["Farm", "Farm", "Mill", "Shelter"]
    net.load.loc[3, ["p_mw", "q_mvar", "priority"]] = 0.0, 0.0, 1
    ppr.create_meg(net, 1.0)
    plan = ppr.solve(ppr.Study(net, steps=1), meg_buses={0: 1}, progress=False)
    top = words(plan).text["top"]
    assert 'MEG 0 at bus 1 feeds load 0 "Farm", load 1 "Farm", Mill.' in top
    assert 'Critical, but without demand during the plan: load 3 "Shelter".' in top


def test_the_end_of_the_plan_is_no_time_of_restoration(words):
    for plan in (storm_plan(), storm_replan()):
        text = words(plan).text
        for part in ("top", "what-to-do", "switching-order", "outages"):
            assert "Sat 21:00" not in text[part]  # only the dates that the plan covers have 21:00


def test_a_re_plan_says_that_it_replaces_the_earlier_order(words):
    replan = ppr.solve(ppr.advance(storm_plan(), 2), method="stochastic", progress=False)
    page = words(replan)
    assert "From Sat 20:00, carry out no more of the earlier order." in page.text["top"]
    assert page.rows["what-to-do"][1][1:3] == ["bus 3", "is there"]
    assert "earlier" not in words(storm_plan()).text["top"]


def test_each_reason_has_its_own_time_on_the_timeline(words):
    page = words(storm_plan())
    school = next(row[1] for row in page.rows["outages"] if SCHOOL in row[0])
    assert school.startswith('Gets no power from Sat 18:00 to Sat 19:00: MEG 0 "Truck" has not')
    assert "Gets 25% of its power from Sat 19:00, ongoing at the end of the plan: the cap" in school
    bars = [(a["class"], a["style"]) for name, a in page.tags if name == "i" and "style" in a]
    assert bars == [
        *[("none", "flex:3")],
        *[("none", "flex:1"), ("full", "flex:2")],
        *[("none", "flex:1"), ("part", "flex:2")],
    ]


def test_each_meg_has_its_arrival_and_its_fuel(words):
    assert words(storm_plan()).rows["what-to-do"][1] == [
        *('MEG 0 "Truck"', "bus 3", "Sat 19:00"),
        *("from Sat 19:00, ongoing at the end of the plan", "0.3", "0.300"),
        *("160", "160", "900"),  # 2 h of 300 kW at 0.25 L/kWh, and 5 L/h
    ]


@pytest.mark.parametrize(
    ("start", "steps", "step_h", "spans"),
    [
        (None, 4, 0.25, "0 h to 0.5 h, 0.75 h to 1 h"),
        ("2026-01-31 23:00", 4, 1.0, "Sat 23:00 to Sun 01:00, Sun 02:00 to Sun 03:00"),
        ("2026-01-31 23:00", 4, 48.0, "Sat 31 Jan 23:00 to Wed 04 Feb 23:00, Fri 06 Feb 23:00 to "),
        ("2026-10-25 00:00 Europe/Berlin", 4, 1.0, "to Sun 02:00 CEST, Sun 02:00 CET to"),
    ],
)
def test_no_time_can_be_taken_for_another(start, steps, step_h, spans):
    times = Times(ppr.Study(feeder(), steps=steps, step_h=step_h, start=start))
    assert spans in f"{times.span(0, 1)}, {times.span(3, 3)}"


def test_the_order_is_listed_whole_after_the_megs(page):
    assert page.rows["what-to-do"][1][:2] == [f'MEG 0 "{MARKUP}"', f'bus 3 "{MARKUP}"']
    actions = [row[1:3] for row in page.rows["switching-order"][2:] if len(row) > 1]
    order = ppr.switching_order(ring_plan())
    assert actions == [[str(number), text] for number, text in order.instruction.items()]
    assert "Proven optimal." in page.text["top"]
    assert "No violation found." in page.text["top"]


def test_every_kind_of_consumer_without_supply_is_listed(page):
    rows = dict(row[0].split("priority") for row in page.rows["outages"] if "gets" in row[0])
    assert rows.pop('load 7 "Mill"').startswith(" 2, gets 7")
    dark = [f'motor 0 "{MARKUP}"', 'asymmetric load 0 "=1+1"', 'load 9 "Farm"']
    assert rows == dict.fromkeys(dark, " 3, gets nothing")
    assert ["power", "3", "0", "0", "3", "0.0", "0.460"] in page.rows["outages"]


def test_the_risk_adds_up_to_the_objective(page):
    days = [row for row in page.rows["further-failures"] if len(row) == 3][1:]
    expected = sum(float(p[:-1]) / 100 * float(cost.replace(",", "")) for _, p, cost in days)
    assert expected == pytest.approx(ring_plan().objective, abs=1)
    assert f'line 20 "{MARKUP}" at 1 h' in [failures for failures, _, _ in days]
    assert ["line 20", MARKUP, "open", "50.0%"] in page.rows["further-failures"]
    assert [MARKUP, "4", f"{ring_plan().objective:,.0f}"] in [
        r[:3] for r in page.rows["further-failures"]
    ]


def test_scores_are_weighted_by_their_probabilities(words):
    scores = ppr.evaluate(ring_plan(), HISTORY)
    second = scores.assign(probability=[0.0, 1.0, 0.0, 0.0])
    rows = words(ring_plan(), scores={"even": scores, "second": second}).rows["further-failures"]
    totals, parts = (row for row in rows if row[0] == "second")
    assert totals[2] == f"{scores.total_cost[1]:,.0f}"
    assert parts[5] == f"{scores.penalty_cost[1]:,.0f}"


def test_names_stay_text_and_nothing_is_loaded_from_elsewhere(page):
    assert f"Restoration plan for {MARKUP}" in page.text["top"]
    assert not {name for name, _ in page.tags} & {"iframe", "object"}
    scripts = [attributes for name, attributes in page.tags if name == "script"]
    assert scripts == [{"type": "application/json"}, {"type": "module"}]
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 5
    assert all(source.startswith("data:image/png;base64,") for source in sources)
    links = [attributes["href"] for _, attributes in page.tags if "href" in attributes]
    targets = {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}
    assert {f"#{section}" for section in list(page.text)[1:]} <= set(links) <= {"data:,", *targets}


def test_what_is_not_proven_or_checked_is_said_at_the_top(words):
    plan = dataclasses.replace(
        ring_plan(), status="interrupted", upper_bound=math.inf, holds_in_ac=None
    )
    top = words(plan).text["top"]
    for phrase in ("Not validated", "did not check it", "was interrupted", "no upper bound"):
        assert phrase in top
    assert "violates limits" in words(dataclasses.replace(plan, holds_in_ac=False)).text["top"]


def test_a_violation_is_said_at_the_top_and_listed(words):
    plan = ring_plan()
    full = plan.res_unit.assign(high_mw=0.5)
    plan = dataclasses.replace(plan, res_unit=full, margins=plan.margins | {"loss": -0.1})
    validation = ppr.validate(plan)
    page = words(plan, validation=validation)
    assert page.text["top"].index("This plan violates limits.") < page.text["top"].index(
        "Supply falls"
    )
    assert "The switching order does not hold" in page.text["top"]
    assert page.rows["validation"][1][1:3] == [f'MEG 0 "{MARKUP}"', "2"]
    with pytest.raises(ppr.InputError, match="another plan"):
        words(heat_plan(), validation=validation)


def test_a_plan_without_any_source_names_every_load(tmp_path):
    net = feeder(12)
    ppr.create_meg(net, 1.0)
    net.bus["meg_connectable"] = False
    plan = ppr.solve(ppr.Study(net, steps=1), reconfigure=False, progress=False)
    ppr.write_report(plan, tmp_path / "r.html", validation=ppr.validate(plan))
    page = Page((tmp_path / "r.html").read_text("utf-8"))
    assert "Supply falls short for 11 of 11 consumers, and 11 get nothing." in page.text["top"]
    assert all(f"load {index}" in page.text["outages"] for index in range(11))
    assert "load" not in " ".join(row[2] for row in page.rows["switching-order"][2:] if row[2:])


def test_long_tables_fold_and_say_what_they_leave_out():
    text = markup.table(pd.DataFrame({"n": range(5010)}), {"n": "N|d"}, shown=10)
    assert text.split("<details>")[0].count("<td") == 10
    assert text.count("<td") == 5000
    assert "5,000 more" in text
    assert "The last 10 are only in the CSV" in text


def test_the_tables_hold_the_supply_and_the_scores(tmp_path):
    plan = ring_plan()
    ppr.write_tables(plan, tmp_path, scores={"a": ppr.evaluate(plan, HISTORY)})
    supply = pd.read_csv(tmp_path / "supply.csv")
    assert supply.served_mwh.sum() == pytest.approx(plan.res_step.served_mw.sum())
    assert supply.demand_mwh.sum() == pytest.approx(plan.res_step.demand_mw.sum())
    assert "'=1+1" in set(supply.name)
    rows = supply.set_index(["element_type", "element"])
    figures = ["bus", "priority", "supply", "demand_mwh", "unserved_mwh", "hours_off"]
    assert rows.loc[("motor", 0), figures].tolist() == pytest.approx([4, 3, "none", 0.2, 0.2, 2])
    assert rows.loc[("load", 9), ["bus", "supply"]].tolist() == [5, "cut off"]
    scores = pd.read_csv(tmp_path / "scores.csv", index_col=["plan", "sample"])
    assert scores.total_cost["a"].mean() == pytest.approx(plan.objective, rel=1e-4)
    assert pd.read_csv(tmp_path / "res_meg.csv", index_col="meg").bus[0] == 3
    assert "connect" in set(pd.read_csv(tmp_path / "switching_order.csv").stage)


@pytest.mark.slow
def test_the_command_line_reports_heat_exchangers(tmp_path):
    plan = heat_plan()
    to_json(plan, tmp_path / "plan.json")
    main(["report", str(tmp_path / "plan.json")])
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    percent = math.floor(1000 * 0.5 * plan.res_step.heat_served_mw.sum() / 0.9) / 10
    assert f'heat exchanger 0 "Baths"priority 3, gets {percent:g}%' in page.text["outages"]
    assert ["heat", "3", "0", "1", "0", f"{percent:.1f}", "0.900"] in page.rows["outages"]
    assert "Idle" not in page.text["outages"]
    assert "Heat stored in the pipes" in [attributes.get("alt") for _, attributes in page.tags]


@pytest.mark.parametrize("write", [ppr.write_report, ppr.write_tables])
def test_bad_input_writes_nothing(tmp_path, write):
    for plan, path, given, name in [
        (None, tmp_path / "out", {}, "plan"),
        (ring_plan(), None, {}, "give a path"),
        (ring_plan(), tmp_path / "out", {"validation": True}, "validation"),
        (ring_plan(), tmp_path / "out", {"scores": HISTORY}, "scores"),
    ]:
        with pytest.raises(ppr.InputError, match=name):
            write(plan, path, **given)
    assert not list(tmp_path.iterdir())
