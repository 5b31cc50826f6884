"""The classes that a file may name.

pandapower's loader imports any module and calls any function that a file names. So a file is
first parsed as plain JSON and checked here, and only then handed on.
"""

import importlib
import json
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from pandapower.io_utils import JSONSerializableClass

from ..errors import InputError
from ..heat_library import pandapipes
from ..inputs.limits import MAX_NESTING

_POWER_MODULES = (
    "pandapower.control",
    "pandapower.timeseries",
    "pandapower.protection.protection_devices.fuse",
    "pandapower.protection.protection_devices.ocrelay",
)
_HEAT_MODULES = (
    "multinet.control.controller.multinet_control",
    "multinet.control.multinet_control_power2heat",
)
_NUMBERS = [f"{kind}{bits}" for kind in ("int", "uint", "float") for bits in (8, 16, 32, 64)]
_TABLES = {("pandas.core.frame", "DataFrame"), ("pandas.core.series", "Series")}
_VALUES = {
    "builtins": ("complex", "tuple", "set", "frozenset"),
    "numpy": ("array", "bool", "bool_", "intc", "longlong", *_NUMBERS),
    "pandas": ("Index", "RangeIndex", "Int64Index", "DatetimeIndex"),
    "networkx": ("MultiGraph",),
    "shapely": ("Point", "LineString", "Polygon"),
    "geopandas.geodataframe": ("GeoDataFrame",),
    "pandapower.auxiliary": ("pandapowerNet",),
    "pandapipes.pandapipes_net": ("pandapipesNet",),
    "pandapipes.multinet.multinet": ("MultiNet",),
    "pandapipes.std_types.std_type": ("StdType", "PumpStdType"),  # their place in old files
}
# The loader passes every other key of an entry on as a keyword argument.
_KEYS = {
    *("_module", "_class", "_object", "dtype", "orient", "typ", "crs", "columns"),
    *("index_name", "index_names", "column_name", "column_names"),
    *("is_multiindex", "is_multicolumn"),
}
_SURROGATE = re.compile("[\ud800-\udfff]")


def library_class(name: str, module: str | None = None) -> type | None:
    """One of pandapower's and pandapipes' own controllers, fluids, components and the like."""
    cls = _power_classes().get(name)
    if cls is None and (module is None or module.startswith("pandapipes.")):
        cls = _heat_classes().get(name)
    return cls if cls is not None and module in (None, cls.__module__) else None


def check_allowed(value: Any, where: str, depth: int = 0) -> None:
    """Refuse plain JSON that names any other class, also within text that is itself JSON."""
    if depth > MAX_NESTING:
        raise InputError(f"{where}: is nested more than {MAX_NESTING} deep; save the net again")
    inner: Any = ()
    if isinstance(value, str):
        inner = _within_text(value, where)
    elif isinstance(value, list):
        inner = value
    elif isinstance(value, dict):
        if "_module" in value and "_class" in value:
            _check_entry(value, where)
        inner = [*value, *value.values()]
    for item in inner:
        if isinstance(item, str | list | dict):
            check_allowed(item, where, depth + 1)


@cache
def _power_classes() -> dict[str, type]:
    for module in _POWER_MODULES:
        importlib.import_module(module)
    return _by_name("pandapower.", JSONSerializableClass)


@cache
def _heat_classes() -> dict[str, type]:
    for module in _HEAT_MODULES:
        pandapipes(module)
    component = pandapipes("component_models.abstract_models.base_component").Component
    return _by_name("pandapipes.", JSONSerializableClass, component)


def _by_name(prefix: str, *roots: type) -> dict[str, type]:
    found = (cls for root in roots for cls in _subclasses(root))
    return {cls.__name__: cls for cls in found if cls.__module__.startswith(prefix)}


def _subclasses(cls: type) -> Iterator[type]:
    subclasses: list[type] = type.__subclasses__(cls)
    for subclass in subclasses:
        yield subclass
        yield from _subclasses(subclass)


def _within_text(text: str, where: str) -> list[Any]:
    # JSON parsers disagree on half a surrogate pair, so one could hide a key from this check.
    if not text.isascii() and _SURROGATE.search(text):
        raise InputError(f"{where}: holds text that is not valid Unicode; save the net again")
    if not text.lstrip().startswith(("{", "[", '"')):
        return []
    try:
        return [json.loads(text)]
    except RecursionError as error:
        raise InputError(f"{where}: is nested too deeply; save the net again") from error
    except ValueError:
        # The loader builds each entry as it goes, before it meets the fault.
        if "_module" in re.sub(r"\\+u([0-9a-fA-F]{4})", lambda m: chr(int(m[1], 16)), text):
            raise InputError(f"{where}: holds a damaged object; save the net again") from None
        return []


def _check_entry(entry: dict[str, Any], where: str) -> None:
    module, name = str(entry["_module"]), str(entry["_class"])
    table = (module, name) in _TABLES
    if not (table or name in _VALUES.get(module, ()) or library_class(name, module)):
        raise InputError(
            f"{where}: names {module}.{name}, which is not on the list of safe classes; remove "
            "that object, or load a file that you trust yourself and pass the net to Study"
        )
    content = entry.get("_object")
    if (
        not _KEYS.issuperset(entry)
        or re.search(r"\d{4}|\(", str(entry.get("dtype")) if name == "array" else "")
        or (table and not (isinstance(content, str) and _within_text(content, where)))
    ):
        raise InputError(f"{where}: its {name} is not as pandapower writes one; save the net again")
