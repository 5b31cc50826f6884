"""A whole study from a TOML file."""

import tomllib
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..convert.multinet import split_multinet
from ..data import Ref
from ..errors import Findings, InputError
from ..heat_library import is_multinet
from ..inputs.checks import (
    check_whole,
    find_elements,
    has_table,
    is_whole,
    require_net,
    typed_labels,
)
from ..inputs.contents import add_notes, elements_of
from ..inputs.forecast import forecast_strikes
from ..inputs.limits import MAX_STEPS, MAX_TABLE_BYTES
from ..inputs.references import tables_of
from ..inputs.sampling import sample_strikes
from ..inputs.settings import ARGUMENTS
from ..inputs.start import check_start, clock_times, step_at
from ..inputs.study import Study
from ..times import in_full
from .net_file import read_net
from .repair_file import read_repairs
from .sections import Section
from .source import FilePath, decode, read_bytes
from .strike_file import read_strikes
from .study_edits import UNITS, edit_nets, read_profiles, refuse_idle_edits, taken_names

SOLVE_KEYS = (
    *("method", "confidence", "radius_h", "max_failures", "max_outage_h", "gap", "time_limit_s"),
    *("solver", "algorithm", "seed", "meg_buses", "reconfigure", "parallel_megs", "ac_margins"),
)
_KEYS = ("net", "heat_net", *ARGUMENTS, "strikes", "profile", "set", *UNITS, "solve", "recovery")


def read_study(path: FilePath) -> Study:
    """Read a study file. Its paths are relative to itself.

    Its tables [solve] and [recovery] are for the command line; in Python, pass those options to
    `solve` or `plan_recovery`.

    Raises:
        InputError: With every problem that was found.
    """
    return read_study_and_options(path)[0]


def read_study_and_options(path: FilePath) -> tuple[Study, dict[str, Any]]:
    """The study, and its [solve] table."""
    findings = Findings()
    top = Section(_parse(path), "", Path(path), findings)
    top.check_keys(_KEYS, ["net"])
    _check_steps(top)
    nets = _nets(top)
    for section, text in taken_names(top, tables_of(*nets)):
        section.warn(text)
    arguments = _arguments(top, nets, {"steps": 24, "step_h": 1.0}, None)
    options = _solve_options(top, nets[0])
    with top.collecting():
        study = Study(*nets, **arguments)
    findings.raise_problems()
    add_notes(study, findings)
    return study, options


def read_recovery_options(path: FilePath) -> dict[str, Any]:
    """The [recovery] table of a study file, as arguments of `plan_recovery`."""
    section = Section(_parse(path), "", Path(path), Findings()).table("recovery")
    options = section.pick("repair_spread")
    if section.check_keys(("repairs", "repair_spread")) and "repairs" in section:
        with section.collecting():
            options["repairs"] = read_repairs(section.path("repairs"))
    section.findings.raise_problems()
    return options


@dataclass(frozen=True)
class Changes:
    """What a study file without nets says: arguments for `advance`, and options for `solve`."""

    news: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    file: Section | None = None

    def retimed(self, net: Any) -> list[Ref]:
        """Those that the file names to set their `repair_h`, even to the one that they have."""
        refs = []
        for section in self.file.tables("set") if self.file else ():
            table, _, column = section.values["column"].partition(".")
            if column == "repair_h":
                found = find_elements(
                    net, table, section.values.get("elements", ()), "", Findings()
                )
                refs += [(table, index) for index in found.values()]
        return refs

    def completed(self, advanced: Study) -> Study:
        """The study from `advance`, with the file's warnings and each of its [[set]] values.

        `advance` cannot tell a value that repeats the earlier plan's, such as that of a refilled
        tank, from a cell that nobody has touched. Only such a value costs a second conversion.

        Raises:
            InputError: If an edit would have no effect.
        """
        if self.file is None:
            return advanced
        refuse_idle_edits(self.file, advanced)
        self.file.findings.raise_problems()
        nets, edits = (advanced.net, advanced.heat_net), self.file.pick("set")
        edit_nets(replace(self.file, values=edits, findings=Findings()), nets)
        new, old = tables_of(*nets), elements_of(advanced)
        if not all(new[table].equals(old[table]) for table in new if has_table(new, table)):
            advanced = advanced.replace(net=nets[0], heat_net=nets[1])
        add_notes(advanced, self.file.findings)
        return advanced


def read_changes(path: FilePath, study: Study, step: int) -> Changes:
    """A study file without nets, which says what is new in `study` from `step` on."""
    findings, nets = Findings(), (study.net, study.heat_net)
    top = Section(_parse(path), "", Path(path), findings)
    top.check_keys([key for key in _KEYS if key not in ("net", "heat_net", "damaged")])
    _check_steps(top)
    for section, text in taken_names(top, tables_of(*nets)):
        section.refuse(text)
    start = study.start and clock_times(study.start, step * study.step_h)
    _check_start(top, start, study.step_h)
    changes = _arguments(top, nets, {"steps": study.steps - step, "step_h": study.step_h}, start)
    options = _solve_options(top, nets[0])
    findings.raise_problems()
    if top.pick("set", *UNITS):
        changes |= {"net": nets[0], "heat_net": nets[1]}
    return Changes(changes, options, top)


def _check_start(top: Section, start: pd.Timestamp | None, step_h: float) -> None:
    """The series go on from the plan's step, so another time would misdate them."""
    with top.collecting():
        if start is not None and "start" in top and step_at(top.values["start"], start, step_h):
            raise InputError(f"start: the re-plan begins at {in_full(start)}; leave start out")


def _check_steps(top: Section) -> None:
    """Raises before another file is opened or a strike is drawn, since both grow with it."""
    with top.collecting():
        own = Findings()
        if check_whole(own, "steps", top.values.get("steps", 1), 1, MAX_STEPS):
            return
        own.raise_problems()
    top.findings.raise_problems()


def _solve_options(top: Section, net: Any) -> dict[str, Any]:
    solve = top.table("solve")
    solve.check_keys(SOLVE_KEYS)
    if "meg_buses" in solve:
        solve.values["meg_buses"] = _keyed(solve.values["meg_buses"], net, "meg")
    return solve.values


def _arguments(
    top: Section, nets: tuple[Any, Any], horizon: dict[str, Any], start: pd.Timestamp | None
) -> dict[str, Any]:
    """Those of Study that the file gives. It edits the nets in place.

    `horizon` and `start` hold unless the file gives others.
    """
    edit_nets(top, nets)
    given = top.pick(*ARGUMENTS)
    if "shed_cost_per_mwh" in top:
        given["shed_cost_per_mwh"] = _keyed(given["shed_cost_per_mwh"])
    if isinstance(drives := _keyed(given.get("travel_h"), nets[0], "bus"), dict):
        given["travel_h"] = {depot: _keyed(row, nets[0], "bus") for depot, row in drives.items()}
    if "strikes" in top:
        given["strikes"] = _strikes(top, nets[0], **horizon | top.pick(*horizon))
    if "profile" in top:
        start = check_start(top.values.get("start", start), Findings())  # Study refuses a bad one
        given["profiles"] = read_profiles(top, nets, start)
    return given


def _parse(path: FilePath) -> dict[str, Any]:
    text = decode(read_bytes(path, MAX_TABLE_BYTES), path, "utf-8")
    try:
        return tomllib.loads("\n".join(text.replace("\r\n", "\n").split("\r")))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Put text in straight quotation marks, write "
            "numbers with a decimal point, and paths with forward slashes"
        ) from error


def _nets(top: Section) -> tuple[Any, Any]:
    """Raises if a net cannot be had, since every further check depends on both."""
    nets: dict[str, Any] = {}
    for key in top.pick("net", "heat_net"):
        with top.collecting():
            nets[key] = read_net(top.path(key))
    if "net" in nets and len(nets) == len(top.pick("net", "heat_net")):
        with top.collecting():
            return _power_and_heat(nets["net"], nets.get("heat_net"), top.findings)
    raise InputError(*top.findings.problems)


def _power_and_heat(net: Any, heat_net: Any, findings: Findings) -> tuple[Any, Any]:
    if is_multinet(net) and heat_net is None:
        return split_multinet(net, findings)
    require_net(net, "net", "bus", "pandapower")
    return net, heat_net


def _keyed(given: Any, net: Any = None, table: str = "") -> Any:
    """TOML keys are text, also those that are numbers or the indices of a table."""
    if not isinstance(given, dict):
        return given
    return dict(zip(typed_labels(net, table, given), given.values(), strict=True))


def _strikes(top: Section, net: Any, steps: Any, step_h: Any) -> pd.DataFrame | None:
    section = top.table("strikes")
    sources = section.pick("file", "sample", "forecast")
    known: Collection[str] = ("file", "sheet", "encoding") if "file" in sources else sources
    if len(sources) != 1:
        section.refuse("give exactly one of file, [strikes.sample] and [strikes.forecast]")
    elif section.check_keys(known):
        if "sample" in section:
            return _sampled(section.table("sample"), net, steps)
        if "forecast" in section:
            return _forecast(section.table("forecast"), net, steps, step_h)
        with section.collecting():
            return read_strikes(section.path("file"), **section.pick("sheet", "encoding"))
    return None


def _sampled(section: Section, net: Any, steps: Any) -> pd.DataFrame | None:
    if "line_weights" in section:
        section.values["line_weights"] = _keyed(section.values["line_weights"], net, "line")
    return section.call(sample_strikes, net=net, steps=steps)


def _forecast(section: Section, net: Any, steps: Any, step_h: Any) -> pd.DataFrame | None:
    wind = section.values.get("wind_m_per_s")
    if isinstance(wind, list) and is_whole(steps) and len(wind) != steps:
        section.refuse(f"wind_m_per_s has {len(wind)} speeds for {steps} steps; give one per step")
        return None
    return section.call(forecast_strikes, net=net, step_h=step_h)
