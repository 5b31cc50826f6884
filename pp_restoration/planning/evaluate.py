"""Out-of-sample costs of a fixed plan, and their statistics."""

import logging
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..data import SURCHARGE, Decision, Dispatch, Floats, Problem, Strike
from ..errors import Findings, InputError
from ..inputs.checks import is_number
from ..inputs.probabilities import PROBABILITY, check_probabilities
from ..inputs.study import Study
from ..solver.dispatch.operator import Operator
from ..solver.recourse import Recourse
from ..solver.workers import Workers
from .operate import decision_of, recourse_of, require_plan, samples_of
from .options import check_choice, check_client
from .plan import Plan
from .statistics import half_interval, tail_mean, weights_of

_log = logging.getLogger(__name__)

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
            A MEG stops when its fuel there is used up, and any other limit that the plan breaks
            there raises an InputError.
        client: A Dask `distributed.Client` to run on.

    Returns:
        A row per sample. `total_cost` is the sum of `start_stop_cost`, `reserve_cost`,
        `adjustment_cost` (fuel), `penalty_cost`, whose parts follow, and `switching_cost`.
        With `stored_value_per_mwh`, it also holds `stored_cost`, for what pipes and batteries lose.
        `unserved_power_mwh` and `unserved_heat_mwh` are each also given by priority.
        If the strikes have a `probability`, it comes last, scaled to add up to 1.
    """
    require_plan(plan)
    findings = Findings()
    check_choice(findings, "causal", causal, (True, False))
    check_client(findings, client)
    if study is not None and not isinstance(study, Study):
        findings.refuse("study", None, f"is a {type(study).__name__}; give a Study")
    findings.raise_problems()
    study = study or plan.study
    samples, recourse = samples_of(study, strikes), recourse_of(plan, study)
    chances = _probabilities(strikes)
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
    scores = pd.DataFrame([rows[strike] for strike in samples.values()], index=index)
    return scores if chances is None else scores.assign(probability=[chances[s] for s in samples])


def _probabilities(strikes: pd.DataFrame) -> dict[Hashable, float] | None:
    """Each day's cost is right without them, so unusable ones do not stop the scoring."""
    findings = Findings()
    chances = check_probabilities(strikes, findings)
    for problem in findings.problems:
        _log.warning("%s. The scores have no probability, so all samples count equally", problem)
    for warning in findings.warnings:
        _log.warning("%s", warning)
    return chances


def _rows(
    recourse: Recourse, decision: Decision, causal: bool, strikes: Sequence[Strike]
) -> list[dict[str, float]]:
    operator, first = Operator(recourse, decision), recourse.problem.first_stage_costs(decision)
    return [_row(recourse.problem, first, operator.dispatch(strike, causal)) for strike in strikes]


def _row(problem: Problem, first: Mapping[str, float], day: Dispatch) -> dict[str, float]:
    others = "fuel", "stored", SURCHARGE
    penalties = {name: cost for name, cost in day.costs.items() if name not in others}
    parts = {**first, "adjustment": day.costs["fuel"], "penalty": sum(penalties.values())}
    parts |= {name: cost for name, cost in day.costs.items() if name == "stored"}
    row = {
        f"{name}_cost": cost
        for name, cost in {"total": sum(parts.values()), **parts, **penalties}.items()
    }
    loads, heat = problem.loads, problem.heat
    unserved = {"power": (loads.priority, (1 - day.share) * problem.demand_mw(day))}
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

    Samples count with their `probability`, if they have one. The intervals are then those of
    1 / sum(probability ** 2) equally likely samples.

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
    weights = _common_weights(scores)
    possible = weights > 0
    base, weights = first[column].to_numpy(dtype=float)[possible], weights[possible]
    rows = {}
    for name, table in scores.items():
        values = table[column].to_numpy(dtype=float)[possible]
        rows[name] = {
            **_interval("mean", values, weights, confidence),
            "cvar": tail_mean(values, weights, tail),
            "worst": values.max(),
            **_interval("difference", values - base, weights, confidence),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _common_weights(scores: Mapping[str, pd.DataFrame]) -> Floats:
    findings, weights = Findings(), {name: weights_of(table) for name, table in scores.items()}
    bad = [name for name, w in weights.items() if not ((w >= 0).all() and 0 < w.sum() < np.inf)]
    text = f"has no samples, or an unusable {PROBABILITY}; give what evaluate returns"
    findings.refuse("scores", bad, text)
    findings.raise_problems()
    first = next(iter(weights.values()))
    other = [n for n, w in weights.items() if not np.allclose(w / w.sum(), first / first.sum())]
    text = "has other probabilities than the first; evaluate all plans on the same strikes"
    findings.refuse("scores", other, text)
    findings.raise_problems()
    return first


def _interval(name: str, values: Floats, weights: Floats, confidence: float) -> dict[str, float]:
    mean, half = np.average(values, weights=weights), half_interval(values, weights, confidence)
    return {name: mean, f"{name}_low": mean - half, f"{name}_high": mean + half}
