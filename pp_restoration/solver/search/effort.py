"""How much work each step of the search gets. It follows from the study's size, never the time."""

from dataclasses import dataclass

from ..recourse import Recourse

SEARCH_SAMPLES = 100
"""Layouts are compared on so many samples. A plan is then scored on all."""


@dataclass(frozen=True)
class Effort:
    moves: int  # of an annealing run at first; the first plan gets a fifth
    screened: int  # layouts of each run that are ranked with their own bands
    fitted: int  # layouts of each round that get bands from the LP
    patience: int  # rounds in a row without a notable gain that end the search
    trials: int  # calm days for trying ties and transfers, or for taking operations back

    @classmethod
    def for_(cls, recourse: Recourse) -> "Effort":
        if recourse.is_small:
            return cls(moves=2000, screened=8, fitted=4, patience=5, trials=600)
        if recourse.size < 20_000:
            return cls(moves=1400, screened=4, fitted=2, patience=2, trials=300)
        return cls(moves=350, screened=2, fitted=1, patience=2, trials=40)
