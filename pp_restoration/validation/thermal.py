"""Heat schedules checked against their replay."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..convert.heat.stations import Profiles
from ..data import Bools, Dispatch, Floats, Heat, Problem
from ..errors import InputError
from ..heat_library import HeatNet
from .plants import Plants
from .pressures import Shortfall, shortfalls
from .replay import Days, Replay, Replayer

TOLERANCE_K = 1.0
"""Above the replay's distance from exact plug flow; docs/heat-net.md has the measurements."""

_FAR_OFF_K = 5.0
_POWERED = 0.999
_COLUMNS = ["sample", "step", "kind", "element_type", "element", "value", "limit"]

_Kinds = dict[str, tuple[Bools, Floats, Floats]]


@dataclass(frozen=True, eq=False)
class HeatCheck:
    """What the replay found. Temperatures are step means.

    Attributes:
        violations: What the plan counts on and does not get. docs/heat-net.md lists the kinds.
        notices: What the plan foresees and pays for.
        steps: For each sample and step, the largest error of a planned temperature, and the heat
            of all consumers and of all sources.
    """

    violations: pd.DataFrame
    notices: pd.DataFrame
    steps: pd.DataFrame


def check_heat(
    heat_net: HeatNet,
    problem: Problem,
    dispatches: Mapping[Hashable, Dispatch],
    profiles: Profiles | None = None,
    with_delays: bool = True,
) -> HeatCheck:
    """Replay each sample. Sources aim at the planned temperatures, and consumers at their heat.

    A plan that was not made `with_delays` cannot be expected to know its temperatures.
    """
    heat = problem.heat
    if heat is None:
        raise InputError("heat_net: the study has no heat net; give it one and solve again")
    if not dispatches:
        raise InputError("dispatches: there is nothing to replay; give at least one sample")
    samples, goes_on = list(dispatches), problem.situation is not None
    rig = Replayer(heat_net, heat, profiles or {}, problem.step_h, goes_on, problem.shutoff)
    plants = [Plants(heat_net, problem, day) for day in dispatches.values()]
    asked = [vars(_asked(heat, *own)) for own in zip(dispatches.values(), plants, strict=True)]
    plan = Days(**{name: np.stack([day[name] for day in asked], axis=-1) for name in asked[0]})
    real = _replay_distinct(rig, plan)
    t_in_k = np.stack([day.t_in_k for day in dispatches.values()], axis=-1)
    error_k = np.maximum(np.abs(real.t_in_k - t_in_k), np.abs(real.t_out_k - plan.t_out_k))
    violations, notices = _findings(heat, rig, plan, real)
    far_off = np.abs(real.t_in_k - t_in_k) > _FAR_OFF_K
    (violations if with_delays else notices)["temperature"] = far_off, real.t_in_k, t_in_k
    needed_mw = np.nan_to_num(rig.mw_per_k[..., None] * (plan.t_out_k - real.t_in_k))
    per_step = {
        "max_t_error_k": np.nan_to_num(error_k).max(axis=0),
        "max_smearing_k": np.zeros(error_k.shape[1:]),
        "heat_planned_mw": -plan.heat_mw[~heat.is_source].sum(axis=0),
        "heat_delivered_mw": -real.heat_mw[~heat.is_source].sum(axis=0),
        "supply_planned_mw": plan.heat_mw[heat.is_source].sum(axis=0),
        "supply_needed_mw": needed_mw[heat.is_source].sum(axis=0),
    }
    rows = [(sample, step) for sample in samples for step in range(problem.steps)]
    steps = pd.DataFrame(rows, columns=["sample", "step"])
    steps = steps.assign(**{name: values.T.ravel() for name, values in per_step.items()})
    broken = _rows(violations, heat) + _pressure_rows(shortfalls(rig.solved, heat), heat, plan)
    broken += [(day, *row) for day, own in enumerate(plants) for row in own.violations]
    return HeatCheck(_table(broken, samples), _table(_rows(notices, heat), samples), steps)


def _asked(heat: Heat, day: Dispatch, plants: Plants) -> Days:
    """The units' heat and the pumps' state come from the power side of the dispatch."""
    flowing = np.ones(day.heat_mw.shape, dtype=bool)
    for pump in heat.pumps:
        flowing[heat.circuit == pump.circuit] &= pump.load >= 0 and day.share[pump.load] > _POWERED
    return Days(day.t_out_k, day.heat_mw, plants.heat_mw, flowing)


def _replay_distinct(rig: Replayer, plan: Days) -> Replay:
    """The replay of every day, for which equal schedules run only once."""
    schedules = np.concatenate(list(vars(plan).values()))
    schedules = schedules.reshape(-1, schedules.shape[2]).T.round(7) + 0.0
    _, first, same = np.unique(schedules, axis=0, return_index=True, return_inverse=True)
    distinct = rig.run(plan.only(first))
    return Replay(*(values[..., same.ravel()] for values in vars(distinct).values()))


def _findings(heat: Heat, rig: Replayer, plan: Days, real: Replay) -> tuple[_Kinds, _Kinds]:
    """The violations and the notices."""
    source, mw_per_k = heat.is_source[:, None, None], rig.mw_per_k[..., None]
    t_min_k, t_max_k, ramp_k = (k[:, None, None] for k in (heat.t_min_k, heat.t_max_k, heat.ramp_k))
    lowest_inlet_k, spare_mw = rig.lowest_inlet_k[..., None], TOLERANCE_K * mw_per_k
    has_mw = plan.units_mw + rig.boiler_mw[..., None]
    short = ~source & plan.flowing & (real.heat_mw > plan.heat_mw + spare_mw)
    lukewarm = short & (real.t_in_k < lowest_inlet_k)
    hottest_k = np.fmax(real.t_out_k, plan.t_out_k)
    planned_change, change = (
        np.abs(np.diff(t_k - heat.present_t_out_k[:, None, None], axis=1, prepend=0.0))
        for t_k in (plan.t_out_k, real.t_out_k)
    )
    flowed = np.pad(plan.flowing[:, :-1], ((0, 0), (1, 0), (0, 0)), constant_values=True)
    planned_jump = (planned_change > ramp_k + 1e-3) & plan.flowing & flowed
    violations = {
        "cold_consumer": (
            short & ~lukewarm,
            real.t_in_k + plan.heat_mw / mw_per_k,
            rig.lowest_outlet_k[..., None],
        ),
        "cold_supply": (lukewarm, real.t_in_k, lowest_inlet_k),
        "hot_supply": (hottest_k > t_max_k + TOLERANCE_K, hottest_k, t_max_k),
        "source_limit": (source & (plan.heat_mw > has_mw + spare_mw), plan.heat_mw, has_mw),
        "no_flow": (
            ~plan.flowing & (np.abs(plan.heat_mw) > 1e-6),
            np.abs(plan.heat_mw),
            0 * has_mw,
        ),
        "ramp": ((change > ramp_k + 2 * TOLERANCE_K) & ~planned_jump, change, ramp_k),
    }
    notices = {
        "planned_cold": (
            (plan.t_out_k < t_min_k - 1e-3) & plan.flowing & ~short,
            real.t_out_k,
            t_min_k,
        ),
        "planned_ramp": (planned_jump, planned_change, ramp_k),
        "source_heat": (
            source & (real.heat_mw > plan.heat_mw + spare_mw),
            real.heat_mw,
            plan.heat_mw,
        ),
    }
    return violations, notices


def _pressure_rows(found: list[Shortfall], heat: Heat, plan: Days) -> list[tuple]:
    """Flows are constant, so a shortfall holds at each step at which its circuit serves heat."""
    serves = plan.heat_mw < -1e-6
    return [
        (day, step, kind, *ref, bar, 0.0)
        for kind, ref, circuit, bar in found
        for step, day in np.argwhere(serves[heat.circuit == circuit].any(axis=0)).tolist()
    ]


def _rows(kinds: _Kinds, heat: Heat) -> list[tuple]:
    """A row for each True in the first array of each kind, with the value and limit there."""
    found = []
    for kind, (where, value, limit) in kinds.items():
        limits = np.broadcast_to(limit, where.shape)
        for at in zip(*np.nonzero(where), strict=True):
            station, step, day = map(int, at)
            found.append((day, step, kind, *heat.ref[station], value[at], limits[at]))
    return found


def _table(found: list[tuple], samples: list[Hashable]) -> pd.DataFrame:
    rows = [(samples[day], *rest) for day, *rest in sorted(found)]
    types = {"step": np.int64, "element": np.int64, "value": float, "limit": float}
    return pd.DataFrame(rows, columns=_COLUMNS).astype(types)
