"""Folds, errors, and the words of the choice."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from habitat_engine.comparison.choice import stored
from habitat_engine.comparison.contest import Comparison, chosen_by
from habitat_engine.comparison.folds import clustered_error, fallback, folds_of
from habitat_engine.comparison.models import MODELS
from habitat_engine.messages import Notes


def test_blocks_stay_whole_and_each_year_is_dealt_evenly(logbook):
    case, _ = logbook.case()
    folds = folds_of(case)
    blocks = case.strata.assign(square=folds.square, fold=folds.fold).groupby(["year", "square"])
    assert (blocks["fold"].nunique() == 1).all()
    dealt = blocks["fold"].first().groupby("year").value_counts().unstack()
    assert dealt.shape == (8, 5)
    assert (dealt.max(axis=1) - dealt.min(axis=1) <= 1).all()
    assert np.isfinite(fallback(case, folds)).all()


def test_a_year_in_one_square_is_not_scored(logbook):
    sets = logbook.sets.query("year > 2001 or (lat == 2.5 and lon == 142.5)")
    case, _ = logbook.case(sets)
    np.testing.assert_array_equal(folds_of(case).scored, case.strata["year"] > 2001)


def test_copies_within_a_cluster_add_no_precision():
    values, each = np.random.default_rng(1).normal(size=20), np.arange(20)
    copies, alone = np.repeat(values, 5), np.arange(100)
    expected = values.std(ddof=1) / np.sqrt(20)
    assert clustered_error(copies, alone, np.repeat(each, 5)) == pytest.approx(expected)
    assert clustered_error(values, 0 * each) == np.inf


def told(case, models, deviance=100.0):
    """The stored choice among `models`: each one's standard errors behind, and its last level."""
    scores = pd.DataFrame(models, ["difference", "last"]).T.reindex(MODELS)
    scores = scores.assign(deviance=deviance, se=1.0, fallback_share=0.0, reason="")
    scores["alike"], chosen = chosen_by(scores, list(models))
    fits = {
        name: dict.fromkeys(["index", "lower", "upper", "se_log"], np.repeat([[1, last]], 4, 1))
        for name, (_, last) in models.items()
    }
    comparison = Comparison(SimpleNamespace(case=case), folds_of(case), fits, scores, chosen)
    notes = Notes()
    return stored(comparison, notes).attrs, " ".join(notes.warnings)


def test_a_clear_winner_is_chosen_however_simple(logbook):
    attrs, warnings = told(logbook.case()[0], {"glm": (0, 0.5), "spatiotemporal": (2.5, 0.9)})
    assert attrs["chosen"] == "glm"
    assert "next best model is `spatiotemporal`" in attrs["choice"]
    assert "which is 2.5 standard errors" in attrs["choice"]
    assert "cannot tell" not in attrs["choice"] + warnings


def test_a_wide_error_does_not_excuse_a_much_worse_score(logbook):
    models = {"glm": (0, 0.5), "spatiotemporal": (1.5, 0.9)}
    attrs, _ = told(logbook.case()[0], models, deviance=10.0)
    assert attrs["chosen"] == "glm"
    assert "15.0% higher" in attrs["choice"]


@pytest.mark.parametrize(("last", "doubt"), [(0.52, False), (0.6, True)])
def test_a_tie_goes_to_the_most_general_with_a_word_on_the_trends(logbook, last, doubt):
    models = {"nominal": (9, 2), "glm": (0, 0.5), "fitted": (1.9, last)}
    attrs, warnings = told(logbook.case()[0], models)
    assert attrs["chosen"] == "fitted"
    assert ("trends agree" in attrs["choice"]) != doubt
    assert ("from −50% (`glm`) to −40% (`fitted`)" in attrs["choice"]) == doubt
    assert ("cannot tell" in warnings) == doubt


def test_a_winner_that_ignores_untestable_gear_is_doubted(logbook):
    case, _ = logbook.case(logbook.sets.assign(hbf=lambda sets: sets["year"] - 1995))
    attrs, warnings = told(case, {"spatiotemporal": (0, 1), "spatiotemporal-habitat": (5, 0.5)})
    assert attrs["chosen"] == "spatiotemporal"
    assert "The chosen model makes no such allowance" in warnings


def test_models_that_agree_without_knowing_the_gear_do_not_reassure(logbook):
    case, _ = logbook.case(logbook.sets.drop(columns="hbf"))
    attrs, warnings = told(case, {"glm": (0, 1), "spatiotemporal": (1, 1)})
    assert "agree" not in attrs["choice"]
    assert "No model here allows for changes in gear depth" in warnings
