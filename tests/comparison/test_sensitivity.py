"""Sensitivity runs, on a simulated stock in three regions."""

import html

import numpy as np
import pandas as pd
import pytest
import regional_stock as stock
import xarray as xr
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.api import run_folders
from habitat_engine.cli import app
from habitat_engine.comparison import runs as running
from habitat_engine.study.runs import on_domain, study_of

POISSON = {"name": "Poisson", "fit": {"family": "poisson"}}
NO_FLEET = {"name": "No fleet effect", "unset": "fit.covariates"}
CREEP = {"name": "Creep", "catchability": {"creep": 0.1}}
LATE = {"name": "Late <b>", "fishery": {"years": [2002, 2006], "lat": [-10, 0]}}
BROKEN = {"name": "=Broken", "fit": {"covariates": "moon"}}
FIELDS = [{"name": "Delta", "fit": {"family": "delta-gamma"}}, NO_FLEET, LATE]


def study_with(folder, runs, model="plain"):
    log = stock.logbook(0)
    if model != "plain":  # so that the fleets overlap enough to matter to the score
        log["flag"] = np.where(log.index % 2, "A", "B")
        log["catch"] *= np.where(log.index % 2, 1, 3)
    log.to_csv(folder / "logbook.csv", index=False)
    return stock.study(folder / "logbook.csv", model).replace(sensitivity=runs)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    study = study_with(folder, [POISSON, CREEP, LATE, BROKEN])
    return study, he.sensitivity(study, folder / "runs", report=False), folder / "runs"


@pytest.fixture(scope="module")
def fields(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fields")
    study = study_with(folder, FIELDS, "spatiotemporal")
    return study, he.sensitivity(study, folder / "runs", report=False), folder / "runs"


def test_a_run_equals_the_same_study_fitted_alone(plain):
    study, runs, _ = plain
    xr.testing.assert_identical(runs.results["base"], he.fit(study))
    alone = he.fit(study.replace(fit={"family": "poisson"}))
    xr.testing.assert_identical(runs.results["Poisson"], alone)


@pytest.mark.slow
def test_a_run_with_fewer_cells_equals_its_own_fit_on_the_bases_domain(fields):
    study, runs, folder = fields
    late = {"path": folder.parent / "logbook.csv", "cell": 5} | LATE["fishery"]
    alone = he.fit(study.replace(fishery=late, index={"domain": folder / "base"}))
    xr.testing.assert_identical(runs.results["Late <b>"], alone)
    np.testing.assert_allclose(alone["map_area"], runs.results["base"]["map_area"])
    xr.testing.assert_allclose(he.fit(folder / "late-b/result.nc")["index"], alone["index"])


@pytest.mark.slow
def test_one_score_ranks_the_runs_with_the_same_records_across_families(fields):
    table = fields[1].runs.set_index("run")
    assert table["scored_with"].dropna().to_dict() == dict.fromkeys(table.index[:3], "base")
    worst, delta = table.loc["No fleet effect"], table.loc["Delta"]
    assert worst["rank"] == 3
    assert worst["difference"] > 4 * worst["se"]
    assert delta["deviance"] == pytest.approx(table.loc["base", "deviance"], rel=0.02)


def test_creep_moves_the_change_by_its_closed_form(plain):
    _, runs, folder = plain
    indices = pd.read_csv(folder / "run-indices.csv").query("region == 'East'")
    base, creep = (indices[indices["run"] == run]["index"].to_numpy() for run in ("base", "Creep"))
    expected = base / 1.1 ** np.arange(6)
    expected /= expected.mean()
    np.testing.assert_allclose(creep, expected, rtol=1e-3)
    row = runs.changes.set_index(["run", "region"]).loc["Creep", "East"]
    assert row["change"] == pytest.approx(expected[3:].sum() / expected[:3].sum() - 1, abs=1e-3)
    assert row["base_change"] == pytest.approx(base[3:].sum() / base[:3].sum() - 1)
    assert row["largest_difference"] == pytest.approx(abs(expected / base - 1).max(), abs=1e-3)
    assert row["change_lower"] < row["change"] < row["change_upper"]
    rank = runs.runs.set_index("run")["rank"]
    assert rank["Creep"] == rank["base"]


def test_a_shorter_run_is_compared_over_the_years_that_both_have(plain):
    runs = plain[1]
    west = runs.indices.query("region == 'West' and year > 2001").groupby("run")
    base, late = west.get_group("base")["index"].to_numpy(), west.get_group("Late <b>")
    assert late["index"].mean() == pytest.approx(1)
    assert late["rescaled_index"].mean() == pytest.approx(base.mean())
    row = runs.changes.set_index(["run", "region"]).loc["Late <b>", "West"]
    assert row["base_change"] == pytest.approx(base[-2:].sum() / base[:2].sum() - 1)


def test_a_failed_run_is_listed_with_its_reason(plain):
    _, runs, folder = plain
    row = pd.read_csv(folder / "runs.csv").iloc[-1]
    assert row["run"] == "'=Broken"
    assert row["reason"].startswith("logbook.csv has no column 'moon'")
    assert "=Broken" not in runs.results
    assert "The run '=Broken' failed" in (folder / "notes.txt").read_text("utf-8")


def test_a_runs_folder_serves_export_and_predict(plain, tmp_path):
    _, runs, folder = plain
    (path,) = he.export(folder / "poisson", "spict", tmp_path / "index.csv")
    index = runs.results["Poisson"]["index"].values.ravel()
    np.testing.assert_allclose(pd.read_csv(path)["obsI"], index, rtol=1e-5)
    log = stock.logbook(0)
    predicted = he.predict(folder / "poisson", log)
    assert float(predicted["expected"].sum()) == pytest.approx(log["catch"].sum(), rel=0.02)


def test_an_interrupted_call_resumes_and_reads_shared_inputs_once(plain, tmp_path, monkeypatch):
    study, whole = plain[0].replace(sensitivity=[POISSON, CREEP]), plain[1]
    fitted, read, fit_run, read_case = [], [], run_folders.fit_run, running.read_case

    def counted(*arguments):
        fitted.append(1)
        if len(fitted) == 3:
            raise KeyboardInterrupt
        return fit_run(*arguments)

    monkeypatch.setattr(run_folders, "fit_run", counted)
    monkeypatch.setattr(running, "read_case", lambda *given: read.append(1) or read_case(*given))
    options = {"out": tmp_path / "runs", "report": False, "score": False}
    with pytest.raises(KeyboardInterrupt):
        he.sensitivity(study, **options)
    assert len(read) == 2
    runs = he.sensitivity(study, **options)
    assert len(fitted) == 4
    pd.testing.assert_frame_equal(runs.indices, whole.indices.iloc[: len(runs.indices)])
    assert not list(tmp_path.rglob(".*"))
    with pytest.raises(he.InputError, match="already exists"):
        he.sensitivity(study, **options)
    with pytest.warns(he.StudyWarning, match="this call did not make: creep"):
        he.sensitivity(study.replace(sensitivity=POISSON), overwrite=True, **options)


def test_a_base_that_fails_writes_nothing(plain, tmp_path):
    with pytest.raises(he.InputError, match="no column 'moon'"):
        he.sensitivity(plain[0].replace(fit={"covariates": "moon"}), tmp_path / "runs")
    assert not list(tmp_path.iterdir())


def test_no_result_that_is_read_is_replaced(plain):
    study, _, folder = plain
    again = study.replace(sensitivity={"name": "Old", "result": folder / "base"})
    with pytest.raises(he.InputError, match=r"'Old'.* would be replaced"):
        he.sensitivity(again, folder, overwrite=True)
    with pytest.raises(he.InputError, match="holds a result"):
        he.report([folder / "base", folder / "creep"], folder / "base", overwrite=True)


@pytest.mark.slow
def test_workers_give_the_same_runs(plain, tmp_path):
    study, whole, _ = plain
    runs = he.sensitivity(study, tmp_path / "runs", report=False, workers=1)
    pd.testing.assert_frame_equal(runs.indices, whole.indices)
    pd.testing.assert_frame_equal(runs.runs, whole.runs)


@pytest.mark.slow
def test_finished_results_are_overlaid_whatever_their_periods_and_regions(plain, tmp_path):
    study, _, folder = plain
    he.fit(study.replace(index={"period": "quarter"}), tmp_path / "2024/fit", report=False)
    he.run(
        study.replace(index={"regions": None, "bootstrap": 0}), tmp_path / "2025/fit", report=False
    )
    given = [folder / "base", tmp_path / "2024/fit", tmp_path / "2025/fit/result.nc"]
    done = CliRunner().invoke(app, ["report", *map(str, given), "--out", str(tmp_path / "all")])
    assert "'2025/fit' shares no region and period with 'runs/base'" in done.stderr
    changes = pd.read_csv(tmp_path / "all/run-changes.csv").set_index("run")
    assert changes.loc["2024/fit", "typical_difference"].max() < 0.1
    assert pd.read_csv(tmp_path / "all/run-indices.csv")["quarter"].count() == 3 * 24

    old = {"name": "Last year <i>", "result": tmp_path / "2024/fit"}
    he.sensitivity(study.replace(sensitivity=[old, BROKEN]), tmp_path / "runs")
    page = (tmp_path / "runs/report.html").read_text("utf-8")
    assert html.escape(old["name"]) in page
    assert "<i>" not in page
    assert "has no column" in page
    assert str(folder.parent) not in page


STUDY = """
species = "BET"
fishery = [{ path = "a.csv", drop = { gear = "X" }, months = [1, 2] }, { path = "b.csv" }]
fit = { model = "spatiotemporal", habitat = false }
index = { sst = [17, 35] }

[[sensitivity]]
name = "Run"
"""


def run_of(tmp_path, text):
    (tmp_path / "study.toml").write_text(STUDY + text)
    study = he.Study.load(tmp_path / "study.toml")
    base, (run,) = study.replace(sensitivity=()), study.sensitivity
    return on_domain(study_of(base, run), base, run, tmp_path / "base")


def test_a_run_changes_every_source_and_finds_its_files_beside_the_study(tmp_path):
    text = 'Fishery.Drop.flag = "TW"\nunset = "fishery.months"\ngear.history = "h.csv"'
    study = run_of(tmp_path, text)
    assert [source.drop for source in study.fishery] == [
        {"gear": ("X",), "flag": ("TW",)},
        {"flag": ("TW",)},
    ]
    assert study.fishery[0].months is None
    assert study.gear.history == tmp_path.resolve() / "h.csv"
    assert study.index.domain == tmp_path.resolve() / "base"


@pytest.mark.parametrize(
    "text",
    [
        *("fit.min_years = 2", "index.sst = [10, 35]", 'unset = "index.domain"'),
        'unset = ["fit.model", "fit.habitat"]',
    ],
)
def test_a_run_about_the_domain_is_not_given_the_bases(tmp_path, text):
    assert run_of(tmp_path, text).index.domain is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "changes nothing"),
        ('fit.famly = "poisson"', "run 'Run': fit: unknown key 'famly'. Did you mean 'family'"),
        ('unset = "fishery.month"', "Did you mean 'fishery.months'"),
        ('fishery.path = "c.csv"', "all 2 sources"),
        ('result = "old"\nfit.seasonal = false', "takes no settings"),
        ('result = "old"\n[[sensitivity]]\nname = "RUN!"\nresult = "new"', "share the folder"),
        ('result = "old"\n[[sensitivity]]\nname = "Base"\nresult = "new"', "the study itself"),
        ('result = "old"\n[[sensitivity]]\nname = "../.."\nresult = "new"', "run 2 needs a name"),
    ],
)
def test_a_bad_run_is_refused(tmp_path, text, message):
    with pytest.raises(he.InputError, match=message):
        run_of(tmp_path, text)
