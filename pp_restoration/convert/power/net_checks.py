"""What a power net must satisfy before it is read, and what a plan leaves aside."""

import numpy as np
import pandas as pd

from .columns import Reader

INJECTIONS = (
    "load",
    "motor",
    "asymmetric_load",
    "sgen",
    "asymmetric_sgen",
    "ward",
    "xward",
    "storage",
    "gen",
)
CHP_TABLES = ("sgen", "gen")
COUPLED_TABLES = (*CHP_TABLES, "load")  # a row with a heat_junction is a CHP or a heater
BUS_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    **dict.fromkeys((*INJECTIONS, "shunt", "ext_grid", "switch"), ("bus",)),
}
BRANCHES = ("line", "trafo", "trafo3w", "impedance")
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w", "b": "bus"}

_MODELLED = ("bus", "meg", "crew", *BUS_COLUMNS)


def check_structure(reader: Reader) -> None:
    """Raise unless every index is usable and every reference leads somewhere."""
    for name in _MODELLED:
        _check_index(reader, name)
    reader.findings.raise_problems()
    for name, columns in BUS_COLUMNS.items():
        table = reader.table(name)
        for column in columns:
            known = np.isin(table.optional(column), reader.net.bus.index)
            table.refuse(~known, f"{column} is not in net.bus. Correct it, or drop the element.")
    reader.findings.raise_problems()
    _check_switches(reader)
    reader.findings.raise_problems()


def _check_index(reader: Reader, name: str) -> None:
    index = reader.table(name).frame.index
    named = (
        [repr(label) for label in index if isinstance(label, str)] if index.dtype == object else []
    )
    if 0 < len(named) < len(index):
        text = "is a row of its own, since .loc takes no name. Drop it, and set the cell by index."
        reader.findings.refuse(name, named, text)
    elif len(index) and (index.inferred_type != "integer" or index.min() < 0):
        reader.findings.refuse(name, None, "the index must be whole numbers from 0. Reindex it.")
    else:
        repeated = index[index.duplicated()].unique()
        reader.findings.refuse(name, repeated, "the index is used twice. Give each row its own.")


def _check_switches(reader: Reader) -> None:
    switches = reader.table("switch")
    kinds = switches.frame["et"]
    switches.refuse(~kinds.isin(SWITCHED).to_numpy(), 'et must be "l", "t", "t3" or "b".')
    switches.refuse(np.isnan(switches.flag("closed")), "closed must be True or False.")
    for kind, name in SWITCHED.items():
        rows = switches.where(kinds.isin([kind]).to_numpy())
        known = np.isin(rows.optional("element"), reader.net[name].index)
        rows.refuse(~known, f"element is not in net.{name}. Correct it, or drop the switch.")
        if name != "bus":
            rows = rows.where(known)
            ends = reader.net[name].loc[rows.frame["element"], list(BUS_COLUMNS[name])].to_numpy()
            at_an_end = (ends == rows.frame[["bus"]].to_numpy()).any(axis=1)
            rows.refuse(~at_an_end, f"bus is not an end of its {name}. Correct it.")


def refuse_unmodelled(reader: Reader) -> None:
    """Refuse the working rows of every other table that connects elements to buses."""
    for name, frame in reader.net.items():
        if name in _MODELLED or name.startswith(("res_", "_")):
            continue
        if not isinstance(frame, pd.DataFrame) or "in_service" not in frame:
            continue
        if any("bus" in str(column).split("_") for column in frame.columns):
            reader.findings.refuse(
                name,
                frame.index[_working(reader, name)],
                "this kind of element cannot be modelled. Set in_service to False, or replace it "
                "with loads, sgens, shunts or impedances.",
            )


def _working(reader: Reader, name: str) -> list[bool]:
    frame = reader.net[name]
    serving = frame["in_service"].astype("string").str.lower().isin(["true", "1", "1.0"])
    return [on and (name, index) not in reader.damaged for index, on in serving.items()]


def note_settings(reader: Reader) -> None:
    """Say which of the net's own settings have no part in a plan."""
    options = reader.net.get("user_pf_options")
    if options:
        text = f"{', '.join(options)} set aside; plans use the defaults of runpp."
        reader.findings.assume("user_pf_options", None, text)
    controllers = reader.working("controller")
    if len(controllers):
        feeds_profile = [hasattr(item, "data_source") for item in controllers.frame["object"]]
        controllers.assume(~np.array(feeds_profile), "does not act; taps and steps stay as set.")


def refuse_unread_profiles(reader: Reader, planned: set[tuple[str, int]]) -> None:
    """Refuse each profile that was not read, unless its element has no part in the plan."""
    for (name, column), profile in reader.profiles.items():
        if (name, column) == ("crew", "available"):  # which `recovery` reads
            continue
        read = reader.used.get((name, column), set())
        unread = [index for index in profile.columns if index not in read]
        if name in (*INJECTIONS, "meg", "ext_grid") and column != "in_service":
            idle = [index for index in unread if (name, index) not in planned]
            text = f"has no part in the plan, and so neither has its {column} profile."
            reader.findings.assume(name, idle, text)
            unread = [index for index in unread if (name, index) in planned]
        reader.findings.refuse(
            name,
            unread,
            f"a plan cannot follow a profile of {column} here. Remove the profile. Loads and sgens "
            "take p_mw, q_mvar and scaling; dispatched units take max_p_mw.",
        )
