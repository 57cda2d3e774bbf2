"""The Pacific bigeye case on the real files."""

import numpy as np
import pandas as pd
import pytest

import habitat_engine as he
from habitat_engine.kernels.habitat import fish_share
from habitat_engine.messages import Notes
from habitat_engine.ocean import water_columns
from habitat_engine.preference.hypotheses import base_curves


@pytest.fixture(scope="module")
def study(shared):
    return he.Study.load(shared / "studies/pacific-bigeye.toml")


def test_strata_catch_and_best_years(study):
    result = he.run(study.replace(habitat={"hypotheses": 100}, index={"evidence": False}))
    region = result.region.values[result.stratum_region]
    for name, strata, fish in [("WCPO", 5734, 19_802_137), ("EPO", 12_560, 32_674_478)]:
        assert (region == name).sum() == strata
        assert result.stratum_catch[region == name].sum() == fish
        assert result.catch.sel(region=name).sum() > 0.99 * fish
    assert set(result["index"].sel(region="EPO").to_series().nlargest(2).index) == {1985, 1986}


def test_the_base_curves_on_the_climatologies(study):
    places = pd.DataFrame({"lat": [0.5, 25.5, 10.5], "lon": [160.5, 160.5, 240.5]})
    water = water_columns(study, places.assign(year=1990, quarter=0, hooks=1.0), 1.0, Notes())
    curves = base_curves(study, Notes())
    index = curves.temperature(water.temperature)[0]
    fish = fish_share(curves.base(), water.temperature, water.oxygen, xp=np)
    depth = np.arange(15) * 40 + 20
    for column, expected in zip(index[:2], [260, 420], strict=True):
        last_below = np.flatnonzero(column[: column.argmax()] < 0.4)[-1]
        pair = slice(last_below, last_below + 2)
        assert np.interp(0.4, column[pair], depth[pair]) == pytest.approx(expected, abs=40)
    assert fish[0, :2].sum() + fish[0, 2] / 2 == pytest.approx(0.01, abs=0.005)
    assert fish[2, :7].sum() + fish[2, 7] / 2 > 0.99
