"""A whole study as arrays."""

from dataclasses import dataclass

from .base import Strike
from .heat import Heat
from .power import Grid, Loads, Units


@dataclass(frozen=True)
class Prices:
    """Penalties per MWh that belong to no single element."""

    below_band: float = 200.0
    cold_water: float = 800.0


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
    heat: Heat | None
    steps: int
    step_h: float
    samples: tuple[Strike, ...]  # the history; one empty strike if there is none
    prices: Prices = Prices()
    margins: Margins = Margins()

    @property
    def top_price(self) -> float:
        """The highest price per MWh in the study."""
        prices = [1.0, self.prices.below_band, *self.loads.price, *self.units.cost]
        if self.heat is not None:
            prices += [self.prices.cold_water, *self.heat.price]
        return float(max(prices))

    @property
    def breach_price(self) -> float:
        """Per MWh, Mvarh or percent-hour beyond a limit that no shedding can keep."""
        return 50.0 * self.top_price
