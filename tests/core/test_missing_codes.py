import numpy as np
import pytest

from bgcli.core.missing_codes import could_be_measured, likely_codes
from bgcli.io.formats import read_dataset
from bgcli.io.options import ReadOptions
from tests.support import DATA

POSITIVE = np.random.default_rng(3).uniform(20, 400, 40)
SIGNED = np.random.default_rng(4).normal(0, 8, 200)


@pytest.mark.parametrize("code", [-9, -9.99, -99, -999, -999.25, -8888, -9999, 9999, -32768, 1e30, -3.4e38, -(2**31)])
def test_a_code_apart_from_the_rest_is_recognised(code):
    assert likely_codes(np.append(POSITIVE, [code, np.nan])) == [code]


def test_codes_do_not_hide_one_another():
    assert likely_codes(np.append(SIGNED, [-9999, -999, 9999])) == [-9999, -999, 9999]


@pytest.mark.parametrize(
    "values",
    [
        np.append(SIGNED.clip(-8.5), -9),
        np.arange(-9.0, 100, 10),
        np.arange(-1.0, 6).repeat(3),
        np.append(POSITIVE / 4.1, [99, 99]),
        np.append(POSITIVE * 2, 999),
        POSITIVE * 1e28,
        np.array([0.0, 255, 255]),
        np.array([-9999.0]),
        np.array([]),
    ],
)
def test_ordinary_values_are_no_codes(values):
    assert likely_codes(values) == []


def test_a_code_of_another_file_may_be_a_measurement():
    assert could_be_measured(0, np.arange(50.0)) and could_be_measured(-9, SIGNED)
    assert not could_be_measured(0, POSITIVE + 100) and not could_be_measured(-9999, SIGNED * 1000)


@pytest.mark.parametrize("path", [*sorted(DATA.glob("*.csv")), *sorted(DATA.glob("*.tif"))], ids=lambda path: path.name)
def test_the_bundled_data_hold_no_codes(path):
    table = read_dataset(path, ReadOptions(below_limit="limit")).table
    assert not [name for name in table.columns if table.is_numeric(name) and likely_codes(table.numbers(name))]
