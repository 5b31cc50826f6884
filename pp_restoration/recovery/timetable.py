"""When each crew leaves, arrives and is done."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from ..data import Ref
from ..inputs.contents import net_with
from ..inputs.start import with_clock_time
from ..inputs.study import Study
from ..naming import element_name
from .crews import Crews

_TYPES = {
    "crew": "Int64",
    "element_type": object,
    "element": "int64",
    "name": object,
    **dict.fromkeys(("leave_h", "arrive_h", "done_h"), float),
}


class Repair(NamedTuple):
    ref: Ref
    done_h: float
    crew: int | None = None
    leave_h: float = math.nan
    arrive_h: float = math.nan


def timed(
    crews: Crews,
    row: int,
    route: Sequence[int],
    work_h: Mapping[Ref, float],
    done_h: Mapping[Ref, float],
) -> Iterator[Repair]:
    """One crew's jobs, each as early as it can. Where `done_h` has a time, that holds."""
    shifts, refs, last = crews.shifts[row], list(work_h), -1
    time_h = float(crews.ready_h[row])
    for job in route:
        ref, worked_h = refs[job], shifts.worked(time_h)
        drive_h = crews.first_h[row, job] if last < 0 else crews.drive_h[last, job]
        leave_h = shifts.resumed(worked_h)
        arrive_h = max(shifts.end(worked_h + drive_h), leave_h)
        time_h = done_h.get(ref, max(shifts.end(worked_h + drive_h + work_h[ref]), arrive_h))
        yield Repair(
            ref, time_h, int(crews.index[row]), min(leave_h, time_h), min(arrive_h, time_h)
        )
        last = job


def repair_table(study: Study, repairs: Sequence[Repair]) -> pd.DataFrame:
    """In the order of completion."""
    rows = [
        (one.crew, *one.ref, element_name(net_with(study, one.ref), one.ref), *one[3:], one.done_h)
        for one in sorted(repairs, key=lambda one: one.done_h)
    ]
    table = pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES).round(9)
    for event in ("leave", "arrive", "done"):
        table = with_clock_time(table, study.start, f"{event}_time", table[f"{event}_h"])
    return table
