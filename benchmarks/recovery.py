"""Measures the crews' routes and whole recoveries. Give `routes` and `speed` the machine alone.

python benchmarks/recovery.py routes FOLDER  # with st70.tsp and kroD100.tsp from TSPLIB
python benchmarks/recovery.py speed          # about 8 minutes
python benchmarks/recovery.py savings        # against two rules; about 6 minutes
python benchmarks/recovery.py late           # how often late times are kept; about 7 minutes
"""

import argparse
import logging
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, reduce
from multiprocessing import get_context
from pathlib import Path

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from pandapower.toolbox import merge_nets
from scipy import stats
from timed_solve import peak_gb

import pp_restoration as ppr

BEST_KNOWN = {"st70": 19_215, "kroD100": 949_594}  # Silva et al., EJOR 221 (2012)
PRICES = {1: 10_000, 2: 1_000}
DRAFTS = {"time_limit_s": 1e-3, "progress": False}  # the same plans on any machine
SPREAD = 0.5

logging.getLogger("pp_restoration").setLevel(logging.ERROR)


@cache
def oberrhein(copies):
    """Each copy has a tie to the next."""
    one = pn.mv_oberrhein()
    net = reduce(
        lambda a, b: merge_nets(a, b, validate=False, net2_reindex_log_level=None), [one] * copies
    )
    ends = net.load.bus.to_numpy()[:: len(one.load)]
    for start, end in zip(ends, ends[1:], strict=False):
        tie = pp.create_line(net, start, end, 1.0, one.line.std_type.iloc[0])
        pp.create_switch(net, start, tie, "l", closed=False)
    return net


def storm(seed, *, faults=20, crews=3, megs=3, samples=10, copies=1):
    """Each of the counts is for one copy of the net. Repairs take 2 to 6 hours."""
    rng, net = np.random.default_rng(seed), pp.from_json_string(pp.to_json(oberrhein(copies)))
    net.load["priority"] = 2
    net.load.loc[rng.choice(net.load.index, 5 * copies, replace=False), "priority"] = 1
    net.line["repair_h"] = rng.uniform(2, 6, len(net.line))
    depots = net.trafo.lv_bus.tolist()
    for crew in range(crews * copies):
        ppr.create_crew(net, depot_bus=depots[crew % len(depots)])
    for meg in range(megs * copies):
        ppr.create_meg(net, (0.6, 1.0, 0.8)[meg % 3], depot_bus=depots[0], fuel_l=2000)
    strikes = None
    if samples:
        strikes = ppr.sample_strikes(net, samples=samples, max_failures=1, steps=48, seed=seed)
    return ppr.Study(
        net,
        damaged={"line": rng.choice(net.line.index, faults * copies, replace=False)},
        live_grids=net.ext_grid.index,
        strikes=strikes,
        steps=48,
        shed_cost_per_mwh=PRICES,
    )


def routes(folder):
    """A star with equal loads and no time for work, so that the loss is the sum of arrival times.

    The published figures are for distances that are rounded down.
    """
    for name, best in BEST_KNOWN.items():
        text = (Path(folder) / f"{name}.tsp").read_text().split("NODE_COORD_SECTION")[1]
        places = np.array(text.split("EOF")[0].split(), dtype=float).reshape(-1, 3)[:, 1:]
        net = pp.create_empty_network()
        pp.create_buses(net, len(places), 20.0)
        pp.create_ext_grid(net, 0)
        for bus in range(1, len(places)):
            line = pp.create_line(net, 0, bus, 1.0, "NA2XS2Y 1x185 RM/25 12/20 kV", repair_h=0.0)
            pp.create_switch(net, 0, line, "l")
            pp.create_load(net, bus, 0.1)
        ppr.create_crew(net, depot_bus=0)
        drives = pd.DataFrame(np.floor(np.linalg.norm(places[:, None] - places, axis=2)))
        study = ppr.Study(net, damaged={"line": net.line.index}, live_grids=[0], travel_h=drives)
        for seed in range(3):
            repairs, seconds = timed(ppr.schedule_repairs, study, seed=seed)
            above = repairs.done_h.sum() / best - 1
            yield f"{name}, seed {seed}: {above:.2%} above the best known, in {seconds:.0f} s"


def timed(function, *arguments, **options):
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def speed():
    ppr.plan_recovery(storm(0, faults=2), **DRAFTS)  # loads the compiled code
    for seed in range(2):
        recovery, seconds = timed(ppr.plan_recovery, study := storm(seed), progress=False)
        last = ppr.apply_plan(recovery, step=47)[0]
        yield (
            f"storm {seed}: {len(recovery.plans)} plans in {seconds:.0f} s and {peak_gb():.1f} GB, "
            f"loss {loss(recovery):,.0f}; valid {ppr.validate(recovery).ok}, order holds "
            f"{ppr.switching_order(recovery).ok.all()}, ends as normal "
            f"{last.switch.closed.equals(study.net.switch.closed)}"
        )
    for copies in (1, 10):
        study = storm(0, copies=copies)
        routes_s = timed(ppr.schedule_repairs, study, time_limit_s=1e-3)[1]
        recovery, seconds = timed(ppr.plan_recovery, study, **DRAFTS)
        yield (
            f"{copies} times the size: first routes in {routes_s:.1f} s, and a first recovery of "
            f"{len(recovery.plans)} plans in {seconds:.0f} s and {peak_gb():.1f} GB, "
            f"loss {loss(recovery):,.0f}"
        )


def loss(recovery):
    rows = recovery.res_consumer
    return ((rows.demand_mwh - rows.served_mwh) * rows.priority.map(PRICES)).sum()


def by_rule(study, per_hour):
    """A crew that is free takes the job that reconnects the most priced load, once those that are
    under way are done. Among equals it takes the line that normally feeds the most."""
    net, left = study.net, [index for _, index in study.damaged]
    worth = (net.load.p_mw * net.load.scaling * net.load.priority.map(PRICES)).groupby(net.load.bus)
    worth, grids, km = worth.sum(), net.ext_grid.bus.tolist(), places_km(net)
    ends = {line: tuple(net.line.loc[line, ["from_bus", "to_bus"]]) for line in left}
    normal = pp.topology.create_nxgraph(net, multi=False)
    every = pp.topology.create_nxgraph(net, respect_switches=False, multi=False)
    switches = net.switch[net.switch.et == "l"]
    dead = {j: set(ends[j]) - set(switches.bus[switches.element == j]) for j in left}

    def fed(graph, out):
        rest = nx.restricted_view(graph, set().union(*map(dead.get, out)), [*map(ends.get, out)])
        buses = (nx.node_connected_component(rest, bus) for bus in grids)
        return worth.reindex(list(set().union(*buses))).sum()

    behind = {line: worth.sum() - fed(normal, [line]) for line in left}

    def gain(line):
        return fed(every, [j for j in left if j != line]) - fed(every, left), behind[line]

    crews, rows = {crew: (0.0, km[bus]) for crew, bus in net.crew.depot_bus.items()}, []
    while left:
        crew = min(crews, key=lambda crew: crews[crew][0])
        middle = {line: (km[ends[line][0]] + km[ends[line][1]]) / 2 for line in left}
        drive_km = {line: np.linalg.norm(middle[line] - crews[crew][1]) for line in left}
        hours = {line: drive_km[line] / 30 + net.line.repair_h[line] for line in left}
        line = max(left, key=lambda j: [g / (hours[j] if per_hour else 1) for g in gain(j)])
        left.remove(line)
        crews[crew] = crews[crew][0] + hours[line], middle[line]
        rows.append(("line", line, crew))
    return pd.DataFrame(rows, columns=["element_type", "element", "crew"])


def places_km(net):
    degrees = net.bus.geo.str.extract(r"\[\s*([-\d.]+),\s*([-\d.]+)").astype(float)
    scale = 111.195 * np.array([np.cos(np.radians(degrees[1].mean())), 1.0])
    return dict(zip(net.bus.index, degrees.to_numpy() * scale, strict=True))


def losses_of(seed):
    study = storm(seed, megs=0, samples=0)
    schedules = ppr.schedule_repairs(study), by_rule(study, False), by_rule(study, True)
    return [loss(ppr.plan_recovery(study, repairs=table, **DRAFTS)) for table in schedules]


def savings():
    own, *rules = np.array(in_parallel(losses_of, range(20))).T
    for name, theirs in zip(("most load first", "most load per hour first"), rules, strict=True):
        saved = 1 - own / theirs
        yield f"against {name}: {interval(saved)}, from {saved.min():.1%} to {saved.max():.1%}"


def interval(shares):
    low, high = stats.t.interval(0.95, len(shares) - 1, np.mean(shares), stats.sem(shares))
    return f"{np.mean(shares):.1%} ({low:.1%} to {high:.1%})"


def in_parallel(function, seeds):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        return list(pool.map(function, seeds))


def really_back_h(study, recovery, rng):
    """Other repair times on the same routes, and one new failure, after which all is re-planned."""
    net, sigma = study.net, np.sqrt(np.log(1 + SPREAD**2))
    net.line["repair_h"] *= rng.lognormal(-(sigma**2) / 2, sigma, len(net.line))
    routes = recovery.repairs[["element_type", "element", "crew"]]
    real = ppr.plan_recovery(study.replace(net=net, strikes=None), repairs=routes, **DRAFTS)
    new = ppr.sample_strikes(net, samples=1, max_failures=1, steps=48, seed=rng.integers(2**31))
    for failure in new.dropna().itertuples():
        step, failed = failure.step, [(failure.element_type, failure.element)]
        if failed[0] not in study.damaged:
            later = ppr.plan_recovery(ppr.advance(real, step, damaged=failed), **DRAFTS)
            spells = ppr.outages(real).query("from_h < @step")
            before = spells.to_h.clip(upper=step).groupby(spells.element).max()
            after = later.res_consumer.set_index("element").back_h.fillna(np.inf)
            return (step + after).where(after > 0, before.reindex(after.index, fill_value=0))
    return real.res_consumer.set_index("element").back_h.fillna(np.inf)


def kept_in(seed):
    """For each storm: the consumers whose time is uncertain and how many of theirs are kept, and
    the same for the others."""
    study, rng = storm(seed, faults=8, crews=2, megs=1, samples=40), np.random.default_rng(seed)
    repairs = ppr.schedule_repairs(study)
    recovery = ppr.plan_recovery(study, repairs=repairs, repair_spread=SPREAD, **DRAFTS)
    told = recovery.res_consumer.set_index("element").dropna(subset="back_late_h")
    groups = told.query("back_late_h > back_h"), told.query("back_late_h == back_h")
    return [
        [n for own in groups for n in (len(own), (back_h[own.index] <= own.back_late_h).sum())]
        for back_h in (really_back_h(study, recovery, rng) for _ in range(5))
    ]


def late():
    counts = np.concatenate(in_parallel(kept_in, range(100, 112))).T
    for name, (cases, kept) in (("uncertain", counts[:2]), ("others", counts[2:])):
        share = kept.sum() / cases.sum()
        yield f"{name}: {share:.1%} of {cases.sum():,} kept, in {len(cases)} storms"
        yield f"  by storm: {interval(kept[cases > 0] / cases[cases > 0])}"


def main():
    rows = {row.__name__: row for row in (routes, speed, savings, late)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("row", choices=rows)
    parser.add_argument("folder", nargs="*", help="for routes")
    given = parser.parse_args()
    for line in rows[given.row](*given.folder):
        print(line, flush=True)


if __name__ == "__main__":
    main()
