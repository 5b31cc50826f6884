"""The commands' arguments. Only given flags are passed on, so defaults stay in one place."""

import argparse
from pathlib import Path
from typing import Any

from .. import __version__
from ..choices import ALGORITHMS, METHODS, SOLVERS, SYSTEMS
from .exits import EXITS

_COMMANDS = {
    "run": "Plan a restoration, validate it and write all results.",
    "recover": "Plan the crews' repairs and the supply up to normal, and write all results.",
    "replan": "Plan the remaining steps from where a saved plan or recovery has got to.",
    "check": "List a study's problems and assumptions, without solving.",
    "validate": "Check a saved plan by AC power flow and in the pipes.",
    "evaluate": "Cost a saved plan under other strikes.",
    "certify": "Prove tighter bounds for a saved plan.",
    "report": "Validate a saved plan and write all results.",
}
_STUDY = f"a study file (TOML), or a reference system: {', '.join(SYSTEMS)}"


def build_parser() -> argparse.ArgumentParser:
    """Parsing gives `command`, the name of a function in `commands`, and its keyword arguments."""
    parser = argparse.ArgumentParser(
        prog="pp-restoration",
        description="Plan the restoration of power and heat after a storm.",
        epilog=EXITS,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(command: str, *, on_plan: bool) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(
            command,
            help=_COMMANDS[command],
            description=_COMMANDS[command],
            epilog=EXITS,
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
        )
        sub.set_defaults(command=command)
        if on_plan:
            sub.add_argument("plan_file", metavar="PLAN", type=Path, help="a saved plan.json")
        else:
            sub.add_argument("source", metavar="STUDY", help=_STUDY)
        return sub

    _run_arguments(add("run", on_plan=False))
    _recover_arguments(add("recover", on_plan=False))
    _replan_arguments(add("replan", on_plan=True))
    add("check", on_plan=False)
    _validate_arguments(add("validate", on_plan=True))
    _evaluate_arguments(add("evaluate", on_plan=True))
    certify = add("certify", on_plan=True)
    _out(certify, "FILE", "where to save the plan (default: in place)")
    _solver_arguments(certify)
    _out(add("report", on_plan=True), "DIR", "the folder to write to (default: the plan's)")
    return parser


def _out(parser: argparse.ArgumentParser, metavar: str, text: str) -> None:
    parser.add_argument("--out", metavar=metavar, type=Path, help=text)


def _solver_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--time-limit-s", metavar="S", type=float, help="wall-clock seconds")
    add("--solver", choices=SOLVERS)
    add("--quiet", dest="progress", action="store_false", help="show no progress")


def _run_arguments(parser: argparse.ArgumentParser) -> None:
    _out(parser, "DIR", "the folder to write to (default: results)")
    parser.add_argument("--start-from", metavar="PLAN", type=Path, help="a plan to start from")
    _planning_arguments(parser)


def _recover_arguments(parser: argparse.ArgumentParser) -> None:
    _out(parser, "DIR", "the folder to write to (default: results)")
    _repair_arguments(parser)
    _planning_arguments(parser)


def _repair_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--repairs", metavar="FILE", type=Path, help="your own schedule of repairs, CSV or xlsx")
    add("--repair-spread", metavar="SHARE", type=float, help="by how much a repair's hours vary")


def _replan_arguments(parser: argparse.ArgumentParser) -> None:
    when = parser.add_mutually_exclusive_group(required=True).add_argument
    when("--step", metavar="N", type=int, help="the first step that is not over")
    when("--at", metavar="TIME", help='in place of --step: a time such as "2026-01-31 18:00"')
    add = parser.add_argument
    several: dict[str, Any] = {"metavar": "ELEMENT", "nargs": "+", "action": "extend"}
    add("--damaged", **several, help='what is lost now: line:3, "line:Mill Road", or a unique name')
    add("--repaired", **several, help="what is back, likewise")
    add("--grid-back", **several, help="the external grids that have returned, by index or name")
    add("--strike", metavar="FILE", type=Path, help="a strike table of what has failed earlier")
    add("--changes", metavar="FILE", type=Path, help="a study file without nets: what else is new")
    _out(parser, "DIR", "the folder to write to (default: the plan's)")
    _repair_arguments(parser)
    _planning_arguments(parser)


def _planning_arguments(parser: argparse.ArgumentParser) -> None:
    _solver_arguments(parser)
    add = parser.add_argument
    add("--method", choices=METHODS)
    add("--confidence", metavar="SHARE", type=float, help="sets the radius, such as 0.95")
    add("--radius-h", metavar="H", type=float, help="the Wasserstein radius in line-hours")
    add("--max-failures", metavar="K", type=int, help="the most failures in a day")
    add("--max-outage-h", metavar="H", type=float, help="the most line-hours out in a day")
    add("--gap", metavar="SHARE", type=float, help="the gap at which a plan counts as optimal")
    add("--algorithm", choices=ALGORITHMS)
    add("--seed", metavar="N", type=int, help="seeds the layout search")
    switch: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
    add("--reconfigure", **switch, help="whether switches may change state")
    add("--parallel-megs", **switch, help="whether several MEGs may run in one microgrid")
    add("--ac-margins", **switch, help="whether margins are widened until the plan holds in AC")


def _validate_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--strikes", metavar="FILE", type=Path, help="also check each sample of this strike table")
    add("--history", action="store_true", help="also check each sample of the study's history")


def _evaluate_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("strikes", metavar="STRIKES", type=Path, help="a strike table, CSV or xlsx")
    parser.add_argument("--causal", action="store_true", help="learn of failures as they happen")
    _out(parser, "FILE", "write a row per sample to this CSV file")
