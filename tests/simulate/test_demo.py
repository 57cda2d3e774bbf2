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
from habitat_engine.reporting import tables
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


def test_the_stored_study_names_the_files_where_they_ended_up(done):
    study = he.Study.load(done.folder / "study.toml")
    stored = stored_study(done.result)
    assert (stored.fishery, stored.ocean) == (study.fishery, study.ocean)
    inputs = json.loads(done.result.attrs["inputs"])
    assert {Path(name).name for name in inputs} == {"logbook.csv", "ocean.nc"}
    for name, checksum in inputs.items():
        assert checksum == f"sha256:{hashlib.sha256(Path(name).read_bytes()).hexdigest()}"
    assert not [path for path in done.folder.iterdir() if b".partial-" in path.read_bytes()]
    assert list(done.folder.parent.iterdir()) == [done.folder]


def test_the_demo_gives_no_warning_and_its_notes_name_no_folder(done):
    assert "Warning" not in done.said
    assert not done.result.attrs["warnings"]
    notes = (done.folder / "notes.txt").read_text(encoding="utf-8")
    assert "`temperature` in ocean.nc" in notes
    assert done.folder.parent.name not in notes + str(tables.settings(done.result))


def test_a_users_own_study_is_not_overwritten(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    with pytest.raises(he.InputError, match=r"study\.toml already exists"):
        he.demo(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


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
