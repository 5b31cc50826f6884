"""What there is to repair, and how long that takes."""

import math
from typing import NamedTuple

from ..convert.power.columns import Reader
from ..data import Ref
from ..errors import Findings
from ..inputs.isolation import lost_grids
from ..inputs.study import Study


class Jobs(NamedTuple):
    """Hours are NaN where the net states none, and inf for what is not to be repaired."""

    work_h: dict[Ref, float]  # for one crew
    back_h: dict[Ref, float]  # when each lost grid is expected back


def jobs_of(study: Study, reader: Reader) -> Jobs:
    """A live grid that the damage has cut off is back with that repair."""
    damaged = [ref for ref in study.damaged if ref[0] not in ("ext_grid", "crew")]
    grids = [ref for ref in lost_grids(study) if ref[1] not in study.live_grids]
    return Jobs(*({ref: stated_h(reader, ref) for ref in refs} for refs in (damaged, grids)))


def stated_h(reader: Reader, ref: Ref) -> float:
    table = reader.table(ref[0])
    own = table.where(table.index == ref[1])
    return float(own.optional("repair_h", "nonnegative", limit=True)[0])


def refuse_untimed(work_h: dict[Ref, float], findings: Findings) -> None:
    text = "is damaged, but has no repair_h; give the hours for one crew, or inf if it stays out"
    untimed = [ref for ref, hours in work_h.items() if math.isnan(hours)]
    for table in dict.fromkeys(table for table, _ in untimed):
        findings.refuse(table, [index for own, index in untimed if own == table], text)


def returning_grids(study: Study, back_h: dict[Ref, float], findings: Findings) -> dict[Ref, float]:
    """One that the study merely leaves out of `live_grids` need not come back."""
    untimed = [ref for ref, hours in back_h.items() if math.isnan(hours)]
    text = "is damaged, but has no repair_h; give when it is back, or inf if it stays lost"
    findings.refuse("ext_grid", [ref[1] for ref in untimed if ref in study.damaged], text)
    text = "has no repair_h, so it stays lost; give when it is expected back, or inf"
    findings.warn("ext_grid", [ref[1] for ref in untimed if ref not in study.damaged], text)
    return {ref: hours for ref, hours in back_h.items() if math.isfinite(hours)}
