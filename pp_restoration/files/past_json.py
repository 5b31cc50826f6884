"""The past of a study from `advance`, as the plain values of a saved plan."""

from typing import Any

from ..data.past import CalmDay, MegPlace, Past, Pipe, Rest, UnitState

_RECORDS: dict[str, Any] = {"units": UnitState, "places": MegPlace, "pipes": Pipe}


def past_entries(past: Past | None) -> dict[str, Any] | None:
    if past is None:
        return None
    entries: dict[str, Any] = vars(past) | {
        "rest": vars(past.rest),
        "calm_day": past.calm_day and vars(past.calm_day),
    }
    return entries | {
        name: {key: record._asdict() for key, record in entries[name].items()} for name in _RECORDS
    }


def read_past(entries: dict[str, Any] | None) -> Past | None:
    if entries is None:
        return None
    parts: dict[str, Any] = {
        name: {key: kind(**record) for key, record in entries[name].items()}
        for name, kind in _RECORDS.items()
    }
    parts["rest"] = Rest(**entries["rest"])
    parts["calm_day"] = entries["calm_day"] and CalmDay(**entries["calm_day"])
    return Past(**entries | parts)
