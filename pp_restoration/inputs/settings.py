"""A study's options, checked and in one form."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..data import Ref
from ..errors import Findings
from .checks import (
    check_amount,
    check_whole,
    find_elements,
    has_table,
    is_collection,
    is_number,
    is_whole,
)
from .limits import MAX_STEPS
from .outdoor import Outdoor, check_outdoor
from .start import check_start
from .travel import check_travel

SHED_COST_PER_MWH = {1: 1000.0, 2: 600.0, 3: 400.0}
ISOLATIONS = ("switches", "ends")


@dataclass(frozen=True)
class Settings:
    """The arguments of Study other than nets and tables. None leaves the choice to a default."""

    steps: int
    step_h: float
    damaged: tuple[Ref, ...]
    live_grids: tuple[int, ...]
    max_failures: int | None
    max_outage_h: float | None
    shed_cost_per_mwh: dict[int, float]
    curtail_cost_per_mwh: float
    below_band_cost_per_mwh: float
    cold_water_cost_per_mwh: float
    vm_limits_pu: tuple[float, float] | None
    pipe_storage: bool
    name: str | None
    isolation: str
    switching_cost: float
    travel_h: pd.DataFrame | None
    speed_km_per_h: float | None
    stored_value_per_mwh: float
    start: pd.Timestamp | None
    outdoor_t_k: Outdoor = None
    steps_over: int = 0  # no argument: how long the event has lasted, in a study from `advance`


ARGUMENTS = tuple(field.name for field in fields(Settings) if field.name != "steps_over")


def check_settings(net: Any, given: Mapping[str, Any], findings: Findings) -> Settings:
    """The settings, with a harmless value wherever one is refused, so that checking can go on.

    Raises:
        InputError: If the horizon is unusable, since every further check depends on it.
    """

    def amount(name: str) -> float:
        return float(given[name]) if check_amount(findings, name, given[name]) else 0.0

    timed = check_whole(findings, "steps", given["steps"], 1, MAX_STEPS)
    timed &= check_amount(findings, "step_h", given["step_h"], positive=True)
    failures = given["max_failures"]
    counted = failures is not None and check_whole(findings, "max_failures", failures, 0)
    if not isinstance(given["pipe_storage"], bool | np.bool_):
        findings.refuse("pipe_storage", None, f"is {given['pipe_storage']!r}; give True or False")
    if not isinstance(given["name"], str | None):
        findings.refuse("name", None, f"is {given['name']!r}; give a text")
    if not (isinstance(given["isolation"], str) and given["isolation"] in ISOLATIONS):
        text = f"is {given['isolation']!r}; choose from {', '.join(map(repr, ISOLATIONS))}"
        findings.refuse("isolation", None, text)
    speed = given["speed_km_per_h"]
    moving = speed is not None and check_amount(findings, "speed_km_per_h", speed, positive=True)
    settings = Settings(
        steps=int(given["steps"]) if timed else 1,
        step_h=float(given["step_h"]) if timed else 1.0,
        damaged=named_elements(net, given["damaged"], "damaged", findings),
        live_grids=_elements(net, "ext_grid", given["live_grids"], "live_grids", findings),
        max_failures=int(failures) if counted else None,
        max_outage_h=None if given["max_outage_h"] is None else amount("max_outage_h"),
        shed_cost_per_mwh=_shed_prices(given["shed_cost_per_mwh"], findings),
        curtail_cost_per_mwh=amount("curtail_cost_per_mwh"),
        below_band_cost_per_mwh=amount("below_band_cost_per_mwh"),
        cold_water_cost_per_mwh=amount("cold_water_cost_per_mwh"),
        vm_limits_pu=_vm_limits(given["vm_limits_pu"], findings),
        pipe_storage=given["pipe_storage"] is True or given["pipe_storage"] is np.True_,
        name=given["name"],
        isolation=str(given["isolation"]),
        switching_cost=amount("switching_cost"),
        travel_h=check_travel(net, given["travel_h"], findings),
        speed_km_per_h=float(speed) if moving else None,
        stored_value_per_mwh=amount("stored_value_per_mwh"),
        start=check_start(given["start"], findings),
    )
    both = [index for index in settings.live_grids if ("ext_grid", index) in settings.damaged]
    findings.refuse("ext_grid", both, "is both in damaged and in live_grids; keep one")
    if not timed:
        findings.raise_problems()
    horizon = settings.steps, settings.step_h, settings.start
    return replace(
        settings, outdoor_t_k=check_outdoor(given.get("outdoor_t_k"), *horizon, findings)
    )


def _elements(net: Any, table: str, given: Any, where: str, findings: Findings) -> tuple[int, ...]:
    labels = [] if given is None else given if is_collection(given) else [given]
    return tuple(sorted(set(find_elements(net, table, labels, where, findings).values())))


def named_elements(net: Any, given: Any, where: str, findings: Findings) -> tuple[Ref, ...]:
    """The rows of a net, from any form that `damaged` takes."""
    refs: list[Ref] = []
    for table, labels in _by_table(given, where, findings).items():
        if has_table(net, table):
            refs += [(table, i) for i in _elements(net, table, labels, where, findings)]
        else:
            text = f"the nets have no table {table!r}; name one such as 'line', 'trafo' or 'pipe'"
            findings.refuse(where, None, text)
    return tuple(sorted(refs))


def _by_table(given: Any, where: str, findings: Findings) -> Mapping[Any, Any]:
    if given is None or isinstance(given, Mapping):
        return given or {}
    if isinstance(given, pd.DataFrame) and {"element_type", "element"} <= set(given.columns):
        given = list(given[["element_type", "element"]].itertuples(index=False))
    pairs = list(given) if is_collection(given) else [given]
    tables: dict[str, list[Any]] = {}
    for pair in pairs:
        if isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], str):
            tables.setdefault(pair[0], []).append(pair[1])
        else:
            findings.refuse(
                where,
                None,
                'give a dict such as {"line": [3, 7]}, a list of (table, index) pairs, '
                "or a DataFrame with the columns element_type and element",
            )
    return tables


def _shed_prices(given: Any, findings: Findings) -> dict[int, float]:
    if isinstance(given, Mapping | pd.Series) and len(given):
        pairs = list(given.items())
        if all(is_whole(p) and p >= 1 and is_number(cost) and cost > 0 for p, cost in pairs):
            prices = {int(priority): float(cost) for priority, cost in sorted(pairs)}
            if any(first < second for first, second in pairwise(prices.values())):
                text = f"is {prices}, so a less critical load is served first; 1 is the most "
                findings.warn("shed_cost_per_mwh", None, f"{text}critical, so give it the most")
            return prices
    if given is not None:
        text = f"is {given!r}; map each priority, from 1, to a price above 0, as in {{1: 1000}}"
        findings.refuse("shed_cost_per_mwh", None, text)
    return dict(SHED_COST_PER_MWH)


def _vm_limits(given: Any, findings: Findings) -> tuple[float, float] | None:
    if given is None:
        return None
    limits = list(given) if is_collection(given) else []
    if len(limits) == 2 and all(map(is_number, limits)) and 0 < limits[0] < limits[1] <= 2:
        return float(limits[0]), float(limits[1])
    text = f"is {given!r}; give (lowest, highest) in per unit, such as (0.95, 1.05)"
    findings.refuse("vm_limits_pu", None, text)
    return None
