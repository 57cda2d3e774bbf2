import numpy as np
import pandas as pd
import pytest

import habitat_engine as he
from habitat_engine.fitting.covariates import covariates_of, wanted_columns
from habitat_engine.messages import Notes
from habitat_engine.strata.case import prepare
from habitat_engine.strata.targeting import cluster_shares


def logbook():
    """A steady stock, and vessels that turn from albacore to bigeye, month by month."""
    rng = np.random.default_rng(1)
    keys = [range(2001, 2005), (1, 2, 7), list("ABCDEFGH"), (2.5, 7.5, 12.5)]
    log = pd.MultiIndex.from_product(keys, names=["year", "month", "vessel", "lat"]).to_frame(False)
    turned = np.repeat(rng.uniform(size=len(log) // 3), 3) < (log["year"] - 2001) / 5
    means = {"BET": np.where(turned, 40, 10), "ALB": np.where(turned, 10, 60), "YFT": 20}
    catches = {name: rng.poisson(mean, len(log)) for name, mean in means.items()}
    return log.assign(lon=182.5, hooks=2000, hbf=10, turned=turned, **catches)


def study(*logs, **fit):
    return he.Study(
        species="BET",
        fishery=[{"path": log, "cell": 5} for log in logs],
        habitat={"model": "depth", "hypotheses": 1},
        fit={"targeting": True, "fixed": True} | fit,
    )


def clustered(*logs, **fit):
    notes, settings = Notes(), study(*logs, **fit)
    columns = wanted_columns(settings, notes)
    case = prepare(settings, notes, list(columns.values()))
    found = covariates_of(case, columns, notes)["targeting"].cat.remove_unused_categories()
    return found, "\n".join(notes.notes), "\n".join(notes.warnings)


def test_two_ways_of_fishing_are_found_and_described():
    log = logbook()
    found, notes, _ = clustered(log)
    assert (found.cat.codes == log["turned"]).all()
    mix = log[log["turned"]][["BET", "YFT", "ALB"]].sum()
    told = ", ".join(f"{name} {share:.0%}" for name, share in (mix / mix.sum()).items())
    assert found.cat.categories[1] == f"2 ({told})"
    share = log.groupby("year")["turned"].mean()
    assert f"caught {told}. Its share of hooks: {share[2001]:.0%} in 2001," in notes
    assert "96 catches summed by vessel and month" in notes
    assert "can absorb a real change" in notes


def test_targeting_removes_the_false_rise_of_a_steady_stock():
    result = he.fit(study(logbook()))
    assert result["nominal_index"][0, -1] > 1.5 * result["nominal_index"][0, 0]
    np.testing.assert_allclose(result["index"], 1, atol=0.06)
    assert result["coefficient_estimate"][1] == pytest.approx(np.log(4), abs=0.07)


def test_rows_left_out_and_a_second_file_keep_their_own_catches():
    log = logbook()
    log.loc[:2, "hooks"] = 0
    found = clustered(log[:144], log[144:].drop(columns="YFT"))
    assert (found[0].cat.codes.to_numpy() == log["turned"][3:]).all()
    assert (
        "missing from whole years or files and would cluster the records by date: YFT" in found[2]
    )


def test_a_month_without_any_catch_stays_in_a_cluster():
    log = logbook()
    log.loc[:2, ["BET", "ALB", "YFT"]] = 0
    found, notes, _ = clustered(log)
    assert found.cat.codes[:3].tolist() == [0, 0, 0]
    assert "3 rows are in groups that caught nothing" in notes


def test_records_without_vessels_are_summed_by_cell():
    _, notes, warnings = clustered(logbook().drop(columns=["vessel", "month"]).assign(quarter=1))
    assert "12 catches summed by cell and quarter" in notes
    assert "288 of 288 rows name no vessel" in warnings


def test_clusters_do_not_depend_on_the_order_of_rows():
    shares = np.random.default_rng(2).dirichlet([2, 3, 4], 3200)
    one, other = (cluster_shares(rows, 5, 1)[0] for rows in (shares, shares[::-1]))
    assert len(set(one)) == 5
    np.testing.assert_array_equal(one, other[::-1])


@pytest.mark.parametrize(
    ("log", "fit", "message"),
    [
        (logbook().drop(columns=["ALB", "YFT"]), {}, "at least two species"),
        (logbook().assign(BET=1, ALB=2, YFT=3), {}, "only 1 different mixes"),
        (logbook(), {"targeting": 1}, "from 2 to 9"),
        (logbook(), {"targeting": "yes"}, "from 2 to 9"),
        (logbook(), {"covariates": "Targeting"}, "already uses that name"),
    ],
)
def test_what_cannot_be_clustered_is_refused(log, fit, message):
    with pytest.raises(he.InputError, match=message):
        clustered(log, **fit)
