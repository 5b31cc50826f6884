"""The first stage for given MEG sites: commitment and reserve bands, (23)-(36)."""

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ..data import Bools, Floats, Problem, Schedule

_ROUNDING = 1e-5  # of a unit's size, or of 1 MW


def add_schedule(m: pyo.Block, problem: Problem, reserve_share: float = 0.0) -> None:
    """Add `present`, `on`, `low`, `high` and their `schedule_cost`."""
    units, steps = range(len(problem.units)), range(problem.steps)
    ceiling = problem.units.p_max * problem.units.banded[:, None]
    m.on = pyo.Var(units, steps, within=pyo.Binary)
    m.low = pyo.Var(units, steps, bounds=lambda _, u, t: (0, ceiling[u, t]))
    m.high = pyo.Var(units, steps, bounds=lambda _, u, t: (0, ceiling[u, t]))
    m.present = pyo.Var(range(problem.units.megs), steps, bounds=(0, 1))
    switched = np.flatnonzero(problem.units.committed).tolist()
    m.start = pyo.Var(switched, steps, bounds=(0, 1))
    m.stop = pyo.Var(switched, steps, bounds=(0, 1))
    _availability(m, problem)
    _start_and_stop(m, problem)
    _minimum_times(m, problem)
    _band_limits(m, problem)
    _ramps(m, problem)
    _owed_times(m, problem)
    _first_ramps(m, problem)
    _fuel(m, problem)
    m.schedule_cost = pyo.Expression(
        expr=_cost(m, problem) + _reserve_requirement(m, problem, reserve_share)
    )


def broken_rules(
    problem: Problem, schedule: Schedule, present: Bools
) -> dict[tuple[str, int], int]:
    """The first step at which a schedule breaks each family of rows, by family and unit."""
    m = pyo.ConcreteModel()
    add_schedule(m, problem)
    change = np.diff(schedule.on, axis=1, prepend=problem.units.initially_on[:, None])
    given = {"present": present, "start": change.clip(0), "stop": (-change).clip(0)}
    for name, values in (vars(schedule) | given).items():
        for at, variable in m.component(name).items():
            variable.set_value(float(values[at]), skip_validation=True)
    rounding = _ROUNDING * problem.units.p_max.max(axis=1).clip(1, 1e4)
    broken: dict[tuple[str, int], int] = {}
    for row in m.component_data_objects(pyo.Constraint):
        if (excess := -row.slack()) > _ROUNDING:
            unit, step = max(variable.index() for variable in identify_variables(row.body))
            if excess > rounding[unit]:
                broken.setdefault((row.parent_component().name, unit), step)
    return broken


def _availability(m: pyo.Block, problem: Problem) -> None:
    """A MEG runs only once it is at its site. A unit with no reason to stop runs when it can."""
    m.availability = pyo.Constraint(pyo.Any)
    stoppable = problem.units.stoppable
    for (u, t), on in m.on.items():
        present = m.present[u, t] if u < problem.units.megs else 1
        m.availability[u, t] = on <= present if stoppable[u] else on == present


def _start_and_stop(m: pyo.Block, problem: Problem) -> None:
    """(24); (25) follows from the minimum times."""
    m.start_and_stop = pyo.Constraint(pyo.Any)
    for u, t in m.start:
        before = m.on[u, t - 1] if t else int(problem.units.initially_on[u])
        m.start_and_stop[u, t] = m.start[u, t] - m.stop[u, t] == m.on[u, t] - before


def _minimum_times(m: pyo.Block, problem: Problem) -> None:
    """(26) and (27), in their standard form."""
    m.minimum_times = pyo.Constraint(pyo.Any)
    for u, t in m.start:
        up = range(max(0, t + 1 - max(1, problem.units.min_up[u])), t + 1)
        down = range(max(0, t + 1 - max(1, problem.units.min_down[u])), t + 1)
        m.minimum_times[u, t, "up"] = sum(m.start[u, s] for s in up) <= m.on[u, t]
        m.minimum_times[u, t, "down"] = sum(m.stop[u, s] for s in down) <= 1 - m.on[u, t]


def _band_limits(m: pyo.Block, problem: Problem) -> None:
    """(30), (33) and (36)."""
    m.band_limits = pyo.Constraint(pyo.Any)
    units = problem.units
    for u in np.flatnonzero(units.banded).tolist():
        for t in range(problem.steps):
            m.band_limits[u, t, "low"] = m.low[u, t] >= units.p_min[u] * m.on[u, t]
            m.band_limits[u, t, "order"] = m.low[u, t] <= m.high[u, t]
            m.band_limits[u, t, "high"] = m.high[u, t] <= units.p_max[u, t] * m.on[u, t]


def _ramps(m: pyo.Block, problem: Problem) -> None:
    """(28), (29), (31), (32), (34), (35): any point of a band reaches any point of the next."""
    m.ramps = pyo.Constraint(pyo.Any)
    units = problem.units
    for u in np.flatnonzero(units.banded & np.isfinite(units.ramp_mw)).tolist():
        for t in range(1, problem.steps):
            start, stop = (m.start[u, t], m.stop[u, t]) if (u, t) in m.start else (0, 0)
            ramp = units.ramp_mw[u] * (m.on[u, t] - start)
            rise, fall = m.high[u, t] - m.low[u, t - 1], m.high[u, t - 1] - m.low[u, t]
            m.ramps[u, t, "up"] = rise <= ramp + units.p_max[u, t] * start
            m.ramps[u, t, "down"] = fall <= ramp + units.p_max[u, t - 1] * stop


def _owed_times(m: pyo.Block, problem: Problem) -> None:
    """(26) and (27) for a start or a stop that an earlier plan has made."""
    m.owed_times = pyo.Constraint(pyo.Any)
    units = problem.units
    for u in np.flatnonzero(units.stoppable).tolist():
        stays = m.present[u, 0] if u < units.megs else 1
        for t in range(min(units.owed[u], problem.steps)):
            m.owed_times[u, t] = m.on[u, t] >= stays if units.initially_on[u] else m.on[u, t] <= 0


def _first_ramps(m: pyo.Block, problem: Problem) -> None:
    """A unit that runs reaches all of its first band, as far as its own limits allow."""
    m.first_ramps = pyo.Constraint(pyo.Any)
    units, later = problem.units, np.arange(problem.steps)
    for u in np.flatnonzero(units.banded & np.isfinite(units.last_mw + units.ramp_mw)).tolist():
        last, ramp = units.last_mw[u], units.ramp_mw[u]
        m.first_ramps[u, "up"] = m.high[u, 0] <= max(last + ramp, units.p_min[u])
        if (least := min(units.first_floor_mw[u], (units.p_max[u] + ramp * later).min())) > 0:
            m.first_ramps[u, "down"] = m.low[u, 0] >= least * m.on[u, 0]


def _fuel(m: pyo.Block, problem: Problem) -> None:
    """The fuel lasts at the top of every band, so no strike can exhaust it."""
    m.fuel = pyo.Constraint(pyo.Any)
    units = problem.units
    for u in np.flatnonzero(np.isfinite(units.fuel_l)).tolist():
        per_hour = sum(
            units.idle_l_per_h[u] * m.on[u, t] + units.l_per_mwh[u] * m.high[u, t]
            for t in range(problem.steps)
        )
        if scale := units.idle_l_per_h[u] + units.l_per_mwh[u]:  # keeps the row near MW
            m.fuel[u] = per_hour / scale <= units.fuel_l[u] / problem.step_h / scale


def _reserve_requirement(m: pyo.Block, problem: Problem, share: float) -> pyo.Expression:
    """The deterministic method's rule: bands as wide as a share of the load that can be served.

    Ramps may put the rule out of reach, so a shortfall is priced like shed load.
    """
    if not share:
        return 0.0
    units, load = problem.units, reserve_base_mw(problem)
    makers = np.flatnonzero(units.banded & (units.sign > 0)).tolist()
    m.shortfall = pyo.Var(range(problem.steps), within=pyo.NonNegativeReals)
    m.reserve = pyo.Constraint(pyo.Any)
    for t in range(problem.steps):
        width = sum(m.high[u, t] - m.low[u, t] for u in makers)
        m.reserve[t] = width + m.shortfall[t] >= share * load[t]
    return problem.top_price * problem.step_h * sum(m.shortfall.values())


def reserve_base_mw(problem: Problem) -> Floats:
    """[step] the load that the generators with bands could serve."""
    units, loads = problem.units, problem.loads
    capacity = units.p_max[units.banded & (units.sign > 0)].sum(axis=0)
    return np.minimum(loads.p_mw[~loads.feeds].sum(axis=0), capacity)


def _cost(m: pyo.Block, problem: Problem) -> pyo.Expression:
    """(23)."""
    units, hours = problem.units, problem.step_h
    switching = pyo.quicksum(
        units.start_cost[u] * m.start[u, t]
        + units.stop_cost[u] * m.stop[u, t]
        + units.no_load_cost[u] * hours * m.on[u, t]
        for u, t in m.start
    )
    reserve = pyo.quicksum(
        units.reserve_cost[u] * hours * (m.high[u, t] - m.low[u, t]) for u, t in m.high
    )
    return switching + reserve
