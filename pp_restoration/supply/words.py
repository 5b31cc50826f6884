"""What a consumer gets, in words that the summary, the notes and the report share."""

from collections.abc import Iterator

from ..data import Ref
from ..errors import listed
from ..inputs.contents import heat_net_of, net_of
from ..inputs.study import Study
from ..naming import label
from ..times import Times
from .accounts import NONE, Account, worst_first

_SHORT = "Priority 1: "
_MOST_SOURCES = 3


def source_name(study: Study, ref: Ref) -> str:
    """Of the unit that holds a part of the power net."""
    name = label(net_of(study), ref)
    return name if ref[0] == "ext_grid" else f"the microgrid of {name}"


def sources(study: Study, one: Account) -> str:
    if one.consumer.carrier == "heat":
        return listed((label(heat_net_of(study), ref) for ref in one.sources), _MOST_SOURCES)
    return " and later ".join(source_name(study, ref) for ref in one.sources)


def shortages(study: Study, times: Times, one: Account) -> Iterator[str]:
    """A sentence for the times without supply and one for those with a part, the earlier first.

    Causes have no times of their own, since the end of one would read as a time of restoration.
    """
    for state in dict.fromkeys(one.states[one.short]):
        steps, carrier = one.states == state, one.consumer.carrier
        gets = f"no {carrier}" if state == NONE else f"{one.amount(steps)} of its {carrier}"
        why = "; later, ".join(cause.words(study) for cause in one.causes_in_turn(steps))
        yield f"Gets {gets} from {times.outage(steps, one.unsettled)}: {why}."


def shortfall_notes(study: Study, accounts: list[Account]) -> Iterator[str]:
    """A note for each consumer of priority 1 that goes short, the worst off first."""
    times = Times(study)
    for one in worst_first([one for one in accounts if one.is_critical]):
        if cause := one.main_cause():
            yield (
                f"{_SHORT}{one.consumer.label} gets {one.amount()}: {cause.words(study)}. "
                f"It goes short from {times.outage(one.short, one.unsettled)}"
            )


def other_notes(notes: tuple[str, ...]) -> list[str]:
    """A plan's notes without those on consumers, which outputs take from the table itself."""
    return [note for note in notes if not note.startswith(_SHORT)]
