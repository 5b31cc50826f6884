"""What a researcher does with a model."""

from itertools import product

import pandas as pd
import pyomo.environ as pyo

from ..support.systems import COLUMNS

SUPPORT = {"max_failures": 2, "max_outage_h": 1.5}
OPTIONS = {
    "dro": SUPPORT | {"radius_h": 0.4},
    "robust": SUPPORT,
    "stochastic": {},
    "deterministic": {},
}


def whole_support(study, max_failures, max_outage_h):
    """Every strike within the limits, as a table."""
    net, steps, rows = study.net, study.steps, []
    branches = [(kind, index) for kind in ("line", "trafo") for index in net[kind].index]
    for sample, when in enumerate(product(range(steps + 1), repeat=len(branches))):
        failures = [(*branch, t) for branch, t in zip(branches, when, strict=True) if t < steps]
        outage_h = study.step_h * sum(steps - t for *_, t in failures)
        if len(failures) <= max_failures and outage_h <= max_outage_h:
            rows += [(sample, *failure) for failure in failures or [(None, None, None)]]
    return pd.DataFrame(rows, columns=COLUMNS)


def optimise(model):
    results = pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-7})
    assert pyo.check_optimal_termination(results)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
