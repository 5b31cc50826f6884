"""The MEGs' tanks through a chain of plans, and the deliveries that keep them from running dry."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..inputs.contents import net_of, past_of, problem_of
from ..inputs.start import with_clock_time
from ..inputs.study import Study
from ..naming import element_name
from ..planning.recovery import Link

_DELIVERY = {"meg": "int64", "name": object, "bus": "int64", "step": "int64"}
_DELIVERY |= {"time_h": float, "fuel_l": float}


class Fuel(NamedTuple):
    """Each dict has the MEGs with a `fuel_l`."""

    tanks_l: dict[int, float]
    left_l: dict[int, float]
    deliveries: pd.DataFrame


def with_endless_fuel(net: Any) -> Any:
    """Edits the net."""
    if "fuel_l" in net.get("meg", ()):
        net.meg["fuel_l"] = np.nan
    return net


def fuel_until(study: Study, links: Iterable[Link], end: int) -> Fuel:
    """A tank is filled as the step begins in which it could run dry, at the top of the band."""
    net, past = net_of(study), past_of(study)
    stated = pd.to_numeric(net.get("meg", pd.DataFrame()).get("fuel_l", pd.Series()), "coerce")
    left_l, rows = stated[np.isfinite(stated.astype(float))].astype(float).to_dict(), []
    tanks_l = {
        meg: max(own, past.tanks_l.get(meg, 0) if past else 0) for meg, own in left_l.items()
    }
    for link, meg in product(links, left_l):
        for step, used_l, most_l in _thirst(link, meg):
            if step < end and left_l[meg] < most_l:
                litres = max(tanks_l[meg], most_l) - left_l[meg]
                place = element_name(net, ("meg", meg)), link.plan.res_meg.bus[meg]
                rows.append((meg, *place, step, step * study.step_h, litres))
                left_l[meg] += litres
            left_l[meg] -= used_l if step < end else 0.0
    table = pd.DataFrame(rows, columns=list(_DELIVERY)).astype(_DELIVERY)
    table = table.sort_values(["step", "meg"], ignore_index=True)
    return Fuel(tanks_l, left_l, with_clock_time(table, study.start, "time", table.time_h))


def used_l(link: Link, meg: int) -> float:
    return sum(litres for _, litres, _ in _thirst(link, meg))


def _thirst(link: Link, meg: int) -> Iterator[tuple[int, float, float]]:
    """Each step in which a MEG runs, with the litres that it uses, and that it may use."""
    study, rows = link.plan.study, link.plan.res_unit
    units, is_own = problem_of(study).units, (rows.element_type == "meg") & (rows.element == meg)
    for row in rows[is_own & rows.on & (rows.step < link.steps)].itertuples():
        unit = units.ref.index(("meg", meg))
        per_h = units.idle_l_per_h[unit] + units.l_per_mwh[unit] * np.array([row.p_mw, row.high_mw])
        yield link.first + row.step, study.step_h * per_h[0], study.step_h * per_h.max()
