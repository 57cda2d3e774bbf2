import numpy as np
import pandas as pd
import pytest
import small_case

import habitat_engine as he
from habitat_engine.messages import Notes
from habitat_engine.preference.hypotheses import base_curves
from habitat_engine.readers.curves import read_curve

BINS = {"from": [8, 10, 14], "to": [10, 14, 22]}


def curves(**tables):
    habitat = {role: pd.DataFrame(columns) for role, columns in tables.items()}
    return base_curves(small_case.study(habitat=habitat), Notes())


def test_a_dataframe_is_read_by_its_column_names():
    curve = curves(temperature={"index": [0, 0.5, 1], "temperature": [4, 9, 28]}).temperature
    np.testing.assert_allclose(curve(np.array([4, 9, 28]))[0], [0, 0.5, 1])


def test_an_index_is_not_divided_by_its_bins_width_and_stays_flat():
    curve = curves(temperature=BINS | {"index": [0.5, 1, 1]}).temperature
    np.testing.assert_allclose(curve(np.array([0, 9, 12, 18, 30]))[0], [0.5, 0.5, 1, 1, 1])


def test_a_histogram_puts_no_fish_where_no_tag_went():
    curve = curves(temperature=BINS | {"time": ["20%", "40%", "40%"]}).temperature
    np.testing.assert_allclose(curve(np.array([4, 9, 12, 18, 30]))[0], [0, 1, 1, 0.5, 0])


def test_an_oxygen_curve_is_on_the_oxygen_column():
    curve = curves(oxygen={"temperature": [8, 10], "oxygen": [1, 3], "index": [0, 1]}).oxygen
    np.testing.assert_allclose(curve.x[0], [1, 3])


@pytest.mark.parametrize("start", [12, 16])
def test_bins_that_overlap_or_leave_a_gap_are_refused(start):
    with pytest.raises(he.InputError, match=r"row 3.*must start where"):
        curves(temperature=BINS | {"from": [8, 10, start], "time": [1, 2, 3]})


def test_each_bin_adds_its_own_time_to_the_area_whatever_the_widths():
    rng = np.random.default_rng(0)
    edges = np.cumsum(rng.choice([0.5, 1, 3, 8], 7))
    for time in [*np.eye(6), rng.uniform(size=6)]:
        table = pd.DataFrame({"from": edges[:-1], "to": edges[1:], "day": time})
        x, y = read_curve(table.sample(frac=1, random_state=1), "day", Notes()).T
        assert np.trapezoid(y, x) == pytest.approx(time.sum())


def test_even_bins_are_joined_at_their_middles():
    table = pd.DataFrame({"from": [8, 10, 12], "to": [10, 12, 14], "time": [2, 6, 0]})
    assert read_curve(table, "temperature", Notes()).tolist() == [[7, 0], [9, 1], [11, 3], [13, 0]]


def test_time_at_uneven_positions_is_doubted():
    notes = Notes()
    read_curve(pd.DataFrame({"temp": [8, 10, 20], "time": [1, 2, 3]}), "temperature", notes)
    assert "`from` and `to`" in notes.warnings[0]


def test_a_table_without_night_is_refused_for_that():
    table = BINS | {"day": [1, 2, 3]}
    with pytest.raises(he.InputError, match="no column 'night'"):
        curves(day=table, night=table)
    with pytest.raises(he.InputError, match=r"read by habitat\.day and habitat\.night"):
        curves(temperature=table)


def on_depth(**habitat):
    study = he.Study(species="SBF", habitat={"model": "depth"} | habitat)
    return base_curves(study, Notes(), own_night=True)


@pytest.mark.parametrize(
    "curve", [[[0, 0], [600, 3]], pd.DataFrame({"Depth (m)": [0, 600], "catchability": [0, 3]})]
)
def test_a_written_depth_curve_is_averaged_over_each_bin(curve):
    np.testing.assert_allclose(on_depth(depth=curve).temperature.y[0], small_case.DEPTH / 580)


def test_day_and_night_on_depth_have_a_mean_of_one_and_stay_flat():
    both = on_depth(day=[[0, 5], [80, 5]], night=[[0, 1], [80, 0]])
    np.testing.assert_allclose(both.temperature.y[0], 1)
    np.testing.assert_allclose(both.night.y[0], [11.25, 3.75, *[0] * 13])


@pytest.mark.parametrize(
    ("habitat", "message"),
    [
        ({"day": [[4, 0], [9, 1], [28, 0]], "night": [[20, 0], [28, 1]]}, "metres below"),
        ({"depth": [[-400, 3], [0, 1]]}, "metres below"),
        ({"depth": [[700, 0], [800, 1]]}, "zero down to 600 m"),
        ({"depth": [[0, 1], [400, 3]], "model": "habitat"}, 'Add model = "depth"'),
    ],
)
def test_a_curve_that_cannot_be_on_depth_is_refused(habitat, message):
    with pytest.raises(he.InputError, match=message):
        on_depth(**habitat)
