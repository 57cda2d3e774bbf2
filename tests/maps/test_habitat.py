"""The `habitat` maps."""

import dask
import netCDF4
import numpy as np
import pytest
import xarray as xr
from ocean.made import EXPECTED, close, currents, field, monthly, save, season
from typer.testing import CliRunner

from habitat_engine import InputError, Study, StudyWarning, habitat, run
from habitat_engine.cli import app
from habitat_engine.maps import store as gridded
from habitat_engine.ocean.blocks import RegridTask

CURVE = [[0, 0], [30, 1]]
POINT = {"lat": 0.5, "lon": 180.5}
# Published check values: shares of 13 hooks between floats in still water and at 0.4 m/s.
STILL = [0.0001, 0.0496, 0.1776, 0.1938, 0.2037, 0.1783, 0.1169, 0.0555, 0.0190]
SHOALED = [0.0001, 0.0622, 0.2272, 0.4997, 0.1902, 0.0195, 0.0011, 0, 0]


def study(temperature=None, curves=None, **ocean):
    ocean["temperature"] = field() if temperature is None else temperature
    return Study(species="BET", ocean=ocean, habitat=curves or {"temperature": CURVE})


@pytest.fixture
def study_file(tmp_path):
    data = monthly()
    save(data.where(data.lon < 186), tmp_path / "t.nc")
    save(field("o2", "ml/l", 2.0), tmp_path / "o.nc")
    path = tmp_path / "study.toml"
    path.write_text('species = "BET"\n[ocean]\ntemperature = "t.nc"\noxygen = "o.nc"\n')
    return path


@pytest.mark.parametrize(("speed", "hooks"), [(0.0, STILL), (0.4, SHOALED)])
def test_products_follow_their_definitions(speed, hooks):
    oxygen = field("o2", "ml/l", lambda z, y, x: 3 - z / 250)
    maps = habitat(study(oxygen=oxygen, currents=currents(speed, 0.0)), hbf=13)
    point = maps.sel(quarter=1, hbf=13, **POINT).compute()
    rich = np.clip((2.5 - point.depth.values / 250) / 2, 0, 1)
    share = EXPECTED * rich / (EXPECTED * rich).sum()
    close(point.temperature_index, EXPECTED / 30)
    close(point.oxygen_index, rich)
    close(point.fish_share, share)
    close(point.share_above_300m, share[:7].sum() + share[7] / 2)
    close(point.hook_effectiveness, share[:9] @ hooks, 5e-4)


def test_a_curve_relative_to_the_mixed_layer():
    curves = {"temperature": [[-20, 0], [0, 1]], "relative_to": "mixed-layer"}
    index = habitat(study(curves=curves), hbf=13).temperature_index.sel(quarter=1, **POINT)
    close(index, 1 + (EXPECTED - EXPECTED[0]) / 20)


def test_land_the_sea_floor_and_water_without_habitat():
    data = field()
    data = data.where((data.lon < 185) & ((data.depth <= 110) | (data.lon < 182)))
    maps = habitat(study(data.where(data.lat < 5, -1)), hbf=13).sel(quarter=1).compute()
    shelf, land = maps.sel(lat=0.5, lon=183.5), maps.sel(lat=0.5, lon=185.5)
    assert shelf.temperature_index.notnull().sum() == 4
    close(shelf.fish_share[4:], 0)
    close(shelf.share_above_300m, 1)
    assert land.temperature_index.isnull().all()
    assert land.hook_effectiveness.isnull().all()
    close(maps.temperature_index.sel(lat=5.5), 0)
    assert maps.fish_share.sel(lat=5.5).isnull().all()


def test_cells_without_currents_lose_only_hook_effectiveness():
    maps = habitat(study(currents=currents(0.1, 0.0).sel(lat=slice(0, 9))), hbf=13)
    assert maps.hook_effectiveness.sel(lat=-2.5).isnull().all()
    assert maps.hook_effectiveness.sel(lat=2.5).notnull().all()
    assert maps.fish_share.notnull().all()
    assert "In 96 of 192 sea cells, the current is missing" in maps.notes


def test_maps_are_lazy_and_one_quarter_costs_one_task(monkeypatch):
    calls, call = [], RegridTask.__call__
    monkeypatch.setattr(RegridTask, "__call__", lambda task: calls.append(1) or call(task))
    with pytest.warns(StudyWarning) as caught:
        maps = habitat(study(monthly()), hbf=13)
    assert "without oxygen" in str(caught[0].message)
    assert "oxygen_index" not in maps
    assert dask.is_dask_collection(maps.fish_share)
    assert not calls
    point = maps.sel(time="1991-05-15", **POINT).compute()
    close(point.temperature_index * 30, EXPECTED + 1 + season(2))
    assert len(calls) == 1


def test_years_outside_the_series_are_its_climatology():
    maps = habitat(study(monthly()), hbf=13, years=(1989, 1990))
    top = maps.temperature_index.sel(depth=20, **POINT) * 30 - EXPECTED[0]
    close(top[[0, 4]], [0.5 + season(1), season(1)])
    assert "In 4 of 8 quarters, temperature is the climatology" in maps.notes


def test_a_basin_or_the_oceans_own_extent():
    greenwich = study(field(lon=np.arange(-9.5, 5), values=20.0))
    assert habitat(greenwich, hbf=13).lon.values.tolist() == list(np.arange(-9.5, 5))
    atlantic = habitat(greenwich.replace(grid={"basin": "atlantic", "cell": 5}), hbf=13)
    assert atlantic.share_above_300m.shape == (4, 26, 24)
    close(atlantic.share_above_300m.sel(lat=2.5, lon=-2.5), 0.5)
    with pytest.raises(InputError, match="no sea on the map"):
        habitat(greenwich.replace(grid={"basin": "indian"}))


@pytest.mark.parametrize("name", ["maps.zarr", "maps.nc"])
def test_the_command_writes_what_python_returns(name, study_file, monkeypatch):
    monkeypatch.setattr(gridded, "BYTES_AT_ONCE", 120_000)
    out = study_file.with_name(name)
    command = ["habitat", str(study_file), "--out", str(out), "--hbf", "13", "--hbf", "5"]
    result = CliRunner().invoke(app, command)
    assert result.exit_code == 0, result.output
    assert "8 quarters, 1990 to 1991" in result.output
    with gridded.open_maps(out) as written:
        xr.testing.assert_identical(written.compute(), habitat(study_file, hbf=[5, 13]).compute())
        assert written.format_version == 1
    assert "already exists" in CliRunner().invoke(app, command).output
    again = CliRunner().invoke(app, [*command, "--overwrite", "--years", "1991", "1991"])
    assert "4 quarters, 1991 to 1991" in again.output


def test_netcdf_axes_are_cf(study_file):
    out = study_file.with_name("maps.nc")
    habitat(study_file, out, hbf=13).close()
    with netCDF4.Dataset(out) as file:
        assert file["hook_effectiveness"].dimensions == ("hbf", "time", "lat", "lon")
        assert [file[name].axis for name in file["fish_share"].dimensions] == list("TZYX")
        for name in file["fish_share"].dimensions:
            values, bounds = file[name], file[file[name].bounds]
            assert "_FillValue" not in values.ncattrs() + bounds.ncattrs()
            assert ((bounds[:, 0] < values[:]) & (values[:] < bounds[:, 1])).all()


def test_a_failure_halfway_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(gridded, "BYTES_AT_ONCE", 1)
    data = monthly()
    data.loc["1991-08-01", 50] = 999
    with pytest.raises(InputError, match="999"):
        habitat(study(data), tmp_path / "maps.zarr", hbf=13)
    assert not list(tmp_path.iterdir())


def test_a_failed_netcdf_that_stays_open_holds_no_space(tmp_path, monkeypatch):
    held = []

    def fail(maps, path):
        path.write_bytes(bytes(1000))
        held.append(path.open("rb"))
        raise RuntimeError("NetCDF: HDF error")

    monkeypatch.setattr(gridded, "_write", fail)
    with pytest.raises(InputError, match=r"Cannot write .*maps\.nc"):
        habitat(study(), tmp_path / "maps.nc", hbf=13)
    with held[0] as file:
        assert not file.read()


def test_run_finds_the_effective_hooks_that_the_maps_show():
    oxygen = field("o2", "ml/l", lambda z, y, x: 3 - z / 250)
    given = study(monthly(), oxygen=oxygen, currents=currents(lambda z, y, x: y / 11, 0.1))
    maps = habitat(given, hbf=[5, 20], years=(1989.0, 1991.0))
    rows = maps.hook_effectiveness.to_dataframe().reset_index().sample(200, random_state=0)
    rows = rows.assign(year=rows.time.dt.year, quarter=rows.time.dt.quarter, hooks=1000, catch=3)
    table = rows.drop(columns=["time", "hook_effectiveness"])
    result = run(given.replace(fishery=[{"path": table}], habitat={"hypotheses": 1}))
    expected = 1000 * rows.groupby("year").hook_effectiveness.sum()
    np.testing.assert_allclose(result.effective_hooks.squeeze(), expected, rtol=1e-4)


def test_refusals(study_file):
    given = Study.load(study_file)
    for changes, options, message in (
        ({}, {"out": study_file.with_name("maps.csv")}, "end the name in .zarr"),
        ({}, {"out": study_file.with_name("t.nc"), "overwrite": True}, "the study's ocean"),
        ({}, {"hbf": [0]}, "from 1 to 100"),
        ({}, {"years": (1999, 1990)}, "first year and then the last"),
        ({}, {"years": 1990}, "first year and then the last"),
        ({}, {"years": (19900, 19901)}, "first year and then the last"),
        ({}, {"workers": 2}, "Give `out`"),
        ({"ocean": {"temperature": None}}, {}, 'need ocean.temperature.* product = "atlas"'),
        ({"habitat": {"model": "depth"}}, {}, "no habitat to map"),
        ({"grid": {"basin": "pacific", "cell": 0.05}}, {}, "exceeds the limit of 20,000,000"),
    ):
        with pytest.raises(InputError, match=message):
            habitat(given.replace(**changes), **options)


def test_the_pacific_agrees_with_the_papers_figure_7(shared):
    maps = habitat(shared / "studies" / "pacific-bigeye.toml", hbf=13)
    year = maps.sel(lat=[0.5, 10.5, 25.5], lon=[160.5, 240.5]).compute().mean("quarter")
    assert year.share_above_300m.sel(lat=10.5, lon=240.5) > 0.95
    west = year.sel(lon=160.5)
    assert west.fish_share.sel(lat=0.5)[:2].sum() < 0.02
    for lat, depth in ((0.5, 260), (25.5, 420)):
        index = west.temperature_index.sel(lat=lat)
        below_night_peak = index.depth[index < 0.4].sel(depth=slice(0, 500))[-1]
        assert abs(below_night_peak + 20 - depth) <= 40
