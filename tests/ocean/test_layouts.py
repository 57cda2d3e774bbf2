"""The same ocean, written in each producer's way, gives the same water columns."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from ocean.made import (
    DAYS,
    DEPTH,
    EXPECTED,
    MIDDLES,
    close,
    currents,
    field,
    monthly,
    profile,
    sample,
    save,
    season,
    series,
    warmth,
)

from habitat_engine.readers.ocean import describe_ocean, source_files
from habitat_engine.study import Study


def with_depth(data, values, **attrs):
    return data.assign_coords(depth=("depth", values, attrs))


ARRANGEMENTS = {
    "-180 to 180": lambda t: t.assign_coords(lon=(t.lon + 180) % 360 - 180).sortby("lon"),
    "jump at the date line": lambda t: t.assign_coords(lon=(t.lon + 180) % 360 - 180),
    "negative": lambda t: t.assign_coords(lon=t.lon - 360),
    "past 360": lambda t: t.assign_coords(lon=t.lon + 360),
    "reversed": lambda t: t[::-1, ::-1, ::-1],
    "transposed": lambda t: t.transpose("lon", "depth", "lat"),
    "centimetres": lambda t: with_depth(t, DEPTH * 100, units="centimeters"),
    "upward": lambda t: with_depth(t, -DEPTH, units="m", positive="up"),
    "decibars": lambda t: with_depth(t, DEPTH / 0.992, units="dbar").rename(depth="PRES"),
    "bare depth": lambda t: with_depth(t, DEPTH),
    "odd names": lambda t: with_depth(t, DEPTH, units="M", axis="Z").rename(
        lat="YAX", lon="XAX", depth="ZAX"
    ),
    "lone member": lambda t: t.expand_dims("member"),
    "kelvin": lambda t: (t + 273.15).assign_attrs(units="degK"),
    "fahrenheit": lambda t: (t * 1.8 + 32).assign_attrs(units="degrees_F"),
    "bare celsius": lambda t: t.drop_attrs(deep=False),
    "bare kelvin": lambda t: (t + 273.15).drop_attrs(deep=False),
    "described": lambda t: t.rename("x1").assign_attrs(long_name="Potential Temperature"),
    "beside its surface": lambda t: xr.merge([t, t[0].drop_vars("depth").rename("t")]),
}


@pytest.mark.parametrize("arrange", ARRANGEMENTS.values(), ids=ARRANGEMENTS)
def test_arrangements(arrange, tmp_path):
    data = arrange(field())
    for source in (data, save(data, tmp_path / "t.nc")):
        found, _ = sample(temperature=source, lon=[179.5, 180.5])
        close(found.temperature, [EXPECTED - 0.05, EXPECTED])


PACKED = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 20.0, "_FillValue": -30000}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("t.nc", {"format": "NETCDF3_CLASSIC"}),
        ("t.nc4", {"encoding": {"temp": {"zlib": True, **PACKED}}}),
        ("t.nc", {"encoding": {"temp": {"_FillValue": None, "missing_value": -99.9}}}),
        ("t.zarr", {"zarr_format": 2, "encoding": {"temp": PACKED}}),
        ("t.zarr", {"zarr_format": 3, "encoding": {"temp": PACKED}}),
        ("t.zarr", {"zarr_format": 2, "encoding": {"depth": {"_FillValue": 0}}}),
        ("t.zarr", {"zarr_format": 3}),
    ],
)
def test_containers_and_packing(name, options, tmp_path):
    data = monthly()
    path = save(data.where(data.lon < 183), tmp_path / name, **options)
    found, _ = sample(temperature=path, lon=[180.5, 187.5], hooks=[2, 1])
    close(found.temperature[0], EXPECTED + season(1), 1e-3)
    assert np.isnan(found.temperature[1]).all()


@pytest.mark.parametrize("land", [9.96921e36, -1e34, 0.0])
def test_undeclared_land(land):
    data = field()
    data = data.where((data.lon < 182) & (data.depth < 400) | (data.lon < 175), land)
    found, _ = sample(temperature=data, lat=2.5, lon=182.5, cell=5)
    close(found.temperature[0, :8], warmth(MIDDLES[:8], 2.5, 181), 1e-3)
    assert np.isnan(found.temperature[0, 10:]).all()


def test_the_seam_of_a_global_file_with_a_repeated_column():
    lon = np.arange(0, 361, 2)
    data = field(values=lambda z, y, x: 20 + 0.01 * ((x + 180) % 360 - 180), lon=lon)
    found, _ = sample(temperature=data, lon=[359.5, 0.5])
    close(found.temperature[:, 0], [19.995, 20.005])


@pytest.mark.parametrize(
    ("units", "value"),
    [
        ("ml/l", 2),
        ("milliliters_per_liter", 2),
        ("mL L-1", 2),
        ("micromoles_per_kilogram", 87.14),
        ("µmol kg⁻¹", 87.14),
        ("umol/L", 89.32),
        ("mmol/m^3", 89.32),
        ("mmol O2 m-3", 89.32),
        ("mmol.m-3", 89.32),
        ("mol m-3", 0.08932),
        ("mol kg-1", 87.14e-6),
        ("mg/l", 2.858),
    ],
)
def test_oxygen_units(units, value):
    close(sample(oxygen=field("o2", units, value))[0].oxygen, 2)


def test_the_study_overrules_the_file():
    data = xr.merge([(field() + 273.15).rename("A").assign_attrs(units="degC"), field()])
    found, said = sample(temperature={"path": data, "variable": "a", "units": "K"})
    close(found.temperature[0], EXPECTED)
    assert "read in K, as the study says, although the file gives its units as degC" in said


MID_MONTH = np.cumsum(DAYS) - DAYS / 2
MONTHS = 0.1 * np.arange(12)


@pytest.mark.parametrize(
    ("times", "attrs", "days"),
    [
        (MID_MONTH, {"units": "days since 1990-01-01"}, DAYS),
        (np.cumsum(DAYS) - 1, {"units": "days since 1990-1-1 00:00:0.0"}, DAYS),
        (MID_MONTH + 365 * 1989, {"units": "days since 0001-01-01", "calendar": "noleap"}, DAYS),
        (
            np.arange(15, 360, 30),
            {"units": "days since 1990-01-01", "calendar": "360_day"},
            DAYS**0,
        ),
        (np.arange(12) + 360.5, {"units": "months since 1960-01-01"}, DAYS),
        (366 + 730.485 * np.arange(12), {"units": "hour since 0000-01-01 00:00:00"}, DAYS),
        (np.arange(1, 13), {}, DAYS),
    ],
    ids=["middle", "end", "noleap", "360-day", "months since", "year 0", "numbered"],
)
def test_monthly_time_axes(times, attrs, days, tmp_path):
    path = save(series(field(), times, MONTHS, **attrs), tmp_path / "t.nc")
    found, said = sample(temperature=path, quarter=[1, 2, 4])
    close(found.temperature[:, 0] - EXPECTED[0], [season(q, days) for q in (1, 2, 4)])
    assert "WARNING" not in said


@pytest.mark.parametrize("options", [{}, {"chunks": {"time": 5}}, {"decode_cf": False}])
def test_objects_opened_by_the_user(options, tmp_path):
    data = series(field(), MID_MONTH, MONTHS, units="days since 1990-01-01", calendar="noleap")
    with xr.open_dataset(save(data, tmp_path / "t.nc"), **options) as opened:
        close(profile(opened, quarter=2), EXPECTED + season(2))
        close(profile(opened.temp, quarter=2), EXPECTED + season(2))


def test_pop_stamps_at_the_end_of_the_month_follow_their_bounds(tmp_path):
    ends = np.cumsum(DAYS)
    data = series(field(), ends, MONTHS, units="days since 1990-01-01", bounds="time_bound")
    bounded = data.to_dataset().assign(time_bound=(("time", "d2"), np.c_[ends - DAYS, ends]))
    close(profile(save(bounded, tmp_path / "t.nc")), EXPECTED + season(1))
    assert "WARNING `temp` in the xarray object has no time bounds" in sample(temperature=data)[1]


@pytest.mark.parametrize("start", ["1992-01-01", "1992-01-01 12:00"])
def test_daily_steps_in_a_leap_year(start):
    times = pd.date_range(start, periods=200, freq="D")
    found, _ = sample(
        temperature=series(field(), times, 0.01 * np.arange(200)), year=1992, quarter=[1, 2]
    )
    close(found.temperature[:, 0] - EXPECTED[0], [0.45, 1.36])


def test_five_day_means_are_shared_between_quarters():
    times = pd.date_range("1990-01-03 12:00", periods=73, freq="5D")
    added = 0.1 * np.arange(73)
    found, _ = sample(temperature=series(field(), times, added), quarter=2)
    close(found.temperature[0] - EXPECTED, np.repeat(added, 5)[90:181].mean(), 2e-3)


@pytest.mark.parametrize("stamp", ["QS", "QE", "QS-FEB"])
def test_quarterly_steps(stamp):
    data = series(field(), pd.date_range("1990-01-01", periods=8, freq=stamp), np.arange(8))
    close(profile(data, year=1991, quarter=2), EXPECTED + 5)


def test_annual_steps_serve_all_their_quarters():
    data = series(field(), pd.date_range("1990-07-01", periods=3, freq="YS-JUL"), [0, 1, 2])
    found, said = sample(temperature=data, year=[1990, 1992], quarter=[4, 1])
    close(found.temperature[:, 0] - EXPECTED[0], [0, 2])
    assert "no seasons" in said


def test_climatologies_made_with_groupby():
    data = monthly()
    close(profile(data.groupby("time.month").mean(), year=1950), EXPECTED + 0.5 + season(1))
    split = data.groupby(["time.year", "time.month"]).mean()
    close(profile(split, year=1991), EXPECTED + 1 + season(1))
    seasons = series(field(), ["DJF", "JJA", "MAM", "SON"], [0, 2, 1, 3], dim="season")
    close(profile(seasons, quarter=4), EXPECTED + 3 * 61 / 92)


@pytest.mark.parametrize("key", ["climatology", "bounds"])
def test_climatologies_whose_bounds_span_decades(key, tmp_path):
    attrs = {"units": "days since 1991-01-01", "calendar": "noleap", key: "span"}
    data = series(field(), MID_MONTH + 29 * 365, MONTHS, **attrs).to_dataset()
    data["span"] = (("time", "nv"), np.c_[np.cumsum(DAYS) - DAYS, np.cumsum(DAYS) + 29 * 365])
    found, said = sample(temperature=save(data, tmp_path / "t.nc"), year=1960, quarter=3)
    close(found.temperature[0], EXPECTED + season(3))
    assert "WARNING" not in said


def test_godas_yearly_files_with_currents_on_their_own_grid(tmp_path):
    folder = tmp_path / "data [godas]"
    folder.mkdir()
    kelvin = monthly(base=field("pottmp", "K", lambda *at: warmth(*at) + 273.15))
    for year in ("1990", "1991"):
        data = kelvin.sel(time=year).rename(depth="level")
        save(data, folder / f"pottmp.{year}.nc")
        moved = data.assign_coords(lon=data.lon + 0.5, lat=data.lat + 0.5)
        for name, value in (("ucur", 0.3), ("vcur", -0.4)):
            component = xr.full_like(moved, value).rename(name).assign_attrs(units="m/s")
            save(component, folder / f"{name}.{year}.nc")
    path = folder / "study.toml"
    path.write_text('species="BET"\n[ocean]\ntemperature="pottmp.*.nc"\ncurrents="?cur.*.nc"')
    study = Study.load(path)
    found, _ = sample(year=1991, **study.ocean.sources)
    close(found.temperature[0], EXPECTED + 1 + season(1))
    close(found.speed, 0.5)
    assert len(source_files(study.ocean)) == 6
    assert Study(**study.model_dump(mode="json")).ocean == study.ocean
    assert "  Period: 24 steps of 1 month, 1990-01 to 1991-12" in describe_ocean(folder / "p*.nc")


@pytest.mark.parametrize(
    ("numbers", "added"), [(range(1, 13), 0.5), (range(13, 17), 1.4), ([0], 0)]
)
def test_world_ocean_atlas_periods_come_from_the_file_names(numbers, added, tmp_path):
    for number in numbers:
        stamp = {"units": "months since 1955-01-01", "climatology": "climatology_bounds"}
        data = series(field("o_an", "ml/l", 3.0), [372.5], [0.1 * number], **stamp)
        both = xr.merge([data, (data * 2).rename("o_mn")])
        save(both, tmp_path / f"woa13_all_o{number:02d}_01.nc")
    close(sample(oxygen=tmp_path, quarter=2)[0].oxygen, 3 + added)


def warped(name, units, values, spacing, shift=(0, 0)):
    """A grid turned by 25° and bent, with longitudes that jump at the date line."""
    j, i = np.mgrid[-12:12:spacing, -12:12:spacing] + np.reshape(shift, (2, 1, 1)) * spacing
    lat, lon = 0.906 * j + 0.423 * i + 0.004 * i**2, 180 + 0.906 * i - 0.423 * j
    data = values(DEPTH[:, None, None], lat, lon) * np.ones((len(DEPTH), 1, 1))
    coords = {"nav_lat": (("y", "x"), lat), "nav_lon": (("y", "x"), (lon + 180) % 360 - 180)}
    coords["deptht"] = ("deptht", DEPTH, {"units": "m"})
    return xr.DataArray(data, coords, ("deptht", "y", "x"), name, {"units": units})


@pytest.mark.parametrize("spacing", [0.25, 2])
def test_curvilinear_grids(spacing, tmp_path):
    path = save(warped("votemper", "C", warmth, spacing), tmp_path / "t.nc")
    found, _ = sample(temperature=path, lat=[0.5, -3.5, 40.5], lon=[180.5, 176.5, 180.5])
    close(found.temperature[:2], [EXPECTED, warmth(MIDDLES, -3.5, 176.5)], 3e-3)
    assert found.missing["outside the extent of the temperature"].tolist() == [False, False, True]


def test_blocks_of_land_without_coordinates():
    data = warped("votemper", "C", warmth, 1)
    for array, filler in ((data, 0), (data.nav_lat, -1), (data.nav_lon, -1)):
        array.values[..., :8, :8] = filler
    close(profile(data), EXPECTED, 3e-3)


def eastward(z, y, x):
    return 30 + 0 * x


def northward(z, y, x):
    return 40 + 5 * (x % 360 - 180.5) + 5 * (y - 0.5)


def test_staggered_components_meet_at_the_same_points():
    u = field("uo", "cm/s", eastward)
    v = field("vo", "cm/s", northward, lat=u.lat.values + 0.5, lon=u.lon.values - 0.5)
    close(sample(currents=[u, v])[0].speed, 0.5)
    u = warped("vozocrtx", "cm/s", eastward, 0.5, (0, 0.5))
    v = warped("vomecrty", "cm/s", northward, 0.5, (0.5, 0))
    close(sample(currents=[u, v])[0].speed, 0.5, 1e-3)


def test_named_components_and_objects_in_a_stored_study():
    source = {"path": currents(0.3, 0.4).rename(u="a", v="b"), "variable": ["a", "b"]}
    close(sample(currents=source)[0].speed, 0.5)
    dumped = Study(species="BET", ocean={"currents": source}).model_dump(mode="json")
    assert dumped["ocean"]["currents"]["path"] == ["<in memory>"]
