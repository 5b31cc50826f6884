"""The strike table: its checks, and its translation into failures of branches."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from ..data import Grid, Strike
from ..errors import Findings, InputError, listed
from .checks import find_elements, is_blank, is_whole
from .dates import as_time, ways_of
from .limits import MAX_SAMPLES
from .probabilities import check_probabilities, probability_columns, with_probabilities
from .settings import Settings
from .start import clock_times, step_at
from .strike_horizon import Horizon, check_horizon, mark_of, marked

COLUMNS = ("sample", "element_type", "element", "step")
STRIKEABLE = ("line", "trafo")

Row = tuple[Any, Any, Any, Any]


def strike_table(rows: Iterable[Row]) -> pd.DataFrame:
    """Rows of (sample, element_type, element, step), with None where nothing failed."""
    table = pd.DataFrame(list(rows), columns=list(COLUMNS), dtype=object)
    named = any(isinstance(element, str) for element in table["element"])
    table["sample"] = table["sample"].infer_objects()
    return table.astype({"element": object if named else "Int64", "step": "Int64"})


def check_strikes(table: Any, net: Any, horizon: Settings, findings: Findings) -> pd.DataFrame:
    """A study's history: the usable failures, and their samples' probabilities if it has any."""
    history = check_failures(table, net, horizon, findings)
    if history.empty:
        return history
    chances = check_probabilities(table, findings)
    if chances is not None:
        history = with_probabilities(history, chances)
        kept = set(history["sample"])
        left_out = [] if findings.problems else [s for s in chances if s not in kept]
        findings.assume("strikes, sample", left_out, "has next to no probability, and is left out")
        findings.assume("strikes", None, "each sample counts with its probability")
    read = [*COLUMNS, *probability_columns(table), "cost"]  # plan.worst_case has a cost
    read += ["time"] * ("step" not in table)
    findings.assume("strikes, column", [name for name in table if name not in read], "is not used")
    check_horizon(history, horizon, findings)
    return history


def check_failures(table: Any, net: Any, horizon: Settings, findings: Findings) -> pd.DataFrame:
    """The usable rows of a strike table, with names turned into indices and times into steps.

    In a study from `advance`, the failures whose time has passed are left out.
    """
    rows = _failures(table, net, horizon, findings, None)
    passed = (rows["step"] < 0).fillna(False)
    text = f"a failure before {horizon.start} is left out; if it has happened, give it as damaged"
    findings.warn("strikes, sample", rows["sample"][passed].unique(), text)
    return _without(rows, passed)


def _without(table: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    """A sample that loses all its failures stays, as a day without any."""
    if not rows.any():
        return table
    days: dict[Any, list[Row]] = {sample: [] for sample in table["sample"]}
    for row in table[~rows].itertuples(index=False):
        days[row.sample].append(tuple(row))
    rest = (row for sample, own in days.items() for row in own or [(sample, None, None, None)])
    return marked(strike_table(rest), mark_of(table))


def _failures(
    table: Any, net: Any, horizon: Settings, findings: Findings, steps: int | None
) -> pd.DataFrame:
    """Times that have passed since the event began have negative steps."""
    timed = isinstance(table, pd.DataFrame) and "step" not in table
    known = len(findings.problems)
    table = _with_steps(table, horizon, findings)
    if len(findings.problems) > known or not _has_layout(table, findings):
        return strike_table([])
    allowed = range(-horizon.steps_over if timed else 0, steps or horizon.steps)
    rows = _well_formed(table, allowed, findings)
    found = {
        kind: find_elements(net, kind, (r[2] for r in rows if r[1] == kind), "strikes", findings)
        for kind in STRIKEABLE
    }
    checked = strike_table(
        (sample, kind, None if kind is None else found[kind][element], step)
        for sample, kind, element, step in rows
        if kind is None or element in found[kind]
    )
    _refuse_repeats(checked, findings)
    return marked(checked, mark_of(table))


def check_one_sample(
    table: Any, net: Any, horizon: Settings, findings: Findings, steps: int | None = None
) -> pd.DataFrame:
    """The failures of one day. None, or no rows, is the calm day.

    It may also list failures that an earlier re-plan has taken as damage.
    """
    if table is None or (isinstance(table, pd.DataFrame) and table.empty):
        return strike_table([])
    rows = _failures(table, net, horizon, findings, steps)
    if len(samples := rows["sample"].unique()) > 1:
        text = f"holds the samples {listed(samples)}; give the rows of one"
        findings.refuse("strike", None, text)
    rows = rows.dropna()
    for _, kind, element, _ in rows[rows["step"] < 0].itertuples(index=False):
        if (kind, element) not in horizon.damaged:
            text = f"fails before {horizon.start}, and is not damaged in this plan"
            findings.refuse(f"strike, {kind}", [element], f"{text}; give it as damaged, or drop it")
    return rows[rows["step"] >= 0]


def branch_strikes(table: pd.DataFrame, grid: Grid, findings: Findings) -> dict[Hashable, Strike]:
    """Each sample of a checked table as failures of branches. Raises if one cannot fail."""
    branch = {ref: position for position, ref in enumerate(grid.ref)}
    failures: dict[Hashable, list[tuple[int, int]]] = {}
    idle: dict[str, set[int]] = {kind: set() for kind in STRIKEABLE}
    safe: dict[str, set[int]] = {kind: set() for kind in STRIKEABLE}
    for sample, kind, element, step in table[list(COLUMNS)].itertuples(index=False):
        day = failures.setdefault(sample, [])
        if kind is None:
            continue
        if (kind, element) not in branch:
            idle[kind].add(int(element))
        elif grid.can_fail[branch[kind, element]]:
            day.append((branch[kind, element], int(step)))
        else:
            safe[kind].add(int(element))
    remedy = "drop the failure, give it as damaged if it has happened, or set can_fail to True"
    for kind, elements in safe.items():
        findings.refuse(f"strikes, {kind}", sorted(elements), f"its can_fail is False; {remedy}")
    findings.raise_problems()
    for kind, elements in idle.items():
        text = "faulted or permanently open, so a strike on it changes nothing and is left out"
        findings.assume(f"strikes, {kind}", sorted(elements), text)
    return {sample: tuple(sorted(day)) for sample, day in failures.items()}


def _with_steps(table: Any, horizon: Settings, findings: Findings) -> Any:
    """A failure within a step counts from that step's beginning."""
    if not isinstance(table, pd.DataFrame) or list(table.columns).count("time") != 1:
        return table
    if "step" in table:
        return table
    if horizon.start is None:
        findings.refuse("strikes", None, "has times; give the study its start, or the table steps")
        return table
    steps: list[int | None] = []
    ways = ways_of(table["time"])
    for row, cell in table["time"].items():
        try:
            time = None if is_blank(cell) else as_time(cell, ways)
            steps.append(None if time is None else step_at(time, horizon.start, horizon.step_h))
        except InputError as error:
            findings.refuse("strikes, row", [row], f"the time {error}")
            steps.append(None)
    first = -horizon.steps_over
    early = [row for row, step in zip(table.index, steps, strict=True) if (step or 0) < first]
    began = clock_times(horizon.start, first * horizon.step_h)
    text = f"the time lies before the start, {began}; give such a failure as damaged"
    findings.refuse("strikes, row", early, text)
    table = table.assign(step=pd.Series(steps, index=table.index, dtype=object))
    return marked(table, Horizon(None, horizon.step_h))


def _has_layout(table: Any, findings: Findings) -> bool:
    wanted = f"a DataFrame with one each of the columns {listed(COLUMNS)}"
    if not isinstance(table, pd.DataFrame):
        text = f"is a {type(table).__name__}; give {wanted}. read_strikes(path) reads a file"
    elif wrong := [name for name in COLUMNS if list(table.columns).count(name) != 1]:
        text = f"the column {listed(wrong)} is missing or repeated; give {wanted}"
    elif table.empty:
        text = "has no rows; a day without failures is one row with only its sample filled in"
    elif not table["sample"].map(pd.api.types.is_scalar).all():
        text = "label each sample with a number or a text"
    elif (count := table["sample"].nunique()) > MAX_SAMPLES:
        text = f"has {count} samples; use at most {MAX_SAMPLES}"
    else:
        return True
    findings.refuse("strikes", None, text)
    return False


def _well_formed(table: pd.DataFrame, steps: range, findings: Findings) -> list[Row]:
    rows: list[Row] = []
    faults: dict[str, list[Hashable]] = {}
    for index, sample, kind, element, step in table[list(COLUMNS)].itertuples():
        kind = kind.strip().lower() if isinstance(kind, str) else kind
        if fault := _fault(sample, kind, element, step, steps):
            faults.setdefault(fault, []).append(index)
        elif is_blank(kind):
            rows.append((sample, None, None, None))
        else:
            rows.append((sample, kind, element, int(step)))
    for fault, indices in faults.items():
        findings.refuse("strikes, row", indices, fault)
    return rows


def _fault(sample: Any, kind: Any, element: Any, step: Any, steps: range) -> str | None:
    blank = [is_blank(value) for value in (kind, element, step)]
    if is_blank(sample):
        return "the sample is empty; give every row the label of its sample"
    if all(blank):
        return None
    if any(blank):
        return "give element_type, element and step, or none of them for a day without failures"
    if not isinstance(kind, str) or kind not in STRIKEABLE:
        return f"element_type is {kind!r}; give 'line' or 'trafo'"
    if not (isinstance(element, str) or is_whole(element)):
        return "the element is neither an index nor a name; give one of them"
    if not is_whole(step) or step < steps.start:
        return "the step must be a whole number, counted from 0"
    if step >= steps.stop:
        remedy = "give the study and the strikes the same steps, or drop the failure"
        return f"the step lies beyond the last one, {steps.stop - 1}; {remedy}"
    return None


def _refuse_repeats(table: pd.DataFrame, findings: Findings) -> None:
    failed = table["element_type"].notna()
    twice = table[failed & table.duplicated(["sample", "element_type", "element"])]
    findings.refuse(
        "strikes, sample",
        dict.fromkeys(f"{s} ({kind} {e})" for s, kind, e, _ in twice.itertuples(index=False)),
        "the element fails twice; a failed branch stays out, so keep only its earliest row",
    )
    findings.refuse(
        "strikes, sample",
        table.loc[~failed & table["sample"].duplicated(keep=False), "sample"].unique(),
        "has a row without a failure beside other rows; drop it or give it a sample of its own",
    )
