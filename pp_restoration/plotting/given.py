"""Checks of the results that plots and reports are given."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..errors import InputError
from ..validation.validate import Validation

Scores = pd.DataFrame | Mapping[str, pd.DataFrame]


def require_validation(validation: Any) -> None:
    if not isinstance(validation, Validation):
        kind = type(validation).__name__
        raise InputError(f"validation: is a {kind}; give the result of validate")


def named_scores(scores: Any) -> dict[str, pd.DataFrame]:
    named = dict(scores) if isinstance(scores, Mapping) else {"this plan": scores}
    if not named or not all(
        isinstance(table, pd.DataFrame) and len(table) and "total_cost" in table
        for table in named.values()
    ):
        raise InputError(
            "scores: give a result of evaluate, or several by name, such as {'dro': scores}"
        )
    return named
