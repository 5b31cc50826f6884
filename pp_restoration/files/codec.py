"""Values, tables and nets as strict JSON, and back without loss.

What JSON lacks is an object whose key "$" names its kind. docs/files.md lists the kinds.
"""

import copy
import datetime
import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from ..heat_library import is_heat_net, pandapipes
from ..inputs.limits import MAX_NESTING
from .allowed import library_class
from .heat_options import plain_options

_SEQUENCES = {"tuple": tuple, "set": set, "frozenset": frozenset}
_INFINITE = {math.inf: "inf", -math.inf: "-inf"}


class Encoder:
    """Turns values into JSON values. An object of a foreign class becomes null."""

    def __init__(self) -> None:
        self.left_out: list[str] = []

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.datetime64 | np.timedelta64):
            value = pd.Index([value])[0]
        elif isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"$": "float", "text": str(value)}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, Mapping):
            return self._mapping(value)
        for kind, sequence in _SEQUENCES.items():
            if isinstance(value, sequence):
                return {"$": kind, "items": self.encode(list(value))}
        return self._array(value) or _scalar(value) or self._object(value)

    def _mapping(self, value: Mapping[Any, Any]) -> dict[str, Any]:
        if isinstance(value, pandapower.pandapowerNet) or is_heat_net(value):
            library = "pandapipes" if is_heat_net(value) else "pandapower"
            entries = {key: item for key, item in value.items() if not key.startswith("_")}
            if is_heat_net(value) and "user_pf_options" in entries:
                entries["user_pf_options"] = plain_options(entries["user_pf_options"])
            return {"$": "net", "library": library, "entries": self.encode(entries)}
        if all(isinstance(key, str) for key in value) and "$" not in value:
            return {key: self.encode(item) for key, item in value.items()}
        return {"$": "dict", "items": [self.encode(list(pair)) for pair in value.items()]}

    def _array(self, value: Any) -> dict[str, Any] | None:
        if isinstance(value, pd.DataFrame):
            axes = {"index": self.encode(value.index), "columns": self.encode(value.columns)}
            return {"$": "table", **axes, "data": [self._column(c) for _, c in value.items()]}
        if isinstance(value, pd.Series):
            labels = {"name": self.encode(value.name), "index": self.encode(value.index)}
            return {"$": "series", **labels, **self._column(value)}
        if isinstance(value, pd.MultiIndex):
            levels = [value.get_level_values(level) for level in range(value.nlevels)]
            return {"$": "multiindex", "levels": self.encode(levels)}
        if isinstance(value, pd.Index):
            return {"$": "index", "name": self.encode(value.name), **self._column(value)}
        if isinstance(value, np.ndarray):
            flat = value.ravel().astype(object) if value.dtype.kind in "US" else value.ravel()
            return {"$": "array", "shape": list(value.shape), **self._column(pd.Series(flat))}
        return None

    def _column(self, column: pd.Series | pd.Index) -> dict[str, Any]:
        dtype, items = column.dtype, column.tolist()
        if isinstance(dtype, np.dtype) and dtype.kind == "f":
            numbers = [None if math.isnan(x) else _INFINITE.get(x, x) for x in items]
            return {"dtype": str(dtype), "values": numbers}
        encoded = {"dtype": _dtype_name(dtype), "values": self.encode(items)}
        if isinstance(dtype, pd.CategoricalDtype):
            encoded |= {"categories": self.encode(dtype.categories), "ordered": dtype.ordered}
        return encoded

    def _object(self, value: Any) -> dict[str, Any] | None:
        cls = value if isinstance(value, type) else type(value)
        if library_class(cls.__name__, cls.__module__) is not cls:
            self.left_out.append(cls.__name__)
            return None
        if value is cls:
            return {"$": "class", "name": cls.__name__}
        return {"$": "object", "name": cls.__name__, "state": self.encode(value.to_dict())}


def foreign_classes(value: Any) -> list[str]:
    """Those whose objects encoding would leave out."""
    encoder = Encoder()
    encoder.encode(value)
    return encoder.left_out


def decode(value: Any, depth: int = 0) -> Any:
    """The inverse of `Encoder.encode`. Damage raises ValueError, TypeError or LookupError."""
    if depth > MAX_NESTING:
        raise ValueError(f"it is nested more than {MAX_NESTING} deep")
    if isinstance(value, list):
        return [decode(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    parts = {key: decode(item, depth + 1) for key, item in value.items()}
    return _DECODERS[parts["$"]](parts) if "$" in parts else parts


def _scalar(value: Any) -> dict[str, Any] | None:
    if value is pd.NA:
        return {"$": "na"}
    if isinstance(value, complex):
        return {"$": "complex", "text": str(value)}
    if isinstance(value, datetime.datetime):
        return {"$": "timestamp", "text": value.isoformat()}
    if isinstance(value, datetime.date):
        return {"$": "date", "text": value.isoformat()}
    if isinstance(value, datetime.timedelta):
        return {"$": "timedelta", "text": pd.Timedelta(value).isoformat()}
    return None


def _dtype_name(dtype: Any) -> str:
    """The dtype's name, or "object" if pandas could not rebuild it from that."""
    try:
        pd.api.types.pandas_dtype(str(dtype))
    except (TypeError, ImportError):
        return "object"
    return "object" if str(dtype) == "geometry" else str(dtype)


def _column(parts: dict[str, Any]) -> pd.Series:
    dtype = pd.api.types.pandas_dtype(str(parts["dtype"]))
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = pd.CategoricalDtype(parts["categories"], parts["ordered"])
    elif isinstance(dtype, np.dtype) and dtype.kind not in "biufcmMO":
        raise ValueError(f"no column has the dtype {dtype}")
    if not isinstance(parts["values"], list):
        raise ValueError("a column has no values")
    if isinstance(dtype, np.dtype) and dtype.kind == "f":
        return pd.Series(np.array(parts["values"], dtype=dtype))
    return pd.Series(parts["values"], dtype=dtype)


def _table(parts: dict[str, Any]) -> pd.DataFrame:
    columns = [_column(column) for column in parts["data"]]
    if any(len(column) != len(parts["index"]) for column in columns):
        raise ValueError("the columns of a table differ in length")
    table = pd.DataFrame(dict(enumerate(columns)), index=range(len(parts["index"])))
    return table.set_axis(parts["index"]).set_axis(parts["columns"], axis=1)


def _index(parts: dict[str, Any]) -> pd.Index:
    column = _column(parts)
    return pd.Index(column, dtype=column.dtype, name=parts["name"], tupleize_cols=False)


def _net(parts: dict[str, Any]) -> Any:
    if parts["library"] == "pandapipes":
        return pandapipes().pandapipesNet(parts["entries"])
    net = copy.deepcopy(_empty_net())
    net.update(parts["entries"])
    return net


@cache
def _empty_net() -> Any:
    """Copying one is ten times as quick as creating one."""
    return pandapower.create_empty_network(add_stdtypes=False)


def _class(parts: dict[str, Any]) -> Any:
    if (cls := library_class(parts["name"])) is None:
        raise ValueError(f"it names {parts['name']}, which is not on the list of safe classes")
    return cls


def _object(parts: dict[str, Any]) -> Any:
    """pandapower 3.5 rebuilds a spline on first use, but only if its cache is there and empty."""
    made = _class(parts).from_dict(parts["state"])
    if "_interpolator" in getattr(made, "json_excludes", ()):
        with suppress(ValueError, TypeError):  # points that make no spline
            if not hasattr(made, "interpolator"):
                made._interpolator = None
    return made


_DECODERS: dict[str, Any] = {
    "float": lambda parts: float(parts["text"]),
    "complex": lambda parts: complex(parts["text"]),
    "timestamp": lambda parts: pd.Timestamp(parts["text"]),
    "date": lambda parts: datetime.date.fromisoformat(parts["text"]),
    "timedelta": lambda parts: pd.Timedelta(parts["text"]),
    "na": lambda _: pd.NA,
    "tuple": lambda parts: tuple(parts["items"]),
    "set": lambda parts: set(parts["items"]),
    "frozenset": lambda parts: frozenset(parts["items"]),
    "dict": lambda parts: dict(parts["items"]),
    "array": lambda parts: _column(parts).to_numpy(copy=True).reshape(parts["shape"]),
    "index": _index,
    "multiindex": lambda parts: pd.MultiIndex.from_arrays(parts["levels"]),
    "series": lambda parts: _column(parts).set_axis(parts["index"]).rename(parts["name"]),
    "table": _table,
    "net": _net,
    "class": _class,
    "object": _object,
}
