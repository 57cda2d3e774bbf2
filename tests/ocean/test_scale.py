"""Results do not depend on tiles, workers or the store, and only what is needed is read."""

import os
import shutil
import signal

import dask
import numpy as np
import pytest
from distributed import Client
from ocean.made import LAT, LON, currents, field, monthly, sample, save

from habitat_engine import InputError
from habitat_engine.ocean import regrid, store, stream
from habitat_engine.readers.ocean.field import Slab

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(3)
STRATA = {
    "lat": RNG.choice(LAT, 300),
    "lon": RNG.choice(np.append(LON, 200.5), 300),
    "year": RNG.choice([1985, 1990, 1991], 300),
    "quarter": RNG.integers(0, 5, 300),
}


@pytest.fixture
def ocean(tmp_path):
    """Noisy fields with a coast and a shelf, on three different grids."""
    rng = np.random.default_rng(4)

    def noise(z, y, x):
        return np.where(z > 150 * (183 - x), np.nan, rng.uniform(1, 5, z.shape))

    temperature = monthly(base=field(values=noise, lat=np.arange(-6, 6.1, 0.75)))
    for year in ("1990", "1991"):
        save(temperature.sel(time=year), tmp_path / f"t{year}.nc")
    oxygen = field("o2", "ml/l", noise, lon=np.arange(170, 190, 2))
    return {
        "temperature": tmp_path / "t*.nc",
        "oxygen": save(oxygen, tmp_path / "o.nc"),
        "currents": save(currents(noise, noise) / 10, tmp_path / "uv.zarr"),
    }


@pytest.fixture
def reads(monkeypatch):
    """The reads of source files, as they happen."""
    done, read = [], Slab.unconverted
    monkeypatch.setattr(Slab, "unconverted", lambda slab: done.append(slab) or read(slab))
    return done


def same(one, other):
    for name in ("temperature", "oxygen", "speed", "missing"):
        np.testing.assert_equal(getattr(one[0], name), getattr(other[0], name))
    counts = [[s for s in said.split(". ") if "of hooks" in s] for _, said in (one, other)]
    assert counts[0] == counts[1]


def test_tiles_do_not_change_results(ocean, monkeypatch):
    whole = sample(**STRATA, **ocean)
    assert len(whole[0].missing) > 1
    monkeypatch.setattr(regrid, "TILE_VALUES", 700)
    same(whole, sample(**STRATA, **ocean))


def test_worker_processes_do_not_change_results(ocean, tmp_path):
    ocean["oxygen"] = field("o2", "ml/l", 3.0).chunk(lat=4)
    threaded = sample(**STRATA, **ocean)
    options = {"n_workers": 2, "threads_per_worker": 2, "dashboard_address": None}
    with Client(host="127.0.0.1", **options) as client:
        same(threaded, sample(**STRATA, **ocean))
        same(threaded, sample(**STRATA, **ocean, store=tmp_path / "kept.zarr"))
        assert client.cluster.scheduler.n_tasks > 0
        client.cluster.scheduler.allowed_failures = 0
        with pytest.raises(InputError, match="cluster failed on the ocean"):
            stream.compute(dask.delayed(os._exit)(1))


def test_only_the_fished_window_levels_and_quarter_are_read(reads, tmp_path):
    path = save(monthly(base=field(depth=[0, 300, 650, 700, 750])), tmp_path / "t.nc")
    sample(temperature=path, year=1991, quarter=2)
    (slab,) = (slab for slab in reads if slab.window.size < len(LAT) * len(LON))
    assert (slab.window.size, slab.levels.tolist()) == (1, [0, 1, 2])
    assert slab.places == [{"time": 15}, {"time": 16}, {"time": 17}]
    assert all(len(other.levels) == 1 or len(other.places) == 1 for other in reads[:-1])


def test_the_store_gives_the_same_and_spares_the_sources(ocean, tmp_path, reads, monkeypatch):
    monkeypatch.setattr(store, "CHUNK_CELLS", 100)
    direct = sample(**STRATA, **ocean)
    ocean["store"] = tmp_path / "kept.zarr"
    assert "temperature field was saved in the store" in sample(**ocean)[1]
    reads.clear()
    again = sample(**STRATA, **ocean)
    same(direct, again)
    assert "temperature field came from the store" in again[1]
    assert all(slab.places in ([{}], [{"time": 0}]) for slab in reads)


def test_the_store_reaches_as_far_as_a_coarse_source(tmp_path):
    path = save(field(lat=[-20, 0, 20], lon=[140, 180, 220]), tmp_path / "t.nc")
    asked = {"lat": [0.5, 28.5, 0.5], "lon": [180.5, 180.5, 235.5], "temperature": path}
    direct = sample(**asked)
    assert not direct[0].missing
    same(direct, sample(**asked, store=tmp_path / "kept.zarr"))


def test_the_store_is_never_stale(tmp_path):
    path, kept = save(field(values=20.0), tmp_path / "t.nc"), tmp_path / "kept.zarr"
    assert sample(temperature=path, store=kept)[0].temperature[0, 0] == pytest.approx(20)
    before = path.stat()
    save(field(values=21.0), path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert sample(temperature=path, store=kept)[0].temperature[0, 0] == pytest.approx(21)
    assert len(list(kept.glob("temperature-*"))) == 1
    for change in ({"cell": 5, "lat": 2.5, "lon": 182.5}, {"grid": {"depth_bins": 5}}):
        assert "was saved" in sample(temperature=path, store=kept, **change)[1]
    assert "came from" in sample(temperature=path, store=kept)[1]


def test_a_store_of_an_earlier_reading_is_regridded_once(tmp_path, monkeypatch):
    ocean = {"temperature": save(field(), tmp_path / "t.nc"), "store": tmp_path / "kept.zarr"}
    with monkeypatch.context() as earlier:
        earlier.setattr(store, "READING", 1)
        before = sample(**ocean)
    after = sample(**ocean)
    same(before, after)
    assert "was saved" in after[1]
    assert "came from" in sample(**ocean)[1]


def test_a_damaged_store_is_rebuilt_or_refused(tmp_path):
    ocean = {"temperature": save(field(), tmp_path / "t.nc"), "store": tmp_path / "kept.zarr"}
    first = sample(**ocean)
    shutil.rmtree(next(ocean["store"].glob("*/values/c")))
    same(first, sample(**ocean))
    chunk = next(ocean["store"].glob("*/values/c/0/0/0"))
    chunk.write_bytes(chunk.read_bytes()[:-8] + b"scrambled")
    with pytest.raises(InputError, match="Delete it"):
        sample(**ocean)


def test_a_full_disk_leaves_no_field_in_the_store(ocean, tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        with pytest.raises(InputError, match="the disk is full"):
            sample(**ocean, store=tmp_path / "kept.zarr")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [path.name for path in (tmp_path / "kept.zarr").iterdir()] == ["zarr.json"]


def test_someone_elses_zarr_is_left_alone(ocean):
    before = sorted(ocean["currents"].rglob("*"))
    with pytest.raises(InputError, match="not an ocean store"):
        sample(**ocean, store=ocean["currents"])
    assert sorted(ocean["currents"].rglob("*")) == before
