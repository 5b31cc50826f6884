"""The worst distribution, by day and by branch."""

import pandas as pd

from ..planning.plan import Plan


def failure_chances(plan: Plan) -> pd.DataFrame:
    """Each branch's `probability` of failing in the worst distribution, the likeliest first."""
    failures = plan.worst_case.dropna(subset="element")
    chances = failures.groupby(["element_type", "element"], as_index=False).probability.sum()
    return chances.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def odds(probability: float) -> str:
    """Such as "12 in 100". On a line, a percentage would read as its loading."""
    return f"{100 * probability:.0f} in 100" if probability > 0.005 else "under 1 in 100"


def worst_days(plan: Plan) -> pd.DataFrame:
    """Each day's `failures` in words, `probability` and `total_cost`, the dearest first."""
    first_stage = sum(plan.first_stage_costs.values())
    rows = [
        (_in_words(day), day.probability.iloc[0], first_stage + day.cost.iloc[0])
        for _, day in plan.worst_case.groupby("sample")
    ]
    return pd.DataFrame(rows, columns=["failures", "probability", "total_cost"])


def dearest_strike(plan: Plan) -> pd.DataFrame | None:
    """The rows of the dearest day that has any failure."""
    failures = plan.worst_case.dropna(subset="element")
    return failures[failures["sample"] == failures["sample"].min()] if len(failures) else None


def _in_words(day: pd.DataFrame) -> str:
    failures = day.dropna(subset="element").sort_values("step", kind="stable").itertuples()
    return ", ".join(f"{f.element_type} {f.element} at step {f.step}" for f in failures) or "none"
