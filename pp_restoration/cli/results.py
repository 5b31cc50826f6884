"""The folder of results."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pandapower

from ..errors import InputError
from ..files.atomic import check_writable, write_text
from ..files.changeover import Changeover, changing_over, recover
from ..files.export import write_csv
from ..files.plan_json import from_json, to_json
from ..heat_library import pandapipes
from ..planning.plan import Plan
from ..reporting.html import write_page
from ..reporting.results import Results
from ..reporting.tables import TABLE_FILES, tables_in, write_result_tables
from ..writeback.apply import restored_nets
from .terminal import print_if_possible, uninterrupted

_log = logging.getLogger(__name__)

_PLAN, _UNFINISHED = "plan.json", "unfinished_plan.json"
_AT_THE_TOP = (_PLAN, "report.html", "switching_order.csv", "assumptions.txt")
_NET = re.compile(r"(power|heat)_step_\d+\.json")


def read_plan(path: Path) -> Plan:
    """A kill may have left the plan's folder in the middle of a change."""
    recover(path.parent)
    if path.name == _PLAN and os.path.isfile(unfinished := path.with_name(_UNFINISHED)):
        _log.warning(
            "%s is the current plan; that of an unfinished command is %s", path, unfinished
        )
    return from_json(path)


class ResultsFolder:
    """Its results stay current until those of another plan are complete.

    A folder that could not take all results is refused at once, before any work is done.

    Attributes:
        draft: Where a plan is kept until then. That is plan.json only if there are no results yet.
    """

    def __init__(self, path: Path) -> None:
        recover(path)
        _check_folder(path)
        self.path = path
        self.draft = path / (_UNFINISHED if _results_in(path) else _PLAN)
        self._drafted = False

    def save_draft(self, plan: Plan) -> None:
        to_json(plan, self.draft)
        self._drafted = True

    def save_interim(self, plan: Plan) -> None:
        """Once a plan is saved, a failure to save a better one does not stop the run."""
        try:
            self.save_draft(plan)
        except InputError as error:
            if not self._drafted:
                raise
            _log.warning("%s", error)

    def publish_plan(self, plan: Plan, farewell: str) -> None:
        """Make a plan current, with no other results."""
        with self._changing(None, farewell) as change:
            self._replace_plan(plan, change)

    def publish(self, results: Results, source: Path | None) -> None:
        """Make all results of a plan current. `source` is the file that it was read from."""
        with self._changing(source, f"\nThe results are in {self.path}") as change:
            if not same_file(source, self.path / _PLAN):
                self._replace_plan(results.plan, change)
            _write_results(results, change.draft)

    def _replace_plan(self, plan: Plan, change: Changeover) -> None:
        to_json(plan, change.draft / _PLAN)
        own = self.draft if self._drafted else None
        change.set_aside = [path for path in _results_in(self.path) if path != own]

    @contextmanager
    def _changing(self, source: Path | None, farewell: str) -> Iterator[Changeover]:
        """Once the results have changed the command must not fail, or it would be repeated."""
        unfinished = self.path / _UNFINISHED
        spent = (self._drafted and self.draft == unfinished) or same_file(source, unfinished)
        with ExitStack() as ending:
            with changing_over(self.path, key=_PLAN) as change:
                yield change
                ending.enter_context(uninterrupted())
            print_if_possible(farewell)
            if spent:
                with suppress(OSError):
                    unfinished.unlink()


def same_file(one: Path | None, other: Path) -> bool:
    return one is not None and one.exists() and other.exists() and one.samefile(other)


def _write_results(results: Results, folder: Path) -> None:
    """All that follows from a plan."""
    assumptions = results.plan.study.assumptions
    write_text(folder / "assumptions.txt", "".join(f"{a}\n" for a in assumptions))
    write_result_tables(results, folder / "result_tables")
    _write_nets(results, folder / "nets")
    write_csv(results.order, folder / "switching_order.csv")
    write_page(folder / "report.html", results)


def _write_nets(results: Results, folder: Path) -> None:
    study = results.plan.study
    digits = len(str(study.steps - 1))
    for step in range(study.steps):
        net, heat_net = restored_nets(study, results.day, step)
        write_text(folder / f"power_step_{step:0{digits}}.json", pandapower.to_json(net))
        if heat_net is not None:
            write_text(folder / f"heat_step_{step:0{digits}}.json", pandapipes().to_json(heat_net))


def _check_folder(folder: Path) -> None:
    for name in (*_AT_THE_TOP, _UNFINISHED, "nets/power_step_0.json"):
        check_writable(folder / name)
    for path in (*(folder / "result_tables" / name for name in TABLE_FILES), *_nets_in(folder)):
        check_writable(path)


def _results_in(folder: Path) -> list[Path]:
    """Only files by the names that are written here. Any other is the user's."""
    top = [folder / name for name in _AT_THE_TOP if os.path.lexists(folder / name)]
    return [*top, *tables_in(folder / "result_tables"), *_nets_in(folder)]


def _nets_in(folder: Path) -> list[Path]:
    return [path for path in folder.glob("nets/*") if _NET.fullmatch(path.name)]
