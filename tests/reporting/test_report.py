import dataclasses
import math
from html.parser import HTMLParser

import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot

import pp_restoration as ppr
from pp_restoration.cli import main
from pp_restoration.files.plan_json import to_json
from pp_restoration.reporting import actions, evidence, markup

from ..support.power_support import feeder
from ..support.report_support import HISTORY, MARKUP, heat_plan, ring_plan


class Page(HTMLParser):
    """A page's tags, and each section's text and table rows."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.section, self.in_cell = [], "top", False
        self.text, self.rows = {"top": ""}, {"top": []}
        self.feed(html)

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
    for module in (actions, evidence):
        monkeypatch.setattr(module, "figure", lambda *_: "")

    def write(plan, **given):
        ppr.write_report(plan, tmp_path / "report.html", **given)
        return Page((tmp_path / "report.html").read_text("utf-8"))

    return write


def test_the_report_leads_with_what_to_do(page):
    assert list(page.text)[1:4] == [
        "where-the-megs-go",
        "switching-order",
        "who-is-left-without-supply",
    ]
    assert page.rows["where-the-megs-go"][1][:2] == [f'MEG 0 "{MARKUP}"', f'bus 3 "{MARKUP}"']
    order = ppr.switching_order(ring_plan())
    assert [row[2] for row in page.rows["switching-order"][1:]] == order.instruction.tolist()
    assert "Proven optimal." in page.text["top"]
    assert "No violation found." in page.text["top"]


def test_every_kind_of_consumer_without_supply_is_listed(page):
    rows = {row[0]: row[1:] for row in page.rows["who-is-left-without-supply"]}
    assert rows["motor 0"] == [MARKUP, "4", "3", "none", "0.200", "0.200", "0.0%", "2"]
    assert rows["asymmetric load 0"][3:6] == ["none", "0.060", "0.060"]
    assert rows["load 9"][:4] == ["Farm", "5", "–", "cut off"]
    assert rows["load 7"][3] == "part"
    assert "load 5" not in rows


def test_the_risk_adds_up_to_the_objective(page):
    days = [row for row in page.rows["risk"] if len(row) == 3][1:]
    expected = sum(float(p[:-1]) / 100 * float(cost.replace(",", "")) for _, p, cost in days)
    assert expected == pytest.approx(ring_plan().objective, abs=1)
    assert ["line 20", MARKUP, "open", "50.0%"] in page.rows["risk"]
    assert [MARKUP, "4", f"{ring_plan().objective:,.0f}"] in [r[:3] for r in page.rows["risk"]]


def test_names_stay_text_and_nothing_is_loaded_from_elsewhere(page):
    assert f"Restoration plan for {MARKUP}" in page.text["top"]
    assert not {name for name, _ in page.tags} & {"script", "link", "iframe", "object"}
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 5
    assert all(source.startswith("data:image/png;base64,") for source in sources)
    links = [attributes["href"] for _, attributes in page.tags if "href" in attributes]
    assert links == [f"#{section}" for section in list(page.text)[1:]]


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
    assert "This plan violates limits." in page.text["top"]
    assert "The switching order does not hold" in page.text["top"]
    assert page.rows["validation"][1][1:3] == ["meg 0", "2"]
    with pytest.raises(ppr.InputError, match="another plan"):
        words(heat_plan(), validation=validation)


def test_a_plan_without_any_source_names_every_load(tmp_path):
    net = feeder(12)
    ppr.create_meg(net, 1.0)
    net.bus["meg_connectable"] = False
    plan = ppr.solve(ppr.Study(net, steps=1), reconfigure=False, progress=False)
    ppr.write_report(plan, tmp_path / "r.html", validation=ppr.validate(plan))
    page = Page((tmp_path / "r.html").read_text("utf-8"))
    assert "Supply falls short for 11 of 11 consumers." in page.text["top"]
    assert all(f"load {index}" in page.text["who-is-left-without-supply"] for index in range(11))
    assert "load" not in " ".join(row[2] for row in page.rows["switching-order"][1:])


def test_long_tables_fold_and_say_what_they_leave_out():
    html = markup.table(pd.DataFrame({"n": range(5010)}), {"n": "N|d"}, shown=10)
    assert html.split("<details>")[0].count("<td") == 10
    assert html.count("<td") == 5000
    assert "5,000 more rows" in html
    assert "The last 10 are only in the CSV" in html


def test_the_tables_hold_the_supply_and_the_scores(tmp_path):
    plan = ring_plan()
    ppr.write_tables(plan, tmp_path, scores={"a": ppr.evaluate(plan, HISTORY)})
    supply = pd.read_csv(tmp_path / "supply.csv")
    assert supply.served_mwh.sum() == pytest.approx(plan.res_step.served_mw.sum())
    assert supply.demand_mwh.sum() == pytest.approx(plan.res_step.demand_mw.sum())
    assert "'=1+1" in set(supply.name)
    scores = pd.read_csv(tmp_path / "scores.csv", index_col=["plan", "sample"])
    assert scores.total_cost["a"].mean() == pytest.approx(plan.objective, rel=1e-4)
    assert pd.read_csv(tmp_path / "res_meg.csv", index_col="meg").bus[0] == 3
    assert "connect" in set(pd.read_csv(tmp_path / "switching_order.csv").stage)


def test_the_command_line_reports_heat_exchangers(tmp_path):
    plan = heat_plan()
    to_json(plan, tmp_path / "plan.json")
    main(["report", str(tmp_path / "plan.json")])
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    row = next(r for r in page.rows["who-is-left-without-supply"] if r[0] == "heat exchanger 0")
    unserved = 0.5 * (plan.res_step.heat_demand_mw - plan.res_step.heat_served_mw).sum()
    assert [row[1], *row[4:7]] == ["Baths", "part", "0.900", f"{unserved:.3f}"]
    assert "Idle" not in page.text["who-is-left-without-supply"]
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
