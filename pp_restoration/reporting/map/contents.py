"""All that the map shows and that a search finds, with what is said of each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data import Floats, Ref
from ...errors import listed
from ...inputs.contents import heat_net_of, net_of, net_with, problem_of
from ...naming import label, short_label
from ...plotting.geometry import Drawing, drawing_of
from ...supply.accounts import Account
from .. import answers
from ..checklist import key_of_row
from ..markup import key_of
from ..results import Results
from .heat import HeatNet
from .items import NOWHERE, Item, Name, Series, history, power_text
from .power import PowerNet

_MOST_FED = 12


def items_of(results: Results) -> list[Item]:
    study, drawing = results.plan.study, drawing_of(results.plan, geodata=True).to_scale()
    items = [*PowerNet(results, drawing).items()]
    pipes = None if heat_net_of(study) is None else HeatNet(results, drawing)
    items += pipes.items() if pipes else []
    for one in results.accounts:
        if (bus := one.consumer.bus) is not None:
            items.append(_consumer(results, one, drawing.places[bus][None], {}))
        elif pipes is not None:
            water = pipes.temperatures(one.consumer.row) if one.consumer.row >= 0 else {}
            items.append(_consumer(results, one, pipes.place(one.consumer.ref), water))
    items += _without_symbol(results, drawing, {item.name.key for item in items})
    jobs = {key_of(("meg", meg)): _job(results, meg) for meg in results.plan.res_meg.index}
    stretch = np.array([1, drawing.aspect or 1.0])

    def finished(item: Item) -> Item:
        story = [*item.story]
        if item.name.key in jobs:
            story.append(jobs[item.name.key])
        if "State" in item.facts:
            story += history(item.facts["State"], results.times, study.step_h)
        facts = {"Plan": " ".join(story)} if story and not item.facts else item.facts
        return replace(item, points=item.points * stretch, facts=facts, story=story)

    return [*map(finished, items)]


def _consumer(results: Results, one: Account, place: Floats, more: dict[str, Series]) -> Item:
    who, supply = one.consumer, [*answers.supply(results, one)]
    net = net_with(results.plan.study, who.ref)
    facts = {
        "Priority": f"{who.priority}, critical" if one.is_critical else f"{who.priority}",
        "Gets": power_text(one.served_mw, one.demand_mw) if one.demand_mw.any() else "nothing",
        "Plan": " ".join(supply),
        **more,
    }
    return Item(
        Name.of(net, who.ref),
        place,
        [f"{who.carrier} {state}" for state in one.states],
        facts,
        story=[*supply, answers.standing(results, one)],
        tag=short_label(net, who.ref),
        major=one.is_critical,
    )


def _job(results: Results, meg: int) -> str:
    net, job = net_of(results.plan.study), answers.job(results, meg)
    fed = [*(one.consumer.label for one in job.consumers), *(label(net, r) for r in job.heaters)]
    return f"{label(net, ('meg', meg))} {job.words} {listed(fed, _MOST_FED)}".rstrip() + "."


def _without_symbol(results: Results, drawing: Drawing, drawn: set[str]) -> Iterator[Item]:
    """The MEGs that are not used, what only feeds in, and what else the order or a cause names."""
    study, order = results.plan.study, results.order
    loads, day = problem_of(study).loads, results.day
    feeding = {loads.ref[row]: row for row in np.flatnonzero(loads.feeds)}
    megs: list[Ref] = [("meg", meg) for meg in results.plan.res_meg.index]
    acted_on = [
        (r.element_type, r.element) for r in order.itertuples() if key_of_row(r) not in drawn
    ]
    blamed = [cause.at for one in results.accounts for cause in one.causes[one.short] if cause.at]
    for ref in dict.fromkeys([*megs, *feeding, *study.damaged, *acted_on, *blamed]):
        if key_of(ref) in drawn:
            continue
        net, facts, story = net_with(study, ref), dict[str, Series](), []
        bus = None if ref[0] == "meg" else net[ref[0]].get("bus", {}).get(ref[1])
        if bus in drawing.places:
            story.append(f"At {label(net_of(study), ('bus', bus))}.")
        if (row := feeding.get(ref)) is not None:
            offered = -loads.p_mw[row]
            facts["Gives"] = power_text(offered * day.share[row], offered)
            fed_mwh, of_mwh = (
                study.step_h * mw.sum() for mw in (offered * day.share[row], offered)
            )
            story.append(f"Feeds in {fed_mwh:z.3g} of {of_mwh:z.3g} MWh.")
        place = drawing.places[bus][None] if bus in drawing.places else NOWHERE
        yield Item(Name.of(net, ref), place, "", facts, story)
