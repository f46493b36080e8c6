"""Tables of functions of distance, and the checks that guard the C loops."""

import numpy as np
import pytest

from bgcli.core.errors import ComputationError
from bgcli.core.native.library import Loop, usable_levels
from bgcli.core.native.table import ACCURACY, Table, remembered, tabulate

pytestmark = pytest.mark.native


def decay(t):
    return np.exp(-t)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_accuracy_does_not_depend_on_the_unit(unit):
    t = np.geomspace(1e-6, 50, 5000)
    table = tabulate(lambda h: decay(h / unit), 1e-6 * unit, 50 * unit)
    np.testing.assert_allclose(table((t * unit) ** 2), decay(t), rtol=0, atol=ACCURACY)


def test_waves_get_finer_pieces_and_too_many_are_reported():
    t = np.linspace(0, 100, 5000)
    np.testing.assert_allclose(tabulate(np.cos, 1e-6, 100)(t * t), np.cos(t), rtol=0, atol=2 * ACCURACY)
    assert tabulate(np.cos, 1.0, 1e5).error > 1e-3


def test_lags_below_the_floor_get_the_value_at_zero():
    assert tabulate(decay, 1e-3, 10)(np.array([[0.0, 5e-324], [1e-100, 1e-7]])).tolist() == [[1, 1], [1, 1]]


def test_the_reach_is_included_and_wild_lags_stay_inside_the_table():
    table = tabulate(decay, 1e-3, 4.0)
    found = table(np.array([16.0, 1e300, np.inf, np.nan, -1.0]))
    assert found[0] == pytest.approx(np.exp(-4), abs=ACCURACY)
    assert np.isnan(found[3])


def read_only():
    array = np.zeros(4)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"q": np.zeros(4, dtype=np.float32)}, TypeError),
        ({"q": np.zeros(4, dtype=">f8")}, TypeError),
        ({"q": np.zeros(8)[::2]}, TypeError),
        ({"q": np.zeros((2, 2))}, TypeError),
        ({"q": np.zeros(33, dtype=np.uint8)[1:].view(float)}, TypeError),
        ({"q": [0.0] * 4}, TypeError),
        ({"q": None}, TypeError),
        ({"out": read_only()}, TypeError),
        ({"out": np.zeros(3)}, ValueError),
        ({"n": 5}, ValueError),
    ],
)
def test_a_loop_refuses_an_array_that_does_not_fit(arguments, error):
    lookup = Loop("table", "table_lookup", table="struct", q="f8[n]", n="i8", out="out f8[n]")
    table = tabulate(decay, 0.1, 1.0)
    sound = {"table": table.struct(), "q": read_only(), "out": np.zeros(4)}
    lookup(**sound)
    assert sound["out"].tolist() == [1, 1, 1, 1]
    with pytest.raises(error):
        lookup(**sound | arguments)


def test_a_missing_library_is_named():
    with pytest.raises(ComputationError, match="'absent' is missing"):
        Loop("absent", "nothing")()


def test_a_library_that_cannot_be_loaded_is_named(tmp_path, monkeypatch):
    for suffix in (".so", ".dll"):
        (tmp_path / f"damaged-baseline{suffix}").write_text("no library")
    monkeypatch.setenv("BGCLI_NATIVE", str(tmp_path))
    with pytest.raises(ComputationError, match=r"damaged-baseline.* cannot be loaded"):
        Loop("damaged", "nothing")()


def test_a_processor_gets_only_the_levels_that_it_runs():
    third = dict.fromkeys(("AVX2", "FMA3", "F16C"), True)
    fourth = third | {f"AVX512{part}": True for part in ("F", "BW", "CD", "DQ", "VL")}
    assert usable_levels(fourth) == ["x86_64_v4", "x86_64_v3", "baseline"]
    assert usable_levels(fourth | {"AVX512VL": False}) == usable_levels(third) == ["x86_64_v3", "baseline"]
    assert usable_levels(third | {"X86_V3": False}) == usable_levels({"ASIMD": True}) == ["baseline"]


def test_tables_are_remembered_until_they_take_too_much_room():
    build = remembered(lambda key: Table(np.empty((2**14, 4)), 0, 0, 1.0, 0.0))
    often, once = build("often"), build("once")
    for key in range(40):
        assert build(key) is build(key) and build("often") is often
    assert build("once") is not once


def test_a_smooth_function_is_called_at_few_lags_and_keeps_its_digits_near_zero():
    counts, t = [], np.geomspace(1e-8, 3, 5000)

    def rise(lags):
        counts.append(len(lags))
        return -np.expm1(-lags)

    table = tabulate(rise, 1e-8, 3)
    assert sum(counts) < len(table.pieces) / 2
    np.testing.assert_allclose(table(t * t), -np.expm1(-t), rtol=2 * ACCURACY)


def test_a_bend_inside_an_octave_is_tabulated_from_the_function_itself():
    def bent(lags):
        return np.maximum(1.2 - lags, 0.0) ** 3

    t = np.linspace(1e-3, 3, 20_000)
    np.testing.assert_allclose(tabulate(bent, 1e-3, 3)(t * t), bent(t), rtol=0, atol=2 * ACCURACY)
