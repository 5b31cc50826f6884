"""What an order can ask for, as plain data, and what each action does to the state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

from ..data import UNUSED, Complexes, Floats, Ref
from .state import State, with_entries


class Why(Enum):
    """Why a device is opened or a load cut back. Closing it again has the same reason."""

    PLAN = auto()
    FAULT = auto()
    LOST_GRID = auto()
    TRIPPED = auto()  # protection is taken to have done it already
    NO_LOAD = auto()  # so that another device can move
    IN_STAGES = auto()  # so that the source picks up what is behind it later


class Check(Enum):
    """What is made sure of."""

    LOST_GRID = auto()
    DAMAGE = auto()
    REPAIR = auto()
    KEEP_OFF = auto()
    CUT_OFF = auto()  # a unit that has lost its island's voltage
    TRIPPED = auto()  # a source whose own breaker has cleared a fault
    PLANT_STOPS = auto()
    PLANT_RESUMES = auto()


@dataclass(frozen=True)
class Operate:
    device: int
    close: bool
    why: Why = Why.PLAN
    other: int = -1  # the device that is to move without load


@dataclass(frozen=True)
class Secure:
    check: Check
    ref: Ref


@dataclass(frozen=True)
class SetLoad:
    """Let a load take `mva`, or an sgen give its negative."""

    row: int
    mva: complex
    setting: int
    why: Why = Why.PLAN


@dataclass(frozen=True)
class SetShunt:
    shunt: int
    on: bool


@dataclass(frozen=True)
class Send:
    meg: Ref
    node: int


@dataclass(frozen=True)
class Recall:
    meg: Ref
    bus: int  # of the job that ends


@dataclass(frozen=True)
class Connect:
    unit: int
    node: int


@dataclass(frozen=True)
class Disconnect:
    meg: Ref  # it may be damaged, and so no unit
    bus: int


@dataclass(frozen=True)
class Energise:
    """Start a slack on a dead bus."""

    unit: int
    vm_pu: float
    p_max: float


@dataclass(frozen=True)
class SetOutput:
    """Of a unit that follows its island's voltage. It is started if need be."""

    unit: int
    mva: complex


@dataclass(frozen=True)
class SetVoltage:
    unit: int
    vm_pu: float


@dataclass(frozen=True)
class HandOver:
    """Another unit becomes the slack, and no power flow changes."""

    unit: int
    vm_pu: float
    old: int
    old_mva: complex


@dataclass(frozen=True)
class Stop:
    unit: int
    other: int = -1  # the device that is to move without load


@dataclass(frozen=True)
class SetHeat:
    station: int
    mw: float  # NaN lets it take its demand


@dataclass(frozen=True)
class SetTemperature:
    station: int
    t_k: float


@dataclass(frozen=True)
class SetPlant:
    """What a tank gives, or what a CHP's cooler takes."""

    ref: Ref
    mw: float


@dataclass(frozen=True)
class Shut:
    """A valve, the ends of a pipe, or the stop valves of a plant or a consumer."""

    ref: Ref
    damage: Ref
    close: bool


@dataclass(frozen=True)
class SetFlow:
    ref: Ref
    kg_per_s: float  # NaN for its usual flow


@dataclass(frozen=True, eq=False)
class Drift:
    """Demand and available power change by themselves. Nobody acts, so this is no row."""

    consumed: Complexes
    p_max: Floats


UnitAction = Connect | Energise | SetOutput | SetVoltage | HandOver | Stop
HeatAction = SetHeat | SetTemperature | SetPlant | Shut | SetFlow
Action = (
    Operate
    | Secure
    | SetLoad
    | SetShunt
    | Send
    | Recall
    | Disconnect
    | UnitAction
    | HeatAction
    | Drift
)


def apply(state: State, action: Action) -> State:
    """The state after an action."""
    match action:
        case Operate(device, close):
            tripped = with_entries(state.tripped, device, False)
            return replace(state.switched(device, close), tripped=tripped)
        case SetLoad(row, mva, setting):
            element = state.problem.loads.element
            settings = with_entries(state.setting, element == element[row], setting)
            return replace(state.changed(row, consumed=mva), setting=settings)
        case SetShunt(shunt, on):
            return replace(state, shunts=with_entries(state.shunts, shunt, on))
        case Connect(unit, node):
            return state.changed(unit, node=node)
        case Disconnect(meg):
            return state.changed([ref == meg for ref in state.problem.units.ref], node=UNUSED)
        case Energise(unit, vm_pu, p_max):
            return state.changed(unit, running=True, slack=True, vm_pu=vm_pu, p_max=p_max)
        case SetOutput(unit, mva):
            return state.changed(unit, running=True, output=mva)
        case SetVoltage(unit, vm_pu):
            return state.changed(unit, vm_pu=vm_pu)
        case HandOver(unit, vm_pu, old, old_mva):
            state = state.changed(old, slack=False, output=old_mva)
            return state.changed(unit, slack=True, vm_pu=vm_pu)
        case Stop(unit):
            return state.stopped(unit)
        case SetHeat(station, mw):
            return replace(state, heat_mw=with_entries(state.heat_mw, station, mw))
        case SetTemperature(station, t_k):
            return replace(state, supply_k=with_entries(state.supply_k, station, t_k))
        case Drift(consumed, p_max):
            return state.changed(slice(None), consumed=consumed, p_max=p_max)
        case Secure() | Send() | Recall() | SetPlant() | Shut() | SetFlow():
            return state


class Row(NamedTuple):
    step: int
    action: Action
    before: State
    after: State


@dataclass(frozen=True, eq=False)
class Order:
    """The state that protection has left, and each action with its step."""

    start: State
    actions: tuple[tuple[int, Action], ...]
    end: State

    def rows(self) -> Iterator[Row]:
        state = self.start
        for step, action in self.actions:
            before, state = state, apply(state, action)
            if not isinstance(action, Drift):
                yield Row(step, action, before, state)
