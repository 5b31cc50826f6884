"""One function per command. `arguments` has their flags and help texts."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .. import networks
from ..choices import SYSTEMS
from ..errors import Findings, InputError, listed
from ..event.advance import advance
from ..event.changes import describe_changes
from ..files.atomic import check_writable
from ..files.export import write_csv
from ..files.repair_file import read_repairs
from ..files.saving import to_json
from ..files.strike_file import read_strikes
from ..files.study_file import Changes, read_changes, read_recovery_options, read_study_and_options
from ..inputs.checks import has_table
from ..inputs.contents import elements_of, net_of
from ..inputs.settings import named_elements
from ..inputs.start import step_at
from ..inputs.study import Study
from ..planning.certify import certify as certify_plan
from ..planning.compare import statistics, why_no_interval
from ..planning.evaluate import evaluate as evaluate_plan
from ..planning.options import SolveOptions
from ..planning.plan import Plan
from ..planning.recovery import Recovery
from ..planning.solve import check_options, solve
from ..planning.statistics import mean_scores, weights_of
from ..recovery.chain import check_recovery, plan_recovery
from ..reporting.results import results_of
from ..validation.validate import validate as validate_plan
from . import resuming
from .exits import Exit
from .news import elements, same_options, step_of_time
from .results import ResultsFolder, read_plan
from .terminal import print_if_possible


def run(
    source: str, out: Path = Path("results"), start_from: Path | None = None, **flags: Any
) -> Exit:
    folder = ResultsFolder(out)
    study, options = _load(source)
    start = None if start_from is None else _single(start_from)
    plan = _solve(study, folder, _merged(options, flags) | {"start_from": start})
    return Exit.INTERRUPTED if plan.status == "interrupted" else _finish(plan, folder)


def recover(source: str, out: Path = Path("results"), **flags: Any) -> Exit:
    folder = ResultsFolder(out)
    study, options = _load(source)
    if Path(source).is_file():
        options |= read_recovery_options(source)
    return _recover(study, folder, _merged(options, flags))


def replan(
    plan_file: Path,
    step: int = 0,
    at: str | None = None,
    damaged: Sequence[str] = (),
    repaired: Sequence[str] = (),
    grid_back: Sequence[str] = (),
    strike: Path | None = None,
    changes: Path | None = None,
    out: Path | None = None,
    **flags: Any,
) -> Exit:
    earlier, folder = read_plan(plan_file), ResultsFolder(out or plan_file.parent)
    folder.check_finished(plan_file)
    if at is not None:
        step = step_of_time(earlier.study, at, extendable=changes is not None)
    told = Changes() if changes is None else read_changes(changes, earlier.study, step)
    net = elements_of(earlier.study)
    grids = elements(net, "--grid-back", [f"ext_grid:{grid}" for grid in grid_back])
    lost = named_elements(
        net, elements(net, "--damaged", damaged), "--damaged", findings := Findings()
    )
    findings.raise_problems()
    waiting = resuming.awaited(earlier, step) if isinstance(earlier, Recovery) else {}
    retimed = [ref for ref in told.retimed(net) if ref in waiting or ref in lost]
    late = [ref for ref in waiting if ref in retimed or (ref in lost and waiting[ref])]
    study = advance(
        earlier,
        step,
        strike=None if strike is None else read_strikes(strike),
        damaged=[*lost, *late],
        repaired=[*elements(net, "--repaired", repaired), *grids],
        **told.news,
    )
    study = told.completed(study)
    is_repeated = {*lost} <= waiting.keys() - late or (
        {*study.damaged} == {*earlier.study.damaged} and not late
    )
    if damaged and folder.is_current(plan_file) and is_repeated:
        raise InputError(
            f"--damaged: {plan_file} has this damage already. If this replan has been run before, "
            "its results are current; to move on from them, leave --damaged out"
        )
    given = _merged(told.options | (read_recovery_options(changes) if changes else {}), flags)
    if isinstance(earlier, Recovery):
        if at is not None and study.start is not None:
            study = resuming.counted_from(study, retimed, step_at(at, study.start, 1 / 60) / 60)
        options = _merged(resuming.same_recovery(earlier, study, step, late, given), given)
        return _recover(study, folder, options, partial(resuming.describe_changes, earlier, step))
    if idle := [name for name in ("repairs", "repair_spread") if name in given]:
        raise InputError(f"{idle[0]}: {plan_file} is a plan without crews; use recover for that")
    kept = same_options(
        earlier, study, not told.news.keys() & {"strikes", "max_failures", "max_outage_h"}
    )
    if given.get("method", earlier.method) != earlier.method:
        kept = {
            k: v for k, v in kept.items() if k not in ("radius_h", "max_failures", "max_outage_h")
        }
    plan = _solve(study, folder, _merged(kept, given))
    if plan.status == "interrupted":
        return Exit.INTERRUPTED
    return _finish(plan, folder, about=partial(describe_changes, plan))


def check(source: str) -> Exit:
    study, options = _load(source)
    is_recovery = has_table(net_of(study), "crew")
    check_options(study, SolveOptions(**options), may_be_dark=is_recovery).space(study)
    if Path(source).is_file():
        check_recovery(study, read_recovery_options(source))
    print(study)
    for assumption in study.assumptions:
        print(f"- {assumption}")
    print(f"No problems. Assumptions: {len(study.assumptions)}. Warnings: {len(study.warnings)}.")
    return Exit.DONE


def validate(plan_file: Path, strikes: Path | None = None, history: bool = False) -> Exit:
    plan = read_plan(plan_file)
    table = plan.study.strikes if history else None if strikes is None else read_strikes(strikes)
    if history and table is None:
        raise InputError("--history: the study has no strikes; give a table with --strikes")
    validation = validate_plan(plan, table)
    print(validation)
    return Exit.DONE if validation.ok else Exit.VIOLATION


def evaluate(plan_file: Path, strikes: Path, causal: bool = False, out: Path | None = None) -> Exit:
    if out is not None:
        check_writable(out)
        if out.resolve() in (plan_file.resolve(), strikes.resolve()):
            raise InputError(f"--out: {out} is an input of this command; choose another file")
    scores = evaluate_plan(_single(plan_file), read_strikes(strikes), causal=causal)
    if out is not None:
        write_csv(scores, out)
    cost = statistics({"plan": scores}, "total_cost", 0.95, 0.05).loc["plan"]
    interval = f"95 % confidence: {cost.mean_low:z,.0f} to {cost.mean_high:z,.0f}"
    print(f"Samples: {len(scores)}, {'replayed causally' if causal else 'with foresight'}")
    spread = why_no_interval(scores, "total_cost", 0.95) or interval
    print(f"Mean cost {cost['mean']:z,.0f} ({spread})")
    print(f"Mean of the worst 5 % {cost.cvar:z,.0f}; worst day {cost.worst:z,.0f}\n")
    means = mean_scores(scores)
    worst = scores.loc[weights_of(scores) > 0, means.index].max()
    print(pd.DataFrame({"mean": means, "max": worst}).to_string(float_format="{:z,.3f}".format))
    return Exit.DONE


def certify(plan_file: Path, out: Path | None = None, **flags: Any) -> Exit:
    earlier, target = _single(plan_file), out or plan_file
    check_writable(target)
    plan = certify_plan(earlier, **flags)
    to_json(plan, target)
    print(f"\n{plan}\n\nSaved to {target}")
    return Exit.INTERRUPTED if plan.status == "interrupted" else Exit.DONE


def report(plan_file: Path, out: Path | None = None) -> Exit:
    plan, folder = read_plan(plan_file), ResultsFolder(out or plan_file.parent)
    print_if_possible(f"{plan}\n")
    return _finish(plan, folder, source=plan_file)


def _single(plan_file: Path) -> Plan:
    if isinstance(plan := read_plan(plan_file), Recovery):
        raise InputError(f"{plan_file}: holds a recovery, and this takes a plan from run")
    return plan


def _load(source: str) -> tuple[Study, dict[str, Any]]:
    if Path(source).is_file():
        return read_study_and_options(source)
    if source.lower() in SYSTEMS:
        return getattr(networks, source.lower())(), {}
    raise InputError(f"{source}: is no file; give a study file (TOML), or {' or '.join(SYSTEMS)}")


def _merged(options: dict[str, Any], stronger: dict[str, Any]) -> dict[str, Any]:
    if stronger.keys() & {"confidence", "radius_h"}:
        options = {k: v for k, v in options.items() if k not in ("confidence", "radius_h")}
    return options | stronger


def _solve(study: Study, folder: ResultsFolder, options: dict[str, Any]) -> Plan:
    plan = solve(study, **options, on_plan=folder.save_interim)
    folder.save_draft(plan)
    print_if_possible(f"\n{plan}\n")
    if plan.status == "interrupted":
        text = "Finish it with report, or repeat the command. A run can go on with --start-from."
        print_if_possible(f"The best plan so far is in {folder.draft}. {text}")
    return plan


def _recover(
    study: Study,
    folder: ResultsFolder,
    options: dict[str, Any],
    about: Callable[[Recovery, pd.DataFrame], str] | None = None,
) -> Exit:
    if isinstance(path := options.get("repairs"), Path):
        options = options | {"repairs": read_repairs(path)}
    recovery = plan_recovery(study, **options)
    folder.save_draft(recovery)
    print_if_possible(f"\n{recovery}\n")
    return _finish(recovery, folder, about=about and partial(about, recovery))


def _finish(
    plan: Plan | Recovery,
    folder: ResultsFolder,
    *,
    source: Path | None = None,
    about: Callable[[pd.DataFrame], str] | None = None,
) -> Exit:
    """`about` says more about the switching order. Whatever can fail comes before the change."""
    validation = validate_plan(plan)
    print_if_possible(validation)
    results = results_of(plan, validation, None)
    order = results.order
    if about is not None:
        print_if_possible(f"\n{about(order)}")
    if not order.ok.all():
        rows = listed(order.index[~order.ok])
        print_if_possible(f"Check rows {rows} of the switching order; the column problem says why")
    holds = validation.ok and plan.holds_in_ac is not False
    folder.publish(results, source)
    return Exit.DONE if holds else Exit.VIOLATION
