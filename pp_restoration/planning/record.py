"""What a plan holds. `Plan` adds the summary, which reads it."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..inputs.study import Study
from ..solver.incumbent import relative_gap
from .seal import Seal

EDITION = 3
"""Of the model. It rises with each release that changes what a decision costs or which decisions
are allowed, so that no bound is taken over from another model."""

_OF_THE_DECISION = {
    "status": "edited",
    "upper_bound": math.inf,
    "layout_bound": -math.inf,
    "holds_in_ac": None,
    "margin_cost": math.nan,
}
"""What an edited plan says instead."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlanRecord:
    """`Plan` describes the fields."""

    study: Study
    method: str
    status: str
    objective: float
    lower_bound: float
    upper_bound: float
    radius_h: float
    max_failures: int
    max_outage_h: float
    options: dict[str, Any]
    first_stage_costs: dict[str, float]
    margins: dict[str, float]
    margin_cost: float
    holds_in_ac: bool | None
    solve_time_s: float
    notes: tuple[str, ...]
    res_meg: pd.DataFrame
    res_line: pd.DataFrame
    res_trafo: pd.DataFrame
    res_trafo3w: pd.DataFrame
    res_switch: pd.DataFrame
    res_bus: pd.DataFrame
    res_load: pd.DataFrame
    res_heat_consumer: pd.DataFrame
    res_unit: pd.DataFrame
    res_step: pd.DataFrame
    worst_case: pd.DataFrame
    history: pd.DataFrame
    layout_bound: float = -math.inf
    res_consumer: pd.DataFrame = field(default_factory=pd.DataFrame)
    res_heat_source: pd.DataFrame = field(default_factory=pd.DataFrame)
    res_heat_storage: pd.DataFrame = field(default_factory=pd.DataFrame)
    res_indoor: pd.DataFrame = field(default_factory=pd.DataFrame)
    model_dispatch: pd.DataFrame = field(default_factory=pd.DataFrame)
    _edition: int = EDITION  # in which its costs and bounds were worked out
    _seal: Seal | None = None  # `dataclasses.replace` passes it on

    def __post_init__(self) -> None:
        object.__setattr__(self, "_seal", self._seal or Seal.of(vars(self)))

    def __getattribute__(self, name: str) -> Any:
        """A claim stands only while the plan holds what it was proven for. Tables can change in
        place, so this looks each time."""
        own = super().__getattribute__
        if (name in _OF_THE_DECISION or name == "lower_bound") and (seal := own("_seal")):
            now = Seal.of(own("__dict__"))
            if now._replace(decision=seal.decision) != seal:
                return _OF_THE_DECISION.get(name, -math.inf)
            if now != seal and name in _OF_THE_DECISION:
                return _OF_THE_DECISION[name]
        return own(name)

    @property
    def gap(self) -> float:
        """The distance between the two bounds, relative to the larger."""
        return relative_gap(self.lower_bound, self.upper_bound)
