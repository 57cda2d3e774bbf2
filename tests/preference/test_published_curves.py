"""The published curves, against the thesis's other tables and inside `run`."""

import numpy as np
import pandas as pd
import pytest
from hook_models.observed import effect
from scipy import integrate

import habitat_engine as he
from habitat_engine.kernels.catenary import Line, angle_from_sagging_rate, hook_depth
from habitat_engine.messages import Notes
from habitat_engine.preference import depth_curves as dc
from habitat_engine.study.habitat import Habitat

EDGES = np.arange(0.0, 601, 40)
# Table A2.2: hooks, branch line, float line, mainline and distance between floats.
GEAR = {1955: (6, 30.0, 20.0, 280, 180), 1995: (18, 24.1, 21.7, 726, 502)}
# Recomputed from the tables, and as table 7.2 prints them.
TABLE_7_2 = {
    "mako sharks": (0.830, 0.83),
    "blue marlin": (0.837, 0.84),
    "bigeye": (1.374, 1.39),
    "yellowfin": (1.024, 1.01),
    "skipjack": (0.888, 0.89),
}
TABLE_A3_10 = {
    "wahoo": (-5.68, -6.88, 4.46, 4.95),
    "black marlin": (-6.06, -9.48, 22.77, -16.81),
    "sailfish": (-5.81, -8.58, 8.61, 2.61),
    "shortbill spearfish": (-4.79, -7.95, 4.31, 3.34),
    "great barracuda": (-4.91, -8.86, -45.90, 178.29),
    "longnosed lancetfish": (-6.27, -20.84, 93.31, -74.91),
    "mahi mahi": (-4.41, -25.17, 86.37, -108.34),
    "mako sharks": (-6.14, -9.11, 26.32, -22.57),
    "pelagic stingray": (-5.85, -9.98, 28.79, -24.50),
}


def hook_depths():
    for hbf, branch, float_line, mainline, apart in GEAR.values():
        angle = angle_from_sagging_rate(apart / mainline)
        line = Line(hbf, branch, float_line, mainline / (hbf + 1), angle)
        yield 0.75 * np.asarray(hook_depth(np.arange(1, hbf + 1), line))


def curves(species):
    notes = Notes()
    day, night = dc.depth_catchability(species, Habitat(model="depth"), EDGES, notes)
    return day, night, " ".join(notes.warnings)


@pytest.mark.parametrize("species", TABLE_7_2)
def test_table_7_2(species):
    cubic = dc.published_cubic(species, "day", Notes())
    means = [np.exp(cubic.log(depth)).mean() for depth in hook_depths()]
    recomputed, printed = TABLE_7_2[species]
    assert means[1] / means[0] == pytest.approx(recomputed, abs=0.0006)
    assert means[1] / means[0] == pytest.approx(printed, abs=0.02)


def test_table_7_2_through_run_without_an_ocean():
    fishery = pd.DataFrame(
        {"year": year, "quarter": 1, "lat": 0.3, "lon": 170.2, "hooks": 10_000, "catch": 50}
        | {"hbf": n, "branch": b, "float": f, "spacing": m / (n + 1), "sagging_rate": apart / m}
        for year, (n, b, f, m, apart) in GEAR.items()
    )
    study = he.Study(
        species="bigeye",
        fishery=fishery,
        grid={"depth_step": 5, "depth_bins": 50},
        gear={"angle_sd": 0, "depth_sd": [0, 0]},
        habitat={"model": "depth", "night_weight": 0, "hypotheses": 1},
    )
    effective = he.run(study)["effective_hooks"].values[0]
    # `run` knows each hook's bin, and not its depth within the bin.
    early, late = (effect(depth // 5 * 5 + 2.5).mean() for depth in hook_depths())
    assert effective[-1] / effective[0] == pytest.approx(late / early, rel=1e-3)
    assert late / early == pytest.approx(TABLE_7_2["bigeye"][0], rel=0.015)


@pytest.mark.parametrize("species", TABLE_A3_10)
def test_table_a3_10(species):
    row = dc.published(species)["day"]
    ours = [float(row[name]) for name in ("lambda", "g1", "g2", "g3")]
    assert ours == pytest.approx(TABLE_A3_10[species], abs=0.011)


def test_striped_marlin_is_a_slightly_different_fit_in_table_a3_10():
    depth = np.linspace(18, 512)
    ours = np.exp(dc.published_cubic("MLS", "day", Notes()).log(depth))
    np.testing.assert_allclose(ours, effect(depth, np.array([-3.99, -2.14, 6.38])), rtol=0.04)


def test_every_row_of_the_tables_is_there():
    rows = pd.DataFrame(dc.published_rows()).astype({"number": int})
    assert rows.groupby("diel").size().to_dict() == {"day": 37, "night": 24}
    assert rows.groupby("diel")["number"].sum().to_dict() == {"day": 32_046, "night": 13_679}


def test_every_curve_has_a_mean_of_one_and_answers_to_its_name():
    for row in dc.published_rows():
        if row["g2"]:
            assert dc.published(row["name"]) == dc.published(row["code"].lower())
            for curve in curves(row["code"])[:2]:
                assert curve is None or (curve.shape == (1, 15) and curve.min() > 0)
                assert curve is None or curve.mean() == pytest.approx(1)


def test_bins_are_means_and_flat_beyond_the_fitted_range():
    day, night, said = curves("BET")
    means = [
        integrate.quad(lambda d: effect(np.clip(d, 18, 512)), a, a + 40)[0] for a in EDGES[:-1]
    ]
    np.testing.assert_allclose(day[0], means / np.mean(means), rtol=1e-4)
    assert night[0, -1] == pytest.approx(night[0, -2])
    assert "Pacific" in said
    assert "very large standard errors" not in said


@pytest.mark.parametrize(
    ("species", "words", "both"),
    [
        ("great barracuda", "very large standard errors below about 250 m", False),
        ("swordfish", "Set habitat.night_weight", True),
        ("opah", "Only a day curve", False),
        ("pomfrets", "Only a night curve", False),
        ("SKJ", "the sign of g1 is inferred", True),
        ("shortnosed lancetfish", "only 7 fish", True),
    ],
)
def test_doubts_are_told(species, words, both):
    _, night, said = curves(species)
    assert words in said
    assert (night is not None) == both


@pytest.mark.parametrize(("species", "words"), [("ALV", "illegible"), ("yelowfin", "yellowfin")])
def test_a_species_without_a_curve_is_refused(species, words):
    with pytest.raises(he.InputError, match=words):
        curves(species)
