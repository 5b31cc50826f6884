"""The time of step 0, and other times as steps from it."""

import datetime
import re
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from ..errors import Findings, InputError

_DAY = r"\d{4}[-/]\d\d[-/]\d\d|(?P<day_first>\d\d?\.\d\d?\.\d{4}|\d\d? [A-Za-z]+ \d{4})"
_TIME = re.compile(
    rf"(?P<time>(?:{_DAY})[ T]\d\d?:\d\d[\d:.+\-Z]*)(?: +(?P<zone>[A-Za-z][\w/+\-]*))?"
)
_EXAMPLE = '"2026-01-31 18:00", or with a zone "2026-01-31 18:00 Europe/Berlin"'


def as_time(given: Any) -> pd.Timestamp:
    """A datetime, or text in which day and month cannot be mistaken. A zone's name may follow."""
    if isinstance(given, datetime.datetime) and given is not pd.NaT:
        return pd.Timestamp(given)
    found = _TIME.fullmatch(given.strip()) if isinstance(given, str) else None
    unusable = InputError(f"is {given!r}; give a date and time such as {_EXAMPLE}")
    if found is None:
        raise unusable
    try:
        time = pd.to_datetime(found["time"], dayfirst=bool(found["day_first"]), format="mixed")
        zone = ZoneInfo(found["zone"]) if found["zone"] else None
    except (ValueError, OSError, ZoneInfoNotFoundError) as error:
        raise unusable from error
    return time if zone is None else in_zone(time, zone)


def as_text(time: pd.Timestamp) -> str:
    """What `as_time` reads back with its zone, and so with its changes of the clock."""
    name = getattr(time.tz, "key", None) or getattr(time.tz, "zone", None)
    return f"{time.isoformat()} {name or ''}".strip()


def in_zone(time: pd.Timestamp, zone: datetime.tzinfo) -> pd.Timestamp:
    """A time without a zone is taken as that zone's clock time."""
    if time.tz is not None:
        return time.tz_convert(zone)
    local = time.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if local is pd.NaT:
        raise InputError(
            f"is {time}, which a change of the clock skips or repeats in {zone}; "
            "add its offset from UTC, such as +01:00"
        )
    return local


def check_start(given: Any, findings: Findings) -> pd.Timestamp | None:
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
