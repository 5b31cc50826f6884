"""The manual: its examples run as a reader would run them, and its links lead on."""

import json
import re
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest

import pp_restoration as ppr

from .support.clocks import count_looks

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)")
RECIPES = ROOT / "docs/recipes.md"
DOCS = sorted(ROOT.glob("docs/*.md"))


def examples(page):
    """Each block, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    return ["\n" * text.count("\n", 0, found.start(1)) + found[1] for found in BLOCK.finditer(text)]


def stands_alone(page):
    """A page that starts by importing the package needs nothing from another page."""
    return any("import pp_restoration" in block for block in examples(page)[:1])


def run(page):
    namespace = {"__name__": "__main__"}
    for block in examples(page):
        exec(compile(block, str(page), "exec"), namespace)
    return SimpleNamespace(**namespace)


def prose(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
        text = "\n".join("".join(cell["source"]) for cell in cells)
    return re.sub(r"^```.*?^```", "", text, flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def hurried(function, *args, **options):
    return function(*args, **options | {"time_limit_s": 0.1})


@pytest.fixture(autouse=True)
def empty_folder_and_no_windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.slow
def test_the_readme_runs_as_written_and_its_plan_is_the_one_it_describes(monkeypatch):
    count_looks(monkeypatch, per_second=64)  # on this large net, much work lies between two looks
    plan = run(ROOT / "README.md").plan
    critical = plan.res_load.join(plan.study.net.load[["name", "bus"]]).query("priority == 1")
    assert critical.served_mwh.tolist() == pytest.approx(critical.demand_mwh.tolist(), rel=1e-3)
    source = dict(zip(critical.name, plan.res_bus.microgrid[critical.bus], strict=True))
    assert {source["Hospital"], source["Waterworks"]} == {"MEG 0", "MEG 1"}
    assert (plan.res_line.closed & ~plan.res_line.was_closed).any()
    assert plan.holds_in_ac

    lines, dead = plan.study.net.line, plan.res_bus.index[plan.res_bus.microgrid.isna()]
    cuts_off = lines.from_bus.isin(dead) != lines.to_bus.isin(dead)
    assert set(lines.name[cuts_off & plan.res_line.was_closed]) <= {"Mill Road", "River Crossing"}


@pytest.mark.slow
def test_the_recipes_answer_their_questions():
    """The MEG's 1.5 MW feed the hospital and half of load 1. The tie alone reaches load 2."""
    got = run(RECIPES)
    assert got.out[["element", "cause"]].to_numpy().tolist() == [[1, "capacity"]]
    assert got.out.served_share[0] == pytest.approx(0.5, abs=0.01)
    assert got.back.back_h["load", 1] == 3 < got.back.back_late_h["load", 1]
    assert got.rationed.res_meg.fuel_l[0] <= 1800 * 1.001 < got.plan.res_meg.fuel_l[0]
    assert got.more.res_load.served_mwh.sum() == pytest.approx(30, rel=0.01)
    assert got.plan.res_load.served_mwh[2] == pytest.approx(6)
    assert got.locked.res_load.served_mwh[2] == 0
    assert got.replan.res_load.served_mwh[[2, 3, 4]].sum() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in DOCS if stands_alone(page) and page != RECIPES],
    ids=lambda page: page.name,
)
def test_a_docs_page_runs_with_short_time_limits(page, monkeypatch):
    for name in ("solve", "certify", "cross_validate_radius", "plan_recovery"):
        monkeypatch.setattr(ppr, name, partial(hurried, getattr(ppr, name)))
    run(page)


def test_every_link_leads_to_a_file_and_a_heading():
    broken = [
        f"{page.name}: {path}#{anchor}"
        for page in (ROOT / "README.md", *DOCS, *ROOT.glob("tutorials/*.ipynb"))
        for path, anchor in LINK.findall(prose(page))
        if not (target := page.parent / path if path else page).exists()
        or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_the_readme_lists_every_page():
    linked = {ROOT / path for path, _ in LINK.findall(prose(ROOT / "README.md"))}
    assert set(DOCS) <= linked
