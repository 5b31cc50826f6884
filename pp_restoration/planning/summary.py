"""A plan in words: the critical consumers, what to do, who has supply, and how sure it is."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from ..errors import listed
from ..inputs.contents import history_of, net_of
from ..naming import label, named, sentence
from ..solver.incumbent import relative_gap
from .causes import NEGLIGIBLE_SHARE
from .consumers import net_with
from .record import PlanRecord
from .shortfalls import SHORT, percent_served, shortfall

EDITED = (
    "The plan was edited after its solve, and its costs and supply are those from before; "
    "certify(plan) works them out anew"
)

_WIDTH = 96
_MOST_SHORT = 15
_MOST_NAMED = 12
_MOST_BUSES = 24
_STATUS = {
    "optimal": "proven optimal",
    "time_limit": "the best found within the time limit",
    "interrupted": "the best found until it was interrupted",
    "feasible": "the best found, not proven optimal",
}
_METHODS = {
    "dro": (
        "on average, if failures depart from the failure scenarios in the worst way found, "
        "by up to {radius:.3g} line-hours"
    ),
    "stochastic": "on average over the failure scenarios",
    "robust": "under the worst further failures found",
    "deterministic": "in the average failure scenario",
}


def summary(plan: PlanRecord, to_do: list[str]) -> str:
    study, consumers = plan.study, _consumers(plan)
    title = f"Restoration plan{f' for {study.name}' if study.name else ''}"
    start = f" from {study.start:%a %Y-%m-%d %H:%M %Z}".rstrip() if study.start else ""
    horizon = f"{study.steps} step{'s' * (study.steps > 1)} of {study.step_h:g} h{start}"
    lines = [f"{title} ({plan.method}, {horizon}): {_STATUS.get(plan.status, plan.status)}"]
    cost, *proofs = cost_lines(plan)
    for heading, rows in (
        ("WARNING", _warnings(plan)),
        ("Critical consumers, with no further failures", _critical(plan, consumers)),
        ("Do", to_do),
        ("Supply, with no further failures", [*_islands(plan), *_totals(plan, consumers)]),
        ("Expected cost", [cost, *(line for line in proofs if line != EDITED)]),
        ("AC power flow", physics_lines(plan)),
        ("Notes", _notes(plan)),
    ):
        wrapped = [
            textwrap.fill(row, _WIDTH, initial_indent="  ", subsequent_indent="      ")
            for row in rows
        ]
        lines += ["", heading, *wrapped] if wrapped else []
    return "\n".join(lines)


def _warnings(plan: PlanRecord) -> Iterator[str]:
    if plan.status == "edited":
        yield EDITED
    if plan.holds_in_ac is False:
        yield "This plan breaks limits in the AC power flow. Do not switch it as it stands"


def _consumers(plan: PlanRecord) -> pd.DataFrame:
    """Every consumer. The two tables that follow the nets' own indices have the last word."""
    own = {("power", "load"): plan.res_load, ("heat", "heat_consumer"): plan.res_heat_consumer}
    parts = [
        rows.assign(carrier=carrier, element_type=table, element=rows.index)
        for (carrier, table), rows in own.items()
    ]
    if len(every := plan.res_consumer):
        parts.append(every[~every.element_type.isin([table for _, table in own])])
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return rows[rows.demand_mwh > 0]


def _critical(plan: PlanRecord, consumers: pd.DataFrame) -> Iterator[str]:
    """Those of priority 1: first who goes short and why, then what feeds the others."""
    short = [note for note in plan.notes if note.startswith(SHORT)]
    supplied, has_notes = defaultdict(list), bool(short)  # plans of format 1 have no such notes
    for row in consumers[consumers.priority.isin([1])].itertuples():
        ref, share = (row.element_type, int(row.element)), row.served_mwh / row.demand_mwh
        net = net_with(plan.study, ref)
        if share >= 1 - NEGLIGIBLE_SHARE:
            bus = net[ref[0]].get("bus", {}).get(ref[1])
            supplied[plan.res_bus.microgrid.get(bus)].append(label(net, ref))
        elif not has_notes:
            short.append(shortfall(net, ref, share))
    yield from short[:_MOST_SHORT]
    if len(short) > _MOST_SHORT:
        yield f"{len(short) - _MOST_SHORT} more of priority 1 go short; outages(plan) has them all"
    for source, names in supplied.items():
        where = f" by {_island(plan, source)}" if isinstance(source, str) else ""
        yield f"Fully supplied{where}: {listed(names, _MOST_NAMED)}"


def _island(plan: PlanRecord, source: str) -> str:
    """`source` is a value of `res_bus.microgrid`, such as "MEG 0" or "ext_grid 1"."""
    table, index = source.lower().split()
    name = label(net_of(plan.study), (table, int(index)))
    return name if table == "ext_grid" else f"the microgrid of {name}"


def _islands(plan: PlanRecord) -> Iterator[str]:
    for source, buses in plan.res_bus.groupby("microgrid", sort=False):
        count = f"{len(buses)} bus{'es' * (len(buses) > 1)}"
        which = f" ({listed(buses.index, _MOST_BUSES)})" * (len(buses) <= _MOST_BUSES)
        yield f"{sentence(_island(plan, source).removeprefix('the '))}: {count}{which}"
    if dead := int(plan.res_bus.microgrid.isna().sum()):
        yield f"De-energised: {dead} of {len(plan.res_bus)} buses"


def _totals(plan: PlanRecord, consumers: pd.DataFrame) -> Iterator[str]:
    for carrier in ("power", "heat"):
        for priority, rows in consumers[consumers.carrier == carrier].groupby("priority"):
            demand, served = rows.demand_mwh.sum(), rows.served_mwh.sum()
            line = f"{sentence(carrier)}, priority {priority}: {served:.4g} of {demand:.4g} MWh"
            line += f" ({percent_served(served / demand):g}%)"
            none = rows[rows.served_mwh <= 1e-6 * rows.demand_mwh]
            names = [
                named(net_with(plan.study, (table, 0)), table, own.element, _MOST_NAMED)
                for table, own in none.groupby("element_type")
            ]
            if len(none) > _MOST_NAMED:
                names = [f"{len(none)} of {len(rows)} consumers"]
            yield line + f"; without supply: {'; '.join(names)}" * bool(names)


def _money(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def cost_lines(plan: PlanRecord) -> Iterator[str]:
    """The expected cost, starting with its figure, and then what is proven of it."""
    beyond = plan.method in ("dro", "robust") and plan.radius_h > 0 and plan.max_failures > 0
    if beyond or history_of(plan.study) is not None:
        method = "stochastic" if plan.method == "dro" and not beyond else plan.method
        yield f"{_money(plan.objective)} {_METHODS[method].format(radius=plan.radius_h)}"
    else:
        yield f"{_money(plan.objective)} with no further failures"
    if plan.status == "edited":
        yield EDITED
    if beyond:
        failures = f"{plan.max_failures} further failure{'s' * (plan.max_failures > 1)}"
        hours = f"{plan.max_outage_h:g} line-hour{'s' * (plan.max_outage_h != 1)} out of service"
        yield f"Beyond the scenarios, it allows for up to {failures} and {hours}"
    upper, lower = plan.upper_bound, plan.lower_bound
    yield (
        f"Proven: this plan costs at most {_money(upper)}"
        if math.isfinite(upper)
        else "No upper bound is proven: worse failures may exist, and cost more"
    )
    yield (
        f"Proven: with these safety margins, no plan costs less than {_money(lower)}"
        if math.isfinite(lower)
        else "No lower bound is proven: a cheaper plan may exist"
    )
    if (own := plan.layout_bound) > lower and plan.status != "optimal":
        within = relative_gap(own, upper)
        yield f"Proven: with these sites and switches, no plan costs less than {_money(own)}" + (
            f", so this one is within {within:.2%} of their best" if math.isfinite(within) else ""
        )
    gap = f"Optimality gap {plan.gap:.2%}" if math.isfinite(plan.gap) else "Optimality gap unknown"
    proven = any(map(math.isfinite, (upper, lower, own)))
    model = ". What is proven holds for the linear power flow with the safety margins" * proven
    yield f"{gap} after {plan.solve_time_s:.0f} s{model}"


def physics_lines(plan: PlanRecord) -> Iterator[str]:
    """The verdict of the solve's AC check, and then the margins."""
    scenarios = "" if history_of(plan.study) is None else ", and in every failure scenario"
    yield {
        True: f"Keeps all limits with no further failures{scenarios}",
        False: "VIOLATES limits, and wider margins did not help: see validate(plan, study.strikes)",
        None: "Not checked: see validate(plan)",
    }[plan.holds_in_ac]
    m = plan.margins
    cost = f"; they cost {_money(plan.margin_cost)}" if math.isfinite(plan.margin_cost) else ""
    yield (
        f"Safety margins: losses {m['loss']:.2%}, reactive power {m['reactive']:.2%}, "
        f"voltage {m['voltage_pu']:.4f} pu, loading {m['loading']:.2%}{cost}"
    )


def _notes(plan: PlanRecord) -> Iterator[str]:
    yield from (note for note in plan.notes if not note.startswith(SHORT))
    yield from plan.study.warnings
    if plan.study.assumptions:
        yield f"Read the {len(plan.study.assumptions)} assumptions in plan.study.assumptions"
