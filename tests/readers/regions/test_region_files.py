import json
import zipfile

import numpy as np
import pytest
import shapefile
import xarray as xr

from habitat_engine import InputError
from habitat_engine.readers.regions import (
    assign_regions,
    describe_regions,
    is_region_file,
    source_files,
)
from habitat_engine.study.regions import RegionFile


def ring(west, east, south=-10, north=10):
    return [[west, south], [west, north], [east, north], [east, south], [west, south]]


def feature(name, *rings, **more):
    geometry = {"type": "Polygon", "coordinates": list(rings)}
    return {"type": "Feature", "properties": {"name": name, **more}, "geometry": geometry}


@pytest.fixture
def geojson(tmp_path):
    def write(*features, encoding="utf-8", **members):
        path = tmp_path / "areas.geojson"
        document = {"type": "FeatureCollection", "features": features, **members}
        path.write_text(json.dumps(document, ensure_ascii=False), encoding=encoding)
        return path

    return write


@pytest.fixture
def shp(tmp_path):
    path = tmp_path / "areas.shp"
    with shapefile.Writer(str(path), encoding="cp1252") as writer:
        writer.field("CODE", "N")
        writer.field("LABEL", "C")
        writer.poly([ring(150, 180), ring(160, 170, -5, 5)[::-1], ring(-180, -170)])
        writer.record(7, "Océanie")
        writer.poly([ring(-170, -120)])
        writer.record(3, "East")
    path.with_suffix(".cpg").write_text("1252")
    path.with_suffix(".prj").write_text('GEOGCS["GCS_WGS_1984"]')
    return path


@pytest.fixture
def mask(tmp_path):
    def write(change=lambda d: d, **attrs):
        lat, lon = np.arange(9.0, -10, -2), np.arange(-179.0, 180, 2)
        values = np.where((lon > 150) | (lon < -170), 2, 0) * np.where(lat > 0, 1, 0.5)[:, None]
        data = xr.Dataset({"area": (("lat", "lon"), values, attrs)}, {"lat": lat, "lon": lon})
        change(data).to_netcdf(tmp_path / "mask.nc")
        return tmp_path / "mask.nc"

    return write


SEAM = [[170, -10], [180, -10], [-180, -10], [-170, -10], [-170, 10], [-180, 10], [180, 10]]


@pytest.mark.parametrize(
    "features",
    [
        [feature("A", ring(170, -170))],
        [feature("A", ring(170, -170)[::-1])],
        [feature("A", ring(170, 190))],
        [feature("A", ring(-190, -170))],
        [feature("A", ring(170, 190)[:-1])],
        [feature("A", [*SEAM, [170, 10]])],
        [feature("A", ring(170, 180)), feature("A", ring(-180, -170))],
        [feature("A", [[x, y, 0] for x, y in ring(170, 190)])],
    ],
)
def test_every_way_of_crossing_the_date_line_gives_the_same_region(where, geojson, notes, features):
    path = geojson(*features)
    places = [(0, lon) for lon in (175, 180, -175, 165, -165, 0)]
    assert where(path, *places) == ["A"] * 3 + [None] * 3
    assert not notes.warnings
    assert "lon = [170, -170], lat = [-10, 10]" in describe_regions(path)[2]


def test_holes_follow_their_polygon_across_the_date_line(where, geojson):
    path = geojson(feature("A", ring(160, -160), ring(-175, -165, -5, 5)))
    assert where(path, (0, -170), (0, -162), (0, 170)) == [None, "A", "A"]


def test_a_band_round_the_globe_and_a_box_across_greenwich(where, geojson):
    path = geojson(feature("Band", ring(-180, 180, -60, -50)), feature("G", ring(350, 10)))
    places = [(-55, 0), (-55, 180), (0, -5), (0, 5), (0, 180)]
    assert where(path, *places) == ["Band", "Band", "G", "G", None]


@pytest.mark.parametrize("edges", [(100, 290), (120, -70)])
def test_an_edge_that_could_go_either_way_is_a_warning(where, geojson, notes, edges):
    assert where(geojson(feature("A", ring(*edges))), (0, 200), (0, -20)) == ["A", None]
    assert "either way round" in notes.warnings[0]


def test_a_polygon_that_crosses_itself_is_mended(where, geojson, notes):
    bow = [[160, -10], [180, 10], [180, -10], [160, 10], [160, -10]]
    assert where(geojson(feature("A", bow)), (0, 162), (0, 178), (8, 170)) == ["A", "A", None]
    assert "mended in A" in notes.notes[1]


def test_a_cell_centred_on_land_joins_the_region_that_covers_most(where, geojson, notes):
    # Off Peru: the cell 15–10°S, 80–75°W has its centre in neither region.
    path = geojson(feature("N", ring(-90, -78, -11, 0)), feature("S", ring(-90, -77.6, -20, -11)))
    assert where(path, (-12.5, -77.5), cell=5) == ["S"]
    assert "1 cell centred on land" in notes.notes[1]


def test_an_island_is_bridged_but_an_open_ocean_edge_is_not_widened(where, geojson):
    path = geojson(feature("A", ring(-140, -123), ring(-133, -132, 2, 3)))
    assert where(path, (2.5, -132.5), (2.5, -122.5), cell=5) == ["A", None]


def test_select_orders_joins_and_drops(where, geojson, notes):
    parts = [feature(name, ring(160 + 5 * i, 165 + 5 * i)) for i, name in enumerate("ABC")]
    path = geojson(feature("Whole", ring(100, 180)), *parts)
    places = [(0, 162), (0, 167), (0, 172)]
    assert where({"path": path, "select": ["c", "A"]}, *places) == ["A", None, "c"]
    assert where({"path": path, "select": {"AB": ["A", "B"]}}, *places) == ["AB", "AB", None]
    assert not notes.warnings
    with pytest.raises(InputError, match="Did you mean 'Whole'"):
        where({"path": path, "select": ["Hole"]}, *places)
    with pytest.raises(InputError, match="'A' twice"):
        where({"path": path, "select": {"X": "A", "Y": "A"}}, *places)


def test_unfished_regions_of_a_file_stay_only_when_selected(geojson, notes):
    path = geojson(*(feature(name, ring(160 + i, 161 + i)) for i, name in enumerate("ZYX")))
    for select, kept in ((None, "ZX"), (["X", "Y", "Z"], "XYZ")):
        regions = RegionFile(path=path, select=select)
        found = assign_regions(regions, [0, 0], [162.5, 160.5], 1, notes)
        assert (list(found), list(found.categories)) == (["X", "Z"], list(kept))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_survive_encodings(where, geojson, encoding):
    path = geojson(feature(" Océanie\0", ring(160, 170)), encoding=encoding)
    assert where(path, (0, 165)) == ["Océanie"]


def test_points_among_the_polygons_are_counted(where, geojson, notes):
    port = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}
    assert where(geojson(port, feature("A", ring(160, 170))), (0, 165)) == ["A"]
    assert "1 of 2 features" in notes.warnings[0]


def test_the_attribute_is_asked_for_when_it_changes_the_regions(where, geojson):
    features = [feature("", ring(x, x + 5)) for x in (160, 165, 170)]
    for each, zone, stock in zip(features, (1.0, 1.0, 2.0), "NSS", strict=True):
        each["properties"] = {"zone": zone, "stock": stock}
    path = geojson(*features)
    with pytest.raises(InputError, match=r"which attribute.*zone \('1'\), stock \('N'\)"):
        where(path, (0, 167))
    assert where({"path": path, "attribute": "ZONE"}, (0, 167)) == ["1"]
    assert describe_regions(path)[1] == "Attributes: zone, stock"


def test_a_number_for_each_part_does_not_split_a_region(where, geojson):
    features = [feature("", ring(x, x + 5)) for x in (175, -180, -175)]
    for number, (each, zone) in enumerate(zip(features, "WWE", strict=True)):
        each["properties"] = {"fid": number, "zone": zone}
    with pytest.raises(InputError, match='attribute = "zone"'):
        where(geojson(*features), (0, 177))


@pytest.mark.parametrize(
    ("features", "members", "message"),
    [
        ([feature("A", ring(-10, 10, 150, 170))], {}, "longitude, then latitude"),
        ([feature("A", ring(5e5, 6e5))], {}, "not degrees"),
        ([feature("A", ring(1, 2))], {"crs": {"name": "urn:ogc:def:crs:EPSG::3857"}}, "EPSG:3857"),
        ([feature("A", *ring(1, 2))], {}, "feature 1: a polygon must be"),
        ([feature("A", ring(1, 2)), feature(None, ring(2, 3))], {}, "polygon 2 has no 'name'"),
        ([], {}, "no polygons"),
        ([], {"type": "Topology"}, "TopoJSON"),
    ],
)
def test_unusable_geojson_is_refused(where, geojson, features, members, message):
    with pytest.raises(InputError, match=message):
        where(geojson(*features, **members), (0, 1.5))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.geojson", "not valid JSON"),
        ("a.zip", "cannot be unzipped"),
        ("a.nc", "cannot be read as netCDF"),
        ("a.shp", "lacks its .dbf"),
        ("a.gpkg", "Save it as GeoJSON"),
    ],
)
def test_missing_and_unreadable_files_are_refused(where, tmp_path, name, message):
    with pytest.raises(InputError, match="Check the path"):
        where(tmp_path / name, (0, 0))
    (tmp_path / name).write_text("<html>")
    with pytest.raises(InputError, match=message):
        where(tmp_path / name, (0, 0))


def test_a_shapefile_reads_the_same_zipped(where, shp, notes):
    archive = shp.with_name("download.zip")
    parts = source_files(RegionFile(path=shp))
    assert {part.suffix for part in parts} == {".shp", ".shx", ".dbf", ".prj", ".cpg"}
    with zipfile.ZipFile(archive, "w") as zipped:
        zipped.writestr("__MACOSX/gis/._areas.shp", "x")
        for part in parts:
            zipped.write(part, f"gis/areas{part.suffix.upper()}")
    places = [(0, 155), (0, -175), (0, -150), (0, 165)]
    for path in (shp, archive):
        assert is_region_file(path)
        assert where(path, *places) == ["Océanie", "Océanie", "East", None]
    assert where({"path": shp, "attribute": "code"}, *places) == ["7", "7", "3", None]
    assert not notes.warnings


def test_a_projected_shapefile_is_refused(where, shp):
    shp.with_suffix(".prj").write_text('PROJCS["PDC_Mercator",GEOGCS["GCS_WGS_1984"]]')
    with pytest.raises(InputError, match=r"projected \(PDC_Mercator\)"):
        where(shp, (0, 155))


@pytest.mark.parametrize("ending", [".shp", ".dbf"])
@pytest.mark.parametrize("kept", [0, 60, -40])
def test_a_shapefile_cut_short_is_refused(where, shp, ending, kept):
    part = shp.with_suffix(ending)
    part.write_bytes(part.read_bytes()[:kept])
    with pytest.raises(InputError, match="damaged"):
        where(shp, (0, 155))


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d,
        lambda d: d.transpose().sortby("lat").rename(lat="Latitude", lon="Longitude"),
        lambda d: d.assign_coords(lon=d.lon % 360),
        lambda d: d.assign_coords(lon=d.lon % 360).sortby("lon").expand_dims(time=[0]),
        lambda d: d.sel(lon=(d.lon > 150) | (d.lon < -170)),
    ],
)
def test_a_mask_is_named_by_its_flags_in_any_layout(where, mask, change):
    path = mask(change, flag_values=[2, 1], flag_meanings="north south")
    places = [(5.5, 179.5), (5.5, -170.5), (-0.5, 150.5), (5.5, -169.5), (10.5, 160), (5, 0)]
    assert is_region_file(path)
    assert where(path, *places) == ["north", "north", "south", None, None, None]


def test_a_mask_without_flags_is_named_by_its_values(where, mask, notes):
    assert where(mask(), (5, 160), (5, 0)) == ["2", "0"]
    assert "no flag_meanings" in notes.notes[0]
    assert where({"path": mask(), "select": {"West": [1, 2]}}, (5, 160), (5, 0)) == ["West", None]


@pytest.mark.parametrize(
    ("change", "attrs", "message"),
    [
        (lambda d: d + 0.5, {}, "not a mask"),
        (lambda d: d.assign(other=d.area), {}, "which of area, other"),
        (lambda d: d.expand_dims(depth=[0, 10]), {}, "single map"),
        (lambda d: d.drop_vars("lat"), {}, "regular grid"),
        (lambda d: d.assign_coords(lat=d.lat * 1e5), {}, "not degrees"),
        (lambda d: d, {"flag_values": [1, 2], "flag_meanings": "far north south"}, "do not match"),
    ],
)
def test_unusable_masks_are_refused(where, mask, change, attrs, message):
    with pytest.raises(InputError, match=message):
        where(mask(change, **attrs), (5, 160))


def test_an_ocean_file_is_not_a_mask(mask):
    assert not is_region_file(mask(units="degC"))
    assert not is_region_file(mask(lambda d: d.assign(t=d.area.expand_dims(depth=[0, 10]))))


def test_longhurst_provinces(where, shared, notes):
    places = {(0, 160): "WARM", (0, -130): "PEQD", (8, -130): "PNEC", (20, -150): "NPTG"}
    places |= {(-20, -140): "SPSG", (0, 180): "WARM", (-17.5, 178): "SPSG"}  # the last on Fiji
    path = shared / "data/regions/Longhurst_world_v4_2010.shp"
    assert where(path, *places, cell=5) == list(places.values())
    assert any("1 cell centred on land" in note for note in notes.notes)
    assert not notes.warnings


def test_the_land_mask_agrees_with_looking_each_point_up(where, shared):
    path = shared / "data/regions/landsea.nc"
    with xr.open_dataset(path) as data:
        expected = data.LSMASK[::7, ::7].to_series()
    assert where(path, *expected.index) == list(expected.astype(str))
    assert describe_regions(path)[0] == "Regions: 5, from a netCDF mask"


def test_only_region_files_are_taken_for_regions(shared):
    files = [path for path in (shared / "data").rglob("*.*") if is_region_file(path)]
    assert sorted(files) == sorted((shared / "data/regions").iterdir())
