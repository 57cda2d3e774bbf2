"""The user's own prediction grid."""

import numpy as np
import pandas as pd
import pytest

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.domain import read_domain


@pytest.fixture
def read(tmp_path):
    def read(text, columns=(), notes=None):
        path = tmp_path / "grid.csv"
        path.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return read_domain(path, columns, notes or Notes())

    return read


def test_an_untidy_grid_gives_its_values(read):
    grid = read(
        "My grid||Latitude;Longitude;Area (km²);YY;Month;DEPTH;Bottom|"
        "2,5S;177,5W;300000,5;2001;Feb;10,5;mud|2,5N;177,5E;300000;2002;12;;Rock",
        ["depth", "bottom", "sst", "month", "year"],
    )
    assert grid.drop(columns="depth").to_dict("list") == {
        "line": [4, 5],
        "lat": [-2.5, 2.5],
        "lon": [182.5, 177.5],
        "area": [300000.5, 300000],
        "year": [2001, 2002],
        "quarter": [1, 4],
        "bottom": ["mud", "Rock"],
        "month": [2, 12],
    }
    np.testing.assert_array_equal(grid["depth"], [10.5, np.nan])


def test_only_what_the_table_has_comes_back():
    frame = pd.DataFrame({"lat": [1.0, 1.0], "lon": [-1e-20, 360], "qtr": ["Q1", "Q3"]})
    grid = read_domain(frame, ["depth"], Notes())
    assert grid.to_dict("list") == {"line": [1, 2], "lat": [1, 1], "lon": [0, 0], "quarter": [1, 3]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon|1,2|,3", "line 3: lat is blank"),
        ("lat,lon|1,2|95,3", "line 3: lat is '95'"),
        ("lat,lon|1,180|2,3|1,-180", "line 4: it has the same position as line 2"),
        ("lat,lon,month|1,2,1|1,2,2", "line 3: .* mean of its months"),
        ("lat,lon,year|1,2,2001|1,3,", "line 3: year is blank"),
        ("lat,lon,year|1,2,2001|1,3,2001.5", "line 3: year is '2001.5'"),
        ("lat,lon,quarter|1,2,1|1,3,5", "line 3: quarter is '5'"),
        ("lat,lon,quarter|1,2,1|1,3,NA", "line 3: quarter is 'NA'"),
        ("lat,lon,quarter,month|1,2,1,1|1,3,1,4", "line 3: .* does not agree"),
        ("X,Y,depth|456,5636,10|458,5636,12", "look projected"),
        ("lon,lat|456,5636|458,5636", "line 2: .* look projected"),
        ("lat,lon,area|1,2,12000|1,3,0", "line 3: area is '0'"),
        ("lat,lon,area|1,2,12000|1,3,", "line 3: area is blank"),
        ("lat,lon,area|1,2,3CD|1,3,5AB", "line 2: .* names regions"),
        ("lat,lon,area_m2|1,2,12000|1,3,12000", "'area_m2' says that it is not in km²"),
        ("lat,lon,Area (nmi²)|1,2,3600|1,3,3600", "not in km²"),
        ("lat,lon,area|deg,deg,ha|1,2,12000|1,3,12000", "not in km²"),
        ("lat,lon,area_km2|1,2,1.2e10|1,3,1.2e10", "line 2: .* all the oceans"),
        ("lat,lon,area|1,2,1230000|1,3,1230000", "line 2: .* about 111 km apart"),
        ("lat,lon,area|1,2,1|1,3,1", "line 2: .* about 12,360 km²"),
        ("lat,lon,area,area|1,2,12000,6000|1,3,12000,6000", "could be the area"),
    ],
)
def test_a_faulty_grid_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"grid.csv.*{message}"):
        read(text)


def test_an_area_that_states_its_unit_is_believed(read):
    grid = read("lat,lon,area,area_km2|1,2,7,4|1,3,8,5")
    assert grid["area"].tolist() == [4, 5]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("lat,lon,Shape_Area|1,2,7|1,3,8", "Shape_Area is not read"),
        ("lat5,lon5|05S,175W|00N,175W", "corners"),
        ("lat,lon,depth|1,2,70|1,3,-9999|1,4,80", "looks like a code"),
    ],
)
def test_a_doubt_is_a_warning(read, text, warning):
    notes = Notes()
    read(text, ["depth"], notes)
    assert [warning in text for text in notes.warnings] == [True]


def test_a_real_survey_grid_is_read_whole_without_a_warning(shared):
    path, notes = shared / "data" / "surveys" / "yelloweye_grid.csv", Notes()
    grid, plain = read_domain(path, ["Log_Depth", "depth"], notes), pd.read_csv(path)
    assert not notes.warnings
    np.testing.assert_allclose(grid["lon"], plain["lon"] + 360)
    np.testing.assert_allclose(grid[["area", "Log_Depth"]], plain[["area", "log_depth"]])
