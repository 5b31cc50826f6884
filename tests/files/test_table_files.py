import csv
import datetime
import os
import tracemalloc

import openpyxl
import pandas as pd
import pytest

from pp_restoration.errors import InputError
from pp_restoration.files import strike_file, tables
from pp_restoration.files.atomic import write_text
from pp_restoration.files.export import write_csv
from pp_restoration.files.profile_file import read_series
from pp_restoration.files.strike_file import read_strikes

from ..support.files_support import COLUMNS, rows_of

HEADER = "sample,element_type,element,step\n"
CLEAN = HEADER + "0,line,Süd,4\n0,trafo,3,12\n1,,,\n"
ROWS = [(0, "line", "Süd", 4), (0, "trafo", 3, 12), (1, None, None, None)]


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "table"
        if isinstance(content, str):
            path.write_bytes(content.encode(encoding))
            return path
        book = openpyxl.Workbook()
        for title, rows in content.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path)
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(saved, encoding, caplog):
    assert rows_of(read_strikes(saved(CLEAN, encoding))) == ROWS
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_another_code_page_can_be_given(saved):
    path = saved(CLEAN.replace("Süd", "Юг"), "cp1251")
    assert read_strikes(path, encoding="cp1251").element[0] == "Юг"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(";4", ";4,0"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n\r\n"),
        'Storms; "2025, north\n\n' + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(HEADER, "Sample,Element Type,ELEMENT,Step\n").replace("line", "Line"),
        CLEAN.replace("1,,,", HEADER + "1,NA,n/a,-"),
        CLEAN.replace(",3,12", ",\uff13,1.2e+01"),
        "step,element,sample,element_type\n04,Süd,0,line\n12,3.0,0,trafo\n,,1\n",
    ],
)
def test_layouts(saved, text):
    assert rows_of(read_strikes(saved(text))) == ROWS


def test_a_line_column_stands_for_type_and_element(saved, caplog):
    table = read_strikes(saved("sample,line name,step,weight\nA,12,3,0.5\n"))
    assert rows_of(table) == [("A", "line", "12", 3)]
    assert "weight is not used" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("0,line,1,4\n", "no header"),
        ("sample,element,step\n0,1,4\n", "no column element_type"),
        (HEADER + "0,line,1,4,5\n", "line 2: has more cells"),
        (HEADER + "0,line,1,4\n,line,2,4\n", "line 3: the sample is empty"),
        (HEADER + "0,line,1,1.000\n", "line 2: the step"),
        (HEADER + '0,line,"1,4\n1,line,2,4\n', "quotation marks"),
        (CLEAN + "Source: dispatch log\n", "may be a note"),
        ("sample,line,step,probability\n0,1,4,1/3\n", "line 2: the probability is '1/3'"),
        (HEADER + "Ada,line,1,4\nada,line,2,4\n", "one sample or two"),
    ],
)
def test_doubtful_strike_files_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_strikes(saved(text))


def test_workbooks(saved):
    rows = [["Storms"], [], *([None, *row] for row in [COLUMNS, *ROWS])]
    assert rows_of(read_strikes(saved({"Notes": [["none"]], "A": rows}))) == ROWS
    path = saved({"A": rows, "B": [COLUMNS, [0, "=C9", "=D9", "=E9"]]})
    assert rows_of(read_strikes(path, sheet="A")) == ROWS
    for sheet, message in [(None, "sheets A, B"), ("B", "=C9"), ("C", "no sheet")]:
        with pytest.raises(InputError, match=message):
            read_strikes(path, sheet=sheet)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        read_strikes(path)


def test_limits_count_what_a_file_unpacks_to(saved, monkeypatch):
    path = saved({"A": [COLUMNS, *ROWS]})
    monkeypatch.setattr(tables, "MAX_TABLE_BYTES", path.stat().st_size)
    with pytest.raises(InputError, match="above the limit"):
        read_strikes(path)


@pytest.mark.parametrize(
    "content",
    [
        "sample,line,step,probability,cost\n0,1,4,0.875,9\n0,2,4,,9\n1,,,1.25e-1,3\n",
        "Sample;Line;Step;Probability\n0;1;4;0,875\n0;2;4;NA\n1;-;-;12,5 %\n",
        {
            "A": [
                ["sample", "line", "step", "probability"],
                [0, 1, 4, 0.875],
                [0, 2, 4],
                [1, None, None, "12.5%"],
            ]
        },
    ],
)
def test_probabilities(saved, content, caplog):
    rows = [(0, "line", 1, 4, 0.875), (0, "line", 2, 4, None), (1, None, None, None, 0.125)]
    assert rows_of(read_strikes(saved(content))) == rows
    assert not caplog.messages


@pytest.mark.parametrize("form", ["text", "workbook"])
@pytest.mark.parametrize(
    ("module", "limit", "read", "message"),
    [
        (strike_file, "MAX_SAMPLES", read_strikes, "line 5: has more than 3 samples"),
        (tables, "MAX_TABLE_ROWS", read_strikes, "more than 3 rows"),
        (tables, "MAX_TABLE_ROWS", read_series, "more than 3 rows"),
    ],
)
def test_reading_ends_at_a_limit(saved, monkeypatch, form, module, limit, read, message):
    def file(rows):
        return saved("\n".join(map(",".join, rows)) if form == "text" else {"A": rows})

    monkeypatch.setattr(module, limit, 3)
    rows = [["sample", "line", "step"], *([number, "1", number] for number in "0123")]
    assert len(read(file(rows[:4]))) == 3
    with pytest.raises(InputError, match=message):
        read(file([*rows, ["a", "row", "that", "is", "never", "reached"]]))


def test_a_large_file_is_refused_before_its_rows_are_kept(saved, monkeypatch):
    monkeypatch.setattr(tables, "_LARGE", 1000)
    monkeypatch.setattr(tables, "MAX_TABLE_ROWS", 9999)
    path = saved("step,5\n" + "".join(f"{step},0.25\n" for step in range(10_000)))
    tracemalloc.start()
    with pytest.raises(InputError, match="more than 9999 rows"):
        read_series(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * path.stat().st_size
    with pytest.raises(InputError, match="line 2: has more than 100000 cells"):
        read_series(saved("step,5\n" + "1," * 100_000))


@pytest.mark.parametrize(
    "content",
    [
        "step,5,Mill\n0,0.25,1250.5\n1,-1.125,0\n",
        "Loads in MW\n\nStep;5;Mill\n0;0,25;1.250,5\n1;\u22121,125;0\n",
        ',5,Mill\n0,2.5e-1,"1,250.5"\n1,-1.125,0\n',
        "date\ttime\t5\tMill\n1.2.25\t23:00\t.25\t1 250.5\n2.2.25\t0:00\t-1.125\t0\n",
        {
            "A": [
                ["Time", 5, "Mill"],
                [datetime.time(1), 0.25, 1250.5],
                [datetime.time(2), -1.125, "0"],
            ]
        },
    ],
)
def test_series(saved, content):
    assert read_series(saved(content)).to_dict("list") == {5: [0.25, -1.125], "Mill": [1250.5, 0]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("step;5\n0;1.250\n", "decimals or thousands"),
        ("step;5\n0;1.25\n1;1,25\n", "both decimal points"),
        ("step,5\n0,0,25\n", "more cells"),
        ("step,5,7\n0,1,\n", "line 2: the column 7 is empty"),
        ("step,5\n0,1\n1,12 %\n", "line 3"),
        ("time,5\n10:00,1\n11:00,2\nTotal,3\n", "line 4: the time is 'Total'"),
        ("5\n0,25\n0,5\n", "no header"),
    ],
)
def test_doubtful_series_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_series(saved(text))


def test_the_decimal_mark_can_be_given(saved):
    path = saved("step;5\n0;1.250\n")
    assert [read_series(path, decimal=mark).iat[0, 0] for mark in ".,"] == [1.25, 1250]


def test_exported_names_stay_text(tmp_path):
    table = pd.DataFrame({"=a": ["=1+1", " @x", "a\r=b"], "p": [-1, 2, 3]}, index=["-i", "j", "k"])
    write_csv(table, tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [
        ["", "'=a", "p"],
        ["'-i", "'=1+1", "-1"],
        ["j", "' @x", "2"],
        ["k", "a\r'=b", "3"],
    ]
    assert table.iat[0, 0] == "=1+1"


def test_a_failed_write_keeps_the_earlier_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    write_text(tmp_path / "plan.json", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_text(tmp_path / "plan.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
