"""Fingerprints of what a plan's bounds were proven for, so that an edit cannot keep them."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..inputs.contents import problem_of
from ..inputs.study import Study

_QUESTION = ("method", "radius_h", "max_failures", "max_outage_h", "margins")
_DECISION = {
    "res_meg": ["bus"],
    "res_line": ["closed"],
    "res_trafo": ["closed"],
    "res_switch": ["closed"],
    "res_trafo3w": ["closed_hv", "closed_mv", "closed_lv"],
    "res_unit": ["element", "step", "on", "low_mw", "high_mw"],
}
_of_studies: WeakKeyDictionary[Study, str] = WeakKeyDictionary()  # a study never changes


class Seal(NamedTuple):
    study: str  # its last digits depend on the machine, so it is never saved
    question: (
        str  # the method, the ambiguity set with its weights, the margins and the rules for layouts
    )
    decision: str

    @classmethod
    def of(cls, plan: Mapping[str, Any]) -> "Seal":
        """`plan` has a plan's fields."""
        study = plan["study"]
        question = [plan[name] for name in _QUESTION], {**plan["options"], "gap": None}
        weights = problem_of(study).weights
        asked = question if weights is None else (*question, [f"{w:.9g}" for w in weights])
        return cls(fingerprint(study), _digest(asked), _decision(plan))


def fingerprint(study: Study) -> str:
    """The same for two studies that pose the same problem."""
    if study not in _of_studies:
        _of_studies[study] = _digest(problem_of(study))
    return _of_studies[study]


def _decision(plan: Mapping[str, Any]) -> str:
    """The order of a table's rows is no part of it."""
    parts = []
    for name, columns in _DECISION.items():
        try:
            table = plan[name]
            keys = table.element_type if name == "res_unit" else table.index
            rows = zip(
                *(table[c].to_numpy(float, na_value=-1.0).tolist() for c in columns),
                keys,
                strict=True,
            )
            parts.append(repr(sorted(rows)))
        except (AttributeError, KeyError, TypeError, ValueError):
            return "unreadable"
    if len(days := plan["model_dispatch"]):
        parts.append(repr(sorted(map(str, days.itertuples(index=False, name=None)))))
    return _digest(parts)


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(part + b"\0")
    return digest.hexdigest()[:32]


def _parts(value: Any) -> Iterator[bytes]:
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    elif isinstance(value, Mapping):
        value = sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, list | tuple):
        yield b"%d" % len(value)
        for item in value:
            yield from _parts(item)
    else:
        yield str(float(value) if isinstance(value, int | float | np.number) else value).encode()
