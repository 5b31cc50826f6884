"""A user's own table of repairs."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import pandas as pd

from ..data import Ref
from ..errors import Findings, InputError
from ..inputs.checks import find_elements, has_table, is_blank, is_number, is_whole
from ..inputs.contents import elements_of, past_of, reader_of, settings_of
from ..inputs.dates import as_time, ways_of
from ..inputs.start import step_at
from ..inputs.study import Study
from ..naming import label
from .crews import Crews, crews_of
from .jobs import jobs_of, refuse_untimed, returning_grids
from .schedule import refuse_unreached
from .timetable import Repair, timed

_ROUNDING_H = 0.02
_COLUMNS = ["element_type", "element", "crew", "done_h", "done_time"]
_FORM = "give a DataFrame with the columns element_type, element, and done_h or crew"


class _Row(NamedTuple):
    crew: int | None
    done_h: float | None


def as_given(study: Study, table: Any, findings: Findings) -> list[Repair]:
    """A `done_h` holds as it is. A crew's other jobs are timed in the order of their rows."""
    reader = reader_of(study, findings)
    jobs, rows = jobs_of(study, reader), _rows(study, table, findings)
    for (name, index), row in rows.items():
        if (name, index) not in jobs.work_h | jobs.back_h:
            text = "is not damaged or lost in this study; leave it out"
            findings.refuse(f"repairs, {name}", [index], text)
        elif name == "ext_grid" and row.crew is not None:
            text = "a lost grid takes no crew; give only its done_h"
            findings.refuse("repairs, ext_grid", [index], text)
    findings.raise_problems()
    done_h = {ref: row.done_h for ref, row in rows.items() if row.done_h is not None}
    work_h = {ref: jobs.work_h[ref] for ref, row in rows.items() if row.crew is not None}
    refuse_untimed({ref: hours for ref, hours in work_h.items() if ref not in done_h}, findings)
    for name, index in (ref for ref in work_h.keys() - done_h if work_h[ref] == math.inf):
        findings.refuse(name, [index], "has a crew in repairs, but a repair_h of inf; change one")
    for name, index in (ref for ref in jobs.work_h if ref not in rows):
        if jobs.work_h[name, index] != math.inf:
            findings.warn(name, [index], "is damaged, but not in repairs, so it stays out")
    grids = returning_grids(
        study, {r: h for r, h in jobs.back_h.items() if r not in rows}, findings
    )
    repairs = [Repair(ref, h) for ref, h in (done_h | grids).items() if ref not in work_h]
    if work_h:
        crews = crews_of(study, reader, list(work_h))
        routes = _routes(crews, [rows[ref] for ref in work_h], findings)
        for crew, route in routes.items():
            repairs += (own := list(timed(crews, crew, route, work_h, done_h)))
            _check_clashes(study, crews, crew, dict(zip(route, own, strict=True)), work_h, findings)
        refuse_unreached(study, reader, repairs)
    findings.raise_problems()
    return repairs


def _rows(study: Study, table: Any, findings: Findings) -> dict[Ref, _Row]:
    columns = list(table.columns) if isinstance(table, pd.DataFrame) else []
    counts = [columns.count(name) for name in _COLUMNS]
    if counts[:2] != [1, 1] or max(counts[2:]) != 1:
        raise InputError(f"repairs: {_FORM}, each once")
    net, rows = elements_of(study), dict[Ref, _Row]()
    wanted = table.reindex(columns=_COLUMNS[:-1]).astype(object)
    if "done_time" in columns:
        wanted["done_h"] = _with_clock_times(study, table, findings)
    for number, name, element, crew, done_h in wanted.itertuples():
        where = f"repairs, row {number}"
        if not has_table(net, name):
            findings.refuse(where, None, f"element_type is {name!r}; give a table such as 'line'")
        elif not is_blank(done_h) and not (is_number(done_h) and done_h >= 0):
            findings.refuse(where, None, f"done_h is {done_h!r}; give the hours from step 0")
        elif is_blank(crew) and is_blank(done_h):
            findings.refuse(where, None, "has neither a crew nor a done_h; give one of them")
        elif not is_blank(crew) and not has_table(net, "crew"):
            findings.refuse(where, None, "names a crew, but the net has none; use create_crew")
        elif (index := _found(net, name, element, where, findings)) is not None:
            if (name, index) in rows:
                findings.refuse(f"repairs, {name}", [index], "is repaired twice; keep one row")
            own = None if is_blank(crew) else _found(net, "crew", crew, where, findings)
            rows[name, index] = _Row(own, None if is_blank(done_h) else float(done_h))
    findings.raise_problems()
    return rows


def _with_clock_times(study: Study, table: pd.DataFrame, findings: Findings) -> list[Any]:
    """`done_time` stands in for a column `done_h`, and beside one it should agree."""
    if study.start is None:
        raise InputError("repairs: has a done_time; give the study its start, or drop that column")
    by_clock, ways = [], ways_of(table["done_time"])
    for number, cell in table["done_time"].items():
        try:
            time = None if is_blank(cell) else as_time(cell, ways)
            by_clock.append(
                math.nan if time is None else step_at(time, study.start, 1 / 3600) / 3600
            )
        except InputError as error:
            raise InputError(f"repairs, row {number}: done_time {error}") from None
    if "done_h" not in table:
        return by_clock
    differs = (pd.to_numeric(table["done_h"], "coerce") - by_clock).abs() > _ROUNDING_H
    if past_of(study) and len(table) and differs.all():
        text = "its done_h count from an earlier start; drop that column to go by done_time"
        findings.refuse("repairs", None, text)
    text = "done_h holds, though done_time differs; drop the column that is out of date"
    findings.warn("repairs, row", table.index[differs], text)
    return table["done_h"].tolist()


def _found(net: Any, table: str, cell: Any, where: str, findings: Findings) -> int | None:
    found = find_elements(net, table, [int(cell) if is_whole(cell) else cell], where, findings)
    return next(iter(found.values()), None)


def _routes(crews: Crews, rows: list[_Row], findings: Findings) -> dict[int, list[int]]:
    """By the row of `crews`. A route whose jobs all have times goes by those."""
    routes, number = defaultdict(list), {crew: row for row, crew in enumerate(crews.index.tolist())}
    idle = dict.fromkeys(row.crew for row in rows if row.crew not in number)
    findings.refuse("repairs, crew", idle, "is out of service or damaged; give another")
    findings.raise_problems()
    for job, row in enumerate(rows):
        routes[number[row.crew]].append(job)
    for route in routes.values():
        if all(rows[job].done_h is not None for job in route):
            route.sort(key=lambda job: rows[job].done_h or 0.0)
    return routes


def _check_clashes(
    study: Study,
    crews: Crews,
    row: int,
    route: dict[int, Repair],
    work_h: dict[Ref, float],
    findings: Findings,
) -> None:
    """A drive that is only an estimate may be beaten, and a first job may be under way."""
    shifts, is_known = crews.shifts[row], settings_of(study).travel_h is not None
    time_h, was = crews.ready_h[row], f"it starts at {crews.ready_h[row]:g} h"
    drives_h, has_worked = crews.first_h[row], False
    for job, repair in route.items():
        hours, name = work_h[repair.ref], label(elements_of(study), repair.ref)
        is_at_once = has_worked and repair.done_h == time_h and math.isnan(hours)
        hours = hours if math.isfinite(hours) else 0.0
        spare_h = shifts.worked(repair.done_h) - shifts.worked(time_h) - hours + _ROUNDING_H
        if math.isfinite(repair.done_h) and (spare_h < drives_h[job] or is_at_once):
            is_sure = (
                is_known or is_at_once or spare_h < 0 if has_worked else repair.done_h < time_h
            )
            (findings.refuse if is_sure else findings.warn)(
                "repairs, crew",
                [repair.crew],
                f"{'would be in two places' if has_worked else 'has too little time'}: {was}, and "
                f"needs {drives_h[job] + hours:.3g} h on duty to reach and repair {name}, which is "
                f"to be done at {repair.done_h:g} h; move or clear that done_h, or change the crew",
            )
        time_h, was = repair.done_h, f"it is at {name} until {repair.done_h:g} h"
        drives_h, has_worked = crews.drive_h[job], True
