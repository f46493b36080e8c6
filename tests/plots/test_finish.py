"""Titles, units, overlays, fonts and file formats."""

import io
import warnings
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from PIL import Image
from pyproj import Transformer

from bgcli.core import notices
from bgcli.io.overlays import Overlay
from bgcli.plots import fonts
from bgcli.plots.files import files, finished
from bgcli.plots.finish import Finish
from bgcli.plots.labels import Labels, Panel
from bgcli.plots.maps import map_figure

HOSTILE = "<script>alert(1)</script> $x^$ & \x00\x1b]]> \udcff%s {0}"
SHOWN = "<script>alert(1)</script> $x^$ &   ]]>  %s {0}"


def a_map(labels=None, count=9):
    xy = np.random.default_rng(0).uniform(0, 10, (count, 2))
    return map_figure([Panel("", xy[:, 0], xy)], labels or Labels("zinc"))


def overlay(*lines, crs=None, name="outline"):
    return Overlay(name, np.array([shapely.LineString(line) for line in lines]), np.empty((0, 2)), crs)


@pytest.mark.slow
def test_users_text_stays_text_in_every_format():
    finish = Finish(HOSTILE, {"<b>": "$\x07&"}, [overlay([(1, 1), (9, 9)], name="_<i>$")], ("svg", "pdf"))
    written = files(partial(a_map, Labels("<b>")), finish)
    elements = list(ElementTree.fromstring(written["svg"]).iter())
    texts = [element.text for element in elements if element.tag.endswith("}text")]
    assert {SHOWN, "<b> ($ &)", "_<i>$"} <= set(texts)
    assert not any(element.tag.endswith(("script", "}b", "}i")) for element in elements)
    stated = Image.open(io.BytesIO(written["png"])).text
    assert stated == {"Title": SHOWN, "Description": "<b> in $ &", "Heading": "45"}
    assert b"/FontFile2" in written["pdf"] and b"/Type3" not in written["pdf"] and b"Date" not in written["pdf"]


@pytest.mark.slow
def test_a_big_layer_becomes_an_image():
    few, many = (files(partial(a_map, count=count), Finish(formats=("svg",)))["svg"] for count in (100, 5000))
    assert many.count(b"<image") == few.count(b"<image") + 1 and many.count(b"<use") < 100 < few.count(b"<use")


def test_only_the_variable_itself_has_its_unit():
    finish = Finish(units={"Zinc": "mg/kg"})
    bars = [finished(partial(a_map, Labels(name)), finish).axes[1].get_ylabel() for name in ("zinc", "log(zinc)")]
    assert bars == ["zinc (mg/kg)", "log(zinc)"]
    assert finish.unit_of("zinc", 2) == "(mg/kg)²"


def test_an_overlay_is_brought_to_the_map_s_crs():
    lines, _ = overlay([(5.0, 51.0), (6.0, 51.0)], crs="EPSG:4326").placed("EPSG:32631", 0.0)
    expected = Transformer.from_crs(4326, 32631, always_xy=True).transform([5.0, 5.5, 6.0], [51.0] * 3)
    assert_allclose(lines[[0, len(lines) // 2, -1]], np.transpose(expected), atol=1e-6)


@pytest.mark.parametrize(("crs", "middle", "longest"), [("EPSG:4326", 180.0, 46), ("+proj=moll +lon_0=150", 0.0, 1e5)])
def test_no_edge_leaps_across_the_map(crs, middle, longest):
    lines, _ = overlay([(-180, 10), (180, 10)], crs="EPSG:4326").placed(crs, middle)
    steps = np.abs(np.diff(lines[:, 0]))
    assert np.nanmax(steps) < longest and np.isfinite(steps).mean() > 0.7


def test_an_overlay_leaves_the_map_s_limits_and_one_off_the_map_is_named():
    plain, overlays = a_map().axes[0], [overlay([(-90, 5), (90, 5)]), overlay([(50, 50), (60, 60)], name="far")]
    with notices.held() as said:
        axes = finished(a_map, Finish(overlays=overlays)).axes[0]
    assert axes.get_xlim() == plain.get_xlim() and len(axes.lines) == len(plain.lines) + 1
    (warning,) = said
    assert "'far'" in warning.message and "⟨crs⟩" in warning.message


def test_letters_that_no_font_has_get_a_note(monkeypatch):
    monkeypatch.setattr(fonts, "_families_for", lambda letters: ([], letters))
    with notices.held() as said:
        finished(a_map, Finish("Zinek v půdě, Цинк, 锌"))
    assert ["CJK" in note.message for note in said] == [True]


@pytest.mark.slow
def test_an_installed_font_supplies_the_letters():
    with notices.held() as said:
        figure = finished(a_map, Finish("土壤中的锌"))
    if said:
        pytest.skip("no font here has Chinese characters")
    with warnings.catch_warnings(action="error"):
        figure.canvas.draw()
