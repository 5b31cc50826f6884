"""`outages`."""

import pandas as pd

from ..errors import InputError
from ..planning.calm import calm_of
from ..planning.operate import one_strike, operator_of, require_plan
from ..planning.options import Formulation
from ..planning.plan import Plan
from ..supply.accounts import accounts_of
from ..supply.consumers import consumers_of
from ..supply.views import by_spell


def outages(plan: Plan, strike: pd.DataFrame | None = None) -> pd.DataFrame:
    """Who is short of power or heat, from when to when, and why.

    Args:
        plan: The plan that is followed.
        strike: The rows of one sample of a strike table. The dispatch meets each failure without
            foresight. By default nothing more fails.

    Returns:
        A row per consumer and spell without full supply, the most critical first: `element_type`,
        `element`, `name`, `priority`, `from_h`, `to_h`, the `served_share` of the spell's demand,
        its main `cause`, `carrier` and `unserved_mwh`. If consumers have a column `customers`,
        `customers_affected` and `customer_hours` follow. If the study has a start, so do
        `from_time` and `to_time`. The last, `ongoing`, is True if supply is not back by the end of
        the plan, so that `to_h` is no time of restoration.
    """
    require_plan(plan)
    study, failures = plan.study, one_strike(plan.study, strike)
    if problems := consumers_of(study).problems:
        raise InputError(*problems)
    if not failures:
        return by_spell(study, calm_of(plan).accounts)
    operator = operator_of(plan)
    day = operator.dispatch(failures, causal=True)
    circumstances = Formulation.of(plan).circumstances(study, plan.status)
    return by_spell(study, accounts_of(study, operator, circumstances, day, failures))
