"""The public files of the WCPFC and the IATTC: invented rows in their layouts, then real files."""

import numpy as np
import pandas as pd
import pytest

from habitat_engine import InputError, Study, run
from habitat_engine.readers.fishery import read_fishery, warn_of_overlap
from habitat_engine.readers.tables import read_table

WCPFC_ROWS = """
1990,2,JP,05S,175W,12.5,0.4,10,1.5,20,0.1,5
1990,2,  ,00N,180W,0,0,0,0,0,0,0
1990,2,JP,00N,180W,20,0.8,0,0.2,3,0,0
1990,2,JP,10N,145E,20,0,0,0.2,3,0,0
"""
IATTC = """"Year","Month","Flag","LatC5","LonC5","Hooks","BETn","YFTn","BETmt","YFTmt"
1990,10,"JPN",7.50,-142.50,9000,60.00,40.00,0.00,0.00
1990,10,"KOR",7.50,-142.50,9000,50.00,0.00,2.00,1.00
1990,10,"CHN",7.50,-142.50,9000,0.00,0.00,2.00,1.00
1990,11,"CHN",7.50,-142.50,9000,0.00,0.00,0.00,1.00
"""


def used(records):
    return records.table[records.table["reason"] == "used"]


def strata(records):
    return used(records).groupby(["year", "quarter", "lat", "lon"]).ngroups


@pytest.mark.parametrize(
    ("start", "quarter"),
    [('"YY","QTR","flag_code","LAT5","LON5"', 2), ("yy,mm,flag_id,lat_short,lon_short", 1)],
)
def test_wcpfc_layouts(fishery, warned, start, quarter):
    text = f"{start},hhooks,bet_c,bet_n,blz_c,blz_n,oth_c,oth_n{WCPFC_ROWS}"
    got = fishery(text, extra=["total_catch"]).table
    assert list(got["reason"]) == ["used", "confidential", "catch by weight only", "used"]
    first = got.loc[0, ["quarter", "lat", "lon", "cell", "hooks", "catch", "total_catch"]]
    assert list(first) == [quarter, -2.5, 187.5, 5, 1250, 10, 35]
    assert got["lon"][1] == 182.5
    assert not warned("corner")
    assert list(used(fishery(text, "blue marlin"))["catch"]) == [20, 3, 3]
    weighed = fishery(text, catch_unit="tonnes")
    assert (weighed.catch_unit, list(used(weighed)["catch"])) == ("tonnes", [0.4, 0.8, 0])


def test_iattc_fleets_that_report_weight_lose_their_zeros_too(fishery):
    got = fishery(IATTC, extra=["total_catch"]).table
    assert list(got["reason"]) == ["used", "used", *["catch by weight only"] * 2]
    assert list(got.loc[0, ["quarter", "lat", "lon", "cell", "catch"]]) == [4, 7.5, 217.5, 5, 60]
    assert np.array_equal(got["total_catch"], [100, np.nan, np.nan, np.nan], equal_nan=True)


def test_the_pacific_case_has_its_check_values(shared, notes):
    study = Study.load(shared / "studies/pacific-bigeye.toml")
    west, east = (read_fishery(source, study.species, notes) for source in study.fishery)
    assert (strata(west), used(west)["catch"].sum()) == (5_734, 19_802_137)
    assert (strata(east), used(east)["catch"].sum()) == (12_560, 32_674_478)
    warn_of_overlap([west, east], notes)
    assert not notes.warnings


def test_the_whole_public_files(shared, fishery, notes, warned):
    west = fishery(shared / "data/fishery/WCPFC_L_PUBLIC_BY_YY_MM.zip")
    first = west.table.loc[0, ["year", "quarter", "lat", "lon", "hooks", "catch"]]
    assert list(first) == [1950, 2, 2.5, 142.5, 195_200, 429]
    assert (used(west)["hooks"] > 0).all()
    east = fishery(shared / "data/fishery/PublicLLTunaBillfishNum.csv")
    # 2,363 rows weigh bigeye without counting it, and 334 weigh only other species. Korea
    # mixes units in 1992–94, and Spain reports only swordfish.
    assert east.table["reason"].value_counts().to_dict() == {
        "used": 84_109,
        "species not reported": 2_981,
        "fleet's year partly by weight": 1_171,
        "catch by weight only": 2_363 + 334,
        "more fish than hooks": 5,
        "no hooks": 12,
    }
    warn_of_overlap([west, east], notes)
    assert warned("overlap")


def test_the_simulated_atlantic_logbook(shared, fishery):
    path = shared / "data/fishery/LLSIM_BUM_Example_logbook.csv"
    with pytest.raises(InputError, match="hook_unit = 1000"):
        fishery(path, "blue marlin")
    got = used(fishery(path, "blue marlin", hook_unit=1000))
    assert len(got) == 76_439
    assert list(got.loc[0, ["lat", "lon", "cell", "hooks", "hbf_min"]]) == [32.5, 287.5, 1, 2000, 2]


def test_the_survey_sets_are_a_table_but_no_fishery(shared, fishery, notes):
    path = shared / "data/hooks/longlineEx.csv"
    assert len(read_table(path, notes).numbers("nt")) == 1_359
    with pytest.raises(InputError, match="no column 'hooks'"):
        fishery(path)


def test_blue_marlin_on_the_simulated_logbook_relative_to_the_mixed_layer(shared):
    path = shared / "data/fishery/LLSIM_BUM_Example_logbook.csv"
    study = Study(
        species="blue marlin",
        fishery={"path": path, "hook_unit": 1000},
        ocean={"temperature": shared / "data/ocean/ocean_atlas_subset.nc"},
        habitat={
            "relative_to": "mixed-layer",
            "temperature": [[-8, 0], [-2, 0.3], [0, 1]],
            "hypotheses": 1,
        },
        index={"statistic": "ratio"},
    )
    result = run(study).squeeze("region")
    raw = pd.read_csv(path).groupby("Year")[["hooks", "BUM"]].sum()
    np.testing.assert_allclose(result["hooks"], 1000 * raw["hooks"], rtol=0.01)
    np.testing.assert_allclose(result["catch"], raw["BUM"], rtol=0.01)
    assert (result["effective_hooks"] < result["hooks"]).all()
    assert float(result["index"].mean()) == pytest.approx(1, rel=1e-5)
