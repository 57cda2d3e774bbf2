import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import habitat_engine
from habitat_engine.cli import app

LOGBOOK = """year,month,lat,lon,hooks,hbf,YFT,BET
2001,1,-1.5,170.5,2000,10,1,5
2003,7,3.5,-170.5,3000,,2,6
2003,8,3.5,-170.5,0,12,0,0
"""
HISTORY = "year,hbf,share\n1990,5-6,1\n"


def inspect(*arguments):
    result = CliRunner().invoke(app, ["inspect", *map(str, arguments)])
    return result.exit_code, " ".join(result.output.split())


def test_a_logbook(save):
    code, text = inspect(save(LOGBOOK))
    assert code == 0
    for part in (
        "Layout: plain",
        "Species: YFT, BET (shown for BET",
        "Period: 2001–2003; no data in 2002",
        "Extent: 1.5°S to 3.5°N, 170.5°E eastward to 170.5°W",
        "1 rows need a gear history",
        "used 2 5,000 11 left out: no hooks 1 0 0 all 3 5,000 11",
    ):
        assert part in text
    assert "used 2 5,000 3" in inspect(save(LOGBOOK), "--species", "yellowfin")[1]


@pytest.mark.parametrize(
    ("content", "part"),
    [
        (HISTORY, "Layout: gear history Period: 1990–1990 1990: HBF 5–6, mean 5.50"),
        (LOGBOOK.replace("000", ""), "With hook_unit = 1000 it would be read as follows"),
        (LOGBOOK.replace("3000", "-3"), "Refused: data.csv, line 3: hooks is '-3'"),
        (LOGBOOK.replace("BET", "catch").replace("YFT", "x"), "Catch: catch, in fish"),
        ("a,b\n1,2\n", "Columns: a, b Rows: 1 Layout: not recognised"),
    ],
)
def test_other_tables(save, content, part):
    assert part in inspect(save(content))[1]


def test_a_frame(save):
    assert "Period: 2001–2003" in habitat_engine.inspect(pd.read_csv(save(LOGBOOK)))


def test_a_missing_file_is_an_error(tmp_path):
    code, text = inspect(tmp_path / "gone.csv")
    assert code == 1
    assert "No such file" in text


def test_ocean_fields_masks_and_polygons_go_to_their_readers(tmp_path, save):
    axes = {"lat": [0.5, 1.5], "lon": [150.5, 151.5]}
    depth = ("depth", [0.0, 700.0], {"units": "m"})
    values = np.broadcast_to(np.array([25.0, 5.0])[:, None, None], (2, 2, 2))
    field = xr.DataArray(
        values, {"depth": depth, **axes}, ("depth", *axes), attrs={"units": "degC"}
    )
    field.to_dataset(name="thetao").to_netcdf(tmp_path / "t.download")
    assert "Temperature: thetao" in inspect(tmp_path / "t.download")[1]
    xr.DataArray([[1, 1], [2, 2]], axes, name="region").to_netcdf(tmp_path / "mask.nc")
    assert "Regions: 2" in inspect(tmp_path / "mask.nc")[1]
    shape = {"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 9], [0, 0]]]}
    feature = {"type": "Feature", "properties": {"name": "A"}, "geometry": shape}
    assert "Regions: 1" in inspect(save(json.dumps(feature), "a.geojson"))[1]


def test_a_study_shows_each_file_with_its_settings(save):
    save(LOGBOOK), save(HISTORY, "gear.csv")
    study = """species = "YFT"
    fishery = [{ path = "data.csv", years = [2003, 2003] }, "data.csv", "gone.csv"]
    gear = { history = "gear.csv" }"""
    code, text = inspect(save(study, "study.toml"))
    assert code == 0
    for part in ("outside the years 1 2,000 1", "overlap", "No such file", "mean 5.50"):
        assert part in text
