"""A decision as the plan's tables, in the user's indices, and back again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..convert.power.doubts import why_no_site
from ..data import UNUSED, Decision, Dispatch, Floats, Layout, Problem, Ref, Schedule, Strike
from ..data.heat import soc_percent
from ..errors import Findings
from ..inputs.contents import heat_net_of, net_of
from ..inputs.start import with_clock_time
from ..inputs.stored_heat import stored_heat_mwh
from ..inputs.strike_horizon import Horizon, marked
from ..inputs.strikes import Row, strike_table
from ..inputs.study import Study
from ..supply.accounts import Account
from ..supply.consumers import consumers_of
from ..supply.table import Supply
from ..supply.views import by_step, consumer_tables

_SIDES = ("hv", "mv", "lv")


def result_tables(
    study: Study,
    problem: Problem,
    decision: Decision,
    day: Dispatch,
    accounts: list[Account],
    from_model: bool = False,
) -> dict[str, pd.DataFrame]:
    net = net_of(study)
    switches = net.switch.index[net.switch.et == "b"]
    windings = {
        f"closed_{s}": _branches(problem, day, f"trafo3w_{s}", net.trafo3w.index).closed
        for s in _SIDES
    }
    return {
        "res_meg": _megs(net, problem, decision, day, from_model),
        "res_line": _branches(problem, day, "line", net.line.index),
        "res_trafo": _branches(problem, day, "trafo", net.trafo.index),
        "res_trafo3w": pd.DataFrame(windings),
        "res_switch": _branches(problem, day, "switch", switches)[["closed", "was_closed"]],
        "res_bus": _buses(net, problem, day),
        **consumer_tables(study, accounts),
        "res_heat_source": heat_source_table(problem, day),
        "res_heat_storage": _tanks(problem, day),
        "res_unit": _units(problem, decision.schedule, day),
        "res_step": _steps(study, problem, day),
    }


def _of_table(refs: Sequence[Ref], table: str, columns: Mapping[str, Any]) -> pd.DataFrame:
    index = pd.Index([index for _, index in refs], dtype="int64")
    return pd.DataFrame(columns, index=index)[np.array([t == table for t, _ in refs], dtype=bool)]


def trips(problem: Problem, sites: tuple[int, ...], on: Floats, p_mw: Floats) -> pd.DataFrame:
    """Each working MEG's `arrival_h`, and the `fuel_l` that it uses for an output [unit, step]."""
    units, arrival_h = problem.units, np.full(len(problem.units), np.nan)
    for meg, site in enumerate(sites):
        arrival_h[meg] = np.nan if site == UNUSED else problem.fleet.arrival_h[meg, site]
    fuel_l = units.litres(on, p_mw, problem.step_h)
    return _of_table(units.ref, "meg", {"arrival_h": arrival_h, "fuel_l": fuel_l})


def _megs(
    net: Any, problem: Problem, decision: Decision, day: Dispatch, from_model: bool
) -> pd.DataFrame:
    table = (
        net["meg"]
        if "meg" in net
        else pd.DataFrame({"name": []}, index=pd.Index([], dtype="int64"))
    )
    units, placed = problem.units, day.unit_node >= 0
    reason = np.full(len(units), "no free site was found at which it lowers the cost", dtype=object)
    if from_model:
        reason[:] = "the model's solution does not place it"
    reason[: units.megs][~problem.fleet.sites.any(axis=1)] = "it can reach no bus that it may take"
    if why := why_no_site(problem.grid):
        reason[:] = why
    if problem.grid.homeward:
        reason[:] = "all is repaired"
    found = _of_table(
        units.ref,
        "meg",
        {
            "bus": pd.arrays.IntegerArray(problem.grid.bus[day.unit_node], ~placed),
            "energy_mwh": day.p_mw.sum(axis=1) * problem.step_h,
            "peak_mw": day.p_mw.max(axis=1),
            "note": np.where(placed, "", reason).astype(object),
        },
    )
    found = found.join(
        trips(problem, decision.layout.sites, decision.schedule.on, day.p_mw)
    ).reindex(table.index)
    found.insert(1, "name", table.get("name"))
    return found.fillna(
        {"energy_mwh": 0.0, "peak_mw": 0.0, "fuel_l": 0.0, "note": "out of service or damaged"}
    )


def _branches(problem: Problem, day: Dispatch, table: str, index: pd.Index) -> pd.DataFrame:
    grid = problem.grid
    states = _of_table(grid.ref, table, {"closed": day.closed, "was_closed": grid.closed})
    loading = _of_table(
        grid.ref, table, {"percent": 100 * day.branch_mva.max(axis=1) / grid.rating_mva}
    )
    return states.reindex(index, fill_value=False).assign(max_loading_percent=loading.percent)


def _buses(net: Any, problem: Problem, day: Dispatch) -> pd.DataFrame:
    names = [f"{'MEG' if table == 'meg' else table} {index}" for table, index in problem.units.ref]
    columns = {
        "microgrid": np.array([*names, None], dtype=object)[day.first_slack],
        "min_vm_pu": np.fmin.reduce(day.vm_pu, axis=1),
        "max_vm_pu": np.fmax.reduce(day.vm_pu, axis=1),
    }
    return pd.DataFrame(columns, index=problem.grid.bus)[problem.grid.bus >= 0].reindex(
        net.bus.index
    )


def _units(problem: Problem, schedule: Schedule, day: Dispatch) -> pd.DataFrame:
    units, steps = problem.units, problem.steps
    return pd.DataFrame(
        {
            "element_type": np.repeat(np.array([t for t, _ in units.ref], dtype=object), steps),
            "element": np.repeat(np.array([i for _, i in units.ref], dtype=np.int64), steps),
            "step": np.tile(np.arange(steps), len(units)),
            "kind": np.repeat(np.array(units.kind, dtype=object), steps),
            "on": schedule.on.ravel() > 0.5,
            "low_mw": schedule.low.ravel(),
            "high_mw": schedule.high.ravel(),
            "p_mw": day.p_mw.ravel(),
            "q_mvar": day.q_mvar.ravel(),
        }
        | ({"dumped_mw": day.dumped_mw.ravel()} if units.cooler_mw.any() else {})
    )


def heat_source_table(problem: Problem, day: Dispatch) -> pd.DataFrame:
    heat, steps = problem.heat, problem.steps
    rows = np.flatnonzero(heat.is_source if heat else [])
    refs = [heat.ref[row] for row in rows] if heat else []
    table = pd.DataFrame(
        {
            "element_type": np.repeat(np.array([t for t, _ in refs], dtype=object), steps),
            "element": np.repeat(np.array([i for _, i in refs], dtype=np.int64), steps),
            "step": np.tile(np.arange(steps), len(rows)),
            "t_supply_k": np.where(day.flowing, day.t_out_k, np.nan)[rows].ravel(),
            "t_return_k": np.where(day.flowing, day.t_in_k, np.nan)[rows].ravel(),
            "heat_mw": day.heat_mw[rows].ravel(),
        }
    )
    if not problem.units.cooler_mw.any():
        return table
    dumped_mw = problem.at_stations(problem.units.heat_source, day.dumped_mw)
    return table.assign(dumped_mw=dumped_mw[rows].ravel())


def _tanks(problem: Problem, day: Dispatch) -> pd.DataFrame:
    tanks, content_mwh = problem.tanks, problem.tank_content_mwh(day.tank_mw)[:, 1:]
    capacity_mwh = np.array([tank.capacity_mwh for tank in tanks])
    return pd.DataFrame(
        {
            "element": np.repeat(np.array([t.ref[1] for t in tanks], np.int64), problem.steps),
            "step": np.tile(np.arange(problem.steps), len(tanks)),
            "heat_mw": day.tank_mw.ravel() + 0.0,
            "content_mwh": content_mwh.ravel(),
            "soc_percent": soc_percent(content_mwh, capacity_mwh[:, None]).ravel(),
        }
    )


def _steps(study: Study, problem: Problem, day: Dispatch) -> pd.DataFrame:
    loads, heat, sign = problem.loads, problem.heat, problem.units.sign
    supply = Supply.of(consumers_of(study), problem, day)
    columns = dict(zip(("demand_mw", "served_mw"), by_step(supply, of_heat=False), strict=True))
    columns["feed_in_mw"] = (-day.share * loads.p_mw).clip(0).sum(axis=0)
    columns["generation_mw"] = day.p_mw[sign > 0].sum(axis=0)
    columns["heater_mw"] = day.p_mw[sign < 0].sum(axis=0)
    if heat_net_of(study) is not None:
        columns["heat_demand_mw"], columns["heat_served_mw"] = by_step(supply, of_heat=True)
        columns["heat_supply_mw"] = day.heat_mw[heat.is_source if heat else []].sum(axis=0)
    table, hours = pd.DataFrame(columns).rename_axis("step"), study.step_h * np.arange(study.steps)
    table = with_clock_time(table, study.start, "time", hours)
    if heat_net_of(study) is None:
        return table
    return table.assign(stored_heat_mwh=stored_heat_mwh(study, day)[1:] if heat else np.nan)


def table_of_strikes(problem: Problem, strikes: Sequence[Strike]) -> pd.DataFrame:
    """The samples are numbered in their order."""
    rows: list[Row] = []
    for sample, strike in enumerate(strikes):
        failures: list[Row] = [(sample, *problem.grid.ref[b], step) for b, step in strike]
        rows += failures or [(sample, None, None, None)]
    return marked(strike_table(rows), Horizon(problem.steps, problem.step_h))


def worst_case_table(
    problem: Problem, distribution: Mapping[Strike, float], costs: Mapping[Strike, float]
) -> pd.DataFrame:
    """The strikes that have any probability, the dearest first."""
    order = sorted(distribution, key=lambda strike: -costs[strike])
    table = table_of_strikes(problem, order)
    strikes = [order[sample] for sample in table["sample"]]
    return table.assign(
        probability=[distribution[s] for s in strikes], cost=[costs[s] for s in strikes]
    )


def read_layout(problem: Problem, tables: Mapping[str, Any], findings: Findings) -> Layout:
    """A plan's layout in another or the same problem. What does not fit is refused and skipped."""
    grid, units = problem.grid, problem.units
    states = {
        (name, i): bool(c)
        for name in ("line", "trafo", "switch")
        for i, c in tables[f"res_{name}"].closed.items()
    }
    states |= {
        (f"trafo3w_{s}", i): bool(c)
        for s in _SIDES
        for i, c in tables["res_trafo3w"][f"closed_{s}"].items()
    }
    opened = set()
    for branch, ref in enumerate(grid.ref):
        if not (grid.closed[branch] or grid.switchable[branch]):
            opened.add(branch)
        elif not states.pop(ref, grid.closed[branch]):
            if grid.switchable[branch]:
                opened.add(branch)
            else:
                findings.refuse(
                    f"plan.res_{ref[0]}", [ref[1]], "is open, but has no switch; keep it closed"
                )
    for (table, index), closed in states.items():
        if closed:
            findings.refuse(
                f"plan.res_{table}",
                [index],
                "is closed, but the study has it damaged, in a faulted section or open for good",
            )
    node = {bus: node for node, bus in enumerate(grid.bus.tolist()) if bus >= 0}
    buses = tables["res_meg"].bus.dropna().to_dict()
    sites = tuple(node.get(buses.get(index), UNUSED) for _, index in units.ref[: units.megs])
    lost = [meg for meg, bus in buses.items() if ("meg", meg) not in units.ref or bus not in node]
    findings.refuse(
        "plan.res_meg", lost, "the study has no such MEG or bus in service; solve it anew"
    )
    return Layout(sites, frozenset(opened))


def unit_columns(problem: Problem, res_unit: pd.DataFrame, names: Sequence[str]) -> list[Floats]:
    """Columns as [unit, step], or none if the table is for other units or steps."""
    wanted = [(*ref, step) for ref in problem.units.ref for step in range(problem.steps)]
    keys = list(zip(res_unit.element_type, res_unit.element, res_unit.step, strict=True))
    row = {key: position for position, key in enumerate(keys)}
    if row.keys() != set(wanted):
        return []
    rows = res_unit.iloc[[row[key] for key in wanted]]
    return [rows[name].to_numpy(dtype=float).reshape(-1, problem.steps) for name in names]


def read_schedule(problem: Problem, res_unit: pd.DataFrame) -> Schedule | None:
    """A plan's schedule, or None if it is for other units or steps."""
    columns = unit_columns(problem, res_unit, ("on", "low_mw", "high_mw"))
    return Schedule(*columns) if columns else None
