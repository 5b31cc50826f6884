"""A recovery with its study and its plans as one JSON file.

Its plans keep their own format, so the version here counts only what lies around them.
"""

import json
from typing import Any

import pandas as pd

from ..errors import listed
from ..planning.recovery import Recovery
from ..recovery.summary import summary
from . import codec
from .plan_json import as_text, file_text, plan_parts, read_plan, read_study, study_text

FORMAT, VERSION = "pp_restoration recovery", 1

_SAME = {"$": "same"}  # a table of a plan's net that is as in the recovery's own
_TABLES = {
    "repairs": ("crew", "element_type", "element", "name", "leave_h", "arrive_h", "done_h"),
    "res_step": ("demand_mw", "served_mw", "customers_out"),
    "res_fuel": ("meg", "bus", "step", "time_h", "fuel_l"),
    "res_consumer": ("carrier", "element_type", "element", "back_h", "back_late_h", "grid_back_h"),
    "res_heat_storage": ("element", "step", "heat_mw", "content_mwh", "soc_percent"),
    "res_indoor": ("element_type", "element", "step", "t_k"),
}
_VALUES = ("options", "solve_time_s", "notes")


def recovery_text(recovery: Recovery) -> str:
    whole, plans = json.loads(study_text(recovery.study)), []
    for step, plan in recovery.plans.items():
        saved = json.loads(file_text(plan_parts(plan)))
        for entries, own in _nets(whole, saved):
            own |= {name: _SAME for name in own if own[name] == entries.get(name, _SAME)}
        plans.append({"step": int(step), "plan": saved})
    return file_text(
        {
            "format": as_text(FORMAT),
            "version": as_text(VERSION),
            "recovery": as_text({name: getattr(recovery, name) for name in _VALUES}),
            "tables": as_text({name: getattr(recovery, name) for name in _TABLES}),
            "study": study_text(recovery.study),
            "plans": json.dumps(plans, allow_nan=False, separators=(",", ":")),
        }
    )


def read_recovery(plain: dict[str, Any]) -> Recovery:
    plans = {}
    for link in plain["plans"]:
        for entries, own in _nets(plain["study"], link["plan"]):
            own |= {name: entries[name] for name in own if own[name] == _SAME}
        plans[link["step"]] = read_plan(link["plan"], quiet=True)
    saved = codec.decode({name: plain[name] for name in ("recovery", "tables", "study")})
    for name, columns in _TABLES.items():
        table = saved["tables"][name]
        if not isinstance(table, pd.DataFrame) or not set(columns) <= set(table.columns):
            raise ValueError(f"its {name} is no table with the columns {listed(columns)}")
    recovery = Recovery(
        study=read_study(saved["study"], plans[0]._edition),
        plans=plans,
        **{name: saved["tables"][name] for name in _TABLES},
        **{name: saved["recovery"][name] for name in _VALUES},
    )
    _check_contents(recovery)
    return recovery


def _nets(whole: dict[str, Any], plan: dict[str, Any]) -> list[tuple[Any, Any]]:
    """The encoded tables of each of the study's nets, with those of the plan's."""
    names = (name for name in ("net", "heat_net") if whole[name] is not None)
    return [(whole[name]["entries"], plan["study"][name]["entries"]) for name in names]


def _check_contents(recovery: Recovery) -> None:
    """So that damage shows now, and not in whatever reads the recovery later."""
    firsts, steps = sorted(recovery.plans), recovery.study.steps
    ends = (first + recovery.plans[first].study.steps for first in firsts)
    if firsts[0] != 0 or any(end < b for end, b in zip(ends, [*firsts[1:], steps], strict=True)):
        raise ValueError("its plans do not cover its steps")
    if firsts[-1] >= steps or len(recovery.res_step) != steps:
        raise ValueError("its plans or its res_step do not fit its steps")
    summary(recovery)
