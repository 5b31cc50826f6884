"""What a re-plan changes for the operator and for the consumers, in words."""

from collections.abc import Iterator

import pandas as pd

from ..inputs.start import clock_times
from ..naming import label
from ..planning.causes import NEGLIGIBLE_SHARE
from ..planning.consumers import net_with, supplies
from ..planning.operate import operator_of
from ..planning.plan import Plan
from ..planning.shortfalls import percent_served

_MOST_CONSUMERS = 15
_ROUTINE = {"set", "pick up", "cut back", "switch off", "feed in"}


def describe_changes(earlier: Plan, step: int, later: Plan, order: pd.DataFrame) -> str:
    """`later` follows `earlier` from `step` on, by `order`."""
    now = order[order.step == 0]
    routine = now.action.isin(_ROUTINE)
    lines = [f"{number:4}. {text}" for number, text in now.instruction[~routine].items()]
    lines = lines or ["  No switch, MEG or unit changes its state."]
    if count := int(routine.sum()):
        lines.append(
            f"  The order has {count} more row{'s' * (count > 1)} for loads and set points."
        )
    supply = list(_gains_and_losses(earlier, step, later)) or ["", "Nobody gains or loses supply."]
    return "\n".join(["What changes now", *lines, *supply])


def _gains_and_losses(earlier: Plan, step: int, later: Plan) -> Iterator[str]:
    """Against what the earlier plan foresaw, on calm days, for the steps that both cover."""
    steps = min(earlier.study.steps - step, later.study.steps)
    old, new = _shares(earlier, slice(step, step + steps)), _shares(later, slice(steps))
    both = old.join(new, how="inner", lsuffix="_before")
    gain = both.share - both.share_before
    start, hours = later.study.start, steps * later.study.step_h
    span = f"over the next {hours:g} h"
    if start is not None:
        span = f"until {clock_times(start, hours):%a %H:%M %Z}".strip()
    for title, rows in (
        ("Loses", both[gain < -10 * NEGLIGIBLE_SHARE]),
        ("Gains", both[gain > 10 * NEGLIGIBLE_SHARE]),
    ):
        rows = rows.assign(size=gain.abs()[rows.index]).sort_values(
            ["priority", "size"], ascending=[True, False]
        )
        yield from ["", f"{title} supply, as a share of the demand {span}"] * bool(len(rows))
        for ref, row in rows.head(_MOST_CONSUMERS).iterrows():
            shares = " -> ".join(f"{percent_served(s):g}%" for s in (row.share_before, row.share))
            name = label(net_with(later.study, ref), ref)
            yield f"  {name}, priority {row.priority:.0f}: {shares}"
        if len(rows) > _MOST_CONSUMERS:
            yield f"  and {len(rows) - _MOST_CONSUMERS} more; outages.csv has all who are short"


def _shares(plan: Plan, steps: slice) -> pd.DataFrame:
    rows = [
        (*own.ref, own.priority, own.served_mw[steps].sum() / own.demand_mw[steps].sum())
        for own in supplies(plan.study, operator_of(plan).dispatch(()))
        if own.demand_mw[steps].any()
    ]
    return pd.DataFrame(rows, columns=["table", "element", "priority", "share"]).set_index(
        ["table", "element"]
    )
