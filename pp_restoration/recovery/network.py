"""The net once all is repaired, and which jobs each of its elements waits for.

Demands and sources count with their means over the horizon.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..convert.power.switches import sides_of, table_of
from ..data import Bools, Grid, Problem, Ref
from ..inputs.contents import arguments_of, heat_net_of, net_of, problem_of, profiles_of, restored
from ..inputs.study import Study
from .circuits import Needs, heat_tables


@dataclass(frozen=True, eq=False)
class Network:
    """Each table has a column `needs`. The others are those of `compiled.loss`."""

    jobs: int
    node_needs: Sequence[Needs]
    is_site: Bools
    branches: pd.DataFrame  # start, end, mw
    sources: pd.DataFrame
    demands: pd.DataFrame  # also with the `ref` of the load, or of a substation, which takes 0 MW
    megs: pd.DataFrame
    circuits: pd.DataFrame
    plants: pd.DataFrame  # also with their `circuit`


def mended(study: Study, repaired: Sequence[Ref]) -> Problem:
    grids = [index for table, index in repaired if table == "ext_grid"]
    options = arguments_of(study, "replace", {}) | {
        "damaged": [ref for ref in study.damaged if ref not in repaired],
        "live_grids": [*study.live_grids, *grids],
    }
    nets = net_of(study), heat_net_of(study)
    return problem_of(restored(None, nets, None, profiles_of(study), options))


def network_of(
    study: Study, whole: Problem, jobs: Sequence[Ref], failures: Sequence[Ref] = ()
) -> Network:
    """`whole` is the study with `jobs` done. Further `failures` are numbered after those."""
    grid, loads, units = whole.grid, whole.loads, whole.units
    waiting: dict[Ref, Needs] = defaultdict(frozenset)
    taken_out = [_with_damage(study, grid, ref) for ref in jobs]
    taken_out += [_with_failure(grid, ref) for ref in failures]
    for job, refs in enumerate(taken_out):
        for ref in refs:
            waiting[ref] |= {job}
    at_node = [waiting["bus", bus] for bus in grid.bus.tolist()]

    def table(refs: Sequence[Ref], nodes: np.ndarray, **columns: object) -> pd.DataFrame:
        needs = [waiting[ref] | at_node[node] for ref, node in zip(refs, nodes, strict=True)]
        return pd.DataFrame({"node": nodes, "needs": pd.Series(needs, dtype=object), **columns})

    load_mw, unit_mw = loads.p_mw.mean(axis=1), units.p_max.mean(axis=1)
    stored_mw = (units.energy_mwh[:, 1] - units.energy_mwh[:, 0]) / (whole.steps * whole.step_h)
    unit_mw = np.where(units.of_kind("storage"), np.minimum(unit_mw, stored_mw), unit_mw)
    is_grid, is_meg = units.of_kind("grid"), units.of_kind("meg")
    by_units = table(units.ref, units.node, mw=unit_mw, forms=units.forming, is_grid=is_grid)
    feeds = table(loads.ref, loads.node, mw=-load_mw, forms=False, is_grid=False)[loads.feeds]
    demands = table(loads.ref, loads.node, mw=load_mw, price=whole.loss_price, ref=list(loads.ref))
    megs = pd.DataFrame({"needs": [waiting[ref] for ref in units.ref], "ref": list(units.ref)})
    station, node, _ = whole.substations
    refs = [whole.heat.ref[row] for row in station[node >= 0]] if whole.heat else []
    houses = table(refs, node[node >= 0], mw=0.0, price=0.0, ref=pd.Series(refs, dtype=object))
    pumps = table(loads.ref, loads.node, is_pump=True)
    per_mw = np.where(units.sign > 0, units.heat_ratio, np.inf)
    plants = table(units.ref, units.node, heat_mw=units.heat_ratio * unit_mw, heat_per_mw=per_mw)
    return Network(
        len(taken_out),
        at_node,
        whole.fleet.sites.sum(axis=0) > 0,
        _branches(whole, waiting, at_node),
        pd.concat([by_units[~is_meg & (units.sign > 0)], feeds], ignore_index=True),
        pd.concat([demands[~loads.feeds], houses], ignore_index=True),
        megs.assign(mw=unit_mw, cost=units.cost)[is_meg & units.forming],
        *heat_tables(problem_of(study).shutoff, whole, waiting, at_node, plants, pumps),
    )


def _with_damage(study: Study, whole: Grid, ref: Ref) -> list[Ref]:
    """What is out of use until an element is repaired. Of a fault with several damaged elements,
    that is only its own sections."""
    grid, net = problem_of(study).grid, net_of(study)
    if ref[0] not in net:
        hindered = problem_of(study).shutoff.hindered
        return [ref, *(station for station, own in hindered.items() if ref in own.by)]
    if ref[0] == "ext_grid":
        side = grid.lost_side[grid.bus == net.ext_grid.bus[ref[1]]]
        return [ref, *_buses(grid, np.isin(grid.lost_side, side[side >= 0]))]
    parts = [ref, *sides_of(net, ref[1])] if ref[0] == "switch" else [ref]
    dead = next((fault.buses for fault in grid.faults if ref in fault.damaged), ())
    nodes = np.isin(whole.bus, [index for table, index in parts if table == "bus"])
    branches = np.array([(table_of(kind), i) in parts for kind, i in whole.ref], dtype=bool)
    within = np.isin(whole.section, [*whole.section[nodes], *whole.hits[branches]])
    own = [part for part in parts if part[0] != "bus" or part == ref]
    return [*own, *_buses(whole, within & np.isin(whole.bus, dead))]


def _buses(grid: Grid, nodes: Bools) -> list[Ref]:
    return [("bus", bus) for bus in grid.bus[nodes].tolist() if bus >= 0]


def _with_failure(grid: Grid, ref: Ref) -> list[Ref]:
    nodes = grid.outage(np.array([own == ref for own in grid.ref], dtype=bool))[0]
    return [ref, *_buses(grid, nodes)]


def _branches(whole: Problem, waiting: dict[Ref, Needs], at_node: Sequence[Needs]) -> pd.DataFrame:
    """Those that can be closed. A rating carries active power at the loads' mean power factor."""
    grid, loads = whole.grid, whole.loads
    p_mw, q_mvar = (part[~loads.feeds].sum() for part in (loads.p_mw, loads.q_mvar))
    ends = zip(grid.ref, grid.from_node, grid.to_node, strict=True)
    needs = [waiting[table_of(kind), i] | at_node[a] | at_node[b] for (kind, i), a, b in ends]
    table = pd.DataFrame(
        {
            "start": grid.from_node,
            "end": grid.to_node,
            "mw": grid.rating_mva * np.cos(np.arctan2(q_mvar, p_mw)),
            "needs": pd.Series(needs, dtype=object),
        }
    )
    barred = grid.faulted | (grid.lost_side >= 0)
    return table[(grid.closed | grid.switchable) & ~barred[grid.from_node] & ~barred[grid.to_node]]
