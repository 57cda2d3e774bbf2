from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from standardize.made import WEST_EAST, logbook, study

import habitat_engine as he
from habitat_engine.execution.compute import Compute
from habitat_engine.execution.journal import Journal
from habitat_engine.kernels import deviance as kernel
from habitat_engine.messages import Notes
from habitat_engine.standardize import evidence as module
from habitat_engine.standardize.evaluation import ensemble_of
from habitat_engine.standardize.tasks import stratum_effort
from habitat_engine.strata.case import prepare

DEEP = [[4, 0], [9, 1], [14, 0.6], [24, 0.05], [30, 0]]
HERE = Compute()


def shifted(by):
    return [[x + by, y] for x, y in DEEP]


def ensemble(table, hypotheses=1, habitat=None, **index):
    settings = study(table, hypotheses, habitat or {"temperature": DEEP}, **index)
    return ensemble_of(prepare(settings, Notes()), Notes())


def score(ensemble, compute=HERE, journal=None):
    notes = Notes()
    found = module.evidence(ensemble, ensemble.base_effort(HERE), compute, journal, notes)
    return found.assign_attrs(warnings="\n".join(notes.warnings), notes="\n".join(notes.notes))


@pytest.fixture(scope="module")
def habitual():
    """Catches that follow the curve `DEEP`."""
    made = ensemble(logbook())
    effort = made.base_effort(HERE)[made.case.records["stratum"]]
    rng = np.random.default_rng(1)
    return logbook().assign(catch=rng.poisson(0.1 * effort * rng.gamma(8, 1 / 8, len(effort))))


def test_the_true_habitat_beats_nominal_effort(habitual):
    found = score(ensemble(habitual))
    assert "better than nominal effort does" in found.attrs["verdict"]
    assert not found.attrs["warnings"]
    assert found["stratum_expected"].attrs["negative_binomial_size"] == pytest.approx(8, rel=0.15)
    assert found["stratum_expected"].sum() == pytest.approx(habitual["catch"].sum(), rel=0.02)


def test_a_habitat_that_the_fish_ignore_is_said_to_do_worse():
    found = score(ensemble(logbook()))
    assert found["hypothesis_deviance"][0] > found["nominal_deviance"]
    assert "worse than nominal" in found.attrs["verdict"]
    assert "worse than nominal" in found.attrs["warnings"]


def test_a_region_where_it_fails_is_named_though_it_wins_overall(habitual):
    catch = habitual["catch"].where(habitual["lat"] > -10, logbook()["catch"])
    table, limits = habitual.assign(catch=catch), {"North": [-10, 30], "South": [-30, -10]}
    regions = [{"name": name, "lon": [140, 200], "lat": lat} for name, lat in limits.items()]
    found = score(ensemble(table, regions=regions))
    assert found["hypothesis_deviance"][0] < found["nominal_deviance"]
    assert "worse than nominal effort does in South." in found.attrs["warnings"]


def test_richer_grounds_do_not_pass_for_habitat():
    table = logbook().assign(hbf=12)
    made = ensemble(table)
    effort = made.base_effort(HERE)[made.case.records["stratum"]]
    found = score(ensemble(table.assign(catch=np.random.default_rng(0).poisson(0.1 * effort))))
    assert "cannot tell" in found.attrs["verdict"]
    assert abs(found["hypothesis_deviance"][0] - found["nominal_deviance"]) < 0.01


def test_fish_caught_outside_the_habitat_count_against_it(habitual):
    cold = {"temperature": [[5, 1], [7, 1], [7.5, 0]]}
    made = ensemble(habitual, habitat=cold)
    stray = (made.base_effort(HERE) == 0) & (made.case.strata["catch"] > 0)
    found = score(made)
    assert stray.sum() > 20
    assert f"The base has {stray.sum()} such strata" in found.attrs["notes"]
    assert found["nominal_deviance"] < found["hypothesis_deviance"][0] < np.inf


def test_weights_find_the_true_curve_and_narrow_the_index(habitual):
    habitat = {"temperature": shifted(-2), "ranges": {"shift": [-2, 6]}}
    plain, weighted = (
        he.run(study(habitual, 40, habitat, weight_by_fit=choice)) for choice in (False, True)
    )
    assert "hypothesis_weight" not in plain
    assert weighted["hypothesis_weight"].sum() == pytest.approx(1)
    assert weighted["hypothesis_weight"] @ weighted["hypothesis_shift"] == pytest.approx(2, abs=0.6)
    assert weighted["se_log_hypotheses"].mean() < plain["se_log_hypotheses"].mean() / 2
    assert "understate the uncertainty" in weighted.attrs["warnings"]


@pytest.mark.parametrize("own_night", [False, True])
def test_each_hypothesis_is_scored_with_its_own_gear_and_curves(habitual, own_night, monkeypatch):
    settings = study(habitual, 7, {"gear_draws": 2}, regions=WEST_EAST)
    case = prepare(settings.replace(gear={"ranges": {"angle": [50, 70]}}), Notes())
    if own_night:
        records = case.records.loc[case.records.index.repeat(2)].reset_index(drop=True)
        case = replace(case, records=records, night=np.arange(len(records)) % 2 * 0.5)
    made = ensemble_of(case, Notes())
    found = score(made)

    def unsettled(*arrays, at_once):
        return np.full((2, len(arrays[-1].temperature.rows) * arrays[-1].block), np.nan)

    with monkeypatch.context() as patch:  # as when no fit settles in the kernel
        patch.setattr(kernel, "compiled_deviances", unsettled)
        exact = score(made)["hypothesis_deviance"]
    np.testing.assert_allclose(found["hypothesis_deviance"], exact, atol=0.1)
    family = module.NegativeBinomial(found["stratum_expected"].attrs["negative_binomial_size"])
    regions = module._regions(case, module.squares(case.strata, 5), np.arange(len(case.strata)))
    for scenario, rows in zip(made.scenarios.scenarios, made.draws().rows, strict=True):
        fishing = made.placement.fished_strata(scenario)
        curves = made.hypotheses.curves.take(rows[-1:])
        effort = stratum_effort(fishing, curves, HERE)[:, 0].astype(float)
        alone = sum(c.fit(c.offset(effort[c.rows]), family).deviance for c in regions)
        assert found["hypothesis_deviance"][rows[-1]] == pytest.approx(alone, abs=0.1)


def test_scores_are_the_same_on_a_cluster_and_resumed(habitual, tmp_path):
    made, journal = ensemble(habitual, 150), Journal(tmp_path / "journal", nullcontext)
    first = score(made, journal=journal)
    xr.testing.assert_identical(score(made, journal=journal), first)
    assert (reused := journal.reused) > 0
    score(ensemble(logbook(), 150), journal=journal)
    assert journal.reused == reused
    journal.close()
    with Client(processes=False, n_workers=2, dashboard_address=None, protocol="inproc") as client:
        xr.testing.assert_identical(score(made, Compute(client=client)), first)


def test_a_large_case_is_scored_on_a_sample_of_cells(habitual, monkeypatch):
    whole = score(ensemble(habitual))
    monkeypatch.setattr(module, "_MOST_STRATA", 480)
    found = score(ensemble(habitual))
    assert "sample of 20 of 48 cells (480 strata)" in found.attrs["notes"]
    assert "better than nominal effort does" in found.attrs["verdict"]
    np.testing.assert_allclose(found["stratum_expected"], whole["stratum_expected"], rtol=0.02)
    assert "sample" not in score(ensemble(habitual, weight_by_fit=True)).attrs["notes"]


@pytest.mark.parametrize("table", [logbook().assign(catch=0), logbook([2000]).query("quarter==1")])
def test_catches_that_cannot_judge_say_so(table):
    found = score(ensemble(table, weight_by_fit=True))
    assert "cannot test" in found.attrs["verdict"]
    assert "the hypotheses have equal weights" in found.attrs["warnings"]
    assert not found.data_vars


def test_evidence_can_be_turned_off(habitual):
    found = score(ensemble(habitual, evidence=False))
    assert not found.data_vars
    assert "verdict" not in found.attrs
