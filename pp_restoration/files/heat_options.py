"""pandapipes' stored options as plain values."""

from collections.abc import Mapping
from typing import Any

_FRICTION_MODELS = {"Nikuradse": "nikuradse", "Colebrook": "colebrook", "SwameeJain": "swamee-jain"}


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """A friction model of pandapipes as its name, which each of its releases takes."""
    plain, model = dict(options), options.get("friction_model")
    name = _FRICTION_MODELS.get(type(model).__name__)
    if name and type(model).__module__.startswith("pandapipes."):
        plain["friction_model"] = name
        if name == "colebrook" and model is not None:
            plain |= {"tolerance_colebrook": model.tolerance, "max_iter_colebrook": model.max_iter}
    return plain
