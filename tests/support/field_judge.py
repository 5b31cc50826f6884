"""Follows a switching order on the user's own net, with failed elements left in service.

It uses nothing of the package. Buses and branches are both vertices of its graph, so a line that
hangs from a live bus is live.
"""

import copy

import networkx as nx
import pandas as pd

ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
KINDS = {"l": "line", "t": "trafo", "t3": "trafo3w"}
LOAD_ACTIONS = ("switch off", "cut back", "pick up", "feed in")


def rows(table, *columns):
    return zip(table.index, *(table[column].tolist() for column in columns), strict=True)


class Field:
    def __init__(self, net, failed, live_grids):
        self.net, self.failed = copy.deepcopy(net), set(failed)
        self.parted = set()  # (branch, bus), where the net has no switch
        self.slacks = {("ext_grid", i): self.net.ext_grid.bus[i] for i in live_grids}
        self.followers, self.megs, self.broken = {}, {}, set()
        self.normal = self.graph()

    def learn(self, study):
        """What is damaged or lost now. Nothing else is taken from a later study."""
        self.failed = {ref for ref in study.damaged if ref[0] != "switch"}
        lost = self.net.ext_grid.bus.drop(list(study.live_grids))
        self.lost = {("bus", bus) for bus in lost if self.net.bus.vn_kv[bus] > 36}
        self.repaired = self.broken - set(study.damaged)
        self.broken |= set(study.damaged)
        for table, index in study.damaged:
            if table == "switch":
                self._fail_switch(index, study.isolation == "ends")

    def _fail_switch(self, index, opens):
        switch = self.net.switch.loc[index]
        if opens:
            self.net.switch.at[index, "closed"] = False
        else:
            self.failed |= {("bus", switch.bus), (KINDS.get(switch.et, "bus"), switch.element)}

    def graph(self):
        net, graph = self.net, nx.Graph()
        graph.add_nodes_from(("bus", bus) for bus in net.bus.index)
        apart = set(self.parted)
        for index, bus, element, kind, closed in rows(net.switch, "bus", "element", "et", "closed"):
            if kind == "b" and closed:
                ends = [end for end in (bus, element) if (("switch", index), end) not in apart]
                graph.add_edges_from((("switch", index), ("bus", end)) for end in ends)
            elif kind != "b" and not closed:
                apart.add(((KINDS[kind], element), bus))
        for table, columns in ENDS.items():
            for index, in_service, *buses in rows(net[table], "in_service", *columns):
                ref = table, index
                if in_service:
                    graph.add_edges_from((ref, ("bus", b)) for b in buses if (ref, b) not in apart)
        return graph

    @staticmethod
    def part(graph, vertex):
        return nx.node_connected_component(graph, vertex) if vertex in graph else set()

    def islands(self):
        graph = self.graph()
        return {
            ref: nx.node_connected_component(graph, ("bus", b)) for ref, b in self.slacks.items()
        }

    def live(self):
        return set().union(*self.islands().values())

    def loops(self):
        return len(nx.cycle_basis(self.graph()))

    def has_only_normal_loops(self):
        graph = self.graph()
        graph.remove_edges_from(list(nx.bridges(graph)))
        return all(self.normal.has_edge(*edge) for edge in graph.edges)

    def do(self, row):
        ref = row.element_type, row.element
        cut = {end for end in self.parted if end[0] == ref}
        if row.action == "close" and cut:
            self.parted -= {
                end for end in cut if pd.isna(row.bus) or ref[0] == "switch" or end[1] == row.bus
            }
        elif row.action in ("open", "close") and ref[0] == "switch":
            assert self.net.switch.closed[row.element] == (row.action == "open"), "nothing to do"
            operable = self.net.switch.get("switchable", {}).get(row.element, True)
            assert operable or ref in self.repaired, "locked"
            self.net.switch.at[row.element, "closed"] = row.action == "close"
        elif row.action == "close":
            self.net[ref[0]].at[row.element, "in_service"] = True
        elif row.action == "connect":
            assert ref not in self.megs, "it is connected already"
            self.megs[ref] = row.bus
        elif row.action == "disconnect":
            assert ref not in self.slacks and ref not in self.followers, "it still runs"
            assert self.megs.pop(ref) == row.bus
        elif row.action in ("open", "cut"):
            ends = (
                [row.bus] if pd.notna(row.bus) else self.net[ref[0]].loc[ref[1], list(ENDS[ref[0]])]
            )
            self.parted |= {(ref, bus) for bus in ends}
        elif row.action == "start":
            holds = pd.notna(row.set_kv)
            assert ref not in self.slacks and ref not in self.followers, "it runs already"
            assert ref[0] != "meg" or self.megs[ref] == row.bus
            assert (("bus", row.bus) in self.live()) != holds, "only a slack starts on a dead bus"
            (self.slacks if holds else self.followers)[ref] = row.bus
        elif row.action == "hand over":
            (old,) = (r for r, island in self.islands().items() if ("bus", row.bus) in island)
            self.followers[old] = self.slacks.pop(old)
            self.followers.pop(ref, None)
            self.slacks[ref] = row.bus
        elif row.action == "stop" or (row.action == "isolate" and ref[0] == "ext_grid"):
            self.slacks.pop(ref, None)
            self.followers.pop(ref, None)


def follow(study, order, field=None):
    """Check each row, and give what is live at the end of each step that has rows.

    Until the isolation is done, protection holds off any grid that would feed a fault. So those
    rows may only open, and from the last of them on, nothing that has failed may be live.
    `field` is where the orders of earlier plans have got to.
    """
    later, field = field is not None, field or Field(study.net, (), study.live_grids)
    field.learn(study)
    isolating, live_by_step = (order.stage == "isolate").sum(), {}
    assert (order.stage[:isolating] == "isolate").all()
    for number, row in enumerate(order.itertuples(), 1):
        loops, before = field.loops(), field.live()
        field.do(row)
        live = live_by_step[row.step] = field.live()
        as_ever = later and field.has_only_normal_loops()
        assert field.loops() <= loops or as_ever, f"row {number} closes a loop"
        if number <= isolating:
            assert live <= before, f"row {number} energises during the isolation"
        if number >= isolating:
            assert not field.failed & {*field.slacks, *field.followers}, "a damaged unit runs"
            assert not live & field.failed, f"{live & field.failed} is live after row {number}"
            assert not live & field.lost, f"the lost grid's {live & field.lost} is live"
            assert sum(map(len, field.islands().values())) == len(live), "two slacks are joined"
            assert {("bus", bus) for bus in field.followers.values()} <= live, "a unit is stranded"
    ever_live = set().union(*live_by_step.values())
    for row in order[order.action.isin(LOAD_ACTIONS)].itertuples():
        if row.element_type in ("load", "sgen"):
            assert ("bus", row.bus) in ever_live, f"row {row.Index} touches a dead load"
    return live_by_step, field
