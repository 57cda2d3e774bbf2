"""Each producer's real file: the right values at a known point, or the right refusal."""

import numpy as np
import pytest
import xarray as xr
from ocean.made import DAYS, MIDDLES, close, sample

from habitat_engine import InputError
from habitat_engine.readers.ocean import describe_ocean

FINE = {"depth_step": 10, "depth_bins": 60}


@pytest.fixture
def folder(shared):
    return shared / "data" / "ocean"


def load(path):
    return xr.load_dataset(path, decode_times=False)


def binned(depth, values):
    """Bin means by brute force, from values that xarray decoded."""
    wet = np.isfinite(values)
    fine = np.interp(np.arange(0.05, 600, 0.1), np.asarray(depth)[wet], np.asarray(values)[wet])
    return fine.reshape(15, -1).mean(axis=1)


def test_ocean_atlas_thermocline(folder):
    where = {"lat": [0.5, -0.5] * 2, "lon": [165.5, 165.5, 250.5, 250.5], "quarter": 0}
    found, said = sample(temperature=folder / "ocean_atlas_subset.nc", grid=FINE, **where)
    profiles = found.temperature.reshape(2, 2, -1).mean(axis=1)
    close([np.interp(-20, -each, np.arange(5, 600, 10)) for each in profiles], [173, 58], 3)
    assert "can only be °C" in said


def test_ocean_atlas_past_360_degrees(folder):
    path = folder / "ocean_atlas_subset.nc"
    point = load(path).TEMP.sel(XAX_SUBSET=362.5, YAX_SUBSET=-21.5)
    expected = binned(point.ZAXLEVIT19, np.average(point[6:9], axis=0, weights=DAYS[6:9]))
    close(sample(temperature=path, lat=-21.5, lon=2.5, quarter=3)[0].temperature[0], expected, 1e-3)


def test_woa09_oxygen_minimum(folder):
    path = folder / "woa09_o2_temp_2deg_annual.nc"
    found, _ = sample(temperature=path, oxygen=path, lat=10.5, lon=240.5)
    point = load(path).interp(lat=10.5, lon=240.5)
    close(found.oxygen[0], binned(point.depth, point.o2) / 44.66, 1e-3)
    close(found.temperature[0], binned(point.depth, point.temp), 1e-3)
    close(found.oxygen[0, [0, 3]] * 44.66, [209, 22], 10)


def test_godas_surface_currents(folder):
    path = folder / "godas_uv_5m_annual_1991-2020.nc"
    found, said = sample(currents=path, lat=2.5, lon=222.5, cell=5)
    data = load(path)
    speed = np.hypot(data.u, data.v)
    box = speed.sel(lat=np.arange(0.01, 5, 0.02), lon=np.arange(220.1, 225, 0.2), method="nearest")
    close(found.speed, float(box.mean()), 1e-3)
    assert "ends at 5 m" in said


def test_mitgcm_currents_by_depth_and_season(folder):
    path = folder / "mitgcm_uv_2p8deg_monthly.nc"
    summer = load(path)[["u", "v"]].sel(month=[7, 8, 9])
    mean = summer.weighted(xr.DataArray(DAYS[6:9], dims="month")).mean("month")
    layer = mean.interp(depth=np.maximum(np.arange(0.5, 80), 25)).mean("depth")
    expected = np.hypot(layer.u, layer.v).interp(lat=0.5, lon=220.5)
    close(sample(currents=path, lon=220.5, quarter=3)[0].speed, float(expected))


def test_pop_curvilinear_currents(folder):
    data = load(folder / "pop.nc")
    box = (abs(data.lat2d - 2.5) < 2.5) & (abs(data.lon2d - 222.5) < 2.5)
    expected = np.hypot(data.urot, data.vrot).where(box).mean() / 100
    found, _ = sample(currents=folder / "pop.nc", lat=2.5, lon=222.5, cell=5)
    assert found.speed[0] == pytest.approx(float(expected), rel=0.05)


def test_iris_kelvin_and_scalar_time(folder):
    path = folder / "formats/iris_atlantic_profiles_godas_like.nc"
    point = load(path).theta.sortby("lon").interp(lat=-4.5, lon=337.5)
    found, said = sample(temperature=path, lat=-4.5, lon=337.5)
    close(found.temperature[0], binned(point.depth, point - 273.15), 1e-3)
    assert "one time step (1984-12)" in said


def test_glorys_packed_values(folder):
    path = folder / "formats/glorys12_int16_natl.nc"
    point = load(path).isel(time=0).interp(latitude=57.25, longitude=-11.75)
    where = {"lat": 57.25, "lon": 348.25, "cell": 0.5, "year": 2012}
    found, said = sample(temperature=path, currents=path, **where)
    close(found.temperature[0], binned(point.depth, point.thetao), 2e-3)
    speed = np.hypot(*(binned(point.depth, point[name])[:2].mean() for name in ("uo", "vo")))
    assert speed - 1e-4 <= found.speed[0] < speed + 0.05  # a mean of speeds is never the smaller
    assert "no seasons" in said


def test_hycom_packed_values(folder):
    path = folder / "formats/hycom_glbv_ts3z_int16.nc4"
    point = load(path).water_temp[0].interp(lat=26.275, lon=280.525)
    found, _ = sample(temperature=path, lat=26.275, lon=280.525, cell=0.05)
    close(found.temperature[0, :10], binned(point.depth, point)[:10], 2e-3)


def test_soda_one_variable_a_file(folder):
    paths = {name: folder / f"formats/soda342_{name}.nc" for name in ("temper", "u", "v")}
    where = {"lat": 18.025, "lon": 94.025, "cell": 0.05, "year": 2020}
    found, said = sample(temperature=paths["temper"], currents=[paths["u"], paths["v"]], **where)
    point = load(paths["temper"]).temp.sel(lat=18, lon=94)
    expected = binned(point.depth, np.average(point, axis=0, weights=[31, 29, 31]))
    close(found.temperature[0, :3], expected[:3], 0.1)
    layers = [load(paths[name])[name].sel(lat=18, lon=94) for name in "uv"]
    means = [binned(x.depth, np.average(x, axis=0, weights=[31, 29]))[:2].mean() for x in layers]
    close(found.speed, np.hypot(*means), 0.003)
    assert "the current is the mean of only part of the quarter" in said


def test_cesm_depth_in_centimetres(folder):
    path = folder / "formats/cesm_marbl_o2_depth_cm.nc"
    point = load(path).O2[1].interp(lat=48.5, lon=-14.5)
    found, _ = sample(oxygen=path, lat=48.5, lon=345.5, year=2013)
    close(found.oxygen[0], binned(point.z_t / 100, point) / 44.66, 1e-3)


def test_nemo_grid_is_read_once_given_depth(folder):
    data = load(folder / "formats/nemo_orca2_votemper.nc").votemper
    deep = data.drop_vars("deptht").expand_dims(depth=[0, 700])
    found, _ = sample(temperature=deep, lat=[2.5, 32.5], lon=182.5, cell=5)
    for lat, column in zip([2.5, 32.5], found.temperature, strict=True):
        box = (abs(data.nav_lat - lat) < 2.5) & (abs(data.nav_lon % 360 - 182.5) < 2.5)
        close(column, np.full(len(MIDDLES), float(data.where(box).mean())), 0.4)


@pytest.mark.parametrize(
    ("name", "field", "refusal", "understood"),
    [
        ("woa18_decav_t01_04.nc", "temperature", "too shallow", "1 step of 1 month, January"),
        ("woa18_5deg_depth_is_index.nc", "temperature", "level numbers", "Not used: salt"),
        ("oras5_votemper_all_land.nc", "temperature", "has no values", "75 levels"),
        ("nemo_orca2_votemper.nc", "temperature", "too shallow", "curvilinear, 148 × 180"),
        ("cmip5_cesm1_co3_noleap.nc", "oxygen", "was recognised", "Not used: co3"),
        ("roms_nordic_sigma_int16.nc", "temperature", "terrain-following", "Eastward current"),
        ("../pop.nc", "temperature", "too shallow", "Units: centimeter/s"),
    ],
)
def test_refusals(folder, name, field, refusal, understood):
    path = folder / "formats" / name
    with pytest.raises(InputError, match=refusal):
        sample(**{field: path})
    described = "\n".join(describe_ocean(path))
    assert refusal in described
    assert understood in described


def test_carbonate_named_as_oxygen_draws_a_warning(folder):
    path = folder / "formats/cmip5_cesm1_co3_noleap.nc"
    source = {"path": path, "variable": "co3"}
    found, said = sample(oxygen=source, lat=-77.5, lon=322.5, year=701, grid={"depth_bins": 5})
    assert "standard_name is mole_concentration_of_carbonate" in said
    assert "2 steps of 12 months, 0701-01 to 0702-12" in said
    assert 0.098 < found.oxygen[0, 0] * 0.04466 < 0.132
