"""The time of step 0, and other times as steps from it."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Findings, InputError
from .dates import as_time
from .zones import in_zone, loses_clock_changes


def as_text(time: pd.Timestamp) -> str:
    """What `as_time` reads back with its zone, and so with its changes of the clock."""
    return f"{time.isoformat()} {getattr(time.tz, 'key', '')}".strip()


def check_start(given: Any, findings: Findings) -> pd.Timestamp | None:
    if isinstance(given, datetime.datetime) and loses_clock_changes(given):
        text = "its zone has no name, so clock times keep its present offset from UTC"
        findings.warn("start", None, f'{text}; give a zone such as ZoneInfo("Europe/Berlin")')
    try:
        return None if given is None else as_time(given)
    except InputError as error:
        findings.refuse("start", None, str(error))
        return None


def step_at(given: Any, start: pd.Timestamp, step_h: float) -> int:
    """The step within which a time lies."""
    time = as_time(given)
    if start.tz is None and time.tz is not None:
        raise InputError("has a time zone and start has none; give start its zone")
    time = time if start.tz is None else in_zone(time, start.tz)
    return int(((time - start) / pd.Timedelta(hours=step_h) + 1e-9) // 1)


def clock_times(start: pd.Timestamp, hours: Any) -> Any:
    """The time so many elapsed hours after the start, or an index of such times."""
    return start + pd.to_timedelta(np.round(np.asarray(hours, dtype=float) * 3600), unit="s")


def with_clock_time(
    table: pd.DataFrame, start: pd.Timestamp | None, column: str, hours: Any
) -> pd.DataFrame:
    """The table with one more column, if there is a start."""
    return table if start is None else table.assign(**{column: clock_times(start, hours)})


def when(start: pd.Timestamp | None, hours: float) -> str:
    """Such as "after 3 h", or "at Sat 14:00 CET" if there is a start."""
    if start is None:
        return f"after {hours:g} h"
    return f"at {clock_times(start, hours):%a %H:%M %Z}".strip()
