"""Out-of-sample costs of a fixed plan, and their statistics."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..data import Decision, Dispatch, Problem, Strike
from ..errors import Findings, InputError
from ..inputs.checks import is_number
from ..inputs.contents import strikes_of
from ..inputs.study import Study
from ..solver.dispatch.operator import Operator
from ..solver.recourse import Recourse
from ..solver.workers import Workers
from .operate import decision_of, recourse_of, require_plan
from .options import check_choice, check_client
from .plan import Plan

_STRIKES_PER_TASK = 50


def evaluate(
    plan: Plan,
    strikes: pd.DataFrame,
    *,
    causal: bool = False,
    study: Study | None = None,
    client: Any = None,
) -> pd.DataFrame:
    """What the plan costs under each sample, with its sites, switches and bands held fixed.

    Args:
        plan: The plan to score.
        strikes: A strike table.
        causal: If True, the dispatch learns of each failure when it happens and expects no
            other. Otherwise it knows the day in advance, as in planning.
        study: Score the plan in another model of the same system, such as one with pipe storage.
        client: A Dask `distributed.Client` to run on.

    Returns:
        A row per sample. `total_cost` is the sum of `start_stop_cost`, `reserve_cost`,
        `adjustment_cost` (fuel), `penalty_cost`, whose parts follow, and `switching_cost`.
        With `stored_value_per_mwh`, it also holds `stored_cost`, for what pipes and batteries lose.
        `unserved_power_mwh` and `unserved_heat_mwh` are each also given by priority.
    """
    require_plan(plan)
    findings = Findings()
    check_choice(findings, "causal", causal, (True, False))
    check_client(findings, client)
    if study is not None and not isinstance(study, Study):
        findings.refuse("study", None, f"is a {type(study).__name__}; give a Study")
    findings.raise_problems()
    study = study or plan.study
    samples, recourse = strikes_of(study, strikes), recourse_of(plan, study)
    task = partial(_rows, recourse, decision_of(plan, recourse.problem), bool(causal))
    distinct = list(dict.fromkeys(samples.values()))
    rows = dict(
        zip(
            distinct,
            Workers.of(recourse, client).map_chunks(task, distinct, _STRIKES_PER_TASK),
            strict=True,
        )
    )
    index = pd.Index(list(samples), name="sample", tupleize_cols=False)
    return pd.DataFrame([rows[strike] for strike in samples.values()], index=index)


def _rows(
    recourse: Recourse, decision: Decision, causal: bool, strikes: Sequence[Strike]
) -> list[dict[str, float]]:
    operator, first = Operator(recourse, decision), recourse.problem.first_stage_costs(decision)
    return [_row(recourse.problem, first, operator.dispatch(strike, causal)) for strike in strikes]


def _row(problem: Problem, first: Mapping[str, float], day: Dispatch) -> dict[str, float]:
    penalties = {name: cost for name, cost in day.costs.items() if name not in ("fuel", "stored")}
    parts = {**first, "adjustment": day.costs["fuel"], "penalty": sum(penalties.values())}
    parts |= {name: cost for name, cost in day.costs.items() if name == "stored"}
    row = {
        f"{name}_cost": cost
        for name, cost in {"total": sum(parts.values()), **parts, **penalties}.items()
    }
    loads, heat = problem.loads, problem.heat
    unserved = {"power": (loads.priority, (1 - day.share) * loads.p_mw.clip(0))}
    unserved["heat"] = (np.empty(0, dtype=np.int64), day.heat_mw)
    if heat is not None:
        unserved["heat"] = (heat.priority, (heat.demand_mw + day.heat_mw).clip(0))
    for kind, (priority, mw) in unserved.items():
        energy = mw.sum(axis=1) * problem.step_h
        row[f"unserved_{kind}_mwh"] = float(energy[priority > 0].sum())
        for rank in np.unique(priority[priority > 0]):
            row[f"unserved_{kind}_priority_{rank}_mwh"] = float(energy[priority == rank].sum())
    row["switching_cost"] = row.pop("switching_cost")  # last, so that the others keep their places
    return row


def compare(
    scores: Mapping[str, pd.DataFrame],
    *,
    column: str = "total_cost",
    confidence: float = 0.95,
    tail: float = 0.05,
) -> pd.DataFrame:
    """Statistics of named results from `evaluate` on the same strikes: {"dro": ..., ...}.

    Returns:
        A row per plan: the `mean` with its confidence interval (Student's t), `cvar` (the mean of
        the worst `tail` of the samples), `worst`, and the paired `difference` from the first plan
        with its interval.
    """
    findings = Findings()
    if (
        not isinstance(scores, Mapping)
        or not scores
        or not all(isinstance(s, pd.DataFrame) for s in scores.values())
    ):
        raise InputError("scores: give results of evaluate by name, such as {'dro': scores}")
    for name, share in (("confidence", confidence), ("tail", tail)):
        if not (is_number(share) and 0 < share < 1):
            findings.refuse(name, None, f"is {share!r}; give a share between 0 and 1")
    first = next(iter(scores.values()))
    lacking = [name for name, table in scores.items() if column not in table]
    findings.refuse(
        "scores", lacking, f"has no column {column!r}; choose one that evaluate returns"
    )
    other = [name for name, table in scores.items() if not table.index.equals(first.index)]
    findings.refuse(
        "scores", other, "has other samples than the first; evaluate all plans on the same strikes"
    )
    findings.raise_problems()
    rows = {}
    for name, table in scores.items():
        values = table[column].to_numpy(dtype=float)
        weights = np.clip(tail * len(values) - np.arange(len(values)), 0, 1)
        rows[name] = {
            **_interval("mean", values, confidence),
            "cvar": np.average(np.sort(values)[::-1], weights=weights),
            "worst": values.max(),
            **_interval("difference", values - first[column].to_numpy(dtype=float), confidence),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _interval(name: str, values: np.ndarray, confidence: float) -> dict[str, float]:
    mean, half = values.mean(), np.nan
    if len(values) > 1:
        half = (
            stats.t.ppf((1 + confidence) / 2, len(values) - 1)
            * values.std(ddof=1)
            / len(values) ** 0.5
        )
    return {name: mean, f"{name}_low": mean - half, f"{name}_high": mean + half}
