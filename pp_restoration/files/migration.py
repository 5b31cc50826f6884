"""A plan of an earlier release in today's terms.

Its rules become settings that a user could have made. What no setting can say follows today's
physics.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..convert.heat.tables import CONSUMERS
from ..convert.heat.tanks import TANKS
from ..convert.power.columns import truth
from ..convert.power.controlled import REACTIVE, controlled_powers
from ..convert.power.net_checks import BUS_COLUMNS, SWITCHED
from ..convert.power.switches import is_closed
from ..data import UNUSED, Heat, Problem, Ref
from ..data.past import Past
from ..errors import Findings, InputError
from ..inputs.columns import HEAT
from ..inputs.contents import problem_of
from ..inputs.profiles import Profiles
from ..planning.calm import calm_of
from ..planning.plan import Plan
from ..planning.tables import heat_source_table, read_layout, trips, unit_columns
from ..supply.views import consumer_tables

SETTINGS_OF_1 = {
    "isolation": "ends",
    "switching_cost": 0.0,
    "travel_h": None,
    "speed_km_per_h": None,
    "stored_value_per_mwh": 0.0,
}
EARLIER_MODEL = (
    "Its costs, bounds and status are those of another release's model, and what is worked out "
    "now may differ; certify(plan) proves them anew"
)

_UNREAD_OF_GENS = ("min_vm_pu", "max_vm_pu")
_UNREAD_OF_HEAT = ("pump_bus", "pump_p_mw", "min_supply_t_k", "ramp_k_per_h")
_MAX_T_K = 373.15
_HARDLY_ANY_MW = 1e-6
_RAMPS_PER_H = {"meg": 0.3, "sgen": 0.25, "gen": 0.25, "load": 0.3}  # as shares of the capacity

Tables = Mapping[str, pd.DataFrame]


def state_first_rules(
    nets: tuple[Any, Any], tables: Tables, convert: Callable[[], Problem], findings: Findings
) -> None:
    """Change the nets in place, so that today's rules allow the plan that `tables` hold.

    `convert` reads the nets as they then stand. A rule of safety is lifted only where the plan
    breaks it, and with a warning, because plans that follow from this one inherit that.
    """
    net, heat_net = nets
    _set_aside(net, "gen", _UNREAD_OF_GENS, findings)
    if heat_net is not None:
        for table in (name for name in HEAT.tables if name in heat_net):
            _set_aside(heat_net, table, _UNREAD_OF_HEAT, findings)
        if heat_net.get("user_pf_options", {}).get("mode") == "bidirectional":
            heat_net.user_pf_options["mode"] = "sequential"  # flows came from hydraulics alone
    problem = convert()
    if problem.heat is not None and problem.heat.stopped:  # a plant without heat went on pumping
        for table, element in (ref for ref in problem.heat.stopped if ref[0] != "flow_control"):
            _set(heat_net[table], element, "max_heat_mw", _HARDLY_ANY_MW)
        problem = convert()
    if problem.heat is not None:
        _state_supply_limits(heat_net, problem.heat)
    if _lock_transformers(net, problem, tables, findings):
        problem = convert()
    _state_meg_sites(net, problem, tables, findings)


def set_aside_can_fail(net: Any, findings: Findings) -> None:
    """Any line or transformer could fail, whatever a column of that name held."""
    for table in ("line", "trafo"):
        _set_aside(net, table, ("can_fail",), findings)


def set_aside_winter(net: Any, heat_net: Any, findings: Findings) -> None:
    """There were no coolers, tanks, pipe walls, substations or buildings."""
    for table in ("sgen", "gen"):
        _set_aside(net, table, ("cooler_mw",), findings)
    if heat_net is None:
        return
    columns = ("wall_thickness_mm", "power_bus", "time_constant_h", "indoor_t_k", "min_indoor_t_k")
    for table in ("pipe", *CONSUMERS):
        if table in heat_net:
            _set_aside(heat_net, table, columns, findings)
    if TANKS in heat_net:
        heat_net[f"unread_{TANKS}"] = heat_net.pop(TANKS)
        text = f"was not read for this plan, so it is renamed to unread_{TANKS}"
        findings.warn(TANKS, None, f"{text}; rename it back for a plan that keeps to it")


def state_power_factors(net: Any, profiles: Profiles, findings: Findings) -> None:
    """Q followed a ConstControl's P, as it follows a profile. The series is saved as one."""
    rows = []
    for row, table, p_column, elements in list(controlled_powers(net)):
        key = table, REACTIVE[p_column]
        following = [i for i in elements if i not in profiles.get(key, ())]
        if key[1] in net.get(table, ()) and net[table][key[1]].reindex(following).fillna(0).any():
            net.controller.at[row, "in_service"] = False
            rows.append(row)
    text = "in this plan Q follows its P, so it is out of service and its series is a profile"
    findings.warn("controller", rows, f"{text}; put it back into service for a constant Q")


def warn_of_lost_friction(heat_net: Any, findings: Findings) -> None:
    """A friction model that was an object was saved as null."""
    options = {} if heat_net is None else heat_net.get("user_pf_options", {})
    if options.get("friction_model", "") is None:
        text = "was not saved with this plan, so its flows are now worked out with Nikuradse's"
        findings.warn("heat_net, friction_model", None, f"{text}; solve the study again")


def state_unit_defaults(net: Any, problem: Problem, past: Past | None) -> None:
    """Up to edition 2, MEGs, CHPs and heaters had a ramp, and a MEG stayed off for an hour.

    Units that are out of service get theirs too, since a plan that follows may use them.
    """
    peak_mw = {ref: state.peak_mw for ref, state in (past.units if past else {}).items()}
    for ref, p_max in zip(problem.units.ref, problem.units.p_max, strict=True):
        peak_mw[ref] = max(p_max.max(), peak_mw.get(ref, 0.0))
    for table, share in _RAMPS_PER_H.items():
        frame = net.get(table, pd.DataFrame())
        rows = frame if table == "meg" else frame[~_empty(frame, "heat_junction")]
        for index, row in rows[_empty(rows, "ramp_mw_per_h")].iterrows():
            stated, output = pd.to_numeric(row.reindex(["max_p_mw", "p_mw"]), errors="coerce")
            peak = peak_mw.get((table, index), 0.0 if np.isfinite(stated) else output)
            if (capacity := max(peak, stated if np.isfinite(stated) else 0.0)) > 0:
                _set(frame, index, "ramp_mw_per_h", share * capacity)
        if table == "meg" and (empty := _empty(frame, "min_down_h")).any():
            _set(frame, empty, "min_down_h", 1.0)


def _empty(frame: pd.DataFrame, column: str) -> pd.Series:
    cells = pd.Series(frame.get(column), index=frame.index, dtype=object)
    return cells.isna() | (cells.astype(str).str.strip() == "")


def _set(frame: pd.DataFrame, rows: Any, column: str, value: Any) -> None:
    """The column may be missing, or of a type that cannot hold the value."""
    cells = pd.Series(frame.get(column), index=frame.index, dtype=object, copy=True)
    cells.loc[rows] = value
    frame[column] = cells.infer_objects()


def _set_aside(net: Any, table: str, columns: tuple[str, ...], findings: Findings) -> None:
    for column in net[table].dropna(axis=1, how="all").columns.intersection(columns):
        net[table] = net[table].rename(columns={column: f"unread_{column}"})
        text = f"{column} was not read for this plan, so it is renamed to unread_{column}"
        findings.warn(table, None, f"{text}; rename it back for a plan that keeps to it")


def _state_supply_limits(heat_net: Any, heat: Heat) -> None:
    """A source could run at 100 °C, or at its own temperature if that is higher."""
    for row in np.flatnonzero(heat.is_source):
        table, element = heat.ref[row]
        if pd.isna(heat_net[table].loc[element].get("max_t_k")):
            _set(heat_net[table], element, "max_t_k", max(_MAX_T_K, heat.t_max_k[row]))


def _lock_transformers(net: Any, problem: Problem, tables: Tables, findings: Findings) -> bool:
    """Those that the plan leaves connected to a lost grid. False if there are none."""
    grid = problem.grid
    closed = read_layout(problem, tables, Findings()).closed(grid.branches)
    refs = [
        grid.ref[branch] for branch in np.flatnonzero(grid.faces_lost_side & grid.closed & closed)
    ]
    trafos = [index for kind, index in refs if kind == "trafo"]
    if trafos:
        _set(net.trafo, trafos, "switchable", False)
    text = "this plan leaves it connected to a lost grid, so its switchable is set to False"
    findings.warn("trafo", trafos, f"{text}; empty that cell for a plan that disconnects it")
    return bool(trafos)


def _state_meg_sites(net: Any, problem: Problem, tables: Tables, findings: Findings) -> None:
    """A MEG could connect at any voltage, and a lost grid's side was a part of the net like any.

    Today it is that only if it is `meg_connectable`. Otherwise nothing connects there, and its
    switches stay as they are, but for those that part it from the rest.
    """
    grid, layout = problem.grid, read_layout(problem, tables, Findings())
    placed = [(meg, node) for meg, node in enumerate(layout.sites) if node != UNUSED]
    sites = [node for _, node in placed]
    ends = grid.lost_side[[grid.from_node, grid.to_node]]
    parted = grid.switchable & grid.faces_lost_side
    departs = layout.closed(grid.branches) != (grid.closed & ~parted)
    lost = grid.lost_side >= 0
    used = lost & np.isin(grid.lost_side, [*ends[:, departs].ravel(), *grid.lost_side[sites]])
    if used.any():
        stated = truth(net.bus, "meg_connectable")
        allowed = (stated == 1) if (stated == 1).any() else (stated != 0)
        allowed &= ~net.bus.index.isin(grid.bus[lost])
        net.bus["meg_connectable"] = allowed | net.bus.index.isin(grid.bus[used])
        text = "this plan uses it, on a lost grid's side, so its meg_connectable is set to True"
        findings.warn("bus", grid.bus[used & (grid.bus >= 0)], f"{text}; set False to keep it dead")
    if problem.units.megs and (used.any() or not all(problem.fleet.sites[at] for at in placed)):
        buses = grid.bus[[*sites, *np.flatnonzero(problem.fleet.sites.any(axis=0))]]
        empty = net.meg.get("max_vn_kv", pd.Series(np.nan, net.meg.index)).isna()
        _set(net.meg, empty, "max_vn_kv", net.bus.vn_kv[buses].max())


def cuts_of(net: Any, past: Past) -> dict[tuple[Ref, int], bool]:
    """`Past.parted` for a re-plan with `isolation="ends"` that was saved without it.

    A branch that an order has taken out of service, and that counts as having no switch, was cut.
    A transformer that has not failed was opened towards a lost grid.
    """
    switches = net.switch[net.switch["et"] != "b"]
    switched = set(
        zip(switches["et"].map(SWITCHED), switches["element"], switches["bus"], strict=True)
    )
    has_line_switches = (net.switch["et"] == "l").any()
    parted: dict[tuple[Ref, int], bool] = {}
    for ref, own in past.freed.items():
        table, index = ref
        if table == "line":
            was_cut = has_line_switches or own is not None
        else:
            was_cut = table == "trafo" and ref in past.secured
        if was_cut and index in net[table].index and not is_closed(net, ref):
            buses = net[table].loc[index, list(BUS_COLUMNS[table])]
            parted |= {(ref, int(bus)): True for bus in buses if (*ref, bus) not in switched}
    return parted


def with_later_columns(plan: Plan) -> Plan:
    """What format 1 did not hold. Its causes are unknown until `certify` works them out."""
    problem = problem_of(plan.study)
    on, p_mw = unit_columns(problem, plan.res_unit, ("on", "p_mw"))
    sites = read_layout(problem, vars(plan), Findings()).sites
    res_meg = plan.res_meg.join(trips(problem, sites, on, p_mw)).fillna({"fuel_l": 0.0})
    plan = replace(plan, res_meg=res_meg, res_load=plan.res_load.assign(cause=None))
    with suppress(InputError):  # a plan whose tables were edited into no decision still opens
        calm = calm_of(plan)
        every = consumer_tables(plan.study, calm.accounts)["res_consumer"]
        for table, stored in (("load", plan.res_load), ("heat_consumer", plan.res_heat_consumer)):
            own = every.element_type == table  # the stored figures stand in both tables
            every.loc[own, "served_mwh"] = every.element[own].map(stored.served_mwh)
        plan = replace(
            plan, res_consumer=every, res_heat_source=heat_source_table(problem, calm.day)
        )
    return plan
