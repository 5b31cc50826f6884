"""How each island of a switching order is energised and loaded."""

from dataclasses import dataclass, replace

import numpy as np

from ..data import Bools, Dispatch, Ints, Problem
from ..physics.acflow import AcFlow
from ..writeback.power import SetPoints
from .judge import NO_POWER_MVA
from .switch_log import SwitchLog

_BLOCKS = 4  # an island's load is picked up in about this many equal blocks


@dataclass(frozen=True, eq=False)
class Island:
    """A live island of the planned state."""

    slack: int
    loads: Bools  # [load] the rows with planned power
    units: Bools  # [unit] the running units, the slack too
    start_vm_pu: float  # the slack's set point while the island is unloaded
    starts_unloaded: bool  # False if its charging or shunts alone would break a limit


def planned_islands(problem: Problem, dispatch: Dispatch, plan: SetPoints) -> list[Island]:
    """The islands at step 0. Without load the net is linear, so one power flow tells all."""
    grid, units = problem.grid, problem.units
    slacks, intact, owner = (
        np.flatnonzero(plan.slack),
        ~dispatch.struck[:, 0],
        dispatch.island[:, 0],
    )
    flow = AcFlow(grid, dispatch.closed & intact, ~dispatch.closed & intact, plan.node[slacks])
    idle = flow.solve(np.zeros((grid.nodes, 1), dtype=complex), np.ones((len(slacks), 1)))
    islands = []
    for slack, drawn in zip(slacks.tolist(), idle.slack_mva[:, 0], strict=True):
        own = owner == slack
        gain = idle.vm_pu[own, 0]
        low, high = (grid.vm_min[own] / gain).max(), (grid.vm_max[own] / gain).min()
        is_grid = units.kind[slack] == "grid"
        vm_pu = plan.vm_pu[slack] if is_grid else float(np.clip(plan.vm_pu[slack], low, high))
        mva = drawn * vm_pu**2
        within = units.q_min[slack] <= mva.imag <= units.q_max[slack]
        within &= low <= high and mva.real <= plan.p_max[slack]
        loads = own[problem.loads.node] & (np.abs(plan.consumed) > NO_POWER_MVA)
        members = own[np.maximum(plan.node, 0)] & plan.running
        islands.append(Island(slack, loads, members, vm_pu, bool(is_grid or within)))
    return islands


def pick_up(log: SwitchLog, problem: Problem, plan: SetPoints, island: Island) -> None:
    """Load an island block by block, the most critical first, while its generation follows.

    A block that would break a limit on its own is picked up together with the next.
    """
    start = log.points
    waiting = island.loads & (np.abs(plan.consumed - start.consumed) > NO_POWER_MVA)
    order = np.flatnonzero(waiting & ~problem.loads.feeds)
    order = order[np.argsort(problem.loads.priority[order], kind="stable")]
    size = np.cumsum(np.abs(plan.consumed[order]))
    done = 0
    for end in _block_ends(size):
        last = end == len(order)
        progress = 1.0 if last else float(size[end - 1] / size[-1])
        points = _partly_loaded(problem, start, plan, island, order[:end], progress)
        verdict = log.judge.verdict(points)
        if last or len(verdict.violations) <= len(log.verdict.violations):
            before = log.points
            log.move_to(points, verdict)
            _write_block(log, problem, island, order[done:end], before, progress)
            done = end


def _block_ends(size: np.ndarray) -> list[int]:
    if not len(size):
        return [0]
    marks = size[-1] * np.arange(1, _BLOCKS) / _BLOCKS
    ends = np.maximum(np.searchsorted(size, marks * (1 + 1e-9), side="right"), 1)
    return sorted({*ends.tolist(), len(size)})


def _partly_loaded(
    problem: Problem, start: SetPoints, plan: SetPoints, island: Island, on: Ints, progress: float
) -> SetPoints:
    def towards(name: str, chosen: Bools) -> np.ndarray:
        now, goal = getattr(start, name), getattr(plan, name)
        return np.where(chosen, now + progress * (goal - now), now)

    consumed = towards("consumed", island.loads & problem.loads.feeds)
    consumed[on] = plan.consumed[on]
    return replace(
        start,
        consumed=consumed,
        running=start.running | island.units,
        slack=start.slack | (island.units & plan.slack),
        output=towards("output", island.units),
        vm_pu=towards("vm_pu", island.units),
    )


def _write_block(
    log: SwitchLog, problem: Problem, island: Island, rows: Ints, before: SetPoints, progress: float
) -> None:
    loads, units, now = problem.loads, problem.units, log.points
    slack, refs = units.ref[island.slack], [loads.ref[row] for row in rows]
    parts = []
    if not before.slack[island.slack]:
        parts.append(f"start {log.label(slack)} with the following already connected")
    if refs:
        share = now.consumed[rows].real.sum(), loads.p_mw[rows, 0].sum()
        partly = f" of {share[1]:.3g}" if share[0] < 0.999 * share[1] else ""
        parts.append(f"pick up {share[0]:.3g}{partly} MW at {log.group(refs)}")
    moved = island.units & ~now.slack
    for unit in np.flatnonzero(moved & ((now.output != before.output) | ~before.running)):
        verb = "set" if before.running[unit] else "switch on and set"
        output = now.output[unit]
        active = f"{output.real:.3g}"
        if units.kind[unit] == "storage":
            active = f"{'discharge' if output.real >= 0 else 'charge'} at {abs(output.real):.3g}"
        power = f"{active} MW and {output.imag:.3g} Mvar"
        parts.append(f"{verb} {log.label(units.ref[unit])} to {power}")
    feeders = np.flatnonzero(island.loads & loads.feeds & (now.consumed != before.consumed))
    feeding = [loads.ref[row] for row in feeders]
    if feeding:
        names, fed = log.group(feeding), -now.consumed[feeders].real.sum()
        parts.append(f"let {names} feed in {fed:.3g} MW, {progress:.0%} of the plan")
    if now.vm_pu[island.slack] != before.vm_pu[island.slack] or not before.slack[island.slack]:
        parts.append(f"hold {now.vm_pu[island.slack]:.3f} pu at {log.label(slack)}")
    if parts:
        text = "; ".join(parts)
        log.add(
            "pick up",
            "pick up" if refs else "set",
            [*refs, *feeding] or [slack],
            f"{text[0].upper()}{text[1:]}.",
        )
