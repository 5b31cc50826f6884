"""`write_tables`."""

import os
from dataclasses import fields
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..files.changeover import changing_over
from ..files.export import write_csv
from ..planning.plan import Plan
from ..planning.recovery import Recovery
from ..plotting.given import Scores
from ..validation.validate import Validation
from .results import Told, results_of

_OWN = {
    kind: tuple(field.name for field in fields(kind) if field.type is pd.DataFrame)
    for kind in (Plan, Recovery)
}
_OF_THE_VALIDATION = ("violations", "notices", "power_steps", "heat_steps", "microgrids")
TABLE_FILES = tuple(
    f"{name}.csv"
    for name in (*_OWN[Plan], "res_fuel", "crew_jobs", "supply", "outages", *_OF_THE_VALIDATION)
)
_SCORES_HEADER = "\ufeffplan,sample,".encode()
_NUMBERED_ROWS = (
    "res_unit",
    "res_consumer",
    "res_heat_source",
    "res_heat_storage",
    "res_indoor",
    "worst_case",
    "history",
    "res_fuel",
    "repairs",
)
_FILE_NAMES = {"repairs": "crew_jobs"}  # a user's own schedule is likely to be called repairs.csv


def write_tables(
    plan: Plan | Recovery,
    folder: str | os.PathLike[str],
    *,
    validation: Validation | None = None,
    scores: Scores | None = None,
) -> None:
    """Write each table as a CSV file that a spreadsheet opens safely. All change, or none.

    Args:
        plan: Gives its own tables, `supply.csv`, `outages.csv` and `switching_order.csv`.
        folder: Created if it is missing. Files of the same names are replaced. Tables of an
            earlier call that this one does not write move to a subfolder `earlier_N`.
        validation: The result of `validate(plan)`, for its tables other than the voltages.
        scores: A result of `evaluate`, or several by name, for `scores.csv`.
    """
    target, results = checked_path("folder", folder), results_of(plan, validation, scores)
    with changing_over(target, key="switching_order.csv") as change:
        write_csv(results.order, change.draft / "switching_order.csv")
        write_result_tables(results, change.draft)
        change.set_aside = [p for p in tables_in(target) if not (change.draft / p.name).exists()]


def write_result_tables(results: Told, folder: Path) -> None:
    """All tables but the switching order."""
    for name in _OWN[type(results.plan)]:
        table = getattr(results.plan, name)
        labelled = table.rename_axis(table.index.name or name.removeprefix("res_"))
        write_csv(
            labelled,
            folder / f"{_FILE_NAMES.get(name, name)}.csv",
            index=name not in _NUMBERED_ROWS,
        )
    write_csv(results.supply, folder / "supply.csv", index=False)
    write_csv(results.outages, folder / "outages.csv", index=False)
    for name in _OF_THE_VALIDATION:
        if (table := getattr(results.validation, name, None)) is not None:
            write_csv(table, folder / f"{name}.csv", index=False)
    if results.scores:
        write_csv(pd.concat(results.scores, names=["plan", "sample"]), folder / "scores.csv")


def tables_in(folder: Path) -> list[Path]:
    """What `write_result_tables` has left there. Users save a scores.csv of their own, too."""
    found = [folder / name for name in TABLE_FILES if (folder / name).is_file()]
    scores = folder / "scores.csv"
    if scores.is_file() and scores.read_bytes().startswith(_SCORES_HEADER):
        found.append(scores)
    return found


def checked_path(argument: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"{argument}: is {path!r}; give a path")
    return Path(path)
