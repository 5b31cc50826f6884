"""Which of our column names another name is meant to be."""

import re
import unicodedata
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import permutations
from os.path import commonprefix
from typing import NamedTuple

_UNITS = frozenset(
    (
        *("w", "kw", "mw", "gw", "wh", "kwh", "mwh", "var", "kvar", "mvar", "va", "kva", "mva"),
        *("kv", "mv", "a", "ka", "pu", "percent", "pct", "perc", "share", "m", "km", "mm"),
        *("k", "c", "deg", "degc", "degree", "celsius", "kelvin", "l", "litre", "liter", "gal"),
        *("h", "hr", "hrs", "hour", "s", "minute", "time", "per", "eur", "euro", "usd"),
    )
)
_FILLERS = frozenset(("is", "has", "flag", "of", "x", "y"))  # pandas' merge adds the last two
_SYNONYMS = {
    **dict.fromkeys(("temp", "temperature"), "t"),
    **dict.fromkeys(("v", "voltage"), "vm"),
    "minimum": "min",
    "maximum": "max",
    "power": "p",
    "price": "cost",
    "startup": "start",
    "shutdown": "stop",
    "shedding": "shed",
    "initial": "initially",
}
_ALIASES = {
    "priority": (
        "prio",
        "prioritat",
        "prioritaet",
        "priority_level",
        "priority_class",
        "load_priority",
    ),
    "customers": ("n_customers", "num_customers", "number_customers", "customer_count"),
    "switchable": ("can_switch", "switchability", "switching_allowed"),
    "meg_connectable": ("connectable", "meg_connect", "meg_allowed", "allow_meg"),
    "can_fail": ("may_fail", "failable", "strikeable"),
    "grid_forming": ("forming", "grid_former"),
    "divisible": ("dividable",),
    "cold_load_factor": ("cold_load", "cold_factor", "cold_load_pickup", "clpu", "clpu_factor"),
    "efficiency": ("cop",),
    "heat_per_power": ("heat_to_power", "heat_to_power_ratio"),
    "ramp_mw_per_h": ("ramp_rate", "max_ramp"),
    "ramp_k_per_h": ("ramp_rate", "max_ramp"),
    "depot_bus": ("depot",),
    "pump_bus": ("bus",),
    "pump_p_mw": ("pump", "p"),
    "max_t_k": ("max_supply_t", "max_flow_t"),
    "min_supply_t_k": ("min_supply",),
    "min_return_t_k": ("min_return",),
}
_NEGATION = re.compile(r"^(not|non|no|un|in(?=divis))[\W_]*", re.IGNORECASE)
_LETTERS_FOR_TYPOS = (6, 12)  # from which a name may have one, and two


class Match(NamedTuple):
    name: str
    likeness: str  # "same" but for case and spacing, a "typo", or a "variant" of words or unit


@lru_cache(maxsize=4096)
def closest(given: str, names: tuple[str, ...]) -> Match | None:
    words = _words(given)
    # "min" may be the unit, but only if nothing fits without that reading.
    stems = [_stem(words), _stem(words[:-1]) if words[-1:] == ("min",) else ()]
    for likeness, found in (
        ("same", [name for name in names if "".join(_words(name)) == "".join(words)]),
        ("typo", [name for name in names if _is_typo(words, _words(name))]),
        *(("variant", [name for name in names if _is_variant(stem, name)]) for stem in stems),
    ):
        if found:
            best = max(found, key=lambda name: SequenceMatcher(None, given.lower(), name).ratio())
            return Match(best, likeness)
    return None


def unnegated(given: str) -> str:
    """The name without a prefix such as that of not_switchable."""
    return _NEGATION.sub("", given.strip())


def _words(name: str) -> tuple[str, ...]:
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub(r"\.\d$", "", plain))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def _stem(words: tuple[str, ...]) -> tuple[str, ...]:
    """Without plurals, fillers and the unit."""
    singular = (re.sub(r"(?<=\w{3})s$", "", re.sub(r"ies$", "y", word)) for word in words)
    kept = [_SYNONYMS.get(word, word) for word in singular if word not in _FILLERS]
    while len(kept) > 1 and kept[-1] in _UNITS:
        kept.pop()
    return tuple(kept)


def _is_variant(stem: tuple[str, ...], name: str) -> bool:
    own = _stem(_words(name))
    forms = [own, *(_stem(_words(alias)) for alias in _ALIASES.get(name, ()))]
    orders = {"".join(order) for form in forms for order in permutations(form)}
    return "".join(stem) in orders or (len("".join(own)) > 7 and _is_typo(stem, own))


def _is_typo(words: tuple[str, ...], meant: tuple[str, ...]) -> bool:
    """A digit, a symbol such as the q of min_q_mvar, or min for max makes another quantity."""

    def symbols(name: tuple[str, ...]) -> list[str]:
        return [word for word in name if len(word) == 1] + re.findall(r"\d", "".join(name))

    if symbols(words) != symbols(meant) or {"min", "max"} <= {*words} ^ {*meant}:
        return False
    if words[-1:] != meant[-1:] and {*words[-1:], *meant[-1:]} <= _UNITS:
        return False  # max_p_kw holds other values than max_p_mw
    edits = sum(len("".join(meant)) >= letters for letters in _LETTERS_FOR_TYPOS)
    edits = edits if len(words) == len(meant) else min(edits, 1)  # two letters may be a suffix
    return _within("".join(words), "".join(meant), edits)


def _within(one: str, other: str, edits: int) -> bool:
    """Whether so many letters added, dropped, changed or swapped turn one into the other."""
    same = len(commonprefix([one, other]))
    one, other = one[same:], other[same:]
    if not (one and other and edits):
        return len(one + other) <= edits
    rests = [(one[1:], other), (one, other[1:]), (one[1:], other[1:])]
    rests += [(one[2:], other[2:])] * (one[:2] == other[1::-1])
    return any(_within(*rest, edits - 1) for rest in rests)
