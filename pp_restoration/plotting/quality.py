"""How good a plan is: its bounds, and its costs out of sample."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..errors import InputError
from ..planning.compare import statistics
from ..planning.operate import require_plan
from ..planning.plan import Plan
from ..planning.statistics import weights_of
from .given import Scores, named_scores
from .style import BLUE, GREEN, GREY, ORANGE, RED, SERIES, axes, finish, legend, thousands

_DASHES = ("-", "--", "-.", ":")
_LABEL_WIDTH = 0.04  # of an axis
_RADIUS_COLUMNS = {"mean_cost", "standard_error", "best", "formula"}


def convergence(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """The objective and the proven bounds over the time of the solve, with its iterations."""
    require_plan(plan)
    ax, history = axes(ax), plan.history
    time_s = [*history.time_s, max([plan.solve_time_s, *history.time_s])]
    own = "layout_bound" in history and plan.layout_bound > plan.lower_bound
    for column, colour, dashes, shape, size in (  # each smaller than those that it may lie on
        ("upper_bound", ORANGE, "--", "v", 9),
        ("objective", BLUE, "-", "o", 4),
        *[("layout_bound", GREY, ":", "s", 3)] * (own and plan.status != "optimal"),
        ("lower_bound", GREEN, "-.", "^", 3),
    ):
        values = np.array([*history[column], getattr(plan, column)], dtype=float)
        proven = np.isfinite(values)
        ax.step(
            time_s,
            np.where(proven, values, np.nan),
            where="post",
            color=colour,
            linestyle=dashes,
            marker=shape,
            markersize=size,
            linewidth=0.35 * size,
            label=column.replace("_", " ").capitalize() + ("" if proven[-1] else ": not proven"),
        )
    ax.set_xlim(left=0)
    _mark_iterations(ax, history)
    ax.yaxis.set_major_formatter(thousands())
    gap = f"gap {plan.gap:.2%}" if np.isfinite(plan.gap) else "gap unknown"
    return finish(ax, f"Convergence: {gap}", "Solve time (s)", "Cost")


def _mark_iterations(ax: Axes, history: pd.DataFrame) -> None:
    """Each at its first result. A number that would touch the one before it is left out."""
    if "iteration" not in history or not history.iteration.any():
        return
    times_s = history[history.iteration > 0].groupby("iteration").time_s.first()
    labels, last_s = [], -np.inf
    for iteration, time_s in times_s.items():
        ax.axvline(time_s, color=GREY, linewidth=0.5, alpha=0.5, zorder=0)
        has_room = time_s - last_s > _LABEL_WIDTH * ax.get_xlim()[1]
        labels.append(str(iteration) if has_room else "")
        last_s = time_s if has_room else last_s
    top = ax.secondary_xaxis("top")
    top.set_xticks(times_s.tolist(), labels)
    top.set_xlabel("Iteration")


def cost_distributions(
    scores: Scores,
    *,
    column: str = "total_cost",
    ax: Axes | None = None,
) -> Axes:
    """The cumulative distribution of one result of `evaluate`, or of several by name."""
    named = named_scores(scores)
    means = [statistics({n: own}, column, 0.95, 0.05)["mean"].item() for n, own in named.items()]
    ax, curves, labels = axes(ax), [], []
    for number, ((name, table), mean) in enumerate(zip(named.items(), means, strict=True)):
        days = table[weights_of(table) > 0].sort_values(column)
        values, weights = days[column].to_numpy(dtype=float), weights_of(days)
        percent = 100 * np.append(0, weights.cumsum()) / weights.sum()
        colour, dashes = SERIES[number % len(SERIES)], _DASHES[number % len(_DASHES)]
        curves += ax.step([values[0], *values], percent, where="post", color=colour, ls=dashes)
        shown = f"{mean:,.0f}" if abs(mean) >= 1000 else f"{mean:.4g}"
        labels.append(f"{textwrap.fill(str(name), 24, max_lines=2)}\nmean {shown}")
    ax.xaxis.set_major_formatter(thousands())
    ax.locator_params(axis="x", nbins=6)
    quantity = column.replace("_", " ").capitalize().replace(" mwh", " (MWh)")
    finish(ax, "Distribution over the scenarios", "", "Probability at or below (%)")
    ax.set_xlabel(quantity, parse_math=False)
    legend(ax, curves, labels)
    return ax


def cost_against_radius(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The result of `cross_validate_radius`. Radii are evenly spaced, whatever their values."""
    if not (isinstance(table, pd.DataFrame) and set(table) >= _RADIUS_COLUMNS and len(table)):
        raise InputError("table: give the result of cross_validate_radius")
    ax, table = axes(ax), table.sort_index()
    place, cost = np.arange(len(table)), table.mean_cost.to_numpy()
    label = "Mean and its\nstandard error"
    ax.errorbar(place, cost, table.standard_error, fmt="o-", color=BLUE, capsize=3, label=label)
    best, formula = table.best.to_numpy(dtype=bool), table.formula.to_numpy(dtype=bool)
    ax.plot(place[best], cost[best], "*", color=RED, markersize=15, zorder=4, label="Best")
    for at in place[formula]:
        ax.axvline(at, color=GREY, linestyle="--", label="The paper's formula")
    ax.set_xticks(place, [f"{radius:.3g}" if radius < np.inf else "∞" for radius in table.index])
    ax.yaxis.set_major_formatter(thousands())
    return finish(ax, "Cost against radius", "Wasserstein radius (line-hours)", "Held-out cost")
