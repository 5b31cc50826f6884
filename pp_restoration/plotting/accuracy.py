"""The linear model's error against AC, with the elements at which it is largest."""

from collections.abc import Hashable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..data import Ref
from ..errors import Findings, listed
from ..inputs.checks import check_whole
from ..naming import label, short_label
from ..planning.operate import CALM
from ..planning.options import check_choice
from ..validation.validate import Validation, branches_of, buses_of, net_in
from .given import require_validation
from .style import BLUE, INK, axes, clipped, finish, is_narrow, legend

_SHAPES = "os^Dvp<>"
_MOST_VECTORS = 5_000  # more dots than this make a PDF slow to open


class _Quantity(NamedTuple):
    linear: str
    ac: str
    name: str
    unit: str
    error_unit: str


_QUANTITIES = {
    "voltage": _Quantity("vm_linear_pu", "vm_ac_pu", "voltage", "pu", "pu"),
    "p": _Quantity("p_linear_mw", "p_ac_mw", "active power", "MW", "MW"),
    "q": _Quantity("q_linear_mvar", "q_ac_mvar", "reactive power", "Mvar", "Mvar"),
    "loading": _Quantity(
        "loading_linear_percent", "loading_ac_percent", "loading", "%", "% points"
    ),
}


def linear_against_ac(
    validation: Validation,
    *,
    quantity: Literal["voltage", "p", "q", "loading"] = "voltage",
    sample: Hashable = CALM,
    worst: int = 3,
    ax: Axes | None = None,
) -> Axes:
    """LinDistFlow's error at each live bus or branch and each step of one day.

    Args:
        validation: The result of `validate`.
        quantity: What to compare: the buses' voltage, or the branches' P, Q or loading.
        sample: A label of the strikes that were validated. By default nothing more fails.
        worst: How many elements to mark and name, each at its largest error. At most 8.
        ax: Where to draw. Narrow axes, such as a paper's column, get their legend below them.
    """
    _check(validation, quantity, sample, worst)
    ax, shown, element = axes(ax), _QUANTITIES[quantity], "branch"
    if quantity == "voltage":
        element, rows = "bus", buses_of(validation, sample).rename(columns={"bus": "element"})
        points = _points(rows.assign(element_type="bus"), shown)
    else:
        points = _points(branches_of(validation, sample), shown)
    ax.axhline(0, color=INK, linewidth=0.8, label="Exact")
    (dots,) = ax.plot(points.ac.to_numpy(), points.error.to_numpy(), ".", color=BLUE, alpha=0.5)
    dots.set(markersize=4, label=f"A {element} at a step", rasterized=len(points) > _MOST_VECTORS)
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=4 if is_narrow(ax) else 6)

    found = f"no live {element}"
    if len(points):
        found = f"within {_two_digits(points.error.abs().max())} {shown.error_unit}"
    if sample != CALM:
        found += f" in sample {clipped(str(sample))}".replace("$", r"\$")
    if is_narrow(ax):
        title, y_label = f"LinDistFlow against AC:\n{found}", "Linear − AC"
    else:
        title, y_label = f"LinDistFlow against AC: {found}", "LinDistFlow minus AC"
    finish(ax, title, f"AC {shown.name} ({shown.unit})", f"{y_label} ({shown.error_unit})")
    _mark(ax, _worst(points, int(worst)), net_in(validation))
    return ax


def _check(validation: Validation, quantity: Any, sample: Any, worst: Any) -> None:
    require_validation(validation)
    findings, samples = Findings(), validation.power_steps["sample"].unique().tolist()
    check_choice(findings, "quantity", quantity, tuple(_QUANTITIES))
    check_whole(findings, "worst", worst, 0, len(_SHAPES))
    if not isinstance(sample, Hashable) or sample not in samples:
        kind = repr(sample) if isinstance(sample, Hashable) else f"a {type(sample).__name__}"
        text = f"is {kind}; give a label that was validated: {listed(map(repr, samples))}"
        findings.refuse("sample", None, text)
    findings.raise_problems()


def _points(rows: pd.DataFrame, shown: _Quantity) -> pd.DataFrame:
    """Without what is dead, or has no value in one of the models."""
    linear, ac = rows[shown.linear], rows[shown.ac]
    points = rows[["element_type", "element", "step"]].assign(ac=ac, error=linear - ac)
    return points[np.isfinite(points.error) & ((linear != 0) | (ac != 0))]


def _worst(points: pd.DataFrame, count: int) -> pd.DataFrame:
    by_size = points.sort_values("error", key=np.abs, ascending=False, kind="stable")
    return by_size.drop_duplicates(["element_type", "element"]).head(count)


def _mark(ax: Axes, worst: pd.DataFrame, net: Any) -> None:
    """The names go into the legend, since the worst elements are often neighbours in the plot too.

    Shapes tell them apart without colour, and sizes where one lies on another.
    """
    handles, labels = ax.get_legend_handles_labels()
    names = _names(net, list(zip(worst.element_type, worst.element, strict=True)))
    for rank, (row, name) in enumerate(zip(worst.itertuples(), names, strict=True)):
        size = max(10 - 1.5 * rank, 5.5)
        handles += ax.plot(row.ac, row.error, _SHAPES[rank], ms=size, mfc="none", mec=INK, mew=0.9)
        labels.append(f"{name}, step {row.step}")
    ax.margins(0.08)
    legend(ax, handles, labels, below=is_narrow(ax))


def _names(net: Any, refs: list[Ref]) -> list[str]:
    """Namesakes get their table and index."""
    names = [clipped(short_label(net, ref)) for ref in refs]
    return [
        name if names.count(name) == 1 else clipped(label(net, ref))
        for name, ref in zip(names, refs, strict=True)
    ]


def _two_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"
