"""What cannot be read safely is refused in one paragraph, with the remedy."""

import numpy as np
import pytest
import xarray as xr
from ocean.made import currents, field, monthly, sample, save, series

from habitat_engine import InputError
from habitat_engine.readers.ocean import describe_ocean

T = field()
SIGMA = ("depth", np.linspace(-0.9, -0.1, 8), {"standard_name": "ocean_s_coordinate_g2"})
CASES = {
    "level numbers": ("temperature", T.assign_coords(depth=np.arange(8)), "level numbers"),
    "kilometres": ("temperature", T.assign_coords(depth=T.depth.values / 1e3), "level numbers"),
    "no depths": ("temperature", T.drop_vars("depth"), "level numbers"),
    "sigma": ("temperature", T.assign_coords(depth=SIGMA), "terrain-following"),
    "air": ("temperature", T.assign_coords(depth=T.depth.assign_attrs(units="hPa")), "not metres"),
    "all missing": ("temperature", T.where(T > 99), "has no values"),
    "shallow": ("temperature", T[:6], "too shallow.*depth_bins = 10"),
    "padded": ("temperature", T.where(T.depth < 300), "too shallow"),
    "surface": ("temperature", T[0].drop_vars("depth"), "too shallow"),
    "no surface": ("temperature", T[3:], "starts at 110 m"),
    "two": ("temperature", xr.merge([T, T.rename("thetao")]), "temp, thetao. Name it"),
    "none": ("temperature", T.rename("salt"), "No temperature was recognised.*salt"),
    "anomaly": ("temperature", T.assign_attrs(long_name="Temperature anomaly"), "No temperature"),
    "unknown units": ("temperature", T.assign_attrs(units="psu"), "unknown units 'psu'"),
    "wrong units": ("temperature", T.assign_attrs(units="K"), "the units are wrong"),
    "doubtful": ("temperature", field(units=None, values=35.0), "do not show which units"),
    "sentinel": ("temperature", T.where(T.lon < 185, -999), "-999 degC.*_FillValue"),
    "ensemble": ("temperature", T.expand_dims(member=2), "dimension `member` of 2"),
    "no positions": ("temperature", T.drop_vars("lat"), "no latitude"),
    "stations": ("temperature", T.stack(n=["lat", "lon"]).reset_index("n"), "not a grid"),
    "no dates": ("temperature", series(T, [5, 9], [0, 0]), "without a starting date"),
    "bad dates": ("temperature", series(T, [5, 9], [0, 0], units="days since start"), "times"),
    "saturation": ("oxygen", field("O_an", "percent", 90.0), "percent saturation"),
    "bare oxygen": ("oxygen", field("o2", None, 200.0), "do not show which units"),
    "too much": ("oxygen", field("o2", "ml/l", 200.0), "the units are wrong"),
    "too little": ("oxygen", field("o2", "umol/kg", 5.0), "units must be wrong"),
    "one component": ("currents", field("u", "m/s", 0.1), "No northward current"),
    "too fast": ("currents", currents(40.0, 0.0), "the units are wrong"),
}


@pytest.mark.parametrize(("name", "data", "message"), CASES.values(), ids=CASES)
def test_unsafe_files(name, data, message, tmp_path):
    path = save(data, tmp_path / "field.nc")
    with pytest.raises(InputError, match=message) as error:
        sample(**{name: path})
    assert str(path) in str(error.value)
    assert "\n" not in str(error.value)


def test_files_that_do_not_belong_together(tmp_path):
    first = save(monthly(1990), tmp_path / "a.nc")
    for other, message in (
        (monthly(1991), r"a.nc and .*b.nc cover the same time \(1991-01\)"),
        (monthly(1992)[..., 1:], "different grids"),
        (monthly(1992)[:, 1:], "different depth levels"),
        (T, "mixes files with years and files without"),
    ):
        with pytest.raises(InputError, match=message):
            sample(temperature=[first, save(other, tmp_path / "b.nc")])


def test_components_from_different_years():
    u, v = (monthly(y, 1, field(name, "m/s", 0.0)) for name, y in (("u", 1990), ("v", 1995)))
    with pytest.raises(InputError, match="share no period"):
        sample(currents=[u, v])


def test_a_bad_value_late_in_a_series_is_caught_when_read():
    data = monthly()
    data.loc["1990-05-01", 50, 0.5, 180.5] = -99
    with pytest.raises(InputError, match="holds -99 degC"):
        sample(temperature=data, quarter=2)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_download_cut_short(kind, tmp_path):
    path = save(monthly(), tmp_path / "t.nc", format=kind)
    path.write_bytes(path.read_bytes()[:-20_000])
    with pytest.raises(InputError, match="it again"):
        sample(temperature=path)


def test_absent_and_foreign_files(tmp_path):
    with pytest.raises(InputError, match="no such ocean file"):
        sample(temperature=tmp_path / "*.nc")
    (tmp_path / "page.nc").write_text("<html>Please log in</html>")
    with pytest.raises(InputError, match="cannot be read as netCDF"):
        describe_ocean(tmp_path / "page.nc")


@pytest.mark.parametrize(
    ("ocean", "message"),
    [
        ({"temperature": {"path": T, "variable": "tmp"}}, "Did you mean 'temp'"),
        ({"temperature": {"path": "t.nc", "unit": "K"}}, "Did you mean 'units'"),
        ({"temperature": []}, "empty"),
        ({"temperature": 3}, "expected a path"),
        ({"currents": {"u": "u.nc", "v": "v.nc"}}, "give both components as"),
        ({"currents": {"path": "uv.nc", "variable": "u"}}, "two names"),
        ({"store": "ocean.nc"}, "Zarr folder"),
    ],
)
def test_mistakes_in_the_study(ocean, message):
    with pytest.raises(InputError, match=message):
        sample(**ocean)
