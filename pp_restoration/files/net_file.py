"""pandapower and pandapipes nets from files, without running code that a file names."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs

from ..errors import Findings, InputError
from ..heat_library import is_heat_net, is_multinet, pandapipes
from ..inputs.checks import is_whole
from ..inputs.limits import MAX_FILE_BYTES
from .allowed import check_allowed
from .source import FilePath, decode, is_workbook, parse_json, read_bytes

_GEODATA = ("bus_geodata", "line_geodata")


def read_net(path: FilePath) -> Any:
    """A net or multinet from JSON, or a pandapower net from xlsx."""
    data = read_bytes(path, MAX_FILE_BYTES)
    if is_workbook(data, path, MAX_FILE_BYTES):
        return _from_workbook(data, path)
    return _from_json(decode(data, path, "utf-8"), path)


def update_format(net: Any) -> Any:
    """Bring a net that an older release saved up to the installed one, in place."""
    if is_multinet(net):
        for member in net["nets"].values():
            update_format(member)
    elif is_heat_net(net):
        pandapipes().convert_format(net)
    else:
        pandapower.convert_format(net)
    return net


def _from_json(text: str, path: FilePath) -> Any:
    plain = parse_json(text, path)
    library = _library(plain.get("_class") if isinstance(plain, dict) else None, path)
    content = plain.get("_object")
    version = content.get("version") if isinstance(content, dict) else None
    with _loading(path, library, version):
        check_allowed(plain, str(path))
        return _checked(update_format(library.from_json_string(text)))


def _library(kind: Any, path: FilePath) -> Any:
    if kind == "pandapowerNet":
        return pandapower
    if kind not in ("pandapipesNet", "MultiNet"):
        raise InputError(
            f"{path}: holds no net, or one from before pandapower 2; save it with the to_json "
            "of pandapower or pandapipes"
        )
    try:
        return pandapipes()
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _from_workbook(data: bytes, path: FilePath) -> Any:
    with _loading(path, pandapower, None):
        sheets = pd.read_excel(io.BytesIO(data), sheet_name=None, index_col=0, engine="openpyxl")
    if not {"bus", "parameters", "dtypes"} <= sheets.keys():
        raise InputError(f"{path}: holds no net; save it with pandapower.to_excel")
    version = next(iter(sheets["parameters"].get("version", ())), None)
    with _loading(path, pandapower, version):
        for title, sheet in sheets.items():
            check_allowed(sheet.to_numpy().tolist(), f"{path}, sheet {title}")
        sheets = {title: _without_empty_rows(sheet) for title, sheet in sheets.items()}
        _check_sheets(sheets, path)
        geodata = {title: _points(sheets.pop(title)) for title in _GEODATA if title in sheets}
        net = from_dict_of_dfs(sheets)
        net.update(geodata)
        return _checked(update_format(net))


def _without_empty_rows(sheet: pd.DataFrame) -> pd.DataFrame:
    return sheet[sheet.index.notna() | sheet.notna().any(axis=1)].copy()


def _check_sheets(sheets: dict[str, pd.DataFrame], path: FilePath) -> None:
    """Hold sheets that were edited by hand to the workbook's own list of columns."""
    findings = Findings()
    for title, columns in sheets["dtypes"].groupby("element"):
        if title not in sheets or title in _GEODATA or title.startswith("res_"):
            continue
        sheet, where = sheets[title], f"{path}, sheet {title}"
        if missing := [name for name in columns["column"] if name not in sheet]:
            text = "is not in the first row; restore the headings as pandapower wrote them"
            findings.refuse(f"{where}, column", missing, text)
            continue
        if not all(map(is_whole, sheet.index)):
            findings.refuse(where, None, "give each row a whole number as index in column A")
        for name in columns.loc[columns["dtype"] == "bool", "column"]:
            unclear = sheet.index[~sheet[name].isin([True, False])]
            findings.refuse(f"{where}, index", unclear, f"set {name} to TRUE or FALSE")
    findings.raise_problems()


def _points(sheet: pd.DataFrame) -> pd.DataFrame:
    """A geodata sheet of pandapower 2, which has a column for each coordinate, as its table."""
    coordinates = sheet.filter(regex=r"^[xy]\d+$").to_numpy(dtype=float)
    paths = [row[~np.isnan(row)].reshape(-1, 2).tolist() or None for row in coordinates]
    return sheet.filter(["x", "y"]).assign(coords=pd.Series(paths, sheet.index, dtype=object))


def _checked(net: Any) -> Any:
    """pandapower's loader leaves a table that it cannot read as a dict, and says nothing."""
    for name, value in net.items():
        if isinstance(value, dict) and ("_module" in value or "orient" in value):
            raise ValueError(f"the table {name} cannot be read")
    return net


@contextmanager
def _loading(path: FilePath, library: Any, version: Any) -> Iterator[None]:
    """Turn any failure into an InputError that names both versions."""
    name = library.__name__
    saved = f"{name} {version}" if version else f"an unknown version of {name}"
    versions = f"it was saved by {saved}, and {library.__version__} is installed"
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        if _release(version) in ([], _release(library.__version__)):
            raise
        raise InputError(*error.problems[:-1], f"{error.problems[-1]} ({versions})") from None
    except Exception as error:  # the loaders raise whatever a damaged table happens to cause
        raise InputError(
            f"{path}: cannot be loaded ({type(error).__name__}: {error}); {versions}. "
            "Save it again as JSON, if possible with the installed version"
        ) from error


def _release(version: Any) -> list[str]:
    return re.findall(r"\d+", str(version))[:2]
