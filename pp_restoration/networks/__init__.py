"""The reference systems."""

from .storms import future_strikes
from .systems import m6b6n, m33b32n

__all__ = ["future_strikes", "m6b6n", "m33b32n"]
