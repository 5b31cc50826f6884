"""The values that a dispatched unit takes where its cells are empty."""

PER_MW = ("min_p_mw", "max_q_mvar")
"""Columns whose default is per MW of capacity."""

IDLE_L_PER_H_AND_MW = ((0.1, 0.5, 1.0, 2.0), (35.0, 18.0, 16.0, 15.0))
"""A diesel set's use at no load, by its size in MW. See docs/power-net.md for the source."""

INVERTER_FAULT_PU = 1.1
"""An inverter's fault current, in multiples of its rated one. A machine gives far more."""

_GEN: dict[str, float] = {
    "min_p_mw": 0.0,
    "max_q_mvar": 0.75,
    "cost_per_mwh": 120.0,
    "reserve_cost_per_mwh": 36.0,
    "start_cost": 0.0,
    "stop_cost": 0.0,
    "no_load_cost_per_h": 0.0,
    "min_up_h": 0.0,
    "min_down_h": 0.0,
    "initially_on": True,
    "grid_forming": True,
    "fault_current_pu": 3.0,
}

DEFAULTS: dict[str, dict[str, float]] = {
    "gen": _GEN,
    "sgen": _GEN
    | {"cost_per_mwh": 0.0, "reserve_cost_per_mwh": 0.0, "fault_current_pu": INVERTER_FAULT_PU},
    "meg": _GEN
    | {
        "cost_per_mwh": 200.0,
        "reserve_cost_per_mwh": 60.0,
        "initially_on": False,
        "fuel_l_per_kwh": 0.249,
    },
    "chp": _GEN
    | {
        "heat_per_power": 1.2,
        "min_p_mw": 0.2,
        "start_cost": 100.0,
        "stop_cost": 50.0,
        "no_load_cost_per_h": 5.0,
        "min_up_h": 2.0,
        "min_down_h": 3.0,
    },
    "heater": {
        "efficiency": 0.98,
        "cost_per_mwh": 0.0,
        "reserve_cost_per_mwh": 30.0,
    },
}
