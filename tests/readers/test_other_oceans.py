"""IOTC, ICCAT and CCSBT: one simulated fishery in each layout, then the real files."""

import numpy as np
import pandas as pd
import pytest

from habitat_engine import InputError, Study, inspect, run
from habitat_engine.messages import Notes
from habitat_engine.readers.fishery import read_species_catches
from habitat_engine.study.fishery import Fishery

rng = np.random.default_rng(2)
PLAIN = pd.MultiIndex.from_product(
    [[2001, 2002], [2, 11], [-12.5, -2.5, 2.5, 7.5], [-177.5, -2.5, 2.5, 62.5]],
    names=["year", "month", "lat", "lon"],
).to_frame(index=False)
PLAIN["hooks"] = rng.integers(200, 900, len(PLAIN)) * 10
PLAIN["SBF"], PLAIN["YFT"] = rng.poisson(2, len(PLAIN)), rng.poisson(9, len(PLAIN)) + 1
SOUTH, WEST = PLAIN["lat"] < 0, PLAIN["lon"] < 0
QUADRANT = np.select([~SOUTH & ~WEST, SOUTH & ~WEST, SOUTH & WEST], [1, 2, 3], 4)
LAT, LON = ((PLAIN[name].abs() - 2.5).astype(int) for name in ("lat", "lon"))
GRID = 6_000_000 + QUADRANT * 100_000 + LAT * 1000 + LON
BLANK_FOR_NONE = PLAIN["SBF"].where(PLAIN["SBF"] > 0)

IOTC = pd.DataFrame(
    {"Fleet": "JPN    ", "Gear": "LL", "Year": PLAIN["year"], "MonthStart": PLAIN["month"]}
    | {"MonthEnd": PLAIN["month"], "Grid": GRID, "Effort": PLAIN["hooks"], "EffortUnits": "HOOKS"}
    | {"QualityCode": 3, "Source": "LO", "YFT-NO": PLAIN["YFT"], "YFT-MT": PLAIN["YFT"] * 0.03}
    | {"SBF-NO": BLANK_FOR_NONE, "SBF-MT": BLANK_FOR_NONE * 0.05, "NTAD-NO": 1}
)
IOTC_EFFORT = pd.DataFrame(
    {"YEAR": PLAIN["year"], "QUARTER": (PLAIN["month"] + 2) // 3, "MONTH_START": PLAIN["month"]}
    | {"MONTH_END": PLAIN["month"], "FISHING_GROUND_CODE": GRID, "FLEET_CODE": "JPN"}
    | {"FLEET": "Japan", "GEAR_CODE": "LL", "GEAR": "Longline", "EFFORT": PLAIN["hooks"]}
    | {"EFFORT_UNIT_CODE": "HOOKS"}
)
IOTC_LONG = pd.concat(
    IOTC_EFFORT.assign(
        SPECIES_CODE=name, SPECIES="?", CATCH=PLAIN[name] * size, CATCH_UNIT_CODE=unit
    )
    for unit, size in (("MT", 0.05), ("NO", 1))
    for name in ("YFT", "SBF")
).query("CATCH > 0")
ICCAT = pd.concat(
    pd.DataFrame(
        {"DSetID": 7, "DSetType": "nw", "Flag": "Japan", "FleetCode": "JPN", "GearGrp": "LL"}
        | {"GearCode": "LLHB", "Year": PLAIN["year"], "TimePeriodID": PLAIN["month"]}
        | {"SquareTypeCode": "5x5", "QuadID": QUADRANT, "Lat": LAT, "Lon": LON}
        | {"Eff1": PLAIN["hooks"], "Eff1Type": "NO.HOOKS", "Eff2": None, "Eff2Type": None}
        | {"CatchUnit": unit, "YFT": PLAIN["YFT"] * size, "SBF": PLAIN["SBF"] * size, "oSks": 0}
    )
    for unit, size in (("kg", 50), ("nr", 1))
)
CCSBT = pd.DataFrame(
    {
        "YEAR": PLAIN["year"],
        "MONTH": PLAIN["month"],
        "COUNTRY\nCODE": "JP",
        "TARGET\nSPECIES": "BET",
    }
    | {
        "CCSBT\nSTATISTICAL\nAREA": 1,
        "LATITUDE": PLAIN["lat"] + 2.5,
        "LONGITUDE": PLAIN["lon"] - 2.5,
    }
    | {"NUMBER\nOF\nHOOKS": PLAIN["hooks"], "NUMBER\nOF SBT\nRETAINED": BLANK_FOR_NONE}
)
IN_SETS = {"EFFORT": 3, "EFFORT_UNIT_CODE": "SETS"}
LAYOUTS = {
    "IOTC": (pd.concat([IOTC, IOTC.assign(Gear="HATR")]), {}),
    "IOTC, long": (IOTC_LONG, {}),
    "IOTC, two tables": (
        pd.concat([IOTC_EFFORT, IOTC_EFFORT[:1].assign(**IN_SETS)]),
        {"catches": IOTC_LONG.drop(columns=list(IN_SETS))},
    ),
    "ICCAT": (pd.concat([ICCAT, ICCAT.assign(GearGrp="BB", GearCode="BB", DSetID=8)]), {}),
    "ICCAT, hooks second": (
        ICCAT.assign(Eff2=ICCAT["Eff1"], Eff2Type="NO.HOOKS", Eff1=4, Eff1Type="D.FISH"),
        {},
    ),
    "CCSBT": (CCSBT, {}),
}


def strata(records):
    table = records.table.query("reason == 'used'").sort_values(["year", "quarter", "lat", "lon"])
    return table[["year", "quarter", "lat", "lon", "cell", "hooks", "catch"]].to_numpy()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_fishery_reads_the_same_in_every_layout_and_quadrant(fishery, notes, layout):
    table, settings = LAYOUTS[layout]
    expected = strata(fishery(PLAIN, "SBF", cell=5))
    text = table.to_csv(index=False)
    assert np.array_equal(strata(fishery(text, "SBF", flags="Japan", **settings)), expected)
    if layout != "CCSBT":
        weighed = fishery(table, "SBF", catch_unit="tonnes", **settings)
        np.testing.assert_allclose(strata(weighed), expected * [1, 1, 1, 1, 1, 1, 0.05])
    assert [w for w in notes.warnings if "Effort not in hooks: 1 " not in w] == []


@pytest.mark.parametrize("table", [IOTC, IOTC_LONG, ICCAT])
def test_other_species_and_inspect(fishery, table):
    records = fishery(table, "SBF", extra=["total_catch"]).table.query("reason == 'used'")
    every = read_species_catches(Fishery(path=table), "SBF", Notes()).loc[records.index]
    assert list(every[["SBF", "YFT"]].sum()) == list(PLAIN[["SBF", "YFT"]].sum())
    assert list(records["total_catch"]) == list(every.sum(axis=1))
    shown = inspect(table, "SBF")
    assert f"{PLAIN['hooks'].sum():,}" in shown
    assert "Extent: 12.5°S to 7.5°N" in shown


def test_every_layout_gives_the_same_index():
    def index(table, **settings):
        study = Study(
            species="SBF",
            fishery={"path": table.assign(hbf=np.where(table.index % 3, 8, 14)), **settings},
            habitat={"model": "depth", "depth": [[0, 1], [300, 0]], "hypotheses": 1},
            index={"bootstrap": 0, "evidence": False},
        )
        return run(study)["index"].to_numpy()

    expected = index(PLAIN, cell=5)
    for table in (IOTC, IOTC_LONG, ICCAT, CCSBT):
        np.testing.assert_allclose(index(table), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (ICCAT.drop(columns="CatchUnit"), "numbers cannot be told from weights"),
        (IOTC.assign(Effort=IOTC["Effort"] / 1000), "too few for a longline"),
        (ICCAT.assign(QuadID=1, Lat=-5), "with its sign in QuadID"),
    ],
)
def test_a_published_file_that_was_damaged_is_refused(fishery, table, message):
    with pytest.raises(InputError, match=message):
        fishery(table, "SBF")


def test_iotcs_sizes_periods_and_other_rows(fishery):
    rows = [
        ({"Grid": 6120060}, ["used", 1, 22.5, 62.5, 5]),  # the example in IOTC's guide
        ({"Grid": 5203045, "MonthStart": 4, "MonthEnd": 6}, ["used", 2, -3.5, 45.5, 1]),
        ({"Grid": 1100030, "MonthStart": 1, "MonthEnd": 12}, ["used", 0, 15, 45, 30]),
        ({"Grid": 2120040}, ["used", 1, 25, 50, 20]),
        ({"Grid": 3210050}, ["used", 1, -15, 55, 10]),
        ({"Grid": 4220060, "Gear": "ELL"}, ["used", 1, -30, 70, 20]),
        ({"Grid": "REDSEA"}, ["no position on a grid"]),
        ({"EffortUnits": "FDAYS"}, ["effort not in hooks"]),
        *(({"Gear": gear}, ["other gear"]) for gear in ("LLCO", "LLTR", "LLHA", "LLF", "LG")),
        (
            {"Gear": "FLL", "SBF-NO": None, "YFT-NO": None, "NTAD-NO": None},
            ["catch by weight only"],
        ),
    ]
    table = pd.DataFrame([{**IOTC.iloc[0], **changes} for changes, _ in rows])
    got = fishery(table, "SBF").table[["reason", "quarter", "lat", "lon", "cell"]].to_numpy()
    assert [list(g[: len(e)]) for g, (_, e) in zip(got, rows, strict=True)] == [e for _, e in rows]
    with pytest.raises(InputError, match=r"row 1: Grid is '6520060'.*quadrant"):
        fishery(table.assign(Grid=6520060), "SBF")


def test_iccats_sizes_periods_and_other_rows(fishery):
    rows = [
        ({"SquareTypeCode": "1x1", "TimePeriodID": 14}, ["used", 2, -10.5, 184.5, 1]),
        ({"SquareTypeCode": "5x10", "Lon": 20, "TimePeriodID": 17}, ["used", 0, -12.5, 335, 10]),
        ({"SquareTypeCode": "LatLon", "Lat": 3.25, "TimePeriodID": 19}, ["used", 0, -3.25, 185, 1]),
        ({}, ["used"]),
        ({"YFT": 99}, ["used"]),  # a second row in the same unit is further effort
        ({"SquareTypeCode": "ICCAT"}, ["no position on a grid"]),
        ({"Eff1Type": "NO.SETS"}, ["effort not in hooks"]),
        ({"DSetID": 8, "CatchUnit": "kg", "SBF": 0}, ["catch by weight only"]),
        ({"DSetID": 9, "CatchUnit": "--", "SBF": 0}, ["catch is blank"]),
    ]
    table = pd.DataFrame([{**ICCAT.iloc[0], "CatchUnit": "nr", **changes} for changes, _ in rows])
    got = fishery(table, "SBF").table[["reason", "quarter", "lat", "lon", "cell"]]
    got = got.round(4).to_numpy()
    assert [list(g[: len(e)]) for g, (_, e) in zip(got, rows, strict=True)] == [e for _, e in rows]


def test_a_fleets_zeros_stay_only_in_years_when_it_counted_the_species(fishery):
    counted = IOTC[IOTC["Year"] == 2001].assign(**{"SBF-NO": 20, "SBF-MT": 1.0})
    third = np.arange(len(counted)) % 3
    fleets = {
        "counts": ({"SBF-NO": 20 * (third > 0), "SBF-MT": None}, {"used"}),
        "weighs": ({"SBF-NO": None, "SBF-MT": third}, {"catch by weight only"}),
        "mixes": (
            {"SBF-NO": 20 * (third == 1), "SBF-MT": third},
            {"catch by weight only", "fleet's year partly by weight"},
        ),
        "silent": ({"SBF-NO": None, "SBF-MT": None}, {"species not reported"}),
        "far away": ({"SBF-NO": None, "SBF-MT": None, "Grid": 6120060}, {"used"}),
    }
    table = pd.concat(
        counted.assign(Fleet=name, **changes) for name, (changes, _) in fleets.items()
    )
    reasons = fishery(table, "SBF").table["reason"].astype(str).groupby(table["Fleet"].to_numpy())
    assert reasons.agg(set).to_dict() == {name: kinds for name, (_, kinds) in fleets.items()}


def test_every_code_in_faos_grid_table(shared, fishery):
    fao = pd.read_csv(shared / "data/commissions/CWP_cl_areal_grid.zip", usecols=range(4, 9))
    table = pd.DataFrame({"year": 2001, "cwp_code": fao["CWP_CODE"], "hooks": 2000, "catch": 0})
    got = fishery(table).table
    assert len(got) == 68_256
    assert np.array_equal(
        got[["lat", "lon"]], np.column_stack([fao["Y_COORD"], fao["X_COORD"] % 360])
    )
    assert np.array_equal(got["cell"], fao["GRIDTYPE"].str.extract(r"(\d+)")[0].astype(int))


def test_the_real_ccsbt_file(shared, fishery, notes):
    path = shared / "data/commissions/CCSBT_CEData_Longline.xlsx"
    got = fishery(path, "southern bluefin").table
    names = ["year", "quarter", "lat", "lon", "hooks", "catch"]
    # Both rows are in statistical area 1, which runs from 10°S to 20°S and starts at 100°E.
    assert got.loc[[1, 3], names].to_numpy().tolist() == [
        [1965, 1, -17.5, 112.5, 9647, 0],
        [1965, 1, -12.5, 102.5, 23_560, 56],
    ]
    assert got["reason"].value_counts()["used"] == 45_444
    assert ["TW 1985–1986" in text for text in notes.warnings] == [True]


def test_iotcs_real_longline_table(shared, fishery, warned):
    path = shared / "data/commissions/IOTC-2016-CELongline_rebuilt.csv.gz"
    got, raw = fishery(path).table, pd.read_csv(path)
    # Australia's third row is in 6230130: the 5° cell south and east of 30°S 130°E.
    names = ["year", "quarter", "lat", "lon", "cell", "hooks", "catch"]
    assert got.loc[2, names].tolist() == [1992, 2, -32.5, 132.5, 5, 17_100, 7]
    japan = ((raw["Fleet"] == "JPN") & (raw["Year"] == 1980)).to_numpy()
    assert (got["reason"][japan] == "used").all()
    assert got["hooks"][japan].sum() == raw["Effort"][japan].sum()
    assert got["catch"][japan].sum() == raw["BET-NO"][japan].sum()
    assert (got["reason"] == "effort not in hooks").sum() == (raw["EffortUnits"] != "HOOKS").sum()
    assert not warned("inland")


def test_iotcs_real_coastal_table(shared, fishery):
    path = shared / "data/commissions/IOTC-2019-DATASETS-CECoastal.csv.gz"
    with pytest.raises(InputError, match=r'gears = \["LLCO"\]'):
        fishery(path)
    got = fishery(path, gears="LLCO", catch_unit="tonnes").table
    raw = pd.read_csv(path, low_memory=False)
    hooks = (raw["Gear"].str.strip() == "LLCO") & (raw["EffortUnits"].str.strip() == "HOOKS")
    assert (got["hooks"] > 0).sum() == hooks.sum() == 1_883
    assert got["catch"][hooks].sum() == pytest.approx(raw["BET-MT"][hooks].sum())
