"""Plain frozen arrays: all that the model and the solver know of a study.

Power is in MW and Mvar, voltage in per unit of the bus's rating, and impedance in per unit on
1 MVA, so nothing depends on a net's `sn_mva`. Time is the last axis of an array.
"""

from .base import Bools, Complexes, Floats, Ints, Ref, Strike
from .buildings import Buildings
from .circuit import Circuit, Water
from .decision import (
    FLOATING,
    SURCHARGE,
    UNUSED,
    Course,
    Decision,
    Dispatch,
    Layout,
    Prescribed,
    Schedule,
)
from .grid import Cut, Fault, Grid
from .heat import Heat, Pump, Substations, Tank
from .power import Fleet, Loads, Units
from .problem import Margins, Prices, Problem
from .shutoff import Hindered, Shutoff
from .situation import FULL, OFF, PART, SetPoints, Situation
from .switchgear import Device, Kind, Shunt, Switchgear

__all__ = [
    "FLOATING",
    "FULL",
    "OFF",
    "PART",
    "SURCHARGE",
    "UNUSED",
    "Bools",
    "Buildings",
    "Circuit",
    "Complexes",
    "Course",
    "Cut",
    "Decision",
    "Device",
    "Dispatch",
    "Fault",
    "Fleet",
    "Floats",
    "Grid",
    "Heat",
    "Hindered",
    "Ints",
    "Kind",
    "Layout",
    "Loads",
    "Margins",
    "Prescribed",
    "Prices",
    "Problem",
    "Pump",
    "Ref",
    "Schedule",
    "SetPoints",
    "Shunt",
    "Shutoff",
    "Situation",
    "Strike",
    "Substations",
    "Switchgear",
    "Tank",
    "Units",
    "Water",
]
