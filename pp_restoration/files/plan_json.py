"""A plan with its study as one JSON file.

Every release must go on reading each earlier format version. A new key may be optional, if a file
without it keeps its meaning. Any other change needs a new version and a translation in `migration`.
"""

import json
import logging
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from ..convert.power.controlled import REACTIVE, controlled_powers
from ..data import Margins
from ..errors import Findings, InputError, listed
from ..inputs.contents import (
    add_notes,
    heat_net_of,
    history_of,
    net_of,
    past_of,
    problem_of,
    profiles_of,
    restored,
    settings_of,
)
from ..inputs.near_misses import unread_safety_slips
from ..inputs.profiles import Profiles
from ..inputs.start import as_text as time_text
from ..inputs.strike_horizon import Horizon, mark_of, marked
from ..inputs.study import Study
from ..planning.options import Formulation
from ..planning.plan import Plan
from ..planning.prescribed import read_prescribed
from ..planning.proofs import cost_lines, physics_lines
from ..planning.record import EDITION
from ..planning.seal import Seal
from ..planning.tables import read_schedule
from . import codec
from .heat_migration import state_free_boilers
from .heat_options import plain_options
from .migration import (
    EARLIER_MODEL,
    SETTINGS_OF_1,
    cuts_of,
    set_aside_can_fail,
    set_aside_winter,
    state_first_rules,
    state_power_factors,
    state_unit_defaults,
    warn_of_lost_friction,
    with_later_columns,
)
from .net_file import update_format
from .past_json import past_entries, read_past

_log = logging.getLogger(__name__)

FORMAT, VERSION = "pp_restoration plan", 2

_SETTINGS = (
    *("name", "steps", "step_h", "damaged", "live_grids", "max_failures", "max_outage_h"),
    *("shed_cost_per_mwh", "curtail_cost_per_mwh", "below_band_cost_per_mwh"),
    *("cold_water_cost_per_mwh", "vm_limits_pu", "pipe_storage"),
    *("isolation", "switching_cost", "travel_h", "speed_km_per_h", "stored_value_per_mwh"),
)
_VALUES: dict[str, Any] = {
    "method": str,
    "status": str,
    "objective": int | float,
    "lower_bound": int | float,
    "layout_bound": int | float,
    "upper_bound": int | float,
    "radius_h": int | float,
    "max_failures": int,
    "max_outage_h": int | float,
    "options": dict,
    "first_stage_costs": dict,
    "margins": dict,
    "margin_cost": int | float,
    "holds_in_ac": bool | None,
    "solve_time_s": int | float,
    "notes": tuple,
}
_TABLES = {
    "res_meg": ("bus", "name", "energy_mwh", "peak_mw", "note"),
    "res_line": ("closed", "was_closed", "max_loading_percent"),
    "res_trafo": ("closed", "was_closed", "max_loading_percent"),
    "res_trafo3w": ("closed_hv", "closed_mv", "closed_lv"),
    "res_switch": ("closed", "was_closed"),
    "res_bus": ("microgrid", "min_vm_pu", "max_vm_pu"),
    "res_load": ("priority", "demand_mwh", "served_mwh"),
    "res_heat_consumer": ("priority", "demand_mwh", "served_mwh"),
    "res_unit": ("element_type", "element", "step", "kind", "on", "low_mw", "high_mw", "p_mw"),
    "res_step": ("demand_mw", "served_mw", "feed_in_mw", "generation_mw", "heater_mw"),
    "worst_case": ("sample", "element_type", "element", "step", "probability", "cost"),
    "history": ("time_s", "event", "objective", "lower_bound", "upper_bound"),
}
_TABLES_SINCE_2 = {
    "res_consumer": ("carrier", "element_type", "element", "priority", "demand_mwh", "served_mwh"),
    "res_heat_source": ("element_type", "element", "step", "t_supply_k", "t_return_k", "heat_mw"),
}
_OPTIONAL_TABLES = {
    "res_heat_storage": ("element", "step", "heat_mw", "content_mwh", "soc_percent"),
    "res_indoor": ("element_type", "element", "step", "t_k"),
}
_LATER_TABLES = _TABLES_SINCE_2 | _OPTIONAL_TABLES

# A study never changes, and a run saves it again with each better plan.
_encoded: WeakKeyDictionary[Study, str] = WeakKeyDictionary()


def study_text(study: Study) -> str:
    if study not in _encoded:
        _encoded[study] = as_text(_study_entries(study))
    return _encoded[study]


def plan_parts(plan: Plan) -> dict[str, str]:
    """The file's keys, each with its JSON."""
    parts = {
        "format": as_text(FORMAT),
        "version": as_text(VERSION),
        "plan": as_text({name: getattr(plan, name) for name in _VALUES}),
        "edition": as_text(plan._edition),
        "seal": as_text(Seal.of(vars(plan))[1:]),
        "tables": as_text({name: getattr(plan, name) for name in _TABLES | _LATER_TABLES}),
        "study": study_text(plan.study),
    }
    if len(plan.model_dispatch):
        parts["model_dispatch"] = as_text(plan.model_dispatch)
    return parts


def file_text(parts: dict[str, str]) -> str:
    return "{\n" + ",\n".join(f'"{key}": {part}' for key, part in parts.items()) + "\n}\n"


def as_text(value: Any) -> str:
    encoder = codec.Encoder()
    text = json.dumps(encoder.encode(value), allow_nan=False, separators=(",", ":"))
    if encoder.left_out:
        classes = listed(dict.fromkeys(encoder.left_out))
        _log.warning("the saved plan leaves out objects of the foreign class %s", classes)
    return text


def _study_entries(study: Study) -> dict[str, Any]:
    if heat_net_of(study) is not None:
        _check_savable(heat_net_of(study))
    return {
        "settings": {name: getattr(settings_of(study), name) for name in _SETTINGS},
        "start": None if study.start is None else time_text(study.start),
        **past_entries(past_of(study)),
        "format_1": False,  # `migration` has put those rules into the nets
        "reads_can_fail": True,
        "keeps_controlled_q": True,
        "outdoor_t_k": settings_of(study).outdoor_t_k,
        "assumptions": study.assumptions,
        "warnings": study.warnings,
        "strikes": history_of(study),
        "strikes_made_for": (made := mark_of(history_of(study))) and tuple(made),
        "profiles": _profiles_to_save(study),
        "net": net_of(study),
        "heat_net": heat_net_of(study),
    }


def _check_savable(heat_net: Any) -> None:
    """Without either of these, the plan would come back with other flows."""
    options = plain_options(heat_net.get("user_pf_options", {}))
    for name, value, remedy in (
        ("fluid", heat_net["fluid"], "build the fluid from pandapipes' own property classes"),
        ("user_pf_options", options.get("friction_model"), "use a friction model of pandapipes"),
    ):
        if foreign := codec.foreign_classes(value):
            raise InputError(f"heat_net.{name}: a {foreign[0]} cannot be saved; {remedy}")


def _profiles_to_save(study: Study) -> Profiles:
    """A controller with a foreign class is lost, so the Q that it keeps steady becomes a series."""
    net, profiles = net_of(study), dict(profiles_of(study))
    planned = set(problem_of(study).loads.ref)
    for row, table, p_column, elements in controlled_powers(net):
        control = net.controller.at[row, "object"]
        if codec.foreign_classes([type(control), type(control.data_source)]):
            key = table, REACTIVE[p_column]
            given = profiles.get(key, pd.DataFrame(index=range(study.steps)))
            held = [i for i in elements if (table, i) in planned and i not in given]
            if held:
                q_mvar = net[table].loc[held, key[1]].astype(float).to_dict()
                profiles[key] = given.join(pd.DataFrame(q_mvar, index=given.index))
    return profiles


def read_study(saved: dict[str, Any], edition: int) -> Study:
    return _study_with_notes(saved, {}, edition, quiet=False)


def read_plan(plain: dict[str, Any], quiet: bool = False) -> Plan:
    """A `quiet` one does not repeat its study's warnings."""
    saved = codec.decode(plain)
    if saved["version"] == 1:
        saved["study"]["format_1"] = True
        saved["study"]["settings"] |= SETTINGS_OF_1
    saved["plan"].setdefault("layout_bound", saved["plan"]["lower_bound"])
    values = {name: saved["plan"][name] for name in _VALUES}
    columns = _TABLES if saved["version"] == 1 else _TABLES | _TABLES_SINCE_2
    columns = columns | {n: own for n, own in _OPTIONAL_TABLES.items() if n in saved["tables"]}
    tables = {name: saved["tables"][name] for name in columns}
    for name, value in values.items():
        if not isinstance(value, _VALUES[name]):
            raise ValueError(f"its {name} is {value!r}")
    for name, table in tables.items():
        if name in _LATER_TABLES and isinstance(table, pd.DataFrame) and table.columns.empty:
            continue
        if not isinstance(table, pd.DataFrame) or not set(columns[name]) <= set(table.columns):
            raise ValueError(f"its {name} is no table with the columns {listed(columns[name])}")
    if "model_dispatch" in saved:
        tables["model_dispatch"] = saved["model_dispatch"]
    values["margins"] = vars(Margins(**values["margins"]))
    edition = int(saved.get("edition", 1 if saved["study"]["format_1"] else 2))
    if edition != EDITION and EARLIER_MODEL not in values["notes"]:
        values["notes"] += (EARLIER_MODEL,)
    study = _study_with_notes(saved["study"], tables, edition, quiet)
    plan = Plan(study=study, _edition=edition, **values, **tables)
    marked(plan.worst_case, Horizon(plan.study.steps, plan.study.step_h))
    if read_schedule(problem_of(plan.study), plan.res_unit) is None:
        raise ValueError("its res_unit does not hold the study's units and steps")
    if saved["version"] == 1:
        plan = with_later_columns(plan)
    if "seal" in saved:  # the file may have been edited
        plan = replace(plan, _seal=Seal(Seal.of(vars(plan)).study, *saved["seal"]))
    _check_contents(plan)
    return plan


def _check_contents(plan: Plan) -> None:
    """So that damage shows now, and not in whatever reads the plan later."""
    _ = *cost_lines(plan), *physics_lines(plan), Formulation.of(plan)
    read_prescribed(problem_of(plan.study), plan.model_dispatch)
    for name in ("bus", "line", "load"):
        if not vars(plan)[f"res_{name}"].index.isin(net_of(plan.study)[name].index).all():
            raise ValueError(f"its res_{name} has rows that the net lacks")
    for table in (plan.res_load, plan.res_heat_consumer):
        table[["demand_mwh", "served_mwh"]].astype(float)


def _study(saved: dict[str, Any], nets: tuple[Any, Any]) -> Study:
    made = saved.get("strikes_made_for")
    options = {name: saved["settings"][name] for name in _SETTINGS}
    options |= {name: saved.get(name) for name in ("start", "outdoor_t_k")}
    strikes = marked(saved["strikes"], made and Horizon(*made))
    past = read_past(saved)
    if past and "parted" not in saved and options["isolation"] == "ends":
        past = replace(past, parted=cuts_of(nets[0], past))
    return restored(past, nets, strikes, saved["profiles"], options)


def _study_with_notes(
    saved: dict[str, Any], tables: dict[str, pd.DataFrame], edition: int, quiet: bool
) -> Study:
    nets = _net(saved["net"]), _net(saved["heat_net"])
    notes = Findings(
        assumptions=list(map(str, saved["assumptions"])), warnings=list(map(str, saved["warnings"]))
    )
    if not saved.get("reads_can_fail"):
        set_aside_can_fail(nets[0], notes)
    if "outdoor_t_k" not in saved:
        set_aside_winter(*nets, notes)
    if not saved.get("keeps_controlled_q"):
        state_power_factors(nets[0], saved["profiles"], notes)
    if edition <= 2:
        state_free_boilers(nets, saved["profiles"], saved["settings"], read_past(saved), notes)
    if saved["format_1"]:
        state_first_rules(nets, tables, lambda: problem_of(_study(saved, nets)), notes)
    if edition <= 2:
        state_unit_defaults(nets[0], problem_of(_study(saved, nets)), read_past(saved))
    warn_of_lost_friction(nets[1], notes)
    notes.warnings += [text for text in unread_safety_slips(nets[0]) if text not in notes.warnings]
    study = _study(saved, nets)
    add_notes(study, notes, quiet)
    return study


def _net(net: Any) -> Any:
    """The net in the installed format, without the controllers that could not be saved."""
    if net is None:
        return None
    if "controller" in net:
        net["controller"] = net["controller"].dropna(subset=["object"])
    return update_format(net)
