"""Helpers for families of constraints. A family is filled row by row: `b.name[index] = a <= b`."""

from typing import Any

import pyomo.environ as pyo

Linear = Any
"""A number, a variable or a linear expression. Pyomo has no common type for them."""

ENDS = ("from", "to")


def families(count: int) -> list[pyo.Constraint]:
    return [pyo.Constraint(pyo.Any) for _ in range(count)]


def add_within(rows: pyo.Constraint, at: tuple[Any, ...], value: Linear, size: Linear) -> None:
    """|value| <= size."""
    rows[*at, "max"] = value <= size
    rows[*at, "min"] = value >= -size
