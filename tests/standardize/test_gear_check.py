"""What a run's index depends on: the allowance for gear, and the median."""

import numpy as np
import pandas as pd
import pytest

import habitat_engine as he
from habitat_engine.reporting.summary import findings, headline
from habitat_engine.standardize import gear_check

FLAT = [[0, 1], [600, 1]]


def logbook(deep_catches=1.0):
    """A steady stock at all depths. Of five sets in a stratum, one and later four are deep."""
    keys = [range(2001, 2007), np.arange(2.5, 20, 5), np.arange(182.5, 220, 5), range(5)]
    log = pd.MultiIndex.from_product(keys, names=["year", "lat", "lon", "n"]).to_frame(False)
    deep = log.pop("n") < np.where(log["year"] > 2003, 4, 1)
    mean = 40 * np.where(deep, deep_catches, 1) * np.exp(0.05 * log["lat"])
    catch = np.random.default_rng(1).poisson(mean)
    return log.assign(quarter=1, hooks=2000, hbf=np.where(deep, 12, 5), catch=catch)


def run(log, **changes):
    study = he.Study(
        species="BET",
        fishery={"path": log, "cell": 5},
        habitat={"model": "depth", "day": FLAT, "night": FLAT, "hypotheses": 1},
        index={"bootstrap": 0},
    )
    return he.run(study.replace(**changes))


@pytest.mark.parametrize("statistic", ["median", "ratio"])
def test_gear_that_the_habitat_misses_gives_the_trend_error(statistic):
    result = run(logbook(2.0), index={"statistic": statistic})
    true = (1 + 4 * 2) / (4 + 2) - 1
    assert result["index"][0, 3:].mean() / result["index"][0, :3].mean() == pytest.approx(
        1 + true, rel=0.03
    )
    assert result["gear_trend_error"] == pytest.approx(true, abs=0.02)
    assert result["gear_trend_error_lower"] < true < result["gear_trend_error_upper"]
    for text in (result.attrs["verdict"], result.attrs["warnings"]):
        assert "at 12 HBF catches 2.0" in text or "at 12 HBF catches 1.9" in text
        assert "too high in 2004–2006 against 2001–2003" in text


def test_a_sample_of_records_gives_the_same_error(monkeypatch):
    monkeypatch.setattr(gear_check, "_MOST_RECORDS", 600)
    monkeypatch.setattr(gear_check, "_LEAST_SAMPLED_STRATA", 150)
    assert run(logbook(2.0))["gear_trend_error"] == pytest.approx(0.5, abs=0.07)


def test_a_right_model_is_not_warned_of():
    result = run(logbook())
    assert result["gear_trend_error_lower"] < 0 < result["gear_trend_error_upper"] < 0.03
    assert "HBF" not in result.attrs["warnings"] + result.attrs["verdict"]


def test_gears_that_never_meet_are_untested():
    log = logbook(2.0)
    result = run(log.assign(hbf=np.where(log["year"] > 2003, 12, 5) + log.index % 2))
    assert result["gear_trend_error"].isnull()
    assert "allowance for gear is untested" in result.attrs["notes"]


def test_years_that_take_a_gear_history_are_not_spoken_of():
    log, history = logbook(2.0), pd.DataFrame({"year": [2001, 2006], "hbf": [5, 12], "share": 1})
    none = run(log.drop(columns="hbf"), gear={"history": history})
    assert none["gear_trend_error"].isnull()
    some = run(log.assign(hbf=log["hbf"].where(log["year"] > 2002)), gear={"history": history})
    assert "in 2005–2006 against 2003–2004" in some.attrs["warnings"]


def test_a_median_among_empty_strata_is_warned_of_and_the_pooled_figure_told():
    log = logbook().assign(hbf=5)
    late, east = log["year"] > 2003, (log["lon"] - 182.5) // 5
    catch = np.select([late & (east < 3), late & (east < 5), late], [0, 2, 200], 40)
    result = run(log.assign(catch=catch))
    assert "makes the median CPUE unstable" in result.attrs["warnings"]
    assert "swings by a factor of 38 (up to" in result.attrs["warnings"]
    story = "Total catch divided by total hooks behaved differently: it rose by 89%."
    assert findings(result)[0].endswith(f"median nominal CPUE -95%. {story}")
    assert headline(result).endswith(f"median nominal CPUE fell by 95%. {story}")

    pooled = run(log.assign(catch=catch), index={"statistic": "ratio"})
    assert "median" not in pooled.attrs["warnings"]
    assert findings(pooled)[0].endswith("pooled nominal CPUE +89%.")


def test_the_depth_model_is_caught_on_another_simulators_bigeye(shared):
    folder = shared / "data/simulated/default-1"
    fishery, habitat = folder / "logbook.csv.gz", {"model": "depth", "hypotheses": 1}
    study = he.Study(species="BET", fishery=fishery, grid={"cell": 5}, habitat=habitat)
    result = he.run(study.replace(index={"bootstrap": 0}))
    truth = pd.read_csv(folder / "truth.csv").query("species == 'BET'")["truth"].to_numpy()
    found, true = (v[-3:].mean() / v[:3].mean() for v in (result["index"].values[0], truth))
    assert 1 + result["gear_trend_error"] == pytest.approx(found / true, rel=0.15)
    assert "does not show that its trend is right" in result.attrs["verdict"]
    assert "the trend is biased" in result.attrs["verdict"]
