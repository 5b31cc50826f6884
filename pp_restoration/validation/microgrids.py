"""The least fault current of each microgrid, and the fuses that it does not blow."""

from collections.abc import Iterable
from math import isnan

import numpy as np
import pandapower as pp
import pandas as pd

from ..convert.power.fuse_curves import CLEARING_S, clearing_currents
from ..convert.power.switches import table_of
from ..data import Bools, Dispatch, Ints, Problem
from ..errors import listed
from ..naming import label, plural
from ..physics.faults import FaultNet, Faults
from ..physics.graph import components
from .clearing import Miss, Zones, least
from .fault_circuit import FusesByEnd, Place, fault_circuit, ka_per_mva, read_fuses

_COLUMNS = {"slack": object, "min_fault_ka": float, "bus": "int64", "note": object}

Row = tuple[str, float, int, str]


def microgrid_table(rows: Iterable[Row] = ()) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(_COLUMNS)).astype(_COLUMNS)


def check_microgrids(net: pp.pandapowerNet, problem: Problem, day: Dispatch) -> pd.DataFrame:
    """`Validation.microgrids`, for a day without failures, whose islands stay as they are."""
    units, part = problem.units, components(problem.grid, day.closed)
    slack = day.slack & ~units.of_kind("grid")[:, None]
    feeding = slack | (day.running & units.forming[:, None] & (units.p_max > 0))
    fuses, rows = read_fuses(net, clearing_currents(net)), []
    for island in dict.fromkeys(part[day.unit_node[slack.any(axis=1)]].tolist()):
        within = ((part[day.unit_node] == island) & (day.unit_node >= 0))[:, None]
        steps = (slack & within).any(axis=0)
        table, index = units.ref[(slack & within)[:, steps.argmax()].argmax()]
        name = f"{'MEG' if table == 'meg' else table} {index}"  # as in res_bus.microgrid
        nodes, running = np.flatnonzero(part == island), (feeding & within)[:, steps]
        rows.append((name, *_check(net, problem, day, nodes, running, fuses)))
    return microgrid_table(rows)


def _check(
    net: pp.pandapowerNet,
    problem: Problem,
    day: Dispatch,
    nodes: Ints,
    running: Bools,
    fuses: FusesByEnd,
) -> tuple[float, int, str]:
    """One microgrid. `running` is [unit, step], for its sources and its live steps."""
    circuit, sources = fault_circuit(problem.grid, day.connected, nodes, fuses), running.any(axis=1)
    at = np.searchsorted(nodes, day.unit_node[sources])
    fault_net = FaultNet(circuit.wiring, at, problem.units.fault_mva[sources])
    zones, mva, misses = Zones(circuit), np.full(len(nodes), np.inf), list[Miss]()
    for on in np.unique(running[sources], axis=1).T:
        faults = Faults(fault_net, on)
        mva = np.minimum(mva, faults.at_nodes[: len(nodes)])
        misses += zones.misses(faults, at[on])
    buses = problem.grid.bus[nodes]
    ka = mva * ka_per_mva(net, buses)
    weakest = least(np.where(buses >= 0, ka, np.inf))
    return float(ka[weakest]), int(buses[weakest]), _note(net, misses)


def _note(net: pp.pandapowerNet, misses: list[Miss]) -> str:
    """The fuse that falls furthest short, then the others, then those that cannot be judged."""
    unrated = sorted({miss.fuse.switch for miss in misses if isnan(miss.fuse.needed_ka)})
    rated = [miss for miss in misses if not isnan(miss.fuse.needed_ka)]
    rated.sort(key=lambda miss: (round(miss.ka / miss.fuse.needed_ka, 7), miss.fuse.switch))
    sentences = []
    if rated:
        fuse, ka, place = rated[0]
        sentences.append(
            f"The fuse at {label(net, ('switch', fuse.switch))} would not clear a fault "
            f"{_where(net, place)}: it carries {ka:.3g} kA, and needs {fuse.needed_ka:.3g} kA to "
            f"blow within {CLEARING_S:g} s."
        )
        if others := list(dict.fromkeys(miss.fuse.switch for miss in rated))[1:]:
            sentences.append(f"Too little current also flows through {_fuses(others)}.")
    if unrated:
        sentences.append(f"No rating is known for {_fuses(unrated)}; give in_ka or rated_i_a.")
    return " ".join(sentences)


def _fuses(switches: list[int]) -> str:
    count = len(switches)
    return f"the {plural('fuse', count)} at {plural('switch', count)} {listed(switches)}"


def _where(net: pp.pandapowerNet, place: Place) -> str:
    bus = f"at {label(net, ('bus', place.bus))}"
    if place.branch is None:
        return bus
    return f"on {label(net, (table_of(place.branch[0]), place.branch[1]))} {bus}"
