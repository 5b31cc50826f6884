"""The choices of a study that change how its power net is read."""

from dataclasses import dataclass

from ...data.past import Past


@dataclass(frozen=True)
class Rules:
    crews_cut: bool = False  # isolation="ends"
    struck: bool = False  # the study has a history of strikes

    # A plan of format 1 keeps the meaning that it had: layouts are radial, a MEG connects at any
    # voltage, a lost grid's side may be live, and a gen has no voltage range.
    format_1: bool = False
    past: Past | None = None
