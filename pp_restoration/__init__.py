"""Distributionally robust restoration planning for pandapower and pandapipes nets."""

import lazy_loader

__version__ = "0.3.0"

# Each name is imported on first use, from where __init__.pyi says. A helper process of the solver
# then needs neither pandapower nor pandapipes.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
