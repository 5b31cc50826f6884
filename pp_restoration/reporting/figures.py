"""Plots as images inside the page. They need no screen and leave pyplot alone.

They are PNG, because importing pandapipes replaces a part of matplotlib that SVG depends on.
"""

import base64
import io
import warnings
from collections.abc import Callable

import matplotlib.style
from matplotlib.figure import Figure

from ..plotting.style import CHART_INCHES
from .markup import Html, tag

_DPI = 220


def figure(
    draw: Callable[..., object], caption: str, inches: tuple[float, float] = CHART_INCHES
) -> Html:
    """`draw` is a plot that lacks only its `ax`."""
    png = io.BytesIO()
    with matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the names as well
        canvas = Figure(figsize=inches, layout="constrained")
        ax = canvas.add_subplot()
        draw(ax=ax)
        canvas.savefig(png, format="png", dpi=_DPI, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    image = tag("img", src=source, alt=ax.get_title(loc="left"))
    return tag("figure", image, tag("figcaption", caption))
