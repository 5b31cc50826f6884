import dataclasses
import io
import json
import math
import subprocess
import sys
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import pp_restoration as ppr
from pp_restoration import plotting
from pp_restoration.physics.stored import stored_mwh
from pp_restoration.physics.transport import simulate
from pp_restoration.plotting.geometry import drawing_of
from pp_restoration.plotting.schematic import tree_places

from ..support.heat_support import convert, loop
from ..support.report_support import HISTORY, MARKUP, heat_plan, ring_plan


@pytest.fixture
def ax():
    return Figure(figsize=(8, 6), layout="constrained").add_subplot()


def drawn(ax):
    return {label: art for art, label in zip(*ax.get_legend_handles_labels(), strict=True)}


def with_geodata(plan, places, **routes):
    net = plan.study.net
    for bus, place in places.items():
        net.bus.loc[bus, "geo"] = json.dumps({"type": "Point", "coordinates": place})
    for name, route in routes.items():
        geo = json.dumps({"type": "LineString", "coordinates": route})
        net.line.loc[net.line.name == name, "geo"] = geo
    return dataclasses.replace(plan, study=plan.study.replace(net=net))


def test_the_map_shows_the_plan_at_its_geodata(ax):
    places = {0: [0, 0], 1: [10, 0], 2: [10, 10], 3: [0, 10], 4: [20, 10]}
    plan = with_geodata(ring_plan(), places, North=[[0, 0], [5, -4], [10, 0]])
    shown = drawn(plotting.microgrids(plan, ax=ax))
    middles = {10: [5, -4], 20: [10, 5], 30: [5, 10], 40: [0, 5]}
    opened = plan.res_line.index[plan.res_line.was_closed & ~plan.res_line.closed]
    assert shown["MEG"].get_xydata().tolist() == [[0, 10]]
    assert shown["To be closed"].get_xydata().tolist() == [middles[40]]
    assert shown["To be opened"].get_xydata().tolist() == [middles[line] for line in opened]
    assert shown["Damaged"].get_xydata()[0].tolist() == [15, 10]
    name = f"{MARKUP[:31]}…"
    assert {f"Microgrid of\n{name} (4 buses)", "De-energised (2 buses)"} <= set(shown)
    assert {text.get_text() for text in ax.texts} == {
        f"{name}\nat {name}",
        "North fails:\n25 in 100",
    }
    assert shown["Consumers served\nin part (1)"].get_xydata().tolist() == [[0, 10]]
    assert shown["Consumers served\nnot at all (3)"].get_xydata().tolist().count([20, 10]) == 2
    assert shown["Faulted section"].get_segments()[0].tolist() == [[10, 10], [20, 10]]


def test_labels_of_neighbouring_points_do_not_overlap(ax):
    places = {0: [0, 0], 1: [0.01, 0], 2: [10, 10], 3: [0, 0.01], 4: [-10, -10]}
    plotting.microgrids(with_geodata(ring_plan(), places), ax=ax).figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) > 1
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_without_geodata_each_bus_has_its_own_place():
    drawing = drawing_of(ring_plan(), geodata=True)
    places = drawing.places
    assert len({tuple(place) for place in places.values()}) == 6
    for row in drawing.branches[drawing.branches.closed].itertuples():
        assert abs(places[row.start][1] - places[row.end][1]) == 1
        assert {tuple(row.path[0]), tuple(row.path[-1])} == {
            tuple(places[bus]) for bus in (row.start, row.end)
        }


@pytest.mark.parametrize("seed", range(5))
def test_no_two_branches_of_a_tree_cross(seed):
    random = np.random.default_rng(seed)
    forest = nx.Graph((bus, int(random.integers(max(0, bus - 6), bus))) for bus in range(1, 80))
    forest.remove_edge(*list(forest.edges)[40])
    places = tree_places(forest, [0])
    assert len({tuple(place) for place in places.values()}) == 80
    boxes = {edge: np.sort([places[bus] for bus in edge], axis=0) for edge in forest.edges}
    for edge, ((left, _), (right, top)) in boxes.items():  # each runs along its box's top
        passed = {bus for bus, (x, y) in places.items() if y == top and left <= x <= right}
        assert len(passed) == 1, edge


def test_bands_and_dispatch_are_drawn_to_scale(ax):
    plan = ring_plan()
    strike = HISTORY[HISTORY["sample"] == 2]
    shown = drawn(plotting.reserve_bands(plan, strike=strike, units=[("meg", MARKUP)], ax=ax))
    high, _, low = shown["Reserve band"].get_data()
    assert 0.5 * high == pytest.approx(plan.res_unit.high_mw)
    assert 0.5 * low == pytest.approx(plan.res_unit.low_mw)
    assert 0.5 * shown["No further failure"].get_data().values == pytest.approx(plan.res_unit.p_mw)
    assert 0.5 * shown["With the failures"].get_data().values[1] == pytest.approx(0.4, abs=0.01)


def test_a_distribution_rises_by_each_scenario_s_probability(ax):
    scores = pd.DataFrame({"total_cost": [30.0, 10.0, 99.0], "probability": [0.2, 0.8, 0.0]})
    curve = plotting.cost_distributions(scores, ax=ax).lines[0].get_xydata()
    assert curve == pytest.approx(np.array([[10, 0], [10, 80], [30, 100]]))


def test_the_heat_balance_adds_up(ax):
    steps, shown = heat_plan().res_step, drawn(plotting.heat_balance(heat_plan(), ax=ax))
    assert set(shown) == {"CHP", "Served", "Demand"}
    assert shown["CHP"].get_data().values == pytest.approx(steps.heat_supply_mw)
    assert shown["Served"].get_data().values == pytest.approx(steps.heat_served_mw)
    assert shown["Demand"].get_data().edges[-1] == 3.0


def test_lossless_pipes_store_what_is_fed_in_and_not_taken(ax):
    steps = heat_plan().res_step
    stored = drawn(plotting.stored_heat(heat_plan(), ax=ax))["No further failure"].get_ydata()
    surplus = 0.5 * (steps.heat_supply_mw - steps.heat_served_mw).cumsum()
    assert stored == pytest.approx([0, *surplus], abs=1e-5)
    assert stored[-1] < -0.01


def test_losses_are_not_stored_heat():
    heat = convert(loop(u=5.0), steps=12)[0]
    usual = np.repeat(heat.initial_heat_mw[:, None], 12, axis=1)
    assert usual.sum(axis=0).min() > 0.05

    def stored_at(t_out_k):
        return stored_mwh(heat, usual, t_out_k, np.full(usual.shape, True), 1.0, heat.water.t_k)

    assert stored_at(simulate(heat, usual)[1]) == pytest.approx(0, abs=1e-4)
    hotter = np.where(heat.is_source, heat.initial_t_out_k + 10, np.nan)[:, None].repeat(12, axis=1)
    stored = stored_at(simulate(heat, usual, hotter)[1])
    water_mwh = 1000 * math.pi * 0.05**2 * 980 * 4190 * 10 / 3.6e9
    assert stored[-1] == pytest.approx(stored[4], rel=1e-3)
    assert 0.8 * water_mwh < stored[-1] < water_mwh


def test_convergence_draws_no_bound_that_is_not_proven(ax):
    plan = ring_plan()
    history = plan.history.assign(upper_bound=math.inf)
    plan = dataclasses.replace(plan, upper_bound=math.inf, history=history)
    shown = drawn(plotting.convergence(plan, ax=ax))
    assert np.isnan(shown["Upper bound: not proven"].get_ydata()).all()
    assert shown["Lower bound"].get_ydata()[-1] == plan.lower_bound
    assert "gap unknown" in ax.get_title(loc="left")


def test_convergence_marks_each_iteration_at_its_first_result(ax):
    plan = ring_plan()
    rows = plan.history.iloc[[0] * 5].assign(time_s=[1, 2, 3, 3.01, 9], iteration=[0, 1, 2, 3, 3])
    plotting.convergence(dataclasses.replace(plan, history=rows), ax=ax)
    (top,) = ax.child_axes
    assert top.get_xticks().tolist() == [2, 3, 3.01]
    assert [label.get_text() for label in top.get_xticklabels()] == ["1", "2", ""]


def test_the_voltage_error_covers_each_live_bus_and_step(ax):
    validation = ppr.validate(ring_plan())
    error = drawn(plotting.linear_against_ac(validation, ax=ax))["A bus at a step"].get_ydata()
    assert len(error) == 4 * 2
    assert np.abs(error).max() == pytest.approx(validation.power_steps.vm_error_pu.max())


@pytest.mark.parametrize("name", [MARKUP, "_hidden"])
def test_cost_distributions_keep_names_as_text(ax, name):
    plotting.cost_distributions({name: pd.DataFrame({"total_cost": [4.0, 1.0]})}, ax=ax)
    ax.figure.savefig(io.BytesIO(), format="png")
    assert ax.lines[0].get_xydata().tolist() == [[1, 0], [1, 50], [4, 100]]
    label = ax.get_legend().get_texts()[0].get_text()
    assert label.replace("\n", "") == f"{name}mean 2.5"


def test_cost_against_radius_marks_both_radii_on_new_axes():
    marks = {"best": [False, True, False], "formula": [True, False, False]}
    columns = {"mean_cost": [5.0, 3.0, 9.0], "standard_error": 1.0, **marks}
    ax = plotting.cost_against_radius(pd.DataFrame(columns, index=[0.0, 2.5, math.inf]))
    pyplot.close(ax.figure)
    assert drawn(ax)["Best"].get_xydata().tolist() == [[1, 3]]
    assert drawn(ax)["The paper's formula"].get_xdata()[0] == 0
    assert [text.get_text() for text in ax.get_xticklabels()] == ["0", "2.5", "∞"]


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (plotting.microgrids, {"ax": 1}, "ax: "),
        (plotting.microgrids, {"geodata": "no"}, "geodata: "),
        (plotting.reserve_bands, {"units": [("meg", 7)]}, "units: "),
        (plotting.reserve_bands, {"strike": HISTORY}, "give the rows of one"),
        (plotting.heat_balance, {}, "no heat net"),
        (plotting.linear_against_ac, {}, "result of validate"),
        (plotting.cost_distributions, {}, "result of evaluate"),
        (plotting.cost_against_radius, {}, "cross_validate_radius"),
    ],
)
def test_bad_input_is_named_and_leaves_no_figure(plot, options, message):
    figures = pyplot.get_fignums()
    with pytest.raises(ppr.InputError, match=message):
        plot(ring_plan(), **options)
    assert pyplot.get_fignums() == figures


def test_importing_leaves_matplotlib_as_it_was():
    code = (
        "import matplotlib as m; m.use('pdf'); before = dict(m.rcParams)\n"
        "import pp_restoration; assert dict(m.rcParams) == before"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "plot", [plotting.reserve_bands, plotting.heat_balance, plotting.stored_heat]
)
def test_with_a_start_the_time_axis_shows_the_clock(ax, plot):
    plan = heat_plan()
    plot(dataclasses.replace(plan, study=plan.study.replace(start="2026-01-31 22:30")), ax=ax)
    assert ax.get_xticks().tolist() == [0, 1, 2, 3]
    ticks = [text.get_text() for text in ax.get_xticklabels()]
    assert ticks == ["Sat\n22:30", "Sat\n23:30", "Sun\n00:30", "Sun\n01:30"]
    assert plot(plan, ax=Figure().add_subplot()).get_xlabel() == "Time (h)"


@pytest.mark.parametrize("plot", [plotting.reserve_bands, plotting.microgrids])
def test_units_are_named_and_names_stay_text(ax, plot):
    plan, net = ring_plan(), ring_plan().study.net
    net.meg["name"] = "$\\frac$ Truck"
    plot(dataclasses.replace(plan, study=plan.study.replace(net=net)), ax=ax)
    ax.figure.savefig(io.BytesIO(), format="png")
    assert any("$\\frac$ Truck" in text.get_text() for text in [*ax.texts, *ax.get_yticklabels()])
