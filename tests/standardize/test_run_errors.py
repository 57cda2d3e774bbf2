import numpy as np
import pandas as pd
import pytest
import xarray as xr
from standardize.made import WEST_EAST, logbook, study

import habitat_engine as he
from habitat_engine.messages import Notes
from habitat_engine.standardize.uncertainty import uncertainty
from habitat_engine.strata.case import prepare
from habitat_engine.strata.footprint import cell_area, coverage
from habitat_engine.strata.series import base_result
from habitat_engine.strata.statistic import scaled


class NoCurves:
    def to_dataset(self, _units):
        return xr.Dataset()


def nominal(table, factors=(1.0,), chances=None, habitat=(), **index):
    """Errors and coverage with hooks as effort. Hypotheses multiply the first period's CPUE."""
    case, notes = prepare(study(table, habitat=habitat, **index), Notes()), Notes()
    result = base_result(case, case.strata["hooks"].to_numpy(float), NoCurves(), notes)
    series = np.array([result["cpue"].values] * len(factors))
    series[:, :, 0] *= np.array(factors)[:, None]
    result["hypothesis_cpue"] = (("hypothesis", "region", "period"), series)
    result["index"] = result["cpue"].copy(data=scaled(result["cpue"].values))
    if chances is not None:
        result["hypothesis_weight"] = ("hypothesis", np.array(chances))
    result.update(uncertainty(result, case, notes))
    result.update(coverage(result, case, notes))
    return result.assign_attrs(warnings="\n".join(notes.warnings), notes="\n".join(notes.notes))


def test_a_run_stores_both_errors_and_their_sum(tmp_path):
    he.run(study(logbook(), 16, regions=WEST_EAST, evidence=False), tmp_path, report=False)
    table, result = pd.read_csv(tmp_path / "index.csv"), he.open_result(tmp_path)
    assert (table[["se_log_sampling", "se_log_hypotheses"]] > 0).all(axis=None)
    np.testing.assert_allclose(
        table["se_log"], np.hypot(table["se_log_sampling"], table["se_log_hypotheses"])
    )
    logs = np.log(result["hypothesis_cpue"] / result["hypothesis_cpue"].mean("period"))
    spread = (result["log_covariance"] - result["log_covariance_sampling"]).values[0]
    np.testing.assert_allclose(spread, np.cov(logs[:, 0].T, bias=True), atol=1e-7)
    assert (table["few_strata"] == 0).all()


def test_the_seed_alone_decides_the_replicates():
    first, again = (nominal(table)["se_log"] for table in (logbook(), logbook()[::-1]))
    other = nominal(logbook(), habitat={"seed": 2})["se_log"]
    xr.testing.assert_equal(first, again)
    assert not first.equals(other)
    np.testing.assert_allclose(first, other, rtol=0.3)


def test_the_ratio_weighs_blocks_by_effort():
    ratio = nominal(logbook(), statistic="ratio")
    mean = nominal(logbook(), statistic="mean", weight="hooks")
    xr.testing.assert_allclose(ratio["se_log"], mean["se_log"])


def test_hypothesis_weights_shape_the_spread():
    weighted = nominal(logbook(), [1, 2, 50], [2 / 3, 1 / 3, 0])
    repeated = nominal(logbook(), [1, 1, 2])
    xr.testing.assert_allclose(weighted["log_covariance"], repeated["log_covariance"])


def test_without_the_bootstrap_the_total_is_unknown():
    result = nominal(logbook(), [1, 2], bootstrap=0)
    assert result["se_log"].isnull().all()
    assert (result["se_log_hypotheses"] > 0).all()


def test_gaps_and_zeros_have_no_error():
    table = logbook().query("year != 2002")
    result = nominal(table.assign(catch=table["catch"].where(table["year"] != 2004, 0)))
    assert result["se_log"].isnull().values[0].tolist() == [0, 0, 1, 0, 1, 0]
    assert result["area_fished"].values[0, 2] == 0


def test_small_regions_get_smaller_blocks_or_no_error():
    table = logbook().query("0 < lat < 20 and lon < 170")
    assert "blocks of 10°" in nominal(logbook()).attrs["notes"]
    assert "blocks of 5°" in nominal(table).attrs["notes"]
    result = nominal(table, block=90)
    assert result["se_log"].isnull().all()
    assert "`se_log` is empty, because" in result.attrs["warnings"]


def test_a_thin_period_is_flagged_and_not_trusted():
    table = logbook().query("year < 2005 or (lat == 2.5 and lon == 147.5)")
    result = nominal(table)
    assert result["few_strata"].values[0].tolist() == [0, 0, 0, 0, 0, 1]
    assert result["se_log"].values[0, -1] > 2 * result["se_log"].values[0, :-1].max()
    assert "own sampling error: 2005" in result.attrs["warnings"]


def test_cells_tile_the_globe():
    assert 72 * cell_area(np.arange(-87.5, 90, 5), 5).sum() == pytest.approx(5.1e8, rel=1e-3)


def test_area_counts_a_cell_once_and_sets_relative_levels():
    table = logbook().query("lon < 180").assign(hooks=1000, catch=7)
    result = nominal(table, regions=WEST_EAST)
    strip = 6371**2 * np.deg2rad(5) * 2 * np.sin(np.deg2rad(20))
    np.testing.assert_allclose(result["area_fished"], [[3 * strip] * 6, [strip] * 6])
    np.testing.assert_allclose(result["relative_level"], [21 * strip, 7 * strip])


@pytest.mark.parametrize(
    ("kept", "warning"),
    [
        ("year > 0", ""),
        ("year < 2003 or lon < 160", "shrank to 33% of its peak"),
        ("year > 2002 or lon < 160", "grew from 33% of its peak"),
        ("(year < 2003) == (lon < 170)", "share 0% of it"),
        ("year < 2005 or quarter < 3", "usually fished: 2005."),
        ("quarter < 3", ""),
    ],
)
def test_changes_in_where_and_when_the_fleet_fished_are_told(kept, warning):
    told = nominal(logbook().query(kept)).attrs["warnings"]
    assert warning in told
    assert bool(told) == bool(warning)


@pytest.mark.parametrize("index", [{"bootstrap": 1}, {"evidence": False, "weight_by_fit": True}])
def test_settings_that_cannot_work_are_refused(index):
    with pytest.raises(he.InputError, match=next(iter(index))):
        he.Study(species="BET", index=index)
