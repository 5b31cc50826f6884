"""Fills the power that each island can give with loads that cannot be split."""

import math

import numpy as np

from ...data import Bools, Floats, Ints, Problem
from .day import Day

LEAST_SPELL_H = 4.0
"""A whole load is switched on and off again only to be on for at least this long."""

_LEFT_OUT = 6  # the last loads that fit are each tried at the back of the queue
_PASSES = 3


def pick_up_price(problem: Problem) -> Floats:
    """[load] what a search must gain for a whole load to be picked up later in the day.

    It is the worth of half an hour's supply, and is no part of any cost that a plan reports.
    """
    loads = problem.loads
    return 0.5 * loads.whole * loads.price * loads.p_mw.mean(axis=1)


def restlessness(problem: Problem, on: Bools) -> float:
    """`pick_up_price` for each time that a load of `on` [load, step] comes on."""
    return float(pick_up_price(problem) @ (on[:, 1:] & ~on[:, :-1]).sum(axis=1))


class Packing:
    """Loads queue by price and take their place for the whole day, so none changes with another."""

    def __init__(self, day: Day, relaxed: Floats, past: Floats) -> None:
        """`relaxed` [load, step] has the LP's shares, and `past` those of steps that are over."""
        recourse = day.topology.recourse
        problem, loads = recourse.problem, recourse.problem.loads
        self._whole, self._price, self._past = loads.whole, loads.price, past > 0.5
        self._problem = problem
        self._spell = math.ceil(LEAST_SPELL_H / problem.step_h - 1e-9)
        self._demand = demand = loads.p_mw.clip(0)
        self._relaxed_mw = demand * relaxed
        self._slot = np.zeros(demand.shape, dtype=np.int64)  # an island at a step; 0 is no supply
        for number, piece in enumerate(day.pieces, 1):
            slots = number * problem.steps + np.arange(piece.start, piece.end)
            self._slot[piece.block.island.loads, piece.steps] = slots
        given = np.bincount(self._slot.ravel(), self._relaxed_mw.ravel(), 1)
        self._budget = given.astype(float) * (1 + 1e-7)
        self._allowed = np.ones(demand.shape, dtype=bool)
        self._allowed[:, : past.shape[1]] = self._past

        energy = (demand * (self._slot > 0)).sum(axis=1)
        met = (self._relaxed_mw.sum(axis=1) / np.maximum(energy, 1e-12)).round(6)
        self._supplied = recourse.switched_on
        queue = np.lexsort([-met, ~self._supplied, ~loads.whole, -loads.price])
        self.position = np.argsort(queue)
        self._queue = queue[energy[queue] > 0]

    def bar(self, short: Bools) -> None:
        """These loads are not to be served at these steps."""
        self._allowed &= ~short

    def steady(self, on: Bools) -> Bools:
        """[load, step] without the short spells that lie between two steps off."""
        steps = np.arange(on.shape[1])
        last_off = np.maximum.accumulate(np.where(on, -self._spell - 1, steps), axis=1)
        late = np.where(on, len(steps) + self._spell, steps)
        next_off = np.minimum.accumulate(late[:, ::-1], axis=1)[:, ::-1]
        return on & ((next_off - last_off > self._spell) | (steps < self._past.shape[1]))

    def fill(self) -> Bools:
        """[load, step] the whole loads that are on."""
        queue = self._queue
        worth, on = self._greedy(queue)
        for _ in range(_PASSES):
            waiting = (~on & self._allowed & (self._slot > 0))[queue] & self._whole[queue, None]
            taken = queue[on[queue].any(axis=1) & ~self._supplied[queue]][-_LEFT_OUT:]
            best = worth
            for load in taken if waiting.any() else ():
                other = np.append(queue[queue != load], load)
                found = self._greedy(other)
                if found[0] > worth + 1e-6 * abs(worth):
                    (worth, on), better = found, other
            if worth == best:
                break
            queue = better
        on[:, : self._past.shape[1]] = self._past
        return on

    def _greedy(self, queue: Ints) -> tuple[float, Bools]:
        """Each load in turn takes what it can. One that can be split asks for its relaxed share."""
        room, worth = self._budget.copy(), 0.0
        on = np.zeros(self._demand.shape, dtype=bool)
        while len(queue):
            whole, demand = self._whole[queue, None], self._demand[queue]
            fits = self.steady((demand <= room[self._slot[queue]]) & self._allowed[queue]) & whole
            asked = np.where(whole, demand * fits, self._relaxed_mw[queue])
            count = self._leading(queue, asked, room)
            given = np.minimum(asked[:count], room[self._slot[queue[:count]]])
            on[queue[:count]] = fits[:count]
            np.subtract.at(room, self._slot[queue[:count]], given)
            worth += self._price[queue[:count]] @ given.sum(axis=1)
            queue = queue[count:][asked[count:].any(axis=1)]
        return worth * self._problem.step_h - restlessness(self._problem, on), on

    def _leading(self, queue: Ints, asked: Floats, room: Floats) -> int:
        """How many of the first loads can all have what they ask for; at least one."""
        low, high = 1, len(queue)
        while low < high:
            middle = (low + high + 1) // 2
            taken = np.bincount(
                self._slot[queue[:middle]].ravel(), asked[:middle].ravel(), len(room)
            )
            low, high = (middle, high) if (taken <= room).all() else (low, middle - 1)
        return low
