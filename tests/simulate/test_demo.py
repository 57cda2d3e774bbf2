import hashlib
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app
from habitat_engine.reporting import tables, trends
from habitat_engine.reporting.summary import change
from habitat_engine.results.netcdf import stored_study


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo").resolve() / "démo [1]"
    command = CliRunner().invoke(app, ["demo", "--out", str(folder), "--no-report"])
    assert command.exit_code == 0, command.output
    return SimpleNamespace(folder=folder, said=command.output, result=he.open_result(folder))


def test_the_index_finds_the_decline_and_nominal_cpue_misses_it(done):
    west = done.result.sel(region="WCPO")
    truth, index, nominal = (change(west[k])[0] for k in ("true_index", "index", "nominal_index"))
    assert truth == pytest.approx(-0.5, abs=0.02)
    assert index == pytest.approx(truth, abs=0.06)
    assert nominal > -0.2


def test_the_index_follows_the_truth_year_by_year_in_both_regions(done):
    error = np.log(done.result["index"] / done.result["true_index"])
    assert (np.sqrt((error**2).mean("period")) < 0.06).all()
    truth = pd.read_csv(done.folder / "truth.csv")
    np.testing.assert_allclose(done.result["true_index"], [truth.true_index] * 2, rtol=1e-5)


def test_every_set_is_used_and_the_summary_shows_the_truth(done):
    logbook = pd.read_csv(done.folder / "logbook.csv")
    assert pd.read_csv(done.folder / "index.csv").catch.sum() == logbook.catch.sum()
    assert {"flag", "vessel", "soak_hours"} <= set(logbook)
    assert set(logbook.origin) == {"simulated"}
    assert done.said.count("simulated truth -49%") == 2


@pytest.mark.parametrize("part", [".", "moving-stock"])
def test_the_stored_study_names_the_files_where_they_ended_up(done, part):
    study = he.Study.load(done.folder / part / "study.toml")
    result = he.open_result(done.folder / part)
    stored = stored_study(result)
    assert (stored.fishery, stored.ocean) == (study.fishery, study.ocean)
    inputs = json.loads(result.attrs["inputs"])
    assert {Path(name).name for name in inputs} == {"logbook.csv", "ocean.nc"}
    for name, checksum in inputs.items():
        assert checksum == f"sha256:{hashlib.sha256(Path(name).read_bytes()).hexdigest()}"
    assert not [path for path in done.folder.rglob("*.*") if b".partial-" in path.read_bytes()]
    assert list(done.folder.parent.iterdir()) == [done.folder]


def test_the_demo_gives_no_warning_and_its_notes_name_no_folder(done):
    assert "Warning" not in done.said
    assert not done.result.attrs["warnings"]
    notes = (done.folder / "notes.txt").read_text(encoding="utf-8")
    assert "`temperature` in ocean.nc" in notes
    assert done.folder.parent.name not in notes + str(tables.settings(done.result))


def test_only_the_model_with_habitat_finds_the_moving_stocks_trend(done):
    result = he.open_result(done.folder / "moving-stock").isel(region=0)
    assert result["centre_lon"][-1] % 360 - result["centre_lon"][0] % 360 > 30
    truth = change(result["true_index"])[0]
    glm, fields, habitat = (change(index)[0] for index in result["trend_index"])
    assert habitat == pytest.approx(truth, abs=0.05)
    assert min(glm, fields) > truth + 0.1
    for words, value in {"(simulated)": truth, "no habitat": fields, "GLM with HBF": glm}.items():
        assert f"{words} {value:+.0%}" in " ".join(done.said.split())
    table = pd.read_csv(done.folder / "moving-stock" / "trends.csv").set_index("model")
    index = pd.read_csv(done.folder / "moving-stock" / "index.csv")["index"]
    np.testing.assert_allclose(table.loc["spatiotemporal-habitat", "index"], index)


def test_the_figure_of_the_trends_is_drawn_from_the_stored_result(done, tmp_path):
    trends.write_figure(he.open_result(done.folder / "moving-stock"), tmp_path)
    assert (tmp_path / "trends.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("part", [".", "moving-stock"])
def test_a_users_own_study_is_not_overwritten(tmp_path, part):
    (tmp_path / part).mkdir(exist_ok=True)
    (tmp_path / part / "study.toml").write_text("mine")
    with pytest.raises(he.InputError, match=r"study\.toml already exists"):
        he.demo(tmp_path)
    assert [path.read_text() for path in tmp_path.rglob("*.*")] == ["mine"]


def test_an_interrupted_demo_leaves_nothing(tmp_path, monkeypatch):
    def interrupted(study):
        assert study.exists()
        raise KeyboardInterrupt

    monkeypatch.setattr("habitat_engine.api.demo.run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        he.demo(tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_negative_seed_is_refused(tmp_path):
    with pytest.raises(he.InputError, match="0 or more"):
        he.demo(tmp_path, seed=-1)
