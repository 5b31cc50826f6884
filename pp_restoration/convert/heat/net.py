"""A pandapipes net into the arrays of the constant-flow, variable-temperature node method."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

from ...data import Circuit, Floats, Heat, Ref, Water
from ...errors import Findings, InputError
from ...heat_library import HeatNet
from ...physics.circuit import steady_state
from ...physics.transport import hottest_idle_k, response
from ...physics.water import along_pipes, base_for
from .before import along_the_flow, pipes_of, water_before
from .checks import check_net, warn_of_pressures
from .graph import build_circuit, fill_pipes, flowing_branches, supplied
from .limits import (
    MIN_RETURN_T_K,
    boilers,
    lower_limits,
    present_supply,
    priorities_and_prices,
    ramps,
    serving_limits,
    upper_limits,
)
from .pumps import read_pumps, without_plants
from .stations import Profiles, Stations, check_profiles, find_stations, peak_flows, report_left_out
from .tables import heat_capacity

_LONG_TRANSIT_H = 12.0
_FIRST_GUESS_J_PER_KG_K = 4190.0


def convert_heat(
    heat_net: HeatNet,
    *,
    steps: int,
    step_h: float,
    profiles: Profiles,
    coupled: Collection[int],
    shed_prices: Mapping[int, float],
    pipe_storage: bool,
    findings: Findings,
    idle: Collection[Ref] = (),
    before: tuple[HeatNet, Profiles] | None = None,
) -> tuple[Heat, dict[int, int]]:
    """The heat network as arrays, and the row of the source at each flow junction.

    `coupled` are the junctions that CHPs and heaters feed, and `idle` the plants that cannot run.
    `before` is the net before the event with its profiles, if that is another.
    Problems are recorded in `findings`, and raised as an InputError only if they leave nothing to
    convert.
    """
    stations, branches, stopped = _read(heat_net, profiles, coupled, idle, findings)
    circuit, heat_mw = _usual_heat(stations, branches, profiles, steps, findings)
    state = steady_state(circuit, branches.held_k.to_numpy()[circuit.station], heat_mw)
    steady_k = state[0][:, 0], state[1][:, 0]
    with _refusing(findings):
        water = water_before(*(before or (heat_net, profiles)), findings)
    ends_k = along_the_flow(water, branches, stations.net, state)
    filled = fill_pipes(circuit, branches, heat_net, np.mean(ends_k, axis=0))
    t_in_k, t_out_k = (t_k[circuit.station] for t_k in state)
    usual_mw = circuit.mw_per_k[:, None] * (t_out_k - t_in_k)
    _warn_of_implausible(stations, filled, t_out_k, usual_mw, findings)

    rows = _source_rows(stations, branches, coupled, findings)
    fed = np.isin(np.arange(len(stations.ref)), [rows[j] for j in coupled if j in rows])
    priority, price = priorities_and_prices(stations, shed_prices, findings)
    boiler_mw, boiler_cost = boilers(stations, fed, usual_mw, profiles, findings)
    circuit = filled if pipe_storage else circuit
    cells_k = along_pipes(circuit, *steady_k), along_pipes(circuit, *ends_k)
    t_min_k = lower_limits(stations, t_out_k, findings)
    given = replace(stations, net=heat_net)  # fixing the flows has emptied treturn_k
    t_serve_k, t_supply_min_k = serving_limits(given, t_min_k, t_in_k, t_out_k, findings)
    demand_mw = np.where(stations.is_source[:, None], 0.0, -heat_mw)
    heat = Heat(
        ref=stations.ref,
        is_source=stations.is_source,
        circuit=circuit.first_station,
        mw_per_k=circuit.mw_per_k,
        demand_mw=demand_mw,
        price=price,
        priority=priority,
        boiler_mw=boiler_mw,
        boiler_cost=boiler_cost,
        t_min_k=t_min_k,
        t_serve_k=t_serve_k,
        t_supply_min_k=t_supply_min_k,
        coldest_k=np.zeros(demand_mw.shape),
        t_max_k=np.full(len(t_min_k), np.inf),
        ramp_k=ramps(stations, step_h, findings),
        initial_t_out_k=t_out_k[:, 0].copy(),
        initial_heat_mw=usual_mw[:, 0].copy(),
        present_t_out_k=t_out_k[:, 0].copy(),
        water=Water(circuit, *pipes_of(branches, stations.net), *cells_k),
        **response(circuit, steps, step_h)._asdict(),
        base_k=np.full(t_in_k.shape, np.nan),  # `base_for` works it out from the rest
        heat_capacity=circuit.heat_capacity,
        stopped=stopped,
        pumps=read_pumps(stations, circuit.first_station, usual_mw.max(axis=1), findings),
    )
    heat = replace(heat, base_k=base_for(heat, cells_k[1], step_h))
    default_k = present_supply(stations, heat.circuit, t_out_k)
    t_max_k = upper_limits(stations, t_out_k[:, 0], default_k, hottest_idle_k(heat), findings)
    return replace(heat, t_max_k=t_max_k), rows


@contextmanager
def _refusing(findings: Findings) -> Iterator[None]:
    """If pandapipes fails, raise that together with the problems so far."""
    try:
        yield
    except InputError as error:
        findings.problems.extend(error.problems)
        findings.raise_problems()


def _read(
    heat_net: HeatNet,
    profiles: Profiles,
    coupled: Collection[int],
    idle: Collection[Ref],
    findings: Findings,
) -> tuple[Stations, pd.DataFrame, tuple[Ref, ...]]:
    """Check the net, solve its flows on a copy, and find its stations and the stopped plants."""
    known = len(findings.problems)
    check_net(heat_net, findings)
    check_profiles(profiles, findings)
    if len(findings.problems) > known:
        findings.raise_problems()
    with _refusing(findings):
        net = peak_flows(heat_net, profiles, findings)
    net, stopped = without_plants(net, idle)
    flowing = flowing_branches(net)
    branches = supplied(flowing)
    stations = find_stations(net, branches, profiles, coupled)
    report_left_out(stations, flowing, branches, findings)
    if stations.is_source.all() and len(findings.problems) == known:
        text = "water reaches no consumer with a demand; add one, or leave the heat net out"
        findings.refuse("heat_net", None, text)
    if len(findings.problems) > known:
        findings.raise_problems()
    warn_of_pressures(stations, findings)
    open_ends = [element for table, element in stations.ref if table == "ext_grid"]
    text = "the loop is open, so it is taken to reheat the water that leaves the net"
    findings.assume("ext_grid", open_ends, text)
    return stations, branches, stopped


def _usual_heat(
    stations: Stations, branches: pd.DataFrame, profiles: Profiles, steps: int, findings: Findings
) -> tuple[Circuit, Floats]:
    """The circuit, and the heat [station, step] of the stations that hold no supply temperature.

    One heat capacity serves the whole net, so that energy is conserved: the consumers' mean.
    """
    circuit = build_circuit(branches, stations.ref, stations.is_source, _FIRST_GUESS_J_PER_KG_K)
    profile_mw = -stations.profile("qext_w", profiles, steps) / 1e6
    qext_w = stations.column("qext_w")
    bare = stations.of_table("sink") & np.isnan(qext_w)
    for table, rows in stations.named(bare & np.isnan(profile_mw[:, 0])):
        text = "no qext_w is given, so its demand is the heat of its water above min_return_t_k"
        findings.assume(table, rows, text)
    floor_k = np.nan_to_num(stations.column("min_return_t_k"), nan=MIN_RETURN_T_K)
    held_k = np.where(bare, floor_k, stations.column("treturn_k"))
    held_k = np.where(stations.is_source, branches.held_k.to_numpy()[circuit.station], held_k)

    def present_state(circuit: Circuit) -> tuple[Floats, Floats, Floats]:
        spread_mw = stations.column("deltat_k") * circuit.mw_per_k
        set_mw = -np.nan_to_num(np.where(np.isnan(qext_w), spread_mw, qext_w / 1e6))
        state = steady_state(circuit, held_k, set_mw[:, None])
        t_in, t_out = (t_k[circuit.station, 0] for t_k in state)
        return t_in, t_out, np.where(np.isnan(held_k), set_mw, circuit.mw_per_k * (t_out - t_in))

    t_in_k, t_out_k, _ = present_state(circuit)
    capacity = heat_capacity(stations.net, t_in_k, t_out_k)
    weights = circuit.mw_per_k * ~stations.is_source
    circuit = replace(circuit, heat_capacity=float(np.average(capacity, weights=weights)))
    *_, present_mw = present_state(circuit)
    heating = ~stations.is_source & (present_mw > 0)
    for table, rows in stations.named(heating & np.isnan(profile_mw[:, 0])):
        text = "the water arrives colder than it is to return, so its demand is taken as zero"
        findings.warn(table, rows, f"{text}; check its return temperature")
    present_mw = np.where(heating, 0.0, present_mw)
    return circuit, np.where(np.isnan(profile_mw), present_mw[:, None], profile_mw)


def _source_rows(
    stations: Stations, branches: pd.DataFrame, coupled: Collection[int], findings: Findings
) -> dict[int, int]:
    """Each flow junction's source. Of several, it is the one with the largest flow."""
    sources = branches.loc[list(stations.ref)].assign(row=range(len(stations.ref)))
    sources = sources[stations.is_source].sort_values("mdot", kind="stable")
    shared = sources.end[sources.end.duplicated() & sources.end.isin(list(coupled))].unique()
    text = "several sources feed it, so its CHPs and heaters go to the one with the largest flow"
    findings.assume("junction", shared, text)
    return {int(end): int(row) for end, row in zip(sources.end, sources.row, strict=True)}


def _warn_of_implausible(
    stations: Stations, circuit: Circuit, t_out_k: Floats, usual_mw: Floats, findings: Findings
) -> None:
    for table, rows in stations.named(t_out_k.min(axis=1) < 273.15):
        text = "the water leaves it below freezing even without the event; check flow and demand"
        findings.warn(table, rows, text)
    for table, rows in stations.named(stations.is_source & (usual_mw[:, 0] < -1e-6)):
        text = "it cools the water before the event, which no plan will; check its temperature"
        findings.warn(table, rows, text)
    supplied_mw, lost_mw = usual_mw[stations.is_source].sum(), usual_mw.sum()
    if lost_mw > supplied_mw / 2 > 0:
        text = f"the pipes lose {lost_mw / supplied_mw:.0%} of the heat"
        findings.warn("pipe", None, f"{text}; check diameters, u_w_per_m2k and text_k")
    transit_h = _transit_h(circuit)
    for table, rows in stations.named(transit_h > _LONG_TRANSIT_H):
        text = f"water takes up to {transit_h.max():.0f} h to get here from a source"
        findings.warn(table, rows, f"{text}; check the pipes' inner_diameter_mm and the flows")


def _transit_h(circuit: Circuit) -> Floats:
    """[station] the time that the quickest water takes from a source."""
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(circuit.start, circuit.end, circuit.delay_s, strict=True))
    outlets = set(circuit.end[circuit.station[circuit.is_source]])
    seconds = nx.multi_source_dijkstra_path_length(graph, outlets)
    hours = np.array([seconds[node] for node in circuit.start[circuit.station]]) / 3600
    return np.where(circuit.is_source, 0.0, hours)
