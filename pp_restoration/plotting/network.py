"""The map of a plan."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..errors import Findings
from ..inputs.contents import net_of, problem_of
from ..naming import short_label
from ..planning.calm import calm_of
from ..planning.operate import require_plan
from ..planning.options import check_choice
from ..planning.plan import Plan
from ..supply.accounts import NONE
from .geometry import Drawing, along, drawing_of, faulted_branches
from .labels import Label, place_labels
from .risk import failure_chances, odds
from .style import (
    BLUE,
    FAULT,
    GREEN,
    GREY,
    INK,
    MAP_INCHES,
    PALE,
    PURPLE,
    RED,
    SKY,
    YELLOW,
    axes,
    clipped,
    legend,
)

_SHAPES = "osDvPh"
_COLOURS = (BLUE, GREEN, PURPLE, SKY)  # orange would pass for the red of those who go short
_MOST_IN_LEGEND = 12
_MOST_RISKY = 5


def microgrids(plan: Plan, *, geodata: bool = True, ax: Axes | None = None) -> Axes:
    """The microgrids, with MEGs, switching, damage, who goes short and what is likeliest to fail.

    Buses lie at their geodata. Without any, or with `geodata=False`, the net is drawn as a tree.
    The chances of failure are those of the plan's worst distribution.
    """
    require_plan(plan)
    findings = Findings()
    check_choice(findings, "geodata", geodata, (True, False))
    findings.raise_problems()
    ax, drawing = axes(ax, MAP_INCHES), drawing_of(plan, geodata)
    scale = float(np.clip((40 / len(drawing.places)) ** 0.4, 0.25, 1.0))
    _draw_microgrids(ax, plan, drawing, scale)
    _draw_faults(ax, plan, drawing, scale)
    _draw_supply(ax, plan, drawing, scale)
    _draw_switching(ax, plan, drawing, scale)
    labels = _draw_sources(ax, plan, drawing) + _draw_risk(ax, plan, drawing)
    ax.set_title(
        "Microgrids, supply and switching", loc="left", fontsize="medium", fontweight="bold"
    )
    ax.set_axis_off()
    ax.margins(0.07)
    ax.autoscale_view()
    if drawing.aspect is not None:
        ax.set_aspect(drawing.aspect, adjustable="datalim")
    legend(ax, *ax.get_legend_handles_labels())
    shares = np.linspace(0, 1, 2 + round(7 * scale))
    drawn = [along(path, shares) for path in drawing.branches.path]
    place_labels(ax, labels, np.vstack([*drawing.places.values(), *drawn]))
    return ax


def _lines(ax: Axes, branches: pd.DataFrame, label: str = "", **look: Any) -> None:
    if len(branches):
        ax.add_collection(LineCollection(list(branches.path), label=label, **look))


def _marks(ax: Axes, points: list[Any], label: str, **look: Any) -> None:
    if points:
        ax.plot(*np.array(points).T, linestyle="", label=label, **look)


def _draw_microgrids(ax: Axes, plan: Plan, drawing: Drawing, scale: float) -> None:
    closed, owner = drawing.branches[drawing.branches.closed], _owners(plan)

    def draw(buses: pd.Index, label: str, colour: str, shape: str) -> None:
        _lines(ax, closed[closed.start.isin(buses)], color=colour, linewidth=0.5 + 1.7 * scale)
        points = [drawing.places[bus] for bus in buses]
        label = label and f"{label} ({len(buses):,} bus{'es' * (len(buses) > 1)})"
        _marks(ax, points, "", color=colour, marker=shape, markersize=6.5 * scale, zorder=3)
        if points:
            ax.plot([], [], color=colour, marker=shape, label=label)  # legible at any scale

    names = owner.value_counts().sort_index().sort_values(ascending=False, kind="stable").index
    colours = _colours(list(names), drawing.branches, owner.fillna(""))
    for number, name in enumerate(names):
        label = name if number < _MOST_IN_LEGEND else ""
        draw(owner.index[owner == name], label, colours[name], _SHAPES[number % len(_SHAPES)])
    if len(names) > _MOST_IN_LEGEND:
        ax.plot([], [], linestyle="", label=f"and {len(names) - _MOST_IN_LEGEND} smaller ones")
    draw(owner.index[owner.isna()], "De-energised", PALE, "o")


def _owners(plan: Plan) -> pd.Series:
    """Each bus's entry in the legend, which names the unit that holds its voltage, or NaN."""
    problem, names = problem_of(plan.study), {}
    for unit, ref in enumerate(problem.units.ref):
        heading = "Fed by" if ref[0] == "ext_grid" else "Microgrid of"
        names[unit] = f"{heading}\n{_name(plan, *ref)}"
    slack = pd.Series(calm_of(plan).day.first_slack, problem.grid.bus)
    return slack[slack.index >= 0].map(names).reindex(plan.res_bus.index).astype(object)


def _name(plan: Plan, table: str, index: Any) -> str:
    return clipped(short_label(net_of(plan.study), (table, index)))


def _colours(names: list[str], branches: pd.DataFrame, owner: pd.Series) -> dict[str, str]:
    """Each microgrid takes the colour that its neighbours, and then all others, use the least."""
    touching = nx.Graph(zip(branches.start.map(owner), branches.end.map(owner), strict=True))
    colours: dict[str, str] = {}
    for name in names:
        near = [colours.get(other) for other in touching.adj.get(name, ())]
        used = list(colours.values())
        colours[name] = min(_COLOURS, key=lambda colour: (near.count(colour), used.count(colour)))
    return colours


def _draw_faults(ax: Axes, plan: Plan, drawing: Drawing, scale: float) -> None:
    branches = drawing.branches
    inside = branches[faulted_branches(plan, drawing)]
    _lines(ax, inside, "Faulted section", color=FAULT, linewidth=3 + 6 * scale, zorder=0.5)


def _draw_supply(ax: Axes, plan: Plan, drawing: Drawing, scale: float) -> None:
    """A live bus does not mean that its consumers are served, so those who are not are marked."""
    short: dict[bool, list[Any]] = {False: [], True: []}
    for one in calm_of(plan).accounts:
        if one.is_short and (bus := one.consumer.bus) is not None and bus in drawing.places:
            short[one.state == NONE].append(drawing.places[bus])
    look = {"marker": "o", "markersize": 0.5 + 8 * scale, "markeredgecolor": RED, "zorder": 4}
    look["markeredgewidth"] = 0.4 + 1.2 * scale
    for nothing, label, fill in ((False, "in part", "left"), (True, "not at all", "full")):
        text = f"Consumers served\n{label} ({len(short[nothing]):,})"
        _marks(ax, short[nothing], text, color=RED, mfcalt="white", fillstyle=fill, **look)


def _draw_switching(ax: Axes, plan: Plan, drawing: Drawing, scale: float) -> None:
    branches, damaged = drawing.branches, set(plan.study.damaged)
    refs = zip(branches.table, branches.element, strict=True)
    broken = np.array([ref in damaged for ref in refs], dtype=bool)
    _lines(ax, branches[~branches.closed], "Open", color=GREY, linewidth=0.9, linestyle=(0, (2, 2)))
    look = {"markersize": 4 + 4 * scale, "markeredgecolor": INK, "zorder": 5}
    for label, chosen, fill in (
        ("To be opened", branches.was_closed & ~branches.closed, "white"),
        ("To be closed", branches.closed & ~branches.was_closed, INK),
    ):
        points = list(branches.mark[chosen])
        _marks(ax, points, label, marker="o", color=fill, **look)
    points = list(branches.mark[broken])
    points += [drawing.places[index] for table, index in plan.study.damaged if table == "bus"]
    _marks(ax, points, "Damaged", marker="X", color=INK, markersize=11, mec="white", zorder=6)


def _draw_sources(ax: Axes, plan: Plan, drawing: Drawing) -> list[Label]:
    problem = problem_of(plan.study)
    fixed = problem.units.node[problem.units.forming & (problem.units.node >= 0)]
    points = [drawing.places[bus] for bus in problem.grid.bus[fixed]]
    look = {"marker": "^", "markeredgecolor": INK, "zorder": 7}
    _marks(ax, points, "Other voltage source", color="white", markersize=9, **look)
    sites = plan.res_meg.bus.dropna()
    _marks(ax, [drawing.places[bus] for bus in sites], "MEG", color=INK, markersize=11, **look)
    labels = []
    for bus, megs in sites.groupby(sites):
        lines = [*(_name(plan, "meg", meg) for meg in megs.index), f"at {_name(plan, 'bus', bus)}"]
        labels.append(Label("\n".join(lines), drawing.places[bus], "white"))
    return labels


def _draw_risk(ax: Axes, plan: Plan, drawing: Drawing) -> list[Label]:
    closed = drawing.branches[drawing.branches.closed]
    closed = closed[closed.start.map(plan.res_bus.microgrid).notna()]
    chances = failure_chances(plan).rename(columns={"element_type": "table"})
    risky = chances.merge(closed, on=["table", "element"]).head(_MOST_RISKY)
    label = "Likeliest to fail,\nin the worst case"
    _lines(ax, risky, label, color=YELLOW, linewidth=9, zorder=1)
    return [
        Label(
            f"{_name(plan, row.table, row.element)} fails:\n{odds(row.probability)}",
            row.mark,
            "#FBF7C6",
        )
        for row in risky.itertuples()
    ]
