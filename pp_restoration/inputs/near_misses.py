"""Columns that were meant for a study, but that it would pass over.

Those that forbid something are read all the same, since a plan must not use what they forbid.
Others get a warning: the user's own "Priority" may count the other way.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..convert.power.columns import truth
from ..data import Problem, Ref
from ..errors import Findings, listed
from ..heat_library import is_multinet
from .checks import has_table, is_blank
from .columns import HEAT, POWER, SCHEMAS, Column, Role, Schema
from .spelling import Match, closest, unnegated

Roles = dict[Role, set[Ref]]

_SAFETY = ("switchable", "meg_connectable")
_FLAG_WORDS = {
    **dict.fromkeys(("true", "1", "1.0", "yes", "y", "t", "x", "ja", "wahr"), 1.0),
    **dict.fromkeys(("false", "0", "0.0", "no", "n", "f", "nein", "falsch"), 0.0),
}
_OPF_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")  # the assumptions list these


class _Slip(NamedTuple):
    table: str
    given: Any  # the column's label
    meant: Match
    negated: bool
    cells: pd.Series  # those that are filled

    def __str__(self) -> str:
        if str(self.given).startswith("."):  # see `with_attributes`
            return f"the attribute net.{self.table}{self.given}"
        return f"the column {self.given!r}"


def check_labels(nets: tuple[Any, Any], findings: Findings) -> None:
    """Raise if a column that is read occurs twice. Warn of a misspelt `net.meg`."""
    twice = Findings()
    for net, schema in zip(nets, SCHEMAS, strict=True):
        for table in _tables(net, schema):
            labels = net[table].columns
            for name in _columns(schema, table, net[table]).keys() & labels[labels.duplicated()]:
                twice.refuse(table, None, f"has the column {name} twice; keep one")
    twice.raise_problems()
    for table in nets[0]:
        if table != "meg" and has_table(nets[0], table) and closest(table, ("meg",)):
            findings.warn(table, None, "this table is not read; MEGs are in net.meg, by create_meg")


def with_attributes(net: Any) -> Any:
    """A copy of a net or multinet, which keeps what `net.switch.switchable = False` has set.

    pandas makes that an attribute and no column. In the copy it is the column ".switchable", and
    so a slip like any other.
    """
    own = deepcopy(net)
    if is_multinet(net):
        own["nets"] = {name: with_attributes(part) for name, part in net["nets"].items()}
    for schema in SCHEMAS:
        for table in _tables(net, schema):
            for name, value in vars(net[table]).items():
                if not name.startswith("_") and closest(name, tuple(schema.optional)):
                    with suppress(ValueError):  # it has not one value per row
                        own[table][f".{name}"] = value
    return own


def read_safety_slips(net: Any, findings: Findings) -> None:
    """Turn each slip for `switchable` and `meg_connectable` into that column. False wins."""
    for slip in list(_safety_slips(net)):
        frame, name = net[slip.table], slip.meant.name
        values, stated = _as_flags(frame[slip.given]), truth(frame, name)
        if len(unclear := frame.index[_filled(frame, slip.given) & np.isnan(values)]):
            remedy = f"give True or False and name it {name}, or give it a name less like that"
            findings.refuse(slip.table, unclear, f"{slip} looks like {name}; {remedy}")
            continue
        values = np.fmin(stated, np.where(values == 1, 0.0, np.nan) if slip.negated else values)
        invalid = _filled(frame, name) & np.isnan(stated)  # stays, for the converter to refuse
        flags = [None if np.isnan(value) else bool(value) for value in values]
        frame[name] = np.where(invalid, frame.get(name), np.array(flags, dtype=object))
        del frame[slip.given]
        if not np.array_equal(values, stated, equal_nan=True):
            text = f"{slip} is read as {'the opposite of ' * slip.negated}{name}"
            text += ", and False wins where both are set" * (not np.isnan(stated).all())
            remedy = f'set net.{slip.table}["{name}"] instead, or if it means something else'
            findings.warn(slip.table, None, f"{text}; {remedy}, give it a name less like that")


def unread_safety_slips(net: Any) -> list[str]:
    """Warnings for a saved plan that was made without `read_safety_slips`."""
    return [
        f"{slip.table}: {slip} was not read as {slip.meant.name} for this plan, which may use what "
        "it forbids; solve plan.study.replace() for a plan that keeps to it"
        for slip in _safety_slips(net)
    ]


def warn_of_near_misses(nets: tuple[Any, Any], problem: Problem, findings: Findings) -> None:
    for net, schema, roles in zip(nets, SCHEMAS, roles_in(problem), strict=True):
        for table in _tables(net, schema):
            for slip in _slips(net, table, schema):
                if text := _doubt(slip, net, schema, roles):
                    findings.warn(table, None, text)
            _warn_of_idle_columns(net[table], table, schema, roles, findings)
    if has_table(nets[0], "meg"):
        megs = nets[0].meg
        text = "the column 'bus' is not read, as a plan chooses the sites; fix one with meg_buses"
        findings.warn("meg", megs.index[_filled(megs, "bus")], f"{text}, or set depot_bus")


def _tables(net: Any, schema: Schema) -> list[str]:
    return [table for table in schema.tables if has_table(net, table) and len(net[table])]


def _columns(schema: Schema, table: str, frame: pd.DataFrame) -> dict[str, Column]:
    """Those that are read of one table."""
    standard = {
        name: Column(kind, (table,), "dispatched unit" if name == "sn_mva" else None)
        for name, kind in schema.standard.items()
        if name in frame or (table, name) == ("meg", "in_service")
    }
    return standard | {name: own for name, own in schema.optional.items() if table in own.tables}


def _filled(frame: pd.DataFrame, column: Any) -> np.ndarray:
    if column not in frame:
        return np.zeros(len(frame), dtype=bool)
    cells = frame[column]
    return (cells.isna() if cells.dtype.kind in "biuf" else cells.map(is_blank)).ne(True).to_numpy()


def _slips(net: Any, table: str, schema: Schema) -> Iterator[_Slip]:
    """A name that is read elsewhere counts only if it is spelt alike, and not as a variant."""
    frame = net[table]
    read = _columns(schema, table, frame)
    others = {name: own for other in SCHEMAS for name, own in other.optional.items()}
    flags = tuple(name for name, own in read.items() if own.kind == "flag")
    for given in frame.columns.drop_duplicates(keep=False).difference(list(read), sort=False):
        name = str(given)
        meant, negated = closest(name, tuple(read)), False
        elsewhere = closest(name, tuple(others))
        if elsewhere and elsewhere.likeness != "variant":
            meant = meant if meant and name not in others else elsewhere
        if meant is None and unnegated(name) != name:
            meant, negated = closest(unnegated(name), flags), True
        if meant and (name not in schema.standard or meant.likeness == "same"):
            cells = frame[given][_filled(frame, given)]
            kind = (others | read)[meant.name].kind
            if len(cells) and ((meant.likeness == "same" and not negated) or _suits(cells, kind)):
                yield _Slip(table, given, meant, negated, cells)


def _suits(cells: pd.Series, kind: str) -> bool:
    """Whether the values could be the column's. A "customer" that holds names is no slip."""
    if kind == "flag":
        return bool(np.isfinite(_as_flags(cells)).mean() >= 0.5)
    numbers = pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce")
    return kind != "number" or bool(numbers.notna().mean() >= 0.5)


def _as_flags(cells: pd.Series) -> np.ndarray:
    return cells.astype(str).str.strip().str.lower().map(_FLAG_WORDS).to_numpy(dtype=float)


def _safety_slips(net: Any) -> Iterator[_Slip]:
    for table in _tables(net, POWER):
        if names := [name for name in _SAFETY if table in POWER.optional[name].tables]:
            yield from (slip for slip in _slips(net, table, POWER) if slip.meant.name in names)


def _doubt(slip: _Slip, net: Any, schema: Schema, roles: Roles) -> str | None:
    """None if no value is lost, as with a p_kw from which the user has filled p_mw."""
    frame, name = net[slip.table], slip.meant.name
    column = _columns(schema, slip.table, frame).get(name)
    if column is None:
        return _misplaced(slip, net, schema)
    lost = ~_filled(frame, name)[_filled(frame, slip.given)]
    if slip.meant.likeness == "variant" and column.role:
        lost &= [(slip.table, index) in roles[column.role] for index in slip.cells.index]
    elif slip.meant.likeness != "variant" and name in frame and _suits(slip.cells, column.kind):
        lost |= _differ(slip.cells, frame[name][_filled(frame, slip.given)])
    if not lost.any():
        return None
    if str(slip.given).startswith("."):
        remedy = f'write net.{slip.table}["{name}"] = ... to make a column'
        return f"{slip} is not read; {remedy}"
    how = ", in that column's unit" * (slip.meant.likeness != "same" and column.kind == "number")
    how += ", with True and False swapped" * slip.negated
    return f"{slip} is not read; if it means {name}, put its values there{how}"


def _differ(one: pd.Series, other: pd.Series) -> np.ndarray:
    left, right = (pd.to_numeric(x.astype(object), errors="coerce") for x in (one, other))
    return ~np.isclose(left.astype(float), right.astype(float), equal_nan=True)


def _misplaced(slip: _Slip, net: Any, schema: Schema) -> str | None:
    name = slip.meant.name
    home = schema if name in schema.optional else HEAT if schema is POWER else POWER
    tables = home.optional[name].tables
    if name == "customers" and any(name in net[t] for t in tables if has_table(net, t)):
        return None  # a sum for each bus or line
    if name == "qext_w" and not slip.cells.any():
        return None  # earlier releases of pandapipes gave each pipe a 0
    where = listed(tables, len(tables))
    if home is not schema:
        where += f" of the {'heat' if home is HEAT else 'power'} net"
    return f"{slip} is not read on this table; {name} is read on {where}, so set it there"


def roles_in(problem: Problem) -> tuple[Roles, Roles]:
    """What the rows of the power net and of the heat net are planned as."""
    loads, heat = problem.loads, problem.heat
    stations = list(zip(heat.ref, heat.is_source, strict=True)) if heat else []
    return {
        "consumer": {ref for ref, feeds in zip(loads.ref, loads.feeds, strict=True) if not feeds},
        "feed-in": {ref for ref, feeds in zip(loads.ref, loads.feeds, strict=True) if feeds},
        "dispatched unit": set(problem.units.ref),
    }, {
        "consumer": {ref for ref, is_source in stations if not is_source},
        "heat source": {ref for ref, is_source in stations if is_source},
    }


def _warn_of_idle_columns(
    frame: pd.DataFrame, table: str, schema: Schema, roles: Roles, findings: Findings
) -> None:
    """The right name in the right table, but only in rows that are planned as something else."""
    for name, column in schema.optional.items():
        if column.role and table in column.tables and name in frame and name not in _OPF_LIMITS:
            rows = frame.index[_filled(frame, name)]
            if have_other_roles(table, rows, column.role, roles):
                text = f"{name} has no effect, since none of these is planned as a {column.role}"
                findings.warn(table, sorted(rows), f"{text}; set it on one that is")


def have_other_roles(table: str, rows: pd.Index, role: Role, roles: Roles) -> bool:
    """Whether no row has `role`, though some are planned. A damaged row has no role at all."""
    refs = {(table, index) for index in rows}
    return not refs & roles[role] and any(refs & own for own in roles.values())
