from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import habitat_engine as he
from habitat_engine.messages import Notes
from habitat_engine.preference.hypotheses import base_curves
from habitat_engine.reporting import summary
from habitat_engine.strata import diagnostics
from habitat_engine.strata.case import prepare


def test_hook_and_fish_shares_rebuild_the_kernels_effective_hooks(pacific):
    assert pacific["gear_hbf"].values.tolist() == [6, 15]
    np.testing.assert_allclose(pacific["gear_speed"], [0, 0.3], atol=1e-6)
    cells, strata = (
        pd.MultiIndex.from_arrays([pacific[f"{of}_lat"].values, pacific[f"{of}_lon"].values])
        for of in ("habitat", "stratum")
    )
    at = cells.get_indexer(strata)
    gear = (pacific["stratum_year"].values >= 1990).astype(int)
    share = (pacific["gear_share"].values[gear, 1] * pacific["habitat_share"].values[at]).sum(1)
    expected = pacific["stratum_effective_hooks"] / pacific["stratum_hooks"]
    np.testing.assert_allclose(share, expected, rtol=1e-3)


def test_a_current_lifts_hooks_and_mean_hbf_keeps_gaps(pacific):
    depth = (pacific["gear_share"] * pacific["depth"]).sum("depth").values
    assert (depth[:, 1] < depth[:, 0]).all()
    np.testing.assert_allclose(pacific["mean_hbf"], [[6, 6, 6, np.nan, 6, np.nan, 15, 15, 15]] * 2)


@pytest.fixture(scope="module")
def from_history(sets, sea):
    history = pd.DataFrame({"year": [1980, 1990], "hbf": [6, 16], "share": 1})
    table = sets(400, [1985], (-15, 15), (160, 225)).drop(columns="hbf")
    study = he.Study(
        species="BET",
        fishery=[{"path": table}],
        ocean={"temperature": sea["temperature"]},
        gear={"history": history, "shoaling": 0.25},
    )
    case = prepare(study, Notes())
    return SimpleNamespace(case=case, curves=base_curves(case.study, Notes()))


def test_large_cases_are_sampled_and_coarsened(from_history, monkeypatch):
    monkeypatch.setattr(diagnostics, "_MOST_STRATA", 200)
    monkeypatch.setattr(diagnostics, "_MOST_CELLS", 30)
    case = from_history.case
    found = diagnostics.diagnostics(case, from_history.curves, np.ones(len(case.strata)))
    assert found.sizes["habitat_cell"] <= 30
    assert found["habitat_size"] == 16
    np.testing.assert_allclose(found["habitat_share"].sum("depth"), 1, rtol=1e-5)
    assert found["mean_hbf"].item() == pytest.approx(11)
    depth = (found["gear_share"] * found["depth"]).sum("depth").values
    assert depth[0, 1] / depth[0, 0] == pytest.approx(0.75, abs=0.02)


def region(index, year, covariance=0.0):
    variables = {"index": ("period", np.array(index, float))}
    variables["log_covariance"] = (("period", "other"), covariance * np.ones((len(year),) * 2))
    return xr.Dataset(variables, {"year": ("period", year)})


def test_change_weighs_years_alike_and_passes_over_gaps():
    here = region([1, 3, 4, np.nan, 1, 2], [1990, 1990, 1991, 1992, 1993, 1995])
    assert summary.change(here["index"]) == (-0.5, "1990–1991 to 1993–1995")
    assert np.isnan(summary.change(here["index"][:2])[0])


def test_the_interval_of_a_change_follows_the_covariance():
    apart = summary.change_interval(region([2, 1], [1990, 1991], 0.01 * np.eye(2)))
    np.testing.assert_allclose(apart, 0.5 * np.exp(np.array([-1.96, 1.96]) * 0.02**0.5) - 1)
    together = summary.change_interval(region([2, 1], [1990, 1991], 0.01))
    np.testing.assert_allclose(together, -0.5)


def test_own_shares_of_night_and_curves_on_the_mixed_layer(sets, sea):
    table = sets(1, [1995], (0, 1), (170, 171)).drop(columns=["year", "quarter"])
    hours = {"set_start": 12, "set_end": 14, "haul_start": 20, "haul_end": 23}
    table = table.assign(date="1995-03-01", **{k: f"{h}:00" for k, h in hours.items()})
    curves = {"day": [[-20, 0], [-12, 1], [-5, 0]], "night": [[-6, 0], [0, 1], [1, 0]]}
    study = he.Study(
        species="BET",
        fishery=[{"path": table.assign(retrieval="counter")}],
        ocean={"temperature": sea["temperature"]},
        habitat=curves | {"relative_to": "mixed-layer", "hypotheses": 1},
        catchability={"day_night": True, "clock": "local"},
    )
    result = he.run(study)
    share = (result["gear_share"] * result["habitat_share"]).sum().item()
    assert share == pytest.approx((result["effective_hooks"] / result["hooks"]).item(), rel=2e-3)
    day, night = he.figure(result, "curves").axes
    assert night.get_title("left") == "Temperature, by night"
    assert "mixed layer" in day.get_xlabel()
