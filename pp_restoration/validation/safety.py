"""Whether anything that has failed, or the side of a lost grid, is live."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp

from ..convert.power.net_checks import BRANCHES, BUS_COLUMNS, SWITCHED
from ..data import Bools, Grid, Ints, Ref


def unsafe(
    net: pp.pandapowerNet, grid: Grid, live: Bools, struck: Bools, meg_nodes: Ints
) -> Iterator[tuple[str, Ref]]:
    """Each "live_fault" and "back_feed". `live` [node] is pandapower's result for `net`."""
    for node in np.flatnonzero(live & (grid.faulted | grid.outage(struck)[0])):
        yield "live_fault", ("bus", int(grid.bus[node]))
    yield from (("live_fault", ref) for ref in _still_connected(net, grid, set(grid.bus[live])))
    invited = np.isin(grid.lost_side, grid.lost_side[meg_nodes[meg_nodes >= 0]])
    for node in np.flatnonzero(live & (grid.lost_side >= 0) & ~invited):
        yield "back_feed", ("bus", int(grid.bus[node]))


def _still_connected(net: pp.pandapowerNet, grid: Grid, live_buses: set[int]) -> Iterator[Ref]:
    """Damaged branches are out of service in the net, so their switches are looked at instead."""
    kinds = {table: kind for kind, table in SWITCHED.items()}
    for fault in grid.faults:
        cuts = {(cut.device, cut.bus) for cut in fault.cuts}
        for ref in (ref for ref in fault.damaged if ref[0] in BRANCHES):
            switch = net.switch
            own = switch[(switch["et"] == kinds.get(ref[0])) & (switch["element"] == ref[1])]
            parted = set(own["bus"][~own["closed"]])
            for bus in net[ref[0]].loc[ref[1], list(BUS_COLUMNS[ref[0]])]:
                if bus in live_buses - parted and cuts.isdisjoint({(ref, bus), (ref, -1)}):
                    yield ref
