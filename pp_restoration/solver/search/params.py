"""The tuning of the search. It follows from the study's size, never from the time."""

from dataclasses import dataclass, replace

from ..recourse import Recourse

# The estimate
PERIODS = 3  # of the day, at most
LEVELS = 10  # of prices, at most
TOGETHER = 3  # lines in the worst strike, at most
RIVALS = 2  # lines whose failure is worked out in full, to find the worst
MOST_RIVALS = 8  # the same, if their harm turns out less than it seemed
MAY_SHRINK = 0.7  # the least that one move is taken to leave of the worst strike's harm
HAS_SUPPLY = 1.002  # who has supply counts for a little more, which breaks ties
SURELY_ABSORBED = 0.8  # of a unit's range; in AC, open lines and high voltages add charging
ROOM_FOR_LOSSES = 0.1  # of what a tree serves; with less to spare, its losses take supply
SHED_AT = 0.8  # where load is shed for the voltage, as a share of the worst node's distance
SCARCE_HEAT = 0.6  # its least worth before there is a plan, as a share of the price of shedding it

# The annealing
ODDS = {
    "TIE": 8,
    "OPEN": 2,
    "EXTEND": 2,
    "UNDO": 3,
    "JUMP": 3,
    "STEP": 3,
    "SWAP": 0.6,
    "RECALL": 0.2,
}
SECOND_MOVE = 0.2  # the odds that a trial has two
LEAVE_DEAD = 0.4  # the odds that no tie picks up what a move has left dead
CARVED = 4  # the largest microgrid for a MEG that jumps, in multiples of its size
STEPS = 6  # the most nodes by which a MEG steps
MOVES_PER_LOOK = 250  # at the clock
KEPT_PER_LOOK = 12
KEPT_PER_SITES = 4

# The ranking
SEARCH_SAMPLES = 100  # on which layouts are compared; a plan is then scored on all
RANK_SAMPLES = 24  # that are attacked for a rank
USUAL_BETA = 0.3  # before there is a plan, as a share of the worst line's harm per step
RANK_ERROR = 0.006  # of the stake

# The bands
FIT_TOLERANCE = 2e-4
CATCH_UP = 0.005  # what further descent may still save, as a share of the stake
POLISH_ROUNDS = 3
REFITS = 2  # after the margins have changed

# The first plan
SURE_GAIN = 0.02  # of the cost, for which it leaves an earlier layout
WEIGHED = 8  # of the best layouts, by whom they would interrupt
HASTY_ERROR = 0.05  # how much of its stake a hasty plan may well cost more than it seems to
FALLBACKS_TRIED = 12
FALLBACKS_PRICED = 200

# The rounds, and trimming
FEW_LAYOUTS = 20_000  # sites times switch states; the proof will soon have tried them all
NOTABLE = 1e-3  # a gain, as a share of the stake
TYPICAL_DAYS = 6  # on which a single change is tried first
SCREENS = (6, 10.0), (18, 4.0), (54, 2.0)  # so many days may cost so many allowances more
PRUNING_ROUNDS = 4


@dataclass(frozen=True)
class SearchParams:
    moves: int  # of an annealing run at first
    screened: int  # layouts of each run that are ranked with their own bands
    fitted: int  # layouts of each round that get bands from the LP
    patience: int  # rounds in a row without a notable gain that end the search
    trials: int  # calm days for taking operations back, or for single changes

    first_samples: int = SEARCH_SAMPLES  # against which the first plan's bands are fitted
    attacks: int = 4  # searches for worse strikes, at most, while bands are fitted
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
            params = cls(
                moves=5_000, screened=3, fitted=2, patience=2, trials=300, first_samples=32
            )
        else:
            params = cls(moves=2_500, screened=2, fitted=1, patience=3, trials=40, runs=2)
            params = replace(params, first_samples=12, attacks=2)
        is_quickly_priced = recourse.size * len(recourse.problem.samples) < 50_000
        return replace(params, attacks=12) if is_quickly_priced else params
