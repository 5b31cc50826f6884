"""Each end of each branch: whether it is connected, and what can part it from its bus."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...data import Kind, Ref
from .columns import Reader, Table
from .switches import branch_switches, switch_kinds, table_of, warn_of_few_marks

TRANSFORMERS = ("trafo", "trafo3w")

_ENDS = (
    ("line", 0, "from_bus"),
    ("line", 1, "to_bus"),
    ("trafo", 0, "hv_bus"),
    ("trafo", 1, "lv_bus"),
    ("trafo3w_hv", 0, "hv_bus"),
    ("trafo3w_mv", 1, "mv_bus"),
    ("trafo3w_lv", 1, "lv_bus"),
    ("impedance", 0, "from_bus"),
    ("impedance", 1, "to_bus"),
    ("switch", 0, "bus"),
    ("switch", 1, "element"),
)


@dataclass
class Terminal:
    """One end of a branch. A bus-bus switch is a branch whose switch sits at its from end."""

    branch: Ref  # as in Grid.ref
    end: int
    bus: int
    in_service: bool
    bus_in_service: bool
    wish: float  # the branch's `switchable`: 1, 0, or NaN where it is empty
    closed: list[int] = field(default_factory=list)  # its operable switches that are closed
    opened: list[int] = field(default_factory=list)
    kinds: dict[int, Kind] = field(default_factory=dict)  # of both
    locked_open: bool = False
    locked_closed: bool = False
    assumed: bool = False  # it counts as having a switch that the net does not model

    @property
    def owner(self) -> Ref:
        """The row of the user's net."""
        return table_of(self.branch[0]), self.branch[1]

    @property
    def has_switch(self) -> bool:
        return bool(self.closed or self.opened)

    @property
    def joined(self) -> bool:
        return self.in_service and not self.opened and not self.locked_open

    def is_normally_joined(self, normal: Mapping[Ref, bool]) -> bool:
        """`normal` has the earlier states of the devices that plans have moved."""
        closed = [normal.get(("switch", s), s in self.closed) for s in self.closed + self.opened]
        serving = (
            self.in_service
            if self.owner[0] == "switch"
            else normal.get(self.owner, self.in_service)
        )
        return serving and all(closed) and not self.locked_open

    @property
    def rigid(self) -> bool:
        """Connected, with nothing that could part it."""
        return self.joined and self.bus_in_service and not self.closed and not self.assumed


Terminals = dict[Ref, list[Terminal]]
"""The ends of each row of the user's net that is in service or is a tie."""


def read_terminals(reader: Reader, crews_cut: bool) -> Terminals:
    """`crews_cut` is true for `isolation="ends"`."""
    at: dict[tuple[Ref, int], Terminal] = {}
    buses = reader.table("bus")
    serving = set(buses.index[buses.in_service].tolist())
    for kind, end, column in _ENDS:
        table = _couplers(reader) if kind == "switch" else reader.table(table_of(kind))
        cells = table.frame[column].to_numpy(dtype=np.int64), table.in_service
        rows = zip(table.index, *cells, table.flag("switchable"), strict=True)
        for index, bus, in_service, wish in rows:
            ref = kind, int(index)
            at[ref, end] = Terminal(
                ref, end, int(bus), bool(in_service), bus in serving, float(wish)
            )
    kinds = switch_kinds(reader)
    warn_of_few_marks(reader.table("switch"))
    for row in branch_switches(reader.net, reader.damaged).itertuples():
        terminal = at.get(((row.kind, row.element), 0 if row.at_from else 1))
        if terminal is not None and row.operable:
            (terminal.closed if row.closed else terminal.opened).append(row.Index)
            terminal.kinds[row.Index] = kinds[row.Index]
        elif terminal is not None:
            terminal.locked_closed |= row.closed
            terminal.locked_open |= not row.closed
    terminals: Terminals = {}
    for terminal in at.values():
        terminals.setdefault(terminal.owner, []).append(terminal)
    _assume_switches(reader, terminals, crews_cut)
    return {ref: ends for ref, ends in terminals.items() if ends[0].in_service or ends[0].assumed}


def _couplers(reader: Reader) -> Table:
    switches = reader.table("switch")
    table = switches.where((switches.frame["et"] == "b").to_numpy())
    looped = (table.frame["bus"] == table.frame["element"]).to_numpy()
    table.assume(looped, "has both ends at one bus, so it does nothing and is left out.")
    return table.where(~looped)


def _assume_switches(reader: Reader, terminals: Terminals, crews_cut: bool) -> None:
    """Give a switch at each end to the branches that count as switchable without having one."""
    lines = reader.table("line")
    unswitched = not (reader.net.switch["et"] == "l").any()
    unswitched &= crews_cut or not _has_line_breakers(terminals)
    if unswitched and np.isnan(lines.flag("switchable")).any():
        text = "the net has no line switches, so each line counts as having one at each end, and "
        text += "lines out of service are ties. The column switchable overrides this."
        reader.findings.assume("line", None, text)
        warn_of_few_marks(lines)
    spare = lines.where(~lines.in_service & np.isnan(lines.flag("switchable")) & unswitched)
    no_tie = _lacks_impedance(spare.frame)
    spare.assume(no_tie, "is out of service and has no impedance, so it is no tie.")
    leftovers = set(spare.where(no_tie).refs)
    for ref, ends in terminals.items():
        wish = ends[0].wish
        wanted = wish == 1 or (ref[0] == "line" and unswitched and wish != 0)
        modelled = ends[0].in_service and any(end.has_switch for end in ends)
        barred = ref in leftovers or any(end.locked_open for end in ends)
        for end in ends:
            end.assumed = ref[0] in ("line", "trafo") and wanted and not modelled and not barred


def _lacks_impedance(lines: pd.DataFrame) -> np.ndarray:
    km, r, x = (
        pd.to_numeric(lines[name], errors="coerce").to_numpy(dtype=float)
        for name in ("length_km", "r_ohm_per_km", "x_ohm_per_km")
    )
    return ~(km * np.hypot(r, x) > 0)


def _has_line_breakers(terminals: Terminals) -> bool:
    """Whether a bus-bus switch is in series with a line, as in a node-breaker net."""
    tables: dict[int, list[str]] = {}
    for (table, _), ends in terminals.items():
        for end in ends:
            tables.setdefault(end.bus, []).append(table)
    return any(set(met) == {"line", "switch"} and met.count("line") == 1 for met in tables.values())
