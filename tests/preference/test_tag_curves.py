"""Curves recovered from simulated tags of known preference."""

import json

import numpy as np
import pandas as pd
import pytest
import simulated_tags as simulated
import small_case

import habitat_engine as he
from habitat_engine.fitting.prior import prior_of
from habitat_engine.messages import Notes
from habitat_engine.preference.given import has_curves, preferences
from habitat_engine.preference.hypotheses import base_curves, draw_hypotheses
from habitat_engine.preference.tags.screening import OFF_FISH, RECOVERING, screened
from habitat_engine.readers.tags import read_tags

COLUMN = simulated.water(small_case.DEPTH, 180, 27)
SCHOOL = simulated.school(10, days=12, minutes=15)
ONE = simulated.fish("A", 1, days=10)
HOUR = pd.Timedelta(hours=1)


def study(table, habitat=(), **settings):
    tags = {"path": table, "clock": "utc"} | settings
    return he.Study(species="YFT", habitat={"tags": tags, "hypotheses": 1} | dict(habitat))


def given(table, habitat=(), notes=None, **settings):
    return preferences(study(table, habitat, **settings), notes or Notes())


def misplaced(quality, truth):
    return np.abs(quality / quality.sum() - truth / truth.sum()).sum() / 2


@pytest.mark.parametrize(("tags", "most"), [(SCHOOL, 0.04), (simulated.histos(SCHOOL), 0.08)])
def test_day_and_night_preferences_are_recovered(tags, most):
    notes = Notes()
    found = given(tags, notes=notes, position=[0, -150])
    assert misplaced(found.temperature(COLUMN)[0], np.interp(COLUMN, *simulated.DAY)) < most
    assert misplaced(found.night(COLUMN)[0], np.interp(COLUMN, *simulated.NIGHT)) < most
    assert notes.warnings == []


def test_a_fish_indifferent_to_temperature_has_a_flat_curve():
    flat = ([0, 30], [1, 1])
    table = simulated.fish("A", 0, days=30, minutes=2, day=flat, night=flat)
    time = np.histogram(table["temperature"], np.arange(6, 28))[0]
    assert time.max() > 10 * time.min()
    np.testing.assert_allclose(given(table, day_night=False).temperature.y, 1, atol=0.15)


def test_a_curve_relative_to_the_mixed_layer_is_recovered():
    truth = ([-8, -2, 0], [0, 0.4, 1])
    table = simulated.school(5, days=10, day=truth, night=truth, relative=1)
    curve = given(table, {"relative_to": "mixed-layer"}).temperature
    felt = COLUMN - COLUMN[0]
    assert misplaced(curve(felt)[0], np.interp(felt, *truth)) < 0.04


def test_on_depth_the_curve_is_the_mean_share_of_time_and_fish_weigh_equally():
    long = simulated.fish("B", 2, days=30, minutes=5, thermocline=90)
    both = pd.concat([ONE, long]).drop(columns="temperature")
    curve = given(both, {"model": "depth"}, skip_days=0, day_night=False).temperature.y[0]
    shares = [np.histogram(t["depth"], np.arange(0, 601, 40))[0] / len(t) for t in (ONE, long)]
    np.testing.assert_allclose(curve, 15 * np.mean(shares, axis=0), rtol=1e-6)


def test_night_weight_is_the_share_of_fish_placed_as_by_night():
    found = given(ONE)
    column = simulated.water(simulated.METRES, 180)
    assert found.night(column).sum() == pytest.approx(found.temperature(column).sum(), rel=0.08)


def test_the_sun_follows_the_fish_across_the_date_line():
    table = simulated.fish("A", 1, days=10, lon=180.0)
    sparse = table.assign(lon=np.nan)
    sparse.loc[[0, len(table) - 1], "lon"] = [179.99, -179.99]
    np.testing.assert_allclose(given(sparse).night.y, given(table).night.y, atol=0.02)


@pytest.mark.parametrize("clock", [-10, "local"])
def test_a_local_clock_gives_the_same_curves(clock):
    local = ONE.assign(time=ONE["time"] - 10 * HOUR)
    np.testing.assert_allclose(given(local, clock=clock).night.y, given(ONE).night.y)
    notes = Notes()
    given(local, notes=notes, clock=None)
    assert "read as UTC" in notes.warnings[0]
    assert "deeper by night" in notes.warnings[1]


def record(depths):
    """`ONE`, with its depth held over some ranges of hours."""
    table = ONE.copy()
    for (start, end), depth in depths.items():
        rows = slice(6 * start, 6 * end - 1)
        table.loc[rows, "depth"] = depth + 0.4 * np.sin(table.loc[rows].index)
    return screened(read_tags([table], "utc", Notes())[0], 3, True)


@pytest.mark.parametrize(
    ("depths", "hours", "fate"),
    [
        ({}, 0, ""),
        ({(100, 112): 1, (150, 162): 400}, 0, ""),
        ({(200, 240): 1}, 41, "afloat from 2020-03-18"),
        ({(170, 190): 900, (191, 240): 1}, 71, "lying at 900 m from 2020-03-17"),
        ({(180, 230): 1}, 61, "afloat from 2020-03-17"),
        ({(0, 30): 0}, 30, ""),
    ],
)
def test_a_tag_off_its_living_fish_is_left_out_and_counted(depths, hours, fate):
    kept = record(depths)
    assert kept.left_out.get(OFF_FISH, 0) == pytest.approx(hours)
    assert kept.left_out[RECOVERING] == pytest.approx(72)
    assert kept.rows["hours"].sum() == pytest.approx(240 - 72 - hours)
    assert (kept.fate, kept.doubt) == (fate, "")


def test_stillness_in_mid_record_is_kept_and_doubted():
    kept = record({(100, 130): 250})
    assert kept.doubt == "at 250 m for 30 hours from 2020-03-14"
    assert OFF_FISH not in kept.left_out


def test_denser_readings_and_repeated_rows_do_not_weigh_more():
    dense = pd.concat([ONE, ONE[:100], ONE[720:].assign(time=ONE["time"] + HOUR / 12)])
    first, second = (given(t, {"model": "depth"}, day_night=False) for t in (ONE, dense))
    np.testing.assert_allclose(first.temperature.y, second.temperature.y, atol=0.01)


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (ONE.drop(columns=["lat", "lon"]), {}, r"no position.*habitat\.tags\.position"),
        (simulated.histos(ONE, 24), {}, "each cover 24 hours.*day_night = false"),
        (simulated.histos(ONE, 12), {"position": [0, 0]}, "spans dawn or dusk"),
        (simulated.histos(ONE).query("HistType > 'TAE'"), {}, "has no depths"),
        (ONE.drop(columns="temperature"), {}, 'no temperatures.*model = "depth"'),
        (ONE, {"skip_days": 10}, r"10\.0 just after release.*skip_days"),
    ],
)
def test_what_is_lacking_is_named_with_its_remedy(table, settings, message):
    with pytest.raises(he.InputError, match=message):
        given(table, **settings)


def test_hypotheses_are_the_curves_of_fish_drawn_with_replacement():
    other = simulated.fish("B", 2, days=10, thermocline=90)
    habitat = {"model": "depth", "hypotheses": 200}
    both = study(pd.concat([ONE, other]), habitat, day_night=False)
    drawn = draw_hypotheses(both, Notes()).curves.temperature.y
    assert has_curves(both)
    alone = [base_curves(study(t, habitat, day_night=False), Notes()) for t in (ONE, other)]
    outcomes = [drawn[0], *(curves.temperature.y[0] for curves in alone)]
    shares = [np.isclose(drawn, curve).all(axis=1).mean() for curve in outcomes]
    assert sum(shares) == pytest.approx(1)
    np.testing.assert_allclose(shares, [0.5, 0.25, 0.25], atol=0.08)


def test_the_prior_of_a_fit_is_as_wide_as_the_fish_differ():
    def width(shifts):
        x, y = np.array(simulated.DAY)
        each = [simulated.fish(f"F{i}", i, 8, 20, day=(x + d, y)) for i, d in enumerate(shifts)]
        tagged = study(pd.concat(each))
        prior = prior_of(tagged, base_curves(tagged, Notes(), own_night=True)).main
        at_8, at_13 = prior.basis[np.searchsorted(prior.knots, [8, 13])]
        return np.linalg.norm(at_13 - at_8)

    alike, unlike, unknown = width([0] * 4), width([-3, -3, 3, 3]), width([0])
    assert 2 * alike < min(unlike, unknown)


def test_a_run_checksums_its_tags_and_shows_each_fish(tmp_path):
    for name, rows in SCHOOL[SCHOOL["fish"] < "F3"].groupby("fish"):
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.warns(he.StudyWarning):
        result = he.run(small_case.study(habitat={"tags": str(tmp_path / "F*.csv")}))
    assert sum(name.endswith(".csv") for name in json.loads(result.attrs["inputs"])) == 3
    assert result["hypothesis_tag_draw"].values.tolist() == list(range(16))
    assert not result["hypothesis_shift"].any()
    np.testing.assert_allclose(result["tag_days"], 9)
    *_, day, night = he.figure(result, "curves").axes
    assert night.get_title("left") == "3 tagged fish, by night"
    peaks = [line.get_xdata()[np.nanargmax(line.get_ydata())] for line in day.lines]
    assert peaks == pytest.approx([10] * 4, abs=1)
