"""The tuning of the search. It follows from the study's size, never from the time."""

from dataclasses import dataclass, replace

from ..recourse import Recourse
from .compiled.moves import Move

SEARCH_SAMPLES = 100
"""Layouts are compared on so many samples. A plan is then scored on all."""

HASTY_ERROR = 0.05
"""How much of its stake a hasty plan may well cost more than it seems to."""

ODDS = {
    Move.TIE: 8.0,
    Move.OPEN: 2.0,
    Move.EXTEND: 2.0,
    Move.UNDO: 3.0,
    Move.JUMP: 3.0,
    Move.STEP: 3.0,
    Move.SWAP: 0.6,
    Move.RECALL: 0.2,
}


@dataclass(frozen=True)
class SearchParams:
    moves: int  # of an annealing run at first
    screened: int  # layouts of each run that are ranked with their own bands
    fitted: int  # layouts of each round that get bands from the LP
    patience: int  # rounds in a row without a notable gain that end the search
    trials: int  # calm days for taking operations back, or for single changes

    attacks: int = 3  # searches for worse strikes, at most, while bands are fitted
    runs: int = 4  # at a time, and more on a larger cluster
    moves_per_option: int = 100  # for each switch and site, if that makes a run shorter
    kept: int = 40  # layouts that a run gives
    doubt: float = 0.04  # of the stake: a change that seems so much dearer may still gain
    # Temperatures, as shares of the surplus of one source.
    hot: float = 5e-2  # at the start of a run from scratch
    warm: float = 1e-2  # from a plan
    cold: float = 5e-4
    leeway: float = 1e-2  # a trial that is so much too dear is still noted

    @classmethod
    def for_(cls, recourse: Recourse) -> "SearchParams":
        if recourse.is_small:
            params = cls(moves=5_000, screened=4, fitted=4, patience=3, trials=600)
        elif recourse.size < 20_000:
            params = cls(moves=5_000, screened=3, fitted=2, patience=2, trials=300)
        else:
            params = cls(moves=2_500, screened=1, fitted=1, patience=2, trials=40)
        is_quickly_priced = recourse.size * len(recourse.problem.samples) < 50_000
        return replace(params, attacks=12) if is_quickly_priced else params
