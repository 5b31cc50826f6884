"""The master problem (61): the best plan against the strikes that are known so far."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data import Decision, Strike
from ...model.compile import compile_model
from ...model.joint import DECISION, decision_from, decision_shapes, decision_values
from ..backend import takes_large_programmes
from ..candidate import Candidate
from ..clock import OutOfTime
from ..decomposition import decompose
from ..incumbent import Incumbent
from ..milp import MOST_COEFFICIENTS, Milp
from ..run import Run
from ..search.first_plan import Start
from .mip import solve_mip

_MOST_COEFFICIENTS = {"highs": 20_000, "gurobi": MOST_COEFFICIENTS}  # of a master as one MILP
_WHOLE_SHARE = 0.9  # of the time left: a MILP that is cut off would have to begin again
_DECOMPOSED_SHARE = 0.4
_LAST_SHARE = 0.8


class Proposal(NamedTuple):
    """What a master has found. It has no decision if the time ran out before it had any."""

    decision: Decision | None
    beta: float
    bound: float  # proven for the whole problem, since the strikes are a part of its support
    is_last: bool = False  # the time left is too short for another
    is_cut_off: bool = False  # by its share of the time, before it reached its gap


def is_one_milp(run: Run, plan: Candidate, strikes: Sequence[Strike]) -> bool:
    """Whether the solver can branch on the master as the paper writes it."""
    size = Milp(plan.model, run.space.choices()).coefficients(len(strikes))
    solver = plan.model.recourse.solver
    return size <= _MOST_COEFFICIENTS[solver if takes_large_programmes(solver) else "highs"]


def solve_whole(run: Run, plan: Candidate, strikes: Sequence[Strike], gap: float) -> Proposal:
    """As one MILP, which starts from `plan` and has its margins."""
    problem, choices = plan.model.problem, run.space.choices()
    milp = Milp(plan.model, choices, 2 * abs(plan.objective) + 1)
    master = compile_model(milp.over(strikes), decision_shapes(problem) | {"beta": ()})
    known, start = decision_values(problem, plan.decision), []
    for name in ("site", "closed", "on"):
        exists = master.columns[name] >= 0
        start.append((master.columns[name][exists], known[name][exists]))
    columns, values = map(np.concatenate, zip(*start, strict=True))
    clock = run.clock.part(_WHOLE_SHARE * run.clock.left)
    solution = solve_mip(master.lp, plan.model.recourse.solver, gap, clock, (columns, values))
    bound = min(solution.bound, milp.trusted)
    if not len(solution.x):
        return Proposal(None, 0.0, bound, is_last=True)
    found = decision_from({name: master.values(name, solution.x) for name in DECISION}, choices)
    decision = replace(found, layout=run.space.tidy(found.layout))
    beta = max(master.values("beta", solution.x).item(), 0.0)
    return Proposal(decision, beta, bound, is_last=not solution.optimal)


def solve_decomposed(
    run: Run, plan: Candidate, strikes: Sequence[Strike], gap: float, last: bool = False
) -> Proposal:
    """Layout by layout, as the default algorithm would if nothing but these strikes could happen.

    The MILP's relaxation is weak until the sites and the switches are fixed, so those come first.
    """
    model = replace(plan.model, ambiguity=plan.model.ambiguity.only(strikes))
    clock = run.clock.part((_LAST_SHARE if last else _DECOMPOSED_SHARE) * run.clock.left)
    own = Incumbent(clock, gap)
    start = Start(plan.layout, plan.decision.schedule, plan.margins)
    with suppress(OutOfTime):
        decompose(replace(run, model=model, clock=clock, tolerance=gap, ac=False), own, start)
    cut_off = clock.left <= 0
    return Proposal(own.best.decision, own.best.worst.beta, own.lower, last and cut_off, cut_off)
