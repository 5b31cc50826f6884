"""The heat model against measurements and published results.

python benchmarks/measured_heat.py FOLDER            # the figures of docs/validation.md
python benchmarks/measured_heat.py FOLDER --winter   # times a winter blackout on Verbier

FOLDER holds `verbier/`, as verbier.py describes it, and `liege_pipe/PipeDataULg*.txt`. Those have
two header lines, and then the time in s, the flow in kg/s, and the temperatures of the outlet's
wall and water and of the inlet's wall and water in °C. docs/validation.md names the sources.
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np
import pandapipes as ps
import pandapower as pp
import pandas as pd
import verbier
from timed_solve import peak_gb

import pp_restoration as ppr
from pp_restoration.inputs.contents import problem_of
from pp_restoration.physics.transport import simulate

CELSIUS = 273.15

logging.getLogger("pp_restoration").setLevel(logging.ERROR)


def heat_of(heat_net, **options):
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    return problem_of(ppr.Study(net, heat_net, live_grids=[0], **options)).heat


def passes_s(seconds, t_c, level_c):
    """When a rising temperature first passes a level."""
    after = np.argmax(t_c >= level_c)
    return np.interp(level_c, t_c[after - 1 : after + 1], seconds[after - 1 : after + 1])


def liege_run(path, wall_mm):
    """The measured and the modelled time that the temperature half-way up the first front takes
    from the inlet to the outlet."""
    columns = ["s", "kg_per_s", "outlet_wall", "outlet", "inlet_wall", "inlet"]
    run = pd.read_csv(path, sep=r"[\s,;]+", engine="python", skiprows=2, names=columns)
    net = ps.create_empty_network(fluid="water")
    ps.create_junctions(net, 2, 5.0, run.inlet[0] + CELSIUS)
    pipe = {"inner_diameter_mm": 52.48, "u_w_per_m2k": 0.462 / np.pi / 0.05248, "text_k": 295.15}
    ps.create_pipe_from_parameters(net, 0, 1, 0.039, **pipe, wall_thickness_mm=wall_mm)
    ps.create_ext_grid(net, 0, 5.0, run.outlet[0] + CELSIUS, type="pt")
    ps.create_sink(net, 1, run.kg_per_s.median(), qext_w=1.0, min_return_t_k=CELSIUS)
    step_s = max(2.0, run.s.iloc[-1] / 500)
    middles = run.s[0] + step_s * (np.arange((run.s.iloc[-1] - run.s[0]) // step_s) + 0.5)
    heat = heat_of(net, steps=len(middles), step_h=step_s / 3600)
    held_k = [np.interp(middles, run.s, run.inlet) + CELSIUS, np.full(len(middles), np.nan)]
    outlet_c = simulate(heat, 0 * heat.base_k, np.array(held_k))[0][1] - CELSIUS
    seconds, level_c = run.s.to_numpy(), (run.inlet[0] + run.inlet.max()) / 2
    left_s, measured_s = (
        passes_s(seconds, t_c.to_numpy(), level_c) for t_c in (run.inlet, run.outlet)
    )
    return run.kg_per_s.median(), measured_s - left_s, passes_s(middles, outlet_c, level_c) - left_s


def liege(folder):
    for path in sorted((folder / "liege_pipe").glob("PipeDataULg*.txt")):
        kg_per_s, measured_s, walled_s = liege_run(path, 3.9)
        bare_s = liege_run(path, 0.0)[2]
        yield (
            f"Liège {path.stem.removeprefix('PipeDataULg')}, {kg_per_s:.2f} kg/s: measured "
            f"{measured_s:.1f} s, with wall {walled_s:.1f} s ({walled_s / measured_s - 1:+.1%}), "
            f"without {bare_s:.1f} s ({bare_s / measured_s - 1:+.1%})"
        )


def destest_net():
    """Case CE_1: two streets of four pairs of houses. A size is outer diameter, bore, foam."""
    sizes_m = {
        "service": (0.025, 0.0204, 0.034),
        0: (0.05, 0.0408, 0.031),
        3: (0.032, 0.0262, 0.03),
    }
    net = ps.create_empty_network(fluid="water")

    def trench(near, length_m, size):
        outer, bore, foam = sizes_m.get(size, (0.04, 0.0326, 0.026))
        resistance = np.log(outer / bore) / 0.35 + np.log((outer + 2 * foam) / outer) / 0.026
        far = ps.create_junctions(net, 2, 5.0, 343.15)
        starts, ends = [near[0], far[1]], [far[0], near[1]]
        pipe = {"k_mm": 0.007, "u_w_per_m2k": 2 / resistance / bore, "text_k": 283.15}
        ps.create_pipes_from_parameters(net, starts, ends, length_m / 1e3, 1e3 * bore, **pipe)
        return far

    plant = ps.create_junctions(net, 2, 5.0, 343.15)
    ps.create_circ_pump_const_pressure(net, plant[1], plant[0], 5.0, 1.0, t_flow_k=343.15)
    for _ in range(2):
        node = plant
        for block in range(4):
            node = trench(node, 24.0 if block else 26.83, block)
            for house in (trench(node, 12.0, "service") for _ in range(2)):
                ps.create_heat_consumer(net, *house, None, 553 / 3600, deltat_k=30.0)
    return net


def steady(heat):
    """The inlets in °C, and the plants' MW."""
    t_in_k = heat.initial_t_out_k - heat.initial_heat_mw / heat.mw_per_k
    return t_in_k[~heat.is_source] - CELSIUS, heat.initial_heat_mw[heat.is_source].sum()


def destest():
    t_in_c, plant_mw = steady(heat_of(destest_net(), steps=1))
    yield f"DESTEST: house 1 gets {t_in_c.min():.2f} °C; the plant gives {1e3 * plant_mw:.1f} kW"


def measured_town(folder):
    net = verbier.heat_net(folder / "verbier")
    stations = pd.read_csv(folder / "verbier" / "substations.csv")
    t_in_c, plant_mw = steady(heat_of(net, steps=1))
    error_k = t_in_c - stations.supply_c
    yield (
        f"Verbier: the plants give {plant_mw:.3f} MW. Supplies are {error_k.mean():+.2f} K off on "
        "average; half, nine in ten and all are within "
        + ", ".join(f"{k:.2f}" for k in error_k.abs().quantile([0.5, 0.9, 1]))
        + " K"
    )


def blackout(folder, buildings):
    """A feeder of 12 buses in two parts, with a CHP at the first plant and two MEGs."""
    heat_net, rng = verbier.heat_net(folder / "verbier"), np.random.default_rng(0)
    walls_mm = 1e3 * pd.read_csv(folder / "verbier" / "pipes.csv").t_int
    heat_net.pipe["wall_thickness_mm"] = np.tile(walls_mm, 2)
    net = pp.create_empty_network()
    pp.create_buses(net, 13, 20.0)
    pp.create_ext_grid(net, 0)
    for bus in range(12):
        line = pp.create_line(net, bus, bus + 1, 0.4, "NA2XS2Y 1x185 RM/25 12/20 kV")
        pp.create_switches(net, [bus, bus + 1], [line] * 2, "l")
        pp.create_load(net, bus + 1, 0.2, 0.04, priority=1 + bus % 3)
    ppr.create_chp(net, 1, 1.5, heat_junction=0, cooler_mw=0.5)
    for _ in range(2):
        ppr.create_meg(net, 0.5, fuel_l=2500)
    ppr.create_heat_storage(heat_net, 0, capacity_mwh=10, max_mw=2, loss_percent_per_h=0.1)
    houses = heat_net.heat_consumer
    houses["power_bus"] = 1 + houses.from_junction.rank(method="first").astype(int) * 12 // 151
    houses["priority"] = np.where(rng.random(len(houses)) < 0.05, 1, 2)
    houses["time_constant_h"] = rng.uniform(15, 55, len(houses)) if buildings else np.nan
    strikes = ppr.sample_strikes(net, samples=10, max_failures=1, steps=24, seed=0)
    outdoor_t_k = 263.15 if buildings else None
    return ppr.Study(net, heat_net, strikes=strikes, damaged={"line": [6]}, outdoor_t_k=outdoor_t_k)


def winter(folder):
    for buildings in (False, True):
        started = time.perf_counter()
        plan = ppr.solve(blackout(folder, buildings), time_limit_s=40, progress=False)
        solved_s, ok = time.perf_counter() - started, ppr.validate(plan).ok
        yield (
            f"{'With' if buildings else 'Without'} time constants: a plan in {solved_s:.0f} s, and "
            f"valid ({ok}) by {time.perf_counter() - started:.0f} s, in {peak_gb():.1f} GB. "
            f"It costs {plan.objective:,.0f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--winter", action="store_true")
    given = parser.parse_args()
    rows = liege(given.folder), destest(), measured_town(given.folder)
    for row in [winter(given.folder)] if given.winter else rows:
        for line in row:
            print(line, flush=True)


if __name__ == "__main__":
    main()
