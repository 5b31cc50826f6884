"""The one reader of dates and times, for every file and argument.

A cell can have several readings, one for each `Way` of writing. A column is written in one way,
so its other cells may rule some out. What stays open is for the caller to settle or to refuse.
"""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd

from ..errors import InputError
from .zones import as_timestamp, in_zone_named


class Way(NamedTuple):
    day_first: bool  # in 03/02/2026
    hour_ends: bool  # "hour 1" is the one that ends at 01:00


class UnreadCell(InputError):
    position = 0  # in its column

    @classmethod
    def at(cls, position: int, text: str) -> "UnreadCell":
        error = cls(text)
        error.position = position
        return error


WAYS = tuple(Way(day_first, ends) for day_first in (True, False) for ends in (False, True))
OPEN_HOURS = (
    "without an hour 0 or 24, an hour's number may count its beginning or its end; "
    "write the time at which it begins, such as 18:00"
)
OPEN_DAYS = "its day and month could be either way round; write the year first, as in 2026-01-31"

_EXAMPLE = '"2026-01-31 18:00", or with a zone "2026-01-31 18:00 Europe/Berlin"'
_CLOCK = (
    r"(?P<h>\d\d?)(?=:| ?[ap])(?::(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_TEXT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<day>.{6,20}?)"
    rf"(?:(?:,? |T)(?:(?P<clock>{_CLOCK})|hour (?P<hour>\d\d?(?:\.\d+)?))"
    r"(?: ?(?P<offset>Z|(?:UTC|GMT)?[+-][01]?\d(?::?[0-5]\d)?))?"
    r"(?: (?P<zone>[a-z][\w/+\-]*))?)?",
    re.IGNORECASE | re.ASCII,
)
_WITHOUT_COLONS = re.compile(r"\d{4}-?\d\d-?\d\d[T ](\d\d){1,3}(Z|[+-][\d:]+)?")
_NUMBER = re.compile(r"\d{1,19}([.,]\d*)?", re.ASCII)
_DAYS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y %m %d", "%Y%m%d", "%d.%m.%Y", "%d.%m.%y"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)
_DAYS_BY_ORDER = {
    True: ("%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y"),
    False: ("%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y"),
}
_YEARS = range(1900, 2200)
_SERIAL_ZERO, _SERIALS = datetime(1899, 12, 30), (25_569, 73_051)  # 1970 to 2099
_UNIX_SECONDS = (946_684_800, 4_102_444_800)  # 2000 to 2099
_DAY, _HOUR = timedelta(days=1), timedelta(hours=1)


def as_time(cell: Any, ways: Collection[Way] = WAYS) -> pd.Timestamp:
    """One date with its time of day. `ways` are those that its column leaves open."""
    own = readings(cell, timed=True)
    times = set(own.values())
    if len(times) > 1:
        times = {own[way] for way in ways if way in own} or times
    if len(times) > 1:
        why = OPEN_HOURS if max(times) - min(times) == _HOUR else OPEN_DAYS
        raise InputError(f"is {cell!r}, and {why}")
    return pd.Timestamp(times.pop())


def ways_of(cells: Iterable[Any]) -> set[Way]:
    """Those that suit every cell that can be read."""
    ways = set(WAYS)
    for cell in cells:
        with suppress(InputError):
            ways &= readings(cell).keys()
    return ways


@lru_cache(maxsize=4)  # hundreds of controllers may each have a copy of the same year
def read_column(cells: tuple[Any, ...]) -> tuple[pd.DatetimeIndex, ...]:
    """Each reading of the whole column. Times with zones are given in that of the first.

    Raises:
        UnreadCell: At the first cell that leaves no reading.
    """
    columns: dict[Way, list[datetime]] = {way: [] for way in WAYS}
    for position, cell in enumerate(cells):
        try:
            columns = _extended(columns, cell)
        except InputError as error:
            raise UnreadCell.at(position, str(error)) from None
    distinct: list[list[datetime]] = []
    for times in columns.values():
        if times and times not in distinct:
            distinct.append(times)
    return tuple(
        pd.to_datetime(times, utc=True).tz_convert(times[0].tzinfo)
        if times[0].tzinfo
        else pd.DatetimeIndex(times)
        for times in distinct
    )


def _extended(columns: dict[Way, list[datetime]], cell: Any) -> dict[Way, list[datetime]]:
    own = readings(cell)
    kept = {way: times for way, times in columns.items() if way in own}
    if not kept:
        raise InputError(
            f"is {cell!r}, which counts days, months or hours otherwise than the rows above; "
            "write all times as in 2026-01-31 18:00"
        )
    for way, times in kept.items():
        if times and (times[0].tzinfo is None) != (own[way].tzinfo is None):
            raise InputError(f"is {cell!r}, and only some rows have a zone; give one to all")
        times.append(own[way])
    return kept


def readings(cell: Any, *, timed: bool = False) -> dict[Way, datetime]:
    """The cell in each way that suits it. A date alone is its midnight, unless `timed`."""
    if isinstance(cell, datetime) and cell is not pd.NaT:
        return dict.fromkeys(WAYS, as_timestamp(cell))
    found = _from_text(" ".join(str(cell).split()), timed)
    if not found:
        what = "empty" if isinstance(cell, str) and not cell else repr(cell)
        raise InputError(f"is {what}; give a date and time such as {_EXAMPLE}")
    return found


@lru_cache(maxsize=4096)
def time_of_day(text: str) -> timedelta | None:
    """Such as "18:40", "6:40 PM" or "24:00", as the time since midnight."""
    found = re.fullmatch(_CLOCK, " ".join(text.split()), re.IGNORECASE)
    if found is None or not (found["m"] or found["half"]):
        return None
    hours = int(found["h"])
    if found["half"]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if found["half"] in "pP" else 0)
    return timedelta(
        hours=hours, minutes=int(found["m"] or 0), seconds=as_number(found["s"]) or 0.0
    )


def as_number(cell: Any) -> float | None:
    """A count of days, hours or seconds has no thousands, so a comma is a decimal mark."""
    return float(str(cell).replace(",", ".")) if _NUMBER.fullmatch(str(cell)) else None


def are_counts(cells: Collection[Any]) -> bool:
    """Whether the cells number the rows. Whole numbers do, even if they could be serial days."""
    first = next(iter(cells))
    if (number := as_number(str(first).removeprefix("-"))) is None:
        return isinstance(first, int | float)
    if _is_serial(number):
        return all((as_number(cell) or 0.0).is_integer() for cell in cells)
    return _from_number(number, timed=False) is None


def _from_text(text: str, timed: bool) -> dict[Way, datetime]:
    if (number := as_number(text)) is not None:
        time = _from_number(number, timed)
        return {} if time is None else dict.fromkeys(WAYS, time)
    if _WITHOUT_COLONS.fullmatch(text):
        with suppress(ValueError):
            text = datetime.fromisoformat(text).isoformat()
    found = _TEXT.fullmatch(text)
    if found is None or (timed and not (found["clock"] or found["hour"])):
        return {}
    days, clocks = _days(found["day"]), _since_midnight(found["clock"], found["hour"])
    times = {
        way: days[way.day_first] + clocks[way.hour_ends]
        for way in WAYS
        if way.day_first in days and way.hour_ends in clocks
    }
    if not (found["offset"] or found["zone"]):
        return times
    zoned = {time: _zoned(time, found["offset"], found["zone"]) for time in set(times.values())}
    return {way: zoned[time] for way, time in times.items()}


def _from_number(number: float, timed: bool) -> datetime | None:
    """A spreadsheet's serial day, digits such as 202601311800, or Unix time in s to ns."""
    if _is_serial(number):
        return _SERIAL_ZERO + timedelta(seconds=round(number * _DAY.total_seconds()))
    digits = f"{number:.0f}"
    if len(digits) in (10, 12, 14) or (len(digits) == 8 and not timed):
        with suppress(ValueError):
            time = datetime.fromisoformat(f"{digits[:8]}T{digits[8:] or '00'}")
            if time.year in _YEARS:
                return time
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] <= number / per_second < _UNIX_SECONDS[1]:
            return datetime.fromtimestamp(number / per_second, UTC)
    return None


def _is_serial(number: float) -> bool:
    return _SERIALS[0] <= number < _SERIALS[1]


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[bool, datetime]:
    """Its midnight, by `Way.day_first`."""
    if re.search("[a-zA-Z]", text):
        text = " ".join(re.findall(r"[a-z]+|\d+", re.sub(r"sept\b", "sep", text.lower())))
    days = {}
    for day_first, forms in _DAYS_BY_ORDER.items():
        for form in (*forms, *_DAYS):
            with suppress(ValueError):
                day = datetime.strptime(text, form)
                if day.year in _YEARS and (not text.isdecimal() or len(text) == 8):
                    days[day_first] = day
                break
    return days


def _since_midnight(clock: str | None, hour: str | None) -> dict[bool, timedelta]:
    """By `Way.hour_ends`. Hours run from 0 to 23, or from 1 to 24."""
    if hour is None:
        since = time_of_day(clock or "0:00")
        return {} if since is None or since > _DAY else dict.fromkeys((False, True), since)
    since, ways = timedelta(seconds=round(3600 * float(hour))), {}
    if since < _DAY:
        ways[False] = since
    if _HOUR <= since <= _DAY and float(hour).is_integer():
        ways[True] = since - _HOUR
    return ways


def _zoned(time: datetime, offset: str | None, zone: str | None) -> datetime:
    if offset:
        found = re.search(r"(\d\d??):?(\d\d)?$", offset)
        shift = timedelta(hours=int(found[1]), minutes=int(found[2] or 0)) if found else timedelta()
        time = time.replace(tzinfo=timezone(-shift if "-" in offset else shift))
    return time if zone is None else in_zone_named(pd.Timestamp(time), zone)
