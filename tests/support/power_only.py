"""A program that does all that can be done with a study without heat, in the current folder."""

import pandapower as pp
from pandapower.control import ConstControl

import pp_restoration as ppr
from pp_restoration.cli import main
from pp_restoration.solver import helpers

from .files_support import feeder, strikes

COMMANDS = (
    "check study.toml",
    "run study.toml --method stochastic",
    "validate results/plan.json --history",
    "evaluate results/plan.json strikes.csv",
    "certify results/plan.json",
    "report results/plan.json",
    "replan results/plan.json --step 1 --damaged East",
)


def use_everything():
    for name in ppr.__all__:
        getattr(ppr, name)
    assert helpers.team(1).is_ready()  # a study this small starts no helper process itself
    net = feeder()
    ConstControl(net, "load", "p_mw", [5])
    pp.to_json(net, "net.json")
    strikes((0, "line", 10, 1), (1, None, None, None)).to_csv("strikes.csv", index=False)
    with open("study.toml", "w") as file:
        file.write('net = "net.json"\nsteps = 2\nstrikes.file = "strikes.csv"\n')
    for command in COMMANDS:
        assert main(command.split()) == 0, command

    plan = ppr.solve(ppr.read_study("study.toml").replace(name="Ring"), method="robust")
    ppr.to_json(plan, "plan.json")
    plan = ppr.from_json("plan.json")
    assert ppr.validate(plan).ok and ppr.apply_plan(plan)[1] is None
    assert len(ppr.switching_order(plan)) and ppr.advance(plan, 1).steps == 1
    ppr.outages(plan)
    ppr.plotting.microgrids(plan).figure.savefig("map.svg")
    ppr.write_report(plan, "report.html")
