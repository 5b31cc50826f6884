"""All that a study's heat net gives to its Problem."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ..convert.event.heat import from_now_on, since_the_start
from ..convert.heat.buildings import read_buildings
from ..convert.heat.damage import Damage
from ..convert.heat.net import convert_heat
from ..convert.heat.rerouted import as_before, carried_profiles
from ..convert.heat.tables import CONSUMERS, PUMPS, active
from ..convert.heat.tanks import TANKS, read_tanks
from ..data import Heat, Problem, Ref, Shutoff
from ..data.past import Past
from ..errors import Findings
from .checks import find_elements, is_blank, is_whole
from .outdoor import outdoor_k
from .profiles import Profiles
from .settings import Settings

_FAR = 100


class HeatSide:
    """The net is first converted without its damage, which gives the demands and default limits.

    `sources` has the row of each flow junction in `intact`. `buses` has what each pump and
    substation needs.
    """

    def __init__(
        self,
        nets: tuple[Any, Any],
        profiles: Profiles,
        coupled: Collection[int],
        settings: Settings,
        past: Past | None,
        findings: Findings,
    ) -> None:
        net, self._net = nets
        self._settings, self._past, self._coupled = settings, past, coupled
        self._profiles = since_the_start(profiles, past) if past else profiles
        self._whole, self.sources = self._converted(self._net, self._profiles, findings)
        self.intact = heat = self._from_now_on(self._whole)
        self.buses = buses_of(net, self._net, findings)
        damaged = [ref for ref in settings.damaged if ref[0] not in net]
        plants = {junction: heat.ref[row] for junction, row in self.sources.items()}
        places = _named(
            self._net.get(TANKS, {}), TANKS, "junction", self._net, "junction", findings
        )
        self._tanks = read_tanks(self._net, places, plants, damaged, settings.step_h, findings)
        huge = [t.ref[1] for t in self._tanks if t.max_mw > _FAR * heat.demand_mw.sum(axis=0).max()]
        findings.warn(TANKS, huge, "max_mw is far above all demand, and looks like kW; check it")
        self._buildings = read_buildings(
            self._net,
            [ref for ref, is_source in zip(heat.ref, heat.is_source, strict=True) if is_source],
            outdoor_k(settings.outdoor_t_k, settings.steps),
            past.indoor_k if past and past.steps else None,
            findings,
        )
        self._damage = None
        if damaged and not findings.problems:
            at_ends = settings.isolation == "ends"
            self._damage = Damage(
                self._net, self._profiles, self._whole, damaged, at_ends, findings
            )

    def completed(self, problem: Problem) -> Problem:
        shutoff = self._damage.shutoff if self._damage else Shutoff()
        hindered = {
            ref: own._replace(demand_mw=own.demand_mw[-problem.steps :])
            for ref, own in shutoff.hindered.items()
        }
        shutoff = replace(shutoff, hindered=hindered)
        return replace(problem, tanks=self._tanks, buildings=self._buildings, shutoff=shutoff)

    def without(self, idle: Collection[Ref]) -> Heat | None:
        """Without the damaged elements, and some plants that cannot run."""
        if (damage := self._damage) is None:
            return self._from_now_on(self._converted(self._net, self._profiles, None, idle)[0])
        if damage.stops_everything:
            return None
        profiles = carried_profiles(self._profiles, self._whole, damage.shutoff)
        heat = self._converted(damage.net, profiles, None, idle)[0]
        return self._from_now_on(as_before(heat, self._whole))

    def _converted(
        self, net: Any, profiles: Any, findings: Findings | None, idle: Collection[Ref] = ()
    ) -> tuple[Heat, dict[int, int]]:
        settings = self._settings
        return convert_heat(
            net,
            steps=settings.steps + settings.steps_over,
            step_h=settings.step_h,
            profiles=profiles,
            coupled=self._coupled,
            shed_prices=settings.shed_cost_per_mwh,
            pipe_storage=settings.pipe_storage,
            findings=findings or Findings(),
            idle=idle,
            before=(self._net, self._profiles),
        )

    def _from_now_on(self, heat: Heat) -> Heat:
        return from_now_on(heat, self._past) if self._past else heat


def buses_of(net: Any, heat_net: Any, findings: Findings) -> dict[Ref, int]:
    """The `pump_bus` of each pump, and the `power_bus` of each consumer."""
    buses: dict[Ref, int] = {}
    for tables, column in ((PUMPS, "pump_bus"), (CONSUMERS, "power_bus")):
        for table in tables:
            found = _named(active(heat_net, table), table, column, net, "bus", findings)
            buses |= {(table, index): bus for index, bus in found.items()}
    return buses


def _named(
    rows: Any, table: str, column: str, net: Any, target: str, findings: Findings
) -> dict[int, int]:
    """The row of `net[target]` that each cell names, by index or by name."""
    found = {}
    for index, cell in rows.get(column, {}).items():
        if not is_blank(cell):
            where, label = f"{table} {index}, {column}", int(cell) if is_whole(cell) else cell
            for row in find_elements(net, target, [label], where, findings).values():
                found[int(index)] = row
    return found
