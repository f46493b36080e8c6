import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import matplotlib
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from bgcli.core.domain.grid import Grid
from bgcli.plots import style
from bgcli.plots.labels import Cut, Extent, Labels, Panel, Series
from bgcli.plots.maps import data_figure, map_figure
from bgcli.plots.style import png
from bgcli.plots.validation import scores_figure, validation_figure
from bgcli.plots.variogram_maps import variogram_map_figure
from bgcli.plots.variograms import variogram_figure
from bgcli.plots.volumes import sections_figure
from tests.plots.examples import AWKWARD, EXAMPLES, RAIN, ZINC

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

BLANK, LINE = np.full(5, np.nan), np.column_stack([np.arange(5.0), np.full(5, 5.4e6)])
SPARSE = {
    "one_datum": lambda: data_figure(np.ones((1, 3)), np.ones(1), Labels()),
    "transect": lambda: data_figure(LINE[:, ::-1], np.arange(5.0), AWKWARD),
    "blank_map": lambda: map_figure([Panel("", BLANK[None], Extent(0, 0, 5, 1))], ZINC),
    "no_predictions": lambda: validation_figure("none", LINE, np.ones(5), BLANK, BLANK, ZINC),
    "flat_variogram": lambda: variogram_figure([Series("", "", np.arange(1.0, 6), np.zeros(5), np.ones(5))], ZINC),
    "few_scores": lambda: scores_figure(["a", "b"], np.array([9, 9]), [1.0, None], "mse"),
}


def colour_at(figure, x, y):
    figure.canvas.draw()
    column, row = figure.axes[0].transData.transform((x, y)).astype(int)
    return np.asarray(figure.canvas.buffer_rgba())[-row, column]


@pytest.mark.parametrize("name", EXAMPLES | SPARSE)
def test_nothing_is_clipped_and_ticks_do_not_collide(name):
    figure = (EXAMPLES | SPARSE)[name]()
    assert png(figure).startswith(b"\x89PNG")
    drawn = figure.get_tightbbox()
    assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all()
    for axes in figure.axes:
        low, high = axes.get_xlim()
        boxes = [tick.get_window_extent() for tick in axes.get_xticklabels() if low <= tick.get_position()[0] <= high]
        assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_the_ticks_of_maps_side_by_side_do_not_collide():
    panel = Panel("", np.arange(12.0).reshape(3, 4), Extent(460_000, 5_500_000, 540_000, 5_560_000))
    figure = map_figure([panel] * 2, ZINC, shared_scale=True)
    figure.canvas.draw()
    boxes = [tick.get_window_extent() for axes in figure.axes[:2] for tick in axes.get_xticklabels()]
    assert len(boxes) >= 6 and all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize("width", [41_000, 13_000, 1050])
def test_small_maps_side_by_side_keep_two_true_ticks(width):
    panel = Panel("", np.arange(12.0).reshape(3, 4), Extent(7_499_000, 0, 7_499_000 + width, 3 * width))
    figure = map_figure([panel] * 7, ZINC, shared_scale=True, columns=7)
    ticks = [axes.get_xticklabels() for axes in figure.axes[:2]]
    assert len(ticks[0]) >= 2 and all(float(tick.get_text()) == tick.get_position()[0] for tick in ticks[0])
    boxes = [tick.get_window_extent() for tick in ticks[0] + ticks[1]]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_a_colour_bar_covers_no_tick_of_a_low_section():
    across, up = np.linspace(7_200_000, 7_200_300, 4), np.linspace(200, 360, 3)
    plan, sections = Cut("", 2, 0.0, across, across, np.ones((3, 3))), (across, up, np.ones((2, 3)))
    cuts = [plan, Cut("", 1, 0.0, *sections), Cut("", 0, 0.0, *sections)]
    *_, section, bar = sections_figure([cuts], Labels("au", ("x", "y", "z"))).axes
    ticks = section.get_xticklabels()
    assert len(ticks) >= 2 and not any(tick.get_window_extent().overlaps(bar.bbox) for tick in ticks)


def test_bytes_repeat_on_threads_and_settings_are_untouched():
    settings, names = dict.copy(matplotlib.rcParams), ["awkward", "variogram"]
    alone = [png(EXAMPLES[name]()) for name in names]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda name: png(EXAMPLES[name]()), names)) == alone
    assert dict.copy(matplotlib.rcParams) == settings


def test_labels_load_no_matplotlib_and_figures_no_pyplot():
    code = (
        "import sys, bgcli.plots.labels; assert 'matplotlib' not in sys.modules;"
        "from bgcli.plots import maps, models, validation, variograms; assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("form", ["image", "cells", "bins", "variogram"])
def test_the_north_west_is_drawn_at_the_top_left(form):
    xy = Grid.regular((0.5, 0.5), (1.0, 1.0), (10, 10)).points()
    if form == "bins":
        xy = np.random.default_rng(0).uniform(0, 10, (30_000, 2))
    values, extent = (xy[:, 0] < 5) * (xy[:, 1] > 5) * 1.0, Extent(0, 0, 10, 10)
    if form == "variogram":
        figure = variogram_map_figure(values.reshape(10, 10), extent, ZINC)
    else:
        panel = Panel("", values.reshape(10, 10).T[::-1], extent) if form == "image" else Panel("", values, xy)
        figure = map_figure([panel], ZINC)
    assert figure.axes[0].images
    assert_array_equal(colour_at(figure, 2, 8), matplotlib.colormaps["viridis"](1.0, bytes=True))


def test_a_polygons_hole_is_left_open():
    holed = shapely.Polygon([(0, 0), (9, 0), (9, 9), (0, 9)], [[(3, 3), (6, 3), (6, 6), (3, 6)]])
    figure = map_figure([Panel("", np.ones(1), np.array([holed]))], ZINC)
    assert colour_at(figure, 4, 4).min() == 255 > colour_at(figure, 1, 1).min()


def test_a_map_across_the_date_line_is_whole_and_true_to_scale():
    lonlat = np.array([[175.0, 58.0], [-175.0, 62.0]])
    axes = map_figure([Panel("", np.ones(2), lonlat)], RAIN, lonlat).axes[0]
    assert_allclose(axes.get_xlim(), [175, 185], atol=1)
    assert_allclose(axes.lines[-1].get_xdata(), [175, 185])
    assert_allclose(axes.get_aspect(), 2)


def test_panels_of_a_kind_can_share_colours():
    image, extent = np.array([[0.0, 1.0]]), Extent(0, 0, 2, 1)
    panels = [Panel("", image, extent), Panel("", image + 2, extent), Panel("", image, extent, "diverging")]
    plots = map_figure(panels, ZINC, shared_scale=True).axes[:3]
    assert [axes.images[0].get_clim() for axes in plots] == [(0, 3), (0, 3), (-1, 1)]


@pytest.mark.parametrize(
    ("ticks", "texts"),
    [
        ([5400000.0, 5400000.5], ["5400000.0", "5400000.5"]),
        ([-0.1, -1e-17, 0.1], ["−0.1", "0.0", "0.1"]),
        ([0.0, 2e-12], ["0", "2e−12"]),
        ([500.0, 2000.0], ["500", "2000"]),
        ([0.25, 1.5], ["0.25", "1.50"]),
        ([1e8, 2e8], ["1e8", "2e8"]),
    ],
)
def test_tick_labels(ticks, texts):
    assert style.PlainNumbers().format_ticks(ticks) == texts
