"""The report in a real Chromium. What the map shows is read from its pixels and its cards."""

import dataclasses
import os
import re
import shutil

import numpy as np
import pytest

import pp_restoration as ppr
from pp_restoration.naming import spoken
from pp_restoration.reporting import evidence, html, operation

from .storm import FARM, SCHOOL, storm_plan, storm_replan, town_plan

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not CHROMIUM, reason="no Chromium: put one on the PATH, or its path in CHROMIUM"
    ),
]

DESKTOP = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True}
at_both_widths = pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["desktop", "phone"])
IN_PART, FAULTED, RISKY = [0xE6, 0x9F, 0x00], [0xF6, 0xB9, 0xC4], [0xF0, 0xE4, 0x42]
PIXELS = """async (canvas, colour) => {
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const found = [];
  for (let i = 0; i < data.length; i += 4)
    if (data[i + 3] === 255 && colour.every((value, k) => data[i + k] === value))
      found.push([(i / 4) % canvas.width, Math.floor(i / 4 / canvas.width)]);
  return found;
}"""
NOTE_TEXTS = """
  window.written = new Set();
  const { fillText } = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
    written.add(text);
    fillText.call(this, text, ...place);
  };
"""


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("browser") / "report.html"
    ppr.write_report(storm_plan(), path)
    return path


@pytest.fixture
def visit(browser, report):
    """Opens a page, and afterwards fails if it made a request, opened a dialog or had an error."""
    contexts, troubles = [], []

    def open_page(path=report, **device):
        contexts.append(browser.new_context(offline=True, **device))
        page, own = contexts[-1].new_page(), ("data:", path.as_uri())
        page.add_init_script(NOTE_TEXTS)
        page.on("request", lambda asked: asked.url.startswith(own) or troubles.append(asked.url))
        page.on("console", lambda said: said.type != "error" or troubles.append(said.text))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", lambda error: troubles.append(error.message))
        page.goto(path.as_uri())
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert troubles == []


def write(plan, path):
    """A report without its charts, which take most of the time."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (evidence, html, operation):
            patch.setattr(module, "figure", lambda *_: "")
        ppr.write_report(plan, path)
    return path


@pytest.fixture(scope="module")
def replan(report):
    return write(storm_replan(), report.with_name("replan.html"))


@pytest.fixture(scope="module")
def town(report):
    return write(town_plan(), report.with_name("town.html"))


def ask(page, text):
    field = page.get_by_label("Find a consumer")
    field.fill(text)
    field.press("Enter")
    return page.locator(".answer")


def ticked(page):
    return page.locator(".order tr:has(:checked)").evaluate_all("rows => rows.map(row => row.id)")


def swipe(page, *fingers):
    """Each finger is its first and its last place."""
    touch = page.context.new_cdp_session(page)
    for move, places in enumerate(np.linspace(*np.swapaxes(fingers, 0, 1), 6).tolist()):
        points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(places)]
        kind = "touchMove" if move else "touchStart"
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def canvas_of(page):
    return page.get_by_role("img", name="Map.")


def pixels(page, colour):
    return np.array(canvas_of(page).evaluate(PIXELS, colour)).reshape(-1, 2)


def spot(page, colour):
    return dict(zip("xy", pixels(page, colour).mean(axis=0).tolist(), strict=True))


def on_screen(page, colour):
    canvas_of(page).scroll_into_view_if_needed()
    place, box = spot(page, colour), canvas_of(page).bounding_box()
    return np.array([box[axis] + place[axis] for axis in "xy"])


def go_to_step(page, step):
    page.get_by_label("Time step").fill(str(step))


def search(page, text):
    page.get_by_label("Find on the map").fill(text)
    page.get_by_label("Find on the map").press("Enter")


def test_the_slider_changes_the_time_and_the_supply(visit):
    page = visit()
    expect(page.locator("output")).to_have_text(
        "Sat 18:00 to Sat 19:00 Power consumers: 1 in full, 0 in part, 3 without"
    )
    assert not len(pixels(page, IN_PART))
    search(page, "hospital")
    expect(page.locator(".card")).to_contain_text(
        re.compile('0 of 0.2 MW.*"Truck" has not arrived')
    )
    page.get_by_label("Time step").press("ArrowRight")
    expect(page.locator("output")).to_have_text(
        "Sat 19:00 to Sat 20:00 Power consumers: 2 in full, 1 in part, 1 without"
    )
    expect(page.locator(".card")).to_contain_text("0.2 of 0.2 MW")
    page.get_by_role("button", name="Whole net").click()
    assert len(pixels(page, IN_PART))


def test_hovering_names_what_is_drawn_there(visit):
    page = visit()
    go_to_step(page, 1)
    expect(page.locator(".card")).to_be_hidden()
    canvas_of(page).hover(position=spot(page, IN_PART))
    assert page.locator(".card strong").first.text_content() == f'load 3 "{SCHOOL}"'
    expect(page.locator(".card")).to_contain_text("0.1 of 0.4 MW")
    faulted = pixels(page, FAULTED)
    canvas_of(page).hover(
        position={"x": np.quantile(faulted[:, 0], 0.7), "y": spot(page, FAULTED)["y"]}
    )
    expect(page.locator(".card")).to_contain_text('"Farm Track"Statein a faulted section')
    canvas_of(page).hover(position={"x": 5, "y": 5})
    expect(page.locator(".card")).to_be_hidden()


def test_search_ignores_case_and_accents_and_centres_the_find(visit):
    page = visit()
    go_to_step(page, 1)
    search(page, "ECOLE")
    box = canvas_of(page).bounding_box()
    middle = {"x": box["width"] / 2, "y": box["height"] / 2}
    assert spot(page, IN_PART) == pytest.approx(middle, abs=4)
    page.get_by_label("Find on the map").fill("line")
    page.get_by_role("button", name="Station Road").click()
    expect(page.locator(".card")).to_contain_text("14 % of its rating")  # 0.5 MW of 3.46 MVA
    search(page, "muehlweg")
    expect(page.locator(".card")).to_contain_text("damaged")
    search(page, "Atlantis")
    expect(page.locator(".map .found")).to_have_text("Nothing has this name")


def test_dragging_pans_and_the_wheel_zooms_around_the_pointer(visit):
    page = visit()
    go_to_step(page, 1)
    start, length = on_screen(page, IN_PART), np.ptp(pixels(page, FAULTED)[:, 0])
    at_first = spot(page, IN_PART)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*(start + [-60, 25]), steps=4)
    page.mouse.up()
    assert on_screen(page, IN_PART) == pytest.approx(start + [-60, 25], abs=1.5)
    page.get_by_role("button", name="Whole net").click()
    assert spot(page, IN_PART) == pytest.approx(at_first, abs=0.1)
    start = on_screen(page, IN_PART)
    page.mouse.move(*start)
    page.mouse.wheel(0, -20)
    assert on_screen(page, IN_PART) == pytest.approx(start, abs=2.5)
    assert np.ptp(pixels(page, FAULTED)[:, 0]) > 1.03 * length


def test_markers_carry_the_numbers_of_the_order(visit):
    page, order = visit(), ppr.switching_order(storm_plan())
    switching = order[order.action.isin(["open", "close"])]
    written = page.evaluate("[...written]")
    assert {int(text) for text in written if text.isdigit()} == set(switching.index) != set()
    for number, instruction in switching.instruction.items():
        page.locator(f"#action-{number} a").click()
        expect(canvas_of(page)).to_be_in_viewport()
        expect(page.locator(".card")).to_contain_text(f"Action {number}{instruction}")


def test_a_chance_of_failing_is_no_percentage(visit):
    page = visit()
    go_to_step(page, 1)
    assert not len(pixels(page, RISKY))
    page.get_by_label("Failure risk").check()
    canvas_of(page).hover(position=spot(page, RISKY))
    expect(page.locator(".card")).to_contain_text("3 % of its ratingChance of failing25 in 100")
    written = page.evaluate("[...written]")
    assert "fails 25 in 100" in written
    assert not [text for text in written if "%" in text]


def test_hostile_names_stay_text(visit):
    page = visit()
    assert page.title() == f"Restoration plan for {FARM}"
    page.get_by_label("Find on the map").fill("onerror")
    assert page.locator(".found button").all_text_contents() == [f'load 1 "{FARM}"']
    page.locator(".found button").click()
    expect(page.locator(".card strong").first).to_have_text(f'load 1 "{FARM}"')
    assert page.locator("script").count() == 2
    assert not page.locator('img:not([src^="data:"])').count()


def test_a_phone_taps_and_pinches_and_never_scrolls_sideways(visit):
    page = visit(**PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.locator("header .critical")).to_be_in_viewport()
    assert page.locator("#action-1 td").nth(2).bounding_box()["width"] > 150
    go_to_step(page, 1)
    x, y = on_screen(page, IN_PART)
    page.touchscreen.tap(x, y)
    expect(page.locator(".card")).to_contain_text("0.1 of 0.4 MW")
    length = np.ptp(pixels(page, FAULTED)[:, 0])
    x, y = on_screen(page, FAULTED) - [0, 70]
    swipe(page, [(x - 40, y), (x - 60, y)], [(x + 40, y), (x + 60, y)])
    assert np.ptp(pixels(page, FAULTED)[:, 0]) == pytest.approx(1.5 * length, rel=0.1)


def test_without_scripts_the_page_has_all_that_an_operator_needs(visit):
    page = visit(java_script_enabled=False)
    expect(page.get_by_alt_text("Microgrids, supply and switching")).to_be_visible()
    expect(page.get_by_label("Find on the map")).to_be_hidden()
    shown = page.locator("body").inner_text()
    order = ppr.switching_order(storm_plan())
    assert all(" ".join(text.split()) in " ".join(shown.split()) for text in order.instruction)
    assert "Gets no power from Sat 18:00 to Sat 19:00" in shown
    page.locator("#action-1 label").click()
    expect(page.locator("#action-1 input")).to_be_checked()


def test_on_paper_the_order_is_a_checklist_of_its_own(visit):
    page = visit()
    expect(page.get_by_text("Time, initials")).to_be_hidden()
    page.emulate_media(media="print")
    expect(page.get_by_text("Time, initials")).to_be_visible()
    expect(page.locator(".order thead")).to_contain_text("Sat 31 Jan 2026, 18:00 CET")
    expect(page.locator("#switching-order")).to_have_css("break-before", "page")
    assert page.get_by_role("checkbox").count() == len(ppr.switching_order(storm_plan()))


def test_two_maps_work_side_by_side_in_a_notebook(visit, tmp_path):
    path = tmp_path / "notebook.html"
    output = ppr.interactive_map(storm_plan())._repr_html_()
    path.write_text(f'<meta charset="utf-8">{output}{output}', "utf-8")
    first, second = (frame.content_frame for frame in visit(path).locator("iframe").all())
    go_to_step(first, 2)
    search(first, "onerror")
    expect(first.locator(".card strong").first).to_have_text(f'load 1 "{FARM}"')
    expect(first.locator("output")).to_contain_text("Sat 20:00 to Sat 21:00")
    expect(second.locator("output")).to_contain_text("Sat 18:00 to Sat 19:00")


@at_both_widths
def test_the_first_screen_names_critical_consumers_and_megs(visit, device):
    page = visit(**device)
    hospital = page.locator(".critical li", has_text="Hospital")
    expect(hospital).to_contain_text('its power, from the microgrid of MEG 0 "Truck".')
    expect(page.locator(".fleet li")).to_have_text(
        f'MEG 0 "Truck" at bus 3, from Sat 19:00, feeds Hospital, {SCHOOL}.'
    )
    expect(page.locator(".fleet")).to_be_in_viewport(ratio=1)
    expect(page.get_by_label("Find a consumer")).to_be_in_viewport(ratio=1)


@at_both_widths
def test_a_re_plan_opens_with_the_news(visit, replan, device):
    page = visit(replan, **device)
    assert page.title().startswith("Re-plan at Sat 31 Jan 2026, 19:00 CET")
    news = page.locator(".facts + .news")
    expect(news).to_be_in_viewport(ratio=1)
    expect(news).to_contain_text('Failed: line 0 "Station Road".')
    expect(news.locator("li")).to_have_text(
        [
            "Losing: Estate.",
            f"Gaining: {SCHOOL} (100% instead of 25%).",
        ]
    )
    expect(news).not_to_contain_text("21:00")  # the end of the plan
    expect(page.locator(".good.critical")).to_be_in_viewport(ratio=1)
    expect(page.locator(".good.critical li")).to_contain_text('"Hospital" from the microgrid of')
    expect(ask(page, "spare")).to_contain_text("is not used")
    expect(page.locator(".answer")).to_be_in_viewport(ratio=0.99)
    expect(page.get_by_text("Show on the map")).to_have_count(0)


@at_both_widths
def test_one_search_gives_supply_times_and_cause(visit, device):
    page = visit(**device)
    answer = ask(page, "ecole")
    expect(answer).to_be_in_viewport(ratio=1)
    expect(answer).to_contain_text('no power from Sat 18:00 to Sat 19:00: MEG 0 "Truck" has not')
    expect(answer).to_contain_text("25% of its power from Sat 19:00, ongoing at the end of the")
    expect(answer).not_to_contain_text("21:00")
    expect(ask(page, "estate")).to_contain_text("throughout the plan, from external grid 0.")
    expect(ask(page, "bus 3")).to_contain_text(
        re.compile('From Sat 19:00: fed by MEG 0 "Truck".*"Hospital".*has not arrived')
    )
    expect(ask(page, "onerror").locator("h3 span")).to_have_text(f'load 1 "{FARM}"')
    answer.get_by_text("Show on the map").click()
    expect(page.locator(".card")).to_contain_text("ongoing at the end of the plan: it lies in")
    page.get_by_role("button", name="Back to where you were").click()
    expect(answer).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == device["viewport"]["width"]


@at_both_widths
def test_a_name_wins_over_an_index_and_heat_is_found_too(visit, town, device):
    page = visit(town, **device)
    for query, found in [("Bus 1", 'bus 3 "Bus 1"'), ("bus 3", 'bus 0 "Bus 3"')]:
        expect(ask(page, query).locator("h3 span").first).to_have_text(found)
    expect(ask(page, "baths")).to_contain_text(re.compile("of its heat from 1.5 h, ongoing.*: the"))
    expect(ask(page, "empty hall")).to_contain_text("Has no demand during the plan.")
    expect(ask(page, "solar")).to_contain_text('At bus 2 "Bus 0".Feeds in')
    search(page, "solar")
    expect(page.locator(".card strong").first).to_contain_text("Solar roof")


@at_both_widths
def test_all_that_the_order_acts_on_is_found_and_leads_to_its_rows(visit, town, device):
    page, order = visit(town, **device), ppr.switching_order(town_plan())
    assert "Old mill" in set(order.name)
    for row in order.drop_duplicates(["element_type", "element"]).itertuples():
        answer = ask(page, row.name or f"{spoken(row.element_type)} {row.element}")
        expect(answer).to_contain_text(f"Action {row.Index}: {row.instruction}")
    answer.get_by_role("link", name=f"Action {row.Index}", exact=True).click()
    expect(page.locator(f"#action-{row.Index}")).to_be_in_viewport()


@at_both_widths
def test_ticks_outlast_a_reload_and_belong_to_one_plan(visit, tmp_path, device):
    path = write(storm_plan(), tmp_path / "report.html")
    page = visit(path, **device)
    for number in (1, 2, 3, 2):
        page.locator(f"#action-{number} input").click()
    page.reload()
    assert ticked(page) == ["action-1", "action-3"]
    expect(page.locator(".unkept")).to_be_hidden()
    write(dataclasses.replace(storm_plan(), solve_time_s=99.0), path)  # its order reads the same
    page.reload()
    assert ticked(page) == []
    ppr.to_json(storm_plan(), tmp_path / "plan.json")
    write(ppr.from_json(tmp_path / "plan.json"), path)
    page.reload()
    assert ticked(page) == ["action-1", "action-3"]


@pytest.mark.parametrize(
    "breakage",
    [
        'Object.defineProperty(window, "localStorage", { get() { throw Error("denied"); } })',
        'Storage.prototype.setItem = () => { throw Error("full"); }',
    ],
    ids=["denied", "full"],
)
def test_without_storage_the_boxes_work_and_the_page_says_so(visit, breakage):
    page = visit()
    page.add_init_script(breakage)
    page.reload()
    page.locator("#action-1 input").check()
    expect(page.get_by_text("does not keep the ticks")).to_be_visible()
    expect(ask(page, "estate")).to_be_visible()


@at_both_widths
def test_a_row_leads_to_the_map_at_its_time_and_back_without_a_tick(visit, device):
    page, order = visit(**device), ppr.switching_order(storm_plan())
    number = order.index[order.step == 1][0]
    row, link = page.locator(f"#action-{number}"), page.locator(f"#action-{number} a")
    press = page.touchscreen.tap if device is PHONE else page.mouse.click
    for across, down in [(-0.4, 0.5), (0.5, -0.4), (0.5, 1.4), (0.5, 0.5)]:
        link.evaluate("link => link.scrollIntoView({ block: 'center' })")
        box = link.bounding_box()
        press(box["x"] + across * box["width"], box["y"] + down * box["height"])
    expect(canvas_of(page)).to_be_in_viewport(ratio=0.99)
    expect(page.locator("output")).to_contain_text("Sat 19:00 to Sat 20:00")
    back = page.get_by_role("button", name=f"Back to action {number}")
    expect(back).to_be_in_viewport(ratio=1)
    back.click()
    expect(row).to_be_in_viewport(ratio=0.99)
    assert ticked(page) == []


def test_one_finger_scrolls_past_the_map_and_two_move_it(visit):
    page = visit(**PHONE)
    go_to_step(page, 1)
    search(page, "ecole")
    x, y = on_screen(page, IN_PART)
    top = page.evaluate("scrollY")
    swipe(page, [(x - 40, y), (x - 40, y - 60)], [(x + 40, y), (x + 40, y - 60)])
    assert page.evaluate("scrollY") == top
    assert on_screen(page, IN_PART) == pytest.approx([x, y - 60], abs=6)
    swipe(page, [(x, y), (x, y - 150)])
    canvas_of(page).evaluate(PIXELS, IN_PART)  # lets two frames pass
    assert page.evaluate("scrollY") > top + 80
