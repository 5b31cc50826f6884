"""Random strike tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..convert.power.columns import filled, truth
from ..data import Floats
from ..errors import Findings, InputError
from .checks import check_whole, find_elements, is_collection, is_number, is_whole, require_net
from .limits import MAX_SAMPLES, MAX_STEPS
from .strike_horizon import Horizon, marked
from .strikes import Row, strike_table


def sample_strikes(
    net: Any,
    *,
    samples: int,
    max_failures: int,
    steps: int = 24,
    seed: int = 0,
    min_failures: int = 1,
    count_weights: Sequence[float] | None = None,
    line_weights: Mapping[Any, float] | pd.Series | None = None,
    step_range: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Draw a strike table. Lines fail if they are in service or ties, unless `can_fail` is False.

    Args:
        net: The pandapower net.
        samples: The number of days.
        max_failures: The most lines that fail in one day.
        steps: The study's number of steps.
        seed: The same seed gives the same table.
        min_failures: The fewest lines that fail in one day.
        count_weights: A weight for each number of failures from `min_failures` to
            `max_failures`. By default they are equally likely.
        line_weights: A weight for each line, by index or name; lines left out never fail.
            By default a line's weight is its length. Lines are drawn without replacement.
        step_range: The first and the last step at which a line can fail. By default, all.
    """
    require_net(net, "net", "bus", "pandapower")
    findings = Findings()
    check_whole(findings, "samples", samples, 1, MAX_SAMPLES)
    check_whole(findings, "steps", steps, 1, MAX_STEPS)
    check_whole(findings, "seed", seed, 0)
    if check_whole(findings, "max_failures", max_failures, 0):
        check_whole(findings, "min_failures", min_failures, 0, max_failures)
    weights = _line_weights(net, line_weights, findings)
    findings.raise_problems()
    if max_failures > len(weights):
        text = f"is {max_failures}, but only {len(weights)} lines can fail; lower it"
        findings.refuse("max_failures", None, text)
        findings.raise_problems()
    counts = np.arange(int(min_failures), int(max_failures) + 1)
    shares = _count_shares(count_weights, len(counts), findings)
    first, last = _step_range(step_range, int(steps), findings)
    findings.raise_problems()

    rng = np.random.default_rng(int(seed))
    lines, chances = weights.index.to_numpy(), weights.to_numpy() / weights.sum()
    rows: list[Row] = []
    for sample, count in enumerate(rng.choice(counts, size=int(samples), p=shares)):
        if count == 0:
            rows.append((sample, None, None, None))
            continue
        struck = np.sort(rng.choice(lines, size=count, replace=False, p=chances))
        rows += [(sample, "line", line, rng.integers(first, last + 1)) for line in struck]
    return marked(strike_table(rows), Horizon(int(steps), None, step_range is not None))


def exposed_lines(net: Any, findings: Findings) -> pd.DataFrame:
    """The rows of net.line that can fail, and are in service or are ties, sorted by index."""
    line = net.line.sort_index()
    if list(line.columns).count("can_fail") > 1:
        raise InputError("line: has the column can_fail twice; keep one")
    can_fail = truth(line, "can_fail")
    bad = filled(line, "can_fail") & np.isnan(can_fail)
    findings.refuse("line", line.index[bad], "can_fail must be True or False.")
    line = line[can_fail != 0]
    buses = net.bus.index[net.bus["in_service"].astype(bool)]
    unswitched, switchable = not (net.switch["et"] == "l").any(), truth(line, "switchable")
    usable = (
        line["in_service"].astype(bool) | (switchable == 1) | (np.isnan(switchable) & unswitched)
    )
    return line[usable & line["from_bus"].isin(buses) & line["to_bus"].isin(buses)]


def line_lengths(lines: pd.DataFrame, findings: Findings) -> pd.Series:
    """The length of each line in km."""
    length = pd.to_numeric(lines["length_km"], errors="coerce").astype(float)
    bad = ~(np.isfinite(length) & (length >= 0))
    findings.refuse("line", lines.index[bad], "length_km must be a finite number of at least 0")
    return length


def _line_weights(net: Any, given: Any, findings: Findings) -> pd.Series:
    lines = exposed_lines(net, findings)
    if given is None:
        weights = line_lengths(lines, findings)
        return weights[weights > 0]
    weights = pd.Series(0.0, index=lines.index)
    if not isinstance(given, Mapping | pd.Series):
        findings.refuse("line_weights", None, "give a dict or a Series from line to weight")
        return weights
    found = find_elements(net, "line", given.keys(), "line_weights", findings)
    bad = [label for label, weight in given.items() if not is_number(weight) or weight < 0]
    findings.refuse("line_weights, line", bad, "give a finite weight of at least 0")
    rows = pd.Index([found[label] for label in list(given.keys()) if label in found])
    findings.refuse("line_weights, line", rows[rows.duplicated()], "is given twice; keep one")
    for label, weight in given.items():
        if label not in bad and found.get(label) in weights.index:
            weights[found[label]] = float(weight)
    return weights[weights > 0]


def _count_shares(given: Any, counts: int, findings: Findings) -> Floats | None:
    if given is None:
        return None
    weights = list(given) if is_collection(given) and not isinstance(given, Mapping) else []
    if len(weights) == counts and all(is_number(w) and w >= 0 for w in weights) and any(weights):
        return np.array(weights, dtype=float) / sum(weights)
    text = f"give a list of {counts} weights of at least 0, from min_failures to max_failures"
    findings.refuse("count_weights", None, text)
    return None


def _step_range(given: Any, steps: int, findings: Findings) -> tuple[int, int]:
    if given is None:
        return 0, steps - 1
    ends = list(given) if is_collection(given) else []
    if len(ends) == 2 and all(map(is_whole, ends)) and 0 <= ends[0] <= ends[1] < steps:
        return int(ends[0]), int(ends[1])
    findings.refuse("step_range", None, f"is {given!r}; give (first, last) within 0 to {steps - 1}")
    return 0, 0
