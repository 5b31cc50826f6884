"""What re-planning saves, and how soon a re-plan is good. Give it the machine to itself.

python benchmarks/replanning.py savings   # 30 storms of M6B6N: about 4 minutes
python benchmarks/replanning.py speed     # M33B32N and mv_oberrhein: about 15 minutes
"""

import argparse
import time

import numpy as np
import pandas as pd
from systems import SYSTEMS

import pp_restoration as ppr
from pp_restoration.data import Margins
from pp_restoration.inputs.contents import problem_of, strikes_of
from pp_restoration.planning.operate import decision_of, operator_of
from pp_restoration.planning.options import Formulation
from pp_restoration.solver.candidate import score
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.workers import Workers

STORMS, SOON_S, LONG_S = 30, 15, 120


def cost_of_steps(plan, steps):
    """What the first steps of the calm day cost, with their share of the first stage."""
    operator, problem = operator_of(plan), problem_of(plan.study)
    day, solution = operator.run(())
    paid, plant, units = solution.x * day.lp.cost, operator.recourse.plant, problem.units
    by_step = operator.recourse.loss_value.sum(axis=0)
    by_step += sum(plant.values(name, paid).sum(axis=0) for name in plant.columns)
    for piece in day.pieces:
        by_step[piece.steps] += piece.values(paid).sum(axis=0)
    assert np.isclose(by_step.sum(), solution.objective)
    on, low, high = vars(operator.decision.schedule).values()
    change = np.diff(on, axis=1, prepend=units.initially_on[:, None])
    by_step += units.start_cost @ change.clip(0) + units.stop_cost @ (-change).clip(0)
    by_step += problem.step_h * (units.no_load_cost @ on + units.reserve_cost @ (high - low))
    return by_step[:steps].sum()


def replanned_cost(plan, storm):
    """Each new plan takes over at the step of the failure."""
    cost, elapsed = 0.0, 0
    for step, failures in storm.groupby("step"):
        cost += cost_of_steps(plan, step - elapsed)
        study = ppr.advance(plan, step - elapsed, damaged=failures)
        plan, elapsed = ppr.solve(study, progress=False), step
    return cost + cost_of_steps(plan, plan.study.steps)


def savings():
    plan = ppr.solve(ppr.networks.m6b6n(), progress=False)
    storms = ppr.networks.future_strikes("m6b6n", samples=STORMS)
    held = ppr.evaluate(plan, storms, causal=True)
    costs = [replanned_cost(plan, storm) for _, storm in storms.groupby("sample")]
    replanned = pd.DataFrame({"total_cost": costs}, index=held.index)
    print(ppr.compare({"held": held, "replanned": replanned}).round(0).to_string())
    saved = held.total_cost - replanned.total_cost
    print(f"Cheaper in {(saved > 1).sum()} of {STORMS} storms, and dearer in {(saved < -1).sum()}")


def speed():
    """The line that fails is the live one that the history has most often, or the most loaded."""
    for system in ("m33b32n", "mv_oberrhein"):
        plan = ppr.solve(SYSTEMS[system](), time_limit_s=60, progress=False)
        loaded = plan.res_line.max_loading_percent[plan.res_line.closed].dropna()
        history = plan.study.strikes.element.dropna()
        commonest = history[history.isin(loaded.index[loaded > 0])].mode()[0]
        for line, step in ((commonest, 8), (loaded.idxmax(), 4), (loaded.idxmax(), 14)):
            print(
                f"{system}, line {line} at step {step}: {timed_replan(plan, line, step)}",
                flush=True,
            )


def timed_replan(plan, line, step):
    """The time includes `advance`. The plan of 15 s faces the long solve's worst strikes too."""
    plans, started = [], time.perf_counter()
    study = ppr.advance(plan, step, damaged={"line": [line]})
    last = ppr.solve(
        study,
        time_limit_s=LONG_S,
        progress=False,
        on_plan=lambda found: plans.append((time.perf_counter() - started, found)),
    )
    soon = [found for seconds, found in plans if seconds <= SOON_S] or [plans[0][1]]
    cost, best = (faced(each, soon[-1], last) for each in (soon[-1], last))
    when = next(seconds for seconds, found in plans if faced(found, found, last) <= 1.01 * best)
    return (
        f"first plan at {plans[0][0]:.1f} s, {100 * (cost / best - 1):.2f} % above {best:,.0f} at "
        f"{SOON_S} s, within 1 % at {when:.1f} s"
    )


def faced(plan, *others):
    """The objective against the worst strikes that these plans have met."""
    model = Formulation.of(plan).model(plan.study, "highs", Margins(**plan.margins))
    tables = (each.worst_case.iloc[:, :4] for each in (plan, *others))
    strikes = [strike for table in tables for strike in strikes_of(plan.study, table).values()]
    decision = decision_of(plan, model.problem)
    return score(model, decision, strikes, Workers.of(model.recourse), Clock()).objective


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=("savings", "speed"))
    {"savings": savings, "speed": speed}[parser.parse_args().what]()
