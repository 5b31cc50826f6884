"""Pictures of plans and their results. Each draws on `ax`, or on new axes, and returns them."""

from .accuracy import linear_against_ac
from .network import microgrids
from .operation import heat_balance, reserve_bands, stored_heat
from .quality import convergence, cost_against_radius, cost_distributions
from .recovery import crew_routes, crew_timeline, restoration_curve

__all__ = [
    "convergence",
    "cost_against_radius",
    "cost_distributions",
    "crew_routes",
    "crew_timeline",
    "heat_balance",
    "linear_against_ac",
    "microgrids",
    "reserve_bands",
    "restoration_curve",
    "stored_heat",
]
