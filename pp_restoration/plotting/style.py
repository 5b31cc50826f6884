"""What all plots share. Nothing here changes matplotlib's settings."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import ScaledTranslation

from ..errors import InputError

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, RED, YELLOW = "#56B4E9", "#D55E00", "#F0E442"
INK, GREY, PALE = "#1A1A1A", "#6B6B6B", "#BDBDBD"
FAULT = "#F6B9C4"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY)

CHART_INCHES = (8.0, 3.6)
MAP_INCHES = (8.0, 7.0)
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Makes matplotlib take a name as it is."""

_LONGEST_NAME = 32
_NARROW_INCHES = 6.0
_BELOW_EMS = (-5.0, -4.5)  # from the axes' corner, past the labels of both axes


def axes(ax: Any, inches: tuple[float, float] = CHART_INCHES) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=inches, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax: is a {type(ax).__name__}; give one matplotlib Axes, or leave it out")
    return ax


def finish(ax: Axes, title: str, x_label: str, y_label: str) -> Axes:
    """Label a chart, and add a legend of all that has a label."""
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=PALE, alpha=0.4, linewidth=0.6)
    legend(ax, *ax.get_legend_handles_labels())
    return ax


def is_narrow(ax: Axes) -> bool:
    """Whether the axes' share of their figure leaves no room for a legend beside them."""
    place = ax.get_subplotspec()
    share = len(place.colspan) / place.get_gridspec().ncols if place else ax.get_position().width
    return bool(share * ax.figure.bbox.width / ax.figure.dpi < _NARROW_INCHES)


def legend(
    ax: Axes, handles: Sequence[Artist], labels: Sequence[object], below: bool = False
) -> None:
    """A legend outside the axes, where it hides nothing. Labels are never read as markup."""
    if not handles:
        return
    box = ax.legend(
        handles,
        ["-"] * len(handles),
        loc="upper left",
        bbox_to_anchor=(1.01, 1.0),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
    )
    if below:
        size_pt = box.get_texts()[0].get_fontproperties().get_size_in_points()
        right, up = (ems * size_pt / 72 for ems in _BELOW_EMS)
        shift = ScaledTranslation(right, up, ax.figure.dpi_scale_trans)
        box.set_bbox_to_anchor((0, 0), ax.transAxes + shift)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=printable(str(label)), **LITERAL)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def clipped(name: str) -> str:
    """On one line, and short enough to leave room for the chart."""
    line = printable(" ".join(name.split()))
    return line if len(line) <= _LONGEST_NAME else f"{line[: _LONGEST_NAME - 1]}…"


def thousands() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{value:,.10g}")
