"""What a re-plan changes for the operator and for the consumers, in words."""

from collections.abc import Iterator

import pandas as pd

from ..naming import plural
from ..planning.calm import calm_of
from ..planning.plan import Plan
from ..supply.news import changes

_MOST_CONSUMERS = 15
_ROUTINE = {"set", "pick up", "cut back", "switch off", "feed in"}


def describe_changes(plan: Plan, order: pd.DataFrame) -> str:
    """`plan` follows an earlier one, by `order`."""
    return "\n".join([*actions_now(order), *_gains_and_losses(plan)])


def actions_now(order: pd.DataFrame) -> list[str]:
    now = order[order.step == 0]
    routine = now.action.isin(_ROUTINE)
    lines = [f"{number:4}. {text}" for number, text in now.instruction[~routine].items()]
    lines = lines or ["  No switch, MEG or unit changes its state."]
    if count := int(routine.sum()):
        lines.append(
            f"  The order has {count} more {plural('row', count)} for loads and set points."
        )
    return ["What changes now", *lines]


def _gains_and_losses(plan: Plan) -> Iterator[str]:
    if (found := changes(plan.study, calm_of(plan).accounts)) is None:
        return
    if not (found.losses or found.gains):
        yield f"\n{found.headline}."
    for title, rows in (("Loses", found.losses), ("Gains", found.gains)):
        if rows:
            yield f"\n{title} supply, as a share of the demand {found.span}"
        for change in rows[:_MOST_CONSUMERS]:
            who = change.account.consumer
            yield f"  {who.label}, priority {who.priority}: {change.shares}"
        if len(rows) > _MOST_CONSUMERS:
            yield f"  and {len(rows) - _MOST_CONSUMERS} more; the report has them all"
