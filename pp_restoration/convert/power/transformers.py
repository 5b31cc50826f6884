"""Transformers as pi branches.

pandapower's own case builder supplies the parameters, so that every kind of tap changer and
characteristic table means here what it means to `runpp`.
"""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.converter.pypower import to_ppc
from pandapower.pypower import idx_brch as col

from .columns import Table, truth

_SIDES = ("hv", "mv", "lv")


def transformer_circuits(trafos: Table, trafos3w: Table) -> pd.DataFrame:
    """z, ratio, shift, y_from and y_to of the trafos, then of all hv, mv and lv windings."""
    findings = trafos.reader.findings
    known_problems = len(findings.problems)
    _check(trafos, [""], ["hv", "lv"])
    _check(trafos3w, [f"_{side}" for side in _SIDES], list(_SIDES))
    count = len(trafos) + 3 * len(trafos3w)
    case = {"branch": np.ones((count, col.branch_cols))}
    if count and len(findings.problems) == known_problems:
        try:
            case = _build(trafos, trafos3w)
        except (UserWarning, ArithmeticError, LookupError, TypeError, ValueError) as error:
            text = f"pandapower cannot model the transformers ({error}). Make runpp accept them."
            findings.refuse("trafo", None, text)
    branch = np.real(case["branch"])
    y_from = (case.get("branch_g", 0) + 1j * branch[:, col.BR_B]) / 2
    circuits = {
        "z": branch[:, col.BR_R] + 1j * branch[:, col.BR_X],
        "ratio": branch[:, col.TAP],
        "shift": branch[:, col.SHIFT],
        "y_from": y_from,
        "y_to": y_from + (case.get("branch_g_asym", 0) + 1j * case.get("branch_b_asym", 0)) / 2,
    }
    return pd.DataFrame(circuits)


def with_tap_table_column(frame: pd.DataFrame) -> pd.DataFrame:
    """Add the column that pandapower warns about, unless its absence selects old splines."""
    if "tap_dependency_table" in frame or (truth(frame, "tap_dependent_impedance") == 1).any():
        return frame
    return frame.assign(tap_dependency_table=False)


def _check(table: Table, suffixes: list[str], sides: list[str]) -> None:
    for suffix in suffixes:
        table.number(f"sn{suffix}_mva", "positive")
        vk, vkr = table.number(f"vk{suffix}_percent"), table.number(f"vkr{suffix}_percent")
        text = f"vk{suffix}_percent must be above 0 and at least vkr{suffix}_percent. Correct it."
        table.refuse((vk == 0) | (np.abs(vkr) > np.abs(vk)), text)
    for side in sides:
        table.number(f"vn_{side}_kv", "positive")
    table.number("pfe_kw", "nonnegative")
    table.number("i0_percent")
    table.number("parallel", "positive", empty=1.0)
    off_neutral = np.abs(table.optional("tap_pos") - table.optional("tap_neutral")) > 0
    acts = table.filled("tap_changer_type") | (table.flag("tap_dependency_table") == 1)
    table.assume(off_neutral & acts, "the tap stays at its present position.")
    table.warn(off_neutral & ~acts, "tap_pos has no effect, because tap_changer_type is empty.")


def _build(trafos: Table, trafos3w: Table) -> dict[str, np.ndarray]:
    """The case, on 1 MVA, of a net that holds only these transformers."""
    net = trafos.reader.net
    bare = copy.copy(net)
    for name, frame in net.items():
        if isinstance(frame, pd.DataFrame) and "characteristic" not in name:
            bare[name] = frame.iloc[:0].copy()
    bare["sn_mva"], bare["user_pf_options"], bare["_pd2ppc_lookups"] = 1.0, {}, {}
    bare["bus"] = net.bus[["vn_kv"]].assign(in_service=True)
    bare["trafo"] = with_tap_table_column(trafos.frame).assign(in_service=True, df=1.0)
    bare["trafo3w"] = with_tap_table_column(trafos3w.frame).assign(in_service=True)
    pp.create_ext_grid(bare, net.bus.index[0])
    return to_ppc(
        bare, calculate_voltage_angles=True, check_connectivity=False, init="flat", mode="pf"
    )
