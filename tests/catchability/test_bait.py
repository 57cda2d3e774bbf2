import numpy as np
import pandas as pd
import pytest
from catchability.made import corrected, logbook
from scipy.special import expit, logit

from habitat_engine import InputError, Study
from habitat_engine.catchability.bait_models import bait_model
from habitat_engine.gear.mean_depth import mean_depths
from habitat_engine.messages import Notes
from habitat_engine.readers.gear_history import read_gear_history
from habitat_engine.strata.case import prepare
from habitat_engine.study.gear import Gear


def relative(shift):
    return expit(logit(0.56) + np.asarray(shift)) / 0.56


def catenary(hbf, angle=60, spacing=50, lines=45.7):
    j, cot = np.arange(1, hbf + 1), 1 / np.tan(np.radians(angle))
    sag = np.hypot(1, cot) - np.hypot(1 - 2 * j / (hbf + 1), cot)
    return lines + spacing * (hbf + 1) / 2 * sag.mean()


def test_44_percent_are_lost_at_the_surveys_mean_soak():
    found = corrected(logbook(soak_hours=[7.78, 11.78]), bait={"effects": "soak"})
    assert 1 - 0.56 * found["bait"][0] == pytest.approx(0.44)
    assert found["bait"][1] == pytest.approx(relative(-0.1241 * 4))
    assert found.factors["bait"].deviates == 1
    assert found.warned("1950s")


def test_baits_by_species_state_and_mixture():
    baits = ["Sardine", "squid", "herring", "Sardines (brined)", "saury", "squid/mackerel"]
    found = corrected(logbook(bait=baits), bait={"effects": "bait"})
    squid, herring = relative(2.1195 - 1.517), relative(-1.517)
    expected = [1, squid, herring, relative(-0.8094), 1, (squid + herring) / 2]
    assert found["bait"] == pytest.approx(expected)
    assert found.warned("no saury bait")
    drawn = found.factors["bait"].values(np.array([1.0, 0, 0]))
    assert drawn[:3] == pytest.approx(relative([0, 0.6025 - 0.1798, -1.517 - 0.1798]))


def test_an_unknown_bait_needs_a_stand_in():
    sets = logbook(bait=["milkfish", "squid + milkfish"])
    with pytest.raises(InputError, match=r"no bait 'milkfish'.*same_as"):
        corrected(sets, bait={"effects": "bait"})
    found = corrected(sets, bait={"effects": "bait", "same_as": {"Milkfish": "squid"}})
    assert found["bait"] == pytest.approx(relative(0.6025))


def test_an_unknown_bait_is_refused_before_the_ocean_is_read(tmp_path):
    study = Study(
        species="BET",
        fishery=logbook(soak_hours=9, bait="milkfish"),
        ocean={"temperature": tmp_path / "never-opened.nc"},
        catchability={"bait": True},
    )
    with pytest.raises(InputError, match="no bait 'milkfish'"):
        prepare(study, Notes())


def test_all_three_effects_add_on_the_logit():
    found = corrected(logbook(soak_hours=10, bait="squid", hbf=[6, 20]), bait="published")
    depth = np.array([catenary(6), catenary(20)])
    assert found["bait"] == pytest.approx(
        relative(-0.1241 * 2.22 + 0.0087 * (depth - 106) + 0.6025), rel=1e-5
    )
    assert found.warned("depth on bait loss is extrapolated for 1 records")


def test_the_surveys_reference_depth_follows_from_its_gear():
    gear = Gear(branch=20.7, float=19.2, spacing=280 / 7, sagging_rate=180 / 280)
    depth = mean_depths(gear, pd.DataFrame({"hbf_min": [6], "hbf_max": [6]}), None)
    assert depth == pytest.approx(bait_model(None).means["depth"], abs=1)


def test_mean_depth_of_ranges_own_gear_and_the_history():
    history = pd.DataFrame({"year": [1980, 1990], "hbf": [5, 15], "share": 1})
    records = pd.DataFrame(
        {"year": 1982, "hbf_min": [12, np.nan, 9, 9], "hbf_max": [14, np.nan, 9, 9]}
        | {"spacing": [np.nan, np.nan, 30, np.nan], "sagging_rate": [np.nan] * 3 + [0.72]}
    )
    expected = [
        np.mean([catenary(n) for n in (12, 13, 14)]),
        0.8 * catenary(5) + 0.2 * catenary(15),
        catenary(9, spacing=30),
        catenary(9, angle=63.59),
    ]
    assert mean_depths(
        Gear(angle=60), records, read_gear_history(history, Notes())
    ) == pytest.approx(expected, abs=0.1)


def test_counting_soak_twice_warns():
    sets = logbook(soak_hours=9, bait="squid")
    assert corrected(sets, soak=True, bait=True).warned("counted twice")
    assert not corrected(sets, soak=True, bait={"effects": ["depth", "bait"]}).warned("twice")
