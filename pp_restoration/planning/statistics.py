"""Statistics of samples that need not be equally likely. Weights may have any scale."""

import numpy as np
import pandas as pd
from scipy import stats

from ..data import Floats
from ..inputs.probabilities import PROBABILITY
from ..solver.ambiguity import effective_size


def weights_of(scores: pd.DataFrame) -> Floats:
    """[sample] the probabilities in a result of `evaluate`, or ones if it has none."""
    if PROBABILITY not in scores:
        return np.ones(len(scores))
    return pd.to_numeric(scores[PROBABILITY], errors="coerce").to_numpy(float, na_value=np.nan)


def mean_scores(scores: pd.DataFrame) -> pd.Series:
    """The mean of each figure in a result of `evaluate`."""
    figures = scores.drop(columns=PROBABILITY, errors="ignore").select_dtypes("number")
    return pd.Series(np.average(figures, axis=0, weights=weights_of(scores)), figures.columns)


def standard_error(values: Floats, weights: Floats) -> float:
    """That of the mean of as many equally likely samples as the weights are worth."""
    if (size := effective_size(weights)) <= 1:
        return np.nan
    squares = np.square(values - np.average(values, weights=weights))
    return float(np.sqrt(np.average(squares, weights=weights) / (size - 1)))


def half_interval(values: Floats, weights: Floats, confidence: float) -> float:
    """Half the mean's confidence interval, by Student's t."""
    freedom = max(effective_size(weights) - 1, 1)
    return float(stats.t.ppf((1 + confidence) / 2, freedom)) * standard_error(values, weights)


def tail_mean(values: Floats, weights: Floats, tail: float) -> float:
    """The mean of the highest values that make up the share `tail` of the weight."""
    order = np.argsort(values)[::-1]
    before = weights[order].cumsum() - weights[order]
    within = np.clip(tail * weights.sum() - before, 0, weights[order])
    return float(np.average(values[order], weights=within))
