"""How sure a plan is: the risk, the validation, the bounds and the assumptions."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from .. import plotting
from ..inputs.contents import elements_of, heat_net_of, net_of, net_with
from ..naming import counted, element_name, label
from ..planning.compare import have_same_days, statistics, why_no_interval
from ..planning.proofs import cost_lines, money, physics_lines
from ..planning.statistics import mean_scores, weights_of
from ..plotting.risk import failure_chances
from .figures import figure
from .markup import Html, bullets, table, tag
from .results import Results, Told
from .verdicts import optimality, physics

_PROBABILITIES = {
    "dro": "They are the study's own scenarios, changed within the radius so as to cost the most. "
    "Any line or transformer may fail in them, and their probabilities are no forecast.",
    "robust": "This is the worst day that was found, and no forecast.",
    "stochastic": "The probabilities are the study's own.",
    "deterministic": "This is the study's average day.",
}
_BREACHES = {
    "kind": "Kind",
    "where": "Element",
    "count": "Steps|,d",
    "sample": "Worst scenario",
    "time": "At",
    "value": "Value|.4g",
    "limit": "Limit|.4g",
}


def risk(results: Results) -> Iterator[Html]:
    plan, days = results.plan, _scenarios(results)
    yield tag("h3", "The worst case that the plan is made for")
    yield tag(
        "p",
        f"It consists of {counted(len(days), 'failure scenario')}, listed with the costliest first."
        f" Weighted by these probabilities, "
        f"they give the expected cost of {money(plan.objective)}. Costlier days can occur. "
        + _PROBABILITIES[plan.method],
    )
    columns = {
        "failures": "Failures",
        "probability": "Probability|.2%",
        "total_cost": "Total cost|,.0f",
    }
    yield table(days, columns, shown=8)
    if len(chances := failure_chances(plan)):
        yield tag("h3", "The branches that fail in them")
        yield _branches(results, chances)
    if results.scores:
        yield tag("h3", "Costs in other scenarios")
        yield from _scores(results.scores)


def _scenarios(results: Results) -> pd.DataFrame:
    """Each day's `failures` in words, `probability` and `total_cost`, the costliest first."""
    plan, rows = results.plan, []
    net, first_stage = net_of(plan.study), sum(plan.first_stage_costs.values())
    for _, day in plan.worst_case.groupby("sample"):
        failures = (
            f"{label(net, (one.element_type, one.element))} at "
            + results.times.at(one.step * plan.study.step_h)
            for one in day.dropna(subset="element").sort_values("step", kind="stable").itertuples()
        )
        figures = day.probability.iloc[0], first_stage + day.cost.iloc[0]
        rows.append((", ".join(failures) or "none", *figures))
    return pd.DataFrame(rows, columns=["failures", "probability", "total_cost"])


def _branches(results: Results, chances: pd.DataFrame) -> Html:
    plan, refs = results.plan, list(zip(chances.element_type, chances.element, strict=True))
    closed = [getattr(plan, f"res_{kind}").closed[index] for kind, index in refs]
    rows = chances.assign(
        branch=[f"{kind} {index}" for kind, index in refs],
        name=[element_name(net_of(plan.study), ref) for ref in refs],
        state=["closed" if state else "open" for state in closed],
    )
    columns = {
        "branch": "Branch",
        "name": "Name",
        "state": "In the plan",
        "probability": "Chance of failing|.1%",
    }
    return table(rows, columns, shown=8)


def _scores(scores: dict[str, pd.DataFrame]) -> Iterator[Html]:
    first, *others = scores.values()
    paired = bool(others) and all(_are_paired(first, own) for own in others)
    groups = [scores] if paired else [{name: days} for name, days in scores.items()]
    rows = pd.concat([statistics(group, "total_cost", 0.95, 0.05) for group in groups])
    rows = rows.assign(name=[str(name) for name in scores], days=[*map(len, scores.values())])
    doubts = np.array([why_no_interval(days, "total_cost", 0.95) for days in scores.values()])
    columns = {"name": "Scores", "days": "Scenarios|,d", "mean": "Mean|,.0f", "spread": "±|,.0f"}
    columns |= {"cvar": "Worst 5 %|,.0f", "worst": "Worst day|,.0f"}
    rows["spread"] = (rows.mean_high - rows["mean"]).where(doubts == "")
    if paired:
        rows["paired_spread"] = (rows.difference_high - rows.difference).where(doubts == "")
        columns |= {"difference": "Above the first|,.0f", "paired_spread": "±|,.0f"}
    yield table(rows, columns)
    remarks = ["± is half the 95 % confidence interval."]
    remarks += [f"Where it is left out, {why}." for why in dict.fromkeys(doubts) if why]
    if others and not paired:
        remarks.append("These scores are not of the same scenarios, so they compare storms too.")
    yield tag("p", " ".join([*remarks, "Mean values per day follow."]))
    parts = {
        "start_stop_cost": "Start and stop|,.0f",
        "reserve_cost": "Reserve|,.0f",
        "switching_cost": "Switching|,.0f",
        "adjustment_cost": "Fuel|,.0f",
        "penalty_cost": "Shedding, penalties|,.0f",
        "unserved_power_mwh": "Unserved power (MWh)|,.2f",
        "unserved_heat_mwh": "Unserved heat (MWh)|,.2f",
    }
    means = pd.DataFrame([mean_scores(days).reindex(list(parts)) for days in scores.values()])
    yield table(means.assign(name=rows["name"].tolist()), {"name": "Scores", **parts})
    yield figure(partial(plotting.cost_distributions, scores), "Further left is cheaper.")


def _are_paired(first: pd.DataFrame, other: pd.DataFrame) -> bool:
    ours, theirs = (weights_of(days) / weights_of(days).sum() for days in (first, other))
    return have_same_days(first, other) and np.allclose(ours, theirs)


def validation(results: Told) -> Iterator[Html]:
    checked = results.validation
    yield physics(results).paragraph()
    if checked is None:
        return
    yield bullets(_ranges(results))
    if len(checked.violations):
        yield tag("h3", "Violations")
        yield _breaches(results, checked.violations)
    if len(checked.notices):
        yield tag("h3", "Notices")
        yield tag("p", "These limits are not kept either, but they do not count as violations.")
        yield _breaches(results, checked.notices)
    if len(checked.microgrids):
        yield tag("h3", "Fault currents")
        yield from _fault_currents(results, checked.microgrids)
    caption = "The error of the planning model's voltages, with no further failures."
    yield figure(partial(plotting.linear_against_ac, checked), caption)


def _ranges(results: Told) -> Iterator[str]:
    assert results.validation is not None
    power, heat = results.validation.power_steps, results.validation.heat_steps
    if power.min_vm_pu.notna().any():
        yield f"Voltages run from {power.min_vm_pu.min():.4f} to {power.max_vm_pu.max():.4f} pu."
    if math.isfinite(loading := power.max_loading_percent.max()):
        yield f"The highest loading is {loading:.1f} %."
    if heat is not None:
        yield f"Temperatures in the pipes are within {heat.max_t_error_k.max():.2f} K of the plan."
    elif heat_net_of(results.plan.study) is not None:
        yield "The heat schedule was not replayed in the pipes."


def _breaches(results: Told, breaches: pd.DataFrame) -> Html:
    """A row per kind and element, with its worst case."""
    refs = zip(breaches.element_type, breaches.element, strict=True)
    study = results.plan.study
    rows = breaches.assign(
        kind=breaches.kind.str.replace("_", " "),
        where=[ref[0] if pd.isna(ref[1]) else label(net_with(study, ref), ref) for ref in refs],
        excess=(breaches.value - breaches.limit).abs(),
        time=[
            results.times.at(step * study.step_h) if step >= 0 else None
            for step in breaches.step.fillna(-1)
        ],
    )
    rows["count"] = rows.groupby(["kind", "where"]).step.transform("size")
    worst = rows.sort_values(["kind", "excess"], ascending=[True, False])
    return table(worst.drop_duplicates(["kind", "where"]), _BREACHES, shown=15)


def _fault_currents(results: Told, microgrids: pd.DataFrame) -> Iterator[Html]:
    net = net_of(results.plan.study)
    yield tag(
        "p",
        "The least sustained current of a three-phase fault at each microgrid's weakest bus, with "
        "no further failures. Relays and earth faults are not checked.",
    )
    rows = microgrids.assign(
        where=[label(net, ("bus", bus)) for bus in microgrids.bus],
        vn_kv=net.bus.vn_kv.loc[microgrids.bus].to_numpy(),
    )
    columns = {
        "slack": "Microgrid",
        "where": "Weakest bus",
        "vn_kv": "Voltage (kV)|g",
        "min_fault_ka": "Fault current (kA)|.3g",
    }
    yield table(rows, columns, shown=15)
    if len(noted := rows[rows.note != ""]):
        yield bullets(f"Microgrid of {row.slack}: {row.note}" for row in noted.itertuples())


def bounds(results: Results) -> Iterator[Html]:
    plan = results.plan
    yield optimality(plan).paragraph()
    *_, margins = physics_lines(plan)
    starts, reserve = (plan.first_stage_costs[name] for name in ("start_stop", "reserve"))
    objective, *proofs = cost_lines(plan)
    fixed = f"Of this, {starts:,.0f} is for start, stop and no-load and {reserve:,.0f} for reserve"
    if switching := plan.first_stage_costs.get("switching"):
        fixed += f". Switching costs {switching:,.0f}"
    lines = [f"The expected cost is {objective}", fixed, *proofs, margins]
    yield bullets(f"{line}." for line in lines)
    caption = "The cost covers the scenarios found so far, so it can rise as more are found."
    yield figure(partial(plotting.convergence, plan), caption)


def assumptions(results: Results) -> Iterator[Html]:
    plan, study = results.plan, results.plan.study
    given = {"method": plan.method, **plan.options}
    options = ", ".join(f"{name} = {value}" for name, value in given.items())
    damaged = ", ".join(label(elements_of(study), ref) for ref in study.damaged) or "nothing"
    yield bullets(
        [
            f"Damaged at the start: {damaged}.",
            f"The plan has {counted(study.steps, 'step')} of {study.step_h:g} h, counted from 0.",
            f"Options of the solve: {options}.",
            "Costs are in the currency of the study's prices. An element's number is its index.",
            "In planning, the dispatch knows each day's failures in advance.",
            *study.assumptions,
        ]
    )
