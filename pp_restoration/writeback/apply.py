"""`apply_plan`."""

from typing import Any

import pandas as pd

from ..data import Dispatch
from ..errors import Findings
from ..inputs.checks import check_whole
from ..inputs.contents import heat_net_of, net_of, problem_of
from ..inputs.study import Study
from ..planning.operate import one_strike, operator_of, require_plan, strike_in
from ..planning.plan import Plan
from ..planning.recovery import Recovery, link_at
from .heat import write_heat
from .power import write_power


def apply_plan(
    plan: Plan | Recovery, *, step: int = 0, strike: pd.DataFrame | None = None
) -> tuple[Any, Any]:
    """Copies of the power net and the heat net (or None) in the planned state.

    They run with a plain `pandapower.runpp` and `pandapipes.pipeflow`.

    Args:
        plan: The plan to apply. Of a Recovery, that is the one in force at the step.
        step: The step, from 0.
        strike: The rows of one sample of a strike table. By default nothing more fails.
    """
    if not isinstance(plan, Recovery):
        require_plan(plan)
    findings = Findings()
    check_whole(findings, "step", step, 0, plan.study.steps - 1)
    findings.raise_problems()
    if isinstance(plan, Recovery):
        link = link_at(plan, step)
        plan, step, strike = link.plan, step - link.first, strike_in(link, plan.study, strike)
    day = operator_of(plan).set_points(one_strike(plan.study, strike))
    return restored_nets(plan.study, day, int(step))


def restored_nets(study: Study, day: Dispatch, step: int) -> tuple[Any, Any]:
    net = write_power(net_of(study), problem_of(study), day, step, damaged=study.damaged)
    if heat_net_of(study) is None:
        return net, None
    return net, write_heat(heat_net_of(study), problem_of(study), day, step)
