"""Shares a shortage of heat among consumers of one price, so that none gets too cold needlessly.

The cheapest day serves whoever loses least heat on the way. Here the units' output and all power
stay as they are, no boiler gives more, and nobody of another price gets less. The pipes may then
lose a little more, and the day's cost has the heat that is shed for that.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ...data import Bools, Floats, Ints, Schedule
from ...errors import SolverError
from ...model.compile import Compiled, Lp, selection
from ...model.heat import TOO_COLD
from ...model.stages import HEAT_VARIABLES, TANK_VARIABLES
from ..backend import load
from ..heat.controls import supply_temperatures
from ..heat.mode import Mode, heat_of, too_cold
from ..heat.reading import by_station
from ..heat.warmth import at_risk, coldness, too_cold_k, urgency, with_coldness
from ..recourse import Recourse
from .serving import Served
from .ties import steadiest, with_moves

_WORTH = 10.0  # MWh of the others' heat, for one that a building lacks below its limit
_BARRED = 10.0  # the same for water that is too cold; more would waste heat on keeping it warm
_FIRMER = 3.0
_MOVE = 0.02  # the same for a change of what a consumer lacks, or of a supply temperature
_GAIN = 1e-4  # of the coldness
_NOTABLE_K = 0.1  # for a building that is too cold anyway
_AS_BEFORE = ("in_band", "below", "overload", "dumped", "halted", "stood", "lent")
_NO_MORE = ("boiler", "rise", "fall")
_OF_HEAT = (*HEAT_VARIABLES, *TANK_VARIABLES)
_MOST_KNOWN = 100

# Many days have the same heat, whatever their margins and whatever fails elsewhere.
_known: WeakKeyDictionary[Compiled, dict[tuple, tuple[Floats, Mode] | None]] = WeakKeyDictionary()


def shared(served: Served, schedule: Schedule, over: int) -> Served:
    """The dearest consumers come first. The first `over` steps have passed."""
    if not _prices_to_share(served, schedule):
        return served
    served = steadiest(served, schedule)._replace(is_steady=True)
    for price in _prices_to_share(served, schedule):
        served = _shared_at(price, served, schedule, over) or served
    return served


def _barred(served: Served, schedule: Schedule) -> Bools:
    """[station, step] where no heat can be taken, for a lack of power or of flow."""
    assert served.mode is not None
    day = served.day
    dark = day.recourse.problem.dark_share(day.live(schedule)) > 0
    return dark | ~by_station(day.recourse, served.mode.running)


def _prices_to_share(served: Served, schedule: Schedule) -> list[float]:
    """Those of the buildings that are colder than they would be with all that can reach them."""
    problem, heat = served.day.recourse.problem, heat_of(served.day.recourse)
    if not problem.buildings:
        return []
    least_k = too_cold_k(problem, heat.demand_mw * _barred(served, schedule))
    below_k = too_cold_k(problem, served.day.recourse.plant.values("heat_shed", served.solution.x))
    needless = (below_k > least_k + np.where(least_k > 0, _NOTABLE_K, 1e-6)).any(axis=1)
    return sorted({*heat.price[problem.building_station[needless]].tolist()}, reverse=True)


def _coldness(served: Served, x: Floats) -> Floats:
    recourse = served.day.recourse
    return coldness(recourse.problem, recourse.plant.values("heat_shed", x))


def _shared_at(price: float, served: Served, schedule: Schedule, over: int) -> Served | None:
    """None if it gains nothing. Water that has stood is only known for what was done before, so
    all stays as it is until a pump's last restart."""
    assert served.mode is not None
    day, before, mode = served.day, served.solution.x, served.mode
    recourse, problem, heat = day.recourse, day.recourse.problem, heat_of(day.recourse)
    first = np.nonzero(day.pump_times.restarts_in(mode.running))[1].max(initial=over)
    peers = (heat.price == price) & ~heat.is_source
    free = peers[:, None] & (np.arange(problem.steps) >= first) & ~_barred(served, schedule)
    columns = np.concatenate([recourse.plant.columns[name] for name in _OF_HEAT], axis=None)
    columns = columns[columns >= 0]
    key = price, free.tobytes(), mode.key, (before[columns].round(6) + 0.0).tobytes()
    if key not in (known := _known.setdefault(recourse.plant, {})):
        if len(known) >= _MOST_KNOWN:
            known.clear()
        known[key] = _warmer(price, served, _plant(served, schedule, free), free)
    if (found := known.get(key)) is None:
        return None
    x = before.copy()
    x[columns] = found[0][columns]
    cost = served.solution.objective + float(day.plant.cost[columns] @ (x - before)[columns])
    return served._replace(solution=replace(served.solution, x=x, objective=cost), mode=found[1])


def _warmer(price: float, served: Served, lp: Lp, free: Bools) -> tuple[Floats, Mode] | None:
    recourse, before = served.day.recourse, served.solution.x
    problem, worth, outlets = recourse.problem, max(price, 1.0), supply_temperatures(recourse)[0]
    shed_mw = recourse.plant.values("heat_shed", before)
    chosen = at_risk(problem, shed_mw) & free[problem.building_station].any(axis=1)
    lp = _steadied(lp, outlets, _MOVE * worth * problem.step_h)
    if not recourse.coarse:  # among many consumers it takes too long
        shed = recourse.plant.columns["heat_shed"][free.any(axis=1)]
        lp = _steadied(lp, shed, _MOVE * worth * problem.step_h)
    lp = with_coldness(recourse, lp, chosen, _WORTH * worth, shed_mw)
    bar = np.where(free, _BARRED * worth * problem.step_h * urgency(problem.steps), 0.0)
    was = _coldness(served, before)[chosen].sum()
    for mode in _modes(served, free):
        with suppress(SolverError):  # values that are held can miss a limit by the tolerance
            x, kept = _in_a_mode(recourse, lp, mode, bar)
            if _coldness(served, x)[chosen].sum() < (1 - _GAIN) * was:
                return x, kept
    return None


def _steadied(lp: Lp, columns: Ints, price: float) -> Lp:
    """With a price on each change of `columns` [row, step] from one step to the next."""
    now, before = (
        selection(own.ravel(), len(lp.cost)) for own in (columns[:, 1:], columns[:, :-1])
    )
    return with_moves(lp, now - before, np.zeros(now.shape[0]), price)


def _modes(served: Served, free: Bools) -> Iterator[Mode]:
    """First with those opened that get too cold just by being closed, and then as it is."""
    assert served.mode is not None
    mode, problem, heat = served.mode, served.day.recourse.problem, heat_of(served.day.recourse)
    closed = free & ~mode.open & (heat.demand_mw > 0)
    if len(harmed := np.nonzero(too_cold_k(problem, heat.demand_mw * closed))[0]):
        reopened = np.isin(np.arange(len(heat)), problem.building_station[harmed])
        yield replace(mode, open=mode.open | (closed & reopened[:, None]))
    yield mode


def _plant(served: Served, schedule: Schedule, free: Bools) -> Lp:
    """The plant in which only the `free` [station, step] may get less, and be opened or closed."""
    day, x = served.day, served.solution.x
    plant, solved = day.recourse.plant, day.within(schedule)
    columns, width = plant.columns, len(plant.lp.cost)
    lower, upper = np.minimum(solved.lower, x)[:width], np.maximum(solved.upper, x)[:width]
    lp = replace(day.plant, lower=lower, upper=upper)
    for name in _AS_BEFORE:
        lp = lp.changed(columns[name], lower=x[columns[name]], upper=x[columns[name]])
    for own in (*(columns[name] for name in _NO_MORE), columns["heat_shed"][~free]):
        lp = lp.changed(own, upper=x[own])
    lp = lp.changed(columns["content"][:, -1], lower=x[columns["content"][:, -1]])
    for own in (columns[name][free] for name in ("heat_shed", *TOO_COLD)):
        lp = lp.changed(own, lower=0.0, upper=plant.lp.upper[own])
    return lp


def _in_a_mode(recourse: Recourse, lp: Lp, mode: Mode, bar: Floats) -> tuple[Floats, Mode]:
    """Those are closed whose water stays too cold even at the price `bar` [station, step]. It then
    rises, so that the others are kept warm."""
    program, columns = load(lp, recourse.solver, cold=True), np.arange(len(lp.cost))
    while True:
        priced = mode.priced(recourse, lp, bar, np.zeros(mode.running.shape))
        program.set_bounds(columns, priced.lower, priced.upper)
        program.set_costs(columns, priced.cost)
        x = program.solve().x
        if not (cold := mode.open & (bar > 0) & too_cold(recourse, x)).any():
            return x, mode
        mode, bar = replace(mode, open=mode.open & ~cold), bar * _FIRMER
