"""The consumers' supply through a chain of plans."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..data import Bools, Ref
from ..inputs.contents import problem_of
from ..inputs.study import Study
from ..supply.accounts import Account

_BY_STEP = ("demand_mw", "served_mw", "missing", "causes", "slack", "borrowed")


class Part(NamedTuple):
    """One plan's day, and for how many steps it is in force."""

    study: Study
    accounts: list[Account]
    steps: int


class Chained(NamedTuple):
    accounts: list[Account]  # over all steps
    from_grid: list[Bools]  # [consumer][step] an external grid holds its voltage


def chained(parts: Iterable[Part]) -> Chained:
    """A plan that does not know a consumer, as one that only feeds in for now, owes it nothing."""
    own = [({one.consumer.ref: one for one in part.accounts}, part) for part in parts]
    known: dict[Ref, Account] = {}
    for accounts, _ in own:
        known |= {ref: a for ref, a in accounts.items() if a.consumer.row >= 0 or ref not in known}
    grids = [np.append(problem_of(part.study).units.of_kind("grid"), False) for _, part in own]
    found = Chained([], [])
    for ref, latest in known.items():
        days = [
            (accounts.get(ref) or _idle(latest, part.steps), part.steps) for accounts, part in own
        ]
        arrays: dict[str, Any] = {
            n: np.concatenate([getattr(day, n)[:steps] for day, steps in days]) for n in _BY_STEP
        }
        sources = tuple(dict.fromkeys(source for day, _ in days for source in day.sources))
        found.accounts.append(replace(latest, sources=sources, **arrays))
        fed = (
            is_grid[day.slack[:steps]] for is_grid, (day, steps) in zip(grids, days, strict=True)
        )
        found.from_grid.append(np.concatenate([*fed]))
    return found


def _idle(like: Account, steps: int) -> Account:
    nothing, causes, slack = np.zeros(steps), np.full(steps, None), np.full(steps, -1)
    return Account(
        like.consumer, nothing, nothing, nothing, causes, slack, (), like.customers, nothing > 0
    )
