"""Choosing the Wasserstein radius by cross-validation on the history."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data import Floats
from ..errors import Findings, InputError, listed
from ..inputs.checks import check_whole, is_collection, is_number
from ..inputs.contents import require_study
from ..inputs.probabilities import PROBABILITY, sample_probabilities
from ..inputs.study import Study
from ..solver.clock import Clock
from .evaluate import evaluate
from .options import SolveOptions, check_choice, formulate
from .solve import check_run_options, solve
from .statistics import standard_error

_log = logging.getLogger(__name__)

_SHARES_OF_FORMULA = (0.0, 0.03, 0.1, 0.3)
_COLD_START_SHARES = 3
_LEAST_S = 0.1
_TIE = 1e-7


def cross_validate_radius(
    study: Study,
    *,
    radii_h: Iterable[float] | None = None,
    folds: int = 5,
    seed: int = 0,
    time_limit_s: float = 900.0,
    causal: bool = False,
    confidence: float | None = None,
    max_failures: int | None = None,
    max_outage_h: float | None = None,
    gap: float = 0.001,
    solver: str = "highs",
    progress: bool = True,
    meg_buses: Mapping[Any, Any] | None = None,
    reconfigure: bool = True,
    parallel_megs: bool = False,
    ac_margins: bool = True,
    client: Any = None,
) -> pd.DataFrame:
    """What plans of each radius cost on samples of the history that they have not seen.

    Each fold is held out once. Its plans, their AC margins and any estimate of `max_failures`
    and `max_outage_h` come from the other folds alone. Options not listed are those of `solve`.
    Samples count with their `probability`, in the plans and in the means.

    Args:
        study: A study with a history of strikes.
        radii_h: The radii to try, in line-hours. By default 0, 3, 10 and 30 % of the radius that
            `solve` would take from the paper's formula. That radius is always tried as well.
        folds: The number of parts that the history is dealt into.
        seed: Seeds the deal and the layout search.
        time_limit_s: Wall-clock seconds, shared among all solves. Each finishes a first plan.
        causal: Score the held-out samples by causal replay, as in `evaluate`.
        confidence: The level in the paper's formula. 0.95 by default.

    Returns:
        A row per `radius_h`: the held-out `mean_cost` and its `standard_error` over the samples,
        the paired `difference` from the best radius and its `difference_error`, the solves'
        `max_gap`, and the marks `best` and `formula`. Of equally good radii the smallest is best.
        `attrs["undecided_radii_h"]` lists the radii that the time was too short to tell from the
        best one. If there are any, a warning says so.
    """
    require_study(study)
    options: dict[str, Any] = {
        "max_failures": max_failures,
        "max_outage_h": max_outage_h,
        "gap": gap,
        "solver": solver,
        "seed": seed,
        "meg_buses": meg_buses,
        "reconfigure": reconfigure,
        "parallel_megs": parallel_megs,
        "ac_margins": ac_margins,
        "client": client,
    }
    findings, history = Findings(), _history(study)
    check_run_options(findings, time_limit_s, solver, progress, client)
    check_choice(findings, "causal", causal, (True, False))
    check_whole(findings, "seed", seed, 0)
    check_whole(findings, "folds", folds, 2, history["sample"].nunique())
    radii = _checked_radii(radii_h, findings)
    formula = formulate(study, findings, SolveOptions(**options, confidence=confidence)).radius_h
    radii = radii or [share * formula for share in _SHARES_OF_FORMULA]
    radii = sorted({formula, *(r for r in radii if not math.isclose(r, formula))})

    limits = _time_limits(time_limit_s, int(folds), len(radii))
    costs: dict[float, list[float]] = {radius: [] for radius in radii}
    gaps, unproven = dict.fromkeys(radii, 0.0), dict.fromkeys(radii, 0.0)
    chances, weights = sample_probabilities(history), list[float]()
    for fold, held_out in enumerate(deal(history, int(folds), int(seed)), start=1):
        # A plan of another fold has seen this fold's samples, so each fold starts afresh.
        training, plan = study.replace(strikes=_rescaled(history[~held_out])), None
        unseen = _rescaled(history[held_out])
        own = [chances[sample] if chances else 1.0 for sample in unseen["sample"].unique()]
        weights += own
        for radius in radii:
            options |= {"radius_h": radius, "time_limit_s": next(limits), "start_from": plan}
            plan = solve(training, progress=False, **options)
            if plan.status == "interrupted":
                raise KeyboardInterrupt
            cost = evaluate(plan, unseen, causal=causal, client=client).total_cost
            costs[radius] += cost.tolist()
            gaps[radius] = max(gaps[radius], plan.gap)
            if plan.status == "time_limit":
                unproven[radius] += sum(own) * (plan.upper_bound - plan.lower_bound)
            if progress:
                where = f"fold {fold} of {folds}, radius {radius:.3g}"
                mean = np.average(cost, weights=own)
                print(f"{where}: held-out cost {mean:,.1f} ({plan.status})", flush=True)
    table = _summary(pd.DataFrame(costs), np.array(weights), gaps, formula)
    undecided = _undecided(table, pd.Series(unproven) / sum(weights))
    table.attrs["undecided_radii_h"] = undecided
    if undecided:
        _log.warning(
            "time_limit_s: %g s was too short to tell radius_h %s from the best, %.3g, since "
            "solves were cut off with more left to gain than the difference; give more time, or "
            "fewer folds or radii",
            time_limit_s,
            listed(f"{radius:.3g}" for radius in undecided),
            table["best"].idxmax(),
        )
    return table


def _undecided(table: pd.DataFrame, unproven: pd.Series) -> list[float]:
    """`unproven` is the mean cost that more time could still have saved a radius's plans.

    A radius is beaten only by more than that. The best one's counts too: plans start from each
    other, and one that is unfinished is not yet what its radius would choose.
    """
    doubt = np.maximum(unproven, unproven[table["best"]].max())
    unclear = ~table["best"] & (doubt > 0) & (doubt >= table["difference"])
    return [float(radius) for radius in table.index[unclear]]


def deal(history: pd.DataFrame, folds: int, seed: int) -> list[pd.Series]:
    """For each fold, which rows belong to it. The rows of a sample stay together."""
    sample, labels = pd.factorize(history["sample"])
    fold = np.random.default_rng(seed).permutation(len(labels))[sample] % folds
    return [pd.Series(fold == number, index=history.index) for number in range(folds)]


def _rescaled(part: pd.DataFrame) -> pd.DataFrame:
    """Some of a history's samples, with probabilities that add up to 1 again."""
    chances = sample_probabilities(part)
    return part.assign(probability=part[PROBABILITY] / sum(chances.values())) if chances else part


def _history(study: Study) -> pd.DataFrame:
    history = study.strikes
    if history is None or history["sample"].nunique() < 2:
        raise InputError("study: has fewer than 2 strike samples; give it a history as strikes")
    return history


def _checked_radii(given: Any, findings: Findings) -> list[float]:
    if given is None:
        return []
    radii = list(given) if is_collection(given) else []
    if radii and all((is_number(r) and r >= 0) or (isinstance(r, float) and r > 0) for r in radii):
        return [float(radius) for radius in radii]
    findings.refuse("radii_h", None, f"is {given!r}; give numbers of at least 0, such as [0, 2, 8]")
    return []


def _time_limits(total_s: float, folds: int, radii: int) -> Iterator[float]:
    """Each solve's share of the time that is left. A fold's first has no plan to start from."""
    clock, shares = Clock(total_s), [_COLD_START_SHARES, *[1] * (radii - 1)] * folds
    for done, share in enumerate(shares):
        yield max(clock.left * share / sum(shares[done:]), _LEAST_S)


def _summary(
    costs: pd.DataFrame, weights: Floats, gaps: Mapping[float, float], formula: float
) -> pd.DataFrame:
    """`costs` has a row per sample and a column per radius."""
    mean = costs.apply(np.average, weights=weights)
    best = mean.index[mean <= mean.min() + _TIE * abs(mean.min())][0]
    differences = costs.sub(costs[best], axis=0)
    columns = {
        "mean_cost": mean,
        "standard_error": costs.apply(standard_error, weights=weights, raw=True),
        "difference": differences.apply(np.average, weights=weights),
        "difference_error": differences.apply(standard_error, weights=weights, raw=True),
        "max_gap": pd.Series(gaps),
        "best": mean.index == best,
        "formula": mean.index == formula,
    }
    return pd.DataFrame(columns).rename_axis("radius_h")
