"""What a model was built from, and its variables as arrays."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from ..data import Margins, Strike
from ..errors import InputError
from ..inputs.study import Study
from ..model.layout import Choices
from ..planning.options import Formulation
from .names import Labels

_ATTRIBUTE = "_pp_restoration"


def bounds_of(family: pyo.Var) -> int:
    """A checksum, which changes if a user fixes or bounds one of its variables."""
    states = [(*each.bounds, each.fixed) for each in family.values()]
    return zlib.crc32((np.array(states, dtype=float) + 0.0).tobytes())


@dataclass(frozen=True, eq=False)
class Origin:
    study: Study
    formulation: Formulation
    margins: Margins
    choices: Choices
    strikes: tuple[Strike, ...]  # of each day; the first is calm
    labels: Labels
    families: frozenset[str]  # the full names of the constraints that it was built with
    bounds: dict[str, int]  # `bounds_of` each family of variables, by its full name

    @classmethod
    def of(cls, model: Any) -> Self:
        if not isinstance(origin := getattr(model, _ATTRIBUTE, None), cls):
            raise InputError(
                f"model: is a {type(model).__name__} that build_model has not made; give one that "
                "it has, or a clone of that"
            )
        return origin

    def attach(self, model: pyo.Block) -> None:
        setattr(model, _ATTRIBUTE, self)

    def __deepcopy__(self, _memo: dict[int, Any]) -> Self:
        """The clones of a model share it."""
        return self

    def members(
        self, block: pyo.Block, name: str, shape: tuple[int, ...]
    ) -> Iterator[tuple[tuple[int, ...], pyo.Var]]:
        """Those variables of a family that exist, each with its place in an array."""
        for at in np.ndindex(shape):
            key = self.labels.key(name, at)
            family = block.component({"site": "meg_at"}.get(name, name))
            if name == "closed":
                family, key = block.component(f"{key[0]}_closed"), key[1:]
            if family is not None and (key if len(key) > 1 else key[0]) in family:
                yield at, family[key]
