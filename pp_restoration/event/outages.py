"""`outages`."""

import pandas as pd

from ..errors import InputError
from ..planning.calm import calm_of
from ..planning.chained import Part, chained
from ..planning.operate import one_strike, operator_of, require_plan, strike_in
from ..planning.options import Formulation
from ..planning.plan import Plan
from ..planning.recovery import Recovery, links_of
from ..supply.accounts import Account, accounts_of
from ..supply.consumers import consumers_of
from ..supply.views import by_spell


def outages(plan: Plan | Recovery, strike: pd.DataFrame | None = None) -> pd.DataFrame:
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
        `from_time` and `to_time`. `ongoing` is True if supply is not back by the end of the plan,
        so that `to_h` is no time of restoration. If buildings have a time constant, the spell's
        `lowest_indoor_t_k` and `too_cold_from_h` come last.
    """
    if not isinstance(plan, Recovery):
        require_plan(plan)
    if problems := consumers_of(plan.study).problems:
        raise InputError(*problems)
    return by_spell(plan.study, accounts_under(plan, strike))


def accounts_under(plan: Plan | Recovery, strike: pd.DataFrame | None) -> list[Account]:
    study = plan.study
    if isinstance(plan, Recovery):
        return chained(
            Part(
                link.plan.study,
                accounts_under(link.plan, strike_in(link, study, strike)),
                link.steps,
            )
            for link in links_of(study, plan.plans)
        ).accounts
    if not (failures := one_strike(study, strike)):
        return calm_of(plan).accounts
    operator = operator_of(plan)
    day = operator.dispatch(failures, causal=True)
    circumstances = Formulation.of(plan).circumstances(study, plan.status)
    return accounts_of(study, operator, circumstances, day, failures)
