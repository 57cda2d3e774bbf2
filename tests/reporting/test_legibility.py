"""Figures stay readable, and true, for the fisheries that strain them."""

import base64
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import habitat_engine as he
from habitat_engine.reporting import drawing, page, summary, tables
from habitat_engine.reporting.geography import View
from habitat_engine.results.tables import index_table
from habitat_engine.strata.footprint import named_periods

SERIES = ("region", "period")


def drawn(axes, label):
    return next(line for line in axes.lines if line.get_label() == label)


def quarterly(years, **series):
    """A fit of one region, with a stratum in each quarter."""
    time = 1960 + np.arange(4 * years) / 4
    ones, count = np.ones(len(time)), len(time)
    series = dict.fromkeys(["index", "lower", "upper", "catch", "hooks"], ones) | series
    strata = {"hooks": ones, "region": 0 * ones, "period": np.arange(count), "lon": 10 * ones}
    variables = {name: (SERIES, [values]) for name, values in series.items()}
    variables |= {f"stratum_{name}": ("stratum", values) for name, values in strata.items()}
    coords = {"region": ["all"], "period": time, "account": [0]}
    coords |= {"year": ("period", time.astype(int)), "quarter": ("period", 1 + time % 1 * 4)}
    return xr.Dataset(variables, coords, {"kind": "fit", "study": "{}"})


def test_nominal_cpue_beside_a_fit_is_pooled_where_the_median_is_zero():
    catch, hooks = np.array([8, 8, 8, 8, 3, 3, 3, 90.0]), np.repeat([2000.0, 1000], 4)
    index = np.r_[np.ones(7), np.nan]
    result = quarterly(2, catch=catch, hooks=hooks, index=index, nominal_index=np.zeros(8))
    table = index_table(result)
    assert table["pooled_cpue"].tolist() == [4, 4, 4, 4, 3, 3, 3, 90]
    np.testing.assert_allclose(table["pooled_index"], index * table["pooled_cpue"] / (25 / 7))
    assert (table["nominal_index"] == 0).all()
    line = drawn(he.figure(result).axes[0], "Pooled nominal CPUE")
    np.testing.assert_allclose(line.get_ydata(), table["pooled_index"])
    assert summary.findings(result) == ["1960 to 1961: index +0%, pooled nominal CPUE -25%."]
    assert summary.headline(result).endswith("pooled nominal CPUE fell by 25%.")
    assert tables.findings(result)["Pooled nominal CPUE"].item() == "−25%"


def test_many_quarters_are_read_from_yearly_means_with_marks_off_the_line():
    index = np.tile([0.5, 1.5, 1, np.nan], 63)
    result = quarterly(63, index=index, few_strata=np.ones(252), catch=np.r_[500, np.ones(251)])
    (axes,) = he.figure(result).axes
    np.testing.assert_array_equal(drawn(axes, "Index by quarter").get_ydata(), index)
    np.testing.assert_allclose(drawn(axes, "Index, yearly mean").get_ydata(), np.ones(63))
    assert len(drawn(axes, "Pooled nominal CPUE, yearly mean").get_xdata()) == 63
    assert (drawn(axes, "Few strata").get_ydata() == 0).all()


def test_a_fleet_s_many_quarters_are_drawn_as_yearly_means():
    index = np.tile([0.5, 1.5, 1, 1], 63)
    implied = np.where(index > 1, np.nan, 2 * index)
    result = quarterly(63, index=index).assign_coords(fleet=["JP"])
    result["fleet_index"] = ("fleet", *SERIES), [[implied]]
    (axes,) = he.figure(result, "fleet_indices").axes
    np.testing.assert_allclose(drawn(axes, " JP").get_ydata(), np.full(63, 2))


def test_a_filled_gap_is_not_marked_as_having_few_strata():
    strata = np.array([20, 0, 3, 20])
    (axes,) = he.figure(quarterly(1, strata=strata, few_strata=strata < 10)).axes
    assert drawn(axes, "No data (predicted)").get_xdata().tolist() == [1960.25]
    assert drawn(axes, "Few strata").get_xdata().tolist() == [1960.5]


@pytest.mark.parametrize("meridian", [0, 180, -70])
def test_the_centre_of_longitude_crosses_any_meridian_without_a_jump(meridian):
    path = (meridian + np.linspace(-35, 35, 8)) % 360
    result = quarterly(2, centre_lon=path).assign(stratum_lon=("stratum", (path + 5) % 360))
    (axes,) = he.figure(result, "centre_east").axes
    stock, hooks = (drawn(axes, name).get_ydata() for name in ("Stock", "Hooks"))
    np.testing.assert_allclose(np.diff(stock), 10)
    np.testing.assert_allclose(stock % 360, path)
    np.testing.assert_allclose(hooks - stock, 5)


@pytest.mark.parametrize(
    ("lon", "lat", "expected"),
    [
        (np.arange(-50, 191, 5), [-50, -25], (-55, 195, -55, -20)),
        (np.arange(0, 360, 5), [-55, -20], (-72.5, 287.5, -60, -15)),
        ([170, -170], [0, 4], (167, 193, -3, 7)),
    ],
)
def test_a_map_fits_the_fished_band(lon, lat, expected):
    points = {"stratum_lon": ("stratum", lon), "stratum_lat": ("stratum", np.resize(lat, len(lon)))}
    view = View.of(xr.Dataset(points, attrs={"cell": 1}))
    assert (view.west, view.east, view.south, view.north) == pytest.approx(expected)


def test_residuals_are_set_against_effectiveness_only_with_a_habitat(pacific):
    assert len(he.figure(pacific, "residuals").axes) == 2
    assert len(he.figure(pacific.drop_vars("temperature_curves"), "residuals").axes) == 1


def test_a_lone_region_is_not_named_with_its_periods():
    periods = pd.DataFrame({"year": [2017, 2018]})
    one, two = (SimpleNamespace(regions=r, periods=periods) for r in (["all"], ["West", "East"]))
    assert named_periods(one, np.ones((1, 2))) == "2017, 2018"
    assert named_periods(two, np.eye(2)) == "West 2017, East 2018"


def test_east_asian_names_reach_the_browser_from_a_machine_without_their_font(pacific, monkeypatch):
    monkeypatch.setattr(drawing, "font_families", lambda: ["DejaVu Sans"])
    names = ["西部 <b>&", "동태평양"]
    result = pacific.assign_coords(region=names)
    (uri,) = page.picture(result, "index")["pages"]
    svg = ElementTree.fromstring(base64.b64decode(uri.partition(",")[2]))
    assert set(names) <= set(svg.itertext())

    assert [axes.get_title("left") for axes in he.figure(result).axes] == ["Region 1", "Region 2"]
    assert tables.findings(result)["Region"][1] == "동태평양 (Region 2)"
    assert drawing.label("日本") == "<65E5><672C>"
