"""A copy of the joint model that is indexed by the user's elements, and not by rows of arrays."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, replace_expressions
from pyomo.repn import generate_standard_repn

from ..data import Ref
from ..model.branches import ACROSS
from ..model.rows import Linear
from .names import AXES, Key, Labels

_ZERO_UNLESS_FREED = (*ACROSS, "lent")


def relabelled(source: pyo.ConcreteModel, labels: Labels, kept: dict[Ref, bool]) -> pyo.Block:
    """`kept` has the state of each branch that the model cannot switch."""
    model, copier = pyo.ConcreteModel(name="restoration"), _Copier(labels)
    copier.switches(source, model, kept)
    copier.variables(source, model)
    model.day = pyo.Block(list(source.day))
    for number, day in source.day.items():
        copier.variables(day, model.day[number])
        copier.relations(day, model.day[number])
    copier.relations(source, model)
    return model


def _add(block: pyo.Block, name: str, kind: Any, keys: list[Key], **options: Any) -> Any:
    """An index of one axis is no tuple in Pyomo."""
    index = [key[0] if len(key) == 1 else key for key in keys]
    block.add_component(name, component := kind(index, **options))
    return component


class _Copier:
    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._twin: dict[int, Linear] = {}  # by the id of a variable or an expression

    def switches(self, source: pyo.Block, target: pyo.Block, kept: dict[Ref, bool]) -> None:
        """`closed` becomes `line_closed` and so on. Each has all of its table, and a row holds
        those that cannot change, so that no wish about them is silently lost."""
        free = {self._labels.key("closed", at): each for at, each in source.closed.items()}
        tables = defaultdict[str, list[int]](list, line=[], trafo=[], switch=[])
        for table, index in sorted([*free, *kept]):
            tables[table].append(index)
        for table, indices in tables.items():
            target.add_component(f"{table}_closed", pyo.Var(indices, within=pyo.Binary))
        for (table, index), variable in free.items():
            self._twin[id(variable)] = target.component(f"{table}_closed")[index]
        rows = _add(target, "not_switchable", pyo.Constraint, list(kept))
        for (table, index), state in kept.items():
            rows[table, index] = target.component(f"{table}_closed")[index] == int(state)

    def variables(self, source: pyo.Block, target: pyo.Block) -> None:
        for name, family in _own(source, pyo.Var):
            if name == "closed":
                continue
            members = dict(family.items())
            if name in _ZERO_UNLESS_FREED:
                self._twin |= {id(each): 0 for each in members.values()}
                members = {at: each for at, each in members.items() if each.bounds != (0, 0)}
            for variable, twin in self._twins(target, name, pyo.Var, members):
                twin.domain, twin.bounds = variable.domain, _floats(variable.bounds)
                self._twin[id(variable)] = twin

    def relations(self, source: pyo.Block, target: pyo.Block) -> None:
        """The costs stay sums of named parts, so that a user can add to one."""
        for name, family in _own(source, pyo.Expression):
            for expression, twin in self._twins(target, name, pyo.Expression, dict(family.items())):
                twin.set_value(self._nested(expression.expr))
                self._twin[id(expression)] = twin
        for name, family in _own(source, pyo.Constraint):
            if not family.is_indexed():
                target.add_component(name, pyo.Constraint(expr=self._nested(family.expr)))
            elif family or name in AXES:
                rows = {self._labels.key(name, at): self._flat(row) for at, row in family.items()}
                twins = _add(target, name, pyo.Constraint, list(rows))
                for key, row in rows.items():
                    twins[key] = row
        for name, objective in _own(source, pyo.Objective):
            target.add_component(name, pyo.Objective(expr=self._nested(objective.expr)))

    def _twins(
        self, target: pyo.Block, name: str, kind: Any, members: dict[Any, Any]
    ) -> list[tuple[Any, Any]]:
        """Each member with its new counterpart. The empty families of pumps are left out."""
        if None in members:
            target.add_component(name, scalar := kind())
            return [(members[None], scalar)]
        if not members and name not in AXES:
            return []
        keys = [self._labels.key(name, at) for at in members]
        family = _add(target, "meg_at" if name == "site" else name, kind, keys)
        return [(member, family[key]) for member, key in zip(members.values(), keys, strict=True)]

    def _nested(self, expression: Linear) -> Linear:
        return replace_expressions(expression, self._twin)

    def _flat(self, row: pyo.Constraint) -> tuple[Any, ...]:
        """Several times quicker than `_nested`."""
        lower, body, upper = row.to_bounded_expression()
        parts = generate_standard_repn(body, quadratic=False)
        pairs = zip(parts.linear_coefs, parts.linear_vars, strict=True)
        terms = [float(factor) * self._twin[id(variable)] for factor, variable in pairs]
        constant = float(parts.constant)
        lower, upper = (None if x is None else float(x) - constant for x in (lower, upper))
        linear = LinearExpression([term for term in terms if type(term) is not float])
        return (linear, lower) if row.equality else (lower, linear, upper)


def _own(block: pyo.Block, kind: Any) -> Iterator[tuple[str, Any]]:
    return iter(block.component_map(kind).items())


def _floats(bounds: tuple[Any, Any]) -> tuple[float | None, ...]:
    return tuple(None if bound is None else float(bound) for bound in bounds)
