"""Checks a decision by AC power flow, and finds the margins that would make it hold."""

from collections.abc import Sequence
from dataclasses import astuple
from functools import partial

import numpy as np

from ...data import Decision, Dispatch, Floats, Margins, Problem, Strike
from ...physics.acflow import AcFlow
from ..clock import Clock
from ..context import Context
from ..workers import Workers
from .operator import Operator

_VOLTAGE_TOLERANCE_PU = 0.0008  # a little inside those of the validation
_RATING_TOLERANCE = 0.004
_CUSHION = 1.25
_LARGEST = np.array(astuple(Margins(loss=0.3, reactive=0.6, voltage_pu=0.1, loading=0.5)))
_AFTER_DIVERGENCE = np.array(astuple(Margins(loss=0.02, voltage_pu=0.01, loading=0.05)))
_STRIKES_PER_TASK = 25


def ac_check(
    context: Context, decision: Decision, strikes: Sequence[Strike], workers: Workers, clock: Clock
) -> tuple[Margins | None, dict[Strike, float]]:
    """How much each margin is too small (None if the decision holds), and each strike's cost."""
    days = list(dict.fromkeys([(), *strikes]))
    found = workers.map_chunks(partial(_check, context, decision, clock), days, _STRIKES_PER_TASK)
    lacking = np.max([lack for lack, _ in found], axis=0)
    costs = {strike: cost for strike, (_, cost) in zip(days, found, strict=True)}
    return Margins(*lacking.tolist()) if lacking.any() else None, costs


def tightened(margins: Margins, lacking: Margins) -> Margins:
    wanted = np.array(astuple(margins)) + _CUSHION * np.array(astuple(lacking))
    return Margins(*np.minimum(np.abs(np.ceil(wanted * 1e4 - 1e-6)) / 1e4, _LARGEST).tolist())


def _check(
    context: Context, decision: Decision, clock: Clock, strikes: Sequence[Strike]
) -> list[tuple[Floats, float]]:
    operator, found = Operator(context, decision), []
    flows: dict[bytes, AcFlow] = {}
    for strike in strikes:
        clock.check()
        day = operator.dispatch(strike)
        found.append((_of_day(context.problem, day, flows), sum(day.costs.values())))
    return found


def _of_day(problem: Problem, day: Dispatch, flows: dict[bytes, AcFlow]) -> Floats:
    grid, units, loads = problem.grid, problem.units, problem.loads
    output = units.sign[:, None] * day.p_mw + 1j * day.q_mvar
    injection = np.zeros(day.vm_pu.shape, dtype=complex)
    np.add.at(injection, loads.node, -day.share * (loads.p_mw + 1j * loads.q_mvar))
    np.add.at(injection, day.unit_node.clip(0), output * ~day.slack)
    states: dict[bytes, list[int]] = {}
    for step, state in enumerate(np.vstack([day.struck, day.slack]).T):
        states.setdefault(state.tobytes(), []).append(step)

    lacking = np.zeros(4)
    for key, steps in states.items():
        struck, slacks = day.struck[:, steps[0]], np.flatnonzero(day.slack[:, steps[0]])
        if not len(slacks):
            continue
        nodes = day.unit_node[slacks]
        if key not in flows:
            flows[key] = AcFlow(grid, day.closed & ~struck, ~day.closed & ~struck, nodes)
        ac = flows[key].solve(injection[:, steps], day.vm_pu[nodes][:, steps])
        if not ac.converged.all():
            lacking = np.maximum(lacking, _AFTER_DIVERGENCE)
        members = day.island[:, steps[0]] == slacks[:, None]
        consumed = members[:, loads.node] @ (day.share * loads.p_mw)[:, steps].clip(0)
        consumed += members[:, day.unit_node.clip(0)] @ (-output.real[:, steps]).clip(0)
        size = units.p_max[slacks].max(axis=1, keepdims=True)
        q, q_range = (
            ac.slack_mva.imag,
            np.where(ac.slack_mva.imag > 0, units.q_max[slacks, None], -units.q_min[slacks, None]),
        )
        ceiling = units.p_max[slacks][:, steps]
        stores = units.of_kind("storage")[slacks, None]  # extra output would drain them
        p_over = ac.slack_mva.real - np.where(stores, day.p_mw[slacks][:, steps], ceiling)
        q_over = np.abs(q) - q_range
        v_over = np.maximum(grid.vm_min[:, None] - ac.vm_pu, ac.vm_pu - grid.vm_max[:, None])
        beyond = [
            (p_over / np.maximum(consumed, 0.1 * size))[
                p_over > _RATING_TOLERANCE * size * np.where(stores, 0.05, 1)
            ],
            (q_over / np.maximum(q_range, 1e-9))[q_over > _RATING_TOLERANCE * q_range + 1e-7],
            v_over[v_over > _VOLTAGE_TOLERANCE_PU],
            ac.loading[ac.loading > 1 + _RATING_TOLERANCE] - 1,
        ]
        lacking = np.maximum(lacking, [part.max(initial=0.0) for part in beyond])
    return lacking
