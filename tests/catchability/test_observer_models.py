from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from catchability.made import TIMES, corrected, logbook
from scipy.special import expit
from typer.testing import CliRunner

from habitat_engine import InputError, fit_bait, fit_soak
from habitat_engine.cli import app
from habitat_engine.hook_models.segments import hourly_segments
from habitat_engine.messages import Notes
from habitat_engine.readers.observers.soaks import read_soak_rows

REFERENCE = Path(__file__).parent / "reference"
SEGMENTS, HOOKS = (REFERENCE / f"simulated-{name}.csv" for name in ("segments", "hooks"))
ANSWERS = pd.read_csv(REFERENCE / "answers.csv", index_col="model")


@pytest.fixture(scope="module")
def soak(tmp_path_factory):
    out = tmp_path_factory.mktemp("soak")
    return fit_soak(SEGMENTS, out, species="swordfish"), out


@pytest.fixture(scope="module")
def bait(tmp_path_factory):
    out = tmp_path_factory.mktemp("bait")
    return fit_bait(HOOKS, out), out


def test_soak_model_agrees_with_glmer(soak):
    model, answer = soak[0], ANSWERS.loc["glmer"]
    assert [*model["estimate"], model["set_sd"]] == pytest.approx(
        list(answer["estimate"]), abs=1e-4
    )
    assert model["se"].values == pytest.approx(answer["se"][:-1], rel=2e-3)
    assert model["dispersion"] == pytest.approx(1, abs=0.2)


def test_bait_model_agrees_with_geeglm(bait):
    # The two estimate the working correlation from different moments.
    model, answer = bait[0], ANSWERS.loc["geeglm"]
    assert (abs(model["estimate"].values - answer["estimate"][:-1]) < 0.1 * answer["se"][:-1]).all()
    assert model["se"].values == pytest.approx(answer["se"][:-1], rel=0.02)
    assert model["correlation"] == pytest.approx(answer["estimate"].iloc[-1], abs=0.06)


def test_a_study_draws_from_the_soak_models_covariance(soak):
    model, out = soak
    times = dict(zip(TIMES, ["04:00", "04:00", "20:00", "20:00"], strict=True))
    factor = corrected(logbook(**times), soak={"fitted": out}, clock="utc").factors["soak"]
    contrast = np.array([0, 6, 1, 1])
    assert np.log(factor.estimate()) == pytest.approx(contrast @ model["estimate"].values)
    moves = [np.log(factor.values(z) / factor.estimate()) for z in np.eye(3)]
    assert np.square(moves).sum() == pytest.approx(contrast @ model["covariance"].values @ contrast)


def test_a_fitted_soak_model_says_where_it_does_not_apply(soak, bait):
    sets = logbook(soak_hours=[30])
    with pytest.raises(InputError, match="timing = false"):
        corrected(sets, soak={"fitted": soak[1]})
    found = corrected(sets, "BET", soak={"fitted": soak[1], "timing": False})
    assert all(map(found.warned, ["fitted to SWO", "extrapolated", "without its dawn and dusk"]))
    with pytest.raises(InputError, match="another kind of result"):
        corrected(sets, soak={"fitted": bait[1]})


def test_a_study_uses_the_bait_model(bait):
    model, out = bait
    b, mean = model["estimate"].to_series(), model["mean"].to_series()
    sets = logbook(soak_hours=12, bait=["Sardine", "squid"])
    found = corrected(sets, bait={"fitted": out, "effects": ["soak", "bait"]})
    base = b["intercept"] + b["depth"] * mean["depth"]
    expected = expit(base + 12 * b["soak"] + np.array([0, b["bait[squid]"]]))
    assert found["bait"] == pytest.approx(expected / expit(base + b["soak"] * mean["soak"]))
    assert found.factors["bait"].deviates == 4
    with pytest.raises(InputError, match="no bait 'saury'"):
        corrected(logbook(soak_hours=12, bait="saury"), bait={"fitted": out})


def test_a_model_of_bait_alone_needs_no_soak(tmp_path):
    model = fit_bait(pd.read_csv(HOOKS).drop(columns=["soak_hours", "depth"]), tmp_path)
    assert "no soak effect" in model.attrs["warnings"]
    found = corrected(logbook(bait=["sardine", "herring"]), bait={"fitted": tmp_path})
    assert found["bait"][0] == pytest.approx(1)
    assert found["bait"][1] < 0.7
    with pytest.raises(InputError, match="has no depth effect"):
        corrected(logbook(), bait={"fitted": tmp_path, "effects": "depth"})


def test_bait_rows_may_be_shuffled_and_give_a_status(bait):
    hooks = pd.read_csv(HOOKS)
    hooks["Status"] = np.where(hooks.pop("remaining"), "Intact", "missing")
    tangled = hooks[:5].assign(hook=np.arange(100, 105), Status="tangled")
    model = fit_bait(pd.concat([hooks, tangled]).sample(frac=1, random_state=1))
    assert model["estimate"].values == pytest.approx(bait[0]["estimate"].values)
    assert "5 row(s) do not say whether" in model.attrs["warnings"]


def segments_of(table, species=None, clock="utc"):
    notes = Notes()
    return hourly_segments(
        read_soak_rows(table, species, True, clock, notes)[0], True, notes
    ), notes


def test_landings_become_hourly_segments():
    table = logbook(
        set_id=[1, 1, 1, 1, 2],
        landed=["13:10", "13:50", "22:30", "23:40", None],
        species=["SWO", "BSH", "swordfish", "SWO", None],
        retrieval=["counter"] * 4 + ["return"],
        **TIMES,
    ).drop(columns="catch")
    segments, notes = segments_of(table, "SWO")
    counter, back = (rows for _, rows in segments.groupby("set"))
    assert counter["soak"].to_numpy() == pytest.approx(4.75 + 1.5 * np.arange(10))
    assert back["soak"].to_numpy() == pytest.approx(9.25 + 0.5 * np.arange(10))
    assert segments["hooks"].eq(200).all()
    assert segments["catch"].tolist() == [1, *[0] * 8, 1, *[0] * 10]
    assert counter["dawn"].tolist() == [0] * 6 + [1] * 4
    assert back["dawn"].tolist() == [1] * 4 + [0] * 6
    assert counter["dusk"].tolist() == [0] * 5 + [1] * 5
    assert "not landed during hauling" in " ".join(notes.warnings)
    assert "taken as SWO" in " ".join(segments_of(table.drop(columns="species"), "SWO")[1].warnings)
    with pytest.raises(InputError, match="--clock"):
        segments_of(table, "SWO", None)
    with pytest.raises(InputError, match="several species"):
        segments_of(table)
    with pytest.raises(InputError, match="hooks differs"):
        segments_of(table.assign(hooks=[2000, 1000, 2000, 2000, 2000]), "SWO")


def test_landings_after_midnight_and_a_short_last_segment():
    times = dict(zip(TIMES, ["14:00", "18:00", "22:00", "02:02"], strict=True))
    table = logbook(set_id=1, landed=["01:30", "1995-03-22 00:00"], catch=[1, 2], **times)
    segments, notes = segments_of(table)
    assert segments["catch"].tolist() == [0, 0, 2, 1]
    assert "Left out 1 segments of fewer than 25 hooks" in " ".join(notes.notes)


def test_hooks_are_pooled_by_hour_and_sets_told_apart_by_trip():
    hooks = pd.DataFrame({"set": 1, "soak_hours": 5 + np.arange(60) / 30, "species": None})
    hooks.loc[[3, 40, 41], "species"] = ["BET", "BET", "YFT"]
    segments, _ = segments_of(pd.concat([hooks.assign(trip=1), hooks.assign(trip=2)]), "bigeye")
    assert segments[["set", "hooks", "catch"]].to_numpy().tolist() == [
        [number, 30, 1] for number in (0, 0, 1, 1)
    ]
    assert segments["soak"].iloc[0] == pytest.approx(5 + 14.5 / 30)


def test_sets_numbered_afresh_on_each_cruise_stay_apart(soak):
    segments = pd.read_csv(SEGMENTS)
    segments["cruise"], segments["set_id"] = divmod(segments["set_id"], 5)
    assert fit_soak(segments)["estimate"].values == pytest.approx(soak[0]["estimate"].values)


def test_a_soak_of_zero_is_unknown_and_an_empty_column_is_absent():
    segments = pd.read_csv(SEGMENTS).assign(dawn=np.nan)
    segments.loc[:6, "soak_hours"] = 0
    found, notes = segments_of(segments)
    assert len(found) == len(segments_of(segments[7:])[0])
    assert "dawn" not in found
    assert "7 row(s) have no soak" in " ".join(notes.warnings)


def test_landings_may_count_hooks_in_hundreds():
    table = logbook(set_id=1, landed=["14:30"], catch=1, hhooks=20, **TIMES).drop(columns="hooks")
    assert segments_of(table)[0]["hooks"].sum() == 2000


def test_an_exposure_that_never_varies_is_left_out():
    model = fit_soak(pd.read_csv(SEGMENTS).assign(dawn="yes"))
    assert list(model["term"]) == ["intercept", "soak", "dusk"]
    assert "dawn is left out" in model.attrs["warnings"]


@pytest.mark.parametrize(
    ("fit", "change", "message"),
    [
        (fit_soak, lambda t: t.drop(columns="soak_hours"), "no column 'soak_hours'"),
        (fit_soak, lambda t: t.drop(columns="hooks"), "more fish than the row has hooks"),
        (fit_soak, lambda t: t.assign(soak_hours=t["soak_hours"] * 60), "must be in hours"),
        (fit_soak, lambda t: t.assign(catch=0), "no fish was caught"),
        (fit_soak, lambda t: t.assign(catch=t["catch"] * t["dusk"]), "no finite estimate"),
        (fit_soak, lambda t: t.assign(dusk=2), "expected 1 or 0"),
        (fit_soak, lambda t: t.assign(soak_hours=10), "the same soak_hours"),
        (fit_soak, lambda t: t.assign(hooks=2000), "the set's total"),
        (
            fit_soak,
            lambda t: t.assign(trip=np.where(t.index % 10, None, "A")),
            "which set this row",
        ),
        (fit_bait, lambda t: t.assign(depth=t["depth"] / 1000), "metres"),
        (fit_bait, lambda t: t.assign(hook=t["hook"] % 6), "along the whole line"),
        (fit_bait, lambda t: t.assign(remaining=t["remaining"] | (t["bait"] == "squid")), "never"),
        (fit_bait, lambda t: t.assign(remaining=t["depth"] > 130)[:400], "no finite estimate"),
        (fit_bait, lambda t: t[t["set_id"] < 4], "too few"),
        (fit_bait, lambda t: t.drop(columns="remaining"), "no column 'remaining'"),
    ],
)
def test_bad_tables_write_nothing(fit, change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        fit(change(pd.read_csv(SEGMENTS if fit is fit_soak else HOOKS)), tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "terms"), [(["fit-soak", SEGMENTS, "--no-timing"], 2), (["fit-bait", HOOKS], 5)]
)
def test_commands(arguments, terms, tmp_path):
    arguments = [*map(str, arguments), "--out", str(tmp_path / "model")]
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, done.output
    assert "intercept" in done.output
    assert len(pd.read_csv(tmp_path / "model" / "coefficients.csv")) == terms
    assert "--overwrite" in CliRunner().invoke(app, arguments).output
