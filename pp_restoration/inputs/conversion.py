"""A study's nets and settings into the arrays of a Problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from ..convert.coupling import couple
from ..convert.event.home import homeward
from ..convert.event.situation import with_commitments, with_situation
from ..convert.heat.tables import number
from ..convert.power.net import convert_power
from ..convert.power.net_checks import COUPLED_TABLES
from ..convert.power.roads import Roads
from ..convert.power.rules import Rules
from ..data import Prices, Problem, Strike
from ..data.past import Past
from ..errors import Findings, InputError
from .checks import is_whole
from .heat_side import HeatSide
from .probabilities import sample_weights
from .profiles import Profiles
from .settings import Settings
from .strikes import branch_strikes


def convert(
    nets: tuple[Any, Any],
    profiles: tuple[Profiles, Profiles],
    strikes: pd.DataFrame | None,
    settings: Settings,
    past: Past | None,
    findings: Findings,
) -> Problem:
    """`nets` and `profiles` are those of power and of heat."""
    (net, heat_net), coupled = nets, _coupled_junctions(nets[0])

    side, sources = None, None
    if heat_net is not None:
        sources = dict.fromkeys(coupled, 0)  # if it is refused, the power net is still checked
        with _apart(findings) as own:
            side = HeatSide(nets, profiles[1], coupled, settings, past, own)
            sources = side.sources
    with _apart(findings) as own:
        grid, loads, units, fleet = convert_power(
            net,
            steps=settings.steps,
            step_h=settings.step_h,
            profiles=profiles[0],
            damaged=settings.damaged,
            live_grids=settings.live_grids,
            shed_prices=settings.shed_cost_per_mwh,
            curtail_price=settings.curtail_cost_per_mwh,
            vm_limits=settings.vm_limits_pu,
            heat_sources=sources,
            rules=Rules(settings.isolation == "ends", strikes is not None, past),
            roads=Roads(settings.travel_h, settings.speed_km_per_h),
            findings=own,
        )
    findings.raise_problems()
    samples: tuple[Strike, ...] = ((),)
    if strikes is None:
        findings.assume("strikes", None, "none are given, so the history has no failures")
    else:
        samples = tuple(branch_strikes(strikes, grid, findings).values())
    prices = Prices(
        settings.below_band_cost_per_mwh,
        settings.cold_water_cost_per_mwh,
        settings.switching_cost,
        settings.stored_value_per_mwh,
    )
    # A battery has no losses, so what it keeps is what it does not give.
    units = replace(units, cost=units.cost + prices.stored * units.of_kind("storage"))
    heat = side.intact if side else None
    problem = Problem(
        grid, loads, units, fleet, heat, settings.steps, settings.step_h, samples, prices
    )
    problem = replace(problem, weights=sample_weights(strikes))
    if past is not None:
        problem = with_commitments(homeward(problem, net, settings.damaged, past, findings), past)
    if side is not None:
        problem = couple(side.completed(problem), side.buses, side.without, findings)
    if settings.outdoor_t_k is not None and not problem.buildings:
        text = "has no effect, since no heat consumer has a time_constant_h; give one that column"
        findings.warn("outdoor_t_k", None, text)
    return problem if past is None else with_situation(problem, past, findings)


@contextmanager
def _apart(findings: Findings) -> Iterator[Findings]:
    """Findings of one converter, so that it is stopped only by its own problems."""
    own = Findings()
    try:
        yield own
    except InputError as error:
        own.problems += error.problems
    findings.problems += dict.fromkeys(own.problems)
    findings.assumptions += own.assumptions
    findings.warnings += own.warnings


def _coupled_junctions(net: Any) -> set[int]:
    """A unit counts whether it works or not: one that is out leaves no boiler in its place."""
    return {
        int(junction)
        for table in COUPLED_TABLES
        for junction in number(net[table], "heat_junction")
        if is_whole(junction)
    }
