"""What a study from `advance` knows beyond its nets.

It is filed under the user's own elements, so it outlasts any change to the arrays. Saved plans hold
it field by field: see docs/files.md.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .base import Floats, Ref

LoadKey = tuple[str, int, bool]
"""A row of Loads: its table and index, and whether it is the one that feeds in."""


class UnitState(NamedTuple):
    """A unit at the end of the last step that is over."""

    on: bool  # as committed
    held_h: float  # for how long
    last_mw: float  # where its ramp starts; NaN if it is free
    peak_mw: float  # the most that has been available
    running: bool
    tripped: bool  # a strike has stopped it, and no order has said so yet
    slack: bool
    output: complex
    vm_pu: float
    max_p_mw: float


class MegPlace(NamedTuple):
    bus: int  # where it stands or is driving to
    arrival_h: float
    connected: bool


class CrewPlace(NamedTuple):
    at: Ref  # the job that it has last driven to
    drive_h: float  # that it still needs to get there
    is_working: bool  # it has begun that job


class Pipe(NamedTuple):
    t_k: Floats  # equal cells, from its from_junction
    stood_h: float  # for how long since then it has had no part in the flows


class Earlier(NamedTuple):
    """What a re-plan is compared with."""

    steps: int  # that the earlier plan had left; its last one, if it had none
    missing: dict[Ref, Floats]  # [step] the share that it left each consumer short of, if any
    supplied: tuple[Ref, ...]  # its other consumers
    changed: tuple[str, ...]  # the edits of the nets in words, and the other new arguments


@dataclass(frozen=True, eq=False)
class Rest:
    """What the earlier plan had in mind for the steps that are left. Each array is [row, step]."""

    sites: dict[int, int]  # the bus of each MEG that it uses
    bands: dict[Ref, Floats]  # on, low_mw, high_mw
    margins: dict[str, float]


@dataclass(frozen=True, eq=False)
class CalmDay:
    """The rest of the earlier plan's day without strikes."""

    p_mw: dict[Ref, Floats]  # [step]
    share: dict[LoadKey, Floats]
    stations: dict[Ref, Floats]  # heat_mw, t_out_k, flowing; any further rows are unread
    plants: dict[Ref, Floats] = field(default_factory=dict)  # the MW of tanks and coolers


@dataclass(frozen=True, eq=False)
class Past:
    steps: int  # that are over, since the first plan
    step_h: float
    mended: bool  # something has been repaired, or a grid is back
    secured: tuple[Ref, ...]  # the damage and the lost grids that earlier orders have dealt with
    normal: dict[Ref, bool]  # `closed` or `in_service` before the event, where that has changed
    freed: dict[Ref, Any]  # the net's own `switchable`, where isolation has overruled it
    units: dict[Ref, UnitState]
    places: dict[int, MegPlace]
    loads: dict[LoadKey, tuple[int, complex]]  # setting and power
    rest: Rest
    calm_day: CalmDay | None  # only if there is no news

    pipes: dict[int, Pipe]
    supply_k: dict[Ref, float]
    stopped: tuple[Ref, ...]
    heat_profiles: dict[tuple[str, str], Any]  # of the steps that are over; they size the flows

    parted: dict[tuple[Ref, int], bool]  # each end that is open without a switch; True if it is cut
    throttled: dict[Ref, float]  # the MW that a heat consumer is held to
    earlier: Earlier | None  # None if the plan was saved without it

    crews: dict[int, CrewPlace] = field(default_factory=dict)  # those that have left their depots
    tanks_l: dict[int, float] = field(default_factory=dict)  # what each MEG's holds when full
    whole_h: dict[Ref, float] = field(default_factory=dict)  # where `repair_h` is only what is left

    indoor_k: dict[Ref, float] = field(default_factory=dict)
    plants_mw: dict[Ref, float] = field(default_factory=dict)  # what tanks and coolers are set to
    shut: dict[Ref, Ref] = field(default_factory=dict)  # as `Shutoff.closed`
    flows: dict[Ref, float] = field(default_factory=dict)  # as `Shutoff.flows`
