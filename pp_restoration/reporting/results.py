"""A plan with all that is known about it, checked once for the report and the CSV files."""

import logging
from collections import Counter
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.contents import problem_of
from ..order.sequence import order_of
from ..planning.calm import calm_of
from ..planning.plan import Plan
from ..plotting.given import Scores, named_scores, require_validation
from ..supply.accounts import Account, worst_first
from ..supply.consumers import consumers_of
from ..supply.views import by_consumer, by_spell
from ..times import Times
from ..validation.validate import Validation

_log = logging.getLogger(__name__)


class Results:
    """`day` is the day without further strikes, as it is written into the nets.

    `accounts` has every consumer on that day, and `consumers` those with a demand, worst first.
    """

    def __init__(self, plan: Plan, validation: Validation | None, scores: Scores | None) -> None:
        self.plan, self.validation = plan, validation
        self.scores = {} if scores is None else named_scores(scores)
        self.day, self.accounts = calm_of(plan)
        self.times = Times(plan.study)
        if validation is not None:
            require_validation(validation)
            planned = self.day.vm_pu[problem_of(plan.study).grid.bus >= 0]
            checked = validation.vm_linear_pu.to_numpy()
            if planned.shape != checked.shape or not np.allclose(planned, checked, equal_nan=True):
                raise InputError("validation: belongs to another plan; give validate(plan)")

    @cached_property
    def order(self) -> pd.DataFrame:
        return order_of(self.plan.study, self.day)

    @cached_property
    def consumers(self) -> list[Account]:
        return worst_first(self.accounts)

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
