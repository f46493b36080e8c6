"""The map, the cloud and the envelope."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.errors import InputError
from bgcli.core.notices import BgcliWarning
from bgcli.core.tiles import Executor
from bgcli.core.variogram.binning import Binning
from bgcli.core.variogram.cloud import variogram_cloud
from bgcli.core.variogram.envelope import permutation_envelope
from bgcli.core.variogram.sample import sample_variogram
from bgcli.core.variogram.surface import variogram_map
from tests.core.variogram.support import all_pairs, case_binning, case_data, case_named, stacked
from tests.core.variogram.test_sample import SETS, scattered

pytestmark = pytest.mark.native


@pytest.mark.parametrize("name", ["plane", "volume", "grid", "grid volume", "grid in time", "sphere"])
def test_map_agrees_with_all_pairs(name):
    data, step = SETS[name][0], 2000 if name == "sphere" else 2
    i, j, lags, distance, wait = all_pairs(data)
    lags = lags * (distance / np.maximum(np.linalg.norm(lags, axis=1), 1e-300))[:, None]
    cell = (np.sign(lags) * np.ceil(np.abs(lags) / step - 0.5 - 1e-9)).astype(int)
    kept = (np.abs(cell).max(axis=1) <= 3) & (cell[:, 2] == 0) & (wait == 0)
    sums = np.zeros((7, 7, 2))
    for (east, north, _), half in zip(cell[kept], (data.values[i] - data.values[j])[kept] ** 2 / 2, strict=True):
        for place in {(3 + east, 3 + north), (3 - east, 3 - north)}:
            sums[place] += 1, half
    for each in (data, replace(data, layout=None)):
        found = variogram_map(each, 3 * step, cells=3)
        assert found.grid.axis(0).tolist() == list(range(-3 * step, 3 * step + 1, step))
        assert_array_equal(found.pairs, sums[..., 0])
        assert_allclose(found.gamma, sums[..., 1] / np.where(sums[..., 0] > 0, sums[..., 0], np.nan))


@pytest.mark.parametrize("plane", ["xz", "yz"])
@pytest.mark.parametrize("name, reach", [("volume", 6), ("grid volume", 4.5), ("grid volume", 12), ("holes", 30)])
def test_sections_agree_with_all_pairs(name, reach, plane):
    data, downhole = SETS[name][0], name == "holes"
    i, j, lags, _, _ = all_pairs(data)
    step, rise = reach / 3, min(reach, np.ptp(data.points[:, 2])) / 3
    lags = lags[:, [0, 2, 1] if plane == "xz" else [1, 2, 0]]
    cell = (np.sign(lags) * np.ceil(np.abs(lags) / [step, rise, step] - 0.5 - 1e-9)).astype(int)
    kept = (np.abs(cell).max(axis=1) <= 3) & (cell[:, 2] == 0) & (data.holes[i] == data.holes[j] if downhole else True)
    sums = np.zeros((7, 7, 2))
    for (along, up, _), half in zip(cell[kept], (data.values[i] - data.values[j])[kept] ** 2 / 2, strict=True):
        for place in {(3 + along, 3 + up), (3 - along, 3 - up)}:
            sums[place] += 1, half
    found = variogram_map(data, reach, 3, plane=plane, downhole=downhole)
    assert_allclose(found.grid.step, [step, rise])
    assert_array_equal(found.pairs, sums[..., 0])
    assert_allclose(found.gamma, sums[..., 1] / np.where(sums[..., 0] > 0, sums[..., 0], np.nan))


@pytest.mark.parametrize("name", ["line", "grid", "volume", "sphere", "stations"])
def test_cloud_lists_each_near_pair_once(name):
    data, binning = SETS[name]
    i, j, _, distance, wait = all_pairs(data)
    near = (distance <= binning.edges[-1]) & (wait == 0)
    cloud = variogram_cloud(data, binning.edges[-1])
    assert_array_equal([cloud.first, cloud.second], [i[near], j[near]])
    assert_allclose(cloud.distance, distance[near], rtol=1e-11)
    assert_allclose(cloud.gamma, (data.values[i] - data.values[j])[near] ** 2 / 2, atol=1e-12)


def test_refusals():
    data = scattered(5000, 2)
    with pytest.raises(InputError, match=r"cloud.*limit.*`max_lag`"):
        variogram_cloud(data, 30)
    with pytest.raises(InputError, match="`map` takes one variable"):
        variogram_map(stacked(data, data), 3)
    with pytest.raises(InputError, match="two coordinates"):
        variogram_map(scattered(9, 1), 3)
    with pytest.raises(InputError, match="smaller `envelope`"):
        permutation_envelope(data, Binning((0, 30)), "matheron", 10**6, 0)


def test_envelope_holds_noise_nineteen_times_in_twenty():
    data, binning = scattered(120, 2), Binning(np.linspace(0, 12, 401))
    band, found = permutation_envelope(data, binning, "dowd", 39, 1), sample_variogram(data, binning, "dowd")
    assert 0.92 < np.mean((band.low <= found.value) & (found.value <= band.high)) < 0.98


def test_envelope_shows_correlation_and_repeats():
    case = case_named("cross_vario_meuse")
    data, binning = case_data(case), case_binning(case)
    found = sample_variogram(data, binning)
    one, two, other = (
        permutation_envelope(data, binning, "matheron", 39, seed, Executor(threads))
        for seed, threads in ((7, 1), (7, 2), (8, 1))
    )
    assert (found.value < one.low)[found.upper <= 200].all()
    assert_array_equal([one.low, one.high], [two.low, two.high])
    assert (one.low != other.low).all()


def test_few_permutations_are_not_called_95_percent():
    with pytest.warns(BgcliWarning, match="covers 80%"):
        permutation_envelope(*SETS["line"], "matheron", 9, 0)
