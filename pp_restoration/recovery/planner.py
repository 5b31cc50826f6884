"""Makes a recovery's plans, one after the other."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ..data import Layout, Problem, Ref
from ..data.past import Past
from ..errors import Findings
from ..event.advance import News, moved_on
from ..event.fuel import with_endless_fuel
from ..inputs.contents import arguments_of, linked, past_of, problem_of
from ..inputs.strikes import strike_table
from ..inputs.study import Study
from ..inputs.window import window
from ..planning.options import SolveOptions
from ..planning.plan import Plan
from ..planning.recovery import Link, step_after
from ..planning.solve import check_options, solved
from ..planning.starts import Starts, starts_of
from ..solver.clock import Clock
from ..solver.search.first_plan import Start
from .foresight import foreseen_layout, steps_ahead
from .timetable import Repair

Result = TypeVar("Result")

_LOOKAHEAD_H = 6.0


class Haste:
    """Ctrl-C stops the clock, so that only first drafts are made. A second one ends all."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self.has_begun = clock, False

    def begin(self) -> None:
        if self.has_begun:
            raise KeyboardInterrupt
        self._clock.stop()
        self.has_begun = True

    def finished(self, work: Callable[[], Result]) -> Result:
        """Work that is interrupted is done once more."""
        try:
            return work()
        except KeyboardInterrupt:
            self.begin()
        return work()


class Planner:
    """Fuel is delivered, so no plan rations it. `findings` are those of the latest plan's study."""

    def __init__(
        self, study: Study, options: SolveOptions, back: Mapping[Ref, float], haste: Haste
    ) -> None:
        """`back` has the step from which the repairs give each load its supply."""
        self._study, self._options, self._back, self.findings = study, options, back, Findings()
        self._haste = haste

    def plans(self, repairs: Sequence[Repair], clock: Clock) -> Iterator[tuple[int, Plan]]:
        """Each gets an equal share of the time that is left, if its first draft leaves any."""
        study, link = self._study, None
        used_from = {one.ref: step_after(study, one.done_h) for one in repairs}
        firsts = sorted({0, *(step for step in used_from.values() if step < study.steps)})
        for number, (first, end) in enumerate(pairwise([*firsts, study.steps])):
            own = clock.part(clock.left / (len(firsts) - number))
            repaired = {ref for ref, step in used_from.items() if step == first}
            plan = self._haste.finished(
                partial(self._plan, link, repaired, first, end - first, own)
            )
            link = Link(plan, first, end - first)
            if plan.status == "interrupted":
                self._haste.begin()
            self._tell(link, f"plan {number + 1} of {len(firsts)}")
            yield first, link.plan

    def _after(self, link: Link | None, repaired: set[Ref]) -> tuple[Past | None, dict[str, Any]]:
        study = self._study
        if link is not None:
            return moved_on(study, link, News(strike_table([]), set(), repaired, {}), Findings())
        past, net = past_of(study), with_endless_fuel(study.net)
        return past and replace(past, calm_day=None), arguments_of(study, "replace", {"net": net})

    def _plan(
        self, link: Link | None, repaired: set[Ref], first: int, steps: int, clock: Clock
    ) -> Plan:
        past, arguments = self._after(link, repaired)
        whole, options = self._study, replace(self._options, progress=False, on_plan=None)

        def part(count: int, findings: Findings, **changes: Any) -> Study:
            series = window(whole, first, count)
            return linked(whole, past, arguments | series | changes, findings)

        self.findings, lookahead = Findings(), _lookahead(problem_of(whole))
        study = part(steps + lookahead, self.findings)
        problem, starts = problem_of(study), starts_of(study, None if first else options.start_from)
        if problem.grid.homeward and starts.first:
            layout, sites = starts.first.layout, {}
        else:
            ahead = part(steps_ahead(problem, steps), Findings(), strikes=None)
            waits = {ref: step - first for ref, step in self._back.items() if step > first}
            layout = foreseen_layout(ahead, options, waits)
            sites = _sites(problem, layout, lookahead > 0) | dict(options.meg_buses or {})
        starts = Starts(Start(layout, None, starts.margins, is_chosen=True), starts.rivals)
        options = replace(options, meg_buses=sites or None, time_limit_s=max(clock.left, 1e-6))
        return solved(study, check_options(study, options, may_be_dark=True), options, starts)

    def _tell(self, link: Link, name: str) -> None:
        if self._options.progress:
            served_mw, demand_mw = link.plan.res_step.loc[0, ["served_mw", "demand_mw"]]
            served = f"{served_mw:.3g} of {demand_mw:.3g} MW served"
            print(f"{name}, from step {link.first}: {served}", flush=True)
        if self._options.on_plan is not None:
            self._options.on_plan(link.plan)


def _sites(problem: Problem, layout: Layout, are_spare_ones_free: bool) -> dict[int, int | None]:
    """As `meg_buses`. Where heat, charge or ramps carry over, the choice of the layout is rough,
    and the plan's own search may still find a use for a MEG that it leaves unused."""
    megs = zip(problem.units.ref, layout.sites, strict=False)
    sites = {index: int(problem.grid.bus[site]) if site >= 0 else None for (_, index), site in megs}
    return {meg: bus for meg, bus in sites.items() if bus is not None or not are_spare_ones_free}


def _lookahead(problem: Problem) -> int:
    """The steps that a plan looks beyond its own. Without them it would drain pipes and batteries,
    and shun what a start costs. Where nothing carries over, they would only make it switch more."""
    units = problem.units
    slow = np.isfinite(units.ramp_mw) & (units.ramp_mw < units.p_max.max(axis=1))
    lasting = (units.start_cost + units.stop_cost > 0) | (
        np.maximum(units.min_up, units.min_down) > 1
    )
    carries_over = problem.heat is not None or (slow | lasting | units.of_kind("storage")).any()
    return math.ceil(_LOOKAHEAD_H / problem.step_h) if carries_over else 0
