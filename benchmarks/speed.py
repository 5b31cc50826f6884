"""Times the solver. Give it the machine to itself.

    python benchmarks/speed.py                    # the eight rows: about 30 minutes
    python benchmarks/speed.py --against 43da8f7  # in turns with another commit
    python benchmarks/speed.py --half-core        # as on a slow machine: one core and a busy loop
    python benchmarks/speed.py m6b6n first_plans  # some rows; see ROWS
    python benchmarks/speed.py ccg pyomo others   # the paper's algorithm and model; further studies

Each solve has a process of its own, and leaves its figures in results/benchmarks. One whose
figures are there is not run again, so delete that folder to measure anew. It needs Linux.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import time
from contextlib import ExitStack
from functools import cache
from itertools import pairwise, product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pyomo.environ as pyo

import pp_restoration as ppr
from pp_restoration.data import Margins
from pp_restoration.inputs.contents import strikes_of
from pp_restoration.planning.operate import decision_of
from pp_restoration.planning.options import Formulation
from pp_restoration.solver.benders.benders import Benders
from pp_restoration.solver.candidate import score
from pp_restoration.solver.clock import Clock
from pp_restoration.solver.workers import Workers

ROOT, OUT = Path(__file__).parent.parent, Path("results/benchmarks")
LIMITS_S = 20, 30


class Bench:
    def __init__(self, others, half_core, seeds):
        self.code = others | {"now": ROOT}
        self.half_core, self.seeds = half_core, range(seeds)

    def stem(self, release, system, **options):
        folder = OUT / ("half_core" if self.half_core else "whole_machine")
        return folder / "-".join([release, system, *(f"{k}={v}" for k, v in options.items())])

    def solve(self, release, system, **options):
        stem = self.stem(release, system, **options)
        if not (done := Path(f"{stem}.json")).exists():
            stem.parent.mkdir(parents=True, exist_ok=True)
            script = [sys.executable, ROOT / "benchmarks/timed_solve.py", system]
            environment = os.environ | {"PYTHONPATH": str(self.code[release])}
            with ExitStack() as stack:
                pin = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))] * self.half_core
                if self.half_core:
                    busy = subprocess.Popen([*pin, sys.executable, "-c", "while True: pass"])
                    stack.enter_context(busy)
                    stack.callback(busy.kill)
                log = stack.enter_context(Path(f"{stem}.log").open("w"))
                command = [*pin, *script, json.dumps(options), stem]
                subprocess.run(command, env=environment, stdout=log, stderr=log, check=True)
        return json.loads(done.read_text())


def m6b6n(bench):
    runs = side_by_side(bench, "m6b6n", bench.seeds[:3])
    assert all(run["status"] == "optimal" for own in runs for run in own)
    yield f"M6B6N, proven optimal: {compared(bench, runs, lambda run: run['time_s'])}"


def first_plans(bench):
    for system, seeds in (("m33b32n", bench.seeds[:3]), ("lv_schutterwald", [0])):
        runs = side_by_side(bench, system, seeds, plans=1)
        times = compared(bench, runs, lambda run: run["plans_s"][0])
        yield f"{system}, a first plan that holds in AC: {times}"


def side_by_side(bench, system, seeds, **options):
    """[release, seed], run in turns, since a machine's speed drifts."""
    pairs = [
        [bench.solve(code, system, seed=seed, **options) for code in bench.code] for seed in seeds
    ]
    return list(zip(*pairs, strict=True))


def compared(bench, runs, seconds):
    times = ([seconds(run) for run in own] for own in runs)
    return "; ".join(
        f"{release} {median(own):.1f} s ({min(own):.1f} to {max(own):.1f})"
        for release, own in zip(bench.code, times, strict=True)
    )


def default_solves(bench):
    """The bounds, and the memory of a whole solve."""
    yield f"M33B32N: {described(bench.solve('now', 'm33b32n', keep=True))}"
    for release in bench.code:
        yield f"lv_schutterwald, {release}: {described(bench.solve(release, 'lv_schutterwald'))}"


def costs(bench):
    """A solve gives the plans of a shorter one on the way."""
    files = {}
    for seed, release in product(bench.seeds, bench.code):
        options = {"time_limit_s": max(LIMITS_S), "seed": seed, "keep": True}
        times = bench.solve(release, "m33b32n", **options)["plans_s"]
        for limit_s in LIMITS_S:
            last = max(0, sum(time_s <= limit_s for time_s in times) - 1)
            files[release, limit_s, seed] = f"{bench.stem(release, 'm33b32n', **options)}.{last}"
    whole = Bench({}, False, 0)
    whole.solve("now", "m33b32n", keep=True)
    long_run = f"{whole.stem('now', 'm33b32n', keep=True)}.last"
    scores = {key: true_cost(file, long_run) for key, file in files.items()}
    best = min(true_cost(long_run, long_run), *scores.values())
    yield f"M33B32N: percent above the best of all these plans, {best:,.0f}, by seed"
    for release in bench.code:
        for limit_s in LIMITS_S:
            above = [f"{100 * (scores[release, limit_s, s] / best - 1):.1f}" for s in bench.seeds]
            yield f"  {release}, {limit_s} s: {', '.join(above)}"


@cache
def true_cost(stem, long_run):
    """A plan's own objective depends on how hard its solve looked for strikes. So each faces the
    history, its own worst strikes, those of the long run, and two more searches for worse ones."""
    if (known := Path(f"{stem}.cost")).exists():
        return float(known.read_text())
    plan, proven = (ppr.from_json(f"{name}.plan.json") for name in (stem, long_run))
    study = proven.study
    model = Formulation.of(proven).model(study, "highs", Margins(**plan.margins))
    decision = decision_of(plan, model.problem)
    found = [strikes_of(study, each.worst_case.iloc[:, :4]).values() for each in (plan, proven)]
    strikes = [strike for own in found for strike in own]
    benders = Benders(model.sketched(), decision.layout, Clock(), strikes=strikes, start=decision)
    for _ in range(2):
        benders.attack()
    strikes = benders.estimate().likely
    cost = score(model, decision, strikes, Workers.of(model.recourse), Clock()).objective
    known.write_text(repr(cost))
    return cost


def storms(bench):
    """With a live grid. Plans count with their proven costs, and the best of them is the mark."""
    for seed in bench.seeds:
        options = {"time_limit_s": 10, "prove": True}
        short = {code: bench.solve(code, f"storm_{seed}", **options) for code in bench.code}
        long = bench.solve("now", f"storm_{seed}", time_limit_s=60, seed=1, prove=True)
        calm = bench.solve("now", f"storm_{seed}_calm", time_limit_s=15)
        best = min(run["proven"] for run in (long, *short.values()))
        above = (f"{code} {100 * (run['proven'] / best - 1):.1f} %" for code, run in short.items())
        yield (
            f"storm {seed}: at 10 s, above {best:,.0f}: {', '.join(above)}; proven gap "
            f"{100 * short['now']['gap']:.1f} % at 10 s, {100 * long['gap']:.1f} % at 60 s, "
            f"and {100 * calm['gap']:.1f} % at 15 s for one step"
        )


def first_run(bench):
    """With an empty cache, as after an installation."""
    with TemporaryDirectory() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        cold, warm = (bench.solve("now", "storm_0", plans=1, seed=seed) for seed in (1, 2))
    cold_s, warm_s = cold["plans_s"][0], warm["plans_s"][0]
    yield f"A storm's first plan: {cold_s:.1f} s with the compilation, and then {warm_s:.1f} s"


def scaling(bench):
    """Up to the second plan, which takes one whole round of the search."""
    for small, large in (("m33b32n", "m33b32n_1000_samples"), ("oberrhein_2", "oberrhein_20")):
        runs = [bench.solve("now", system, plans=2, time_limit_s=900) for system in (small, large)]
        one, ten = ([*run["plans_s"], run["peak_gb"]] for run in runs)
        names = ("first plan (s)", "second plan (s)", "memory (GB)")
        parts = [
            f"{n} {a:.1f} to {b:.1f}, {b / a:.1f} times"
            for n, a, b in zip(names, one, ten, strict=True)
        ]
        yield f"{small} to {large}: {'; '.join(parts)}"


def horizons(bench):
    for release in bench.code:
        one, ten = (
            bench.solve(release, f"storm_{n}_steps", plans=1)["plans_s"][0] for n in (24, 240)
        )
        yield f"A storm's first plan, {release}: {one:.1f} s for 24 steps, {ten:.1f} s for 240"


def ccg(bench):
    studies = [("m6b6n", {"gap": 0.01}), ("m6b6n", {}), ("m33b32n", {})]
    for (system, options), algorithm in product(studies, ("decomposition", "ccg")):
        run = bench.solve("now", system, algorithm=algorithm, **options)
        yield f"{system} {options} by {algorithm}: {described(run)}, {run['iterations']} iterations"


def pyomo(_bench):
    """M6B6N's model, on the worst days of a plan from `solve` and with its sites and switches."""
    study = ppr.networks.m6b6n()
    plan, marks = ppr.solve(study, progress=False), [time.perf_counter()]
    model = ppr.build_model(study, strikes=plan.worst_case, margins=plan.margins)
    marks.append(time.perf_counter())
    for (meg, bus), site in model.meg_at.items():
        site.fix(int(plan.res_meg.bus.isin([bus])[meg]))
    for line, closed in model.line_closed.items():
        closed.fix(int(plan.res_line.closed[line]))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    marks.append(time.perf_counter())
    found = ppr.plan_from_model(model)
    built, solved, read = (b - a for a, b in pairwise([*marks, time.perf_counter()]))
    yield (
        f"M6B6N with {len(model.day)} days: build_model {built:.0f} s, HiGHS {solved:.0f} s, "
        f"plan_from_model {read:.0f} s; cost {found.objective:,.0f} against {plan.objective:,.0f}"
    )


def others(bench):
    for system in ("mv_oberrhein", "large", "m6b6n_240_steps"):
        yield f"{system}: {described(bench.solve('now', system))}"


def described(run):
    bounds = (f"{name} {run[name]:,.0f}" for name in run if "bound" in name and run[name])
    first = f"first plan at {run['plans_s'][0]:.1f} s, " if run["plans_s"] else ""
    return (
        f"{first}{run['status']} after {run['time_s']:.0f} s in {run['peak_gb']:.1f} GB, "
        f"objective {run['objective']:,.0f}, {', '.join(bounds)}"
    )


TABLE = (m6b6n, first_plans, default_solves, costs, storms, first_run, scaling, horizons)
ROWS = {row.__name__: row for row in (*TABLE, ccg, pyomo, others)}


def checked_out(commit, folder):
    command = ["git", "archive", commit, "pp_restoration"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--half-core", action="store_true")
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    if unknown := set(given.rows) - set(ROWS):
        parser.error(f"unknown row {', '.join(unknown)}; choose from {', '.join(ROWS)}")
    with TemporaryDirectory() as folder:
        others = {given.against: checked_out(given.against, folder)} if given.against else {}
        bench = Bench(others, given.half_core, given.seeds)
        for row in [ROWS[name] for name in given.rows] or TABLE:
            for line in row(bench):
                print(line, flush=True)


if __name__ == "__main__":
    main()
