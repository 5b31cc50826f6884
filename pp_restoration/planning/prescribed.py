"""The days that a user's model prescribes as the table `plan.model_dispatch`, and back again."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..data import Bools, Prescribed, Problem, Ref, Strike

_COLUMNS = ["sample", "element_type", "element", "step", "quantity", "value"]
_FAILS = "fails"


def _quantities(problem: Problem) -> dict[str, tuple[Sequence[Ref], Bools]]:
    """The rows of each field, and [row, step] where it means something."""
    loads, heat, tanks = problem.loads, problem.heat, [tank.ref for tank in problem.tanks]
    of_units = problem.units.ref, np.ones(problem.units.p_max.shape, dtype=bool)
    return {
        **dict.fromkeys(("p_mw", "q_mvar", "vm_pu"), of_units),
        "share": (loads.ref, (loads.p_mw != 0) | (loads.q_mvar != 0)),
        "heat_mw": (heat.ref if heat else (), np.ones((len(heat or ()), problem.steps), bool)),
        "tank_mw": (tanks, np.ones((len(tanks), problem.steps), dtype=bool)),
        "dumped_mw": (problem.units.ref, of_units[1] & (problem.units.cooler_mw > 0)[:, None]),
    }


def prescribed_table(problem: Problem, days: Mapping[Strike, Prescribed]) -> pd.DataFrame:
    if not days:
        return pd.DataFrame()
    rows, quantities = list[tuple[object, ...]](), _quantities(problem)
    for sample, (strike, day) in enumerate(days.items()):
        rows += [(sample, *problem.grid.ref[line], step, _FAILS, 1.0) for line, step in strike]
        for name, (refs, slots) in quantities.items():
            values = getattr(day, name)
            rows += [(sample, *refs[i], t, name, values[i, t]) for i, t in np.argwhere(slots)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def read_prescribed(problem: Problem, table: pd.DataFrame) -> dict[Strike, Prescribed]:
    if table.empty:
        return {}
    days, quantities = {}, _quantities(problem)
    branch = {ref: row for row, ref in enumerate(problem.grid.ref)}
    for _, own in table.groupby("sample"):
        keys = list(zip(own.quantity, own.element_type, own.element, own.step, strict=True))
        given, fields = dict(zip(keys, own.value, strict=True)), {}
        for name, (refs, slots) in quantities.items():
            fields[name] = np.full(slots.shape, float(name == "share"))
            fields[name][slots] = [given[name, *refs[i], t] for i, t in np.argwhere(slots).tolist()]
        strike = sorted((branch[kind, i], t) for name, kind, i, t in keys if name == _FAILS)
        days[tuple(strike)] = Prescribed(**fields, flowing=np.isfinite(fields["heat_mw"]))
    return days
