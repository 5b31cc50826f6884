"""A plan with all that is known about it, checked once for the report and the CSV files."""

import logging
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import Findings, InputError
from ..event.outages import cause_finder, outage_table
from ..inputs.contents import problem_of
from ..order.sequence import order_of
from ..planning.operate import operator_of
from ..planning.plan import Plan
from ..plotting.given import Scores, named_scores, require_validation
from ..validation.validate import Validation
from .consumers import Consumer, consumers
from .supply import supply_table
from .times import Times

_log = logging.getLogger(__name__)


class Results:
    """`day` is the day without further strikes, as it is written into the nets."""

    def __init__(self, plan: Plan, validation: Validation | None, scores: Scores | None) -> None:
        self.plan, self.validation = plan, validation
        self.scores = {} if scores is None else named_scores(scores)
        operator = operator_of(plan)
        self.day, self.times = operator.set_points(()), Times(plan.study)
        self._cause = cause_finder(plan, operator, self.day, ())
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
    def consumers(self) -> list[Consumer]:
        return consumers(self.plan.study, self.day, self._cause)

    @cached_property
    def supply(self) -> pd.DataFrame:
        return supply_table(self.plan.study, self.day)

    @cached_property
    def outages(self) -> pd.DataFrame:
        findings = Findings()
        table = outage_table(self.plan.study, self.day, self._cause, findings)
        for problem in findings.problems:
            _log.warning("%s", problem)
        return table
