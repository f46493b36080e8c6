import gzip
import pickle
import re
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bgcli.core.errors import InputError
from bgcli.io.coordinates import locate
from bgcli.io.formats import delimited, read_dataset
from bgcli.io.options import ReadOptions
from bgcli.io.table import Table
from tests.support import DATA, table

MEUSE = (DATA / "meuse.csv").read_text()
HEADER, BODY = MEUSE.split("\n", 1)
EUROPEAN = MEUSE.replace(",", ";").replace(".", ",")
ALIGNED = "\n".join("".join(f"{cell or 'NA':>14}" for cell in line.split(",")) for line in MEUSE.splitlines())
SAVED_AS = {
    "plain": MEUSE,
    "semicolons and decimal commas": EUROPEAN,
    "thousands points": re.sub(r"(?m)^(\d{3})(\d{3});(\d{3})(\d{3})", r"\1.\2,0;\3.\4,0", EUROPEAN),
    "thousands spaces": re.sub(r"(?m)^(\d{3})(\d{3})", "\\1\u202f\\2", EUROPEAN),
    "tabs": MEUSE.replace(",", "\t"),
    "bars": MEUSE.replace(",", " | "),
    "aligned": ALIGNED,
    "commented header": "# saved by NumPy\n# " + ALIGNED,
    "quoted": "\n".join(", ".join(f'"{cell}"' for cell in line.split(",")) for line in MEUSE.splitlines()),
    "mark": MEUSE.encode("utf-8-sig"),
    "utf-16": MEUSE.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": MEUSE.encode("utf-16-be"),
    "cp1252": MEUSE.replace("landuse", "Bodennützung").encode("cp1252"),
    "old Mac": "Meuse\r\r" + MEUSE.replace("\n", "\r"),
    "Windows title": "Meuse\r\n\r\n" + MEUSE.replace("\n", "\r\n"),
    "gzip": gzip.compress(MEUSE.encode(), mtime=0),
    "title and count": "Meuse\n14\n" + MEUSE,
    "sep": "sep=;\n" + EUROPEAN,
    "titles": 'Meuse, 12" cores\nRows,155' + "," * 12 + "\n\n" + MEUSE,
    "groups and units": "site,,metals" + "," * 11 + f"\n{HEADER}\nm,m,ppm,ppm,ppm,ppm,m,-,%,,,,,m\n{BODY}",
    "comments": "# a, b\n" + MEUSE.replace("\n181165", "\n# checked\n\n  \n181165") + "# end\n",
    "empty rows and columns": "".join(f",{line},\n" for line in MEUSE.splitlines()) + "," * 15,
    "header ends in a comma": f"{HEADER},\n{BODY}",
    "capitals": f"{HEADER.upper().replace(',', ' ,')}\n{BODY}",
    "missing spelt out": MEUSE.replace(",,", ",#N/A,"),
    "GSLIB": "Meuse\n14\n" + HEADER.replace(",", "\n") + "\n" + ALIGNED.split("\n", 1)[1],
}


def assert_meuse(found):
    for name, values in table("meuse.csv").drop(columns="landuse").items():
        assert_array_equal(found.numbers(name), values)


@pytest.mark.parametrize("form", SAVED_AS)
def test_meuse_however_it_is_saved(load, said, form):
    found = load(SAVED_AS[form]).table
    assert_meuse(found)
    assert len(found.columns) == 14
    assert not said()
    again = load(SAVED_AS[form], **found.guesses).table
    assert_meuse(again)
    assert again.guesses == {}


def test_large_files_take_the_typed_path_to_the_same_numbers(load, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE", 0)
    assert_meuse(load(MEUSE).table)
    assert_meuse(load(EUROPEAN).table)
    with pytest.raises(InputError, match="line 502, column 'v': 'oops'"):
        load("x,v\n" + "1.5,2.5\n" * 500 + "1.5,oops\n").table.numbers("v")


def test_parquet_and_frames(tmp_path):
    frame = table("meuse.csv").assign(day=pd.Timestamp("1970-01-03 01:00", tz="Etc/GMT-1"), flag=True)
    frame["landuse"] = frame["landuse"].astype("category")
    frame.to_parquet(tmp_path / "meuse")
    for found in (read_dataset(tmp_path / "meuse").table, Table.from_frame(frame, "meuse")):
        assert_meuse(found)
        assert [found.labels("landuse")[0], found.labels("soil")[0], found.numbers("flag")[0]] == ["Ah", "1", 1]
        assert found.times("day")[0][0] == 2


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me", 2024])
    sheet = book.create_sheet("soil")
    for row in (["Survey"], [], ["id", "x", "when"], ["007", 1.234, datetime(1970, 1, 11)], ["8", 1 / 3, None]):
        sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    for options in (ReadOptions(), ReadOptions(sheet="2", decimal="comma")):
        found = read_dataset(path, options).table
        assert found.lines.tolist() == [4, 5]
        assert found.labels("id").tolist() == ["007", "8"]
        assert found.numbers("x").tolist() == [1.234, 1 / 3]
        assert_array_equal(found.times("when")[0], [10, np.nan])
    with pytest.raises(InputError, match=r"`sheet` is rock.*soil"):
        read_dataset(path, ReadOptions(sheet="rock"))


@pytest.mark.parametrize(
    ("text", "options", "expected", "caution"),
    [
        ("x;v\n1;1,234\n2;5", {"decimal": "comma"}, [1.234, 5], ""),
        ("x;v\n1;1,234\n2;5", {"thousands": ","}, [1234, 5], ""),
        ("x;v\n1,5;1,234\n2;5", {}, [1.234, 5], ""),
        ("x;v\n1.5;1,234\n2;5", {}, [1234, 5], "read as thousands"),
        ("x;v\n1,5;1.234\n2;5", {"thousands": "none"}, [1.234, 5], "unlike other columns"),
        ("x;v\n1,5;1.234\n2;5", {"thousands": "point"}, [1234, 5], ""),
        ("x;v\n1.5;1,234\n2;12,34", {}, [1.234, 12.34], "unlike other columns"),
        ("x,v\n1,−１.5\n2,1.0D+02", {}, [-1.5, 100], ""),
        ("x,v\n1,<0.5\n2,3", {"below_limit": "half"}, [0.25, 3], ""),
        ("x,v\n1,< 0.5\n2,3", {"below_limit": "limit"}, [0.5, 3], ""),
        ("x,v\n1,<0.5\n2,3", {"below_limit": "drop"}, [np.nan, 3], ""),
        ("x,v\n1,-9999\n2,3", {}, [-9999, 3], "`nodata=-9999`"),
        ("x,v\n1,-9999.0\n2,ND\n3,3", {"nodata": ("-9999", "ND")}, [np.nan, np.nan, 3], ""),
        ("x,v\n1,999\n2,3\n3,800", {}, [999, 3, 800], ""),
        ("x,v,v\n1,2,3", {}, [2], "'v_2'"),
        ("id,v\na,2\nb,3\nTotal,5", {}, [2, 3], "line 4"),
        ("id,v\na,2\n#b,9\nc,3", {}, [2, 3], "comments: 3"),
        ("id,v\n#1,2\n#2,3", {}, [2, 3], ""),
        ("x,y,v\n1,2,3\n4,5\n6,7,8", {}, [3, np.nan, 8], "too few cells"),
        ("v\n1\n2", {}, [1, 2], ""),
        ("x,2001,2002,v\n1,2,3,4", {}, [4], ""),
        ("a,b\nx,v\n1,2", {"header_row": 2}, [2], ""),
    ],
)
def test_numbers_and_their_cautions(load, said, text, options, expected, caution):
    assert_array_equal(load(text, **options).table.numbers("v"), expected)
    assert caution in said() if caution else not said()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('x,v\n1,"1,234"', "line 2.*'1,234'.*`decimal='comma'` or `thousands='comma'`"),
        ("x;v\n1,5;1.234", "`thousands='point'`"),
        ("x;v\n1;1,5\n2;2.5", "line 2.*decimal comma.*line 3.*decimal point"),
        ("x,v\n1,2\n2,<0.05", "line 3.*`below_limit="),
        ('id,v\n"two\nlines",1\n\nc,2\nd,about 3', "data, line 6, column 'v': 'about 3'.*`nodata`"),
        ("x,v\n1,2\n\n3,4\n5,inf", "line 5.*infinite"),
        ("x,v\n1,5,2,5\n3,5,4,5", "line 2: 4 cells"),
        ("x y v\n1 2 3\n4 5\n6 7 8", "line 3: 2 cells"),
        ('v,id\n1,"a\n2,b\n3,c\n', "line 2: a quote is not closed"),
        ("x,vv\n1,2", "Did you mean 'vv'"),
        ("x,v\n", "no rows"),
        ("", "empty"),
        (gzip.compress(MEUSE.encode(), mtime=0)[:-50], "Cannot read"),
        (b"\xd0\xcf\x11\xe0", "Excel"),
        (b"II*\0 cut", "GeoTIFF"),
        (b"PAR1\x15 cut", "Parquet"),
        (b"PK\3\4xl/ cut", "workbook"),
        (b'{"type": ', "GeoJSON"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_name_the_cause(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content, "data").table.numbers("v")


def test_missing_file_suggests_its_neighbour():
    with pytest.raises(InputError, match=r"Did you mean .*meuse\.csv"):
        read_dataset(DATA / "muese.csv")


def test_no_header(load, said):
    assert load("1 2\n3 4").table.numbers("column_2").tolist() == [2, 4]
    assert "no header" in said()


def test_only_the_rows_and_columns_used_can_fail(load):
    found = load("x,v\n1,2\n2,oops\n3,4\n4,5").table
    assert found.is_numeric("v")
    kept = pickle.loads(pickle.dumps(found.take(found.numbers("x") != 2)))
    assert (kept.numbers("v").tolist(), kept.lines.tolist()) == ([2, 4, 5], [2, 4, 5])


@pytest.mark.parametrize(
    "layout", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
)
def test_dates_however_they_are_written(load, layout):
    pm10 = table("pm10_germany.csv").iloc[::40]
    text = pm10.assign(date=pd.to_datetime(pm10["date"]).dt.strftime(layout)).to_csv(index=False)
    found = load(text).table
    days, is_date = found.times("date")
    assert is_date
    assert_array_equal(days, pm10["day"] + 12784)
    assert_array_equal(load(text, **found.guesses).table.times("date")[0], days)
    assert found.times("day")[1] is False


def test_doubtful_dates(load, said):
    text = "x,t\n1,01/02/1970 6:00 PM\n2,NA"
    with pytest.raises(InputError, match=r"line 2.*`date_format='%d/%m/%Y'` or `date_format='%m/%d/%Y'`"):
        load(text).table.times("t")
    assert load(text, date_format="%m/%d/%Y").table.values("t").tolist() == [datetime(1970, 1, 2, 18), None]
    assert load("x,t\n1,1970-01-02T08:00+02:00").table.times("t")[0].tolist() == [1.25]
    assert load("x,date\n1,25570", date_format="excel").table.times("date")[0].tolist() == [1]
    with pytest.raises(InputError, match=r"line 2.*no spreadsheet's serial number"):
        load("x,date\n1,20030102", date_format="excel").table.times("date")
    assert load("x,date\n1,25570").table.times("date")[1] is False
    assert "`date_format='excel'`" in said()


def test_carried_columns_keep_their_names(load):
    carried = load("id;plot;long;v;note\n007;1,1;12345678901234567;2,5;NA\n8;1,10;1;;<b>").table.carried()
    assert [carried[name][0] for name in carried] == ["007", "1,1", "12345678901234567", 2.5, "NA"]


def test_a_clean_table_needs_neither_pandas_nor_pyproj(python):
    script = (
        "import sys; from bgcli.io import coordinates, csv_output, formats, raster\n"
        "found = formats.read_dataset('data/meuse.csv'); coordinates.locate(found); found.table.carried()\n"
        "print({'pandas', 'pyproj', 'rasterio'} & set(sys.modules))"
    )
    assert python(script).stdout == "set()\n"


def test_a_table_beyond_memory_is_refused(load, monkeypatch):
    monkeypatch.setattr("bgcli.core.memory.available", lambda: 1e6)
    with pytest.raises(InputError, match="MB of memory"):
        load(gzip.compress(b"x,v\n" + b"1,2\n" * 4_000_000, 1, mtime=0))


PIECES = [*',;\t \n\n\r"#.-<1230xyv\0µ', "NA", "1e999", "1/2/2003", "2003-01-02", "sep=", "x,y\n", "1,2\n", "Total"]


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "any.csv"


@settings(max_examples=300)
@given(st.binary() | st.lists(st.sampled_from(PIECES), min_size=4, max_size=40).map(lambda p: "".join(p).encode()))
def test_any_bytes_give_a_table_or_an_input_error(scratch, content):
    scratch.write_bytes(content)
    try:
        dataset = read_dataset(scratch)
        found = dataset.table
        for name, cells in found.carried().items():
            assert len(cells) == len(found.labels(name)) == len(found.values(name)) == len(found)
        assert len(locate(dataset).values) == len(found.times(found.columns[0])[0])
    except InputError as error:
        assert "any.csv" in str(error) or "--" in str(error)
