"""One timed solve, for speed.py. It uses only the public interface, so any release can run it.

    python benchmarks/timed_solve.py SYSTEM OPTIONS_AS_JSON OUTPUT_STEM

The option "plans" ends the solve after so many plans, and "keep" saves each of them. With "prove",
the last plan gets an upper bound once the time is taken.
"""

import json
import math
import multiprocessing
import os
import re
import sys
import time
from pathlib import Path

from systems import SYSTEMS, VARIANTS

import pp_restoration as ppr

FIGURES = (
    "status",
    "objective",
    "lower_bound",
    "layout_bound",
    "upper_bound",
    "gap",
    "holds_in_ac",
)


def peak_gb():
    """The peaks of this process and of its helpers, added up."""
    pids = [os.getpid(), *(child.pid for child in multiprocessing.active_children())]
    statuses = (Path(f"/proc/{pid}/status").read_text() for pid in pids)
    return sum(int(kb) for text in statuses for kb in re.findall(r"VmHWM:\s*(\d+)", text)) / 2**20


def timed(study, options, stem):
    most, keep, plans = options.pop("plans", None), options.pop("keep", False), []
    prove = options.pop("prove", False)

    def on_plan(plan):
        plans.append((time.perf_counter() - started, plan))
        if len(plans) == most:
            raise KeyboardInterrupt

    solve = ppr.solve  # no release is timed for its imports
    started = time.perf_counter()
    plan = solve(study, on_plan=on_plan, **options)
    figures = {
        "time_s": time.perf_counter() - started,
        "peak_gb": peak_gb(),
        "iterations": int(max(plan.history.get("iteration", [0]))),
        "plans_s": [seconds for seconds, found in plans if found.holds_in_ac],
    }
    if keep:
        holding = [found for _, found in plans if found.holds_in_ac]
        for name, found in (*enumerate(holding), ("last", plan)):
            ppr.to_json(found, f"{stem}.{name}.plan.json")
    if prove:
        proven = plan
        if math.isinf(plan.upper_bound):
            proven = ppr.certify(plan, time_limit_s=60, progress=False)
        figures["proven"] = proven.upper_bound
    return figures | {name: getattr(plan, name, None) for name in FIGURES}


if __name__ == "__main__":
    system, options, stem = sys.argv[1:]
    found = timed((SYSTEMS | VARIANTS)[system](), json.loads(options), stem)
    Path(f"{stem}.json").write_text(json.dumps(found))
