import json

import numpy as np
import pandas as pd
import pytest
from small_case import logbook, study

from habitat_engine import Study
from habitat_engine.messages import InputError, Notes
from habitat_engine.strata.case import prepare


def book():
    rng, table = np.random.default_rng(3), logbook()
    return table.assign(
        month=3 * table["quarter"] - rng.integers(0, 3, len(table)),
        area=rng.choice(["04", "5", "6.0", "9", None], len(table)),
        Country=rng.choice(["Japan", "KOR"], len(table)),
        vessel=[f"v{n}" for n in rng.geometric(0.1, len(table))],
    )


def prepared(table, **filters):
    notes = Notes()
    case = prepare(study({"path": table, **filters}, grid={"cell": 5}), notes, habitat=False)
    return case, case.account.summary().set_index("reason")["rows"].to_dict(), notes


def quarters_fished(table, by):
    return (4 * table["year"] + table["quarter"]).groupby(by).transform("nunique")


@pytest.mark.parametrize(
    ("filters", "kept", "reason"),
    [
        ({"months": [11, 12, 1]}, lambda t: t.month.isin([11, 12, 1]), "outside the months"),
        ({"keep": {"Area": [4, 6]}}, lambda t: t.area.isin(["04", "6.0"]), "filtered by area"),
        ({"drop": {"area": [9, ""]}}, lambda t: t.area.astype(float) < 9, "filtered by area"),
        ({"keep": {"area": {"max": 5}}}, lambda t: t.area.astype(float) <= 5, "filtered by area"),
        ({"drop": {"hbf": {"min": 10, "max": 12}}}, lambda t: t.hbf != 10, "filtered by hbf"),
        ({"drop": {"flag": "JP"}}, lambda t: t.Country == "KOR", "filtered by Country"),
        (
            {"min_vessel_quarters": 9},
            lambda t: quarters_fished(t, t.vessel) >= 9,
            "not a core vessel",
        ),
        (
            {"min_cell_quarters": 15},
            lambda t: quarters_fished(t, [t.lat // 5, t.lon // 5]) >= 15,
            "not a core cell",
        ),
    ],
)
def test_a_filter_gives_the_case_of_the_filtered_file(filters, kept, reason):
    table = book()
    case, account, notes = prepared(table, **filters)
    by_hand = prepared(table[kept(table)])[0]
    pd.testing.assert_frame_equal(case.strata, by_hand.strata)
    assert case.records["row"].tolist() == np.flatnonzero(kept(table)).tolist()
    assert account == {"used": kept(table).sum(), reason: (~kept(table)).sum()}
    assert not notes.warnings
    stored = Study(species="BET", fishery={"path": "a.csv", **filters})
    assert Study(**json.loads(stored.model_dump_json(exclude_none=True))) == stored


def test_core_vessels_and_cells_are_counted_on_the_same_records_of_their_own_fishery():
    table = book()
    table.loc[:9, "vessel"] = None
    core = {"path": table, "min_vessel_quarters": 9, "min_cell_quarters": 15}
    case = prepare(study([logbook(), core], grid={"cell": 5}), Notes(), habitat=False)
    kept = quarters_fished(table, table.vessel) >= 9
    kept &= quarters_fished(table, [table.lat // 5, table.lon // 5]) >= 15
    assert case.records["row"].tolist() == [*range(400), *(400 + np.flatnonzero(kept))]


def test_a_quarter_is_kept_only_if_all_its_months_are():
    table = logbook()
    _, account, notes = prepared(table, months=[4, 5, 6, 7])
    counts = table["quarter"].value_counts()
    assert (account["used"], account["only partly in the months"]) == (counts[2], counts[3])
    assert "Only partly in the months" in notes.warnings[0]


def test_the_rows_of_a_set_go_together():
    sets = book().assign(set_id=range(400))
    table = pd.concat([sets.assign(species="YFT"), sets.assign(species="BET", area=None)])
    case, _, _ = prepared(table, keep={"area": 9})
    assert case.strata["catch"].sum() == sets["catch"][sets["area"] == "9"].sum()
    with pytest.raises(InputError, match="choose whole sets"):
        prepared(table, drop={"species": "YFT"})


def test_a_value_that_is_never_there_is_named():
    assert "never holds 'v01'" in prepared(book(), drop={"vessel": ["v01", "v2"]})[2].warnings[0]


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ({"keep": {"zone": 1}}, "no column 'zone'.*Correct `keep`"),
        ({"keep": {"area": 1}}, "never holds '1'"),
        ({"keep": {"area": {"min": 5, "max": 4}}}, r"keep.area: min \(5\) is above max"),
        ({"keep": {"area": {"from": 5}}}, "unknown key 'from'"),
        ({"keep": {"area": []}}, "give a list"),
        ({"keep": {"vessel": {"min": 5}}}, "not a number"),
        ({"months": [0]}, r"months\[1\]"),
        ({"min_vessel_quarters": 17}, "the most is 1[56]. Lower min_vessel_quarters"),
        ({"min_vessel_quarters": 2, "columns": {"vessel": ""}}, "no column 'vessel'"),
    ],
)
def test_a_filter_that_cannot_work_is_refused(filters, message):
    with pytest.raises(InputError, match=message):
        prepared(book(), **filters)


def test_the_error_for_no_hbf_offers_a_fit_without_habitat():
    with pytest.raises(InputError, match=r"fit\.habitat = false"):
        prepare(study(logbook().drop(columns="hbf")), Notes())
