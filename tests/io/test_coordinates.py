import numpy as np
import pytest
from numpy.testing import assert_allclose

from bgcli.core.errors import InputError
from bgcli.io.coordinates import locate
from bgcli.io.crs import parse_crs, same_crs
from bgcli.io.formats import read_dataset
from bgcli.io.frames import reproject
from tests.support import DATA


@pytest.mark.parametrize(
    ("header", "names", "geographic"),
    [
        ("X,Y,Z,v", ("X", "Y"), False),
        ("Northing (m),Easting (m),a,b", ("Easting (m)", "Northing (m)"), False),
        ("Latitude,Longitude,a,b", ("Longitude", "Latitude"), True),
        ("lon,lat,x,y", ("x", "y"), False),
        ("X,lon,lat,v", ("lon", "lat"), True),
        ("X,x,y,v", ("x", "y"), False),
        ("POINT_X,POINT_Y,a,b", ("POINT_X", "POINT_Y"), False),
        ("x,a,b,c", ("x",), False),
    ],
)
def test_usual_names(load, header, names, geographic):
    found = locate(load(f"{header}\n1,2,3,4\n5,6,7,8"), None, None)
    assert (found.names, found.geographic, found.unit) == (names, geographic, "km" if geographic else None)
    assert found.values.shape == (2, len(names))


@pytest.mark.parametrize("path", [*sorted(DATA.glob("*.csv")), *sorted(DATA.glob("*.tif"))], ids=lambda path: path.name)
def test_the_bundled_data_raise_no_caution(said, path):
    assert locate(read_dataset(path), None, None).values.shape[1] == 2
    assert not said()


@pytest.mark.parametrize(
    ("text", "coords", "crs", "caution"),
    [
        ("x,y\n5.74,50.96\n5.76,50.99", None, None, "look like degrees"),
        ("x,y\n-123.71,48.7\n-60.4,25.6", None, None, "look like degrees"),
        ("x,y\n5.74,50.96\n5.76,50.99", None, "none", ""),
        ("x,y\n9.74,50.96\n9.76,50.99", None, "EPSG:32632", "look like degrees"),
        ("x,y\n5947030,538709", None, "EPSG:32632", "swapped"),
        ("x,y\n538709,5947030", None, "EPSG:32632", ""),
        ("x,y\n538709,5947030", None, "EPSG:28992", "far outside"),
        ("lat,lon\n50,120", ["lat", "lon"], None, "latitude first"),
    ],
)
def test_cautions(load, said, text, coords, crs, caution):
    locate(load(text), coords, crs)
    assert caution in said() if caution else not said()


@pytest.mark.parametrize(
    ("text", "crs", "message"),
    [
        ("lon,lat\n40,-120", None, "line 2.*swapped"),
        ("x,y\n181072,333611", "EPSG:4326", "not on the globe"),
        ("lon,lat\n5,50", "EPSG:28992", "hold degrees"),
        ("x,y\n1,2", "EPSG:0", "no known"),
        ("a,b\n1,2", None, "`coords="),
    ],
)
def test_refusals(load, text, crs, message):
    with pytest.raises(InputError, match=message):
        locate(load(text), None, crs)


def test_crs_sets_the_geometry(load):
    dataset = load("lon,lat\n5,50\n6,")
    assert not locate(dataset, None, "none").geographic
    assert np.isnan(locate(dataset, None, None).values[1, 1])
    found = locate(read_dataset(DATA / "meuse.csv"), None, "28992")
    assert (found.crs, found.unit) == ("EPSG:28992", "m")


def test_reprojection_takes_longitude_first():
    moved = reproject(np.array([[9.0, 0.0, 7.0], [9.0, 95.0, 8.0]]), "EPSG:4326", "EPSG:32632")
    assert_allclose(moved, [[500_000, 0, 7], [np.nan, np.nan, 8]], atol=1e-6)
    assert same_crs("OGC:CRS84", "EPSG:4326")
    assert same_crs(parse_crs("EPSG:28992").to_wkt("WKT1_ESRI"), "EPSG:28992")
    assert not same_crs("EPSG:32632", "EPSG:32633")
