"""The Plan: what to do, what it costs, and what is proven."""

from dataclasses import dataclass

from .record import PlanRecord


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(PlanRecord):
    """A restoration plan. `solve` makes it; `print(plan)` says what to do.

    The decision is `res_meg.bus`, the `closed` columns, and `on`, `low_mw` and `high_mw` in
    `res_unit`. Every function that takes a plan reads it from there. The other columns describe
    the day without further strikes. Once the decision is edited, `status` is "edited" and nothing
    is proven or checked of it, until `certify` has worked it out anew.

    Attributes:
        study: The study that was solved.
        method: "dro", "stochastic", "robust" or "deterministic".
        status: "optimal" only if `gap` is within the tolerance. Otherwise why the solve ended:
            "time_limit", "interrupted", or "feasible" if search and proofs ended before that.
        objective: First-stage cost plus the worst expected cost over the strikes that were found.
        lower_bound: Proven over all plans, in the linear model with `margins`.
        layout_bound: The same over all commitments and bands for this plan's sites and switches.
        upper_bound: Proven for this plan over the whole ambiguity set, in the same model.
        radius_h: The Wasserstein radius θ in line-hours.
        max_failures: The most failures in a day (k).
        max_outage_h: The most line-hours out of service in a day (Γ).
        options: The other options of `solve` that define the problem and its tolerance.
        first_stage_costs: "start_stop" (with no-load cost), "reserve" and "switching".
        margins: The room left for AC: "loss", "reactive" and "loading" as shares, "voltage_pu".
        margin_cost: How much less the same decision would cost under the worst distribution
            without the margins. NaN if the solve was cut off before that was measured.
        holds_in_ac: Whether AC power flow keeps every limit on the calm day, under each strike
            of the history and in `worst_case`. None if that was not checked.
        solve_time_s: Wall-clock time, with that of any `certify`.
        notes: What else an engineer should know.
        res_meg: `bus` (missing if unused), `name`, `energy_mwh`, `peak_mw`, `note`,
            `arrival_h`, and the `fuel_l` that it uses.
        res_line: `closed`, `was_closed`, `max_loading_percent`.
        res_trafo: The same columns.
        res_trafo3w: `closed_hv`, `closed_mv` and `closed_lv`.
        res_switch: `closed` and `was_closed` of the bus-bus switches.
        res_bus: `microgrid` (named after its slack; missing if dead), `min_vm_pu`, `max_vm_pu`.
        res_load: `priority`, `demand_mwh`, `served_mwh`, and the main `cause` if it goes short.
        res_heat_consumer: `priority`, `demand_mwh`, `served_mwh`.
        res_consumer: The same for every consumer, whatever its table: `carrier` ("power" or
            "heat"), `element_type` and `element` come first.
        res_heat_source: A row per source and step: `element_type`, `element`, `step`,
            `t_supply_k`, `t_return_k`, `heat_mw`. Temperatures are NaN while its pump stands still.
            If a CHP has a cooler, `dumped_mw` follows.
        res_heat_storage: A row per tank and step: `element`, `step`, the `heat_mw` that it gives,
            and its `content_mwh` and `soc_percent` at the end of the step.
        res_indoor: A row per building with a time constant and step: `element_type`, `element`,
            `step`, and `t_k` at the end of the step.
        res_unit: A row per unit and step: `element_type`, `element`, `step`, `kind`, `on`,
            `low_mw`, `high_mw`, `p_mw`, `q_mvar`. If a CHP has a cooler, `dumped_mw` follows.
        res_step: Totals by step, of power and of heat. `stored_heat_mwh` is the heat in the pipes
            at the end of the step, against that before the event.
        worst_case: The worst distribution as a strike table, with each sample's `probability`
            and dispatch `cost`.
        history: `time_s`, `event`, `objective`, `lower_bound`, `upper_bound`, `layout_bound`, and
            the `iteration`: the round of the algorithm, which for "ccg" is the master's number.
        model_dispatch: Empty, unless the plan is from `plan_from_model` and the model's constraints
            change the dispatch. Then it has the set points of each of the model's days: `sample`,
            `element_type`, `element`, `step`, `quantity` and `value`.
    """

    def __repr__(self) -> str:
        from ..order.brief import brief  # both are a layer above the plan
        from .summary import summary

        return summary(self, brief(self))
