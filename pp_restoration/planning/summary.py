"""A plan in words: the critical consumers, what to do, who has supply, and how sure it is."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ..errors import RestorationError, listed
from ..inputs.contents import net_of, net_with, problem_of
from ..inputs.study import Study
from ..naming import counted, named, sentence
from ..supply import words
from ..supply.accounts import FULL, NONE, Account, percent, worst_first
from ..supply.indoor import cold_lines
from ..supply.news import changes, news
from .calm import Calm, calm_of
from .plan import Plan
from .proofs import EDITED, cost_lines, physics_lines

_WIDTH = 96
_MOST_SHORT = 15
_MOST_NAMED = 12
_MOST_BUSES = 24
_STATUS = {
    "optimal": "proven optimal",
    "time_limit": "the best found within the time limit",
    "interrupted": "the best found until it was interrupted",
    "feasible": "the best found, not proven optimal",
}


def summary(plan: Plan, to_do: list[str]) -> str:
    study = plan.study
    title = f"Restoration plan{f' for {study.name}' if study.name else ''}"
    start = f" from {study.start:%a %Y-%m-%d %H:%M %Z}".rstrip() if study.start else ""
    horizon = f"{counted(study.steps, 'step')} of {study.step_h:g} h{start}"
    status = _STATUS.get(plan.status, plan.status)
    if plan.status == "feasible" and plan.options.get("from_model"):
        status = "the solution of a model, not proven optimal"
    lines = [f"{title} ({plan.method}, {horizon}): {status}"]
    try:
        calm = calm_of(plan)
    except RestorationError:  # `to_do` says why it cannot be carried out
        new, cold, critical, supply = [*news(study)], [], [], []
    else:
        new, critical = [*_news(study, calm.accounts)], [*_critical(study, calm.accounts)]
        cold = [*cold_lines(study, calm.accounts, _MOST_NAMED)]
        supply = [*_islands(study, calm), *_totals(study, calm.accounts)]
    for heading, rows in (
        ("WARNING", _warnings(plan)),
        ("News", new),
        ("Too cold indoors, with no further failures", cold),
        ("Critical consumers, with no further failures", critical),
        ("Do", to_do),
        ("Supply, with no further failures", supply),
        ("Expected cost", (line for line in cost_lines(plan) if line != EDITED)),
        ("AC power flow", physics_lines(plan)),
        ("Notes", _notes(plan)),
    ):
        wrapped = [
            textwrap.fill(row, _WIDTH, initial_indent="  ", subsequent_indent="      ")
            for row in rows
        ]
        lines += ["", heading, *wrapped] if wrapped else []
    return "\n".join(lines)


def _warnings(plan: Plan) -> Iterator[str]:
    if plan.status == "edited":
        yield EDITED
    if plan.holds_in_ac is False:
        yield "This plan breaks limits in the AC power flow. Do not switch it as it stands"


def _news(study: Study, accounts: list[Account]) -> Iterator[str]:
    yield from news(study)
    if found := changes(study, accounts):
        yield f"{found.headline}, against the earlier plan"


def _critical(study: Study, accounts: list[Account]) -> Iterator[str]:
    """Those of priority 1: first who goes short and why, then what feeds the others."""
    short = list(words.shortfall_notes(study, accounts))
    yield from short[:_MOST_SHORT]
    if len(short) > _MOST_SHORT:
        yield f"{len(short) - _MOST_SHORT} more of priority 1 go short; outages(plan) has them all"
    supplied = defaultdict(list)
    for one in accounts:
        if one.is_critical and one.state == FULL:
            supplied[words.sources(study, one)].append(one.consumer.label)
    for sources, names in supplied.items():
        yield f"Fully supplied by {sources}: {listed(names, _MOST_NAMED)}"


def _islands(study: Study, calm: Calm) -> Iterator[str]:
    problem, buses = problem_of(study), len(net_of(study).bus)
    slack = np.where(problem.grid.bus >= 0, calm.day.first_slack, -1)
    for unit in dict.fromkeys(slack[slack >= 0].tolist()):
        name = words.source_name(study, problem.units.ref[unit]).removeprefix("the ")
        own = problem.grid.bus[slack == unit]
        which = f" ({listed(own, _MOST_BUSES)})" if len(own) <= _MOST_BUSES else ""
        yield f"{sentence(name)}: {counted(len(own), 'bus')}{which}"
    if dead := buses - int((slack >= 0).sum()):
        yield f"De-energised: {dead} of {buses} buses"


def _totals(study: Study, accounts: list[Account]) -> Iterator[str]:
    def group_of(one: Account) -> tuple[bool, int]:
        return one.consumer.carrier == "heat", one.consumer.priority

    for (_, priority), group in groupby(sorted(worst_first(accounts), key=group_of), group_of):
        own = list(group)
        demand, served = study.step_h * np.sum([(a.demand_mw, a.served_mw) for a in own], (0, 2))
        line = f"{sentence(own[0].consumer.carrier)}, priority {priority}: {served:.4g} of "
        line += f"{demand:.4g} MWh ({percent(served / max(demand, 1e-12))})"
        dark = sorted(one.consumer.ref for one in own if one.state == NONE)
        names = [
            named(net_with(study, (table, 0)), table, [index for _, index in refs], _MOST_NAMED)
            for table, refs in groupby(dark, key=lambda ref: ref[0])
        ]
        if len(dark) > _MOST_NAMED:
            names = [f"{len(dark)} of {len(own)} consumers"]
        yield f"{line}; without supply: {'; '.join(names)}" if names else line


def _notes(plan: Plan) -> Iterator[str]:
    yield from words.other_notes(plan.notes)
    yield from plan.study.warnings
    if plan.study.assumptions:
        yield f"Read the {len(plan.study.assumptions)} assumptions in plan.study.assumptions"
