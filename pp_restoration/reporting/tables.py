"""`write_tables`."""

import os
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..files.export import write_csv
from ..planning.plan import Plan
from ..plotting.given import Scores
from ..validation.validate import Validation
from .results import Results

_NUMBERED_ROWS = ("res_unit", "res_consumer", "res_heat_source", "worst_case", "history")


def write_tables(
    plan: Plan,
    folder: str | os.PathLike[str],
    *,
    validation: Validation | None = None,
    scores: Scores | None = None,
) -> None:
    """Write each table as a CSV file that a spreadsheet opens safely.

    Args:
        plan: Gives its own tables, `supply.csv`, `outages.csv` and `switching_order.csv`.
        folder: Created if it is missing. Files of the same names are replaced.
        validation: The result of `validate(plan)`, for its tables other than the voltages.
        scores: A result of `evaluate`, or several by name, for `scores.csv`.
    """
    target, results = checked_path("folder", folder), Results(plan, validation, scores)
    write_csv(results.order, target / "switching_order.csv")
    write_result_tables(results, target)


def write_result_tables(results: Results, folder: Path) -> None:
    """All tables but the switching order."""
    for name, table in vars(results.plan).items():
        if isinstance(table, pd.DataFrame):
            labelled = table.rename_axis(table.index.name or name.removeprefix("res_"))
            write_csv(labelled, folder / f"{name}.csv", index=name not in _NUMBERED_ROWS)
    write_csv(results.supply, folder / "supply.csv", index=False)
    write_csv(results.outages, folder / "outages.csv", index=False)
    for name in ("violations", "notices", "power_steps", "heat_steps", "microgrids"):
        if (table := getattr(results.validation, name, None)) is not None:
            write_csv(table, folder / f"{name}.csv", index=False)
    if results.scores:
        write_csv(pd.concat(results.scores, names=["plan", "sample"]), folder / "scores.csv")


def checked_path(argument: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"{argument}: is {path!r}; give a path")
    return Path(path)
