"""Small storms with crews, and an independent judge of their routes."""

from functools import cache
from itertools import combinations_with_replacement, pairwise, permutations

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.optimize import linprog

import pp_restoration as ppr

from ..support.field_judge import follow
from ..support.field_nets import cable, empty


def star(loads_mw, repair_h, crews=1, **crew):
    """Line i leads from the grid at bus 0 to load i at bus i + 1."""
    net = empty(len(loads_mw) + 1)
    pp.create_ext_grid(net, 0)
    for bus, p_mw in enumerate(loads_mw, start=1):
        cable(net, 0, bus, 0, bus)
        pp.create_load(net, bus, p_mw)
    net.line["repair_h"] = repair_h
    for _ in range(crews):
        ppr.create_crew(net, **crew)
    return net


def all_down(net, **options):
    return ppr.Study(net, **{"damaged": {"line": net.line.index}, "live_grids": [0]} | options)


def drives(net, hours):
    return pd.DataFrame(hours * (1 - np.eye(len(net.bus))), net.bus.index, net.bus.index)


def recovered(study, **options):
    defaults = {"method": "stochastic", "time_limit_s": 1.0, "progress": False}
    return ppr.plan_recovery(study, **defaults | options)


def judged(recovery):
    """The field once the whole order is carried out."""
    order, field = ppr.switching_order(recovery), None
    for first, end in pairwise([*recovery.plans, recovery.study.steps]):
        rows = order[order.step.between(first, end - 1)]
        field = follow(recovery.plans[first].study, rows, field)[1]
    return field


def random_storm(seed, ties):
    """Up to 7 jobs and 2 crews. With ties it is a random tree, whose ratings bind."""
    rng = np.random.default_rng([seed, ties])
    net, jobs = empty(10 if ties else 8), 7 - seed % 3
    pp.create_ext_grid(net, 0)
    for bus in net.bus.index[1:]:
        start = int(rng.integers(bus)) if ties else 0
        cable(net, start, bus, start, bus)
        pp.create_load(net, bus, rng.uniform(0.2, 2), shed_cost_per_mwh=rng.choice([400, 900, 3e3]))
    damaged = rng.choice(net.line.index, jobs, replace=False)
    for _ in range(3 * ties):
        start, end = rng.choice(net.bus.index, 2, replace=False)
        net.line.loc[cable(net, start, end, start, end, opened=[end]), "max_i_ka"] = 0.04
    net.line["max_i_ka"] *= rng.uniform(0.4, 1, len(net.line))
    net.line["repair_h"] = rng.uniform(0.5, 5, len(net.line))
    for _ in range(2 - (seed % 4 == 3)):
        ppr.create_crew(net, depot_bus=int(rng.integers(8)), available_h=rng.choice([0, 1.5]))
    travel_h = drives(net, rng.uniform(0.1, 2, (len(net.bus),) * 2))
    study = ppr.Study(net, damaged={"line": damaged}, live_grids=[0], travel_h=travel_h, steps=48)
    return study, travel_h


class BruteForce:
    """Tries every schedule, with a linear programme for the loss in each state of repair."""

    def __init__(self, study, travel_h):
        self.net, self.jobs = study.net, [line for _, line in study.damaged]
        self._drive_h, self.per_h = travel_h.to_numpy(), cache(self._per_h)
        self._place, self._work_h = self.net.line.to_bus.tolist(), self.net.line.repair_h.tolist()
        self._crews = self.net.crew[["depot_bus", "available_h"]].to_numpy().tolist()

    def _per_h(self, out):
        lines, loads = self.net.line, self.net.load
        into = np.zeros((len(self.net.bus), len(lines) + len(loads)))
        into[lines.to_bus, lines.index], into[lines.from_bus, lines.index] = 1, -1
        into[loads.bus, len(lines) + loads.index] = -1
        most = np.sqrt(3) * 20 * lines.max_i_ka * ~lines.index.isin(out)
        bounds = [*zip(-most, most, strict=True), *((0, mw) for mw in loads.p_mw)]
        prices = np.append(0 * most, -loads.shed_cost_per_mwh)
        served = linprog(prices, A_eq=into[1:], b_eq=0 * into[1:, 0], bounds=bounds).fun
        return loads.p_mw @ loads.shed_cost_per_mwh + served

    def done_h(self, routes):
        times = {}
        for (bus, hours), route in zip(self._crews, routes, strict=True):
            for line in route:
                hours += self._drive_h[int(bus), self._place[line]] + self._work_h[line]
                times[line], bus = hours, self._place[line]
        return times

    def loss(self, routes):
        out, total = frozenset(self.jobs), 0.0
        for line, hours in sorted(self.done_h(routes).items(), key=lambda item: item[1]):
            total += hours * (self.per_h(out) - self.per_h(out := out - {line}))
        return total

    def least(self):
        cuts = [*combinations_with_replacement(range(len(self.jobs) + 1), len(self._crews) - 1)]
        return min(
            self.loss([turn[a:b] for a, b in pairwise([0, *cut, len(turn)])])
            for turn in permutations(self.jobs)
            for cut in cuts
        )
