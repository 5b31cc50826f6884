"""Moves a device, with whatever must be done first."""

from ..data import Bools, Kind
from ..physics.graph import reached
from .actions import Energise, Operate, Stop, Why, apply
from .balance import shut_down, unload
from .draft import Draft
from .precautions import Precautions
from .protection import Break
from .staging import energise
from .state import State, among


class Switching:
    def __init__(self, draft: Draft, precautions: Precautions, back_feeding: Bools) -> None:
        """`back_feeding` [device] is opened so that nothing feeds a lost grid."""
        self._draft, self._precautions, self._back_feeding = draft, precautions, back_feeding
        self._gear = draft.state.gear
        self._opened_for: dict[int, Why] = {}

    def open(self, device: int, other: int = -1) -> None:
        """`other` is the device that it frees, if that is why."""
        draft, gear = self._draft, self._gear
        self.work_in(self._area_at(device))
        if gear.kind[device] == Kind.CUT:  # the crew needs the fault's switches open first
            own = (gear.fault == gear.fault[device]) & gear.isolates & (gear.kind != Kind.CUT)
            for switch in among(own & draft.state.closed & ~gear.touching(draft.state.live)):
                self.open(switch)
        if draft.state.closed[device]:
            after = draft.state.switched(device, False)
            self._before_losing(after)
            unload(draft, after)
            self._note(device, Why.NO_LOAD if other >= 0 else Why.PLAN, other)

    def close(self, device: int) -> None:
        draft, zones = self._draft, self._area_at(device)
        self.work_in(zones)
        if self._gear.kind[device] != Kind.CUT:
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
            self.stop(slack, other)

    def stop(self, slack: int, other: int = -1) -> None:
        self._before_losing(self._draft.state.stopped(slack))
        shut_down(self._draft, Stop(slack, other))

    def defer(self, device: int) -> None:
        """Open a dead switch, so that what is behind it can wait."""
        self.work_in(self._area_at(device))
        if self._draft.state.closed[device]:
            self._note(device, Why.IN_STAGES)

    def confirm(self, devices: Bools) -> None:
        """A row for each of these that protection is taken to have opened."""
        for device in among(devices & self._draft.state.tripped):
            self._note(device, Why.TRIPPED)

    def _note(self, device: int, why: Why, other: int = -1) -> None:
        if self._gear.fault[device] >= 0 and not self._draft.goal.closed[device]:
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

    def _before_losing(self, after: State) -> None:
        if (self._draft.state.supplied & ~after.supplied).any():
            self._precautions.before_interrupting()

    def _energise(self, slack: int, action: Operate | Energise) -> None:
        self._opened_for |= dict.fromkeys(energise(self._draft, slack, action), Why.IN_STAGES)
