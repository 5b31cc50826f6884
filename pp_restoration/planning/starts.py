"""The earlier plans that a solve begins with."""

from typing import Any, NamedTuple

from ..data import Margins
from ..errors import Findings, InputError
from ..inputs.contents import problem_of
from ..inputs.study import Study
from ..solver.search.first_plan import Start
from .plan import Plan
from .seal import fingerprint
from .tables import read_layout, read_schedule


class Starts(NamedTuple):
    first: Start | None  # from which the first plan is made
    rivals: list[Start]  # that the result must not cost more than

    @property
    def margins(self) -> Margins:
        return self.first.margins if self.first else Margins()


def starts_of(study: Study, start_from: Any) -> Starts:
    """A study from `advance` starts from the plan that it follows, unless another is given."""
    problem, plans = problem_of(study), _plans(start_from)
    followed = None
    if situation := problem.situation:
        decision, margins = situation.decision, Margins(**situation.margins)
        followed = Start(decision.layout, decision.schedule, margins, situation.course is None)
    if not plans:
        return Starts(followed, [])

    def fits(plan: Plan) -> bool:
        return fingerprint(plan.study) == fingerprint(study)

    plans.sort(key=lambda plan: (not fits(plan), plan.objective))
    rivals = [
        Start(
            read_layout(problem, vars(plan), Findings()),
            read_schedule(problem, plan.res_unit),
            Margins(**plan.margins),
        )
        for plan in plans
    ]
    if fits(plans[0]):
        return Starts(rivals[0], rivals[1:])
    # Bands that were made for another problem make a poor first plan.
    if followed and followed.layout == rivals[0].layout:
        return Starts(followed._replace(margins=rivals[0].margins), rivals)
    return Starts(rivals[0]._replace(schedule=None), rivals)


def _plans(start_from: Any) -> list[Plan]:
    if start_from is None:
        return []
    plans = list(start_from) if isinstance(start_from, list | tuple) else [start_from]
    for plan in plans:
        if not isinstance(plan, Plan):
            raise InputError(
                f"start_from: has a {type(plan).__name__}; give the result of solve or from_json, "
                "or a list of them"
            )
    return plans
