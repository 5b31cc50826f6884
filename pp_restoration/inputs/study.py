"""The Study: all input, checked and converted once."""

import logging
from collections.abc import Hashable, Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from typing import Any

import pandas as pd

from ..convert.multinet import split_multinet
from ..convert.power.fuses import rate_fused_switches
from ..convert.power.tap_tables import part_tap_tables
from ..data import Ref, Strike
from ..data.past import Past
from ..errors import Findings, InputError, listed
from ..heat_library import is_multinet
from .checks import require_net
from .conversion import convert
from .near_misses import check_labels, read_safety_slips, warn_of_near_misses, with_attributes
from .profiles import Profiles, normalise_profiles
from .references import resolve_names, tables_of
from .settings import ARGUMENTS, check_settings
from .shares import warn_of_shares
from .strikes import branch_strikes, check_failures, check_strikes
from .written import remove_stand_ins

_log = logging.getLogger(__name__)

NO_NEWS = {"name", "start", "strikes", "max_failures", "max_outage_h"}
"""The arguments that leave the day without strikes as it is."""


class Study:
    """A restoration problem: the nets, what the storm has done, and what it may still do.

    A study never changes. It keeps copies of its input and hands out copies; `replace` makes a
    variant.

    Args:
        net: A pandapower net, or a pandapipes multinet with one power net and one heat net.
        heat_net: A pandapipes district heating net.
        strikes: The history of secondary strikes, as a strike table. A column `probability`
            weights its samples.
        steps: The number of steps in the horizon.
        step_h: The length of a step.
        profiles: Absolute values per step, such as `{"load.p_mw": frame}` with a column per
            element. The series of the nets' ConstControl controllers are used as well.
        damaged: Elements lost in the first strike: `{"line": [3, 7]}`, (table, index) pairs, or
            a DataFrame with `element_type` and `element`. The heat net's tables work too.
        live_grids: The ext_grids that survive. All others are lost.
        max_failures: The most failures in a day (k), as the default for `solve`.
        max_outage_h: The most line-hours out of service in a day (Γ), as the default for `solve`.
        shed_cost_per_mwh: The price of unserved energy for each priority. By default 1000, 600
            and 400 for priorities 1, 2 and 3.
        curtail_cost_per_mwh: The price of curtailed feed-in.
        below_band_cost_per_mwh: The price of a unit's output below its reserve band, where a
            failure forces that.
        cold_water_cost_per_mwh: The price of water below its lowest temperature.
        vm_limits_pu: The lowest and highest voltage, in place of the buses' own limits.
        pipe_storage: Whether the pipes' delays are modelled, so that they store heat.
        name: A title for summaries and reports.
        isolation: With "switches", a failed element takes out its section: all that no operable
            switch can part from it. With "ends", crews cut it free at both ends.
        switching_cost: The price of one switch operation.
        travel_h: Driving times, with a row per depot bus and a column per bus.
        speed_km_per_h: Estimates the drives that `travel_h` does not give, along the straight line
            between the buses' geodata. Without `travel_h` it is 30.
        stored_value_per_mwh: What a MWh is worth that is left in the pipes or a battery at the end.
        start: The time of step 0, such as "2026-01-31 18:00 Europe/Berlin". Profiles and strikes
            with dates are aligned to it, and results show clock times.
        outdoor_t_k: The outdoor temperature, or one for each step, for the heat consumers that
            have a `time_constant_h`.

    Raises:
        InputError: With every problem that was found.
    """

    _past: Past | None = None  # if it comes from `advance`
    _assumptions: tuple[str, ...] = ()
    _warnings: tuple[str, ...] = ()

    def __init__(
        self,
        net: Any,
        heat_net: Any = None,
        *,
        strikes: pd.DataFrame | None = None,
        steps: int = 24,
        step_h: float = 1.0,
        profiles: Mapping[Any, Any] | None = None,
        damaged: Mapping[str, Any] | Iterable[tuple[str, Any]] | pd.DataFrame | None = None,
        live_grids: Iterable[int | str] = (),
        max_failures: int | None = None,
        max_outage_h: float | None = None,
        shed_cost_per_mwh: Mapping[int, float] | None = None,
        curtail_cost_per_mwh: float = 20.0,
        below_band_cost_per_mwh: float = 200.0,
        cold_water_cost_per_mwh: float = 0.0,
        vm_limits_pu: tuple[float, float] | None = None,
        pipe_storage: bool = True,
        name: str | None = None,
        isolation: str = "switches",
        switching_cost: float = 0.0,
        travel_h: pd.DataFrame | Mapping[Any, Mapping[Any, float]] | None = None,
        speed_km_per_h: float | None = None,
        stored_value_per_mwh: float = 0.0,
        start: datetime | str | None = None,
        outdoor_t_k: float | Iterable[float] | None = None,
    ) -> None:
        options = {
            "steps": steps,
            "step_h": step_h,
            "damaged": damaged,
            "live_grids": live_grids,
            "max_failures": max_failures,
            "max_outage_h": max_outage_h,
            "shed_cost_per_mwh": shed_cost_per_mwh,
            "curtail_cost_per_mwh": curtail_cost_per_mwh,
            "below_band_cost_per_mwh": below_band_cost_per_mwh,
            "cold_water_cost_per_mwh": cold_water_cost_per_mwh,
            "vm_limits_pu": vm_limits_pu,
            "pipe_storage": pipe_storage,
            "name": name,
            "isolation": isolation,
            "switching_cost": switching_cost,
            "travel_h": travel_h,
            "speed_km_per_h": speed_km_per_h,
            "stored_value_per_mwh": stored_value_per_mwh,
            "start": start,
            "outdoor_t_k": outdoor_t_k,
        }
        findings = Findings()
        nets = _own_nets(net, heat_net, findings)
        check_labels(nets, findings)
        read_safety_slips(nets[0], findings)
        remove_stand_ins(nets[0], findings)
        rate_fused_switches(nets[0], findings)
        part_tap_tables(nets[0], findings)
        series = self._read(nets, strikes, profiles, options, findings)
        warn_of_near_misses(nets, self._problem, findings)
        warn_of_shares(nets, series, self._past is not None, findings)
        self._add_notes(findings)

    def _read(
        self,
        nets: tuple[Any, Any],
        strikes: pd.DataFrame | None,
        profiles: Mapping[Any, Any] | None,
        options: dict[str, Any],
        findings: Findings,
    ) -> tuple[Profiles, Profiles]:
        """Check and convert the input as it stands. Returns the series of power and of heat."""
        self._net, self._heat_net = nets
        settings = check_settings(tables_of(*nets), options, findings)
        self._settings = replace(settings, steps_over=self._past.steps if self._past else 0)
        resolve_names(*nets, self.damaged, findings)
        if self._past is not None and self.step_h != self._past.step_h:
            text = f"a study from advance keeps its steps of {self._past.step_h:g} h"
            raise InputError(f"step_h: is {options['step_h']!r}; {text}")
        self._strikes = (
            None if strikes is None else check_strikes(strikes, self._net, self._settings, findings)
        )
        power_profiles, heat_profiles = normalise_profiles(
            profiles, self._net, self._heat_net, self._settings, findings
        )
        self._profiles = power_profiles | heat_profiles
        series = power_profiles, heat_profiles
        self._problem = convert(nets, series, self._strikes, self._settings, self._past, findings)
        self._given_profiles = deepcopy(dict(profiles or {}))
        return series

    @property
    def net(self) -> Any:
        """A copy of the pandapower net."""
        return deepcopy(self._net)

    @property
    def heat_net(self) -> Any:
        """A copy of the pandapipes net, or None."""
        return deepcopy(self._heat_net)

    @property
    def strikes(self) -> pd.DataFrame | None:
        """A copy of the strike history, with elements as indices, or None."""
        return deepcopy(self._strikes)

    @property
    def profiles(self) -> Profiles:
        """A copy of every series in use: for (table, column), a row per step."""
        return deepcopy(self._profiles)

    @property
    def steps(self) -> int:
        """The number of steps in the horizon."""
        return self._settings.steps

    @property
    def step_h(self) -> float:
        """The length of a step."""
        return self._settings.step_h

    @property
    def start(self) -> pd.Timestamp | None:
        """The time of step 0, or None."""
        return self._settings.start

    @property
    def damaged(self) -> tuple[Ref, ...]:
        """The (table, index) of each element lost in the first strike."""
        return self._settings.damaged

    @property
    def live_grids(self) -> tuple[int, ...]:
        """The ext_grids that survive."""
        return self._settings.live_grids

    @property
    def max_failures(self) -> int | None:
        """The study's own k, or None."""
        return self._settings.max_failures

    @property
    def max_outage_h(self) -> float | None:
        """The study's own Γ, or None."""
        return self._settings.max_outage_h

    @property
    def name(self) -> str | None:
        """The study's title, or None."""
        return self._settings.name

    @property
    def isolation(self) -> str:
        """How a failed element is parted from the rest: "switches" or "ends"."""
        return self._settings.isolation

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Each default and approximation that was applied."""
        return self._assumptions

    @property
    def warnings(self) -> tuple[str, ...]:
        """Data that is usable but implausible."""
        return self._warnings

    def replace(self, **changes: Any) -> "Study":
        """A new study with some arguments changed, such as `damaged` or `strikes`."""
        past = self._past
        if past is not None and not changes.keys() <= NO_NEWS:
            past = replace(past, calm_day=None)
        return Study._with(past, **self._arguments("replace", changes))

    def _arguments(self, caller: str, changes: Mapping[str, Any]) -> dict[str, Any]:
        arguments: dict[str, Any] = {
            **{name: getattr(self._settings, name) for name in ARGUMENTS},
            "net": self._net,
            "heat_net": None if is_multinet(changes.get("net")) else self._heat_net,
            "strikes": self._strikes,
            "profiles": self._given_profiles,
        }
        if unknown := sorted(set(changes) - set(arguments)):
            raise InputError(
                f"{caller}: Study has no argument {listed(unknown)}; "
                f"choose from {', '.join(sorted(arguments))}"
            )
        nets = {key: with_attributes(changes[key]) for key in changes.keys() & {"net", "heat_net"}}
        return arguments | dict(changes) | nets

    def __repr__(self) -> str:
        parts = [f"{len(self._net.bus)} buses", f"{self._problem.units.megs} MEGs"]
        if self._heat_net is not None:
            parts.append(f"{len(self._heat_net.junction)} heat junctions")
        parts.append(f"{self.steps} steps of {self.step_h:g} h")
        samples = "no" if self._strikes is None else len(self._problem.samples)
        title = f" {self.name!r}" if self.name else ""
        return f"<Study{title}: {', '.join(parts)}, {samples} strike samples>"

    @classmethod
    def _with(cls, past: Past | None, **arguments: Any) -> "Study":
        """A study that follows an earlier plan."""
        study = cls.__new__(cls)
        study._past = past
        cls.__init__(study, **arguments)
        return study

    def _strikes_of(self, table: pd.DataFrame) -> dict[Hashable, Strike]:
        """Any strike table as failures of this study's branches, in order of first appearance."""
        findings = Findings()
        checked = check_failures(table, self._net, self._settings, findings)
        findings.raise_problems()
        return branch_strikes(checked, self._problem.grid, findings)

    def _add_notes(self, findings: Findings, quiet: bool = False) -> None:
        self._assumptions += tuple(findings.assumptions)
        self._warnings += tuple(findings.warnings)
        for warning in [] if quiet else findings.warnings:
            _log.warning("%s", warning)


def _own_nets(net: Any, heat_net: Any, findings: Findings) -> tuple[Any, Any]:
    if is_multinet(net):
        if heat_net is not None:
            raise InputError("heat_net: net is a multinet, which holds the heat net; leave it out")
        net, heat_net = split_multinet(with_attributes(net), findings)
    require_net(net, "net", "bus", "pandapower")
    if heat_net is not None:
        require_net(heat_net, "heat_net", "junction", "pandapipes")
    return with_attributes(net), with_attributes(heat_net)
