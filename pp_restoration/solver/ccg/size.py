"""Keeps the master within a laptop's memory."""

from ...data import Problem
from ...errors import SolverError
from ...model.layout import Choices

MOST_NONZEROS = 15_000_000
_BYTES_PER_NONZERO = 1500  # about what HiGHS takes at the root node
_COPIES_FOR_BUILDING = 3  # Pyomo's objects for one day weigh as much as this many copies


def least_nonzeros(problem: Problem, choices: Choices, strikes: int) -> int:
    """From the rows that every day holds, so that a huge master is refused before it is built."""
    branches = problem.grid.branches - len(choices.opened)
    step = 4 * branches + 8 * len(choices.switches) + 9 * len(choices.placements)
    return max(strikes, _COPIES_FOR_BUILDING) * problem.steps * (step + len(problem.loads.node))


def require_fit(nonzeros: int, strikes: int) -> None:
    if nonzeros > MOST_NONZEROS:
        raise SolverError(
            f"algorithm 'ccg': its master holds a copy of the network for each of {strikes} "
            f"strikes, and would need {nonzeros * _BYTES_PER_NONZERO / 1e9:,.0f} GB or more. Use "
            "algorithm='decomposition', or fewer samples, steps or meg_connectable buses."
        )
