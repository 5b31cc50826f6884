"""The folder of results."""

import logging
from itertools import count
from pathlib import Path

import pandapower

from ..errors import InputError
from ..files.atomic import write_text
from ..files.export import write_csv
from ..files.plan_json import to_json
from ..heat_library import pandapipes
from ..planning.operate import CALM, dispatches
from ..planning.plan import Plan
from ..reporting.html import write_page
from ..reporting.results import Results
from ..reporting.tables import write_result_tables
from ..validation.validate import Validation
from ..writeback.apply import restored_nets

_log = logging.getLogger(__name__)

_WRITTEN = (
    *("report.html", "switching_order.csv", "assumptions.txt", "nets/*_step_*.json"),
    *("result_tables/*.csv", "plan.json"),
)


class PlanKeeper:
    """Keeps a folder's plan.json current. Results of an earlier plan are first moved aside."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "plan.json"
        self._saved = False

    def save(self, plan: Plan) -> None:
        if not self._saved and self.path.is_file():
            _move_aside(self.path.parent)
        to_json(plan, self.path)
        self._saved = True

    def save_interim(self, plan: Plan) -> None:
        """A folder that cannot be used stops the run at once. A later failure does not."""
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
    _write_nets(plan, folder / "nets")
    write_csv(results.order, folder / "switching_order.csv")
    write_page(folder / "report.html", results)
    return results


def _write_nets(plan: Plan, folder: Path) -> None:
    day, digits = dispatches(plan)[CALM], len(str(plan.study.steps - 1))
    for step in range(plan.study.steps):
        net, heat_net = restored_nets(plan.study, day, step)
        write_text(folder / f"power_step_{step:0{digits}}.json", pandapower.to_json(net))
        if heat_net is not None:
            write_text(folder / f"heat_step_{step:0{digits}}.json", pandapipes().to_json(heat_net))


def _move_aside(folder: Path) -> None:
    aside = next(path for n in count(1) if not (path := folder / f"earlier_{n}").exists())
    try:
        for path in [path for pattern in _WRITTEN for path in folder.glob(pattern)]:
            target = aside / path.relative_to(folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)
    except OSError as error:
        raise InputError(
            f"{folder}: its earlier results cannot be moved ({error.strerror}); close them, or "
            "choose another folder"
        ) from error
    _log.warning("the earlier results in %s were moved to %s", folder, aside)
