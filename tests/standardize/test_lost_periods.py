import numpy as np
import small_case

import habitat_engine as he
from habitat_engine.standardize.index import relative_series


def test_a_hypothesis_that_loses_a_period_keeps_its_level_in_the_others():
    cpue = np.array([[[1.0, 2, 9]], [[10, 20, np.nan]]])
    relative = relative_series(cpue, np.ones((1, 3), bool))
    np.testing.assert_allclose(relative[:, 0], [[0.25, 0.5, 2.25], [0.25, 0.5, np.nan]])


def test_the_run_says_how_many_hypotheses_lose_a_period():
    book = small_case.logbook()
    cool = small_case.temperature_at(np.floor(book.lat) + 0.5, np.floor(book.lon) + 0.5)[:, 0] < 25
    book = book[cool == (book.year == 2003)]
    habitat = {"temperature_curves": [[[10, 0], [12, 1]], [[25, 0], [26, 1]]]}
    result = he.run(small_case.study(book, habitat=habitat, ocean={"currents": None}))
    losing = int(result.hypothesis_temperature_choice.sum())
    assert f"{losing} of 16 hypotheses have no index in some periods" in result.warnings
    assert result["index"].notnull().all()
