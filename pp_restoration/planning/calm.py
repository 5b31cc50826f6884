"""A plan's day without further failures, worked out once for all that describes it."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from ..data import Dispatch
from ..supply.accounts import Account, accounts_of
from .operate import operator_of, require_plan
from .options import Formulation
from .plan import Plan
from .seal import Seal


class Calm(NamedTuple):
    day: Dispatch  # as it is written into the nets
    accounts: list[Account]


_known: WeakKeyDictionary[Plan, tuple[Seal, Calm]] = WeakKeyDictionary()


def calm_of(plan: Plan) -> Calm:
    """It is kept until the plan is edited."""
    require_plan(plan)
    seal = Seal.of(vars(plan))
    if plan not in _known or _known[plan][0] != seal:
        operator = operator_of(plan)
        circumstances = Formulation.of(plan).circumstances(plan.study, plan.status)
        linear = operator.dispatch(())
        accounts = accounts_of(plan.study, operator, circumstances, linear, ())
        _known[plan] = seal, Calm(operator.settler.settle(linear)[0], accounts)
    return _known[plan][1]
