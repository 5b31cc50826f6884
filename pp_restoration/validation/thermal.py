"""Heat schedules checked by a replay in pandapipes' transient mode."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapipes import pandapipesNet

from ..data import Bools, Dispatch, Floats, Heat, Problem
from ..errors import InputError
from .replay import Replay, replay, signals

TOLERANCE_K = 1.0
"""Above the replay's distance from exact plug flow; docs/heat-net.md has the measurements."""

_COLUMNS = ["sample", "step", "kind", "element_type", "element", "value", "limit"]


@dataclass(frozen=True, eq=False)
class HeatCheck:
    """What the replay found. Temperatures are step means.

    Attributes:
        violations: "cold_consumer", an outlet colder than both its limit and the plan, and
            "hot_supply", a source above its limit. Each by more than `TOLERANCE_K`.
        notices: "planned_cold", an outlet that the plan knowingly leaves below its limit, and
            "source_heat", a source that needs more MW than planned to hold its temperature.
        steps: For each sample and step, the largest error of a planned temperature, the largest
            smearing taken out, and the heat of all consumers and of all sources.
    """

    violations: pd.DataFrame
    notices: pd.DataFrame
    steps: pd.DataFrame


def check_heat(
    heat_net: pandapipesNet, problem: Problem, dispatches: Mapping[Hashable, Dispatch]
) -> HeatCheck:
    """Replay each sample: sources hold their planned temperatures, consumers take their heat."""
    heat = problem.heat
    if heat is None:
        raise InputError("heat_net: the study has no heat net; give it one and solve again")
    if not dispatches:
        raise InputError("dispatches: there is nothing to replay; give at least one sample")
    samples = list(dispatches)
    heat_mw, t_in_k, t_out_k = (
        np.stack([getattr(dispatch, name) for dispatch in dispatches.values()], axis=-1)
        for name in ("heat_mw", "t_in_k", "t_out_k")
    )
    real = _replay_distinct(heat_net, heat, heat_mw, t_out_k, problem.step_h)
    t_min_k, t_max_k = heat.t_min_k[:, None, None], heat.t_max_k[:, None, None]
    cold = real.t_out_k < np.minimum(t_min_k, t_out_k) - TOLERANCE_K
    hot = real.t_out_k > t_max_k + TOLERANCE_K
    planned_cold = (t_out_k < t_min_k - 1e-3) & ~cold
    spare_mw = TOLERANCE_K * heat.mw_per_k[:, None, None]
    short = heat.is_source[:, None, None] & (real.heat_mw > heat_mw + spare_mw)
    violations = {
        "cold_consumer": (cold, real.t_out_k, t_min_k),
        "hot_supply": (hot, real.t_out_k, t_max_k),
    }
    notices = {
        "planned_cold": (planned_cold, real.t_out_k, t_min_k),
        "source_heat": (short, real.heat_mw, heat_mw),
    }
    error_k = np.maximum(np.abs(real.t_in_k - t_in_k), np.abs(real.t_out_k - t_out_k))
    per_step = {
        "max_t_error_k": error_k.max(axis=0),
        "max_smearing_k": np.abs(real.smearing_k).max(axis=0),
        "heat_planned_mw": -heat_mw[~heat.is_source].sum(axis=0),
        "heat_delivered_mw": -real.heat_mw[~heat.is_source].sum(axis=0),
        "supply_planned_mw": heat_mw[heat.is_source].sum(axis=0),
        "supply_needed_mw": real.heat_mw[heat.is_source].sum(axis=0),
    }
    rows = [(sample, step) for sample in samples for step in range(problem.steps)]
    steps = pd.DataFrame(rows, columns=["sample", "step"])
    steps = steps.assign(**{name: values.T.ravel() for name, values in per_step.items()})
    return HeatCheck(_table(violations, heat, samples), _table(notices, heat, samples), steps)


def _replay_distinct(
    heat_net: pandapipesNet, heat: Heat, heat_mw: Floats, t_out_k: Floats, step_h: float
) -> Replay:
    """The replay of every day, for which equal schedules run only once."""
    signal_k = signals(heat, heat_mw, t_out_k)
    schedules = signal_k.reshape(-1, signal_k.shape[2]).T.round(4) + 0.0
    _, first, same = np.unique(schedules, axis=0, return_index=True, return_inverse=True)
    distinct = replay(heat_net, heat, heat_mw[..., first], t_out_k[..., first], step_h)
    return Replay(*(values[..., same.ravel()] for values in vars(distinct).values()))


def _table(
    kinds: Mapping[str, tuple[Bools, Floats, Floats]], heat: Heat, samples: list[Hashable]
) -> pd.DataFrame:
    """A row for each True in the first array of each kind, with the value and limit there."""
    found = []
    for kind, (where, value, limit) in kinds.items():
        limits = np.broadcast_to(limit, where.shape)
        for at in zip(*np.nonzero(where), strict=True):
            station, step, day = map(int, at)
            found.append((day, step, kind, *heat.ref[station], value[at], limits[at]))
    rows = [(samples[day], *rest) for day, *rest in sorted(found)]
    types = {"step": np.int64, "element": np.int64, "value": float, "limit": float}
    return pd.DataFrame(rows, columns=_COLUMNS).astype(types)
