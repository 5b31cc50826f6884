"""Heat storage tanks. A tank is charged by its own plant, and discharges through it."""

from collections.abc import Callable

import pyomo.environ as pyo

from ..data import Problem


def add_tanks(b: pyo.Block, problem: Problem) -> None:
    """`drawn` is the MW that a tank gives, and `content` what it holds at the end of the step."""
    tanks, steps = problem.tanks, range(problem.steps)
    every, most_mw = range(len(tanks)), problem.tank_limit_mw
    b.drawn = pyo.Var(every, steps, bounds=lambda _, k, _t: (-most_mw[k], most_mw[k]))
    b.content = pyo.Var(every, steps, bounds=lambda _, k, _t: (0, tanks[k].capacity_mwh))
    b.tank_balance = pyo.Constraint(pyo.Any)
    for k, t in b.content:
        kept = tanks[k].kept * (b.content[k, t - 1] if t else tanks[k].content_mwh)
        b.tank_balance[k, t] = b.content[k, t] == kept - problem.step_h * b.drawn[k, t]


def add_no_cooling(
    b: pyo.Block, problem: Problem, added: Callable[[int, int], pyo.Expression]
) -> None:
    """No tank takes heat out of the returning water."""
    sources = sorted(set(problem.tank_source.tolist()) - {-1})
    b.no_cooling = pyo.Constraint(
        sources, range(problem.steps), rule=lambda _, a, t: added(a, t) >= 0
    )


def tank_heat(b: pyo.Block, problem: Problem, source: int, t: int) -> pyo.Expression:
    return sum(b.drawn[k, t] for k, own in enumerate(problem.tank_source) if own == source)
