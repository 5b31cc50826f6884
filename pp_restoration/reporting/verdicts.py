"""What a reader must know before acting on a plan."""

import math
from typing import NamedTuple

from ..naming import counted
from ..order.checks import is_inherited
from ..planning.plan import Plan
from ..planning.proofs import EDITED, money
from .markup import Html, tag
from .results import Told

_ENDINGS = {
    "time_limit": "The solve reached its time limit",
    "interrupted": "The solve was interrupted",
    "feasible": "The solve had nothing more to try",
}
_HISTORY = {
    True: "The solve found that it holds in AC in every failure scenario of the study.",
    False: "The solve found broken limits in AC, with or without further failures.",
    None: "The solve did not check it in AC.",
}


class Verdict(NamedTuple):
    kind: str  # "good", "open" or "alert"
    headline: str
    detail: str

    def paragraph(self) -> Html:
        return tag("p", tag("strong", self.headline), " ", self.detail, kind=self.kind)


def safety(results: Told) -> list[Verdict]:
    """Of the states, and of the order between them."""
    found = [physics(results)]
    failed, rows = results.order.problem[~results.order.ok], results.order.index
    if len(failed) and all(map(is_inherited, failed)) and failed.index[-1] < rows[-1]:
        detail = f"That is over with action {failed.index[-1] + 1}."
        found.append(Verdict("open", "A limit is broken before the order begins.", detail))
    elif len(failed):
        detail = f"A limit is broken after {counted(len(failed), 'action')}."
        found.append(Verdict("alert", "The switching order does not hold in AC.", detail))
    return found


def physics(results: Told) -> Verdict:
    checked, holds = results.validation, results.plan.holds_in_ac
    if checked is None:
        kind, headline = "open", "Not validated."
        detail = "No result of validate was given."
    else:
        kind, headline = "good", "No violation found."
        strikes = checked.power_steps["sample"].nunique() - 1
        detail = (
            f"Validation{'' if checked.heat_steps is None else ', also in the pipes,'} found "
            f"{counted(len(checked.violations), 'violation')} with no further failures"
            + (f" and in {counted(strikes, 'failure scenario')}." if strikes else ".")
        )
        if notices := len(checked.notices):
            detail += f" It lists {counted(notices, 'notice')} of what the plan foresees."
    if holds is False or (checked is not None and not checked.ok):
        kind, headline = "alert", "This plan violates limits."
    return Verdict(kind, headline, f"{detail} {_HISTORY[holds]}")


def optimality(plan: Plan) -> Verdict:
    cost = f"Its expected cost is {money(plan.objective)}."
    if plan.status == "edited":
        return Verdict("alert", "Nothing is proven.", f"{EDITED}.")
    if plan.status == "optimal":
        return Verdict("good", "Proven optimal.", f"{cost} The optimality gap is {plan.gap:.2%}.")
    bounds = {"lower": plan.lower_bound, "upper": plan.upper_bound}
    missing = " or ".join(name for name, bound in bounds.items() if not math.isfinite(bound))
    proof = f"no {missing} bound proven" if missing else f"an optimality gap of {plan.gap:.2%}"
    if not math.isfinite(plan.upper_bound):
        cost = f"Its expected cost is {money(plan.objective)}, and worse failures may exist."
    ending = _ENDINGS.get(plan.status, f"The solve ended as “{plan.status}”")
    return Verdict("open", "Not proven optimal.", f"{ending}, with {proof}. {cost}")
