"""How the units and the heat sources run through the day."""

from collections.abc import Iterator
from functools import partial

from .. import plotting
from ..inputs.contents import heat_net_of, problem_of
from ..naming import label
from ..plotting.operation import bands_inches, default_units
from ..plotting.risk import dearest_strike
from .figures import figure
from .markup import Html, table, tag
from .results import Results


def operation(results: Results) -> Iterator[Html]:
    plan, problem = results.plan, problem_of(results.plan.study)
    strike = dearest_strike(plan)
    which = "" if strike is None else " The failures are those of the costliest scenario."
    if units := default_units(problem):
        caption = (
            "Each unit holds a reserve band, within which it follows further failures. A "
            f"grid-forming source may carry the losses on top of it.{which}"
        )
        draw = partial(plotting.reserve_bands, plan, strike=strike)
        yield figure(draw, caption, bands_inches(len(units)))
    if problem.heat is not None:
        yield from _supply_temperatures(results)
        caption = (
            "Heat fed in above the served heat is lost or stored. The pipes cover a shortfall."
        )
        yield figure(partial(plotting.heat_balance, plan), caption)
        caption = f"Heat on its way to a consumer or back to a plant, without losses.{which}"
        yield figure(partial(plotting.stored_heat, plan, strike=strike), caption)


def _supply_temperatures(results: Results) -> Iterator[Html]:
    rows, study = results.plan.res_heat_source, results.plan.study
    if len(rows):
        refs = zip(rows.element_type, rows.element, strict=True)
        shown = rows.assign(
            source=[label(heat_net_of(study), ref) for ref in refs],
            time=[results.times.at(step * study.step_h) for step in rows.step],
            supply=rows.t_supply_k - 273.15,
            back=rows.t_return_k - 273.15,
        )
        columns = {
            "source": "Source",
            "time": "From",
            "supply": "Supply (°C)|.1f",
            "back": "Return (°C)|.1f",
            "heat_mw": "Heat (MW)|.3f",
        }
        yield tag("h3", "Supply temperatures with no further failures")
        yield table(shown, columns, shown=12)
