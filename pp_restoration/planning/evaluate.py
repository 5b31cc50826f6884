"""`evaluate`: the costs of a fixed plan on days that it was not made for."""

import logging
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from ..data import SURCHARGE, Decision, Dispatch, Strike
from ..errors import Findings
from ..inputs.probabilities import check_probabilities
from ..inputs.strikes import branch_strikes
from ..inputs.study import Study
from ..solver.dispatch.operator import Operator
from ..solver.recourse import Recourse
from ..solver.workers import Workers
from ..supply.consumers import Consumers, consumers_of
from ..supply.table import Supply
from ..supply.views import customer_totals, unserved_totals
from .compare import mark_days
from .operate import failures_of, operation_of, require_plan
from .options import check_choice, check_client
from .plan import Plan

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
        If consumers have a column `customers`, `customers_affected` and `customer_hours` follow.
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
    failures = failures_of(study, strikes)
    recourse, decision = operation_of(plan, study)
    samples = branch_strikes(failures, recourse.problem.grid, Findings())
    chances, consumers = _probabilities(strikes), consumers_of(study)
    for problem in consumers.problems:
        _log.warning("%s Until then, its customers are not counted.", problem)
    task = partial(_rows, recourse, consumers, decision, bool(causal))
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
    mark_days(scores, failures)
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
    recourse: Recourse,
    consumers: Consumers,
    decision: Decision,
    causal: bool,
    strikes: Sequence[Strike],
) -> list[dict[str, float]]:
    operator, first = Operator(recourse, decision), recourse.problem.first_stage_costs(decision)
    days = (operator.dispatch(strike, causal) for strike in strikes)
    return [_row(first, day, Supply.of(consumers, recourse.problem, day)) for day in days]


def _row(first: Mapping[str, float], day: Dispatch, supply: Supply) -> dict[str, float]:
    others = "fuel", "stored", SURCHARGE
    penalties = {name: cost for name, cost in day.costs.items() if name not in others}
    parts = {**first, "adjustment": day.costs["fuel"], "penalty": sum(penalties.values())}
    parts |= {name: cost for name, cost in day.costs.items() if name == "stored"}
    row = {
        f"{name}_cost": cost
        for name, cost in {"total": sum(parts.values()), **parts, **penalties}.items()
    }
    row |= unserved_totals(supply)
    row["switching_cost"] = row.pop("switching_cost")  # so that the others keep their places
    return row | customer_totals(supply)
