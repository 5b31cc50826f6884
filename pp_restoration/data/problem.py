"""A whole study as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .base import Bools, Floats, Strike
from .decision import FLOATING, UNUSED, Decision, Dispatch, Layout
from .grid import Grid
from .heat import Heat, Pump
from .power import Fleet, Loads, Units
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
        made = np.zeros((len(self.heat or ()) + 1, self.steps))
        np.add.at(made, self.units.heat_source, self.units.heat_ratio[:, None] * p_mw)
        return made[:-1]

    def demand_mw(self, day: Dispatch) -> Floats:
        """[load, step] a pump that stands has none while it has no heat to move."""
        demand_mw = self.loads.p_mw.clip(0)
        for pump in self.heat.pumps if self.heat else ():
            if pump.load >= 0:
                demand_mw[pump.load] *= day.flowing[pump.circuit] | self.lacks_power(pump, day)
        return demand_mw

    def lacks_power(self, pump: Pump, day: Dispatch) -> Bools:
        """[step] whether it stands though there is a demand for heat, and its bus is dead or there
        is heat to move: of a plant, or in pipes that it never draws on."""
        heat = self.heat
        assert heat is not None
        own, flowing = heat.circuit == pump.circuit, day.flowing[pump.circuit]
        is_dead = pump.load < 0 or day.island[self.loads.node[pump.load]] < 0
        has_heat = (heat.boiler_mw + self.unit_heat_mw(self.units.p_max))[own].any(axis=0)
        has_heat |= pump.spare_mwh > 0 and not flowing.any()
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
