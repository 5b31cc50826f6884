"""A dispatch in AC: the slack takes the losses, and passes on what it cannot carry.

The linear model spreads a loss allowance over all units and knows no reactive losses, while in AC
the whole difference lands on the slack. Where that takes it beyond its limits, the island's other
units make up for it, within their bands. A slack also shifts its voltage if that keeps the limits.
What is still broken afterwards needs wider margins. On a prescribed day no output rises.
"""

from dataclasses import astuple, replace

import numpy as np

from ...data import Bools, Complexes, Dispatch, Floats, Ints, Margins, Problem, Schedule
from ...physics.acflow import AcFlow, AcResult

_VOLTAGE_TOLERANCE_PU = 0.0008  # a little inside those of the validation
_RATING_TOLERANCE = 0.004
_FUEL_TOLERANCE = 1e-5
_AFTER_DIVERGENCE = np.array(astuple(Margins(loss=0.02, voltage_pu=0.01, loading=0.05)))
_CRUMB = 1e-3  # of a load's demand, and of its slack's capacity
_ROUNDS = 6
_MOST_NODES = 6_000  # in all the factorised topologies that are kept; each node takes about 5 kB


def without_crumbs(problem: Problem, day: Dispatch) -> Floats:
    """[load, step] the shares. Nobody is asked to switch a load on for a few watts."""
    loads, size_mw = problem.loads, np.append(problem.units.p_max.max(axis=1), 0.0)
    is_small = day.share * np.abs(loads.p_mw) < _CRUMB * size_mw[day.island[loads.node]]
    return np.where((day.share < _CRUMB) & is_small, 0.0, day.share)


class Settler:
    """Keeps the factorised topologies of one decision."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self._problem, units = problem, problem.units
        self._floor = units.floor[:, None]
        self._ceiling = np.where(units.banded[:, None], schedule.high, units.p_max)
        self._flows: dict[bytes, AcFlow] = {}

    def settle(self, day: Dispatch) -> tuple[Dispatch, Floats]:
        """The adjusted day, and how much each field of Margins is too small for it."""
        output, vm_pu = day.p_mw + 1j * day.q_mvar, day.vm_pu.copy()
        share = without_crumbs(self._problem, day)
        slack, states = day.slack, dict[bytes, list[int]]()
        for step, state in enumerate(np.vstack([day.struck, slack]).T):
            states.setdefault(state.tobytes(), []).append(step)
        lacking, real_mw = np.zeros(len(_AFTER_DIVERGENCE)), day.p_mw.copy()
        for key, steps in states.items():
            slacks = np.flatnonzero(slack[:, steps[0]])
            if not len(slacks):
                continue
            flow, at = self._flow(key, day, steps[0], slacks), np.array(steps)
            strained = np.zeros((len(slacks), len(at)), dtype=bool)
            for round_ in range(_ROUNDS):
                injection = self._injection(day, output * ~slack, share, at)
                ac = flow.solve(injection, vm_pu[day.unit_node[slacks]][:, at])
                excess = self._excess(day, slacks, at, ac.slack_mva)
                strained |= excess != 0
                if round_ == _ROUNDS - 1:
                    break
                to_pass = excess - excess.real.clip(0) if day.is_prescribed else excess
                passed_on = self._pass_on(day, output, share, slacks, at, to_pass)
                if not (self._centre_voltages(day, vm_pu, slacks, at, ac) or passed_on):
                    break
            own = np.ix_(slacks, at)
            output[own] = np.where(strained & ac.converged, ac.slack_mva - excess, output[own])
            real_mw[own] = np.nan_to_num(ac.slack_mva.real)
            lacking = np.maximum(lacking, self._lacking(day, slacks, at, ac, excess))
        lacking[0] = max(lacking[0], self._lacking_fuel(day, np.where(slack, real_mw, output.real)))
        p_mw = np.minimum(output.real, day.p_mw if day.is_prescribed else np.inf)
        return replace(day, p_mw=p_mw, q_mvar=output.imag.copy(), share=share, vm_pu=vm_pu), lacking

    def _lacking_fuel(self, day: Dispatch, p_mw: Floats) -> float:
        """A slack burns fuel for the losses too. Gives their share that no tank covers."""
        units, hours = self._problem.units, self._problem.step_h
        over = units.litres(day.running, p_mw, hours) - units.fuel_l * (1 + _FUEL_TOLERANCE)
        for_load = units.l_per_mwh * p_mw.sum(axis=1) * hours
        return float((over / np.maximum(for_load, 1e-9)).max(initial=0.0))

    def _centre_voltages(
        self, day: Dispatch, vm_pu: Floats, slacks: Ints, at: Ints, ac: AcResult
    ) -> bool:
        """Shift the set point of each island that leaves its limits. True if any moved."""
        grid, moved = self._problem.grid, False
        for slack in slacks[np.isnan(self._problem.units.vm_pu[slacks])]:
            nodes = np.flatnonzero(day.island[:, at[0]] == slack)
            low = (grid.vm_min[nodes, None] - ac.vm_pu[nodes]).max(axis=0)
            high = (ac.vm_pu[nodes] - grid.vm_max[nodes, None]).max(axis=0)
            shift = np.where(np.maximum(low, high) > 0, (low - high) / 2, 0.0)
            if np.abs(shift).max() > 0.1 * _VOLTAGE_TOLERANCE_PU:
                vm_pu[np.ix_(nodes, at)] += shift
                moved = True
        return moved

    def _flow(self, key: bytes, day: Dispatch, step: int, slacks: Ints) -> AcFlow:
        """The one that was used longest ago makes room."""
        grid, flows = self._problem.grid, self._flows
        if (flow := flows.pop(key, None)) is None:
            connected = grid.isolating(day.connected, day.struck[:, step])
            flow = AcFlow(grid, connected, day.unit_node[slacks])
        if len(flows) > 1 + _MOST_NODES // grid.nodes:
            del flows[next(iter(flows))]
        flows[key] = flow
        return flow

    def _injection(self, day: Dispatch, output: Complexes, share: Floats, at: Ints) -> Complexes:
        loads, sign = self._problem.loads, self._problem.units.sign[:, None]
        injection = np.zeros((self._problem.grid.nodes, len(at)), dtype=complex)
        np.add.at(
            injection, loads.node, -share[:, at] * (loads.p_mw[:, at] + 1j * loads.q_mvar[:, at])
        )
        np.add.at(
            injection, day.unit_node.clip(0), sign * output.real[:, at] + 1j * output.imag[:, at]
        )
        return injection

    def _excess(self, day: Dispatch, slacks: Ints, at: Ints, mva: Complexes) -> Complexes:
        """How far each slack is beyond its limits. Storage keeps to its planned state of charge."""
        units = self._problem.units
        planned, stores = day.p_mw[slacks][:, at], units.of_kind("storage")[slacks, None]
        low = np.where(stores, planned, self._floor[slacks])
        high = np.where(stores, planned, units.p_max[slacks][:, at])
        q = mva.imag.clip(units.q_min[slacks, None], units.q_max[slacks, None])
        return np.nan_to_num(mva - mva.real.clip(low, high) - 1j * q)

    def _pass_on(
        self,
        day: Dispatch,
        output: Complexes,
        share: Floats,
        slacks: Ints,
        at: Ints,
        excess: Complexes,
    ) -> bool:
        """Shift each slack's excess to the rest of its island. True if anything moved.

        Plain units go first, then feed-in, then units that also heat. A storage only gives less,
        as the last way to keep the slack from running in reverse.
        """
        units, loads, moved = self._problem.units, self._problem.loads, False
        island, stores = day.island[:, at[0]], units.of_kind("storage")
        for slack, over in zip(slacks, excess, strict=True):
            size = 0.05 * _RATING_TOLERANCE * units.p_max[slack].max()
            if np.abs(over).max() <= size:
                continue
            others: Bools = day.running[:, at] & (island[day.unit_node] == slack)[:, None]
            others[slack] = False
            makers = others & ((units.sign > 0) & ~stores)[:, None]
            p, q, heats = output.real[:, at], output.imag[:, at], (units.heat_source >= 0)[:, None]
            q_room = np.where(over.imag > 0, units.q_max[:, None] - q, q - units.q_min[:, None])
            p_room = np.where(over.real > 0, self._ceiling[:, at] - p, p - self._floor)
            fed = (
                -(share * loads.p_mw)[:, at].clip(None, 0) * (island[loads.node] == slack)[:, None]
            )
            discharging = others & stores[:, None] & ~stores[slack]
            by_units = _spread(over.real, p_room * (makers & ~heats))
            by_feeds = _spread((over.real - by_units.sum(axis=0)).clip(None, 0), fed)
            for_units = over.real - by_feeds.sum(axis=0)
            by_units += _spread(for_units - by_units.sum(axis=0), p_room * (makers & heats))
            by_units += _spread((for_units - by_units.sum(axis=0)).clip(None, 0), p * discharging)
            change = by_units + 1j * _spread(over.imag, q_room * others)
            output[:, at] += change
            share[:, at] *= 1 + by_feeds / np.maximum(fed, 1e-12)
            moved |= bool(np.abs(change.sum(axis=0) + by_feeds.sum(axis=0)).max() > size)
        return moved

    def _lacking(
        self, day: Dispatch, slacks: Ints, at: Ints, ac: AcResult, excess: Complexes
    ) -> Floats:
        grid, units, loads = self._problem.grid, self._problem.units, self._problem.loads
        members = day.island[:, at[0]] == slacks[:, None]
        own_units = members[:, day.unit_node.clip(0)] & day.running[:, at[0]]
        consumed = members[:, loads.node] @ (day.share * loads.p_mw)[:, at].clip(0)
        consumed += own_units @ (day.p_mw[:, at] * (units.sign < 0)[:, None])
        size = units.p_max[slacks].max(axis=1, keepdims=True)
        leeway = (
            _RATING_TOLERANCE * size * np.where(units.of_kind("storage")[slacks, None], 0.05, 1)
        )
        q_range = np.stack([units.q_max, -units.q_min])[:, :, None]
        own_q = np.where(excess.imag > 0, *q_range[:, slacks])
        island_q = np.where(excess.imag > 0, *(own_units @ q_range))
        q_over = np.abs(excess.imag)
        v_over = np.maximum(grid.vm_min[:, None] - ac.vm_pu, ac.vm_pu - grid.vm_max[:, None])
        beyond = [
            (excess.real / np.maximum(consumed, 0.1 * size))[excess.real > leeway],
            (q_over / np.maximum(island_q, 1e-9))[q_over > _RATING_TOLERANCE * own_q + 1e-7],
            v_over[v_over > _VOLTAGE_TOLERANCE_PU],
            ac.loading[ac.loading > 1 + _RATING_TOLERANCE] - 1,
        ]
        lacking = np.array([part.max(initial=0.0) for part in beyond])
        return lacking if ac.converged.all() else np.maximum(lacking, _AFTER_DIVERGENCE)


def _spread(amount: Floats, room: Floats) -> Floats:
    """[element, step] shares of `amount` [step] in proportion to `room`, and never beyond it."""
    room = room.clip(0)
    return room * np.clip(amount / np.maximum(room.sum(axis=0), 1e-12), -1, 1)
