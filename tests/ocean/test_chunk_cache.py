import netCDF4
import numpy as np
import pandas as pd
import small_case

from habitat_engine.messages import Notes
from habitat_engine.ocean import water_columns


def test_a_file_chunked_along_time_is_not_reopened_for_each_quarter(tmp_path, monkeypatch):
    months = pd.date_range("2000-01-01", periods=120, freq="MS")
    ocean = small_case.ocean()[["thetao"]].expand_dims(time=months)
    ocean["thetao"] = ocean.thetao.copy(
        data=ocean.thetao.values + (months.year.values % 2)[:, None, None, None]
    )
    path = tmp_path / "ocean.nc"
    ocean.to_netcdf(path, encoding={"thetao": {"zlib": True, "chunksizes": ocean.thetao.shape}})
    opened = []

    class Counted:
        Variable = netCDF4.Variable

        @staticmethod
        def Dataset(path):
            opened.append(netCDF4.Dataset(path))
            return opened[-1]

    monkeypatch.setattr("habitat_engine.readers.ocean.files.netCDF4", Counted)
    strata = pd.DataFrame({"year": np.repeat(range(2000, 2010), 4), "quarter": [1, 2, 3, 4] * 10})
    study = small_case.study(ocean={"temperature": path, "oxygen": None, "currents": None})
    water = water_columns(study, strata.assign(lat=0.5, lon=180.5, hooks=1), 1.0, Notes())
    expected = small_case.temperature_at(0.5, 180.5) + strata.year.to_numpy()[:, None] % 2
    np.testing.assert_allclose(water.temperature, expected, rtol=1e-5)
    assert len(opened) < 10
    assert not any(file.isopen() for file in opened)
