"""The whole engine against the float64 implementation in reference.py, within 0.1%."""

import numpy as np
import pandas as pd
import pytest
import reference
import small_case

import habitat_engine as he

PARAMETERS = ("night_weight", "shift", "oxygen_high")


def reference_strata(book, shares=None, **hypothesis):
    """`shares(record, speed)` gives a record's hooks by bin."""
    shares = shares or (lambda record, speed: reference.hook_shares(record.hbf, speed))
    book = book.assign(lat=np.floor(book.lat) + 0.5, lon=np.floor(book.lon % 360) + 0.5)
    water = (f(book.lat, book.lon) for f in (small_case.temperature_at, small_case.oxygen_at))
    fish = reference.fish_share(*water, **hypothesis)
    speeds = small_case.speed_at(book.lat, book.lon)
    hooks = np.array([shares(*pair) for pair in zip(book.itertuples(), speeds, strict=True)])
    book["effort"] = book.hooks * (hooks * fish).sum(axis=1)
    keys = ["year", "quarter", "lat", "lon"]
    return book.groupby(keys, as_index=False)[["hooks", "catch", "effort"]].sum()


def reference_cpue(strata, statistic, weight, effort="effort"):
    return [
        1000
        * reference.statistic(
            statistic,
            year.catch.to_numpy(),
            year[effort].to_numpy(),
            (year.hooks if weight == "hooks" else np.cos(np.radians(year.lat))).to_numpy(),
        )
        for _, year in strata.groupby("year")
    ]


@pytest.mark.parametrize(
    ("statistic", "weight"),
    [("median", "area"), ("median", "hooks"), ("mean", "area"), ("ratio", "area")],
)
def test_every_hypothesis_and_the_index(statistic, weight):
    book = small_case.logbook()
    result = he.run(small_case.study(index={"statistic": statistic, "weight": weight}))
    result = result.isel(region=0)
    series = []
    for h in range(result.sizes["hypothesis"]):
        drawn = {name: float(result[f"hypothesis_{name}"][h]) for name in PARAMETERS}
        strata = reference_strata(book, **drawn)
        series.append(reference_cpue(strata, statistic, weight))
        effort = strata.groupby("year").effort.sum()
        np.testing.assert_allclose(result.hypothesis_effective_hooks[h], effort, rtol=1e-3)
    np.testing.assert_allclose(result.hypothesis_cpue, series, rtol=1e-3)
    np.testing.assert_allclose(result.cpue, series[0], rtol=1e-3)
    relative = series / np.mean(series, axis=1, keepdims=True)
    expected = np.percentile(relative, [50, 2.5, 97.5], axis=0)
    np.testing.assert_allclose([result["index"], result.lower, result.upper], expected, rtol=1e-3)
    base = reference_strata(book)
    np.testing.assert_allclose(result.stratum_effective_hooks, base.effort, rtol=1e-3)
    np.testing.assert_allclose(
        result.nominal_cpue, reference_cpue(base, statistic, weight, "hooks")
    )


def assert_effort(book, shares, **changes):
    result = he.run(small_case.study(book, **changes))
    expected = reference_strata(book, shares).effort
    np.testing.assert_allclose(result.stratum_effective_hooks, expected, rtol=1e-3)
    return result


def test_an_hbf_range_is_an_equal_mixture():
    assert_effort(
        small_case.logbook().assign(hbf="5-6"),
        lambda _, speed: (reference.hook_shares(5, speed) + reference.hook_shares(6, speed)) / 2,
    )


def test_gear_history_fills_missing_hbf_between_and_beyond_its_years():
    book = small_case.logbook(years=(2000, 2001, 2002, 2004))
    book["hbf"] = book.hbf.where(book.index % 3 == 0)
    history = pd.DataFrame({"year": [2001, 2003], "hbf": [5, 13], "share": [1, 1]})

    def shares(record, speed):
        if record.hbf > 0:
            return reference.hook_shares(int(record.hbf), speed)
        deep = {2000: 0, 2001: 0, 2002: 0.5, 2004: 1}[record.year]
        return (1 - deep) * reference.hook_shares(5, speed) + deep * reference.hook_shares(
            13, speed
        )

    result = assert_effort(book, shares, gear={"history": history})
    assert f"{book.hbf.isna().sum()} rows" in result.warnings
    assert "outside the gear history's years" in result.warnings


def test_a_records_own_dimensions_override_the_studys():
    book = small_case.logbook().assign(hbf=10)
    own = book.index % 2 == 0
    book["spacing"] = np.where(own, 40, np.nan)
    book["sagging_rate"] = np.where(own, 0.72, np.nan)
    assert_effort(
        book,
        lambda r, v: reference.hook_shares(10, v, *((63.589, 40.0) if r.spacing > 0 else (55.0,))),
        gear={"angle": 55},
    )


def test_curves_whose_knots_fit_no_table_step():
    curve = [[4.1237, 0], [9.871, 1], [13.3333, 0.3], [27.77, 0.05]]
    habitat = {"temperature": curve, "oxygen": [[0.517, 0], [2.4331, 1]]}
    result = he.run(small_case.study(small_case.logbook().assign(hbf=10), habitat=habitat))
    lat, lon = result.stratum_lat.values, result.stratum_lon.values
    quality = np.interp(small_case.temperature_at(lat, lon), *np.transpose(curve))
    quality *= np.interp(small_case.oxygen_at(lat, lon), [0.517, 2.4331], [0, 1])
    fish = quality / quality.sum(axis=1, keepdims=True)
    hooks = np.array([reference.hook_shares(10, v) for v in small_case.speed_at(lat, lon)])
    expected = result.stratum_hooks * (hooks * fish).sum(axis=1)
    np.testing.assert_allclose(result.stratum_effective_hooks, expected, rtol=1e-3)
