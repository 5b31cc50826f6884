"""`compare`, and whether its intervals apply."""

import json
import logging
import zlib
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..data import Floats
from ..errors import Findings, InputError, listed
from ..inputs.checks import is_number
from ..inputs.probabilities import PROBABILITY
from ..inputs.strikes import COLUMNS
from .statistics import half_interval, tail_mean, weights_of

_log = logging.getLogger(__name__)

_DAYS = "pp_restoration_days"


def compare(
    scores: Mapping[str, pd.DataFrame],
    *,
    column: str = "total_cost",
    confidence: float = 0.95,
    tail: float = 0.05,
) -> pd.DataFrame:
    """Statistics of named results from `evaluate` on the same strikes: {"dro": ..., ...}.

    Samples count with their `probability`, if they have one. The intervals are then those of
    1 / sum(probability ** 2) equally likely samples. A warning says where intervals do not apply.
    Scores of other strikes than the first's get one too, and no interval for their difference.

    Returns:
        A row per plan: the `mean` with its confidence interval (Student's t), `cvar` (the mean of
        the worst `tail` of the samples), `worst`, and the paired `difference` from the first plan
        with its interval.
    """
    table = statistics(scores, column, confidence, tail)
    doubts = defaultdict(list)
    for name, own in scores.items():
        if len(own) > 1 and (why := why_no_interval(own, column, confidence)):
            doubts[f"{why}, so mean_low and mean_high do not apply"].append(name)
        if not have_same_days(next(iter(scores.values())), own):
            table.loc[[name], ["difference_low", "difference_high"]] = np.nan
            text = "its samples have other failures than the first's, so the difference is also "
            doubts[f"{text}that of the storms; evaluate all plans on the same strikes"].append(name)
    for text, names in doubts.items():
        _log.warning("scores %s: %s", listed(names), text)
    return table


def statistics(
    scores: Mapping[str, pd.DataFrame], column: str, confidence: float, tail: float
) -> pd.DataFrame:
    """The table of `compare`, without its warnings."""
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


def why_no_interval(scores: pd.DataFrame, column: str, confidence: float) -> str:
    """Why Student's t says nothing of the mean of a column. Empty if it does."""
    values, weights = scores[column].to_numpy(dtype=float), weights_of(scores)
    if PROBABILITY in scores:
        return "the mean is exact for the stated probabilities"
    half = half_interval(values, weights, confidence)
    if np.isnan(half) or values.min() >= 0 > values.mean() - half:
        return "the scenarios are too few, or too unlike, for a confidence interval"
    return ""


def mark_days(scores: pd.DataFrame, failures: pd.DataFrame) -> None:
    """Note what fails in each sample. It is one text, since pandas copies `attrs` at each step."""
    days = defaultdict[str, list[str]](list)
    for sample, *failure in failures[list(COLUMNS)].itertuples(index=False):
        days[str(sample)] += ["{} {} {}".format(*failure)] if pd.notna(failure[1]) else []
    sums = {sample: zlib.crc32(repr(sorted(day)).encode()) for sample, day in days.items()}
    scores.attrs[_DAYS] = json.dumps(sums)


def have_same_days(first: pd.DataFrame, other: pd.DataFrame) -> bool:
    """As far as can be told: scores that come from a file do not say what failed."""
    ours, theirs = (json.loads(scores.attrs.get(_DAYS, "{}")) for scores in (first, other))
    known = ours.keys() & theirs.keys() & set(map(str, first.index))
    return first.index.equals(other.index) and all(ours[day] == theirs[day] for day in known)
