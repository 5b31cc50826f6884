"""The probabilities of a strike table's samples."""

import re
from collections.abc import Hashable
from difflib import get_close_matches
from typing import Any

import pandas as pd

from ..data import Floats
from ..errors import Findings, listed
from .checks import is_blank, is_number

PROBABILITY = "probability"
NOT_WEIGHTED = f"so all samples count equally; name it {PROBABILITY} if it is to weight them"

_ALIKE = r"p|pr|probs?|probab.*|.*probability|(sample|scenario)?(weights?|prob)|likelihood|chance"
_ALIKE += r"|freq(uency)?"
_ROUNDING = 0.0101  # three times 0.33 passes for 1
_NEGLIGIBLE = 1e-9  # less would drown in the solver's tolerances


def resembles_probability(heading: Any) -> bool:
    """True for what someone may well have meant as the probability, such as prob or weight."""
    word = _letters(heading)
    return bool(re.fullmatch(_ALIKE, word) or get_close_matches(word, [PROBABILITY], cutoff=0.85))


def probability_columns(table: pd.DataFrame) -> list[Hashable]:
    """Case, spaces and punctuation do not count, as in a file."""
    return [name for name in table.columns if _letters(name) == PROBABILITY]


def check_probabilities(table: pd.DataFrame, findings: Findings) -> dict[Hashable, float] | None:
    """Each sample's probability, scaled to add up to 1. None if there are none that can be used."""
    columns, known = probability_columns(table), len(findings.problems)
    if not columns:
        if alike := [name for name in table.columns if resembles_probability(name)]:
            findings.warn(
                "strikes", None, f"the column {listed(alike)} is not used, {NOT_WEIGHTED}"
            )
        return None
    if len(columns) > 1:
        findings.refuse("strikes", None, f"two columns give the {PROBABILITY}; keep one")
        return None
    if table[columns[0]].map(is_blank).all():
        text = f"the column {PROBABILITY} is empty, so all samples count equally"
        findings.warn("strikes", None, f"{text}; fill it in, or drop it")
        return None
    given = _by_sample(table["sample"], table[columns[0]], findings)
    return _scaled(given, findings) if len(findings.problems) == known else None


def with_probabilities(table: pd.DataFrame, chances: dict[Hashable, float]) -> pd.DataFrame:
    """A history with the column. A sample that cannot happen is no part of it."""
    table = table.assign(probability=[chances[sample] for sample in table["sample"]])
    return table[table[PROBABILITY] >= _NEGLIGIBLE].reset_index(drop=True)


def sample_probabilities(history: pd.DataFrame) -> dict[Hashable, float] | None:
    """Those of a checked table, in order of first appearance."""
    if PROBABILITY not in history:
        return None
    return dict(zip(history["sample"], history[PROBABILITY], strict=True))


def sample_weights(history: pd.DataFrame | None) -> Floats | None:
    """[sample] each probability over the largest. None if all samples are equally likely."""
    if history is None or PROBABILITY not in history:
        return None
    chances = history.drop_duplicates("sample")[PROBABILITY].to_numpy(dtype=float)
    return None if chances.min() == chances.max() else chances / chances.max()


def _letters(heading: Any) -> str:
    return re.sub(r"[\W_]", "", str(heading).casefold())


def _by_sample(samples: pd.Series, cells: pd.Series, findings: Findings) -> dict[Hashable, float]:
    """One filled row speaks for its whole sample."""
    given: dict[Hashable, list[float]] = {sample: [] for sample in samples if not is_blank(sample)}
    bad = {}
    for sample, cell in zip(samples, cells, strict=True):
        if is_blank(sample) or is_blank(cell):
            continue
        if is_number(cell) and cell >= 0:
            given[sample].append(float(cell))
        else:
            bad[sample] = cell
    for cell in list(bad.values())[:1]:
        text = f"the {PROBABILITY} is {cell!r}; give a number from 0 to 1"
        findings.refuse("strikes, sample", bad, text)
    findings.refuse(
        "strikes, sample",
        [sample for sample, own in given.items() if not own and sample not in bad],
        f"has no {PROBABILITY}; give one to every sample, or drop the column",
    )
    findings.refuse(
        "strikes, sample",
        [sample for sample, own in given.items() if own and min(own) < max(own) * (1 - 1e-9)],
        f"its rows differ in {PROBABILITY}; give that of the whole day in each, or drop the column",
    )
    return {sample: own[0] for sample, own in given.items() if own}


def _scaled(given: dict[Hashable, float], findings: Findings) -> dict[Hashable, float] | None:
    total = sum(given.values())
    said = f"the probabilities add up to {total:.6g}"
    if not (is_number(total) and total > 0):
        findings.refuse("strikes", None, f"{said}; give shares that add up to 1")
        return None
    if abs(total - 1) <= 1e-6:  # so a checked table passes again unchanged
        return given
    if abs(total - 1) <= _ROUNDING:
        findings.assume("strikes", None, f"{said}, and are scaled to 1")
    elif abs(total / 100 - 1) <= _ROUNDING:
        findings.assume("strikes", None, f"{said}, and are read as percent")
    else:
        remedy = "if the rest belongs to a day without failures, add that day as a sample"
        remedy = remedy if total < 1 else "check them, or divide them by their sum"
        findings.warn("strikes", None, f"{said}, and are scaled to 1; {remedy}")
    return {sample: chance / total for sample, chance in given.items()}
