"""The package's exceptions, and the collector that reports every input problem at once."""

from collections.abc import Iterable
from dataclasses import dataclass, field

_SHOWN = 8


class RestorationError(Exception):
    """The root of all the package's exceptions."""


class InputError(RestorationError, ValueError):
    """The input cannot be used. Each of `problems` names a place and a remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n- ".join([f"{len(self.problems)} problems in the input:", *self.problems])


class SolverError(RestorationError):
    """The solver is missing, unlicensed, or did not finish a problem that has a solution."""


def listed(indices: Iterable[object], most: int = _SHOWN) -> str:
    """Indices for a message, cut short if there are many."""
    names = [str(index) for index in indices]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


@dataclass
class Findings:
    """What conversion found. A finding about an empty list of indices is not recorded."""

    problems: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, table: str, indices: Iterable[object] | None, text: str) -> None:
        """Record input that cannot be used. `text` says what is wrong and how to mend it."""
        _record(self.problems, table, indices, text)

    def assume(self, table: str, indices: Iterable[object] | None, text: str) -> None:
        """Record a default or an approximation."""
        _record(self.assumptions, table, indices, text)

    def warn(self, table: str, indices: Iterable[object] | None, text: str) -> None:
        """Record data that is usable but implausible."""
        _record(self.warnings, table, indices, text)

    def raise_problems(self) -> None:
        """Raise one InputError with every problem so far."""
        if self.problems:
            raise InputError(*self.problems)


def _record(into: list[str], table: str, indices: Iterable[object] | None, text: str) -> None:
    where = "" if indices is None else f" {listed(indices)}"
    line = f"{table}{where}: {text}"
    if where != " " and line not in into:
        into.append(line)
