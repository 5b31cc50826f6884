"""The Grid: which branches conduct, which may be switched, and what open ones still draw."""

import networkx as nx
import numpy as np
import pandas as pd

from ..data import Bools, Complexes, Floats, Grid
from ..errors import Findings
from .branches import SQRT3, has_line_switches, read_branches
from .buses import Buses, fixed_shunts, meg_sites
from .columns import Reader
from .switches import WINDINGS, branch_switches, table_of

_STAR_ROOM_PU = 0.2  # a star point has no limits of its own; these only have to be finite
_SHIFT_TOLERANCE_DEGREE = 1e-3


def convert_grid(reader: Reader, buses: Buses) -> Grid:
    rows = _with_switches(read_branches(reader, buses), reader, buses)
    start, end = rows["from_node"].to_numpy(), rows["to_node"].to_numpy()
    whole = (start >= 0) & (end >= 0)
    closed = whole & (rows["in_service"] & ~rows["open_from"] & ~rows["open_to"]).to_numpy()
    switchable = whole & _may_switch(rows, reader)
    kept = closed | switchable
    stub_from, stub_to = _stubs(rows, closed, switchable)

    stars = int((rows["kind"] == "trafo3w_hv").sum())
    shunt = np.pad(fixed_shunts(buses), (0, stars))
    for node, stub in ((start, stub_from), (end, stub_to)):
        np.add.at(shunt, node[~kept & (node >= 0)], stub[~kept & (node >= 0)])
    _check_fixed_loops(rows[closed & ~switchable], reader.findings)

    rows = rows[kept]
    ratio = rows["ratio"].to_numpy(dtype=float)
    star_min, star_max = buses.vm_min.min() - _STAR_ROOM_PU, buses.vm_max.max() + _STAR_ROOM_PU
    return Grid(
        bus=np.pad(buses.table.index, (0, stars), constant_values=-1),
        vm_min=np.pad(buses.vm_min, (0, stars), constant_values=max(star_min, 0.0)),
        vm_max=np.pad(buses.vm_max, (0, stars), constant_values=star_max),
        shunt=shunt,
        meg_site=np.pad(meg_sites(buses), (0, stars)),
        ref=tuple(zip(rows["kind"], rows["element"].tolist(), strict=True)),
        from_node=start[kept],
        to_node=end[kept],
        z=rows["z"].to_numpy(dtype=complex),
        ratio=ratio,
        shunt_from=rows["y_from"].to_numpy(dtype=complex).conj() / ratio**2,
        shunt_to=rows["y_to"].to_numpy(dtype=complex).conj(),
        stub_from=stub_from[kept],
        stub_to=stub_to[kept],
        rating_mva=rows["rating_mva"].to_numpy(dtype=float),
        switchable=switchable[kept],
        closed=closed[kept],
    )


def _with_switches(rows: pd.DataFrame, reader: Reader, buses: Buses) -> pd.DataFrame:
    """Add what each branch's switches do at each end, and lower its rating to theirs."""
    table, switches = reader.table("switch"), branch_switches(reader.net, reader.damaged)
    table.flag("switchable")
    table.assume(table.damaged, "damaged, so it is taken as open and cannot be closed.")
    position = {ref: row for row, ref in enumerate(zip(rows["kind"], rows["element"], strict=True))}
    refs = zip(switches["kind"], switches["element"], strict=True)
    branch = np.array([position.get(ref, -1) for ref in refs], dtype=np.int64)
    at_from, closed, operable = switches[["at_from", "closed", "operable"]].to_numpy(dtype=bool).T

    def having(chosen: Bools) -> Bools:
        return np.isin(np.arange(len(rows)), branch[chosen])

    rating, rated_ka = rows["rating_mva"].to_numpy(copy=True), table.optional("in_ka", limit=True)
    rated = (branch >= 0) & (rated_ka > 0)
    referred = np.where(at_from[rated], rows["ratio"].to_numpy()[branch[rated]], 1.0)
    np.minimum.at(rating, branch[rated], (SQRT3 * buses.vn_kv(table) * rated_ka)[rated] * referred)
    return rows.assign(
        rating_mva=rating,
        open_from=having(~closed & at_from),
        open_to=having(~closed & ~at_from),
        operable_from=having(operable & at_from),
        operable_to=having(operable & ~at_from),
        locked_open=having(~closed & ~operable),
    )


def _may_switch(rows: pd.DataFrame, reader: Reader) -> Bools:
    by_default = rows["operable_from"] | rows["operable_to"]
    if not has_line_switches(reader) and len(reader.net.line):
        by_default |= rows["kind"] == "line"
        if np.isnan(reader.table("line").flag("switchable")).any():
            text = "the net has no line switches, so every line may be opened, and lines out of "
            text += "service are ties. The column switchable overrides this."
            reader.findings.assume("line", None, text)
    winding = rows["kind"].isin(WINDINGS)
    has_switch = rows["element"].isin(rows["element"][winding & by_default])
    reader.findings.refuse(
        "trafo3w",
        rows["element"][
            winding & (rows["wish"] == 1) & ~(has_switch & rows["in_service"])
        ].unique(),
        "is switchable, but it is switched winding by winding. Put it into service and give it "
        'operable "t3" switches.',
    )
    wanted = ((rows["wish"] == 1) & ~winding) | (by_default & (rows["wish"] != 0))
    return (wanted & ~rows["locked_open"]).to_numpy(dtype=bool)


def _stubs(rows: pd.DataFrame, closed: Bools, switchable: Bools) -> tuple[Complexes, Complexes]:
    """What each end draws at 1 pu while it is connected and the other end is not."""
    stays = rows["kind"].isin(["line", *WINDINGS]).to_numpy()
    is_open, floats = {}, {}
    for end in ("from", "to"):
        opens = closed & switchable & rows[f"operable_{end}"].to_numpy()
        is_open[end] = rows[f"open_{end}"].to_numpy() | opens
        # At a bus out of service, a line or a winding stays charged; other branches drop out.
        floats[end] = is_open[end] | (stays & (rows[f"{end}_node"].to_numpy() < 0))
    z, serving = rows["z"].to_numpy(dtype=complex), rows["in_service"].to_numpy()

    def drawn(near: str, far: str, ratio: Floats | float) -> Complexes:
        y_near, y_far = (rows[f"y_{end}"].to_numpy(dtype=complex) for end in (near, far))
        admittance = (y_near + y_far / (1 + z * y_far)) / ratio**2
        return np.where(serving & ~is_open[near] & floats[far], admittance.conj(), 0)

    return drawn("from", "to", rows["ratio"].to_numpy(dtype=float)), drawn("to", "from", 1.0)


def _check_fixed_loops(fixed: pd.DataFrame, findings: Findings) -> None:
    """Note the loops that no switch can open, and refuse those with a net phase shift."""
    groups, tree, chords = nx.utils.UnionFind(), nx.Graph(), []
    for row in fixed[["kind", "element", "from_node", "to_node", "shift"]].itertuples():
        if groups[row.from_node] == groups[row.to_node]:
            chords.append(row)
        else:
            groups.union(row.from_node, row.to_node)
            tree.add_edge(row.from_node, row.to_node, row=row)
    angle = dict.fromkeys(tree, 0.0)
    for near, far in nx.dfs_edges(tree):
        row = tree[near][far]["row"]
        angle[far] = angle[near] + (-row.shift if near == row.from_node else row.shift)
    for name in dict.fromkeys(table_of(row.kind) for row in chords):
        rows = [row for row in chords if table_of(row.kind) == name]
        twist = np.array([angle[row.from_node] - row.shift - angle[row.to_node] for row in rows])
        twisted = np.abs((twist + 180) % 360 - 180) > _SHIFT_TOLERANCE_DEGREE
        elements = np.array([row.element for row in rows])
        findings.assume(name, elements, "closes a loop that no switch can open; the loop stays.")
        findings.refuse(
            name,
            elements[twisted],
            "closes a loop that no switch can open and whose phase shifts do not cancel. Correct "
            "shift_degree, or make a branch of the loop switchable.",
        )
