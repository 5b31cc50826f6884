"""Moves a device, with whatever must be done first."""

from ..data import Bools
from ..physics.graph import reached
from .actions import Energise, Operate, SetLoad, Stop, Why, apply
from .balance import shut_down, unload
from .draft import Draft
from .precautions import Precautions
from .protection import Break
from .staging import energise
from .state import among
from .turns import pumps_of_units


class Switching:
    def __init__(self, draft: Draft, precautions: Precautions, back_feeding: Bools) -> None:
        """`back_feeding` [device] is opened so that nothing feeds a lost grid."""
        self._draft, self._precautions, self._back_feeding = draft, precautions, back_feeding
        self._gear = draft.state.gear
        self._opened_for: dict[int, Why] = {}

    def open(self, device: int, other: int = -1) -> None:
        """`other` is the device that it frees, if that is why."""
        draft = self._draft
        self.work_in(self._area_at(device))
        if draft.state.closed[device]:
            unload(draft, draft.state.switched(device, False))
            self._note(device, Why.NO_LOAD if other >= 0 else Why.PLAN, other)

    def close(self, device: int) -> None:
        draft, zones = self._draft, self._area_at(device)
        self.work_in(zones)
        self._precautions.before_energising(zones)
        action = Operate(device, True, self._opened_for.pop(device, Why.PLAN))
        if (apply(draft.state, action).live != draft.state.live).any():
            self._energise(draft.state.slack_of(zones), action)
        else:
            draft.do(action)

    def start(self, unit: int) -> None:
        state, goal = self._draft.state, self._draft.goal
        self.work_in(state.island(unit))
        self._precautions.before_energising(state.island(unit))
        vm_pu = goal.vm_pu[state.points.node[unit]]
        self._energise(unit, Energise(unit, vm_pu, goal.points.p_max[unit]))

    def make(self, cut: Break, other: int) -> None:
        for device in among(cut.devices):
            self.open(device, other)
        for slack in among(cut.slacks):
            shut_down(self._draft, Stop(slack, other))

    def confirm(self, devices: Bools) -> None:
        """A row for each of these that protection is taken to have opened."""
        for device in among(devices & self._draft.state.tripped):
            self._note(device, Why.TRIPPED)

    def _note(self, device: int, why: Why, other: int = -1) -> None:
        if self._gear.isolates[device]:
            why = Why.FAULT
        elif self._back_feeding[device]:
            why = Why.LOST_GRID
        elif why == Why.NO_LOAD and not self._draft.goal.closed[device]:
            why = Why.PLAN
        self._opened_for[device] = why
        self._draft.do(Operate(device, False, why, other))

    def _area_at(self, device: int) -> Bools:
        return reached(self._draft.state.areas, self._gear.zones_at(device))

    def work_in(self, zones: Bools) -> None:
        """Nobody may rely on a part being dead before what keeps it so is confirmed."""
        dead = zones & ~self._draft.state.live
        self.confirm(self._gear.touching(dead))
        self._precautions.before_working_in(dead)

    def _energise(self, slack: int, action: Operate | Energise) -> None:
        """A pump may not start by itself when its bus is back, so it gets a row of its own."""
        draft, before = self._draft, self._draft.state.supplied
        self._opened_for |= dict.fromkeys(energise(draft, slack, action), Why.IN_STAGES)
        state, heat = draft.state, draft.state.problem.heat
        own = pumps_of_units(state.problem)[slack] & isinstance(action, Energise)
        gained = state.supplied & ~before & ~own
        for row in (pump.load for pump in (heat.pumps if heat else ())):
            if row >= 0 and gained[row]:
                draft.do(SetLoad(row, state.points.consumed[row], state.setting[row]))
