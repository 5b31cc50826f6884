"""A small feeder and helpers for the tests of input and files."""

import copy
import dataclasses
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

from pp_restoration.inputs.create import create_meg

COLUMNS = ["sample", "element_type", "element", "step"]


@cache
def _feeder():
    net = pp.create_empty_network(add_stdtypes=False)
    for _ in range(4):
        pp.create_bus(net, 20.0)
    pp.create_ext_grid(net, 0)
    lines = [(10, 0, 1, 1.0, "North"), (20, 1, 2, 2.0, "Süd"), (30, 2, 3, 3.0, "East")]
    for index, a, b, km, name in [*lines, (40, 3, 0, 4.0, "Tie")]:
        pp.create_line_from_parameters(
            net, a, b, km, 0.2, 0.1, 0.0, 0.3, name=name, index=index, type="ol"
        )
    net.line.loc[40, "in_service"] = False
    pp.create_load(net, 1, 0.2, 0.05, name="Clinic", index=5)
    pp.create_load(net, 3, 0.4, 0.1, name="Mill", index=7)
    create_meg(net, 0.5)
    return net


def feeder():
    """A ring of lines 10, 20, 30 and the tie 40, 1 to 4 km long, with loads 5 and 7 and a MEG."""
    return copy.deepcopy(_feeder())


def strikes(*rows):
    return pd.DataFrame(list(rows), columns=COLUMNS)


def rows_of(table):
    return [tuple(None if pd.isna(x) else x for x in row) for row in table.itertuples(index=False)]


def demand(study, load):
    loads = study._problem.loads
    return loads.p_mw[loads.ref.index(("load", load))].tolist()


def assert_same(left, right):
    """Exact equality of nested dataclasses, tables and arrays."""
    if dataclasses.is_dataclass(left):
        for field in dataclasses.fields(left):
            assert_same(getattr(left, field.name), getattr(right, field.name))
    elif isinstance(left, dict):
        assert left.keys() == right.keys()
        for key in left:
            assert_same(left[key], right[key])
    elif isinstance(left, pd.DataFrame):
        pd.testing.assert_frame_equal(left, right, check_exact=True, check_freq=False)
    elif isinstance(left, pd.Series):
        pd.testing.assert_series_equal(left, right, check_exact=True)
    elif isinstance(left, np.ndarray):
        np.testing.assert_array_equal(left, right, strict=True)
    else:
        np.testing.assert_equal(left, right)
