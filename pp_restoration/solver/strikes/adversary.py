"""Proposes worse strikes: the subproblem (62) on the merit-order estimate.

For each sample it chooses among the sample's own failures and the lines that would hurt most, so
it can add, drop, swap and shift failures. The proposals are then priced by the true LP.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...data import Floats, Ints, Problem, Strike
from ..ambiguity import Ambiguity
from ..clock import Clock
from ..dispatch.topology import Topology
from ..merit.forest import Forest
from ..merit.meshed import MeshSurplus
from ..merit.order import ForestSurplus, MeritOrder
from .chains import changes, slots

_SHORTLIST = 40
_RUNNERS_UP = 4
_MESHED_LINES = 150  # up to this many, loops are worth valuing island by island
_SCARCITY = 1.5, 1.8, 1.3, 1.0
_MOST_SETS = 170
_MOST_PERIODS = 32
_CASES_AT_ONCE = 16


def scarcer(problem: Problem, heat_price: Floats, attack: int = 0) -> Floats:
    """The price of heat at which to look for strikes, in the first attack and in later ones.

    A strike that strands a source makes heat dearer, and looks too mild at the usual price.
    """
    shedding = 0.0 if problem.heat is None else problem.heat.price.max()
    raised = _SCARCITY[attack % len(_SCARCITY)] * heat_price
    return np.maximum(heat_price, np.minimum(raised, shedding))


class Adversary:
    def __init__(
        self, ambiguity: Ambiguity, merit: MeritOrder, topology: Topology, clock: Clock
    ) -> None:
        recourse, layout = topology.recourse, topology.layout
        forest = Forest(recourse, layout)
        surplus: ForestSurplus | MeshSurplus
        if len(ambiguity.branches) <= (
            _SHORTLIST if layout.relaxed else _MESHED_LINES * forest.meshed
        ):
            surplus = MeshSurplus(merit, topology)
        else:
            surplus = merit.on(forest, layout.sites, rough=True)
        self._ambiguity, self._surplus, self._clock = ambiguity, surplus, clock
        at_sources = recourse.at_sources(layout)  # harmless alone, they may strand a unit together
        lines, harm = surplus.lone_harm()
        exposed = np.isin(lines, ambiguity.branches)
        lines, harm = lines[exposed], harm[exposed]
        ranked = lines[np.argsort(-harm, kind="stable")]
        self._shortlist = ranked[
            (np.arange(len(ranked)) < _SHORTLIST) | np.isin(ranked, at_sources)
        ]
        self.top_harm = float(harm.max(initial=0.0))  # per line-step
        k = ambiguity.max_failures
        sizes = range(1, 2 * k + 5)
        fits = [n for n in sizes if sum(math.comb(n, i) for i in range(k + 1)) <= _MOST_SETS]
        self._lattice = slots(max(fits), k)
        self._slots = max(fits)
        self._leaders = self._best_pair()

    def propose(self, samples: Sequence[Strike], beta: float) -> list[Strike]:
        """Each sample's most harmful neighbour at a price of distance."""
        steps = self._ambiguity.steps
        period = math.ceil(steps / _MOST_PERIODS)
        starts = np.arange(steps - period, -period, -period)[::-1].clip(0)
        lattice, budget = self._lattice, self._ambiguity.max_outage // period
        found = []
        for first in range(0, len(samples), _CASES_AT_ONCE):
            self._clock.check()
            batch = samples[first : first + _CASES_AT_ONCE]
            lines, own_step = (
                np.array(part) for part in zip(*map(self._candidates, batch), strict=True)
            )
            failed = np.pad(lines, ((0, 0), (0, 1)), constant_values=-1)[:, lattice.members]
            harm = self._surplus.losses(failed.reshape(-1, failed.shape[2]))
            harm = np.add.reduceat(harm.reshape(len(batch), -1, steps).T, starts)
            moved = np.stack([changes(lattice.members, own, steps) for own in own_step], axis=2)
            moved = np.add.reduceat(moved, starts)
            reward = (harm - max(beta, 1e-4 * self.top_harm) * moved).astype(np.float32)
            for case, chain in enumerate(lattice.best_chains(reward, budget).T):
                timing = {slot: int(starts[at]) for slot, at in lattice.failures(chain).items()}
                found.append(self._strike(timing, lines[case], own_step[case], period))
        return list(dict.fromkeys(found))

    def runners_up(self) -> list[Strike]:
        """If one line can fail: the worst few, each for as long as it may. Merit order sees neither
        ratings nor whole loads, so the LP may put them in another order."""
        ambiguity = self._ambiguity
        step = max(0, ambiguity.steps - ambiguity.max_outage)
        if ambiguity.max_failures > 1 or step == ambiguity.steps:
            return []
        return [((int(line), step),) for line in self._shortlist[:_RUNNERS_UP]]

    def _strike(self, timing: dict[int, int], lines: Ints, own_step: Ints, period: int) -> Strike:
        """Undo the rounding of the sample's own failures to periods, as far as (11) allows."""
        ambiguity = self._ambiguity
        spare = ambiguity.max_outage - sum(ambiguity.steps - step for step in timing.values())
        failures = []
        for slot, step in timing.items():
            earlier = step - int(own_step[slot])
            if own_step[slot] < ambiguity.steps and abs(earlier) < period and earlier <= spare:
                step, spare = step - earlier, spare - earlier
            if lines[slot] >= 0:
                failures.append((int(lines[slot]), step))
        return tuple(sorted(failures))

    def _candidates(self, sample: Strike) -> tuple[list[int], list[int]]:
        """The lines that a sample's slots stand for, and when the sample loses each."""
        own = dict(sorted(sample, key=lambda failure: failure[1])[: max(self._slots - 2, 1)])
        lines = list(dict.fromkeys([*own, *self._leaders[:1], *self._ranked(list(own))[:2]]))
        lines = list(dict.fromkeys([*lines, *self._leaders]))[: self._slots]
        lines += [-1] * (self._slots - len(lines))
        return lines, [dict(sample).get(line, self._ambiguity.steps) for line in lines]

    def _ranked(self, failed: list[int]) -> list[int]:
        """The shortlist by the harm that each line adds to `failed`."""
        others = np.array([line for line in self._shortlist if line not in failed], dtype=np.int64)
        if not len(others):
            return []
        rows = np.column_stack(
            [np.tile(np.array(failed, dtype=np.int64), (len(others), 1)), others]
        )
        return others[np.argsort(-self._harm(rows), kind="stable")].tolist()

    def _best_pair(self) -> list[int]:
        """Lines that do most harm together: the worst line, the worst pair, and greedy growth."""
        lines = self._shortlist[:1].tolist()
        if len(self._shortlist) > 1 and self._ambiguity.max_failures > 1:
            pairs = self._shortlist[np.column_stack(np.triu_indices(len(self._shortlist), 1))]
            lines = list(dict.fromkeys(lines + pairs[self._harm(pairs).argmax()].tolist()))
        while len(lines) < self._ambiguity.max_failures and (ranked := self._ranked(lines)):
            lines.append(ranked[0])
        return list(dict.fromkeys(lines + self._shortlist[: self._slots].tolist()))

    def _harm(self, failed: Ints) -> Floats:
        return self._surplus.losses(failed).sum(axis=1)
