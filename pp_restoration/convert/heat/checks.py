"""What a pandapipes net must satisfy before its flows are calculated."""

import numpy as np
import pandas as pd

from ...errors import Findings
from ...heat_library import HeatNet
from ..power.columns import filled
from .flows import lacking_bar
from .graph import own_flow_controls
from .stations import Stations
from .tables import (
    BRANCH_ENDS,
    CONSUMER_INPUTS,
    EXCHANGERS,
    NODE_TABLES,
    PUMPS,
    active,
    ambient_k,
    number,
)

_PLAUSIBLE_AMBIENT_K = (223.15, 333.15)
_FREEZING_K = 273.15
_THICKEST_MM = 25
_FRICTION_MODELS = ("nikuradse", "colebrook", "swamee-jain")

_OPTIONAL = {
    "max_t_k": (_FREEZING_K, "a temperature in kelvin"),
    "min_return_t_k": (200.0, "a temperature in kelvin"),
    "min_supply_t_k": (_FREEZING_K, "a temperature in kelvin"),
    "ramp_k_per_h": (0.0, "a number that is not negative"),
    "pump_p_mw": (1e-9, "a finite number above 0"),
    "max_heat_mw": (0.0, "a finite number that is not negative"),
    "cost_per_mwh": (0.0, "a finite number that is not negative"),
    "shed_cost_per_mwh": (0.0, "a finite number that is not negative"),
    "time_constant_h": (1e-9, "a finite number above 0"),
    "indoor_t_k": (_FREEZING_K, "a temperature in kelvin"),
    "min_indoor_t_k": (_FREEZING_K, "a temperature in kelvin"),
    "priority": (1.0, "a whole number from 1"),
}


def check_net(net: HeatNet, findings: Findings) -> None:
    """Record every problem that can be seen in the tables alone."""
    fluid = net.get("fluid")
    if fluid is None or fluid.is_gas:
        found = "no fluid" if fluid is None else f"the gas {fluid.name!r}"
        findings.refuse("heat_net", None, f"has {found}; give a net with fluid='water'")
        return
    if not _check_flags(net, findings):
        return
    _check_friction(net, findings)
    _check_components(net, findings)
    _check_junctions(net, findings)
    _check_pipes(net, findings)
    _check_consumers(net, findings)
    _check_supply(net, findings)
    for table in (*PUMPS, "heat_consumer", "heat_exchanger", "ext_grid", "sink"):
        _check_optional(active(net, table), table, findings)
    for table in (*EXCHANGERS, "ext_grid", "pump"):
        rows = active(net, table)
        for column in {"pump_bus", "pump_p_mw"}.intersection(rows):
            text = f"{column} is read on circulation pumps only; move it to one, or leave it empty"
            findings.refuse(table, rows.index[rows[column].notna()], text)


def _check_friction(net: HeatNet, findings: Findings) -> None:
    model = net.get("user_pf_options", {}).get("friction_model")
    if isinstance(model, str) and model not in _FRICTION_MODELS:
        text = f"is {model!r}, which pandapipes takes for 'nikuradse'; choose from "
        findings.warn("heat_net, friction_model", None, text + ", ".join(_FRICTION_MODELS))


def warn_of_pressures(stations: Stations, findings: Findings) -> None:
    """Name the places at which the solved flows need pressures that cannot exist."""
    lacking, controls = lacking_bar(stations.net), own_flow_controls(stations.net)
    if low := {element: bar for (table, element), bar in lacking.items() if table == "junction"}:
        text = (
            f"the pressure is negative even without the event, down to {-max(low.values()):.3g} "
            "bar, so no plan will validate; raise p_flow_bar or p_bar, or check flows and diameters"
        )
        findings.warn("junction", low, text)
    starved = np.array([any(r in lacking for r in (ref, *controls[ref])) for ref in stations.ref])
    for table, rows in stations.named(starved & ~stations.is_source):
        text = (
            "the pressure difference across it is negative even without the event, so no plan "
            "will validate; raise the pump's plift_bar, or check flows and diameters"
        )
        findings.warn(table, rows, text)


def _check_flags(net: HeatNet, findings: Findings) -> bool:
    """Whether all are usable. On others, pandapipes fails or never returns."""
    known = len(findings.problems)
    for table in (component.table_name() for component in net.component_list):
        rows = net.get(table, pd.DataFrame())
        for column in rows.columns.intersection(["in_service", "opened", "control_active"]):
            bad = ~rows[column].astype(object).isin([True, False])
            text = f"{column} is text or empty; set it to True or False"
            findings.refuse(table, rows.index[bad], text)
    return len(findings.problems) == known


def _check_components(net: HeatNet, findings: Findings) -> None:
    for component in net.component_list:
        table = component.table_name()
        if table not in ("junction", *BRANCH_ENDS, *NODE_TABLES):
            text = "this component is not modelled; take it out of service or remove it"
            findings.refuse(table, active(net, table).index, text)
        elif table in net:
            twice = net[table].index[net[table].index.duplicated()]
            findings.refuse(table, twice, "the index occurs twice; give each row its own")


def _check_junctions(net: HeatNet, findings: Findings) -> None:
    columns = {**BRANCH_ENDS, **dict.fromkeys(NODE_TABLES, ("junction",))}
    for table, ends in columns.items():
        rows = net.get(table, pd.DataFrame())
        for column in ends if len(rows) else ():
            known = rows[column].isin(net.junction.index)
            if column == "element":
                pipes = net.get("pipe", pd.DataFrame()).index
                known = known.where(rows.et == "ju", rows.element.isin(pipes))
            text = f"{column} is not in the net; correct it or remove the row"
            findings.refuse(table, rows.index[~known], text)


def _check_pipes(net: HeatNet, findings: Findings) -> None:
    pipes = active(net, "pipe")
    for column in ("length_km", "u_w_per_m2k"):
        values = number(pipes, column)
        bad = ~(np.isfinite(values) & (values >= 0))
        findings.refuse("pipe", pipes.index[bad], f"{column} is missing or negative; set it")
    bad = ~(number(pipes, "inner_diameter_mm") > 0)
    findings.refuse(
        "pipe", pipes.index[bad], "inner_diameter_mm is missing or not positive; set it"
    )
    wall_mm = number(pipes, "wall_thickness_mm")
    bad = filled(pipes, "wall_thickness_mm") & ~wall_mm.between(0, _THICKEST_MM)
    text = f"wall_thickness_mm must be from 0 to {_THICKEST_MM}; give that of the steel alone"
    findings.refuse("pipe", pipes.index[bad], text)
    text = "wall_thickness_mm is too thin for steel; check that it is not in metres"
    findings.warn("pipe", pipes.index[wall_mm.between(0, 0.1, "neither")], text)
    lossy = (number(pipes, "u_w_per_m2k") > 0) & (number(pipes, "length_km") > 0)
    odd = lossy & ~ambient_k(net, pipes).between(*_PLAUSIBLE_AMBIENT_K)
    text = "text_k is no outdoor temperature in kelvin, so the heat loss is wrong; set it"
    findings.warn("pipe", pipes.index[odd], f"{text} (create_pipe defaults to 0 K)")
    if len(pipes) and not lossy.any():
        findings.warn("pipe", None, "no pipe loses heat; set u_w_per_m2k")


def _check_consumers(net: HeatNet, findings: Findings) -> None:
    consumers = active(net, "heat_consumer")
    given = pd.DataFrame({name: np.isfinite(number(consumers, name)) for name in CONSUMER_INPUTS})
    bad = (given.sum(axis=1) != 2) | (given.deltat_k & given.treturn_k)
    text = f"set exactly two of {', '.join(CONSUMER_INPUTS)}, and not the last two together"
    findings.refuse("heat_consumer", consumers.index[bad], text)
    endless = given.qext_w & (number(consumers, "deltat_k") == 0)
    findings.refuse("heat_consumer", consumers.index[endless], "deltat_k is 0; set the real spread")
    frozen = number(consumers, "treturn_k") < _FREEZING_K
    text = "treturn_k is below freezing; give it in kelvin"
    findings.refuse("heat_consumer", consumers.index[frozen], text)
    exchangers = active(net, "heat_exchanger")
    missing = ~np.isfinite(number(exchangers, "qext_w"))
    findings.refuse("heat_exchanger", exchangers.index[missing], "qext_w is missing; set it")


def _check_supply(net: HeatNet, findings: Findings) -> None:
    suppliers = 0
    for table, column in {**dict.fromkeys(PUMPS, "t_flow_k"), "ext_grid": "t_k"}.items():
        rows = active(net, table)
        suppliers += len(rows)
        if len(rows):
            bad = rows["type"].isin(["t", "pt"]) & ~(number(rows, column) >= _FREEZING_K)
            text = f"{column} is missing or below freezing; give it in kelvin"
            findings.refuse(table, rows.index[bad], text)
    if not suppliers:
        text = "no circulation pump or ext_grid is in service; add one, or leave the heat net out"
        findings.refuse("heat_net", None, text)


def _check_optional(rows: pd.DataFrame, table: str, findings: Findings) -> None:
    for column, (least, wanted) in _OPTIONAL.items():
        if column in rows:
            values = number(rows, column)
            good = (np.isfinite(values) | (column == "ramp_k_per_h")) & (values >= least)
            if column == "priority":
                good &= values == values.round()
            text = f"{column} must be {wanted}; correct it or leave it empty"
            findings.refuse(table, rows.index[rows[column].notna() & ~good], text)
