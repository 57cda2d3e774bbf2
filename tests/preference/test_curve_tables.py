import numpy as np
import pandas as pd
import pytest
import small_case

import habitat_engine as he
from habitat_engine.messages import Notes
from habitat_engine.preference.hypotheses import base_curves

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
