"""`linear_against_ac`."""

from functools import cache
from itertools import combinations

import pandapower as pp
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import pp_restoration as ppr
from pp_restoration.plotting import linear_against_ac

from ..support import systems
from ..support.field_nets import solve
from ..support.report_support import MARKUP


@cache
def validation():
    """A chain, whose losses grow towards the grid. In sample 0 its last line fails at step 0."""
    net = systems.buses(5)
    pp.create_ext_grid(net, 0, 1.02)
    for bus in range(1, 5):
        systems.line(net, bus - 1, bus, ka=0.1)
        systems.load(net, bus, 0.2, 0.1)
    net.line["name"] = [MARKUP, "Mill Road", "Mill Road", None]
    net.bus["name"] = ["Works", "Church", "School", "Dairy", "_Farm"]
    profiles = {"load.scaling": dict.fromkeys(range(4), [0.3, 1.0])}
    study = ppr.Study(net, steps=2, live_grids=[0], profiles=profiles, isolation="ends")
    return ppr.validate(solve(study, reconfigure=False), systems.history({3: 0}))


def plot(inches=(8, 3.6), **options):
    ax = Figure(figsize=inches, layout="constrained").add_subplot()
    return linear_against_ac(validation(), ax=ax, **options)


def names(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()[2:]]


@pytest.mark.parametrize(
    ("quantity", "table", "column"),
    [
        ("voltage", "buses", "vm_{}_pu"),
        ("p", "branches", "p_{}_mw"),
        ("q", "branches", "q_{}_mvar"),
        ("loading", "branches", "loading_{}_percent"),
    ],
)
@pytest.mark.parametrize("sample", ["no strike", 0])
def test_the_dots_are_the_tables_live_rows_and_the_mark_is_the_worst(
    quantity, table, column, sample
):
    _, dots, mark = plot(quantity=quantity, sample=sample, worst=1).lines
    rows = getattr(validation(), table)
    rows = rows[(rows["sample"] == sample) & (rows[column.format("ac")] > 0)]
    error = rows[column.format("linear")] - rows[column.format("ac")]
    assert dots.get_xdata() == pytest.approx(rows[column.format("ac")].tolist())
    assert dots.get_ydata() == pytest.approx(error.tolist(), abs=1e-7)
    assert mark.get_ydata() == pytest.approx([max(error, key=abs)], abs=1e-7)


def test_the_worst_go_by_their_names():
    assert names(plot(worst=2)) == ["_Farm, step 1", "Dairy, step 1"]
    assert names(plot(worst=1, sample=0)) == ["Dairy, step 1"]
    assert names(plot(worst=0)) == []
    lines = [f"{MARKUP[:31]}…", 'line 1 "Mill Road"', 'line 2 "Mill Road"', "line 3"]
    assert names(plot(quantity="p", worst=8)) == [f"{name}, step 1" for name in lines]


def test_at_a_columns_width_no_text_is_hidden_and_no_mark_needs_colour():
    ax = plot((3.4, 3.4), quantity="q")
    ax.figure.draw_without_rendering()
    parts = ax, ax.get_legend(), ax.xaxis.label, ax.yaxis.label
    boxes, page = [part.get_window_extent() for part in parts], ax.figure.bbox
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(page.contains(*corner) for corner in ax.get_tightbbox().corners())
    assert boxes[0].width > 0.6 * page.width
    assert len({line.get_marker() for line in ax.lines[1:]}) == 4


def test_bad_options_are_all_named_and_leave_no_figure():
    figures = pyplot.get_fignums()
    with pytest.raises(ppr.InputError) as error:
        linear_against_ac(validation(), quantity="current", worst=9, sample=systems.history({}))
    assert [text.split(":")[0] for text in error.value.problems] == ["quantity", "worst", "sample"]
    with pytest.raises(ppr.InputError, match="sample: is 7; .*'no strike', 0"):
        linear_against_ac(validation(), sample=7)
    assert pyplot.get_fignums() == figures
