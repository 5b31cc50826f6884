"""Which elements are sources and consumers, and what heat they exchange before the event."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data import Bools, Floats, Ref
from ...errors import Findings
from ...heat_library import HeatNet
from .flows import fix_flows, following_demand, fresh_copy, solve_flows
from .graph import downstream
from .tables import EXCHANGERS, PUMPS, active, number

Profiles = Mapping[tuple[str, str], pd.DataFrame]

_PROFILE_KEYS = {
    *((table, "qext_w") for table in (*EXCHANGERS, "sink")),
    *((table, "max_heat_mw") for table in (*PUMPS, *EXCHANGERS, "ext_grid")),
}


@dataclass(frozen=True, eq=False)
class Stations:
    """The rows of a net that add or take heat, the sources first."""

    net: HeatNet
    ref: tuple[Ref, ...]
    is_source: Bools

    def column(self, name: str) -> Floats:
        """[station] a column of the net, with NaN where it is absent."""
        tables = {table: number(self.net[table], name) for table in {t for t, _ in self.ref}}
        return np.array([tables[table][element] for table, element in self.ref], dtype=float)

    def profile(self, name: str, profiles: Profiles, steps: int) -> Floats:
        """[station, step] the profile of a column, with NaN where there is none."""
        values = np.full((len(self.ref), steps), np.nan)
        for row, (table, element) in enumerate(self.ref):
            if element in profiles.get((table, name), ()):
                values[row] = profiles[table, name][element]
        return values

    def of_table(self, *tables: str) -> Bools:
        return np.array([table in tables for table, _ in self.ref], dtype=bool)

    def named(self, chosen: Bools) -> list[tuple[str, list[int]]]:
        """The chosen stations by table, for messages."""
        tables: dict[str, list[int]] = {}
        for row in np.flatnonzero(chosen):
            tables.setdefault(self.ref[row][0], []).append(self.ref[row][1])
        return list(tables.items())


def check_profiles(profiles: Profiles, findings: Findings) -> None:
    """Refuse the profiles that cannot be followed at constant flow."""
    for (table, column), values in profiles.items():
        if (table, column) not in _PROFILE_KEYS:
            text = (
                f"a profile of {column} cannot be followed, as flows are constant and temperatures "
                "are planned; give qext_w of consumers or max_heat_mw of sources instead"
            )
            findings.refuse(table, values.columns, text)
        elif column == "max_heat_mw" or table == "sink":
            text = f"the profile of {column} is negative; correct it"
            findings.refuse(table, values.columns[values.min() < 0], text)
        else:
            both = (values.min() < 0) & (values.max() > 0)
            text = "the profile of qext_w changes sign; split it into a source and a consumer"
            findings.refuse(table, values.columns[both], text)


def size_flows(net: HeatNet, profiles: Profiles, findings: Findings) -> None:
    """Set the consumers whose flow follows their demand to their peak demand."""
    free = following_demand(net)
    findings.assume("heat_consumer", free, "the flow is held at its value for the peak demand")
    for element, values in profiles.get(("heat_consumer", "qext_w"), pd.DataFrame()).items():
        if element in free:
            net.heat_consumer.loc[element, "qext_w"] = values.loc[values.abs().idxmax()]


def set_first_demand(net: HeatNet, profiles: Profiles) -> None:
    """A consumer with a set flow then follows its `qext_w`, whatever else it had set."""
    free = following_demand(net)
    for table in EXCHANGERS:
        for element, values in profiles.get((table, "qext_w"), pd.DataFrame()).items():
            net[table].loc[element, "qext_w"] = values.iloc[0]
            if table == "heat_consumer" and element not in free:
                net[table].loc[element, ["deltat_k", "treturn_k"]] = np.nan


def peak_flows(heat_net: HeatNet, profiles: Profiles, findings: Findings) -> HeatNet:
    """A copy that is solved at the flows for the peak demand."""
    net = fresh_copy(heat_net)
    size_flows(net, profiles, findings)
    fix_flows(net)
    if net.user_pf_options["mode"] == "bidirectional":
        set_first_demand(net, profiles)
    solve_flows(net)
    return net


def find_stations(
    net: HeatNet, branches: pd.DataFrame, profiles: Profiles, coupled: Collection[int]
) -> Stations:
    """Sort the branches into sources, consumers and mere carriers of water."""
    holding = branches[branches.held_k.notna()]
    sources, consumers = list(holding.index), []
    unclaimed = set(coupled) - set(holding.end)
    for (table, element), end in branches.end.items():
        if table in EXCHANGERS:
            taken = _sign_of_heat(net, table, element, profiles)
            if taken > 0:
                consumers.append((table, element))
            elif taken < 0 or end in unclaimed or _is_rated(net, table, element, profiles):
                sources.append((table, element))
    used = downstream(branches, branches.end[branches.index.isin(consumers)])
    for (table, element), is_used in zip(branches.index, used, strict=True):
        if table == "sink" and (not is_used or _sign_of_heat(net, table, element, profiles) > 0):
            consumers.append((table, element))
    refs = tuple((table, int(element)) for table, element in (*sources, *consumers))
    return Stations(net, refs, np.arange(len(refs)) < len(sources))


def report_left_out(
    stations: Stations, flowing: pd.DataFrame, used: pd.DataFrame, findings: Findings
) -> None:
    """Name the elements that no water reaches, or whose water has no known temperature."""
    for table in (*PUMPS, *EXCHANGERS, "sink"):
        rows = active(stations.net, table).index
        still = [element for element in rows if (table, element) not in flowing.index]
        text = "no water flows here, so it is left out; check valves, pipes and flow set points"
        findings.warn(table, still, text)
        unknown = [e for e in rows if e not in still and (table, e) not in used.index]
        text = (
            "its water has no supply temperature; feed it from a circulation pump, or add an "
            "ext_grid of type 't' where the water enters"
        )
        findings.refuse(table, unknown, text)
    crowded = used[used.held_k.notna() & used.end.duplicated(keep=False)]
    text = "pandapipes cannot set a temperature where other water arrives; connect it by a valve"
    findings.refuse("ext_grid", [e for table, e in crowded.index if table == "ext_grid"], text)


def _sign_of_heat(net: HeatNet, table: str, element: int, profiles: Profiles) -> float:
    """Positive if the element takes heat, negative if it gives heat, and else zero."""
    if element in profiles.get((table, "qext_w"), ()):
        total = profiles[table, "qext_w"][element].sum()
        if total:
            return float(total)
    for column in ("qext_w", "deltat_k", "treturn_k"):
        value = number(net[table].loc[[element]], column).iloc[0]
        if not np.isnan(value):
            return float(value)
    return 0.0


def _is_rated(net: HeatNet, table: str, element: int, profiles: Profiles) -> bool:
    rating = number(net[table].loc[[element]], "max_heat_mw").iloc[0]
    return bool(rating > 0) or element in profiles.get((table, "max_heat_mw"), ())
