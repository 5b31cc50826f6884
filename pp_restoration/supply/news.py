"""What is new in a re-plan, and who loses or gains supply by it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data import Ref
from ..errors import listed
from ..inputs.contents import elements_of, past_of, problem_of
from ..inputs.isolation import lost_grids, repairs, unsecured
from ..inputs.study import Study
from ..naming import counted, label
from ..times import Times
from .accounts import Account, percent

_NOTABLE_SHARE = 0.01  # of the demand at any one step
_MOST_NAMED = 12
_CHANGED = {
    "profiles": "the time series",
    "strikes": "the failure scenarios",
    "outdoor_t_k": "the outdoor temperature",
    "steps": "the length of the plan",
}


class Change(NamedTuple):
    """Shares of one consumer's demand, over the steps that both plans cover."""

    account: Account
    before: float
    now: float

    @property
    def shares(self) -> str:
        return f"{percent(self.before)} -> {percent(self.now)}"


class Changes(NamedTuple):
    """Against what the earlier plan foresaw. The most critical come first, then the largest."""

    losses: list[Change]
    gains: list[Change]
    span: str  # such as "until Sat 18:00"

    @property
    def headline(self) -> str:
        parts = [
            f"{counted(len(changes), 'consumer')} {singular if len(changes) == 1 else verb} supply"
            for changes, verb, singular in (
                (self.losses, "lose", "loses"),
                (self.gains, "gain", "gains"),
            )
            if changes
        ]
        return " and ".join(parts) or "Nobody gains or loses supply"


def news(study: Study) -> Iterator[str]:
    """What has happened since the earlier plan. Nothing for a first plan."""
    if (past := past_of(study)) is None:
        return
    lost, units = lost_grids(study), problem_of(study).units
    back = [ref for ref in past.secured if ref[0] == "ext_grid" and ref in units.ref]
    events: dict[str, list[Ref]] = {
        "Failed": unsecured(study, dict.fromkeys([*study.damaged, *lost])),
        "Repaired": repairs(study),
        "Back": [ref for ref in back if ref not in lost],
        "New": [r for r in units.ref[: units.megs] if r not in {*past.units, *past.secured}],
    }
    for event, refs in events.items():
        if refs:
            names = (label(elements_of(study), ref) for ref in refs)
            yield f"{event}: {listed(names, _MOST_NAMED)}"
    if changed := past.earlier.changed if past.earlier else ():
        yield f"Changed: {'; '.join(_CHANGED.get(name, name) for name in changed)}"
    elif not any(events.values()):
        yield "Nothing has failed or been repaired since the earlier plan"


def changes(study: Study, accounts: list[Account]) -> Changes | None:
    """None for a first plan, and for a re-plan that was saved without what the earlier foresaw."""
    past = past_of(study)
    if past is None or past.earlier is None:
        return None
    steps, found = min(past.earlier.steps, study.steps), []
    foreseen = dict.fromkeys(past.earlier.supplied, np.zeros(steps)) | past.earlier.missing
    for one in (one for one in accounts if one.consumer.ref in foreseen):
        weights = np.where(one.idle, 0.0, one.demand_mw.clip(1e-12))[:steps]
        missing = np.array([foreseen[one.consumer.ref][:steps], one.missing[:steps]])
        if (np.ptp(missing, axis=0)[weights > 0] > _NOTABLE_SHARE).any():
            found.append(Change(one, *(1 - np.average(missing, 1, weights)).tolist()))
    found.sort(key=lambda c: (c.account.consumer.priority, -round(abs(c.now - c.before), 3)))
    return Changes(
        [change for change in found if change.now <= change.before],
        [change for change in found if change.now > change.before],
        Times(study).until(steps * study.step_h),
    )
