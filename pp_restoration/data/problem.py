"""A whole study as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

import numpy as np

from .base import Bools, Floats, Ints, Ref, Strike
from .buildings import Buildings
from .decision import FLOATING, UNUSED, Course, Decision, Dispatch, Layout
from .grid import Grid
from .heat import Heat, Pump, Substations, Tank
from .power import Fleet, Loads, Units
from .shutoff import Shutoff
from .situation import Situation


@dataclass(frozen=True)
class Prices:
    """Prices that belong to no single element."""

    below_band: float = 200.0  # per MWh
    cold_water: float = 0.0
    switching: float = 0.0  # per operation
    stored: float = 0.0  # what a MWh that is left at the end is worth


@dataclass(frozen=True)
class Margins:
    """The room that the linear model leaves for what only AC power flow sees."""

    loss: float = 0.0  # extra generation per MW consumed
    reactive: float = 0.0  # share of each unit's Q range held back
    voltage_pu: float = 0.0  # distance kept from the voltage limits
    loading: float = 0.0  # share of each rating held back


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that the model needs."""

    grid: Grid
    loads: Loads
    units: Units
    fleet: Fleet
    heat: Heat | None
    steps: int
    step_h: float
    samples: tuple[Strike, ...]  # the history; one empty strike if there is none
    prices: Prices = Prices()
    margins: Margins = Margins()
    situation: Situation | None = None  # if the study comes from `advance`
    weights: Floats | None = None  # [sample] in proportion to their probabilities, if those differ
    tanks: tuple[Tank, ...] = ()
    substations: Substations = field(default_factory=Substations)
    buildings: Buildings = field(default_factory=Buildings)  # also those that are cut off
    shutoff: Shutoff = field(default_factory=Shutoff)  # `heat` is None if it leaves no water moving

    @property
    def top_price(self) -> float:
        """The highest price per MWh in the study."""
        prices = [1.0, self.prices.below_band, *self.loads.price, *self.units.cost]
        if self.heat is not None:
            prices += [self.prices.cold_water, *self.heat.price]
        return float(max(prices))

    @cached_property
    def is_pump(self) -> Bools:
        """[load]"""
        pumps = [pump.load for pump in self.heat.pumps] if self.heat else []
        return np.isin(np.arange(len(self.loads.ref)), pumps)

    @cached_property
    def loss_price(self) -> Floats:
        """[load] per MWh that it lacks. A pump is worth only the heat that it moves."""
        return np.where(self.is_pump, 0.0, self.loads.price)

    @property
    def breach_price(self) -> float:
        """Per MWh, Mvarh or percent-hour beyond a limit that no shedding can keep."""
        return 50.0 * self.top_price

    @property
    def blackout_cost(self) -> float:
        """What it costs to shed everything."""
        per_hour = self.loss_price @ np.abs(self.loads.p_mw).sum(axis=1)
        if self.heat is not None:
            per_hour += self.heat.price @ self.heat.demand_mw.sum(axis=1)
        return float(self.step_h * per_hour)

    @property
    def has_integer_days(self) -> bool:
        """Whether a search must score its days as they run, since no LP comes close to them."""
        return bool(self.loads.whole.any() or (self.heat is not None and self.heat.pumps))

    def unit_heat_mw(self, p_mw: Floats) -> Floats:
        """[station, step] the heat of the CHPs and heaters at an output [unit, step]."""
        return self.at_stations(self.units.heat_source, self.units.heat_ratio[:, None] * p_mw)

    def at_stations(self, station: Ints, values: Floats) -> Floats:
        """[station, step] the sums of `values` [row, step]. Those of station -1 are left out."""
        sums = np.zeros((len(self.heat or ()) + 1, self.steps))
        np.add.at(sums, station, values)
        return sums[:-1]

    def boiled_mw(self, day: Course | Dispatch) -> Floats:
        """[station, step] the part of a source's heat that is its own boiler's."""
        others_mw = self.unit_heat_mw(day.p_mw) + self.at_stations(self.tank_source, day.tank_mw)
        return day.heat_mw - others_mw + self.at_stations(self.units.heat_source, day.dumped_mw)

    @cached_property
    def tank_source(self) -> Ints:
        """[tank] its row of Heat, or -1 if no water passes its plant."""
        return self._stations_of([tank.plant for tank in self.tanks])

    @cached_property
    def tank_limit_mw(self) -> Floats:
        return np.array([tank.max_mw for tank in self.tanks]) * (self.tank_source >= 0)

    def tank_content_mwh(self, tank_mw: Floats) -> Floats:
        """[tank, step + 1] at each step boundary."""
        content_mwh = [np.array([tank.content_mwh for tank in self.tanks])]
        for given_mw in tank_mw.T:
            kept_mwh = content_mwh[-1] * [tank.kept for tank in self.tanks]
            content_mwh.append(kept_mwh - self.step_h * given_mw)
        return np.column_stack(content_mwh).clip(0)

    @cached_property
    def building_station(self) -> Ints:
        """[building] its row of Heat, or -1 if no water reaches it."""
        return self._stations_of(self.buildings.ref)

    def _stations_of(self, refs: Sequence[Ref]) -> Ints:
        row = {ref: row for row, ref in enumerate(self.heat.ref if self.heat else ())}
        return np.array([row.get(ref, -1) for ref in refs], dtype=np.int64)

    def dark_share(self, live: Bools) -> Floats:
        """[station, step] the part of its demand that lacks power, given `live` [node, step]."""
        station, node, share = self.substations
        is_dark = ~live[node] | (node < 0)[:, None]
        return self.at_stations(station, share[:, None] * is_dark).clip(0, 1)

    def demand_mw(self, day: Dispatch) -> Floats:
        """[load, step] a pump that stands has none while it has no heat to move."""
        demand_mw = self.loads.p_mw.clip(0)
        for pump in self.heat.pumps if self.heat else ():
            if pump.load >= 0:
                demand_mw[pump.load] *= day.flowing[pump.circuit] | self.lacks_power(pump, day)
        return demand_mw

    def lacks_power(self, pump: Pump, day: Dispatch) -> Bools:
        """[step] whether it stands though there is a demand for heat, and its bus is dead or there
        is heat to move: of a plant, or in pipes or tanks that it never draws on."""
        heat = self.heat
        assert heat is not None
        own, flowing = heat.circuit == pump.circuit, day.flowing[pump.circuit]
        is_dead = pump.load < 0 or day.island[self.loads.node[pump.load]] < 0
        has_heat = (heat.boiler_mw + self.unit_heat_mw(self.units.p_max))[own].any(axis=0)
        tanks = (tank for tank in self.tanks if tank.plant in compress(heat.ref, own))
        has_heat |= pump.spare_mwh + sum(t.content_mwh for t in tanks) > 0 and not flowing.any()
        return ~flowing & heat.demand_mw[own].any(axis=0) & (is_dead | has_heat)

    def present(self, sites: tuple[int, ...]) -> Bools:
        """[unit, step] whether each unit is there. A FLOATING MEG is as early as it can be."""
        first = np.zeros(len(self.units), dtype=np.int64)
        for meg, site in enumerate(sites):
            ready = self.fleet.ready[meg]
            if site == FLOATING:
                first[meg] = ready[self.fleet.sites[meg]].min(initial=self.steps)
            else:
                first[meg] = self.steps if site == UNUSED else ready[site]
        return np.arange(self.steps) >= first[:, None]

    def operations(self, layout: Layout) -> int:
        """The switch operations that lead from the present state to a layout."""
        grid = self.grid
        return int(grid.operations @ (layout.closed(grid.branches) != grid.closed))

    def switching_cost(self, layout: Layout) -> float:
        """For a relaxation, only what every layout must pay: the branches that it opens."""
        grid = self.grid
        if layout.relaxed:
            layout = Layout((), layout.opened | set(np.flatnonzero(~grid.closed).tolist()))
        return self.prices.switching * self.operations(layout)

    def first_stage_costs(self, decision: Decision) -> dict[str, float]:
        """(23), split as in the paper's tables, and the price of switching."""
        units, schedule = self.units, decision.schedule
        change = np.diff(schedule.on, axis=1, prepend=units.initially_on[:, None])
        start_stop = (
            units.start_cost @ change.clip(0)
            + units.stop_cost @ (-change).clip(0)
            + units.no_load_cost @ schedule.on * self.step_h
        )
        reserve = units.reserve_cost @ (schedule.high - schedule.low) * self.step_h
        return {
            "start_stop": float(start_stop.sum()),
            "reserve": float(reserve.sum()),
            "switching": self.switching_cost(decision.layout),
        }
