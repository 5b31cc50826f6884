"""The options of `solve`, checked and turned into the problem that the solver sees."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..choices import METHODS
from ..data import Margins
from ..errors import Findings, listed
from ..inputs.checks import check_amount, check_whole, find_elements, is_number
from ..inputs.contents import net_of, problem_of
from ..inputs.limits import MAX_HISTORY
from ..inputs.study import Study
from ..solver.ambiguity import Ambiguity, mean_strike, radius_at
from ..solver.backend import prepare
from ..solver.clock import Clock
from ..solver.run import Run
from ..solver.space import LayoutSpace
from ..solver.two_stage import TwoStageModel
from ..solver.workers import Workers
from ..supply.causes import Circumstances
from .plan import Plan

CONFIDENCE = 0.95
_RESERVE_SHARE = 0.05  # the deterministic method's, as in the paper


@dataclass(frozen=True)
class SolveOptions:
    """The options of `solve`, as the user gave them."""

    method: str = "dro"
    confidence: float | None = None
    radius_h: float | None = None
    max_failures: int | None = None
    max_outage_h: float | None = None
    gap: float = 0.001
    time_limit_s: float = 270.0
    solver: str = "highs"
    algorithm: str = "decomposition"
    seed: int = 0
    progress: bool = True
    meg_buses: Mapping[Any, Any] | None = None
    reconfigure: bool = True
    parallel_megs: bool = False
    ac_margins: bool = True
    start_from: Plan | Sequence[Plan] | None = None
    client: Any = None
    on_plan: Callable[[Plan], None] | None = None

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> "SolveOptions":
        """Those of a function's arguments that are such options."""
        return cls(**{each.name: values[each.name] for each in fields(cls) if each.name in values})


@dataclass(frozen=True)
class Formulation:
    """All that defines the optimisation problem beside the study."""

    method: str
    radius_h: float
    max_failures: int
    max_outage_h: float
    meg_buses: Mapping[int, int | None]
    reconfigure: bool
    parallel_megs: bool
    from_model: bool = False  # the user has solved it, perhaps with changes

    @classmethod
    def of(cls, plan: Plan) -> "Formulation":
        options: dict[str, Any] = {name: v for name, v in plan.options.items() if name != "gap"}
        return cls(plan.method, plan.radius_h, plan.max_failures, plan.max_outage_h, **options)

    @property
    def options(self) -> dict[str, Any]:
        """As a plan holds them."""
        names = ["meg_buses", "reconfigure", "parallel_megs"]
        if self.from_model:
            names.append("from_model")
        return {name: getattr(self, name) for name in names}

    def model(self, study: Study, solver: str, margins: Margins) -> TwoStageModel:
        problem, deterministic = problem_of(study), self.method == "deterministic"
        history, weights = problem.samples, problem.weights
        if deterministic:
            history, weights = (mean_strike(history, weights),), None
        ambiguity = Ambiguity.around(
            history,
            self.radius_h / problem.step_h,
            self.max_failures,
            math.floor(self.max_outage_h / problem.step_h + 1e-9),
            problem.grid.strikeable.tolist(),
            problem.steps,
            weights,
        )
        share = _RESERVE_SHARE * deterministic
        return TwoStageModel.of(problem, ambiguity, share, solver).with_margins(margins)

    def run(self, study: Study, margins: Margins, clock: Clock, options: SolveOptions) -> Run:
        prepare(options.solver)
        model, ac = self.model(study, options.solver, margins), bool(options.ac_margins)
        workers = Workers.of(model.recourse, options.client, clock)
        return Run(model, self.space(study), workers, clock, options.gap, ac, int(options.seed))

    def circumstances(self, study: Study, status: str) -> Circumstances:
        goes_beyond = self.radius_h > 0 and self.max_failures > 0
        guards = goes_beyond or any(problem_of(study).samples)
        if self.from_model and status != "edited":
            status = "model"
        return Circumstances(self.space(study), status, guards)

    def space(self, study: Study) -> LayoutSpace:
        problem = problem_of(study)
        node = {bus: node for node, bus in enumerate(problem.grid.bus.tolist())}
        buses = {problem.units.ref.index(("meg", meg)): bus for meg, bus in self.meg_buses.items()}
        fixed = {meg: node[bus] for meg, bus in buses.items() if bus is not None}
        sites = problem.fleet.sites.copy()
        sites[[meg for meg in buses if meg not in fixed]] = False
        problem = replace(problem, fleet=replace(problem.fleet, sites=sites))
        return LayoutSpace(problem, fixed, self.reconfigure, self.parallel_megs)


def check_choice(findings: Findings, name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if not any(type(value) in (type(c), np.bool_) and value == c for c in choices):
        findings.refuse(name, None, f"is {value!r}; choose from {listed(map(repr, choices))}")


def check_time_limit(findings: Findings, value: Any) -> None:
    check_amount(findings, "time_limit_s", value, positive=True)


def check_client(findings: Findings, client: Any) -> None:
    if client is not None and not all(
        hasattr(client, name) for name in ("submit", "gather", "nthreads")
    ):
        findings.refuse("client", None, f"is a {type(client).__name__}; give a distributed.Client")


def formulate(
    study: Study, findings: Findings, given: SolveOptions, may_be_dark: bool = False
) -> Formulation:
    """Check the options, and estimate from the history what they leave open. A study
    `may_be_dark` if its sources come later."""
    method = given.method
    check_choice(findings, "method", method, METHODS)
    for name in ("reconfigure", "parallel_megs"):
        check_choice(findings, name, getattr(given, name), (True, False))
    _check_uncertainty(findings, given)
    grid, units = problem_of(study).grid, problem_of(study).units
    follows = problem_of(study).situation is not None  # its order has work to do even then
    if not (
        follows or may_be_dark or (units.forming | np.append(grid.faulted, False)[units.node]).any()
    ):
        remedy = "add a MEG with create_meg, a grid-forming unit, or an ext_grid in live_grids"
        findings.refuse("net", None, f"nothing can energise a bus; {remedy}")
    if (distinct := len(set(problem_of(study).samples))) > MAX_HISTORY:
        remedy = f"plan on at most {MAX_HISTORY}, and use the rest to evaluate the plan"
        findings.refuse("strikes", None, f"holds {distinct} distinct samples; {remedy}")
    buses = _meg_buses(study, given.meg_buses, findings)
    findings.raise_problems()

    problem, history = problem_of(study), problem_of(study).samples
    failures = _first(given.max_failures, study.max_failures, max(map(len, history)))
    outages = [sum(problem.steps - step for _, step in strike) for strike in history]
    usual = math.ceil(np.average(outages, weights=problem.weights) - 1e-9)
    usual = usual or failures * problem.steps
    outage_h = _first(given.max_outage_h, study.max_outage_h, usual * problem.step_h)
    radius_h = math.inf if method == "robust" else 0.0
    if method == "dro":
        confidence = _first(given.confidence, CONFIDENCE)
        radius = radius_at(confidence, history, problem.steps, problem.weights)
        radius_h = _first(given.radius_h, radius * problem.step_h)
    options = bool(given.reconfigure), bool(given.parallel_megs)
    return Formulation(method, float(radius_h), int(failures), float(outage_h), buses, *options)


def _first(*values: Any) -> Any:
    return next(value for value in values if value is not None)


def _check_uncertainty(findings: Findings, given: SolveOptions) -> None:
    used_by = {
        "confidence": ("dro",),
        "radius_h": ("dro",),
        "max_failures": ("dro", "robust"),
        "max_outage_h": ("dro", "robust"),
    }
    for name, methods in used_by.items():
        if (
            getattr(given, name) is not None
            and given.method in METHODS
            and given.method not in methods
        ):
            text = f"has no effect on method {given.method!r}; leave it out, or use {methods[0]!r}"
            findings.refuse(name, None, text)
    confidence = given.confidence
    if confidence is not None and not (is_number(confidence) and 0 <= confidence < 1):
        findings.refuse(
            "confidence", None, f"is {confidence!r}; give a share below 1, such as 0.95"
        )
    if confidence is not None and given.radius_h is not None:
        findings.refuse("confidence", None, "only serves to choose radius_h; give one of the two")
    if given.radius_h is not None and given.radius_h != math.inf:
        check_amount(findings, "radius_h", given.radius_h)
    if given.max_failures is not None:
        check_whole(findings, "max_failures", given.max_failures, 0)
    if given.max_outage_h is not None:
        check_amount(findings, "max_outage_h", given.max_outage_h)


def _meg_buses(study: Study, given: Any, findings: Findings) -> dict[int, int | None]:
    if given is None:
        return {}
    if not hasattr(given, "items") or "meg" not in net_of(study):
        findings.refuse("meg_buses", None, f"is {given!r}; give MEGs of net.meg as {{meg: bus}}")
        return {}
    pairs = list(given.items())
    megs = find_elements(net_of(study), "meg", (meg for meg, _ in pairs), "meg_buses", findings)
    named = (bus for _, bus in pairs if bus is not None)
    sites = {None: None} | find_elements(net_of(study), "bus", named, "meg_buses", findings)
    found = [(megs[m], sites[b]) for m, b in pairs if m in list(megs) and b in list(sites)]
    buses: dict[int, int | None] = dict(found)
    if len(buses) < len(found):
        findings.refuse("meg_buses", None, "names a MEG twice; give each one bus")
    grid, units = problem_of(study).grid, problem_of(study).units
    unknown = [meg for meg in buses if ("meg", meg) not in units.ref]
    findings.refuse("meg_buses, meg", unknown, "not in service in net.meg; give one of its indices")
    placed = {meg: bus for meg, bus in buses.items() if bus is not None}
    faulted = [bus for bus in placed.values() if bus in grid.bus[grid.faulted]]
    findings.refuse("meg_buses, bus", faulted, "lies in a faulted section; choose another bus")
    barred = [bus for bus in placed.values() if bus not in grid.bus[grid.meg_site | grid.faulted]]
    findings.refuse(
        "meg_buses, bus", barred, "not an in-service, meg_connectable bus; choose one that is"
    )
    for meg, bus in placed.items():
        if meg not in unknown and bus not in barred:
            arrival_h = problem_of(study).fleet.arrival_h[
                units.ref.index(("meg", meg)), grid.bus == bus
            ]
            text = f"cannot connect at bus {bus}; check its max_vn_kv, and the drive from its depot"
            findings.refuse("meg_buses, meg", [meg] if np.isinf(arrival_h).any() else [], text)
    return buses
