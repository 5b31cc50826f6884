"""`apply_plan`."""

from typing import Any

import pandas as pd

from ..data import Dispatch
from ..errors import Findings
from ..inputs.checks import check_whole
from ..inputs.contents import heat_net_of, net_of, problem_of
from ..inputs.study import Study
from ..planning.operate import one_strike, operator_of
from ..planning.plan import Plan
from .heat import write_heat
from .power import write_power


def apply_plan(plan: Plan, *, step: int = 0, strike: pd.DataFrame | None = None) -> tuple[Any, Any]:
    """Copies of the power net and the heat net (or None) in the planned state.

    They run with a plain `pandapower.runpp` and `pandapipes.pipeflow`.

    Args:
        plan: The plan to apply.
        step: The step, from 0.
        strike: The rows of one sample of a strike table. By default nothing more fails.
    """
    operator, study, findings = operator_of(plan), plan.study, Findings()
    check_whole(findings, "step", step, 0, study.steps - 1)
    findings.raise_problems()
    return restored_nets(study, operator.set_points(one_strike(study, strike)), int(step))


def restored_nets(study: Study, day: Dispatch, step: int) -> tuple[Any, Any]:
    net = write_power(net_of(study), problem_of(study), day, step, damaged=study.damaged)
    if heat_net_of(study) is None:
        return net, None
    return net, write_heat(heat_net_of(study), problem_of(study), day, step)
