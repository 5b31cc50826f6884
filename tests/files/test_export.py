import csv
import itertools

import pandas as pd
import pytest

from pp_restoration.files.export import unguarded, write_csv
from pp_restoration.files.strike_file import read_strikes

NAMES = ["".join(signs) for signs in itertools.product("a=;,|\t\n\r\"' ", repeat=4)]
NAMES += [f"Pump{split}{sign}4+4" for split in ";\t\n" for sign in "=+-@"]


def cells(path, separator):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return [cell for row in csv.reader(file, delimiter=separator) for cell in row]


@pytest.mark.parametrize("separator", ",;|\t")
@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"name": NAMES, "mw": 1.0}),
        pd.DataFrame({"name": pd.Categorical(NAMES)}),
        pd.DataFrame({"names": [(name, "b") for name in NAMES]}),
        pd.DataFrame({"mw": 1.0}, index=pd.MultiIndex.from_product([NAMES, [0]])),
        pd.DataFrame(1.0, index=pd.Index([0], name="a;=1"), columns=NAMES[-12:]),
    ],
    ids=["cell", "category", "tuple", "index", "header"],
)
def test_no_name_becomes_a_formula_at_any_separator(tmp_path, table, separator):
    write_csv(table, tmp_path / "out.csv")
    found = cells(tmp_path / "out.csv", separator)
    assert [cell for cell in found if cell.lstrip().startswith(tuple("=+-@"))] == []


def test_harmless_text_and_numbers_are_written_as_they_are(tmp_path):
    values = ["Mill; east", "a, -b", "A-1", "x=y", -1.5]
    write_csv(pd.DataFrame({"name": [*values, "Pump;=4"]}), tmp_path / "out.csv", index=False)
    assert cells(tmp_path / "out.csv", ",") == ["name", *map(str, values), "Pump;'=4"]


def test_every_name_can_be_read_back(tmp_path):
    write_csv(pd.DataFrame({"name": NAMES}), tmp_path / "out.csv", index=False)
    assert list(map(unguarded, cells(tmp_path / "out.csv", ",")[1:])) == NAMES
    assert unguarded("'t Hoekje; 's-Gravenweg") == "'t Hoekje; 's-Gravenweg"


def test_a_strike_file_that_was_written_here_gives_its_names_back(tmp_path):
    names = ["=A1+Q2", "Pump;=4", "'=x", "'t Hoekje"]
    strikes = pd.DataFrame({"sample": 0, "element_type": "line", "element": names, "step": 1})
    write_csv(strikes, tmp_path / "strikes.csv", index=False)
    assert read_strikes(tmp_path / "strikes.csv").element.tolist() == names
