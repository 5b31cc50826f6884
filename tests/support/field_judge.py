"""Follows a switching order on the user's own net, with failed elements left in service.

It uses nothing of the package, and reads only the order's columns, never its words. Buses and
branches are both vertices of its graph, so a line that hangs from a live bus is live. An edge is
one end of a branch, with all the switches there.
"""

import copy
from collections import Counter

import networkx as nx
import pandas as pd

ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
KINDS = {"l": "line", "t": "trafo", "t3": "trafo3w"}
LOAD_ACTIONS = ("switch off", "cut back", "pick up", "feed in")
CANNOT_TRIP = ("LS", "LBS", "DS")


def rows(table, *columns):
    return zip(table.index, *(table[column].tolist() for column in columns), strict=True)


class Field:
    def __init__(self, net, failed, live_grids):
        self.net, self.failed = copy.deepcopy(net), set(failed)
        self.parted, self.cut = set(), set()  # (branch, bus), where the net has no switch
        self.slacks = {("ext_grid", i): self.net.ext_grid.bus[i] for i in live_grids}
        self.followers, self.megs, self.jobs, self.broken = {}, {}, {}, set()
        self.off, self.tripped, self.secured = set(), set(), set()
        self.unconfirmed = {}  # the sources that are taken to have tripped, with their buses
        self.normal = self.graph()

    def learn(self, study):
        """What is damaged or lost now. Nothing else is taken from a later study."""
        self.damaged = study.damaged
        self.failed = {ref for ref in study.damaged if ref[0] != "switch"}
        lost = self.net.ext_grid.bus.drop(list(study.live_grids))
        self.lost = {("bus", bus) for bus in lost if self.net.bus.vn_kv[bus] > 36}
        self.repaired = self.broken - set(study.damaged)
        self.broken |= set(study.damaged)
        self.off |= self.failed
        for table, index in study.damaged:
            if table == "switch":
                self._fail_switch(index, study.isolation == "ends")
        for ref in [*self.failed, *(("ext_grid", index) for index in lost.index)]:
            self.slacks.pop(ref, None)

    def _fail_switch(self, index, opens):
        switch = self.net.switch.loc[index]
        if opens:
            self.net.switch.at[index, "closed"] = False
        else:
            self.failed |= {("bus", switch.bus), (KINDS.get(switch.et, "bus"), switch.element)}

    def place(self, switch):
        row = self.net.switch.loc[switch]
        return (KINDS[row.et], row.element) if row.et != "b" else ("switch", switch), row.bus

    def places(self, row):
        """The ends that a row on a branch parts or joins."""
        ref = row.element_type, row.element
        ends = [row.bus] if pd.notna(row.bus) else self.net[ref[0]].loc[ref[1], list(ENDS[ref[0]])]
        return {(ref, bus) for bus in ends}

    def is_operable(self, switch):
        return self.net.switch.get("switchable", {}).get(switch, True)

    def trip(self, assumed):
        """Each fault opens the nearest breakers towards the sources, or the sources' own.

        `assumed` are the ends at which the order names a breaker that the net lacks.
        """
        switch, graph, running = self.net.switch, self.graph(), self.slacks | self.followers
        broken = [index for table, index in self.damaged if table == "switch"]
        able = switch.index[switch.closed & ~switch.type.isin(CANNOT_TRIP)].difference(broken)
        real = {self.place(i): i for i in able if self.is_operable(i)}
        breakers = [(ref, ("bus", bus)) for ref, bus in (*real, *assumed)]
        breakers = [edge for edge in breakers if graph.has_edge(*edge)]
        cells = nx.restricted_view(graph, [], breakers)
        sources = {ref: ("bus", bus) for ref, bus in self.slacks.items()}
        for cell in (self.part(cells, ref) for ref in self.failed):
            rest = nx.restricted_view(graph, cell, [])
            fed = set().union(*(self.part(rest, bus) for bus in sources.values()))
            for edge in (e for e in breakers if cell & set(e) and fed & set(e)):
                end = edge[0], edge[1][1]
                if end in real:
                    switch.at[real[end], "closed"] = False
                    self.tripped.add(real[end])
                else:
                    self.parted.add(end)
            for ref in (ref for ref, bus in sources.items() if bus in cell):
                self.slacks.pop(ref, None)
        live = self.live()
        self.unconfirmed |= {ref: bus for ref, bus in running.items() if ("bus", bus) not in live}
        self.followers = {ref: b for ref, b in self.followers.items() if ("bus", b) in live}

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
                if in_service and ref not in self.secured:
                    graph.add_edges_from((ref, ("bus", b)) for b in buses if (ref, b) not in apart)
        return graph

    @staticmethod
    def part(graph, vertex):
        return nx.node_connected_component(graph, vertex) if vertex in graph else set()

    def islands(self):
        graph = self.graph()
        return {ref: self.part(graph, ("bus", bus)) for ref, bus in self.slacks.items()}

    def live(self):
        return set().union(*self.islands().values())

    def taking(self, table):
        """The elements of a table that are switched on, each with its bus."""
        own = (((table, i), bus) for i, bus, on in rows(self.net[table], "bus", "in_service") if on)
        return {ref: ("bus", bus) for ref, bus in own if ref not in self.off}

    def supplied(self):
        live, p_mw = self.live(), self.net.load.p_mw
        return {ref for ref, bus in self.taking("load").items() if bus in live and p_mw[ref[1]]}

    def carries_current(self, graph, end):
        """Whether an edge of this graph leads from something live to a load, a unit or a loop."""
        edge = end[0], ("bus", end[1])
        if not graph.has_edge(*edge):
            return False
        sides = [self.part(nx.restricted_view(graph, [], [edge]), vertex) for vertex in edge]
        sources = {("bus", bus) for bus in self.slacks.values()}
        busy = sources | {("bus", bus) for bus in self.followers.values()}
        busy |= {bus for table in ("load", "sgen", "shunt") for bus in self.taking(table).values()}
        return any(side & sources for side in sides) and all(side & busy for side in sides)

    def relies_on_a_guess(self, vertices):
        """Whether their dead area has a breaker or a source whose trip no row has confirmed."""
        graph = self.graph()
        dead = set().union(*(self.part(graph, vertex) for vertex in vertices)) - self.live()
        places = [v for ref, bus in map(self.place, self.tripped) for v in (ref, ("bus", bus))]
        return bool(dead & {*places, *(("bus", bus) for bus in self.unconfirmed.values())})

    def loops(self):
        return len(nx.cycle_basis(self.graph()))

    def has_only_normal_loops(self):
        graph = self.graph()
        graph.remove_edges_from(list(nx.bridges(graph)))
        return all(self.normal.has_edge(*edge) for edge in graph.edges)

    def do(self, row):
        ref = row.element_type, row.element
        self.unconfirmed.pop(ref, None)
        if row.action == "cut" or (row.action == "close" and self.places_cut(row)):
            self._work_on_conductors(row)
        elif row.action in ("open", "close") and ref[0] == "switch":
            self._switch(row.element, row.action == "close")
        elif row.action == "open":
            self.parted |= self.places(row)
        elif row.action == "close":
            self.parted -= self.places(row)
            self.net[ref[0]].at[row.element, "in_service"] = True
        elif row.action in LOAD_ACTIONS:
            (self.off.add if row.action == "switch off" else self.off.discard)(ref)
        elif row.action == "clear":
            self.secured.discard(ref)
        elif row.action == "isolate" and any(own == ref for own, _ in self.cut):
            self.secured.add(ref)
        else:
            self._run_unit(ref, row)

    def places_cut(self, row):
        return {(ref, bus) for ref, bus in self.cut if (*ref, bus) == self._key(row, bus)}

    @staticmethod
    def _key(row, bus):
        return row.element_type, row.element, bus if pd.isna(row.bus) else row.bus

    def _work_on_conductors(self, row):
        ends = self.places(row) if row.action == "cut" else self.places_cut(row)
        touched = {vertex for ref, bus in ends for vertex in (ref, ("bus", bus))}
        assert not touched & self.live(), "a crew works on a live conductor"
        assert not self.relies_on_a_guess(touched), "a crew works before a trip is confirmed"
        self.cut ^= ends
        self.parted ^= ends

    def _switch(self, index, closes):
        switch, was_tripped = self.net.switch, index in self.tripped
        assert switch.closed[index] != closes or (was_tripped and not closes), "nothing to do"
        assert self.is_operable(index) or ("switch", index) in self.repaired, "locked"
        self.tripped.discard(index)
        switch.at[index, "closed"] = True
        if switch.type[index] == "DS":
            assert not self.carries_current(self.graph(), self.place(index)), "disconnector on load"
            ref, bus = self.place(index)
            guessed = not closes and self.relies_on_a_guess([ref, ("bus", bus)])
            assert not guessed, "a disconnector opens before a trip is confirmed"
        switch.at[index, "closed"] = closes

    def _run_unit(self, ref, row):
        if row.action == "send":
            assert ref not in self.megs, "it is still connected"
            self.jobs[ref] = row.bus
        elif row.action == "recall":
            assert ref not in self.megs and self.jobs.pop(ref) == row.bus
        elif row.action == "connect":
            assert ref not in self.megs, "it is connected already"
            assert self.jobs[ref] == row.bus, "nobody has sent it there"
            self.megs[ref] = row.bus
        elif row.action == "disconnect":
            assert ref not in self.slacks and ref not in self.followers, "it still runs"
            assert self.megs.pop(ref) == row.bus
        elif row.action == "start":
            holds = pd.notna(row.set_kv)
            assert ref not in self.slacks and ref not in self.followers, "it runs already"
            assert ref[0] != "meg" or self.megs[ref] == row.bus
            assert (("bus", row.bus) in self.live()) != holds, "only a slack starts on a dead bus"
            (self.slacks if holds else self.followers)[ref] = row.bus
            self.off.discard(ref)
        elif row.action == "hand over":
            (old,) = (r for r, island in self.islands().items() if ("bus", row.bus) in island)
            self.followers[old] = self.slacks.pop(old)
            self.followers.pop(ref, None)
            self.slacks[ref] = row.bus
        elif row.action == "stop" or (row.action == "isolate" and ref[0] == "ext_grid"):
            self.slacks.pop(ref, None)
            self.followers.pop(ref, None)
            self.off.add(ref)


def assumed_breakers(field, order):
    """The ends that the order opens without a switch. One on a line must head a feeder."""
    net, ends = field.net, set()
    stations = field.normal.subgraph(v for v in field.normal if v[0] != "line").copy()
    couplers = rows(net.switch[net.switch.et == "b"], "bus", "element")
    stations.add_edges_from((("bus", near), ("bus", far)) for _, near, far in couplers)
    busbars = set().union(*(field.part(stations, ("bus", bus)) for bus in net.ext_grid.bus))
    for row in order[(order.action == "open") & order.element_type.isin(ENDS)].itertuples():
        if row.element_type == "line" and pd.notna(row.bus):
            assert ("bus", row.bus) in busbars, f"row {row.Index} invents a breaker"
        elif row.element_type == "line":
            marked = net.line.get("switchable", {}).get(row.element) is True
            assert marked or not (net.switch.et == "l").any(), f"row {row.Index} invents a switch"
        ends |= field.places(row)
    return ends


def follow(study, order, field=None):
    """Check each row, and give what is live at the end of each step that has rows.

    It starts from the state that protection has left. `field` is where the orders of earlier plans
    have got to.
    """
    field = field or Field(study.net, (), study.live_grids)
    field.learn(study)
    field.trip(assumed_breakers(field, order))
    live_by_step, closings, breaks = {}, Counter(), Counter()
    for row in order.itertuples():
        try:
            breaks.update((row.step, ref) for ref in _follow_row(field, row))
        except AssertionError as error:
            raise AssertionError(f"row {row.Index}: {error}") from error
        live_by_step[row.step] = field.live()
        closings[row.step, row.element_type, row.element, row.bus] += row.action == "close"
    assert max(closings.values(), default=0) <= 1, f"{closings.most_common(1)} is closed twice"
    assert max(breaks.values(), default=0) <= 1, f"{breaks.most_common(1)} is interrupted twice"
    ever_live = set().union(*live_by_step.values())
    for row in order[order.action.isin(LOAD_ACTIONS)].itertuples():
        if row.element_type == "load":
            assert ("bus", row.bus) in ever_live, f"row {row.Index} touches a dead load"
    assert not field.lost & field.live(), "a lost grid is fed"
    return live_by_step, field


def _follow_row(field, row):
    """Gives the loads that it interrupts."""
    loops, before, supplied = field.loops(), field.live(), field.supplied()
    joined = sum(map(len, field.islands().values())) - len(before)
    field.do(row)
    live = field.live()
    assert field.loops() <= loops or field.has_only_normal_loops(), "it closes a loop"
    assert not field.failed & set(field.slacks), "a damaged unit runs"
    assert not live & field.failed, f"{live & field.failed} is live"
    assert not (live - before) & field.lost, f"the lost grid's {live & field.lost} is live"
    assert sum(map(len, field.islands().values())) - len(live) <= joined, "two slacks are joined"
    assert {("bus", bus) for bus in field.followers.values()} <= live, "a unit is stranded"
    interrupted = supplied - field.supplied()
    assert row.interrupts == len(interrupted) or row.element_type not in field.net, "it miscounts"
    return interrupted
