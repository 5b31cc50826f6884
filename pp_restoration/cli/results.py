"""The folder of results."""

import logging
import os
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import pandapower

from ..errors import InputError
from ..files.atomic import check_writable, write_text
from ..files.export import write_csv
from ..files.plan_json import to_json
from ..heat_library import pandapipes
from ..planning.plan import Plan
from ..reporting.html import write_page
from ..reporting.results import Results
from ..reporting.tables import write_result_tables
from ..validation.validate import Validation
from ..writeback.apply import restored_nets

_log = logging.getLogger(__name__)

_WRITTEN = (
    *("nets/*_step_*.json", "result_tables/*.csv"),
    *("report.html", "switching_order.csv", "assumptions.txt", "plan.json"),
)


class PlanKeeper:
    """Keeps a folder's plan.json current. Results of an earlier plan are first moved aside.

    A folder that could not take all results is refused at once, before any work is done.
    """

    def __init__(self, folder: Path) -> None:
        _check_folder(folder)
        self.path = folder / "plan.json"
        self._saved = False

    def save(self, plan: Plan) -> None:
        if not self._saved and self.path.is_file():
            _move_aside(self.path.parent)
        to_json(plan, self.path)
        self._saved = True

    def save_interim(self, plan: Plan) -> None:
        """Once a plan is saved, a failure to save a better one does not stop the run."""
        try:
            self.save(plan)
        except InputError as error:
            if not self._saved:
                raise
            _log.warning("%s", error)


def write_results(plan: Plan, validation: Validation, folder: Path) -> Results:
    """Write all that follows from a plan."""
    write_text(folder / "assumptions.txt", "".join(f"{a}\n" for a in plan.study.assumptions))
    results = Results(plan, validation, None)
    write_result_tables(results, folder / "result_tables")
    _write_nets(results, folder / "nets")
    write_csv(results.order, folder / "switching_order.csv")
    write_page(folder / "report.html", results)
    return results


def _write_nets(results: Results, folder: Path) -> None:
    study = results.plan.study
    digits = len(str(study.steps - 1))
    for step in range(study.steps):
        net, heat_net = restored_nets(study, results.day, step)
        write_text(folder / f"power_step_{step:0{digits}}.json", pandapower.to_json(net))
        if heat_net is not None:
            write_text(folder / f"heat_step_{step:0{digits}}.json", pandapipes().to_json(heat_net))


def _check_folder(folder: Path) -> None:
    for pattern in reversed(_WRITTEN):
        check_writable(folder / pattern.replace("*", "0"))
    for path in _results_in(folder):
        check_writable(path)


def _results_in(folder: Path) -> list[Path]:
    return [path for pattern in _WRITTEN for path in folder.glob(pattern)]


def _move_aside(folder: Path) -> None:
    """Move all results or, if one is held open by another program, none."""
    aside = next(path for n in count(1) if not os.path.lexists(path := folder / f"earlier_{n}"))
    try:
        with ExitStack() as undo:
            for path in _results_in(folder):
                target = aside / path.relative_to(folder)
                for parent in (aside, target.parent):
                    if not parent.exists():
                        parent.mkdir()
                        undo.callback(parent.rmdir)
                path.rename(target)
                undo.callback(target.rename, path)
            undo.pop_all()
    except OSError as error:
        raise InputError(
            f"{folder}: its earlier results cannot be moved ({error.strerror}); close them, or "
            "choose another folder"
        ) from error
    _log.warning("the earlier results in %s were moved to %s", folder, aside)
