"""Oceans at web addresses. Every request goes to a server that the test starts on loopback."""

import base64
import pickle
import sys
from collections import Counter
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
import xarray as xr
from ocean.made import EXPECTED, close, currents, field, monthly, profile, sample, save, season

from habitat_engine import InputError, Study, inspect
from habitat_engine.readers.ocean.files import opened
from habitat_engine.readers.ocean.remote import objects, transport
from habitat_engine.results.netcdf import stored_study
from habitat_engine.study.address import Address

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
PACKED = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 15.0, "_FillValue": -32767}
STRATA = {"lon": [180.5, 183.5], "year": [1990, 1991], "quarter": [1, 3]}


def coastal():
    return monthly().where(field().lon < 183)


def same(source, path):
    there, here = (sample(temperature=each, **STRATA) for each in (source, path))
    np.testing.assert_array_equal(there[0].temperature, here[0].temperature)
    assert np.isfinite(here[0].temperature).all()
    return there[1]


CONTAINERS = {
    "classic": ("t.nc", {"format": "NETCDF3_CLASSIC"}),
    "records": (
        "t.nc",
        {"format": "NETCDF3_64BIT", "unlimited_dims": "time", "encoding": {"temp": PACKED}},
    ),
    "contiguous": ("t.nc", {}),
    "compressed, unnamed": (
        "download",
        {"engine": "netcdf4", "encoding": {"temp": PACKED | {"zlib": True}}},
    ),
    "zarr 2": ("t.zarr", {"zarr_format": 2}),
    "shards": (
        "t.zarr",
        {"encoding": {"temp": {"chunks": (6, 8, 12, 16), "shards": (12, 8, 12, 16)}}},
    ),
}


@pytest.mark.parametrize(("name", "options"), CONTAINERS.values(), ids=CONTAINERS)
def test_each_container_reads_as_it_does_from_disk(name, options, server, tmp_path):
    path = save(coastal(), tmp_path / name, **options)
    assert f"`temp` in {server.url}/{name}" in same(f"{server.url}/{name}", path)
    assert not any(authorization for _, authorization in server.asked)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("types", [["i2"], ["i1", "f8", "i2"]])
def test_classic_headers_and_padding_against_the_netcdf_library(kind, types, server, tmp_path):
    values = np.arange(60).reshape(4, 3, 5)
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=kind) as file:
        for dim, size in (("t", None), ("y", 3), ("x", 5)):
            file.createDimension(dim, size)
        file.createVariable("x", "f4", "x")[:] = range(5)
        for dtype in types:
            file.createVariable(dtype, dtype, ("t", "y", "x"))[:] = values
            file[dtype].setncatts({"units": "°C", "valid_range": np.array([0, 99], dtype)})
    with opened(objects.find(Address.parse(f"{server.url}/a.nc"))) as there:
        np.testing.assert_array_equal(there["i2"][1:, 2, ::2], values[1:, 2, ::2])
        with opened(tmp_path / "a.nc") as here:
            xr.testing.assert_identical(there.load(), here.load())


@pytest.mark.parametrize("name", ["classic.nc", "chunked.nc", "tiled.zarr"])
def test_only_the_chunks_needed_are_fetched(name, server, tmp_path):
    noise = field(
        values=lambda z, *_: np.random.default_rng(0).uniform(5, 25, z.shape),
        lat=np.arange(-39.5, 40),
        lon=np.arange(140.5, 220),
    )
    options = {
        "classic.nc": {"format": "NETCDF3_CLASSIC"},
        "chunked.nc": {"encoding": {"temp": {"chunksizes": (1, 8, 27, 27)}}},
        "tiled.zarr": {"encoding": {"temp": {"chunks": (24, 8, 27, 27)}}},
    }
    data = monthly(base=noise)
    path = save(data, tmp_path / name, **options[name])
    np.testing.assert_array_equal(profile(f"{server.url}/{name}"), profile(path))
    assert server.sent < data.nbytes / 4


def test_patterns_lists_and_servers_that_send_only_whole_files(server, tmp_path, monkeypatch):
    for year in ("1990", "1991"):
        save(coastal().sel(time=year), tmp_path / f"t {year}.nc")
    server.ranges = False
    same(f"{server.url}/t*.nc", tmp_path / "t*.nc")
    assert Counter(path for path, _ in server.asked)["/t%201990.nc"] == 1
    same([f"{server.url}/t 1991.nc", tmp_path / "t 1990.nc"], tmp_path / "t*.nc")
    monkeypatch.setattr(transport, "MOST_WHOLE_BYTES", 1000)
    with pytest.raises(InputError, match=r"only whole.*Download it"):
        profile(f"{server.url}/t*.nc")


@pytest.mark.parametrize("name", ["t.nc", "t.zarr"])
def test_dropped_connections_are_tried_again_but_not_for_ever(name, server, tmp_path):
    path = save(coastal(), tmp_path / name)
    tries = Counter()

    def flaky(asked):
        tries[asked] += 1
        return {1: "cut", 2: 503, 4: "drop"}.get(tries[asked] % 6)

    server.mishap = flaky
    same(f"{server.url}/{name}", path)
    server.mishap = lambda asked: "cut"
    server.asked.clear()
    with pytest.raises(InputError, match="the connection kept breaking"):
        profile(f"{server.url}/{name}")
    assert len(server.asked) == 4


@pytest.mark.parametrize(
    ("mishap", "cause"), [("cut", "kept breaking"), (500, "error 500"), (403, "denied")]
)
def test_a_chunk_that_fails_is_never_taken_for_an_absent_one(mishap, cause, server, tmp_path):
    save(monthly().chunk(time=3), tmp_path / "t.zarr")
    server.mishap = lambda asked: mishap if "temp/c/1/" in asked else None
    with pytest.raises(InputError, match=cause):
        sample(temperature=f"{server.url}/t.zarr", store=tmp_path / "kept.zarr")
    assert [path.name for path in (tmp_path / "kept.zarr").iterdir()] == ["zarr.json"]


def test_a_file_that_fails_or_changes_midway(server, tmp_path):
    path = save(monthly(), tmp_path / "t.nc", encoding={"temp": {"chunksizes": (1, 8, 12, 16)}})
    for mishap, cause in (
        (lambda asked: "drop" if len(server.asked) > 1 else None, "cannot be fetched"),
        (lambda asked: path.touch(), "changed while being read"),
    ):
        server.asked, server.mishap = [], mishap
        with pytest.raises(InputError, match=cause):
            profile(f"{server.url}/t.nc")


def test_with_a_store_later_runs_need_no_network(server, tmp_path):
    save(coastal()[:6], tmp_path / "t.nc", format="NETCDF3_CLASSIC")
    currents(0.3, 0.4).to_zarr(tmp_path / "uv.zarr", zarr_format=2)
    server.lists = False
    ocean = {"temperature": f"{server.url}/t.nc?sig=1", "currents": f"{server.url}/uv.zarr"}
    first = sample(lon=[180.5, 183.5], year=[1990, 1980], **ocean, store=tmp_path / "kept.zarr")
    server.stop()
    (tmp_path / "kept.zarr").rename(tmp_path / "moved.zarr")
    ocean |= {"temperature": f"{server.url}/t.nc?sig=2", "store": tmp_path / "moved.zarr"}
    again = sample(lon=[180.5, 183.5], year=[1990, 1980], **ocean)
    np.testing.assert_array_equal(first[0].temperature, again[0].temperature)
    close(again[0].speed, 0.5)
    assert {s for s in first[1].split(". ") if "store" not in s} <= set(again[1].split(". "))
    assert "its server was not asked again" in again[1]
    close(sample(**ocean, quarter=2)[0].temperature[0], EXPECTED + season(2))
    for change in ({"store": None}, {"temperature": f"{server.url}/t.nc?token=2"}):
        with pytest.raises(InputError, match="may be offline"):
            sample(**ocean | change)


@pytest.mark.parametrize("name", ["t.nc", "t.zarr"])
def test_credentials_are_sent_and_never_shown(name, server, tmp_path):
    save(field(), tmp_path / name)
    url = server.url.replace("//", "//ana:SECRET%2F@") + f"/{name}?X-Amz-Signature=SECRET%2B"
    ocean = {"temperature": url, "store": tmp_path / "kept.zarr"}
    shown = [sample(**ocean)[1]]
    basic = "Basic " + base64.b64encode(b"ana:SECRET/").decode()
    assert all(path.endswith("=SECRET%2B") and sent == basic for path, sent in server.asked)
    study = Study(species="BET", ocean=ocean)
    (tmp_path / "study.toml").write_text(f'species = "BET"\nocean.temperature = "{url}"')
    shown += [repr(study), study.model_dump_json(), inspect(tmp_path / "study.toml")]
    assert "Grid: regular, 12 × 16" in shown[-1]
    for mishap in (401, 404, 500, "drop"):
        server.mishap = lambda asked, mishap=mishap: mishap
        with pytest.raises(InputError, match=f"{server.url}/{name}") as error:
            profile(url)
        shown.append(f"{error.value} {error.value.__context__}")
    shown += [str(np.load(file)["about"]) for file in ocean["store"].rglob("*.npz")]
    shown += [file.read_text() for file in ocean["store"].rglob("*.json")]
    assert not [text for text in shown if "SECRET" in text or "ana:" in text]
    assert pickle.loads(pickle.dumps(study)) == study
    with pytest.raises(InputError, match="Run the study file"):
        stored_study(xr.Dataset(attrs={"study": study.model_dump_json()}))


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ('ocean = "https://ana:SECRET@host/t.nc"', "expected a section"),
        ("ocean.oxygen = https://host/t.nc?sig=SECRET", "double quotes"),
        ('ocean.oxygen = "https://ana:SECRET/1@host/t.nc"', "%2F"),
        ('ocean.oxygen = "https://ana:12/SECRET@host/t.nc"', "%2F"),
        ('ocean.oxygen = "s3://key:SECRET@sea/t.nc"', "credentials = true"),
        ('ocean.oxygen = "ftp://ana:SECRET@host/t.nc"', "starts with https://"),
        ('ocean.oxygen = { path = "s3://sea/t.nc", endpoint = "http://a:SECRET@host" }', "alone"),
        ('ocean.store = "https://ana:SECRET@host/kept.zarr"', "only ocean fields"),
        ('fishery = "https://host/sets.csv?token=SECRET"', "only ocean fields"),
    ],
)
def test_mistakes_in_a_study_show_no_credentials(line, remedy, tmp_path):
    (tmp_path / "study.toml").write_text(f'species = "BET"\n{line}')
    with pytest.raises(InputError, match=remedy) as error:
        Study.load(tmp_path / "study.toml")
    assert "SECRET" not in str(error.value)


def test_netrc_is_used_only_when_asked_for(server, tmp_path, monkeypatch):
    save(field(), tmp_path / "t.nc")
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login ana password x")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    for asked in (False, True):
        server.asked.clear()
        profile({"path": f"{server.url}/t.nc", "credentials": asked})
        assert {bool(sent) for _, sent in server.asked} == {asked}


def test_what_is_no_ocean(server, tmp_path):
    (tmp_path / "login.nc").write_text("<html>Please log in</html>")
    save(field(), tmp_path / "bare.zarr")
    short = save(monthly(), tmp_path / "short.nc", format="NETCDF3_CLASSIC")
    short.write_bytes(short.read_bytes()[:-500])
    server.lists = False
    for name, message in {
        "login.nc": "not netCDF or Zarr",
        "absent.nc": "no such file",
        "t*.nc": "matches nothing",
        "bare.zarr": "no consolidated metadata",
        "short.nc": "shorter than its header",
    }.items():
        with pytest.raises(InputError, match=message):
            profile(f"{server.url}/{name}")


@pytest.mark.parametrize(("scheme", "library"), [("s3", "s3fs"), ("gs", "gcsfs")])
def test_buckets_are_read_anonymously(scheme, library, server, tmp_path):
    pytest.importorskip(library)
    (tmp_path / "godas").mkdir()
    save(monthly(years=1), tmp_path / "godas/t.1990.nc")
    save(field("o2", "ml/l", 3.0), tmp_path / "o.zarr")
    paths = {"temperature": "godas/t.*.nc", "oxygen": "o.zarr"}
    ocean = {k: {"path": f"{scheme}://sea/{p}", "endpoint": server.url} for k, p in paths.items()}
    if scheme == "s3":  # gcsfs would pause for a second
        server.mishap = lambda asked: "cut" if len(server.asked) == 3 else None
    found, _ = sample(**ocean)
    close(found.temperature[0], EXPECTED + season(1))
    close(found.oxygen, 3)
    assert not any(sent for _, sent in server.asked)
    server.mishap = lambda asked: 403
    with pytest.raises(InputError, match="denied to an anonymous user"):
        sample(**ocean)


@pytest.mark.parametrize(
    ("scheme", "module", "name", "anonymous", "signed"),
    [
        ("s3", "s3fs", "S3FileSystem", {"anon": True}, {"anon": False}),
        ("gs", "gcsfs.core", "GCSFileSystem", {"token": "anon"}, {"token": "google_default"}),
    ],
)
def test_libraries_look_for_credentials_only_when_asked(
    scheme, module, name, anonymous, signed, monkeypatch
):
    def refusing(**options):
        made.append(options)
        raise PermissionError

    made, source = [], {"path": f"{scheme}://sea/t.nc"}
    monkeypatch.setitem(sys.modules, module, SimpleNamespace(**{name: refusing}))
    for more, expected in (({}, anonymous), ({"credentials": True}, signed)):
        with pytest.raises(InputError, match="denied"):
            profile(source | more)
        assert expected.items() <= made.pop().items()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"its extra `{scheme}`"):
        profile(source)
