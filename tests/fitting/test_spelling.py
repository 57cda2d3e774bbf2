"""Labels that were saved or typed otherwise than in the logbook."""

import pandas as pd
import pytest

from habitat_engine.fitting.bases import Levels
from habitat_engine.fitting.spelling import spelt_as_fitted
from habitat_engine.fitting.terms import Term
from habitat_engine.messages import Notes


@pytest.mark.parametrize(
    ("levels", "given", "read"),
    [
        (["007", "0", "70"], ["7", "7.0", "007", "00", "70.0"], ["007", "007", "007", "0", "70"]),
        (["Hoyo Maru", "JP:007"], ["HOYO MARU", "jp:7"], ["Hoyo Maru", "JP:007"]),
        (["07", "007"], ["7", "07"], ["7", "07"]),
        (["1.5", "V7"], ["1.05", "V07", "new"], ["1.05", "V07", "new"]),
    ],
)
def test_a_label_is_the_only_level_that_it_can_stand_for(levels, given, read):
    term = Term("vessel", "vessel", "random", (Levels("vessel", levels),))
    rows = pd.DataFrame({"vessel": pd.Categorical(given)})
    assert spelt_as_fitted(rows, [term], Notes())["vessel"].tolist() == read
