"""Tiny coupled systems with random prices, limits, ramps and pumps."""

from dataclasses import dataclass

import numpy as np
import pandapipes as ps
import pandapower as pp

import pp_restoration as ppr

from . import heat_support as hs
from .field_nets import feeder

_MEG_FUEL = {"idle_fuel_l_per_h": 4.0}  # by default it grows with the size


@dataclass(frozen=True)
class Tiny:
    """Two loads, two consumers of heat, a MEG and a heater. All but the fields follow the seed."""

    seed: int
    steps: int = 5
    boiler_mw: float = 0.0
    heater_mw: float = 0.05
    fuel_l: float = 150.0
    charge_percent: float = 30.0
    pipe_mm: float = 0.0  # wider than 80 mm, at the same loss
    meg_mw: float = 0.0  # larger than its drawn size
    has_battery: bool = True  # if one is drawn

    @property
    def prices(self):
        drawn = 10 ** np.random.default_rng([self.seed, 1]).uniform(2.3, 4.5, 3)
        return dict(zip((1, 2, 3), np.sort(drawn)[::-1], strict=True))

    def study(self):
        rng = np.random.default_rng(self.seed)
        heat = self._heat_net(rng)
        grid = feeder(rng.uniform(0.02, 0.1, 2), priority=rng.integers(1, 4, 2))
        grid.line["c_nf_per_km"] = 0.0
        grid.bus["meg_connectable"] = grid.bus.index == 1
        ramp, meg_mw = rng.choice([np.inf, 0.06]), self.meg_mw + rng.uniform(0.05, 0.25)
        ppr.create_meg(grid, meg_mw, fuel_l=self.fuel_l, **_MEG_FUEL, ramp_mw_per_h=ramp)
        ppr.create_electric_heater(grid, 2, self.heater_mw, heat_junction=0)
        chp, battery = rng.random(2) < 0.4
        has_minimum, has_gen, has_gap = np.random.default_rng([self.seed, 2]).random(3) < 0.4
        if chp:
            ppr.create_chp(grid, 1, 0.08, heat_junction=0, min_p_mw=0.06 * has_minimum)
        if has_gen:
            pp.create_gen(grid, 1, 0, max_p_mw=0.04, cost_per_mwh=150.0, ramp_mw_per_h=0.01)
        if battery and self.has_battery:
            limits = {"min_p_mw": -0.05, "max_p_mw": 0.05, "soc_percent": self.charge_percent}
            pp.create_storage(grid, 2, 0.0, 0.15, **limits)
        boiler_mw = np.full(self.steps, heat.circ_pump_pressure.max_heat_mw[0])
        boiler_mw[1:3] *= not has_gap
        profiles = {"circ_pump_pressure.max_heat_mw": {0: boiler_mw}}
        return ppr.Study(
            grid, heat, steps=self.steps, profiles=profiles, shed_cost_per_mwh=self.prices
        )

    def _heat_net(self, rng):
        net, bore_mm = hs.empty_net(6), 80.0 + self.pipe_mm
        ps.create_circ_pump_const_pressure(net, 1, 0, 9.0, 6.0, t_flow_k=hs.SUPPLY_K)
        for i in (1, 2):
            km, u = rng.uniform(0.1, 0.6), rng.uniform(0.3, 3.0) * 80 / bore_mm
            for ends in ((2 * i - 2, 2 * i), (2 * i + 1, 2 * i - 1)):
                ps.create_pipe_from_parameters(
                    net, *ends, km, inner_diameter_mm=bore_mm, u_w_per_m2k=u, text_k=280.0
                )
            qext_w, limits = rng.uniform(5e4, 1.5e5), {"priority": rng.integers(1, 4)}
            limits["min_return_t_k"] = rng.choice([308.15, 318.0])
            limits["min_supply_t_k"] = rng.choice([np.nan, np.nan, 338.0])
            ps.create_heat_consumer(net, 2 * i, 2 * i + 1, qext_w, qext_w / 4190 / 25, **limits)
        plant = net.circ_pump_pressure
        plant["max_heat_mw"] = self.boiler_mw + rng.choice([0.0, 0.03, 0.12])
        plant["cost_per_mwh"] = rng.choice([0.0, 60.0])
        plant["ramp_k_per_h"] = rng.choice([np.nan, np.nan, 8.0])
        plant[["pump_bus", "pump_p_mw"]] = rng.choice([np.nan, 1.0]), 0.01
        return net
