"""What the report says of one consumer or MEG, on its first screen and when it is searched for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data import Ref
from ..inputs.contents import net_of, problem_of
from ..naming import label, sentence
from ..supply import words
from ..supply.accounts import FULL, IDLE, Account
from .results import Results

_NOTHING_MW = 1e-6


class Job(NamedTuple):
    """What a MEG does. Its `words` follow its name, and end in whom it feeds, if anyone."""

    words: str
    consumers: tuple[Account, ...] = ()
    heaters: tuple[Ref, ...] = ()


def standing(results: Results, one: Account) -> str:
    """Such as "Power consumer of priority 1 (critical), at bus 3."."""
    who = one.consumer
    text = f"{sentence(who.carrier)} consumer of priority {who.priority}"
    text += " (critical)" if one.is_critical else ""
    if who.bus is not None:
        text += f", at {label(net_of(results.plan.study), ('bus', who.bus))}"
    return f"{text}."


def supply(results: Results, one: Account) -> Iterator[str]:
    """Sentences on what a consumer gets, when, why, and from where."""
    study, carrier = results.plan.study, one.consumer.carrier
    sources = words.sources(study, one)
    if one.state == IDLE:
        yield "Has no demand during the plan."
    elif one.state == FULL:
        yield f"Gets all its {carrier} throughout the plan, from {sources}."
    else:
        yield from words.shortages(study, results.times, one)
        if FULL in one.states:
            yield f"Otherwise it gets all its {carrier}, from {sources}."
        elif sources:
            yield f"What it gets is from {sources}."
    if inside := results.indoors.get(one.consumer.ref):
        yield f"Indoors it is {inside.words(results.times)}."


def job(results: Results, meg: int) -> Job:
    study, day = results.plan.study, results.day
    net, units, row = net_of(study), problem_of(study).units, results.plan.res_meg.loc[meg]
    if pd.isna(row.bus):
        return Job(f"is not used: {row.note}" if row.note else "is not used")
    unit, site = units.ref.index(("meg", meg)), f"at {label(net, ('bus', row.bus))}"
    works = day.slack[unit] | (day.p_mw[unit] > _NOTHING_MW)
    if not works.any():
        return Job(f"{site} stands by, and feeds nobody unless more fails")
    slack = day.island[day.unit_node[unit], works]  # [step at which it works]
    fed = (one for one in results.consumers if (one.slack[works] == slack).any())
    consumers = tuple(sorted(fed, key=lambda one: (one.consumer.priority, -round(one.share(), 3))))
    beside_it = day.running[:, works] & (day.island[day.unit_node][:, works] == slack)
    heating = np.flatnonzero(units.of_kind("heater") & beside_it.any(axis=1))
    heaters = tuple(units.ref[heater] for heater in heating)
    since = "" if works[0] else f", from {results.times.at(works.argmax() * study.step_h)},"
    verb = "feeds" if unit in slack else f"helps {label(net, units.ref[slack[0]])} to feed"
    whom = "" if consumers or heaters else " no consumer"
    return Job(f"{site}{since} {verb}{whom}", consumers, heaters)
