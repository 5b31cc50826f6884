"""`interactive_map`, and the same map as a part of the report."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...data import Floats
from ...inputs.contents import net_with, problem_of
from ...inputs.study import Study
from ...naming import short_label
from ...planning.plan import Plan
from ...plotting.geometry import drawing_of
from ...supply.accounts import FULL, NONE, PART, Account
from ..markup import Html, tag
from ..page import document
from ..people import key_of
from ..results import Results
from .heat import HeatNet
from .items import Item, Series, as_json, power_text
from .power import PowerNet

_CAPTION = (
    "The planned state once each step's actions are done, with no further failures. Voltages and "
    "loadings are from the linear planning model. The map is no proof that a line is dead."
)
_CONTROLS = Html(
    '<div class="live" hidden>'
    '<div class="tools"><div class="find">'
    '<input type="search" placeholder="Find by name" aria-label="Find by name" autocomplete="off">'
    '<div class="found"></div></div>'
    '<button type="button" class="in" aria-label="Zoom in">+</button>'
    '<button type="button" class="out" aria-label="Zoom out">&minus;</button>'
    '<button type="button" class="fit">Whole net</button></div>'
    '<div class="scene"><canvas tabindex="0" role="img" '
    'aria-label="Map. Arrow keys pan; plus and minus zoom."></canvas>'
    '<div class="card" role="status" hidden></div></div>'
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
    data = tag("script", as_json(_items(results), _steps(results)), type="application/json")
    return tag("div", tag("div", still, kind="still"), _CONTROLS, data, kind="map")


def _items(results: Results) -> list[Item]:
    study, drawing = results.plan.study, drawing_of(results.plan, geodata=True).to_scale()
    items, heat = [*PowerNet(results, drawing).items()], problem_of(study).heat
    pipes = None if heat is None else HeatNet(results, heat, drawing)
    items += pipes.items() if pipes else []
    for one in results.consumers:
        if (bus := one.consumer.bus) is not None:
            items.append(_consumer(study, one, drawing.places[bus][None], {}))
        elif pipes is not None:
            water = pipes.temperatures(one.consumer.row) if one.consumer.row >= 0 else {}
            items.append(_consumer(study, one, pipes.place(one.consumer.ref), water))
    stretch = np.array([1, drawing.aspect or 1.0])
    return [replace(item, points=item.points * stretch) for item in items]


def _consumer(study: Study, one: Account, place: Floats, more: dict[str, Series]) -> Item:
    who, said = one.consumer, {cause: cause.words(study) for cause in set(one.causes[one.short])}
    facts = {
        "Priority": f"{who.priority}, critical" if one.is_critical else f"{who.priority}",
        "Gets": power_text(one.served_mw, one.demand_mw) if one.demand_mw.any() else "nothing",
        "Short because": [
            said[c] if short else "" for c, short in zip(one.causes, one.short, strict=True)
        ],
        "Over the whole plan": one.amount(),
        **more,
    }
    looks = [f"{who.carrier} {state}" for state in one.states]
    text = short_label(net_with(study, who.ref), who.ref)
    return Item(who.label, place, looks, facts, [key_of(one)], text, one.is_critical)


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
