"""`interactive_map`, and the same map as a part of the report."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...planning.plan import Plan
from ...supply.accounts import FULL, NONE, PART
from ..markup import Html, search_field, tag
from ..page import document
from ..results import Results
from .contents import items_of
from .items import as_json

_CAPTION = (
    "The planned state once each step's actions are done, with no further failures. Voltages and "
    "loadings are from the linear planning model. The map is no proof that a line is dead."
)
_CONTROLS = Html(
    '<div class="live" hidden>'
    '<button type="button" class="back" hidden></button>'
    f'<div class="tools">{search_field("Find on the map")}'
    '<button type="button" class="in" aria-label="Zoom in">+</button>'
    '<button type="button" class="out" aria-label="Zoom out">&minus;</button>'
    '<button type="button" class="fit">Whole net</button></div>'
    '<div class="scene"><canvas tabindex="0" role="img" '
    'aria-label="Map. Arrow keys pan; plus and minus zoom."></canvas>'
    '<div class="card" role="status" hidden></div></div>'
    '<small class="touch">Move and zoom the map with two fingers.</small>'
    '<input type="range" min="0" value="0" aria-label="Time step"><output></output>'
    '<div class="layers"></div><div class="legend"></div>'
    f"{tag('small', _CAPTION)}</div>"
)


@dataclass(frozen=True)
class InteractiveMap:
    """A notebook shows it in a frame. `html` is the whole page, which needs no other file."""

    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        style = "width:100%;height:760px;border:0"
        return tag("iframe", srcdoc=self.html, sandbox="allow-scripts", style=style, title="Map")


def interactive_map(plan: Plan) -> InteractiveMap:
    """The report's map, for a notebook: pan, zoom, move through the steps and search by name."""
    still = tag("p", "The map needs scripts. Trust this notebook, or use plotting.microgrids.")
    return InteractiveMap(document("Map", widget(Results(plan, None, None), still), kind="framed"))


def widget(results: Results, still: Html) -> Html:
    """`still` shows until the script has drawn the map."""
    data = tag("script", as_json(items_of(results), _steps(results)), type="application/json")
    return tag("div", tag("div", still, kind="still"), _CONTROLS, data, kind="map")


def _steps(results: Results) -> list[str]:
    """What the slider says at each step."""

    def counts(step: int) -> Iterator[str]:
        for carrier in ("power", "heat"):
            own = Counter(
                c.states[step] for c in results.consumers if c.consumer.carrier == carrier
            )
            if own:
                served = f"{own[FULL]:,} in full, {own[PART]:,} in part, {own[NONE]:,} without"
                yield f"{carrier.capitalize()} consumers: {served}"

    steps = range(results.plan.study.steps)
    return ["\n".join([results.times.span(step, step), *counts(step)]) for step in steps]
