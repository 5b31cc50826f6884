"""What a user has done to a model, and what its solution makes of that."""

from collections.abc import Iterable, Iterator

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ..errors import listed
from ..model.breaches import BREACHES
from .origin import Origin, bounds_of
from .solution import Values, missed_by

_NOTABLE = 1e-5


def constrains_days(model: pyo.Block) -> bool:
    """Whether a constraint or a bound of the user's is on a variable of a day."""
    rows = (row for family in _added(model) for row in family.values() if row.active)
    in_rows = (each for row in rows for each in identify_variables(row.body))
    blocks = (each.parent_block() for part in (_bounded(model), in_rows) for each in part)
    return any(block.parent_component() is model.day for block in blocks)


def described(model: pyo.Block) -> str:
    objective = next(model.component_objects(pyo.Objective, active=True))
    changes = {
        "adds": _names(_added(model)),
        "fixes or bounds": _names(_bounded(model)),
        "has the objective": "" if objective is model.cost else objective.name,
    }
    done = ", and ".join(f"{verb} {names}" for verb, names in changes.items() if names)
    return "a Pyomo model" + (f" that {done}" if done else "") + while_off(model)


def while_off(model: pyo.Block) -> str:
    off = _names(row.parent_component() for row in _switched_off(model))
    return f", with {off} switched off" if off else ""


def broken_rules(model: pyo.Block) -> Iterator[str]:
    """The rows that are switched off and that the solution breaks, the worst first."""
    return _largest((row, missed_by(row)) for row in _switched_off(model))


def breaches(model: pyo.Block, values: Values) -> Iterator[str]:
    """The limits that the days go beyond, the worst first."""
    families = (day.component(name) for day in model.day.values() for name in BREACHES)
    return _largest(
        (each, values(each)) for family in families if family for each in family.values()
    )


def _largest(amounts: Iterable[tuple[pyo.Component, float]]) -> Iterator[str]:
    notable = [pair for pair in amounts if pair[1] > _NOTABLE]
    for each, amount in sorted(notable, key=lambda pair: -pair[1]):
        yield f"{each.name} by {amount:.3g}"


def _added(model: pyo.Block) -> list[pyo.Constraint]:
    families = model.component_objects(pyo.Constraint, active=True)
    return [each for each in families if each.name not in Origin.of(model).families]


def _bounded(model: pyo.Block) -> list[pyo.Var]:
    built = Origin.of(model).bounds
    own = (each for each in model.component_objects(pyo.Var) if each.name in built)
    return [each for each in own if bounds_of(each) != built[each.name]]


def _switched_off(model: pyo.Block) -> Iterator[pyo.Constraint]:
    for family in model.component_objects(pyo.Constraint):
        if family.name in Origin.of(model).families:
            yield from (row for row in family.values() if not row.active)


def _names(families: Iterable[pyo.Component]) -> str:
    return listed(dict.fromkeys(family.local_name for family in families))
