import pytest

from bgcli.io.file_sets import files_of


def names(path):
    return {file.resolve().relative_to(path.parent).as_posix() for file in files_of(path)}


def vrt(*sources):
    tags = "".join(f'<SourceFilename relativeToVRT="1">{source}</SourceFilename>' for source in sources)
    return f"<VRTDataset>{tags}</VRTDataset>"


@pytest.mark.parametrize(
    ("members", "others"),
    [
        ("a.shp a.SHX a.Dbf A.prj a.cpg", "a.csv a.tfw b.dbf"),
        ("a.tif a.tfw a.tifw a.wld a.tif.aux.xml a.tif.msk a.tif.ovr a.prj", "a.dbf a.png.aux.xml"),
        ("a.bil a.hdr a.blw", "a.tif"),
        ("a.gpkg a.gpkg-wal", "a.gpkg-shm a.prj"),
        ("a.csv", "a.prj a.dbf"),
        ("a#1.asc a#1.prj", "a"),
    ],
)
def test_a_data_set_has_its_companions_and_no_other_file(members, others, tmp_path):
    for name in f"{members} {others}".split():
        (tmp_path / name).write_text("x")
    main = members.split()[0]
    assert names(tmp_path / main) == names(tmp_path / f"{main}#band") == set(members.split())
    assert files_of(tmp_path / main)[0] == tmp_path / main


def test_a_vrt_has_its_sources_at_any_depth(tmp_path):
    files = {
        "top.vrt": vrt("tiles/inner.vrt", tmp_path / "b.tif"),
        "tiles/inner.vrt": vrt("a.tif", "../top.vrt"),
    } | dict.fromkeys(["tiles/a.tif", "tiles/a.tfw", "b.tif"], "x")
    (tmp_path / "tiles").mkdir()
    for name, text in (files | {"a.tif": "another"}).items():
        (tmp_path / name).write_text(text)
    assert names(tmp_path / "top.vrt") == set(files)
    assert files_of(tmp_path / "absent.tif") == files_of(tmp_path / ("x" * 999)) == []
