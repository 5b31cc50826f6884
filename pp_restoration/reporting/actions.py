"""What to do, in brief: the stages of the order, where each MEG goes, and what to mind."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listed
from ..inputs.contents import elements_of, net_of, past_of, problem_of
from ..inputs.isolation import lost_grids, unsecured
from ..naming import counted, label, sentence
from ..planning.tables import read_schedule
from ..supply.words import other_notes
from .markup import Html, bullets, join, on_map, table, tag
from .results import Results

_ISOLATING = "isolate"
_MOST_NAMED = 5


def what_to_do(results: Results) -> Iterator[Html]:
    plan = results.plan
    if results.order.empty:
        yield tag("p", "Nothing is to be done: the net stays as it is.")
    else:
        yield bullets(_in_brief(results))
    if len(plan.res_meg):
        yield tag("h3", "Mobile emergency generators (MEGs)")
        yield from _megs(results)
    notes = [*other_notes(plan.notes), *plan.study.warnings]
    if notes:
        yield tag("h3", "Before you start")
        yield bullets(map(sentence, notes))


def _in_brief(results: Results) -> Iterator[Html]:
    study, order = results.plan.study, results.order
    net, first = elements_of(study), order[(order.step == 0) & (order.stage != _ISOLATING)]
    failed = dict.fromkeys(unsecured(study, [*study.damaged, *lost_grids(study)]))
    damage = listed((label(net, ref) for ref in failed), _MOST_NAMED)
    switching = first.action.isin(["open", "close"])
    moves = first.action[switching].value_counts(sort=False)
    for text, rows in (
        (f"Isolate {damage}" if failed else "Secure the net", order[order.stage == _ISOLATING]),
        (
            sentence(" and ".join(f"{verb} {counted(n, 'switch')}" for verb, n in moves.items())),
            first[switching],
        ),
        ("Set up the sources and the loads", first[~switching]),
        ("Follow the schedule through the day", order[order.step > 0]),
    ):
        if len(rows):
            link = tag("a", f"action{'s' * (len(rows) > 1)} {_runs(rows.index)}", href=_row(rows))
            yield join([f"{text}: ", link, "."])
    for number, text in order.instruction[order.action == "disconnect"].items():
        link = tag("a", f"action {number}", href=f"#action-{number}")
        yield join([tag("strong", text.removesuffix(".")), ": ", link, "."])


def _row(rows: pd.DataFrame) -> str:
    return f"#action-{rows.index[0]}"


def _runs(numbers: pd.Index) -> str:
    """Such as "3 to 7, 9"."""
    runs = np.split(numbers.to_numpy(), np.flatnonzero(np.diff(numbers) > 1) + 1)
    return listed(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def _megs(results: Results) -> Iterator[Html]:
    plan, problem = results.plan, problem_of(results.plan.study)
    schedule = read_schedule(problem, plan.res_unit)
    assert schedule is not None
    most_l = problem.units.litres(schedule.on, schedule.high, problem.step_h)
    columns = {
        "meg": "MEG",
        "site": "Site",
        "arrival": "Arrives",
        "runs": "Runs",
        "rating": "Rating (MW)|g",
        "peak": "Peak (MW)|.3f",
        "fuel": "Fuel (L)|,.0f",
        "most": "With reserve (L)|,.0f",
        "tank": "Available (L)|,.0f",
    }
    rows = pd.DataFrame([_meg(results, meg, most_l) for meg in plan.res_meg.index])
    yield table(rows.reindex(columns=list(columns)), columns, kind="cards")
    if plan.res_meg.bus.notna().any():
        text = (
            f"The MEGs burn {plan.res_meg.fuel_l.sum():,.0f} L with no further failures. “With "
            "reserve” is what a MEG burns at the top of its reserve band, before network losses."
        )
        yield tag("p", tag("small", text))


def _meg(results: Results, meg: int, most_l: np.ndarray) -> dict[str, Any]:
    net, units = net_of(results.plan.study), problem_of(results.plan.study).units
    row, name = results.plan.res_meg.loc[meg], label(net, ("meg", meg))
    known = {"meg": name, "rating": net.meg.at[meg, "max_p_mw"]}
    if pd.isna(row.bus):
        return known | {"site": f"Leave unused: {row.note}"}
    unit = units.ref.index(("meg", meg))
    past = past_of(results.plan.study)
    place = past.places.get(meg) if past else None
    arrival = results.times.at(row.arrival_h) if np.isfinite(row.arrival_h) else None
    running = results.day.running[unit]
    runs = results.times.outage(running, np.zeros_like(running))  # the plan's end does not stop it
    return known | {
        "meg": on_map(name, f"meg {meg}"),
        "site": tag("strong", label(net, ("bus", row.bus))),
        "arrival": "is there" if place and place.connected and place.bus == row.bus else arrival,
        "runs": f"from {runs}" if runs else "never",
        "peak": row.peak_mw,
        "fuel": row.fuel_l,
        "most": max(most_l[unit], row.fuel_l),
        "tank": units.fuel_l[unit] if np.isfinite(units.fuel_l[unit]) else "no limit",
    }
