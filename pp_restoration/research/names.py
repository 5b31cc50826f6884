"""Every component of the model that a user gets, with its axes, and the user's index on each.

`docs/model.md` describes them. An axis in capitals stays as it is, such as a step.
"""

from collections.abc import Sequence
from typing import Any

from ..data import Problem
from ..model.layout import Choices

_BY_AXES = {
    "": "cost schedule_cost switching_cost expected_cost beta total_cost plant_cost unit_cost "
    "heat_cost network_cost floor_cost at_minimum",
    "STEP": "shortfall reserve",
    "sample": "alpha",
    "sample DAY": "worst_case",
    "meg": "placed one_site_per_meg",
    "meg STEP": "present arrival forms_if_on",
    "meg STEP WORD": "meg_output",
    "meg node": "site",
    "meg node STEP": "meg_p meg_q meg_forms p_at_site forms_at_site",
    "meg node STEP WORD": "q_at_site",
    "unit": "fuel sourceless",
    "unit WORD": "first_ramps",
    "unit STEP": "on start stop low high availability start_and_stop owed_times p q in_band below "
    "overload strain energy firm_floors state_of_charge grid_voltage dumped dumped_if_made",
    "tank STEP": "drawn content tank_balance",
    "unit STEP WORD": "minimum_times band_limits ramps bands q_if_on lacks_takers "
    "lacks_only_if_surplus calm_floors",
    "unit unit": "beside beside_if_placed sourceless_if_alone",
    "unit unit zone WORD": "beside_in_island",
    "unit zone": "in_island island_has_unit island_only_if_reached",
    "unit branch": "switch_in_island island_flow",
    "unit branch WORD": "island_across island_switches island_flow_if_closed",
    "unit node STEP": "output_if_live live_if_running",
    "load STEP": "shed feed_in_if_live",
    "node": "one_meg_per_bus",
    "node STEP": "v v_over v_under angle live tripped p_over q_over q_under p_balance q_balance "
    "breach_at_site live_only_if_reached",
    "node STEP WORD": "voltage_limits",
    "zone": "one_meg_per_zone connectivity",
    "WORD zone": "root one_parent source_is_root",
    "WORD branch": "one_direction",
    "WORD branch WORD": "feeds",
    "branch": "closed spans tree tree_flow spans_if_closed",
    "branch WORD": "flow_in_tree",
    "branch zone": "detour_balance",
    "branch branch": "detour",
    "branch branch WORD": "detour_in_tree",
    "branch STEP": "p_flow q_flow flow_over live_flow charged_from charged_to spared_from "
    "spared_to v_torn angle_torn live_torn",
    "branch STEP WORD": "p_if_closed q_if_closed ratings voltage_drop angle_drop live_across "
    "live_flow_if_closed",
    "branch STEP WORD WORD": "charging",
    "station STEP": "heat_shed boiler t_out_k warm cool cold lack overdraft left rise fall shut "
    "heat_balance cold_if_closed lowest_supply lack_if_closed no_overdraft overdraft_if_closed "
    "left_over shed_if_shut no_cooling heat_if_live indoor_t_k",
    "station STEP WORD": "temperature_ramps warm_unless_shut",
}
AXES = {name: axes.split() for axes, names in _BY_AXES.items() for name in names.split()}

Key = tuple[Any, ...]


class Labels:
    """Turns rows of the arrays into the user's indices."""

    def __init__(self, problem: Problem, choices: Choices, sample_days: Sequence[int]) -> None:
        """A sample goes by the number of its day, and a zone by its first bus."""
        grid, units = problem.grid, problem.units
        nodes: list[Any] = grid.bus.tolist()
        for branch, (table, index) in enumerate(grid.ref):
            for node in (grid.from_node[branch], grid.to_node[branch]):
                if table.startswith("trafo3w") and grid.bus[node] < 0:
                    nodes[node] = f"star_{index}"
        zones = dict(reversed(list(zip(choices.zone, nodes, strict=True))))
        self._of: dict[str, Sequence[Key]] = {
            "sample": [(day,) for day in sample_days],
            "meg": [(index,) for _, index in units.ref[: units.megs]],
            "unit": units.ref,
            "load": problem.loads.ref,
            "node": [(node,) for node in nodes],
            "zone": [(zones[zone],) for zone in range(len(zones))],
            "branch": grid.ref,
            "tank": [(tank.ref[1],) for tank in problem.tanks],
            "station": problem.heat.ref if problem.heat else (),
        }

    def key(self, name: str, index: Any) -> Key:
        """The user's index for a component's own."""
        key: Key = ()
        for axis, at in zip(AXES[name], index if type(index) is tuple else (index,), strict=True):
            key += self._of[axis][at] if axis in self._of else (at,)
        return key
