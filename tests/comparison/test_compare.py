"""`compare` from end to end."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app
from habitat_engine.comparison import contest
from habitat_engine.comparison.models import MODELS


@pytest.fixture(scope="module")
def folder(logbook, tmp_path_factory):
    """All six models, under the depth model."""
    out = tmp_path_factory.mktemp("compared")
    he.compare(logbook.study(habitat={"model": "depth"}), out, report=False)
    return out


def test_the_folder_holds_the_choice_and_every_index(folder):
    result, models = he.open_result(folder), pd.read_csv(folder / "models.csv", index_col="model")
    assert tuple(models.index) == MODELS
    assert models["fitted"].all()
    assert list(models.index[models["chosen"]]) == [result.attrs["chosen"]]
    assert not models["alike"]["nominal"]
    every = pd.read_csv(folder / "model-indices.csv", index_col="model")["index"]
    own = pd.read_csv(folder / "index.csv")["index"]
    np.testing.assert_allclose(every[result.attrs["chosen"]], own)
    assert (
        result["model_change"].sel(model="nominal") > result["model_change"].sel(model="glm") + 0.3
    )


def test_the_chosen_result_is_that_model_s_own_fit(folder, logbook):
    result = he.open_result(folder)
    assert result.attrs["chosen"] == "spatiotemporal-habitat"
    alone = he.fit(logbook.study(habitat={"model": "depth"}, fit={"model": "spatiotemporal"}))
    for name in ("index", "se_log", "curve_estimate", "variance_estimate"):
        np.testing.assert_allclose(result[name], alone[name], rtol=1e-4)


def test_the_steps_run_from_nominal_to_the_index(folder):
    result = he.open_result(folder)
    steps = result["term_index"]
    np.testing.assert_allclose(steps[0], result["model_index"].sel(model="nominal"), rtol=0.05)
    np.testing.assert_allclose(steps[-1], result["index"])
    moves = abs(np.log(steps)[:, 0].diff("term_step")).max("period")
    assert moves.idxmax() == "HBF"
    peels = result["retrospective_index"][:, 0]
    assert peels.notnull().sum("period").values.tolist() == [7, 6]
    assert 1e-4 < abs(peels / result["index"][0] - 1).max() < 0.2


@pytest.fixture(scope="module")
def sparse(logbook, tmp_path_factory):
    """Too few sets for fields, and no ocean."""
    out = tmp_path_factory.mktemp("sparse")
    sets = logbook.sets[logbook.sets.index % 50 < 3].query("year < 2007")
    sets = sets.assign(lat=2.5, lon=142.5 + 5 * (sets.index % 2), hbf=10, flag="<b>" + sets["flag"])
    sets["catch"] *= 1 + 9 * (sets.index % 2)  # so that a model with terms is chosen
    sets.to_csv(out / "sets.csv", index=False)
    he.compare(logbook.study(out / "sets.csv"), out)
    return out


def test_models_that_cannot_be_fitted_are_listed_and_a_glm_can_be_exported(sparse, tmp_path):
    models = pd.read_csv(sparse / "models.csv", index_col="model")
    assert list(models.index[models["fitted"]]) == ["nominal", "glm"]
    assert "ocean.temperature" in models["reason"]["assumed"]
    assert "at least 20" in models["reason"]["spatiotemporal"]
    he.export(sparse, "jabba", tmp_path)
    assert list(tmp_path.glob("*.csv"))


def test_a_cluster_makes_the_same_choice(sparse):
    with Client(processes=False, n_workers=2, dashboard_address=None, protocol="inproc"):
        again = he.compare(sparse / "result.nc")
    xr.testing.assert_allclose(again, he.open_result(sparse))


def test_the_report_opens_with_the_choice_and_has_the_diagnostics(sparse):
    page = (sparse / "report.html").read_text(encoding="utf-8")
    assert page.index("The chosen model is") < page.index("figure-models") < page.index("Finding")
    for name in ("term_steps", "influence", "cdi", "quantile_residuals", "zeros", "retrospective"):
        assert f'id="figure-{name}"' in page
    assert "&lt;b&gt;A" in page


def test_an_interrupted_repeat_resumes_to_the_same_result(sparse, tmp_path, monkeypatch):
    def interrupt(*_arguments):
        raise KeyboardInterrupt

    arguments = ["compare", str(sparse / "result.nc"), "--out", str(tmp_path / "b"), "--no-report"]
    with monkeypatch.context() as patch:
        patch.setattr(contest, "held_out_scores", interrupt)
        assert CliRunner().invoke(app, arguments).exit_code
    done = CliRunner().invoke(app, arguments)
    assert "12 fits were reused" in done.output
    assert "The chosen model is" in done.output
    xr.testing.assert_equal(he.open_result(tmp_path / "b"), he.open_result(sparse))
    assert [path.name for path in tmp_path.iterdir()] == ["b"]


def test_a_study_without_catch_is_refused(logbook):
    with pytest.raises(he.InputError, match=r"catch|caught"):
        he.compare(logbook.study(logbook.sets.assign(catch=0)))
