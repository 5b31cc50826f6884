"""Where a recovery has got to after some steps: its plan in force, its crews and its fuel."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import pandas as pd

from ..data import Ref
from ..data.past import CrewPlace, Past
from ..errors import Findings
from ..inputs.contents import elements_of, heat_net_of, net_of, past_of
from ..inputs.references import tables_of
from ..planning.recovery import Recovery, link_at, links_of, step_after
from .edits import changed_cells, with_edits
from .fuel import fuel_until
from .shifts import shifts_of


class Resumption:
    """`link` has the plan that was in force before `step`."""

    def __init__(self, recovery: Recovery, step: int, nets: Mapping[str, Any]) -> None:
        """`nets` are the user's edited copies of those of the recovery's study, if any."""
        study = recovery.study
        self._recovery, self._step, self._now_h = recovery, step, step * study.step_h
        self.link = link_at(recovery, max(step - 1, 0))
        self._rows = {(r.element_type, r.element): r for r in recovery.repairs.itertuples()}
        own = {"net": net_of, "heat_net": heat_net_of}
        self.nets = {
            name: with_edits(deepcopy(own[name](self.link.plan.study)), own[name](study), net)
            for name, net in nets.items()
        }
        given = tables_of(*(nets.get(name, of(study)) for name, of in own.items()))
        self._edited = set(changed_cells(elements_of(study), given))
        self._late, self._has_net = set[Ref](), bool(nets)
        self._whole_h = dict(past.whole_h) if (past := past_of(study)) else {}

    def repaired(self, lost: set[Ref], back: set[Ref], findings: Findings) -> set[Ref]:
        """What is back since the plan in force began: all that was due, unless the user says that
        it is still damaged or gives it a new `repair_h`."""
        study, first = self._recovery.study, self.link.first
        used_from = {ref: step_after(study, row.done_h) for ref, row in self._rows.items()}
        retimed = {(table, index) for table, index, column in self._edited if column == "repair_h"}
        due = {ref for ref, step in used_from.items() if first < step <= self._step}
        in_use = {ref for ref, step in used_from.items() if step <= first}
        for table, index in sorted((in_use & retimed) - lost):
            text = (
                f"has a new repair_h, but is in use again since step {used_from[table, index]}; if "
                "it was late, advance to that step, and if it has failed again, give it as damaged"
            )
            findings.refuse(table, [index], text)
        self._late = ((lost | retimed) & (used_from.keys() - in_use)) - back
        for table, index in [] if self._has_net else sorted(self._late):
            text = (
                "is late, and is taken to need its whole repair_h again; set that to what is left"
            )
            findings.warn(table, [index], text)
        return (due - self._late - self._behind_late_jobs()) | (back - in_use)

    def _behind_late_jobs(self) -> set[Ref]:
        """Their crews have not got to them."""
        late = [self._rows[ref] for ref in self._late if pd.notna(self._rows[ref].crew)]
        rows = ((ref, row) for ref, row in self._rows.items() if pd.notna(row.crew))
        return {
            ref
            for ref, row in rows
            if any(row.crew == x.crew and row.Index > x.Index for x in late)
        }

    def completed(self, past: Past, net: Any) -> Past:
        """With the crews' places. It writes the fuel and the work that are left into `net`."""
        study = self._recovery.study
        fuel = fuel_until(study, links_of(study, self._recovery.plans), self._step)
        for meg, litres in fuel.left_l.items():
            self._set(net, ("meg", meg), "fuel_l", max(litres, 0.0))
        crews = dict(earlier.crews) if (earlier := past_of(study)) else {}
        unreached = self._behind_late_jobs()
        for ref, row in self._rows.items():
            if ref in self._late:
                self._set(net, ref, "repair_h", self._whole(ref, row, as_given=self._has_net))
            elif ref[0] == "ext_grid" and row.done_h > self._now_h:
                self._set(net, ref, "repair_h", row.done_h - self._now_h)
            if pd.notna(row.crew) and row.leave_h < self._now_h and ref not in unreached:
                crews[int(row.crew)] = self._place(net, ref, row)
        begun = [place.at for place in crews.values() if place.is_working]
        whole_h = past.whole_h | {
            ref: self._whole(ref, self._rows[ref]) for ref in begun if ref in self._rows
        }
        return replace(past, crews=crews, tanks_l=fuel.tanks_l, whole_h=whole_h, calm_day=None)

    def _whole(self, ref: Ref, row: Any, as_given: bool = False) -> float:
        """The hours of a job from its beginning, or those that the user's net still has."""
        stated = pd.to_numeric(
            elements_of(self._recovery.study)[ref[0]].get("repair_h", {}).get(ref[1]), "coerce"
        )
        hours = stated if as_given else self._whole_h.get(ref, stated)
        return float(row.done_h if pd.isna(hours) else hours)

    def _place(self, net: Any, ref: Ref, row: Any) -> CrewPlace:
        worked = shifts_of(self._recovery.study, row.crew).worked
        is_working = row.arrive_h < self._now_h < row.done_h
        if is_working and ref not in self._late:
            self._set(net, ref, "repair_h", worked(row.done_h) - worked(self._now_h))
        drive_h = max(worked(row.arrive_h) - worked(self._now_h), 0.0)
        return CrewPlace(ref, drive_h, bool(is_working or ref in self._late))

    def _set(self, net: Any, ref: Ref, column: str, value: float) -> None:
        """The user's own news come first."""
        table = net[ref[0]]
        if ref[1] in table.index and (*ref, column) not in self._edited:
            table[column] = pd.to_numeric(table.get(column, float("nan")), "coerce") + 0.0
            table.at[ref[1], column] = value
