"""The edits in a file of changes that would have no effect on the re-plan."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ..convert.power.columns import filled, truth
from ..convert.power.fuses import fuse_limits_ka
from ..convert.power.net_checks import BUS_COLUMNS, CHP_TABLES
from ..inputs.columns import HEAT, POWER
from ..inputs.contents import heat_net_of, net_of, past_of, problem_of, profiles_of, settings_of
from ..inputs.near_misses import have_other_roles, roles_in
from ..inputs.study import Study

_VOLTAGES = ("min_vm_pu", "max_vm_pu")
_UNREAD = {
    "load": _VOLTAGES,
    "sgen": _VOLTAGES,
    "gen": ("vm_pu",),
    "storage": (*_VOLTAGES, "q_mvar", "scaling"),
}
_ALSO_READ = ("name", "type", "geo", "et", "element")
_READ_BY_PANDAPOWER = ("tap", "shift_", "leakage_", "loss_side")  # beginnings, in transformers


def idle_rows(
    study: Study, net: Any, table: str, column: str, rows: pd.Index, value: Any
) -> Iterator[tuple[pd.Index, str]]:
    """Those of `rows` in which `study`, from `advance`, does not go by the cell, and why."""
    past, of_power = past_of(study), net is net_of(study)
    optional = (POWER if of_power else HEAT).optional.get(column)
    role = None if optional is None else optional.role
    if column == "sn_mva" and table in ("load", "sgen"):
        role = "dispatched unit"
    roles = roles_in(problem_of(study))[0 if of_power else 1]
    if column == "std_type":
        yield rows, "a new std_type changes no parameter; set the parameters themselves"
    elif table == "controller":
        yield rows, "a re-plan goes on with the earlier series; give a [[profile]] to change one"
    elif not _is_read(table, column, of_power):
        yield rows, f"a plan does not read {table}.{column}; leave this out"
    elif role is not None and have_other_roles(table, rows, role, roles):
        yield rows, f"{column} is read only of what is planned as a {role}; set it on one that is"
    elif column == "initially_on":
        yield rows, "a re-plan knows what runs; leave this out, or give the unit as --damaged"
    elif (table, column) == ("meg", "depot_bus") and past is not None:
        yield rows.intersection(list(past.places)), "it has left its depot; leave this out"
    elif table == "bus" and column in _VOLTAGES and settings_of(study).vm_limits_pu:
        yield rows, "the study's vm_limits_pu replace the buses' own; change those"
    elif (table, column) == ("switch", "in_ka"):
        remedy = "set in_service to false in its row of protection too"
        yield rows[fuse_limits_ka(net)[rows] < value], f"its Fuse has a lower rating; {remedy}"
    elif (table, column) == ("protection", "in_service") and value is False:
        remedy = "set switch.in_ka too"
        yield _limiting_fuses(net, rows), f"its switch keeps the fuse's rating as in_ka; {remedy}"
    elif column == "in_service" and value is True:
        damaged = [index for name, index in study.damaged if name == table]
        yield rows.intersection(damaged), "it stays damaged; give it as --repaired"
        if table == "ext_grid" and of_power:
            yield rows.difference([*study.live_grids, *damaged]), "it stays lost; use --grid-back"
    elif column in ("p_mw", "scaling") and table in (*CHP_TABLES, "load", "storage"):
        yield _rated_units(study, table, rows), "a plan sets this unit's power; set its max_p_mw"


def idle_unit(study: Study, kind: str, options: Mapping[str, Any]) -> str | None:
    """Why a re-plan of `study` would not go by a new unit's options."""
    if kind == "electric_heater" and heat_net_of(study) is None:
        return "the study has no heat net, so a heater stays off; leave it out"
    if options.get("initially_on") is True:
        return "a new unit stands still until a plan starts it; leave initially_on out"
    return None


def overruled_rows(study: Study, table: str, column: str, rows: pd.Index) -> pd.Index:
    """Those of `rows` in which a profile replaces the column."""
    return rows.intersection(profiles_of(study).get((table, column), pd.DataFrame()).columns)


def _is_read(table: str, column: str, of_power: bool) -> bool:
    """pandapipes reads nearly all of its own columns."""
    schema = POWER if of_power else HEAT
    if of_power and column in _UNREAD.get(table, ()):
        return False
    if column in schema.optional:
        return table in schema.optional[column].tables
    if not of_power or "characteristic" in table or (table, column) == ("protection", "in_service"):
        return True
    if table.startswith("trafo") and column.startswith(_READ_BY_PANDAPOWER):
        return True
    read = (*schema.standard, *_ALSO_READ, *BUS_COLUMNS.get(table, ()))
    return table in schema.tables and column in read


def _limiting_fuses(net: Any, rows: pd.Index) -> pd.Index:
    """Those rows of protection whose rating a study has written into their switch."""
    in_ka = net.switch.reindex(columns=["in_ka"])["in_ka"]
    devices = net.protection["object"][rows]
    ratings = ((each.switch_index, getattr(each, "rated_i_a", 0) or 0) for each in devices)
    return rows[[in_ka.get(switch) == amperes / 1000 for switch, amperes in ratings]]


def _rated_units(study: Study, table: str, rows: pd.Index) -> pd.Index:
    """The dispatched units whose power is limited by their stated limits alone."""
    frame = net_of(study)[table].loc[rows]
    if table == "storage":
        return rows[filled(frame, "min_p_mw") & filled(frame, "max_p_mw")]
    dispatched = filled(frame, "heat_junction") | (truth(frame, "grid_forming") == 1)
    dispatched |= table == "gen"
    has_series = rows.isin(overruled_rows(study, table, "p_mw", rows))
    return rows[dispatched & filled(frame, "max_p_mw") & ~has_series]
