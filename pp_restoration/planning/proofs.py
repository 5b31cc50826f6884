"""What a plan costs, and what is proven and checked of it, in words."""

import math
from collections.abc import Iterator

from ..inputs.contents import history_of
from ..naming import counted, plural
from ..solver.incumbent import relative_gap
from .record import PlanRecord

EDITED = (
    "The plan was edited after its solve, and its costs and res_* tables are those from before; "
    "certify(plan) works them out anew"
)

_METHODS = {
    "dro": (
        "on average, if failures depart from the failure scenarios in the worst way found, "
        "by up to {radius:.3g} line-hours"
    ),
    "stochastic": "on average over the failure scenarios",
    "robust": "under the worst further failures found",
    "deterministic": "in the average failure scenario",
}


def money(value: float) -> str:
    """Without a solver's rounding noise."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 3):z.3g}"


def cost_lines(plan: PlanRecord) -> Iterator[str]:
    """The expected cost, starting with its figure, and then what is proven of it."""
    beyond = plan.method in ("dro", "robust") and plan.radius_h > 0 and plan.max_failures > 0
    if beyond or history_of(plan.study) is not None:
        method = "stochastic" if plan.method == "dro" and not beyond else plan.method
        yield f"{money(plan.objective)} {_METHODS[method].format(radius=plan.radius_h)}"
    else:
        yield f"{money(plan.objective)} with no further failures"
    if plan.status == "edited":
        yield EDITED
    if beyond:
        failures = counted(plan.max_failures, "further failure")
        hours = f"{plan.max_outage_h:g} {plural('line-hour', plan.max_outage_h)} out of service"
        yield f"Beyond the scenarios, it allows for up to {failures} and {hours}"
    upper, lower = plan.upper_bound, plan.lower_bound
    yield (
        f"Proven: this plan costs at most {money(upper)}"
        if math.isfinite(upper)
        else "No upper bound is proven: worse failures may exist, and cost more"
    )
    yield (
        f"Proven: with these safety margins, no plan costs less than {money(lower)}"
        if math.isfinite(lower)
        else "No lower bound is proven: a cheaper plan may exist"
    )
    if (own := plan.layout_bound) > lower and plan.status != "optimal":
        within = relative_gap(own, upper)
        yield f"Proven: with these sites and switches, no plan costs less than {money(own)}" + (
            f", so this one is within {within:.2%} of their best" if math.isfinite(within) else ""
        )
    gap = f"Optimality gap {plan.gap:.2%}" if math.isfinite(plan.gap) else "Optimality gap unknown"
    if math.isfinite(plan.gap) or not plan.options.get("from_model"):
        gap += f" after {plan.solve_time_s:.0f} s"
    if any(map(math.isfinite, (upper, lower, own))):
        gap += ". What is proven holds for the linear power flow with the safety margins"
    yield gap


def physics_lines(plan: PlanRecord) -> Iterator[str]:
    """The verdict of the solve's AC check, and then the margins."""
    scenarios = "" if history_of(plan.study) is None else ", and in every failure scenario"
    see = (
        ": see the notes"
        if plan.options.get("from_model")
        else ", and wider margins did not help: see validate(plan, study.strikes), and likewise "
        "plan.worst_case"
    )
    yield {
        True: f"Keeps all limits with no further failures{scenarios}",
        False: f"VIOLATES limits{see}",
        None: "Not checked: see validate(plan)",
    }[plan.holds_in_ac]
    m = plan.margins
    cost = f"; they cost {money(plan.margin_cost)}" if math.isfinite(plan.margin_cost) else ""
    yield (
        f"Safety margins: losses {m['loss']:.2%}, reactive power {m['reactive']:.2%}, "
        f"voltage {m['voltage_pu']:.4f} pu, loading {m['loading']:.2%}{cost}"
    )
