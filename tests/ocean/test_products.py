"""GODAS and WOA23. Every study here overrides their addresses with imitations on loopback."""

from datetime import date
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from ocean.made import EXPECTED, LAT, LON, close, field, monthly, sample, season

import habitat_engine as he
from habitat_engine.readers.ocean import products
from habitat_engine.readers.ocean.remote import kept, transport
from habitat_engine.study.ocean import Ocean

GODAS, WOA = {"product": "godas"}, {"product": "woa23"}


@pytest.fixture(autouse=True)
def _only_loopback(monkeypatch):
    tried = transport._tried

    def guarded(address, request):
        assert urlsplit(address.location).hostname == "127.0.0.1"
        return tried(address, request)

    monkeypatch.setattr(transport, "_tried", guarded)


@pytest.fixture
def mirror(server, tmp_path):
    """[ocean] with the shipped file of addresses, each moved to the server."""
    text = products.ADDRESSES.read_text(encoding="utf-8").replace("= 1980", "= 1990")
    for folder in {url.rpartition("/")[0] for url in text.split('"') if "://" in url}:
        text = text.replace(folder, server.url)
    (tmp_path / "addresses.toml").write_text(text, encoding="utf-8")
    return {"addresses": tmp_path / "addresses.toml", "store": tmp_path / "ocean.zarr"}


def set_today(monkeypatch, *day):
    class Today(date):
        @classmethod
        def today(cls):
            return date(*day)

    for module in (products, kept):
        monkeypatch.setattr(module, "date", Today)


def write_godas(folder, year, months=12, names=("pottmp",), warmer=0):
    """Kelvin, a dimension `level`, a year in each file, and currents on an offset grid."""
    times = pd.date_range(f"{year}-01-01", periods=months, freq="MS")
    offset = {"lat": LAT + 0.5, "lon": LON + 0.5}
    fields = {
        "pottmp": (monthly(year, 1)[:months] + 273.15 + warmer).assign_attrs(units="K"),
        "ucur": field("ucur", "m/s", 0.3, **offset).expand_dims(time=times),
        "vcur": field("vcur", "m/s", 0.4, **offset).expand_dims(time=times),
    }
    for name in names:
        data = fields[name].rename(name).rename(depth="level")
        encoding = {name: {"zlib": True}, "time": {"units": "days since 1800-01-01"}}
        data.to_netcdf(folder / f"{name}.{year}.nc", encoding=encoding, unlimited_dims="time")


def files_asked(server):
    return {path.lstrip("/") for path, _ in server.asked}


def test_godas_fetches_each_year_needed_once(mirror, server, tmp_path):
    write_godas(tmp_path, 1991, names=("pottmp", "ucur", "vcur"))
    write_godas(tmp_path, 1993, warmer=2)
    found, said = sample(temperature=GODAS, currents=GODAS, year=1991, **mirror)
    close(found.temperature[0], EXPECTED + season(1))
    close(found.speed, 0.5)
    assert files_asked(server) == {"pottmp.1991.nc", "ucur.1991.nc", "vcur.1991.nc"}
    assert "WARNING" not in said

    server.asked.clear()
    found, _ = sample(temperature=GODAS, year=[1991, 1993], **mirror)
    close(found.temperature[1] - found.temperature[0], 2)
    assert files_asked(server) == {"pottmp.1993.nc"}

    server.stop()
    moved = mirror | {"store": mirror["store"].rename(tmp_path / "moved.zarr")}
    offline, _ = sample(temperature=GODAS, year=[1991, 1993], **moved)
    np.testing.assert_array_equal(offline.temperature, found.temperature)
    with pytest.raises(he.InputError, match=r"may be offline.*\[ocean\] addresses"):
        sample(temperature=GODAS, year=1992, **moved)


def test_the_growing_year_is_asked_for_until_it_is_whole(mirror, server, tmp_path, monkeypatch):
    def last_quarter():
        server.asked.clear()
        return sample(temperature=GODAS, year=1991, quarter=4, **mirror)[0].temperature[0]

    write_godas(tmp_path, 1990)
    write_godas(tmp_path, 1991, months=6, warmer=1)
    set_today(monkeypatch, 1991, 8, 1)
    close(last_quarter(), EXPECTED + season(4))  # the climatology of the years before
    server.mishap = lambda _asked: 500
    close(last_quarter(), EXPECTED + season(4))
    server.mishap = lambda _asked: None
    write_godas(tmp_path, 1991, warmer=1)
    set_today(monkeypatch, 1992, 6, 1)
    for _ in range(2):
        close(last_quarter(), EXPECTED + season(4) + 1)
    assert not server.asked


def test_woa23_fetches_only_the_area_needed_and_replaces_damaged_pieces(mirror, server, tmp_path):
    wide = {"lat": np.arange(-59.5, 60), "lon": np.arange(-179.5, 180)}
    for quarter in range(1, 5):
        oxygen = field("o_an", "micromoles_per_kilogram", 43.57 * quarter, **wide)
        time = xr.Variable("time", [6.0], {"units": "months since 1965-01-01"})
        path = tmp_path / f"woa23_all_o{12 + quarter}_01.nc"
        oxygen.expand_dims("time").assign_coords(time=time).to_netcdf(path)
    close(sample(oxygen=WOA, quarter=[1, 4], **mirror)[0].oxygen[:, 0], [1, 4])
    assert server.sent < 4 * oxygen.nbytes / 3
    for piece in (mirror["store"] / "fetched").glob("*/*"):
        piece.write_bytes(piece.read_bytes()[:-4] + b"BAD!")
    close(sample(oxygen=WOA, quarter=3, lon=181.5, **mirror)[0].oxygen, 3)


@pytest.mark.parametrize(
    ("fished", "read"),
    [
        ([1995, 2001], [1995, 2001]),
        ([1960, 1995], [*range(1980, 1990), 1995]),
        ([2020], range(2011, 2021)),
        ([2021], range(2011, 2021)),  # January's mean is not yet published
        (None, range(1980, 2021)),
    ],
)
def test_the_years_that_a_fishery_needs(fished, read, monkeypatch):
    """Only addresses are made here. Nothing is fetched."""
    set_today(monkeypatch, 2021, 1, 20)
    source = products.located(Ocean(temperature=GODAS), "temperature", fished, None)
    assert [address.name for address in source.path] == [f"pottmp.{year}.nc" for year in read]


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ('temperature = "http://127.0.0.1/t.nc"', r"under \[godas\] or \[woa23\]"),
        ('godas.temprature = "http://127.0.0.1/t.nc"', "Did you mean 'temperature'"),
        ('godas.temperature = "pottmp.{year}.nc"', "give the study their path"),
        ('godas.temperature = "http://127.0.0.1/t.{YYYY}.nc"', "only {year} may"),
        ('godas.first_year = "1980"', "expected a year"),
        ("", "is empty"),
        ("godas.last_year = 1970", "before its first_year"),
    ],
)
def test_mistakes_in_a_file_of_addresses(text, remedy, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    ocean = Ocean(temperature=GODAS, addresses=tmp_path / "mine.toml")
    with pytest.raises(he.InputError, match=f"mine.toml.*{remedy}"):
        products.located(ocean, "temperature", [1990], None)
