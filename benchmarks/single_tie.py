"""Damages one line of a live mv_oberrhein at a time, and compares the plan with the textbook.

python benchmarks/single_tie.py [LINES]    # 20 random lines by default; about a minute

The textbook answer opens the switches around the fault and closes the one tie that restores the
most within the limits. It is found here with pandapower alone.
"""

import copy
import logging
import sys
import warnings

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn

import pp_restoration as ppr


def section(net, line):
    """The buses and lines that no switch parts from `line`."""
    switched = set(zip(net.switch.element, net.switch.bus, strict=True))
    graph = nx.Graph(
        (("line", index), ("bus", bus))
        for index, *ends in net.line[["from_bus", "to_bus"]].itertuples()
        for bus in ends
        if (index, bus) not in switched
    )
    graph.add_edges_from(
        (("bus", a), ("bus", b)) for a, b in net.trafo[["hv_bus", "lv_bus"]].values
    )
    graph.add_node(("line", line))
    return nx.node_connected_component(graph, ("line", line))


def served_mw(net, dead):
    """What `runpp` serves, or None if a limit is broken or the fault is live."""
    pp.runpp(net, numba=False)
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    within = loading <= 100 and net.res_bus.vm_pu.dropna().between(0.9, 1.1).all()
    return net.res_load.p_mw.sum() if within and net.res_bus.vm_pu[dead].isna().all() else None


def textbook(net, line):
    """The MW served, and the switch operations."""
    net, out = copy.deepcopy(net), section(net, line)
    dead = [index for table, index in out if table == "bus"]
    ends = zip(net.switch.element, net.switch.bus, strict=True)
    border = np.array([(("line", own) in out) != (("bus", bus) in out) for own, bus in ends])
    isolation, ties = (
        (border & net.switch.closed).sum(),
        net.switch.index[~border & ~net.switch.closed],
    )
    net.switch.loc[border, "closed"] = False
    net.ext_grid.loc[net.ext_grid.bus.isin(dead), "in_service"] = False
    best = served_mw(net, dead), isolation
    for tie in ties:
        net.switch.at[tie, "closed"] = True
        if (mw := served_mw(net, dead)) is not None and mw > best[0] + 1e-6:
            best = mw, isolation + 1
        net.switch.at[tie, "closed"] = False
    return best


def planned(net, line):
    study = ppr.Study(net, steps=1, damaged={"line": [line]}, live_grids=list(net.ext_grid.index))
    plan = ppr.solve(study, time_limit_s=10, progress=False)
    order, written = ppr.switching_order(plan), ppr.apply_plan(plan)[0]
    pp.runpp(written, numba=False)
    sound = order.ok.all() and ppr.validate(plan).ok
    rows = order[order.action != "isolate"]
    moves = rows.groupby(["element_type", "element"]).action.agg(list)
    restored = sum(own == ["open", "close"] for own in moves)  # a breaker that has tripped
    return written.res_load.p_mw.sum(), len(rows) - 2 * restored, sound, plan.solve_time_s


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    net, count = pn.mv_oberrhein(), int(sys.argv[1]) if sys.argv[1:] else 20
    demand, worse = (net.load.p_mw * net.load.scaling).sum(), 0
    print(
        "| line | textbook MW | operations | plan MW | operations | valid | s |\n"
        + "|---" * 7
        + "|"
    )
    for line in np.random.default_rng(0).permutation(net.line.index)[:count].tolist():
        (book_mw, book), (plan_mw, actions, sound, seconds) = (
            textbook(net, line),
            planned(net, line),
        )
        fails = (
            plan_mw < book_mw - 1e-4 or (book_mw > demand - 1e-6 and actions > book) or not sound
        )
        worse += fails
        figures = f"{book_mw:.2f} | {book} | {plan_mw:.2f} | {actions} | {sound} | {seconds:.1f}"
        print(f"| {line}{' WORSE' * bool(fails)} | {figures} |", flush=True)
    print(f"The plan is worse on {worse} of {count} lines.")
    sys.exit(bool(worse))
