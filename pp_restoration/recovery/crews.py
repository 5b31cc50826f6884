"""The crews: where they start, when they work, and how long they drive."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..convert.power.columns import Reader, Table
from ..data import Floats, Ints, Ref
from ..event.shifts import Shifts, shifts_of
from ..inputs.contents import past_of
from ..inputs.study import Study
from .drives import drives_h


@dataclass(frozen=True, eq=False)
class Crews:
    """Those that are in service. A drive is inf where there is no known way."""

    index: Ints
    shifts: tuple[Shifts, ...]
    ready_h: Floats
    first_h: Floats  # [crew, job] the drive from where it starts
    drive_h: Floats  # [from job, to job]
    begun: Ints  # [crew] the job that it is at, or -1

    def __len__(self) -> int:
        return len(self.index)


def crews_of(study: Study, reader: Reader, jobs: Sequence[Ref]) -> Crews:
    table, past = reader.working("crew"), past_of(study)
    _check_profile(table)
    places = past.crews if past else {}
    starts, away_h = _depots(table), np.zeros(len(table))
    begun = np.full(len(table), -1)
    for row, index in enumerate(table.index.tolist()):
        if (place := places.get(index)) and place.at[1] in reader.table(place.at[0]).index:
            starts[row], away_h[row] = place.at, place.drive_h
            if place.is_working and place.at in jobs:
                begun[row] = jobs.index(place.at)
    depots = [depot for depot in _depots(table) if depot]
    hours = np.zeros((len(jobs),) * 2)
    if len(table) and jobs:
        hours = drives_h(study, reader, [*jobs, *starts], depots)[:, : len(jobs)]
    return Crews(
        index=table.index,
        shifts=tuple(shifts_of(study, index) for index in table.index.tolist()),
        ready_h=table.number("available_h", "nonnegative", empty=0.0),
        first_h=np.resize(hours[len(jobs) :], (len(table), len(jobs))) + away_h[:, None],
        drive_h=hours[: len(jobs)],
        begun=begun,
    )


def _depots(crews: Table) -> list[Ref | None]:
    buses = crews.optional("depot_bus")
    known = np.isin(buses, crews.reader.net.bus.index)
    text = "depot_bus is not in net.bus. Correct it, or leave it empty."
    crews.refuse(~np.isnan(buses) & ~known, text)
    crews.assume(np.isnan(buses), "has no depot_bus, so it starts at its first job.")
    return [("bus", int(bus)) if own else None for bus, own in zip(buses, known, strict=True)]


def _check_profile(crews: Table) -> None:
    shifts = crews.over_time("available", np.ones(len(crews)))
    text = "its profile of available must be 0 or 1 at each step. Correct it."
    crews.refuse(np.isin(shifts, (0, 1), invert=True).sum(axis=1) > 0, text)
    text = "has a cell in the column available, which only a profile sets. Give crew.available as "
    static = (crews.flag("available") == 0) & ~crews.profiled("available")
    crews.refuse(static, text + "a profile, or set in_service to False.")
    text = "drives and works without a break, since it has no profile of available."
    crews.assume(~crews.profiled("available"), text)
