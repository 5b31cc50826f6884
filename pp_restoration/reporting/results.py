"""A plan with all that is known about it, checked once for the report and the CSV files."""

import logging
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import Findings, InputError
from ..event.outages import outage_table
from ..inputs.contents import problem_of
from ..order.sequence import switching_order
from ..planning.operate import CALM, dispatches
from ..planning.plan import Plan
from ..plotting.given import Scores, named_scores, require_validation
from ..validation.validate import Validation
from .supply import supply_table

_log = logging.getLogger(__name__)


class Results:
    def __init__(self, plan: Plan, validation: Validation | None, scores: Scores | None) -> None:
        self.plan, self.validation = plan, validation
        self.scores = {} if scores is None else named_scores(scores)
        self._day = dispatches(plan)[CALM]
        if validation is not None:
            require_validation(validation)
            planned = self._day.vm_pu[problem_of(plan.study).grid.bus >= 0]
            checked = validation.vm_linear_pu.to_numpy()
            if planned.shape != checked.shape or not np.allclose(planned, checked, equal_nan=True):
                raise InputError("validation: belongs to another plan; give validate(plan)")

    @cached_property
    def order(self) -> pd.DataFrame:
        return switching_order(self.plan)

    @cached_property
    def supply(self) -> pd.DataFrame:
        return supply_table(self.plan.study, self._day)

    @cached_property
    def outages(self) -> pd.DataFrame:
        findings = Findings()
        table = outage_table(self.plan, (), findings)
        for problem in findings.problems:
            _log.warning("%s", problem)
        return table
