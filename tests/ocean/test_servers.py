"""The habits of real servers, imitated on loopback."""

import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import numpy as np
import pytest
from ocean.made import EXPECTED, close, field, monthly, profile, sample, save, season

from habitat_engine import InputError
from habitat_engine.readers.ocean.files import opened
from habitat_engine.readers.ocean.remote import objects, transport
from habitat_engine.study.address import Address

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture
def copernicus(server, tmp_path):
    """A store that cannot be listed, whose chunks of land were never written, and are denied."""
    data = monthly(years=1).where(field().lon < 184)
    encoding = {"temp": {"chunks": (3, 8, 12, 4)}}
    data.to_zarr(tmp_path / "t.zarr", zarr_format=2, encoding=encoding, write_empty_chunks=False)
    assert not (tmp_path / "t.zarr/temp/0.0.0.3").exists()
    server.lists, server.absent = False, 403
    return f"{server.url}/t.zarr"


def test_a_denied_chunk_is_land_where_all_that_is_absent_is_denied(copernicus, server, tmp_path):
    denied_once = iter([403])
    server.mishap = lambda asked: next(denied_once, None) if "0.0.0.2" in asked else None
    where = {"lon": [180.5, 184.5]}
    there, said = sample(temperature=copernicus, **where)
    here, _ = sample(temperature=tmp_path / "t.zarr", **where)
    np.testing.assert_array_equal(there.temperature, here.temperature)
    assert "filled from neighbouring sea cells" in said
    assert "lacks some" not in said


def test_access_that_ends_midway_makes_no_gaps(copernicus, server):
    def expiring(_asked):
        return 403 if any("temp/1." in path for path, _ in server.asked) else None

    server.mishap = expiring
    with pytest.raises(InputError, match="denied"):
        profile(copernicus, quarter=2)


def test_a_server_that_refuses_ranges_sends_the_whole_file_once(server, tmp_path):
    save(monthly(), tmp_path / "t.nc")
    server.ranges = 416
    close(profile(f"{server.url}/t.nc"), EXPECTED + season(1))
    assert server.sent == (tmp_path / "t.nc").stat().st_size
    (tmp_path / "empty.nc").touch()
    with pytest.raises(InputError, match="not netCDF"):
        profile(f"{server.url}/empty.nc")


def test_retry_after_is_obeyed(server, tmp_path, monkeypatch):
    (tmp_path / "a").write_bytes(b"data")
    address, pauses = Address.parse(f"{server.url}/a"), []
    monkeypatch.setattr(transport, "time", SimpleNamespace(sleep=pauses.append))
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=290), usegmt=True)
    server.mishap = lambda _asked: 429 if len(server.asked) % 2 else None
    for server.retry_after in ("17", "nonsense", soon):
        assert transport.get(address).data == b"data"
    assert pauses[:2] == [17, 0]
    assert 17 < pauses[2] <= 290
    server.retry_after = "7200"
    with pytest.raises(InputError, match="a wait of 120 minutes"):
        transport.get(address)


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [
        ("t1[3-4]_01.nc", ["t13_01.nc", "t14_01.nc"]),
        ("t1[!3]*.nc", ["t12_01.nc", "t14_01.nc"]),
        ("a [1].nc", ["a [1].nc"]),
        ("a *.nc", ["a%20%5B1%5D.nc", "a%201.nc"]),
    ],
)
def test_patterns_match_as_they_do_on_disk(pattern, matches, server, tmp_path):
    for name in ("t12_01.nc", "t13_01.nc", "t14_01.nc", "a [1].nc", "a 1.nc"):
        (tmp_path / name).touch()
    found = objects.expand(Address.parse(f"{server.url}/{pattern}"))
    assert [address.name for address in found] == matches


def test_compressed_chunks_are_fetched_several_at_a_time_and_once(server, tmp_path):
    noise = np.random.default_rng(0).uniform(5, 25, (8, 100, 100))
    data = field(values=noise, lat=np.linspace(0, 50, 100), lon=np.arange(100))
    save(data, tmp_path / "t.nc", encoding={"temp": {"zlib": True, "chunksizes": (1, 100, 100)}})
    with opened(objects.find(Address.parse(f"{server.url}/t.nc"))) as there:
        together = threading.Barrier(4, timeout=20)  # passed only by four requests at once

        def wait_for_the_others(_asked):
            together.wait()

        server.asked, server.mishap = [], wait_for_the_others
        np.testing.assert_array_equal(there["temp"][::2, 3:9], data[::2, 3:9])
    assert len(server.asked) == 4
