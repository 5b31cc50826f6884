"""The boilers that earlier releases gave a heat source in spite of its CHP or heater."""

import copy
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..convert.event.heat import since_the_start
from ..convert.heat.net import convert_heat
from ..convert.heat.tables import number
from ..convert.power.net_checks import COUPLED_TABLES
from ..data import Floats, Ref
from ..data.past import Past
from ..errors import Findings
from ..inputs.checks import is_whole
from ..inputs.columns import HEAT
from ..inputs.profiles import Profiles

_NO_PART_IN_BOILERS = ["pump_bus", "pump_p_mw", "min_supply_t_k", "ramp_k_per_h"]


def state_free_boilers(
    nets: tuple[Any, Any],
    profiles: Profiles,
    settings: Mapping[str, Any],
    past: Past | None,
    findings: Findings,
) -> None:
    """Give such a source that boiler as `max_heat_mw`. The heat net and `profiles` are changed."""
    net, heat_net = nets
    if heat_net is None:
        return
    seen = _seen_junctions(net)
    named = {j for table in COUPLED_TABLES for j in number(net[table], "heat_junction").dropna()}
    if named <= seen:
        return
    earlier = copy.deepcopy(heat_net)
    for table in (name for name in HEAT.tables if name in earlier):  # format 1 left these unchecked
        earlier[table] = earlier[table].drop(columns=_NO_PART_IN_BOILERS, errors="ignore")
    own = {key: frame for key, frame in profiles.items() if key[1] in ("qext_w", "max_heat_mw")}
    over = past.steps if past else 0
    heat, rows = convert_heat(
        earlier,
        steps=over + settings["steps"],
        step_h=settings["step_h"],
        profiles=since_the_start(own, past) if past else own,
        coupled=seen,
        shed_prices=settings["shed_cost_per_mwh"],
        pipe_storage=False,
        findings=Findings(),
    )
    for row in (row for junction, row in rows.items() if junction in named - seen):
        table, element = ref = heat.ref[row]
        if element in profiles.get((table, "qext_w"), ()):
            heat_net[table].loc[element, "qext_w"] = -1e6 * heat.initial_heat_mw[row]
            _as_rating(profiles, ref, heat.boiler_mw[row, over:])
        elif pd.isna(heat_net[table].loc[element].get("max_heat_mw")):
            heat_net[table].loc[element, "max_heat_mw"] = heat.boiler_mw[row].max()
        else:
            continue
        text = "this plan counts on a boiler beside its CHP or heater, so max_heat_mw now gives one"
        findings.warn(table, [element], f"{text}; set that to 0 if it has none")


def _seen_junctions(net: Any) -> set[int]:
    """Those releases overlooked a gen, a unit out of service, and a junction given as text."""
    return {
        int(junction)
        for table in (net.sgen, net.load)
        if "heat_junction" in table
        for junction in table.loc[table["in_service"].astype(bool), "heat_junction"]
        if is_whole(junction)
    }


def _as_rating(profiles: Profiles, ref: Ref, boiler_mw: Floats) -> None:
    """Only an uncoupled source may give its heat as a profile of `qext_w`."""
    table, element = ref
    offered = profiles[table, "qext_w"] = profiles[table, "qext_w"].drop(columns=element)
    rated = profiles.setdefault((table, "max_heat_mw"), pd.DataFrame(index=offered.index))
    rated[element] = boiler_mw
