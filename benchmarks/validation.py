"""Solves nine systems, and checks each plan in pandapower and in the pipes over its whole history.

python benchmarks/validation.py [SYSTEM ...]    # about 5 minutes for all but "large"
"""

import dataclasses
import logging
import sys

from systems import SYSTEMS

import pp_restoration as ppr

TIME_LIMITS_S = dict.fromkeys(SYSTEMS.keys() - {"large"}, 20) | {"m33b32n": 60, "m6b6n": 60}
LARGE_S = 150
HEADER = (
    "system | buses | steps checked | violations | voltage, pu | MEG use | of what is possible | "
    "loss, Q, voltage, loading margins | their cost"
)


def possible_mwh(plan):
    """What the MEGs could give on the calm day at their sites, without any margin."""
    units, is_meg = plan.res_unit, plan.res_unit.kind == "meg"
    capacity = units.element.map(plan.study.net.meg.max_p_mw)
    bands = units.assign(
        low_mw=units.low_mw.mask(is_meg, 0.0), high_mw=capacity.where(is_meg, units.high_mw)
    )
    net, margins = plan.study.net, dict.fromkeys(plan.margins, 0.0)
    net.meg["ramp_mw_per_h"] = None  # which would not allow such bands
    free = dataclasses.replace(
        plan, study=plan.study.replace(net=net), res_unit=bands, margins=margins
    )
    nets = (ppr.apply_plan(free, step=step)[0] for step in range(plan.study.steps))
    tables = (net[name] for net in nets for name in ("gen", "sgen") if "stands_for" in net[name])
    megs = (t.p_mw[t.in_service & t.stands_for.str.startswith("meg", na=False)] for t in tables)
    return sum(p_mw.sum() for p_mw in megs) * plan.study.step_h


def row(name):
    study = SYSTEMS[name]()
    plan = ppr.solve(study, time_limit_s=TIME_LIMITS_S.get(name, LARGE_S), progress=False)
    validation = ppr.validate(plan, study.strikes)
    steps, margins = validation.power_steps, plan.margins
    used, rating = plan.res_meg.energy_mwh.sum(), study.net.meg.max_p_mw.sum()
    return (
        f"{name} | {len(study.net.bus)} | {len(steps)} | {len(validation.violations)} | "
        f"{steps.min_vm_pu.min():.3f}-{steps.max_vm_pu.max():.3f} | "
        f"{used / (rating * study.steps * study.step_h):.0%} | {used / possible_mwh(plan):.0%} | "
        f"{margins['loss']:.1%}, {margins['reactive']:.1%}, {margins['voltage_pu']:.3f} pu, "
        f"{margins['loading']:.1%} | {plan.margin_cost / plan.objective:.1%}"
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(f"| {HEADER} |\n|{'---|' * (HEADER.count('|') + 1)}")
    for name in sys.argv[1:] or [name for name in SYSTEMS if name in TIME_LIMITS_S]:
        print(f"| {row(name)} |", flush=True)
