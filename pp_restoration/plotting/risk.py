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


def dearest_strike(plan: Plan) -> pd.DataFrame | None:
    """The rows of the dearest day that has any failure."""
    failures = plan.worst_case.dropna(subset="element")
    return failures[failures["sample"] == failures["sample"].min()] if len(failures) else None
