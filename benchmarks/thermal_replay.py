"""How far the thermal replay and the planner's exact plug flow differ, on random bang-bang days.

Usage: python benchmarks/thermal_replay.py [days]
"""

import sys
import time

import numpy as np
import pandapipes.networks
from pandapipes import pandapipesNet

from pp_restoration.convert.heat.net import convert_heat
from pp_restoration.errors import Findings
from pp_restoration.networks.heat_nets import six_nodes, thirty_two_nodes
from pp_restoration.physics.transport import simulate
from pp_restoration.validation.replay import Days, Replayer

STEPS = 24
SUPPLY_K = (313.15, 343.15, 373.15)


def measure(net: pandapipesNet, days: int) -> str:
    """Each hour, every source picks a temperature and every consumer is served or shed."""
    heat, _ = convert_heat(
        net,
        steps=STEPS,
        step_h=1.0,
        profiles={},
        coupled=(),
        shed_prices={3: 400.0},
        pipe_storage=True,
        findings=Findings(),
    )
    random = np.random.default_rng(0)
    shape = (len(heat), STEPS, days)
    heat_mw = -heat.demand_mw[..., None] * random.integers(0, 2, shape)
    held_k = np.where(heat.is_source[:, None, None], random.choice(SUPPLY_K, shape), np.nan)
    exact = [simulate(heat, heat_mw[..., day], held_k[..., day]) for day in range(days)]
    t_in_k, t_out_k = np.stack(exact, axis=-1)
    started = time.perf_counter()
    rig = Replayer(net, heat, {}, 1.0)
    rig.boiler_mw, rig.lowest_outlet_k = rig.boiler_mw + np.inf, rig.lowest_outlet_k - np.inf
    added_mw = heat.mw_per_k[:, None, None] * (t_out_k - t_in_k)
    real = rig.run(Days(t_out_k, added_mw, 0 * added_mw, t_out_k > 0))
    seconds = time.perf_counter() - started
    return f"{np.abs(real.t_in_k - t_in_k).max():.2f} K | {seconds:.0f} s"


def main() -> None:
    days = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    print("| net | largest difference | time |\n|---|---|---|")
    nets = {
        "M6B6N": six_nodes,
        "M33B32N": thirty_two_nodes,
        "`schutterwald_heat()`": pandapipes.networks.schutterwald_heat,
    }
    for name, build in nets.items():
        print(f"| {name} | {measure(build(), days)} |", flush=True)


if __name__ == "__main__":
    main()
