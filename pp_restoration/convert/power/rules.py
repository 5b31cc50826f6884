"""The choices of a study that change how its power net is read."""

from dataclasses import dataclass

from ...data.past import Past


@dataclass(frozen=True)
class Rules:
    crews_cut: bool = False  # isolation="ends"
    struck: bool = False  # the study has a history of strikes
    past: Past | None = None
