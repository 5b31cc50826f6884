"""The only way to pandapipes, which a study without heat neither imports nor needs."""

import importlib
import sys
from types import ModuleType
from typing import Any, TypeAlias

from .errors import InputError

HeatNet: TypeAlias = Any
"""A `pandapipesNet`."""


def pandapipes(submodule: str = "") -> ModuleType:
    """pandapipes or one of its modules, imported now."""
    try:
        library = importlib.import_module("pandapipes")
    except ImportError as error:
        raise InputError(
            f"a heat net needs pandapipes, which cannot be imported ({error}); run "
            '"pip install pandapipes", in a virtual environment of its own if you must keep your '
            "version of pandapower"
        ) from error
    return importlib.import_module(f"pandapipes.{submodule}") if submodule else library


def is_heat_net(value: object) -> bool:
    return _is_instance(value, "pandapipes.pandapipes_net", "pandapipesNet")


def is_multinet(value: object) -> bool:
    return _is_instance(value, "pandapipes.multinet.multinet", "MultiNet")


def _is_instance(value: object, module: str, name: str) -> bool:
    """A class has no instances before its module is imported."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
