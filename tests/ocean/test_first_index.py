"""A first index from a logbook alone."""

import shlex
from pathlib import Path

import pandas as pd
import pytest
import small_case
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.api.first_study import assumptions, write_first_study
from habitat_engine.cli import app


@pytest.fixture(autouse=True)
def _beside_a_logbook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_case.logbook().to_csv("sets.csv", index=False)


def shell(line):
    return CliRunner().invoke(app, shlex.split(line))


def first_study(logbook="sets.csv", species="BET"):
    return write_first_study(Path(logbook), species, Path("fitted"), overwrite=True)


def test_the_first_study_is_the_one_that_init_writes():
    Path("sets.csv").rename("logbook.csv")
    assert "godas" in shell("init").output
    study = he.Study.load(first_study("logbook.csv"))
    assert study == he.Study.load("study.toml")
    assert (study.ocean.temperature.product, study.fit.habitat) == ("atlas", True)


@pytest.mark.parametrize("change", [{"hbf": None}, {}], ids=["blank", "absent"])
def test_without_hbf_there_is_no_habitat(change):
    name = "漁業 #1 ‘José’s’.csv"
    small_case.logbook().drop(columns="hbf").assign(**change).to_csv(name, index=False)
    path = first_study(name, "yellowfin tuna")
    study = he.Study.load(path)
    assert (study.species, study.fit.habitat) == ("yellowfin tuna", False)
    assert study.fishery[0].path.samefile(name)
    assert "No hooks between floats (HBF) were found" in " ".join(assumptions(path))


def test_only_a_study_that_was_not_edited_is_replaced():
    first_study(species="YFT")
    path = first_study()
    edited = path.read_text("utf-8").replace("# random =", "random =")
    path.write_text(edited, "utf-8")
    done = shell("fit sets.csv --species BET --out fitted --overwrite")
    assert "has your own settings" in done.stderr
    assert path.read_text("utf-8") == edited


def test_a_logbook_that_is_refused_leaves_a_study_to_correct():
    small_case.logbook().rename(columns={"hooks": "xq"}).to_csv("sets.csv", index=False)
    assert "edit fitted" in shell("fit sets.csv --species BET --out fitted").stderr
    assert [path.name for path in Path("fitted").iterdir()] == ["study.toml"]


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("sets.csv", "--species BET"),
        ("study.toml --species BET", "Remove --species"),
        ("absent.csv --species BET", "no such file"),
    ],
)
def test_mistakes_write_nothing(arguments, remedy):
    assert remedy in shell(f"fit {arguments} --out fitted").stderr
    assert not Path("fitted").exists()


@pytest.mark.slow
def test_one_command_gives_an_index_and_the_command_that_repeats_it():
    done = shell("fit sets.csv --species BET --out fitted --no-report")
    assert "built-in atlas" in done.stdout
    assert "no El Niño" in done.stderr
    first = pd.read_csv("fitted/index.csv")
    assert first["year"].tolist() == [2000, 2001, 2002, 2003]
    assert first["index"].between(0.7, 1.4).all()  # the simulated catch rate is level
    again = done.stdout.partition("run: habitat-engine ")[2].splitlines()[0]
    assert shell(again.replace("\\", "/") + " --no-report").exit_code == 0
    pd.testing.assert_frame_equal(pd.read_csv("fitted/index.csv"), first)
    assert Path("fitted/study.toml").exists()
