"""Zeros, unwritten chunks and values outside the valid range are gaps, and are named."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
from ocean.made import EXPECTED, close, currents, field, monthly, profile, sample, save, season

PACKED = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 15.0, "_FillValue": -32767}
APRIL_AND_JUNE = 0.4


def with_may(data, value, where=True):
    return data.where(~((data.time == data.time[4]) & where), value)


@pytest.mark.parametrize(
    ("data", "encoding"),
    [
        (with_may(monthly(), 0), {}),
        (with_may(monthly(), 0), PACKED),
        (with_may(monthly(), 15), PACKED),
        (with_may((monthly() + 273.15).assign_attrs(units="K"), 0), {}),
        (with_may((monthly() + 273.15).assign_attrs(units="K"), 273.15), {}),
        (with_may(monthly(), 0, field().lon > 178), {}),
    ],
    ids=["plain", "packed", "stored zeros", "kelvin", "converted", "half the map"],
)
def test_a_month_of_zeros_is_a_missing_month(data, encoding, tmp_path):
    path = save(data, tmp_path / "t.nc", encoding={"temp": encoding})
    found, said = sample(temperature=path, quarter=[1, 2], hooks=[99, 1])
    close(found.temperature, [EXPECTED + season(1), EXPECTED + APRIL_AND_JUNE], 1e-3)
    assert "WARNING In 1 stratum" in said
    assert "all zeros (1990 Q2)" in said


@pytest.mark.parametrize("levels", [field().depth == 110, field().depth > 300])
def test_levels_of_zeros_in_warm_water_are_missing(levels):
    steady = monthly() * 0 + field()
    close(profile(with_may(steady.assign_attrs(units="degC"), 0, levels), quarter=2), EXPECTED)


def test_a_first_step_of_zeros_does_not_hide_the_coast():
    data = monthly().where(field().lon < 181)
    data[0] = 0
    found, said = sample(temperature=data, lon=181.5, quarter=2)
    assert np.isfinite(found.temperature).all()
    assert "filled from neighbouring sea cells" in said


def test_freezing_and_anoxic_water_keep_their_zeros():
    cold = field(values=lambda z, y, x: np.where((z == 50) & (x == 180.5) & (y == 0.5), 0, 1.0))
    anoxic = field("o2", "ml/l", lambda z, y, x: np.where(z > 100, 0, 4.0))
    found, said = sample(temperature=cold, oxygen=anoxic)
    assert found.temperature[0, 1] < 0.3
    close(found.oxygen[0, 3:], 0)
    assert "lacks" not in said


@pytest.mark.parametrize("coast", [3, 9])
def test_months_of_zeros_in_oxygen_and_currents(coast):
    flow = currents(lambda z, y, x: (0.3 + 1e-6 * (y + 13 * x - 2347)) * (y < coast), 0.0)
    flow["u"] = with_may(flow.u.expand_dims(time=monthly().time), 0)
    flow["v"] = flow.v.expand_dims(time=monthly().time)
    oxygen = with_may(field("o2", "ml/l", 4.0).expand_dims(time=monthly().time), 0)
    found, said = sample(oxygen=oxygen, currents=flow, quarter=2)
    close(found.oxygen, 4)
    close(found.speed, 0.3)
    assert said.count("all zeros (1990 Q2)") == 2


@pytest.mark.parametrize(
    ("version", "encoding", "chunk"),
    [
        (3, PACKED, "c/1/1/0/0"),
        (3, {"fill_value": 7.0}, "c/1/1/0/0"),
        (2, PACKED | {"_FillValue": None}, "1.1.0.0"),
    ],
)
@pytest.mark.filterwarnings("ignore:saving variable")
def test_an_unwritten_chunk_is_a_gap(version, encoding, chunk, tmp_path):
    encoding = {"temp": encoding | {"chunks": (3, 4, 12, 16)}}
    path = save(monthly(years=1), tmp_path / "t.zarr", zarr_format=version, encoding=encoding)
    (path / "temp" / chunk).unlink()
    found, said = sample(temperature=path, quarter=[1, 2], hooks=[99, 1])
    close(found.temperature[0], EXPECTED + season(1), 1e-3)
    assert found.missing["the temperature profile is cut short"].tolist() == [False, True]
    assert "WARNING In 1 stratum (1.0% of hooks), `temp` in" in said
    assert "never written or all zeros (1990 Q2)" in said


def test_unwritten_chunks_in_an_object_opened_by_the_user(tmp_path):
    path = save(monthly().chunk(time=3), tmp_path / "t.zarr", encoding={"temp": PACKED})
    shutil.rmtree(path / "temp/c/1")
    found, _ = sample(temperature=xr.open_zarr(path, consolidated=False), quarter=[1, 2, 3])
    assert found.missing["on land or in a gap of the temperature"].tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("code", "encoding", "attrs"),
    [
        (-999, {}, {"valid_min": -2.0, "valid_max": 40.0}),
        (-3, {}, {"valid_min": -2.0}),
        (44, {}, {"valid_range": [-2.0, 40.0]}),
        (44, PACKED, {"valid_range": np.array([-17000, 25000], "i2")}),
        (44, PACKED, {"valid_range": np.array([-2, 40], "f4")}),
    ],
)
def test_values_outside_the_valid_range_are_missing(code, encoding, attrs, tmp_path):
    data = with_may(monthly(), code).where(field().lon < 185, code).assign_attrs(attrs)
    path = save(data, tmp_path / "t.nc", encoding={"temp": encoding})
    for source in (path, xr.load_dataset(path)):
        close(profile(source, quarter=2), EXPECTED + APRIL_AND_JUNE, 1e-3)


@pytest.mark.parametrize("stale", [[260.0, 310.0], [0.0, 25.0]])
def test_a_valid_range_that_the_values_have_outlived_is_ignored(stale):
    found, said = sample(temperature=field().assign_attrs(valid_range=stale))
    close(found.temperature[0], EXPECTED)
    assert "does not fit its values" in said


def test_steps_that_netcdf_never_wrote(tmp_path):
    encoding = {"temp": PACKED | {"dtype": "i4", "_FillValue": None, "missing_value": -1}}
    path = save(monthly(), tmp_path / "t.nc", encoding=encoding)
    with netCDF4.Dataset(path, "a") as file:
        file["temp"].set_auto_maskandscale(False)
        file["temp"][4] = netCDF4.default_fillvals["i4"]
    close(profile(path, quarter=2), EXPECTED + APRIL_AND_JUNE, 1e-3)
