"""Whether a strike table's steps are those of the study.

A table that the package makes says in its `attrs` what its steps count. A file loses that, and
then only the steps themselves can tell.
"""

import math
from typing import Any, NamedTuple

import pandas as pd

from ..errors import Findings
from .settings import Settings

_KEY = "pp_restoration.horizon"
_USUAL_STEPS = 24
_USUAL_STEPS_H = (1.0, 0.5, 0.25)
_BY_CHANCE = 1e-6


class Horizon(NamedTuple):
    """What a table was made for. None is unknown."""

    steps: int | None
    step_h: float | None
    ranged: bool = False  # its steps were chosen with step_range


def marked(table: pd.DataFrame, horizon: Horizon | None) -> pd.DataFrame:
    """The same table, which now says what it was made for."""
    if horizon is not None:
        table.attrs[_KEY] = list(horizon)
    return table


def mark_of(table: Any) -> Horizon | None:
    mark = getattr(table, "attrs", {}).get(_KEY)
    return None if mark is None else Horizon(*mark)


def check_horizon(table: pd.DataFrame, study: Settings, findings: Findings) -> None:
    """Warn if a checked table seems to be made for other steps than the study has."""
    failures, made = table.dropna(subset="step"), mark_of(table)
    last = int(failures["step"].max()) if len(failures) else 0
    if made is None or last >= (made.steps or math.inf):  # its steps have been changed since
        _check_spread(failures, last, study, findings)
    elif not _suits(made, study):
        own = _in_words(Horizon(study.steps, study.step_h))
        remedy = "make them anew with the study's steps and step_h"
        findings.warn(
            "strikes", None, f"made for {_in_words(made)}, but the study has {own}; {remedy}"
        )


def _suits(made: Horizon, study: Settings) -> bool:
    if made.step_h is not None:
        return math.isclose(made.step_h, study.step_h) and (made.steps or math.inf) >= study.steps
    return made.steps == study.steps or (made.ranged and study.step_h == 1)


def _in_words(horizon: Horizon) -> str:
    count = "" if horizon.steps is None else f"{horizon.steps} "
    return f"{count}steps" + ("" if horizon.step_h is None else f" of {horizon.step_h:g} h")


def _check_spread(failures: pd.DataFrame, last: int, study: Settings, findings: Findings) -> None:
    """Failures that end early say little, unless there are many and they fit a usual horizon."""
    moments = len(failures.drop_duplicates(["sample", "step"]))
    hours = study.steps * study.step_h
    said = f"every failure falls in the first {(last + 1) * study.step_h:g} of {hours:g} hours"

    def crowds_into(steps: float) -> bool:
        return last < steps < study.steps and (steps / study.steps) ** moments < _BY_CHANCE

    usual = sorted({_USUAL_STEPS, *(math.ceil(hours / h - 1e-9) for h in _USUAL_STEPS_H)})
    if fitting := [steps for steps in usual if crowds_into(steps) and last >= steps / 4]:
        doubt = f"as if the table were made for {fitting[0]} steps"
        remedy = f"check that it counts the study's {study.steps} steps of {study.step_h:g} h"
        findings.warn("strikes", None, f"{said}, {doubt}; {remedy}")
    elif last > 0 and crowds_into(study.steps / 2) and failures["step"].min() == 0:
        findings.assume("strikes", None, f"{said}, so the later steps count as calm")
