from . import networks, plotting
from .errors import InputError, RestorationError, SolverError
from .event.advance import advance
from .event.outages import outages
from .files.saving import from_json, to_json
from .files.strike_file import read_strikes
from .files.study_file import read_study
from .inputs.create import create_chp, create_crew, create_electric_heater, create_meg
from .inputs.create_heat import create_heat_storage
from .inputs.forecast import forecast_strikes
from .inputs.sampling import sample_strikes
from .inputs.study import Study
from .order.sequence import switching_order
from .planning.certify import certify
from .planning.compare import compare
from .planning.evaluate import evaluate
from .planning.plan import Plan
from .planning.radius import cross_validate_radius
from .planning.recovery import Recovery
from .planning.solve import solve
from .recovery.chain import plan_recovery
from .recovery.schedule import schedule_repairs
from .reporting.html import write_report
from .reporting.map.widget import interactive_map
from .reporting.tables import write_tables
from .research.build import build_model
from .research.read import plan_from_model
from .validation.validate import Validation, validate
from .writeback.apply import apply_plan

__version__: str

__all__ = [
    "InputError",
    "Plan",
    "Recovery",
    "RestorationError",
    "SolverError",
    "Study",
    "Validation",
    "advance",
    "apply_plan",
    "build_model",
    "certify",
    "compare",
    "create_chp",
    "create_crew",
    "create_electric_heater",
    "create_heat_storage",
    "create_meg",
    "cross_validate_radius",
    "evaluate",
    "forecast_strikes",
    "from_json",
    "interactive_map",
    "networks",
    "outages",
    "plan_from_model",
    "plan_recovery",
    "plotting",
    "read_strikes",
    "read_study",
    "sample_strikes",
    "schedule_repairs",
    "solve",
    "switching_order",
    "to_json",
    "validate",
    "write_report",
    "write_tables",
]
