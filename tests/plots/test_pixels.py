"""The quick ways to a PNG, each beside Matplotlib's or Pillow's own."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import FuncNorm
from matplotlib.font_manager import FontProperties
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from bgcli.plots import png_format, scales, style
from bgcli.plots.pixels import StampingRenderer, paint
from tests.plots.examples import EXAMPLES


def unusual_axes():
    figure, (turned, logs, ruled, bare) = style.canvas(4, (1.5, 1.0))
    turned.set(xlim=(3, -3), ylim=(1000, -20))
    turned.yaxis.set(ticks_position="right", label_position="right")
    logs.plot([1, 700], [0.01, 1e4])
    style.logarithmic(logs, x=True, y=True)
    ruled.grid(axis="y")
    style.remark(bare, "nothing")
    for axes in figure.axes:
        style.label(axes, "x", "y")
    return figure


@pytest.mark.parametrize(
    "draw",
    [unusual_axes, *(pytest.param(draw, id=name, marks=pytest.mark.slow) for name, draw in EXAMPLES.items())],
)
def test_one_moving_tick_gives_the_pixels_of_many(draw):
    figure = draw()
    quick, plain = (StampingRenderer(*figure.canvas.get_width_height(), figure.dpi) for _ in range(2))
    paint(figure, quick)
    figure.draw(plain)
    assert_array_equal(np.asarray(quick.buffer_rgba()), np.asarray(plain.buffer_rgba()))


def lettered(kind, text, angle, size=9):
    renderer = kind(300, 300, style.DPI)
    np.asarray(renderer.buffer_rgba())[:] = 255
    pen = renderer.new_gc()
    pen.set_foreground(style.colour(1))
    renderer.draw_text(pen, 60, 240, text, FontProperties(size=size), angle)
    return np.asarray(renderer.buffer_rgba()).astype(int)


@pytest.mark.parametrize("angle", [0, 90, 30])
@pytest.mark.parametrize("text", ["−1200.5", "Ångström (µg/m³)", "     jy_", "°", ".      ²", " "])
def test_a_stamp_is_the_text(text, angle):
    assert np.abs(lettered(StampingRenderer, text, angle) - lettered(RendererAgg, text, angle)).max() <= 2


def test_a_stamp_follows_the_font():
    before = lettered(StampingRenderer, "zinc", 0)
    with matplotlib.rc_context({"font.sans-serif": ["DejaVu Serif"]}):
        assert (lettered(StampingRenderer, "zinc", 0) != before).any()
    assert (lettered(StampingRenderer, "zinc", 0, size=10) != before).any()


@pytest.mark.parametrize("rows", [1, 64, 65, 150])
def test_pillow_reads_the_png_back(rows):
    pixels = np.random.default_rng(0).integers(0, 256, (rows, 7, 4), dtype=np.uint8)
    image = Image.open(io.BytesIO(png_format.encoded(pixels, 150, {"Title": "锌 in půda"})))
    assert_array_equal(np.asarray(image), pixels[:, :, :3])
    assert image.info["Title"] == "锌 in půda"
    assert_allclose(image.info["dpi"], 150, atol=0.02)


@pytest.mark.parametrize("norm", [scales.logarithmic(0.5, 80), scales.root(0, 80, 4)])
def test_a_stretched_image_has_matplotlib_s_colours(norm):
    image = np.ma.masked_equal([[-1, 0, 0.5, 7], [9, 200, np.nan, np.inf]], 7)
    quick, plain = norm(image), FuncNorm.__call__(norm, image)
    assert_allclose(quick.filled(np.nan), plain.filled(np.nan))
