import csv

import numpy as np
from numpy.testing import assert_array_equal

from bgcli.io.csv_output import CsvWriter
from bgcli.io.formats import read_dataset


def write_csv(path, columns):
    with CsvWriter(path) as writer:
        writer.write(columns)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_numbers_come_back_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr("bgcli.io.csv_output._CELLS", 500)
    rng = np.random.default_rng(3)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-300, 300, 2000)
    values[::7] = np.nan
    with CsvWriter(tmp_path / "t.csv") as writer:
        writer.write({"n": np.arange(1000), "v": values[:1000]})
        writer.write({"v": list(values[1000:]), "n": range(1000, 2000)})
    assert_array_equal(read_dataset(tmp_path / "t.csv").table.numbers("v"), values)


def test_text_cannot_be_a_formula(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\tx", "-1.5e3", 'a,"é"\nb', "007", ""]
    write_csv(tmp_path / "t.csv", {"=name": np.array(texts), "list": texts, "v": np.full(10, -2.5)})
    header, *body = rows(tmp_path / "t.csv")
    assert header == ["'=name", "list", "v"]
    assert body == [[text, text, "-2.5"] for text in ["'" + text for text in texts[:6]] + texts[6:]]


def test_gaps_flags_and_dates(tmp_path):
    dates = np.array(["2005-01-31", "NaT"], "datetime64[s]")
    write_csv(tmp_path / "t.csv", {"a": [None, 1.0], "b": np.array([True, False]), "t": dates})
    assert rows(tmp_path / "t.csv")[1:] == [["", "true", "2005-01-31"], ["1", "false", ""]]
    write_csv(tmp_path / "t.csv", {"a": np.array([np.nan, 1])})
    assert rows(tmp_path / "t.csv") == [["a"], [""], ["1"]]
