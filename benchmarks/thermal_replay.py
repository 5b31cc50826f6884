"""The thermal replay's distance from exact plug flow, on random bang-bang days.

Usage: python benchmarks/thermal_replay.py [days]
"""

import sys
import time

import numpy as np
import pandapipes.networks
from pandapipes import pandapipesNet

from pp_restoration.convert.heat import convert_heat
from pp_restoration.errors import Findings
from pp_restoration.networks.heat_nets import six_nodes, thirty_two_nodes
from pp_restoration.physics.transport import simulate
from pp_restoration.validation.replay import replay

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
    real = replay(net, heat, heat_mw, t_out_k, 1.0)
    seconds = time.perf_counter() - started
    raw = np.abs(real.t_in_k + real.smearing_k - t_in_k).max()
    inlets, outlets = np.abs(real.t_in_k - t_in_k).max(), np.abs(real.t_out_k - t_out_k).max()
    return f"{raw:.1f} K | {inlets:.2f} K | {outlets:.2f} K | {seconds:.0f} s"


def main() -> None:
    days = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    print("| net | raw | corrected, inlets | corrected, outlets | time |\n|---|---|---|---|---|")
    nets = {
        "M6B6N": six_nodes,
        "M33B32N": thirty_two_nodes,
        "`schutterwald_heat()`": pandapipes.networks.schutterwald_heat,
    }
    for name, build in nets.items():
        print(f"| {name} | {measure(build(), days)} |", flush=True)


if __name__ == "__main__":
    main()
