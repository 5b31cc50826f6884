"""Shares a shortage of heat among consumers of one price, so that none gets too cold needlessly.

The cheapest day serves whoever loses least heat on the way. Here the units' output and all power
stay as they are, no boiler gives more, and nobody of another price gets less. The pipes may then
lose more, and the day's cost has the heat that is shed for that.
"""

from dataclasses import replace

import numpy as np

from ...data import Bools, Floats, Schedule
from ...errors import SolverError
from ...model.compile import Lp, selection
from ...model.heat import TOO_COLD
from ..backend import load
from ..heat.controls import supply_temperatures
from ..heat.mode import NOTHING_MW, Mode, heat_of, too_cold
from ..heat.reading import by_station
from ..heat.warmth import at_risk, coldness, with_coldness
from .serving import Served
from .ties import steadiest, with_moves

_WORTH = 5.0  # MWh of the others' heat, for one that a building lacks below its limit
_BARRED = 1000.0  # the same for taking heat from water that is too cold
_MOVE = 0.02  # the same for a change of a supply temperature, as heat
_GAIN = 1e-4  # of the coldness
_AS_BEFORE = ("in_band", "below", "overload", "dumped", "halted", "stood", "lent")
_NO_MORE = ("boiler", "rise", "fall")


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
    least = coldness(problem, heat.demand_mw * _barred(served, schedule))
    needless = _coldness(served, served.solution.x) > least * (1 + _GAIN) + NOTHING_MW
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
    shed_mw = recourse.plant.values("heat_shed", before)
    chosen = at_risk(problem, shed_mw) & peers[problem.building_station]
    worth = max(price, 1.0)
    lp, outlets = _plant(served, schedule, free), supply_temperatures(recourse)[0]
    now, earlier = (
        selection(own.ravel(), len(lp.cost)) for own in (outlets[:, 1:], outlets[:, :-1])
    )
    lp = with_moves(lp, now - earlier, np.zeros(now.shape[0]), _MOVE * worth * problem.step_h)
    lp = with_coldness(recourse, lp, chosen, _WORTH * worth)
    try:
        x, mode = _in_a_mode(served, lp, free, _BARRED * worth * problem.step_h)
    except SolverError:  # values that are held can miss a limit by the solver's tolerance
        return None
    width = len(day.plant.cost)
    x = np.append(x[:width], before[width:])
    if _coldness(served, x)[chosen].sum() > (1 - _GAIN) * _coldness(served, before)[chosen].sum():
        return None
    cost = served.solution.objective + float(day.plant.cost @ (x - before)[:width])
    return served._replace(solution=replace(served.solution, x=x, objective=cost), mode=mode)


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


def _in_a_mode(served: Served, lp: Lp, free: Bools, bar: float) -> tuple[Floats, Mode]:
    """Open whoever the LP serves, and then close those whose water cannot be kept warm."""
    assert served.mode is not None
    recourse, basis, mode = served.day.recourse, served.day.start(), served.mode
    demand_mw, (height, width) = heat_of(recourse).demand_mw, recourse.plant.lp.matrix.shape
    program, every = load(lp, recourse.solver), np.arange(len(lp.cost))
    program.start_from(
        [*basis.columns[:width], *[None] * (len(lp.cost) - width)],
        [*basis.rows[:height], *[None] * (len(lp.row_lower) - height)],
    )
    wanted, is_priced = free, False
    while True:
        x = program.solve().x
        wanted = wanted & (demand_mw - recourse.plant.values("heat_shed", x) > NOTHING_MW)
        cold = wanted & too_cold(recourse, x)
        wanted = wanted & ~(cold & is_priced)
        mode = replace(mode, open=np.where(free, wanted, mode.open))
        if not cold.any():
            return x, mode
        priced = mode.priced(recourse, lp, np.where(free, bar, 0.0), np.zeros(mode.running.shape))
        is_priced = True
        program.set_bounds(every, priced.lower, priced.upper)
        program.set_costs(every, priced.cost)
