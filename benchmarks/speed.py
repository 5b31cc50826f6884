"""Times the default algorithm and the paper's side by side.

    python benchmarks/speed.py            # everything: about an hour
    python benchmarks/speed.py m6b6n ...  # some runs; see RUNS

Each run has a process of its own, and leaves its plan and figures in results/benchmarks. The table
at the end covers all runs found there.
"""

import json
import resource
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from systems import SYSTEMS

import pp_restoration as ppr
from pp_restoration.data import Margins
from pp_restoration.planning.operate import decision_of
from pp_restoration.planning.options import Formulation
from pp_restoration.solver.candidate import Result, price
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.workers import Workers

OUT = Path("results/benchmarks")


def solved(name, study, **options):
    study, started = study(), time.perf_counter()
    try:
        plan = ppr.solve(study, **options)
    except ppr.SolverError as error:
        print(error)
        return {"status": "no plan", "time_s": time.perf_counter() - started}
    seconds = time.perf_counter() - started
    ppr.to_json(plan, OUT / f"{name}.plan.json")
    figures = ("status", "objective", "lower_bound", "upper_bound", "gap", "holds_in_ac")
    history = plan.history
    near = history.time_s[(history.objective / plan.objective - 1).abs() <= 0.01]
    times = {
        "time_s": seconds,
        "first_plan_s": history.time_s.min(),
        "within_1_percent_s": near.min(),
    }
    return times | {figure: getattr(plan, figure) for figure in figures}


def evaluated(_name):
    plan = ppr.from_json(OUT / "m33b32n_seed_0.plan.json")
    strikes, started = ppr.networks.future_strikes("m33b32n"), time.perf_counter()
    mean = ppr.evaluate(plan, strikes).total_cost.mean()
    return {"time_s": time.perf_counter() - started, "objective": mean}


def m6b6n_scaled(samples=1, steps=1):
    """M6B6N with more samples from its law, or with a horizon of more days."""
    study = ppr.networks.m6b6n()
    if samples > 1:
        return study.replace(strikes=ppr.networks.future_strikes("m6b6n", samples=50 * samples))
    profiles = {
        key: pd.concat([day] * steps, ignore_index=True) for key, day in study.profiles.items()
    }
    strikes = study.strikes.assign(step=lambda rows: rows.step * steps)
    return study.replace(
        steps=24 * steps, profiles=profiles, strikes=strikes, max_outage_h=20 * steps
    )


def run(study, **options):
    return partial(solved, study=SYSTEMS.get(study, study), **options)


RUNS = {
    "m6b6n": run("m6b6n"),
    "m6b6n_ccg": run("m6b6n", algorithm="ccg", time_limit_s=900),
    "m6b6n_10x_samples": run(partial(m6b6n_scaled, samples=10), time_limit_s=240),
    "m6b6n_10x_steps": run(partial(m6b6n_scaled, steps=10), time_limit_s=120),
    "m33b32n_30_s": run("m33b32n", time_limit_s=30),
    **{f"m33b32n_seed_{s}": run("m33b32n", time_limit_s=60, seed=s) for s in range(3)},
    "m33b32n_20_min": run("m33b32n", time_limit_s=1200, seed=3),
    "m33b32n_ccg": run("m33b32n", algorithm="ccg", time_limit_s=900),
    "evaluate_1000": evaluated,
    "mv_oberrhein": run("mv_oberrhein", time_limit_s=110),
    "large": run("large", time_limit_s=150),
}


def on_one_pool(plans):
    """Each plan's objective over the strikes that any of them found."""
    study, scores = next(iter(plans.values())).study, {}
    found = [study._strikes_of(p.worst_case.iloc[:, :4]).values() for p in plans.values()]
    pool = [*study._problem.samples, *(strike for strikes in found for strike in strikes)]
    for name, plan in plans.items():
        model = Formulation.of(plan).model(study, "highs", Margins(**plan.margins))
        decision = decision_of(plan, model.problem)
        costs = price(model.recourse, decision, pool, Workers(), Clock())
        first_stage = sum(plan.first_stage_costs.values())
        scores[name] = Result.of(model.ambiguity, decision, first_stage, costs).objective
    return pd.Series(scores)


def report():
    done = {name: OUT / f"{name}.json" for name in RUNS if (OUT / f"{name}.json").exists()}
    table = pd.DataFrame({name: json.loads(path.read_text()) for name, path in done.items()}).T
    files = {path.name.split(".")[0]: path for path in OUT.glob("m33b32n*.plan.json")}
    if files:
        table["on_one_pool"] = on_one_pool({name: ppr.from_json(f) for name, f in files.items()})
    print(table.infer_objects().replace([np.inf, -np.inf], np.nan).round(4).to_string(na_rep="-"))


def main(arguments):
    OUT.mkdir(parents=True, exist_ok=True)
    if arguments[:1] == ["--in-process"]:
        name = arguments[1]
        figures = RUNS[name](name)
        usage = resource.getrusage(resource.RUSAGE_SELF)
        figures |= {"cpu_s": usage.ru_utime + usage.ru_stime, "peak_gb": usage.ru_maxrss / 2**20}
        (OUT / f"{name}.json").write_text(json.dumps(figures))
        return
    if unknown := set(arguments) - set(RUNS):
        sys.exit(f"Unknown run {', '.join(unknown)}. Choose from {', '.join(RUNS)}.")
    for name in arguments or RUNS:
        print(f"\n{name}", flush=True)
        subprocess.run([sys.executable, __file__, "--in-process", name], check=True)
    report()


if __name__ == "__main__":
    main(sys.argv[1:])
