"""A Network made small and cut into districts, as the compiled code reads it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data import Bools, Floats, Ints, Ref
from ..physics.graph import labels
from .circuits import Needs
from .compiled.loss import Arcs, Circuits, Demands, Megs, Net, Nodes, Plants, Sources
from .network import Network

_JOBS_PER_FLEET = 40  # MEGs serve any part of a district, and a larger one is slow to work out
_DTYPES = {Ints: np.int64, Floats: np.float64, Bools: np.bool_}


def compiled(network: Network) -> tuple[Net, dict[Ref, int]]:
    """Also gives each load's row of the demands."""
    network = _without_strong_grids(_merged(network))
    of_node, of_job, of_circuit = _districts(network)
    if len(network.megs):
        jobs = np.bincount(of_job, minlength=max(of_node.max(), of_circuit.max(initial=0)) + 1)
        pack = np.unique((jobs.cumsum() - 1).clip(0) // _JOBS_PER_FLEET, return_inverse=True)[1]
        of_node, of_job, of_circuit = pack[of_node], pack[of_job], pack[of_circuit]
    of_meg = _allotted(network, of_node)
    for needs, district in zip(network.megs.needs, of_meg, strict=True):
        of_job[list(needs)] = district
    return _arrays(network, of_node, of_job, of_circuit, of_meg)


def _renumbered(network: Network, new: Ints, **changes: Any) -> Network:
    """`new` is each node's number from now on. Nodes that share one need the same jobs."""
    tables = {
        name: (table := getattr(network, name)).assign(node=new[table.node])
        for name in ("sources", "demands", "plants")
    }
    branches = network.branches
    branches = branches.assign(start=new[branches.start], end=new[branches.end])
    return replace(
        network,
        node_needs=[network.node_needs[old] for old in np.unique(new, return_index=True)[1]],
        is_site=np.bincount(new, network.is_site) > 0,
        branches=branches[branches.start != branches.end],
        **tables | changes,
    )


def _merged(network: Network) -> Network:
    """Join the ends of each branch that no job and no rating sets apart.

    No flow exceeds the whole demand, what can reach its one end, or what can leave the other.
    """
    most_mw, nodes = network.demands.mw.sum(), len(network.is_site)
    branches = network.branches.assign(mw=network.branches.mw.clip(upper=most_mw))
    supply_mw, demand_mw = (
        np.bincount(table.node, table.mw, nodes).astype(float)
        for table in (network.sources, network.demands)
    )
    links_mw = np.bincount([*branches.start, *branches.end], [*branches.mw] * 2, nodes)
    top = np.arange(nodes)
    for start, end, mw, needs in branches.itertuples(index=False):
        a, b = top[start], top[end]
        if a != b and needs == network.node_needs[start] == network.node_needs[end]:
            flows_mw = (
                min(links_mw[u] + supply_mw[u], links_mw[v] + demand_mw[v], most_mw + mw) - mw
                for u, v in ((a, b), (b, a))
            )
            if max(flows_mw) <= mw * (1 + 1e-9):
                top[top == b] = a
                supply_mw[a], demand_mw[a] = supply_mw[[a, b]].sum(), demand_mw[[a, b]].sum()
                links_mw[a] += links_mw[b] - 2 * mw
    smaller = _renumbered(network, np.unique(top, return_inverse=True)[1])
    return _merged(smaller) if len(smaller.is_site) < nodes else smaller


def _without_strong_grids(network: Network) -> Network:
    """A grid that can carry everything keeps its feeders apart. So each becomes a source."""
    sources, branches = network.sources, network.branches
    is_strong = sources.is_grid & sources.forms & (sources.mw >= network.demands.mw.sum())
    strong = sources.node[is_strong & (sources.needs == frozenset())]
    feeders = [
        branches[branches[near].isin(strong)].rename(columns={far: "node"}).drop(columns=near)
        for near, far in (("start", "end"), ("end", "start"))
    ]
    parts = [sources, *(each.assign(forms=True, is_grid=True) for each in feeders)]
    return replace(
        network,
        sources=pd.concat(parts, ignore_index=True),
        branches=branches[~(branches.start.isin(strong) | branches.end.isin(strong))],
    )


def _districts(network: Network) -> list[Ints]:
    """Of each node, job and circuit. A job that changes nothing is in the first."""
    nodes, branches, plants = len(network.is_site), network.branches, network.plants
    placed = network.sources, network.demands, plants, branches.assign(node=branches.start)
    links = [
        *zip(branches.start, branches.end, strict=True),
        *zip(plants.node, nodes + network.jobs + plants.circuit, strict=True),
        *((row.node, nodes + job) for t in placed for row in t.itertuples() for job in row.needs),
    ]
    start, end = np.array(links, dtype=np.int64).reshape(-1, 2).T
    label = labels(nodes + network.jobs + len(network.circuits), start, end)
    label[label > label[:nodes].max()] = 0
    return np.split(label, [nodes, nodes + network.jobs])


def _allotted(network: Network, of_node: Ints) -> Ints:
    """[MEG] its district. They get MEGs in proportion to the worth of their demands."""
    demands, chosen = network.demands, list[int]()
    worth = np.bincount(of_node[demands.node], demands.mw * demands.price, of_node.max() + 1)
    for _ in range(len(network.megs)):
        chosen.append(int((worth / (1 + np.bincount(chosen, minlength=len(worth)))).argmax()))
    return np.array(chosen, dtype=np.int64)


def _arrays(
    network: Network, of_node: Ints, of_job: Ints, of_circuit: Ints, of_meg: Ints
) -> tuple[Net, dict[Ref, int]]:
    districts, numbers = np.arange(of_node.max() + 2), {frozenset[int](): 0}
    network = _renumbered(network, np.argsort(np.argsort(of_node, kind="stable")))
    of_node = np.sort(of_node)

    def numbered(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(needs=[numbers.setdefault(own, len(numbers)) for own in table.needs])

    def by_district(table: pd.DataFrame, own: Ints, largest_first: str) -> pd.DataFrame:
        table = table.assign(district=own)
        return table.sort_values(["district", largest_first], ascending=[True, False])

    def arrays(kind: Any, table: pd.DataFrame, **given: Ints) -> Any:
        """The columns that a kind of `compiled.loss` names, in the types that it states."""
        if "district" in table:
            given["first"] = np.searchsorted(table.district.to_numpy(), districts)
        columns = {**table, **given}
        types = kind.__annotations__.items()
        return kind(*(np.array(columns[name], dtype=_DTYPES[t]) for name, t in types))

    loads, keys = numbered(network.demands), ["node", "needs", "price"]
    demands = loads.groupby(keys, as_index=False).mw.sum()
    demands = by_district(demands, of_node[demands.node], "price").reset_index(drop=True)
    rows = loads.merge(demands[keys].reset_index(), on=keys)
    sources = by_district(numbered(network.sources), of_node[network.sources.node], "mw")
    circuits = by_district(network.circuits, of_circuit, "mw")
    plants = numbered(network.plants)
    plants = plants.assign(circuit=np.argsort(circuits.index)[plants.circuit]).sort_values(
        "circuit"
    )
    arcs = _arcs(numbered(network.branches))
    megs = by_district(numbered(network.megs), of_meg, "mw")
    leaving = np.searchsorted(arcs.start, np.arange(len(of_node) + 1))
    net = Net(
        arrays(
            Nodes, pd.DataFrame({"district": of_node, "is_site": network.is_site}), arcs=leaving
        ),
        arrays(Arcs, arcs),
        arrays(Sources, sources),
        arrays(Demands, demands),
        arrays(Megs, megs),
        arrays(
            Circuits, circuits, plants=np.searchsorted(plants.circuit, range(len(circuits) + 1))
        ),
        arrays(Plants, plants),
        _pairs(numbers),
        of_job.copy(),
    )
    return net, dict(zip(rows.ref, rows["index"].tolist(), strict=True))


def _arcs(branches: pd.DataFrame) -> pd.DataFrame:
    back = branches.rename(columns={"start": "end", "end": "start"})
    arcs = pd.concat([branches, back], ignore_index=True).sort_values("start", kind="stable")
    opposite = (arcs.index.to_numpy() + len(branches)) % max(len(arcs), 1)
    return arcs.assign(reverse=np.argsort(arcs.index)[opposite])


def _pairs(numbers: dict[Needs, int]) -> Ints:
    pairs = [(number, job) for needs, number in numbers.items() for job in needs]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)
