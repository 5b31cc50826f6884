"""What an engineer should know of a recovery."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..data import Floats
from ..errors import Findings, listed
from ..event.fuel import Fuel
from ..inputs.contents import elements_of, profiles_of
from ..inputs.isolation import lost_grids
from ..inputs.study import Study
from ..naming import label
from ..planning.recovery import Link
from ..times import Times
from .timetable import Repair

ASSUMED = "Assumed: "
_NAMED = 12


def notes_on(
    study: Study,
    links: Sequence[Link],
    repairs: Sequence[Repair],
    fuel: Fuel,
    of_repairs: Findings,
    of_last_study: Findings,
) -> Iterator[str]:
    net, times, last = elements_of(study), Times(study), links[-1].plan
    done_h = {one.ref: one.done_h for one in repairs}
    still_out = dict.fromkeys([*last.study.damaged, *lost_grids(last.study)])
    if late := sorted((ref for ref in still_out if ref in done_h), key=done_h.__getitem__):
        names = (f"{label(net, ref)} (due {times.at(done_h[ref])})" for ref in late)
        yield f"Not repaired within the horizon: {listed(names, _NAMED)}. Give more steps"
    if never := [label(net, ref) for ref in still_out if ref not in done_h and ref[0] != "crew"]:
        yield f"No repair is planned for {listed(never, _NAMED)}"
    yield from (text for text in of_last_study.warnings if text.startswith("net: "))
    yield from (note for note in last.notes if note.startswith("All is repaired"))
    if failing := [
        times.at(first * study.step_h) for plan, first, _ in links if plan.holds_in_ac is False
    ]:
        yield f"AC power flow finds broken limits in the plans from {listed(failing)}"
    for meg, litres in fuel.deliveries.groupby("meg").fuel_l.max().items():
        if litres > fuel.tanks_l[meg]:
            name = label(net, ("meg", meg))
            yield f"The fuel_l of {name} lasts less than a step: keep a tanker beside it"
    yield from of_repairs.warnings
    yield from (ASSUMED + text for text in of_repairs.assumptions if text not in study.assumptions)


def rest_note(study: Study, repairs: Sequence[Repair], late_steps: Floats) -> list[str]:
    shifts = profiles_of(study).get(("crew", "available"))
    done = (one.done_h / study.step_h for one in repairs if one.crew is not None)
    last = max([0, *done, *late_steps[np.isfinite(late_steps)]])
    if shifts is None or shifts.all(axis=None) or last <= study.steps:
        return []
    return [
        "Times beyond the horizon are too early: no shifts are known there, so crews never rest"
    ]
