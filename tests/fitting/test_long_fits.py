"""What a long fit needs: many levels, a log, resuming, a cluster, and advice when it fails."""

import json
from pathlib import Path

import numpy as np
import pytest
import turnover
from delta_case import LOG, study_of
from distributed import Client

import habitat_engine as he
from habitat_engine.api.progress_log import logged
from habitat_engine.api.run import open_journal
from habitat_engine.fitting import checkpoints
from habitat_engine.fitting.spatial import search
from habitat_engine.likelihood.laplace import NoMode

RESUMED = "Resumed an interrupted fit"


@pytest.fixture(scope="module")
def whole():
    return he.fit(study_of())


def assert_same(result, other):
    np.testing.assert_allclose(result["index"], other["index"], rtol=2e-3)
    np.testing.assert_allclose(result["se_log"], other["se_log"], rtol=0.03)


def interrupt(study, out, monkeypatch):
    """Press Ctrl-C once the positive part's first step has been kept."""

    def packed(answer, packed=checkpoints.packed):
        if answer.get("positive steps", 0) > 1:
            raise KeyboardInterrupt
        return packed(answer)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "packed", packed)
        with pytest.raises(KeyboardInterrupt):
            he.fit(study, out, report=False)


def test_many_levels_give_the_answer_of_the_dense_solver():
    dense, found = json.loads(turnover.STORED.read_text()), he.fit(turnover.study())
    assert float(found["log_likelihood"]) == pytest.approx(dense["log_likelihood"], abs=0.05)
    np.testing.assert_allclose(found["index"], dense["index"], rtol=1e-3)
    np.testing.assert_allclose(found["se_log"], dense["se_log"], rtol=0.01)
    np.testing.assert_allclose(found["variance_estimate"], dense["variance_estimate"], rtol=0.03)


def test_an_interrupted_fit_leaves_its_log_and_resumes(whole, tmp_path, monkeypatch):
    interrupt(study_of(), tmp_path / "out", monkeypatch)
    assert not (tmp_path / "out").exists()
    before = (tmp_path / "out.fit.log").read_text("utf-8")
    assert "The encounter model, step 2: log posterior" in before
    assert "The positive model converged" not in before

    resumed = he.fit(study_of(), tmp_path / "out", report=False)
    assert RESUMED in resumed.attrs["notes"]
    assert_same(resumed, whole)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    log = (tmp_path / "out" / "fit.log").read_text("utf-8")
    assert log.startswith(before)
    assert "The positive model converged" in log
    assert "The encounter model, step" not in log.removeprefix(before)


@pytest.mark.parametrize(
    "changed",
    [
        study_of(LOG.assign(catch=LOG["catch"].mask(LOG.index == 7, 3.0))),
        study_of(LOG.assign(moon=-LOG["moon"])),
        study_of(fit={"family": "delta-gamma"}),
    ],
    ids=["catch", "covariate", "study"],
)
def test_changed_inputs_start_afresh(changed, tmp_path, monkeypatch):
    interrupt(study_of(), tmp_path / "out", monkeypatch)
    assert RESUMED not in he.fit(changed, tmp_path / "out", report=False).attrs["notes"]


def test_a_refusal_keeps_the_work_of_an_interrupted_fit(tmp_path, monkeypatch):
    interrupt(study_of(), tmp_path / "out", monkeypatch)
    with pytest.raises(he.InputError, match="wind"):
        he.fit(study_of(LOG.drop(columns="wind")), tmp_path / "out")
    assert {".out.resume", "out.fit.log"} <= {path.name for path in tmp_path.iterdir()}
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a disk that is always full")
def test_a_log_that_cannot_be_written_stops_nothing(tmp_path, capsys):
    (tmp_path / "out.fit.log").symlink_to("/dev/full")
    with open_journal(tmp_path / "out") as journal, logged(tmp_path / "out", journal):
        search.log.info("A step.")
    assert not capsys.readouterr().err


def test_a_fit_that_fails_leaves_nothing_to_resume(tmp_path, monkeypatch):
    def estimate_variances(latent, works=search.estimate_variances, **options):
        if latent.observed.name != "binomial":
            raise NoMode
        return works(latent, **options)

    monkeypatch.setattr(search, "estimate_variances", estimate_variances)
    with pytest.raises(he.InputError, match="The positive part of the delta model did not conv"):
        he.fit(study_of(), tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fit", "named", "unnamed"),
    [
        ({}, ["moon, wind", "fit.temporal", "fit.resolution"], ["family", "curves", "gear_drift"]),
        (
            {"family": "tweedie", "encounter_only": (), "positive_only": (), "temporal": "none"},
            ["delta-gamma", "fit.resolution"],
            ["remove", "fit.temporal", "curves", "negative-binomial"],
        ),
    ],
)
def test_advice_names_only_what_the_model_has(fit, named, unnamed, monkeypatch):
    def fail(*_, **__):
        raise NoMode

    monkeypatch.setattr(search, "estimate_variances", fail)
    log = {"path": LOG.rename(columns={"catch": "kg"}), "columns": {"catch": "kg"}}
    with pytest.raises(he.InputError, match="did not converge") as caught:
        he.fit(study_of(fishery=log | {"catch_unit": "kg"}, fit=fit))
    assert [word for word in named + unnamed if word in str(caught.value)] == named


@pytest.mark.slow
def test_two_workers_give_the_answer_of_one_process(whole, tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    # In this process, to share its kernels. Tasks and answers still travel as bytes.
    with Client(host="127.0.0.1", processes=False, protocol="tcp://", **options):
        found = he.fit(study_of(), tmp_path / "out", report=False)
    assert "2 Dask workers" in found.attrs["device"]
    assert_same(found, whole)
    log = (tmp_path / "out" / "fit.log").read_text("utf-8")
    assert all(f"The {part} model is back" in log for part in ("encounter", "positive"))
