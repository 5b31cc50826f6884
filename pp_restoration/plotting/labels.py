"""Labels for points on a map, placed where they hide the least."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..data import Floats
from .style import INK, LITERAL

_FONT_PT = 8
_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False) + np.pi / 4
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_DISTANCES_PT = (11, 20, 32, 48, 70)
_SPARE_PT = 10  # towards the legend and the title, should the axes shrink later
_FORBIDDEN = 1e4


class Label(NamedTuple):
    text: str
    point: Floats
    fill: str


def place_labels(ax: Axes, labels: Sequence[Label], drawn: Floats) -> None:
    """Add the labels in order. They avoid each other and their points, then the `drawn` ones."""
    if not labels:
        return
    figure = ax.figure.figure
    figure.draw_without_rendering()  # settles the layout, and with it the scale
    to_pt = 72 / figure.dpi
    frame = ax.get_window_extent().get_points() * to_pt
    frame[1] -= _SPARE_PT
    anchors = ax.transData.transform([label.point for label in labels]) * to_pt
    obstacles = ax.transData.transform(drawn) * to_pt
    taken = [(anchor, np.full(2, 6.0)) for anchor in anchors]
    for label, anchor in zip(labels, anchors, strict=True):
        lines = label.text.splitlines()
        half = _FONT_PT * np.array([0.31 * max(map(len, lines)), 0.6 * len(lines)]) + 3
        offsets = np.concatenate([_DIRECTIONS * (half + far) for far in _DISTANCES_PT])
        centres = anchor + offsets
        cost = np.repeat(_DISTANCES_PT, len(_DIRECTIONS)) / 10
        cost += (np.abs(centres[:, None] - obstacles) < half + 3).all(axis=2).sum(axis=1)
        cost += _FORBIDDEN * ((centres - half < frame[0]) | (centres + half > frame[1])).any(axis=1)
        for centre, size in taken:
            cost += _FORBIDDEN * (np.abs(centres - centre) < half + size).all(axis=1)
        best = cost.argmin()
        taken.append((centres[best], half))
        _annotate(ax, label, offsets[best])


def _annotate(ax: Axes, label: Label, offset_pt: Floats) -> None:
    ax.annotate(
        label.text,
        (label.point[0], label.point[1]),
        xytext=(offset_pt[0], offset_pt[1]),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=_FONT_PT,
        color=INK,
        bbox={"boxstyle": "round,pad=0.22", "fc": label.fill, "ec": INK, "lw": 0.5},
        arrowprops={"arrowstyle": "-", "color": INK, "lw": 0.6, "shrinkA": 0, "shrinkB": 3},
        zorder=9,
        **LITERAL,
    ).set_in_layout(False)
