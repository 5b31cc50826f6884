"""What is damaged, lost or repaired, and what of that is news."""

from collections.abc import Iterable

from ..convert.power.net_checks import BRANCHES
from ..data import Ref
from .contents import elements_of, net_of, past_of, problem_of
from .study import Study


def lost_grids(study: Study) -> list[Ref]:
    """The external grids that are in service in the net, and supply nothing in the plan."""
    grids, units = net_of(study).ext_grid, problem_of(study).units
    live = {ref for ref, supplies in zip(units.ref, units.supplying, strict=True) if supplies}
    serving = [("ext_grid", int(index)) for index in grids.index[grids["in_service"].astype(bool)]]
    return [ref for ref in serving if ref not in live]


def damaged_equipment(study: Study) -> list[Ref]:
    """Damaged loads, units, pipes and the like, with which no section of the power net fails."""
    networked = ("bus", "switch", "ext_grid", "meg", "crew", *BRANCHES)
    return [
        (table, index)
        for table, index in study.damaged
        if table not in networked
        and bool(elements_of(study)[table].get("in_service", {}).get(index, True))
    ]


def unsecured(study: Study, refs: Iterable[Ref]) -> list[Ref]:
    """Those that no earlier order has dealt with."""
    secured = past.secured if (past := past_of(study)) else ()
    return [ref for ref in refs if ref not in secured]


def failed_while_open(study: Study) -> list[Ref]:
    """New damage that takes no section out, since an earlier plan has it out of service."""
    faulted = {ref for fault in problem_of(study).grid.faults for ref in fault.damaged}
    branches = [ref for ref in study.damaged if ref[0] in BRANCHES and ref not in faulted]
    return unsecured(study, branches) if past_of(study) else []


def is_struck_anew(study: Study) -> bool:
    return bool(unsecured(study, [*study.damaged, *lost_grids(study)]))


def repairs(study: Study) -> list[Ref]:
    """What has been repaired since the earlier plan. A grid that is back is not among them."""
    secured = past.secured if (past := past_of(study)) else ()
    return [
        ref for ref in secured if ref not in study.damaged and ref[0] not in ("ext_grid", "crew")
    ]
