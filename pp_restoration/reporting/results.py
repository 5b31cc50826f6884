"""A plan or a recovery with all that is known of it, for the report and the CSV files."""

import logging
from collections import Counter
from functools import cached_property

import numpy as np
import pandas as pd

from ..data import Ref
from ..errors import InputError
from ..event.outages import accounts_under
from ..inputs.contents import problem_of
from ..order.sequence import order_of, switching_order
from ..planning.calm import calm_of
from ..planning.plan import Plan
from ..planning.recovery import Recovery, links_of
from ..plotting.given import Scores, named_scores, require_validation
from ..supply.accounts import Account, worst_first
from ..supply.consumers import consumers_of
from ..supply.indoor import Indoor, indoors
from ..supply.views import by_consumer, by_spell
from ..times import Times
from ..validation.chained import side_by_side
from ..validation.validate import Validation

_log = logging.getLogger(__name__)


class Told:
    """What is told of both. `accounts` has every consumer if nothing more fails, and `consumers`
    those with a demand, worst first."""

    def __init__(
        self, plan: Plan | Recovery, accounts: list[Account], validation: Validation | None
    ) -> None:
        self.plan, self.accounts, self.validation = plan, accounts, validation
        self.times, self.scores = Times(plan.study), dict[str, pd.DataFrame]()

    def _check_validation(self, vm_pu: pd.DataFrame) -> None:
        """Against the planned voltages [bus, step]."""
        if self.validation is not None:
            require_validation(self.validation)
            checked = self.validation.vm_linear_pu.to_numpy()
            if vm_pu.shape != checked.shape or not np.allclose(vm_pu, checked, equal_nan=True):
                raise InputError("validation: belongs to another plan; give validate(plan)")

    @cached_property
    def order(self) -> pd.DataFrame:
        return switching_order(self.plan)

    @cached_property
    def consumers(self) -> list[Account]:
        return worst_first(self.accounts)

    @cached_property
    def indoors(self) -> dict[Ref, Indoor]:
        return indoors(self.plan.study, self.accounts)

    @cached_property
    def namesakes(self) -> Counter[str]:
        """How many consumers have each name."""
        return Counter(one.consumer.name for one in self.accounts)

    @cached_property
    def supply(self) -> pd.DataFrame:
        table = by_consumer(self.plan.study, self.accounts)
        order = ["priority", "unserved_mwh"]
        return table.sort_values(order, ascending=[True, False], ignore_index=True)

    @cached_property
    def outages(self) -> pd.DataFrame:
        for problem in consumers_of(self.plan.study).problems:
            _log.warning("%s", problem)
        return by_spell(self.plan.study, self.accounts)


class Results(Told):
    """`day` is the day without further strikes, as it is written into the nets."""

    plan: Plan

    def __init__(self, plan: Plan, validation: Validation | None, scores: Scores | None) -> None:
        self.day, accounts = calm_of(plan)
        super().__init__(plan, accounts, validation)
        self.scores = {} if scores is None else named_scores(scores)
        self._check_validation(_voltages(plan))

    @cached_property
    def order(self) -> pd.DataFrame:
        return order_of(self.plan.study, self.day)


class RecoveryResults(Told):
    plan: Recovery

    def __init__(self, recovery: Recovery, validation: Validation | None) -> None:
        super().__init__(recovery, accounts_under(recovery, None), validation)
        links = list(links_of(recovery.study, recovery.plans))
        self._check_validation(side_by_side([_voltages(link.plan) for link in links], links))


def results_of(plan: Plan | Recovery, validation: Validation | None, scores: Scores | None) -> Told:
    if not isinstance(plan, Recovery):
        return Results(plan, validation, scores)
    if scores is not None:
        raise InputError("scores: belong to a single plan, and not to a recovery; leave them out")
    return RecoveryResults(plan, validation)


def _voltages(plan: Plan) -> pd.DataFrame:
    buses = problem_of(plan.study).grid.bus
    return pd.DataFrame(calm_of(plan).day.vm_pu[buses >= 0], buses[buses >= 0])
