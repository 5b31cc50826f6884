"""The past of a study from `advance`, as the plain values of a saved plan."""

from typing import Any

from ..data.past import CalmDay, CrewPlace, Earlier, MegPlace, Past, Pipe, Rest, UnitState

_RECORDS: dict[str, Any] = {"units": UnitState, "places": MegPlace, "pipes": Pipe}
_OPTIONAL = (
    *("parted", "throttled", "crews", "tanks_l", "whole_h"),
    *("indoor_k", "plants_mw", "shut", "flows"),
)


def past_entries(past: Past | None) -> dict[str, Any]:
    """The optional keys stand beside `past`, where a release that lacks them does not look."""
    if past is None:
        return {"past": None}
    entries: dict[str, Any] = vars(past) | {
        "rest": vars(past.rest),
        "calm_day": past.calm_day and vars(past.calm_day),
    }
    for name in _RECORDS:
        entries[name] = {key: record._asdict() for key, record in entries[name].items()}
    optional = {name: entries.pop(name) for name in _OPTIONAL}
    optional["crews"] = {crew: place._asdict() for crew, place in past.crews.items()}
    earlier = entries.pop("earlier")
    return {"past": entries, **optional, "earlier": earlier and earlier._asdict()}


def read_past(study: dict[str, Any]) -> Past | None:
    if (entries := study.get("past")) is None:
        return None
    parts: dict[str, Any] = {
        name: {key: kind(**record) for key, record in entries[name].items()}
        for name, kind in _RECORDS.items()
    }
    parts["rest"] = Rest(**entries["rest"])
    parts["calm_day"] = entries["calm_day"] and CalmDay(**entries["calm_day"])
    parts |= {name: dict(study.get(name, {})) for name in _OPTIONAL}
    parts["crews"] = {crew: CrewPlace(**place) for crew, place in parts["crews"].items()}
    parts["earlier"] = Earlier(**study["earlier"]) if study.get("earlier") else None
    return Past(**entries | parts)
