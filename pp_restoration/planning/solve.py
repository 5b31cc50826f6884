"""`solve`."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from ..choices import ALGORITHMS, SOLVERS
from ..data import Margins
from ..errors import Findings
from ..inputs.checks import check_whole, is_number
from ..inputs.contents import problem_of, require_study
from ..inputs.study import Study
from ..solver.ccg.generation import generate
from ..solver.clock import Clock, OutOfTime
from ..solver.decomposition import decompose
from ..solver.incumbent import Incumbent
from .assemble import assemble, cost_of_margins
from .options import (
    Formulation,
    SolveOptions,
    check_choice,
    check_client,
    check_time_limit,
    formulate,
)
from .plan import Plan
from .starts import Starts, starts_of


def solve(
    study: Study,
    *,
    method: str = "dro",
    confidence: float | None = None,
    radius_h: float | None = None,
    max_failures: int | None = None,
    max_outage_h: float | None = None,
    gap: float = 0.001,
    time_limit_s: float = 270.0,
    solver: str = "highs",
    algorithm: str = "decomposition",
    seed: int = 0,
    progress: bool = True,
    meg_buses: Mapping[Any, Any] | None = None,
    reconfigure: bool = True,
    parallel_megs: bool = False,
    ac_margins: bool = True,
    start_from: Plan | Sequence[Plan] | None = None,
    client: Any = None,
    on_plan: Callable[[Plan], None] | None = None,
) -> Plan:
    """Plan the restoration. At the time limit, or on Ctrl-C, returns the best plan so far.

    Args:
        study: What to restore.
        method: Plan for the worst distribution near the history ("dro"), for the history itself
            ("stochastic"), for the worst single day ("robust"), or for the history's average day
            with 5 % reserve ("deterministic").
        confidence: Sets the radius by the paper's formula. 0.95 by default.
        radius_h: The Wasserstein radius θ in line-hours, in place of `confidence`.
        max_failures: The most failures in a day (k). By default the study's, else the history's.
        max_outage_h: The most line-hours out of service in a day (Γ). By default the study's,
            else the history's mean.
        gap: The relative gap at which the plan counts as optimal.
        time_limit_s: Wall-clock seconds. A first plan is always finished.
        solver: "highs" or "gurobi".
        algorithm: "decomposition", or the paper's column-and-constraint generation, "ccg".
        seed: Seeds the layout search.
        progress: Print a line whenever the plan or a bound improves.
        meg_buses: Fixed sites, as {meg: bus} by index or name. A bus of None keeps a MEG
            unused. Other MEGs are still placed freely.
        reconfigure: If False, nothing is switched but to isolate the damage and the lost grids.
        parallel_megs: Let several MEGs run in one microgrid.
        ac_margins: Check the plan by AC power flow, and tighten the margins until it holds.
        start_from: An earlier plan, or a list of them. Their studies may differ, for instance in
            damage. The result is no dearer than any whose layout this study allows.
            A study from `advance` starts from the plan that it follows.
        client: A Dask `distributed.Client` to run on.
        on_plan: Called with each better plan, for instance to save it.

    Raises:
        InputError: If an option cannot be used.
        SolverError: If the solver is missing or has no licence.
    """
    options = SolveOptions.among(locals())
    require_study(study)
    return solved(study, check_options(study, options), options, starts_of(study, start_from))


def solved(study: Study, formulation: Formulation, options: SolveOptions, starts: Starts) -> Plan:
    limit_s = options.time_limit_s
    clock = Clock(limit_s)

    def on_change(incumbent: Incumbent) -> None:
        if options.progress:
            show_progress(incumbent)
        if options.on_plan is not None and incumbent.history[-1].event == "plan":
            options.on_plan(assemble(study, formulation, incumbent, "interrupted", math.nan))

    margins = starts.margins if options.ac_margins else Margins()
    run = formulation.run(study, margins, clock, options)
    incumbent = Incumbent(clock, options.gap, on_change)
    work = generate if options.algorithm == "ccg" else decompose
    ended = work_until_stopped(partial(work, run, incumbent, *starts), incumbent)
    margin_cost = math.nan
    if ended != "interrupted":
        with suppress(KeyboardInterrupt, OutOfTime):
            grace = Clock(limit_s + max(0.04 * limit_s, 1.0) - clock.elapsed)
            margin_cost = cost_of_margins(incumbent.best, run.workers, grace)
    return assemble(study, formulation, incumbent, ended, margin_cost)


def check_options(study: Study, given: SolveOptions, may_be_dark: bool = False) -> Formulation:
    """Refuse any unusable option of `solve`."""
    findings, gap, on_plan = Findings(), given.gap, given.on_plan
    check_run_options(findings, given.time_limit_s, given.solver, given.progress, given.client)
    check_choice(findings, "algorithm", given.algorithm, ALGORITHMS)
    check_choice(findings, "ac_margins", given.ac_margins, (True, False))
    check_whole(findings, "seed", given.seed, 0)
    if not (is_number(gap) and 1e-7 <= gap < 1):
        findings.refuse(
            "gap", None, f"is {gap!r}; give a share from 1e-7 to below 1, such as 0.001"
        )
    if on_plan is not None and not callable(on_plan):
        findings.refuse("on_plan", None, f"is {on_plan!r}; give a function that takes a Plan")
    if given.algorithm == "ccg" and (heat := problem_of(study).heat) and heat.pumps:
        text = "'ccg' is the paper's, and has no pumps that lose power; use 'decomposition'"
        findings.refuse("algorithm", None, text)
    return formulate(study, findings, given, may_be_dark)


def check_run_options(
    findings: Findings, time_limit_s: Any, solver: Any, progress: Any, client: Any
) -> None:
    check_time_limit(findings, time_limit_s)
    check_choice(findings, "solver", solver, SOLVERS)
    check_choice(findings, "progress", progress, (True, False))
    check_client(findings, client)


def work_until_stopped(work: Callable[[], None], incumbent: Incumbent) -> str:
    """Do the work, and say why it ended. Ctrl-C before the first plan is passed on."""
    ended = "feasible"
    try:
        work()
    except OutOfTime:
        ended = "time_limit"
    except KeyboardInterrupt:
        if not incumbent.exists:
            raise
        ended = "interrupted"
    finally:
        incumbent.clock.stop()  # threads that are still at work give up at their next look
    incumbent.close()
    return ended


def show_progress(incumbent: Incumbent) -> None:
    time_s, event, objective, lower, upper, layout, _ = incumbent.history[-1]
    columns = {
        "objective": objective,
        "lower bound": lower,
        "layout bound": layout,
        "upper bound": upper,
    }
    if len(incumbent.history) == 1:
        print(f"{'time':>8}  {'new':<12}" + "".join(f"{name:>14}" for name in columns))
    figures = "".join(
        f"{v:>14,.1f}" if math.isfinite(v) else f"{'-':>14}" for v in columns.values()
    )
    print(f"{time_s:6.1f} s  {event:<12}{figures}", flush=True)
