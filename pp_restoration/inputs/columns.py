"""The columns whose values a study reads. A test holds these lists to the converters.

Left out are names, types, geodata and the columns that say where an element is connected.
"""

from typing import Literal, NamedTuple

from ..convert.heat.tables import BRANCH_ENDS, CONSUMERS, EXCHANGERS, NODE_TABLES, PUMPS
from ..convert.heat.tanks import TANKS
from ..convert.power.net_checks import BUS_COLUMNS, CHP_TABLES, COUPLED_TABLES, INJECTIONS

Kind = Literal["flag", "number", "bus", "junction"]
Role = Literal["consumer", "feed-in", "dispatched unit", "heat source"]


class Column(NamedTuple):
    kind: Kind
    tables: tuple[str, ...]
    role: Role | None = None  # if it has an effect only on the rows that a plan takes as such


class Schema(NamedTuple):
    """What is read of one kind of net."""

    tables: tuple[str, ...]
    optional: dict[str, Column]  # those that a user adds
    standard: dict[str, Kind]  # those of the net's library, wherever a table has them


_CONSUMERS = tuple(table for table in INJECTIONS if table != "gen")
_GENERATORS = ("meg", "gen", "sgen")
_BANDED = (*_GENERATORS, "load")
_UNITS = (*_BANDED, "storage", "ext_grid")
_RATED = ("line", "trafo", "trafo3w")

POWER = Schema(
    tables=("bus", "meg", "crew", *BUS_COLUMNS),
    optional={
        "meg_connectable": Column("flag", ("bus",)),
        "switchable": Column("flag", (*_RATED, "impedance", "switch")),
        "can_fail": Column("flag", ("line", "trafo")),
        "max_loading_percent": Column("number", _RATED),
        **dict.fromkeys(
            ("min_vm_pu", "max_vm_pu"), Column("number", ("bus", "gen", "load", "sgen", "storage"))
        ),
        **dict.fromkeys(
            ("priority", "shed_cost_per_mwh", "customers", "cold_load_factor"),
            Column("number", _CONSUMERS, "consumer"),
        ),
        "divisible": Column("flag", INJECTIONS),
        "grid_forming": Column("flag", ("meg", *INJECTIONS)),
        "heat_junction": Column("junction", COUPLED_TABLES),
        "heat_per_power": Column("number", CHP_TABLES),
        "cooler_mw": Column("number", CHP_TABLES, "dispatched unit"),
        "efficiency": Column("number", ("load",), "dispatched unit"),
        **dict.fromkeys(
            ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "cost_per_mwh"),
            Column("number", _UNITS, "dispatched unit"),
        ),
        **dict.fromkeys(
            ("ramp_mw_per_h", "reserve_cost_per_mwh"), Column("number", _BANDED, "dispatched unit")
        ),
        **dict.fromkeys(
            ("min_up_h", "min_down_h", "start_cost", "stop_cost", "no_load_cost_per_h"),
            Column("number", _GENERATORS, "dispatched unit"),
        ),
        "fault_current_pu": Column("number", (*_GENERATORS, "storage"), "dispatched unit"),
        "initially_on": Column("flag", _GENERATORS, "dispatched unit"),
        **dict.fromkeys(
            ("max_vn_kv", "fuel_l", "fuel_l_per_kwh", "idle_fuel_l_per_h"),
            Column("number", ("meg",)),
        ),
        "available_h": Column("number", ("meg", "crew")),
        "depot_bus": Column("bus", ("meg", "crew")),
        "repair_h": Column("number", ("bus", "meg", *BUS_COLUMNS)),
    },
    standard={
        **dict.fromkeys(
            (
                *("in_service", "closed", "slack", "reactive_capability_curve"),
                *("tap_dependency_table", "step_dependency_table"),
            ),
            "flag",
        ),
        **dict.fromkeys(
            (
                *("vn_kv", "vm_pu", "p_mw", "q_mvar", "sn_mva", "scaling", "step"),
                *("ps_mw", "qs_mvar", "pz_mw", "qz_mvar", "id_characteristic_table"),
                *("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar"),
                *(f"const_{part}_{power}_percent" for part in "zi" for power in "pq"),
                *("pn_mech_mw", "loading_percent", "efficiency_percent", "cos_phi"),
                *("soc_percent", "min_e_mwh", "max_e_mwh", "in_ka", "z_ohm"),
                *("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
                *("max_i_ka", "df", "parallel", "vk_percent", "vkr_percent", "pfe_kw"),
                *("i0_percent", "tap_pos", "tap_neutral"),
                *(
                    form.format(side)
                    for form in ("sn_{}_mva", "vn_{}_kv", "vk_{}_percent", "vkr_{}_percent")
                    for side in ("hv", "mv", "lv")
                ),
                *("rft_pu", "xft_pu", "rtf_pu", "xtf_pu", "gf_pu", "bf_pu", "gt_pu", "bt_pu"),
            ),
            "number",
        ),
    },
)

_HEAT_TABLES = ("junction", *BRANCH_ENDS, *NODE_TABLES, TANKS)
_HEAT_SOURCES = (*PUMPS, *EXCHANGERS, "ext_grid")

HEAT = Schema(
    tables=_HEAT_TABLES,
    optional={
        **dict.fromkeys(
            ("priority", "shed_cost_per_mwh", "customers", "min_return_t_k", "min_supply_t_k"),
            Column("number", CONSUMERS, "consumer"),
        ),
        **dict.fromkeys(
            ("time_constant_h", "indoor_t_k", "min_indoor_t_k"),
            Column("number", CONSUMERS, "consumer"),
        ),
        "power_bus": Column("bus", CONSUMERS, "consumer"),
        "qext_w": Column("number", CONSUMERS),
        **dict.fromkeys(
            ("max_heat_mw", "cost_per_mwh", "max_t_k", "ramp_k_per_h"),
            Column("number", _HEAT_SOURCES, "heat source"),
        ),
        "pump_bus": Column("bus", PUMPS),
        "pump_p_mw": Column("number", PUMPS),
        "wall_thickness_mm": Column("number", ("pipe",)),
        "repair_h": Column("number", _HEAT_TABLES),
        **dict.fromkeys(
            ("capacity_mwh", "max_mw", "soc_percent", "loss_percent_per_h"),
            Column("number", (TANKS,)),
        ),
    },
    standard={
        **dict.fromkeys(("in_service", "opened", "control_active"), "flag"),
        **dict.fromkeys(
            (
                *("controlled_mdot_kg_per_s", "mdot_kg_per_s", "deltat_k", "treturn_k"),
                *("t_flow_k", "t_k", "scaling"),
                *("length_km", "inner_diameter_mm", "outer_diameter_mm", "u_w_per_m2k", "text_k"),
            ),
            "number",
        ),
    },
)

SCHEMAS = (POWER, HEAT)
