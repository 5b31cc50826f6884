"""The folder of results."""

import filecmp
import logging
import os
import re
from contextlib import ExitStack, suppress
from pathlib import Path

import pandapower

from ..errors import InputError
from ..files.atomic import check_writable, write_text
from ..files.changeover import changing_over, recover
from ..files.export import write_csv
from ..files.saving import from_json, to_json
from ..heat_library import pandapipes
from ..planning.calm import calm_of
from ..planning.plan import Plan
from ..planning.recovery import Recovery, links_of
from ..reporting.html import write_page
from ..reporting.results import Told
from ..reporting.tables import TABLE_FILES, tables_in, write_result_tables
from ..writeback.apply import restored_nets
from .terminal import print_if_possible, uninterrupted

_log = logging.getLogger(__name__)

_PLAN, _UNFINISHED = "plan.json", "unfinished_plan.json"
_AT_THE_TOP = (_PLAN, "report.html", "switching_order.csv", "assumptions.txt")
_NET = re.compile(r"(power|heat)_step_\d+\.json")


def read_plan(path: Path) -> Plan | Recovery:
    """A kill may have left the plan's folder in the middle of a change."""
    recover(path.parent)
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
        self._plan, self._unfinished = path / _PLAN, path / _UNFINISHED
        self.draft = self._unfinished if _results_in(path) else self._plan
        self._drafted = False

    def save_draft(self, plan: Plan | Recovery) -> None:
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

    def is_current(self, plan_file: Path | None) -> bool:
        return _same_file(plan_file, self._plan)

    def check_finished(self, plan_file: Path) -> None:
        """Going on from the plan of a command that seemed to fail would skip hours."""
        if _same_file(plan_file, self._unfinished):
            text = "make it current with report first, or give another folder with --out"
            raise InputError(f"{plan_file}: is unfinished; {text}")
        if self.is_current(plan_file) and self._is_unannounced():
            raise InputError(
                f"{plan_file}: the last command was cut off, but its results are complete and "
                f"current; do not repeat it, but finish it with report {plan_file}"
            )

    def publish(self, results: Told, source: Path | None) -> None:
        """Make all results of a plan current. `source` is the file that it was read from.

        Once they have changed the command must not fail, or it would be repeated.
        """
        spent = self._drafted or _same_file(source, self._unfinished) or self._is_unannounced()
        with ExitStack() as ending:
            with changing_over(self.path, key=_PLAN) as change:
                if not self.is_current(source):
                    to_json(results.plan, change.draft / _PLAN)
                    own = self.draft if self._drafted else None
                    change.set_aside = [path for path in _results_in(self.path) if path != own]
                _write_results(results, change.draft)
                ending.enter_context(uninterrupted())
            print_if_possible(f"\nThe results are in {self.path}")
            if spent:
                with suppress(OSError):
                    self._unfinished.unlink()

    def _is_unannounced(self) -> bool:
        """The draft goes only once the user has been told, so until then it equals the plan."""
        with suppress(OSError):
            return filecmp.cmp(self._unfinished, self._plan, shallow=False)
        return False


def _same_file(one: Path | None, other: Path) -> bool:
    return one is not None and one.exists() and other.exists() and one.samefile(other)


def _write_results(results: Told, folder: Path) -> None:
    """All that follows from a plan."""
    assumptions = results.plan.study.assumptions
    write_text(folder / "assumptions.txt", "".join(f"{a}\n" for a in assumptions))
    write_result_tables(results, folder / "result_tables")
    _write_nets(results, folder / "nets")
    write_csv(results.order, folder / "switching_order.csv")
    write_page(folder / "report.html", results)


def _write_nets(results: Told, folder: Path) -> None:
    whole = results.plan
    digits = len(str(whole.study.steps - 1))
    links = links_of(whole.study, whole.plans if isinstance(whole, Recovery) else {0: whole})
    for plan, first, step in (
        (plan, first, first + own) for plan, first, steps in links for own in range(steps)
    ):
        net, heat_net = restored_nets(plan.study, calm_of(plan).day, step - first)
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
