"""When each consumer is back: as planned, and in 9 storms of 10."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..data import Bools, Floats
from ..inputs.start import with_clock_time
from ..inputs.study import Study
from ..planning.chained import Chained
from ..planning.recovery import step_after
from ..supply.accounts import Account
from ..times import is_ongoing
from .delays import Delays, Storm
from .outlook import Back, Outlook
from .timetable import Repair

_STORMS = 400
_KEPT = 0.9
_NEVER = Back(*np.array([[np.inf], [np.inf], [0.0]]))  # for a consumer that is no load


def consumer_table(study: Study, chained: Chained, late_steps: Floats) -> pd.DataFrame:
    """`Recovery` describes the columns."""
    rows = []
    for one, from_grid in zip(chained.accounts, chained.from_grid, strict=True):
        who, energies = (
            one.consumer,
            (study.step_h * mw.sum() for mw in (one.demand_mw, one.served_mw)),
        )
        waits = one.short | (~from_grid & ~one.idle)
        grid_step = back_step(waits, one.idle) if who.carrier == "power" else np.nan
        steps = back_step(one.short, one.unsettled), grid_step
        rows.append(
            (who.carrier, *who.ref, who.name, who.priority, customers_of(one), *energies, *steps)
        )
    columns = ["carrier", "element_type", "element", "name", "priority", "customers"]
    table = pd.DataFrame(
        rows, columns=[*columns, "demand_mwh", "served_mwh", "back_h", "grid_back_h"]
    )
    table.insert(len(table.columns) - 1, "back_late_h", late_steps)
    for name in ("back", "back_late", "grid_back"):
        table[f"{name}_h"] = study.step_h * table[f"{name}_h"].astype(float).replace(np.inf, np.nan)
        table = with_clock_time(table, study.start, f"{name}_time", table[f"{name}_h"])
    return table


def customers_of(one: Account) -> float:
    """A consumer that states none counts as one."""
    return 1.0 if np.isnan(one.customers) else one.customers


def back_step(short: Bools, unsettled: Bools) -> float:
    if not short.any():
        return 0.0
    return np.inf if is_ongoing(short, unsettled) else float(np.flatnonzero(short)[-1] + 1)


def late_steps(
    study: Study,
    repairs: Sequence[Repair],
    outlook: Outlook,
    chained: Chained,
    spread: float,
    seed: int,
) -> Floats:
    """[consumer] Each is followed through the storms by what its planned return waits for."""
    accounts, rng = chained.accounts, np.random.default_rng(seed)
    back = np.array([back_step(one.short, one.unsettled) for one in accounts])
    row = np.array([outlook.row.get(one.consumer.ref, -1) for one in accounts], dtype=np.int64)

    def own(found: Back) -> Back:
        return Back(
            *(np.append(steps, none)[row] for steps, none in zip(found, _NEVER, strict=True))
        )

    used_from = np.array([step_after(study, one.done_h) for one in repairs])
    firsts = np.unique([0, *used_from])
    link = np.searchsorted(firsts, back, side="right") - 1
    planned, delays, found = own(outlook.planned), Delays(study, repairs, outlook.is_urgent), []
    for _ in range(_STORMS):
        out_from, out_until = _in_steps(study, delays.storm(spread, rng), len(repairs))
        begins = np.zeros(len(firsts))
        np.maximum.at(begins, np.searchsorted(firsts, used_from), out_until[: len(repairs)])
        real = own(outlook.back(out_from, out_until))
        found.append(_back_in_storm(back, planned, real, (begins - firsts)[link]))
    return np.maximum(back, np.quantile(found, _KEPT, axis=0, method="inverted_cdf"))


def _back_in_storm(back: Floats, planned: Back, real: Back, plan_delay: Floats) -> Floats:
    """One that waits neither for a path nor for capacity, as for a MEG that is freed or for heat,
    is as late as the plan that brings it back. But it needs no plan once the grid has room."""
    needs_path = np.where(planned.joined < back, real.joined, 0.0)
    at_latest = np.where(planned.ample > back, real.ample, np.inf)
    with_plan = np.minimum(np.maximum(back + plan_delay, needs_path), at_latest)
    waits_for = [planned.joined == back, planned.ample == back]
    return np.maximum(np.select(waits_for, [real.joined, real.ample], with_plan), real.rejoined)


def _in_steps(study: Study, storm: Storm, repairs: int) -> tuple[Floats, Floats]:
    until = np.ceil(storm.until_h / study.step_h - 1e-6).clip(0)
    until[:repairs] = until[:repairs].clip(1)
    return np.round(storm.from_h / study.step_h), until
