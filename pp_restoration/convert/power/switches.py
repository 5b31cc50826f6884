"""Which switches sit on which branch, and which of them a plan may operate."""

from collections.abc import Collection

import numpy as np
import pandapower as pp
import pandas as pd

from ...data import Kind, Ref
from .columns import Reader, Table, damaged_in, truth
from .fuses import fuse_devices
from .net_checks import BRANCHES, SWITCHED

WINDINGS = ("trafo3w_hv", "trafo3w_mv", "trafo3w_lv")
_KINDS = {
    "": Kind.BREAKER,
    "CB": Kind.BREAKER,
    "LS": Kind.LOAD_SWITCH,
    "LBS": Kind.LOAD_SWITCH,
    "FUSE": Kind.FUSE,
    "DS": Kind.DISCONNECTOR,
}


def table_of(kind: str) -> str:
    """The net's table that holds a kind of branch."""
    return "trafo3w" if kind in WINDINGS else kind


def warn_of_few_marks(table: Table) -> None:
    """For a table whose empty `switchable` means True, so that marking some rows changes nothing.

    The marks and the switches that `advance` has added say nothing of the other rows.
    """
    past, wish = table.reader.rules.past, table.flag("switchable")
    if any(past is None or ref not in past.freed for ref in table.where(wish == 1).refs):
        table.warn(
            np.isnan(wish) & ~table.filled("stands_for"),
            "switchable is empty, so a plan may switch it, like those marked True. Set it to False "
            "if only those can be switched, or else to True.",
        )


def switch_kinds(reader: Reader) -> dict[int, Kind]:
    """A switch without a type counts as a breaker, and one of an unknown type as the least able."""
    switches = reader.table("switch")
    types = switches.frame.reindex(columns=["type"])["type"].astype("string")
    types = types.fillna("").str.strip().str.upper()
    types[types.index.isin(list(fuse_devices(reader.net, reader.findings)))] = "FUSE"
    text = 'its type is unknown, so it counts as a disconnector. Use "CB", "LBS", "LS", "DS" or '
    switches.warn(~types.isin(_KINDS).to_numpy(), text + '"fuse".')
    locked = (switches.flag("switchable") == 0) & (switches.flag("closed") == 1)
    if any(table in ("bus", "switch", *BRANCHES) for table, _ in reader.damaged):
        switches.warn(
            locked & types.isin(["CB", "FUSE"]).to_numpy(),
            "is not switchable, so the switching order takes it never to trip, and does not reset "
            "it. Check that it is closed, or make it switchable.",
        )
    return {int(index): _KINDS.get(text, Kind.DISCONNECTOR) for index, text in types.items()}


def stand_ins(net: pp.pandapowerNet) -> dict[int, Ref]:
    """The switches that `advance` has added to part a winding, each with its transformer."""
    switches = net.switch[net.switch["et"] == "t3"]
    added = switches["element"][switches.reindex(columns=["stands_for"])["stands_for"].notna()]
    return {int(switch): ("trafo3w", int(index)) for switch, index in added.items()}


def sides_of(net: pp.pandapowerNet, switch: int) -> list[Ref]:
    """The bus of a switch, and what it joins to that."""
    row = net.switch.loc[switch]
    return [("bus", int(row["bus"])), (SWITCHED[row["et"]], int(row["element"]))]


def state_column(device: Ref) -> str:
    return "closed" if device[0] == "switch" else "in_service"


def is_closed(net: pp.pandapowerNet, device: Ref) -> bool:
    """Whether a switch is closed, or a branch in service."""
    return bool(truth(net[device[0]].loc[[device[1]]], state_column(device))[0] != 0)


def branch_switches(net: pp.pandapowerNet, damaged: Collection[Ref]) -> pd.DataFrame:
    """One row per switch, indexed like `net.switch`.

    `kind` and `element` name the branch as in `Grid.ref`; a bus-bus switch is its own branch.
    `at_from` tells the end. A damaged switch is open and not `operable`.
    """
    switch = net.switch
    kind = np.full(len(switch), "switch", dtype=object)
    element = switch.index.to_numpy(dtype=np.int64, copy=True)
    at_from = np.ones(len(switch), dtype=bool)
    for et, name, column, is_from in (
        ("l", "line", "to_bus", False),
        ("l", "line", "from_bus", True),
        ("t", "trafo", "lv_bus", False),
        ("t", "trafo", "hv_bus", True),
        ("t3", "trafo3w_lv", "lv_bus", False),
        ("t3", "trafo3w_mv", "mv_bus", False),
        ("t3", "trafo3w_hv", "hv_bus", True),
    ):
        rows = np.flatnonzero(switch["et"] == et)
        owners = switch["element"].to_numpy(dtype=np.int64)[rows]
        here = net[table_of(name)][column].loc[owners].to_numpy() == switch["bus"].to_numpy()[rows]
        kind[rows[here]], element[rows[here]], at_from[rows[here]] = name, owners[here], is_from
    intact = ~switch.index.isin(damaged_in("switch", damaged))
    operable = (truth(switch, "switchable") != 0) & intact
    columns = {
        "kind": kind,
        "element": element,
        "at_from": at_from,
        "closed": (truth(switch, "closed") == 1) & intact,
        "operable": operable,
    }
    return pd.DataFrame(columns, index=switch.index)
