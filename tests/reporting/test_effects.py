"""A fit's terms, drifts and shares, drawn and tabled from made-up values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import habitat_engine as he
from habitat_engine.reporting import figures, page
from habitat_engine.results.tables import index_tables

FLAGS = ["日本", "_KR $x$", "<b>台灣"]
VESSELS = np.random.default_rng(1).normal(0, 0.4, 50_000)
HBF = np.linspace(5, 20, 16)


def rows(term, part, kind, estimate, level="", value=np.nan, error=0.1):
    table = {"term": term, "part": part, "kind": kind, "level": level, "value": value}
    limits = {"lower": np.subtract(estimate, error), "upper": np.add(estimate, error)}
    return pd.DataFrame(table | {"estimate": estimate} | limits)


def with_limits(name, dims, values):
    ends = {"": 1, "_lower": 0.9, "_upper": 1.1}
    return {name + end: (dims, factor * values) for end, factor in ends.items()}


def as_delta_fit(result):
    time = result["period"].values
    ramp = np.linspace(1, 1.3, len(time))
    effects = pd.concat(
        [
            rows("hbf", "encounter", "curve", np.log(HBF / 10), value=HBF),
            rows("flag", "encounter", "levels", [0, 0.5, -1], FLAGS, error=[np.nan, 0.2, 900]),
            rows("hbf", "positive", "curve", -np.log(HBF / 10), value=HBF),
            rows("flag", "positive", "levels", [0, 0.2, 0.3], FLAGS, error=[np.nan, 0.2, 0.1]),
            rows("vessel", "positive", "random", VESSELS, [f"V{i}" for i in range(len(VESSELS))]),
            *(rows("skill", "positive", "by period", i * ramp, FLAGS[i], time) for i in (1, 2)),
            *(rows("port", "positive", "by period", i * ramp, f"P{i}", time) for i in range(9)),
        ]
    )
    variables = {f"effect_{name}": ("effect", effects[name].to_numpy()) for name in effects}
    variables |= with_limits("gear_drift", ("drift_fleet", "period"), np.array([ramp, 1 / ramp]))
    sources = np.array([[ramp, ramp**2], [1 / ramp, ramp], [ramp**0, ramp**3]])
    variables |= with_limits("catchability", ("catchability_source", "region", "period"), sources)
    variables |= {
        "region_share": ("region", [0.75, 0.25]),
        "region_share_se": ("region", [0.031, 0.031]),
        "far_share": xr.full_like(result["index"], 0.2),
        "coefficient_name": ("coefficient", ["positive: hbf = 5"]),
        "coefficient_estimate": ("coefficient", [0.1]),
        "coefficient_se": ("coefficient", [0.1]),
        "coefficient_fixed": ("coefficient", [0]),
        "stored_mode": (("period", "stored_node"), np.ones((len(time), 3))),
    }
    coords = {"drift_fleet": FLAGS[:2], "catchability_source": ["gear", "vessels", "all"]}
    fitted = result.assign(variables).assign_coords(coords)
    return fitted.assign_attrs(kind="fit", family="delta-gamma")


@pytest.fixture(scope="module")
def fitted(pacific):
    return as_delta_fit(pacific)


@pytest.fixture(scope="module")
def panels(fitted):
    return {axes.get_title("left"): axes for axes in he.figure(fitted, "effects").axes}


def test_a_terms_parts_are_side_by_side_each_on_its_own_scale(panels):
    assert list(panels)[:3] == ["hbf (encounter)", "hbf (positive)", "flag (encounter)"]
    curve = panels["hbf (encounter)"]
    np.testing.assert_allclose(curve.lines[0].get_xydata().T, [HBF, np.log(HBF / 10)])
    assert curve.collections[0].get_paths()[0].vertices[:, 1].max() == np.log(2) + 0.1
    assert "logit" in curve.get_ylabel()
    assert "log positive" in panels["hbf (positive)"].get_ylabel()


def test_a_vague_level_does_not_flatten_the_others(panels):
    flags = panels["flag (encounter)"]
    _, estimated, reference = flags.lines
    assert estimated.get_xydata().tolist() == [[0.5, 1], [-1, 2]]
    assert reference.get_xydata().tolist() == [[0, 0]]
    assert np.ptp(flags.get_xlim()) < 6


def test_many_levels_are_drawn_by_their_spread_and_many_lines_without_names(panels):
    rank, effect = panels["vessel (positive)"].lines[0].get_xydata().T
    assert (len(rank), rank[0], rank[-1]) == (300, 1, 50_000)
    np.testing.assert_array_equal(effect, np.sort(VESSELS)[rank.astype(int) - 1])
    assert len(panels["skill (positive)"].get_legend().texts) == 2
    assert panels["port (positive)"].get_legend() is None


def test_factors_are_drawn_for_their_own_fleet_source_and_region(fitted):
    (drift,) = he.figure(fitted, "gear_drift").axes
    np.testing.assert_array_equal(drift.lines[1].get_ydata(), fitted["gear_drift"][1])
    (east,) = he.figure(fitted, "catchability", regions="EPO").axes
    last = {line.get_label(): line.get_ydata()[-1] for line in east.lines[:3]}
    assert last == pytest.approx({"Gear": 1.3**2, "Vessels": 1.3, "All": 1.3**3})


def test_the_tables_hold_every_value(fitted):
    found = index_tables(fitted)
    effects = found["effects.csv"].set_index(["term", "part", "level"]).sort_index()
    assert len(effects) == fitted.sizes["effect"]
    assert effects.loc[("flag", "positive", FLAGS[2]), "upper"].item() == pytest.approx(0.4)
    drift = {"fleet": FLAGS[0], "year": 1993, "factor": 1.3, "lower": 1.17, "upper": 1.43}
    assert found["gear-drift.csv"].iloc[8].to_dict() == pytest.approx(drift)
    change = found["catchability.csv"].set_index(["source", "region", "year"])
    assert change.loc[("vessels", "WCPO", 1993), "factor"] == pytest.approx(1 / 1.3)
    east = found["index.csv"].query("region == 'EPO'")
    assert (east[["region_share", "region_share_se", "far_share"]] == [0.25, 0.031, 0.2]).all(
        axis=None
    )
    assert not [name for table in found.values() for name in table if "stored" in name]


@pytest.mark.slow
def test_the_report_plots_effects_in_place_of_the_coefficients(fitted):
    pictures = {name: page.picture(fitted, name) for name in ("effects", "gear_drift")}
    html = page.html(fitted, pictures)
    assert len(pictures["effects"]["pages"]) == 4
    assert len(html) < 500_000
    assert "hbf = 5" not in html
    for words in ("figure-effects", "figure-gear_drift", "delta-gamma", "75.0%", "3.1%"):
        assert words in html


def test_a_fit_without_terms_has_no_figure_of_them(fitted):
    assert "effects" not in figures.available(fitted.isel(effect=[]))
