import numpy as np
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from bgcli.plots import scales, style
from bgcli.plots.labels import Extent, Labels, Panel, Series
from bgcli.plots.maps import map_figure
from bgcli.plots.variograms import variogram_figure

NORMAL = np.random.default_rng(0).normal(size=2000)
RAIN = np.maximum(NORMAL, 0) ** 3


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e9])
@pytest.mark.parametrize(
    ("values", "words"),
    [
        (NORMAL, ""),
        (NORMAL + 100, ""),
        (np.exp(NORMAL) + 100, ""),
        (np.exp(NORMAL), "log scale"),
        (np.exp(6 * NORMAL), "log scale"),
        (np.exp(NORMAL) - 0.2, "square-root scale"),
        (RAIN, "fourth-root scale"),
        (RAIN**0.6, "square-root scale"),
    ],
)
def test_the_scale_follows_the_shape_and_not_the_unit(values, words, unit):
    norm = style.colour_scale(values * unit)["norm"]
    assert getattr(norm, "words", "") == words
    if words:
        assert 0.25 < norm(np.median(values[values != 0]) * unit) < 0.75
        places = norm(scales.ticks(norm, 0.1))
        assert len(places) >= 3 and np.diff(places).min() > 0.099 and places.min() > -1e-3 and places.max() < 1.001


def test_zeros_differ_from_the_least_amount_and_from_blanks():
    scale = style.colour_scale(RAIN)
    zero, least, blank = scale["cmap"](scale["norm"](np.ma.masked_invalid([0, RAIN[RAIN > 0].min(), np.nan])))
    assert to_hex(zero) == style.ZERO != to_hex(least) and blank[3] == 0


def test_ratios_are_even_about_one_and_a_zero_is_no_blank():
    norm = style.colour_scale(np.array([0.0, 0.8, 1.0, 4.0]), "ratio")["norm"]
    assert_allclose(norm([0.25, 0.5, 1, 2, 4]), [0, 0.25, 0.5, 0.75, 1], atol=1e-12)
    assert norm(0.0) < 0 and 0.0 < style.colour_scale(np.ones(3), "ratio")["norm"](1.0) < 1


def test_maps_on_one_scale_have_one_bar_and_their_data_the_same_colours():
    image, data = np.exp(NORMAL).reshape(40, 50), (np.array([[1.0, 1.0], [2.0, 2.0]]), np.array([2.0, np.nan]))
    panels = [Panel("", image * k, Extent(0, 0, 5, 4), data=data) for k in (1, 2)]
    first, second, bar = map_figure(panels, Labels("zinc"), shared_scale=True).axes
    assert first.images[0].norm is second.images[0].norm is first.collections[0].norm
    assert first.collections[0].get_array().tolist() == [2.0] and bar.get_ylabel() == "zinc\nlog scale"


@pytest.mark.parametrize(("reach", "plots"), [(1.0, 1), (0.05, 2)])
def test_directions_share_a_plot_unless_one_would_be_lost(reach, plots):
    lags = np.arange(1.0, 6)
    series = [Series("", "sample", lags, lags, way="east"), Series("", "sample", reach * lags, 3 * lags, way="down")]
    frames = variogram_figure(series, Labels()).axes
    assert len(frames) == plots and len({axes.get_ylim() for axes in frames}) == 1
