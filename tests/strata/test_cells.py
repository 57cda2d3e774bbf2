import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habitat_engine.strata.cells import cell_centres, cell_numbers


def test_a_position_on_an_edge_belongs_to_the_cell_north_and_east():
    centres = cell_centres(cell_numbers([0.3, 90, -90], [0.3, -180, 360], 0.1), 0.1)
    assert np.array(centres) == pytest.approx(
        np.array([[0.35, 89.95, -89.95], [0.35, 180.05, 0.05]])
    )


@given(st.floats(-90, 90), st.floats(-180, 359), st.sampled_from([0.1, 0.5, 1, 5, 20]))
def test_a_position_lies_in_its_cell(lat, lon, cell):
    y, x = cell_centres(cell_numbers(lat, lon, cell), cell)
    assert max(abs(y - lat), abs((x - lon + 180) % 360 - 180)) <= cell * 0.50001
