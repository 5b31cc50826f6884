"""Time zones of any library as those of `zoneinfo`, which pandas and a saved plan both keep."""

import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from ..errors import InputError

_SUMMER_TIMES = {"WEST": ("WET", 1), "CEST": ("CET", 2), "EEST": ("EET", 3)}  # hours ahead of UTC


def zone_named(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (ValueError, OSError, ZoneInfoNotFoundError):
        return None


def named_zone(zone: datetime.tzinfo | None) -> ZoneInfo | None:
    """The same zone, if it has a name. dateutil 2 tells that only as a file's, in its repr."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return zone_named(name or repr(zone).removesuffix("')").rpartition("zoneinfo/")[2])


def as_timestamp(time: datetime.datetime) -> pd.Timestamp:
    """The same moment. A zone without a name gives way to its offset at that moment."""
    if isinstance(time, pd.Timestamp):  # pandas 2.3 cannot work with the zones of dateutil 4
        time = time.to_pydatetime(warn=False)
    if (offset := time.utcoffset()) is None:
        return pd.Timestamp(time)
    clock, zone = pd.Timestamp(time.replace(tzinfo=None)), named_zone(time.tzinfo)
    if zone is not None and time.tzname() == "LMT":  # pytz gives that offset when used as tzinfo
        return in_zone(clock, zone)
    fixed = clock.tz_localize(datetime.timezone(offset))
    return fixed if zone is None else fixed.tz_convert(zone)


def loses_clock_changes(time: datetime.datetime) -> bool:
    """Whether its zone changes the clock, and has no name under which to keep that."""
    if time.tzinfo is None or named_zone(time.tzinfo):
        return False
    seasons = (datetime.datetime(time.year, month, 15, tzinfo=time.tzinfo) for month in (1, 7))
    return len({season.utcoffset() for season in seasons}) > 1


def in_zone_named(time: pd.Timestamp, name: str) -> pd.Timestamp:
    """As the reports do, CET and CEST tell the two readings of a repeated hour apart."""
    if name in _SUMMER_TIMES and time.tz is None:
        name, hours = _SUMMER_TIMES[name]
        time = time.tz_localize(datetime.timezone(datetime.timedelta(hours=hours)))
    if (zone := zone_named(name)) is None:
        raise InputError(f"has the unknown zone {name!r}; give one like Europe/London, or +01:00")
    if time.tz is None:
        in_winter = time.tz_localize(zone, ambiguous=False, nonexistent="NaT")
        time = in_winter if in_winter is not pd.NaT and in_winter.tzname() == name else time
    return in_zone(time, zone)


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
