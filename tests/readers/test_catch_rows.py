"""Faults that once moved an index without a word: in rows of catch, labels and positions."""

import numpy as np
import pandas as pd
import pytest

from habitat_engine.readers.fishery.catch_words import may_mean

RNG = np.random.default_rng(0)
SETS = pd.DataFrame(
    {
        "set_id": np.arange(1200),
        "year": np.repeat([2001, 2002, 2003], 400),
        "month": RNG.integers(1, 13, 1200),
        "lat": RNG.uniform(38, 42, 1200).round(2),
        "lon": RNG.uniform(-66, -60, 1200).round(2),
        "hooks": RNG.integers(1800, 2400, 1200),
        "vessel": RNG.choice(list("ABCDEF"), 1200),
    }
)
LONG = pd.concat(
    [SETS.assign(species=name, catch=RNG.poisson(2, 1200)) for name in ("BET", "YFT")],
    ignore_index=True,
)
CAUGHT = LONG[LONG["catch"] > 0]
FISH = CAUGHT.loc[CAUGHT.index.repeat(CAUGHT["catch"])].assign(catch=1).reset_index(drop=True)
WEIGHED = FISH.assign(catch=RNG.integers(20, 40, len(FISH)))
OWN = ["set_id", "species", "catch"]


@pytest.mark.parametrize("apart", [True, False])
@pytest.mark.parametrize(("rows", "unit"), [(CAUGHT, "fish"), (FISH, "fish"), (WEIGHED, "kg")])
def test_repeated_catches_are_named_and_like_fish_are_not(fishery, warned, rows, unit, apart):
    def read(rows):
        rows = rows.assign(record=range(len(rows)))
        if apart:
            return fishery(SETS, catches=rows[[*OWN, "record"]], catch_unit=unit)
        return fishery(rows, catch_unit=unit)

    read(rows)
    assert not warned("repeat")
    read(pd.concat([rows, rows[rows["year"] == 2002]]))
    assert warned("row(s) of 2002 repeat the set, species and catch")


@pytest.mark.parametrize(
    ("lost", "words"),
    [
        ("year == 2003 and month > 9", "from 2003-10 to 2003-12 ("),
        ("year == 2002 and month == 5", "from 2002-05 to 2002-05 ("),
        ("vessel == 'C' and year > 2001", "from 2002-01 to 2003-12 of vessel C ("),
    ],
)
def test_a_run_of_sets_without_rows_of_catch_is_named(fishery, notes, warned, lost, words):
    fishery(SETS, catches=CAUGHT[OWN])
    assert not notes.warnings
    fishery(SETS, catches=CAUGHT.query(f"not ({lost})")[OWN])
    assert warned(words)


def test_a_season_without_the_fish_is_no_lost_run(fishery, notes):
    fishery(SETS, catches=CAUGHT.query("species == 'BET' and month < 7")[OWN])
    assert not notes.warnings


def test_labels_close_to_the_species_are_named(fishery, warned):
    close = ["Bigye tuna", "BTE", "BET-D", "BET2", "bigeye (small)", "T. obesus", "bigeye released"]
    close += ["Thunnus obesis", "Bigeye tuna G&G", "bigeyes"]
    others = ["bigeye", "Big-eye Tuna", "bigeye thresher", "bigeye thresher sharks", "bigeye scad"]
    others += [
        "BEP",
        "YFT",
        "Thunnus tonggol",
        "tuna",
        "blackfin tuna",
        "bullet tuna",
        "Thunnus spp",
    ]
    assert [label for label in close + others if may_mean(label, "BET")] == close
    assert not may_mean("Atlantic bluefin tunas", "PBF")
    assert may_mean("Mebachi 2", "mebachi")
    rows = CAUGHT.replace({"species": {"YFT": "Bigye"}})
    fishery(SETS, catches=rows[OWN])
    assert warned("species is 'Bigye' on")


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda t: t.assign(lon=-t["lon"]), "the longitude's sign changed, most"),
        (lambda t: t.assign(lat=-t["lat"] + 3, lon=t["lon"] - 2), "the latitude's sign changed"),
    ],
)
def test_positions_far_inland_are_named_and_dropped_on_request(fishery, notes, slip, cause):
    sound = LONG[:1200].drop(columns="species")
    table = pd.concat([sound[:800], slip(sound[800:])])
    reasons = fishery(table, drop_inland=True).table["reason"]
    assert (reasons[:800] == "used").all()
    assert (reasons[800:] == "far inland").mean() > 0.5
    fishery(table, drop_inland=False)
    assert not notes.warnings
    assert (fishery(table).table["reason"] == "used").all()
    (warning,) = notes.warnings
    assert "in 2003 are far inland, on row(s) 80" in warning
    assert cause in warning


def test_a_coastal_cell_whose_centre_is_on_land_is_not_inland(fishery, warned):
    # The 5° cell of Portugal and western Spain, and the 1° cell of Lisbon.
    table = SETS[:2].assign(lat=[42.5, 38.5], lon=[-7.5, -8.5], cell_size=[5, 1], catch=0)
    fishery(table)
    assert not warned("inland")
