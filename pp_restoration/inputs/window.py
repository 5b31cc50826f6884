"""A study's series and failure scenarios for some of its steps."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from .contents import history_of, profiles_of, settings_of
from .outdoor import outdoor_from
from .probabilities import sample_probabilities, with_probabilities
from .strike_horizon import Horizon, marked
from .strikes import COLUMNS, Row, strike_table
from .study import Study


def window(study: Study, first: int, steps: int) -> dict[str, Any]:
    """As arguments of `Study`. Beyond the study's horizon, its last step goes on."""
    kept = [min(step, study.steps - 1) for step in range(first, first + steps)]
    profiles = {
        key: rows.iloc[kept].reset_index(drop=True) for key, rows in profiles_of(study).items()
    }
    return {
        "steps": steps,
        "profiles": profiles,
        "strikes": history_from(study, first, steps),
        "outdoor_t_k": outdoor_from(settings_of(study).outdoor_t_k, first, steps),
    }


def history_from(study: Study, first: int, steps: int) -> pd.DataFrame | None:
    """Each sample without the failures of other steps. It stays as likely as it was."""
    if (history := history_of(study)) is None:
        return None
    rows = history[list(COLUMNS)].dropna().itertuples(index=False)
    rest = _of_samples(history, ((s, kind, i, step - first) for s, kind, i, step in rows), steps)
    if chances := sample_probabilities(history):
        rest = with_probabilities(rest, chances)
    return marked(rest, Horizon(None, study.step_h))


def failures_from(table: pd.DataFrame, first: int, steps: int) -> pd.DataFrame:
    """A checked strike table for a later plan. What has failed before it is out from its step 0."""
    rows = table[list(COLUMNS)].dropna().itertuples(index=False)
    later = ((sample, kind, element, max(step - first, 0)) for sample, kind, element, step in rows)
    return marked(_of_samples(table, later, steps), Horizon(steps, None))


def _of_samples(table: pd.DataFrame, rows: Iterable[Row], steps: int) -> pd.DataFrame:
    days: dict[Any, list[Row]] = {sample: [] for sample in table["sample"]}
    for row in rows:
        if 0 <= row[3] < steps:
            days[row[0]].append(row)
    return strike_table(row for s, own in days.items() for row in own or [(s, None, None, None)])
