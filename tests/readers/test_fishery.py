"""Users' own tables: what each column means, and which rows are left out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habitat_engine import InputError, Study
from habitat_engine.messages import Notes
from habitat_engine.readers.fishery import read_fishery, warn_of_overlap
from habitat_engine.readers.records import WHOLE_YEAR
from habitat_engine.study.fishery import Fishery

ROW = {"year": 2001, "month": 5, "lat": 1.5, "lon": 160.5, "hooks": 2000, "catch": 7}


def csv(**changes):
    """A table of as many rows as its longest column. None removes a column."""
    given = {name: value for name, value in (ROW | changes).items() if value is not None}
    rows = max(len(value) if isinstance(value, list) else 1 for value in given.values())
    return pd.DataFrame(given, index=range(rows), dtype=object).to_csv(index=False)


def test_a_clean_table_is_read_without_a_warning(fishery, notes):
    row = fishery(csv()).table.iloc[0]
    assert row.drop(["hbf_min", "hbf_max"]).to_dict() == {
        **{"line": 2, "reason": "used", "year": 2001, "quarter": 2},
        **{"lat": 1.5, "lon": 160.5, "cell": 1, "hooks": 2000, "catch": 7},
    }
    assert np.isnan(row["hbf_min"])
    assert not notes.warnings


@pytest.mark.parametrize(
    ("changes", "settings", "expected"),
    [
        ({"month": "Sept"}, {}, {"quarter": 3}),
        ({"month": None, "Qtr": "Q4"}, {}, {"quarter": 4}),
        ({"month": None}, {}, {"quarter": WHOLE_YEAR}),
        ({"month": None, "year": None, "date": "1999-12"}, {}, {"year": 1999, "quarter": 4}),
        ({"month": None, "date": "01/07/2001"}, {"date_order": "DMY"}, {"quarter": 3}),
        ({"date": "05/07/2001"}, {}, {"quarter": 2}),
        ({"lat": "12°30'S", "lon": "W 160.25"}, {}, {"lat": -12.5, "lon": 199.75}),
        ({"lat": "-0 30", "lon": "160°07'30\"E"}, {}, {"lat": -0.5, "lon": 160.125}),
        ({"lat": -12, "lat_min": 30, "lon": 160, "LonMin": 15}, {}, {"lat": -12.5, "lon": 160.25}),
        ({"lat": None, "Lat D": 0, "Lat M": 7, "lat_sec": 30, "ns": "S"}, {}, {"lat": -0.125}),
        ({"lat": "-0", "lat_minutes": "30'"}, {}, {"lat": -0.5}),
        ({"lat": 0, "lat_minutes": -30}, {}, {"lat": -0.5}),
        ({"lat": "12S", "m": 45}, {"columns": {"lat_minutes": "m"}}, {"lat": -12.75}),
        ({"lat_min": 1, "lat_max": 2}, {}, {"lat": 1.5}),
        ({"lat": -5, "lon": -5}, {"cell": 5, "corner": "north-west"}, {"lat": -7.5, "lon": 357.5}),
        ({"lat": None, "lon": None, "cwp_grid": 6305010}, {}, {"lat": -7.5, "lon": 347.5}),
        ({"NS": "S", "EW": "West"}, {}, {"lat": -1.5, "lon": 199.5}),
        ({"lon": None, "Lon (°W)": 160.5}, {}, {"lon": 199.5}),
        ({"lat": None, "lat_s": 1.5}, {}, {"lat": 1.5}),
        ({"lat": None, "latitude": 1.5, "lat5": 0, "lon5": 160}, {}, {"lat": 1.5, "cell": 1}),
        ({"lat": "05S", "lon": "180W"}, {"cell": 5}, {"lat": -2.5, "lon": 182.5, "cell": 5}),
        (
            {"lat": "00S", "lon": -5},
            {"cell": 5, "corner": "toward-zero"},
            {"lat": -2.5, "lon": 352.5},
        ),
        ({"lat": None, "lon": None, "Lat_S": 1.5, "Lon_W": 160.5}, {}, {"lat": -1.5, "lon": 199.5}),
        ({"month": "", "date": "2001-08-01"}, {}, {"quarter": 3}),
        ({"lat": None, "lat_short": "03S", "lon": "171E"}, {}, {"lat": -2.5, "cell": 1}),
        ({"resolution": "5x5"}, {}, {"cell": 5}),
        (
            {"Effort (1,000 hooks)": 250},
            {"columns": {"hooks": "Effort (1,000 hooks)"}},
            {"hooks": 250_000},
        ),
        ({"hooks_2000": 250}, {"columns": {"hooks": "hooks_2000"}}, {"hooks": 250}),
        ({"kg_mebachi": 150}, {"columns": {"catch": "kg_mebachi"}}, {"catch": 0.15}),
        (
            {"catch": None, "BET_lbs": 1e8},
            {"catch_unit": "kg"},
            {"catch": pytest.approx(45359.237)},
        ),
        ({"unit": "kg"}, {"catch_unit": "kg"}, {"catch": 0.007}),
        ({"cell": 5}, {}, {"cell": 5}),
        ({"cell": 4711}, {}, {"cell": 1}),
        ({"hooks": 2.5}, {"hook_unit": 1000}, {"hooks": 2500}),
        ({"hooks": None, "Hooks (1000s)": 2.5}, {}, {"hooks": 2500}),
        ({"hooks": None, "HHOOKS": 25}, {}, {"hooks": 2500}),
        ({"hooks": None, "Effort": 900}, {"columns": {"Hooks": "effort"}}, {"hooks": 900}),
        ({"catch": None, "n_bigeye": 3, "bigeye thresher": 1, "YFT": 9}, {}, {"catch": 3}),
        ({"catch": None, "BET_no": 3, "BET_kg": 150}, {}, {"catch": 3}),
        ({"catch": None, "BET_no": 3, "BET_kg": 150}, {"catch_unit": "tonnes"}, {"catch": 0.15}),
        ({"catch": None, "Opakapaka": 4}, {"species": "opakapaka"}, {"catch": 4}),
        ({"catch": None, "ALX": 4}, {"species": "Alepisaurus ferox"}, {"catch": 4}),
        ({"hbf": "12 – 15"}, {}, {"hbf_min": 12, "hbf_max": 15}),
        ({"hbf": 10.6}, {}, {"hbf_min": 11, "hbf_max": 11}),
        ({"hbf_min": 5, "hbf_max": 6}, {}, {"hbf_min": 5, "hbf_max": 6}),
        ({"Float line (m)": 30, "sag_rate": 0.7}, {}, {"float": 30, "sagging_rate": 0.7}),
    ],
)
def test_columns_are_understood(fishery, changes, settings, expected):
    row = fishery(csv(**changes), **settings).table.iloc[0]
    assert row[list(expected)].to_dict() == expected


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"hooks": None, "Effort": 1}, {}, "no column 'hooks'.*Effort.*columns = { hooks"),
        ({}, {"columns": {"hooks": "Efort"}}, "no column 'Efort'.*columns.hooks"),
        ({"hooks": None, "n_hooks": 1, "hooks_set": 1}, {}, "both 'n_hooks' and 'hooks_set'"),
        ({"hooks": [2000, -5]}, {}, "line 3: hooks is '-5': hooks cannot be negative"),
        ({"hooks": [2.4, 1.8]}, {}, "too few for a longline.*hook_unit = 1000"),
        ({"hooks": [150, 200, 300], "catch": 900}, {}, "more fish than hooks.*hook_unit"),
        ({"hooks": None, "hhooks": 20}, {"hook_unit": 1000}, "counts hooks in 100s"),
        ({"catch": -1}, {}, "catch cannot be negative"),
        ({"BET": 2}, {}, "both 'BET' and 'catch'"),
        ({"catch": None, "YFT": 2, "port": "Suva"}, {}, "none for the species BET, only YFT\\."),
        ({"catch": None, "BET_wt": 2}, {}, "looks like a weight.*catch_unit"),
        ({"catch": None, "BET_kg": 2}, {"catch_unit": "fish"}, "is in kg"),
        ({"species": "YFT"}, {}, "species never holds BET"),
        ({"catch_unit": ["NO", "MT"]}, {}, "line 3: catch_unit is 'MT'.*read in fish"),
        ({"Weight of bigeye": 2}, {"columns": {"catch": "Weight of bigeye"}}, "like a weight"),
        ({"species": ["YFT", "BET"], "hooks": [2000, ""]}, {}, "line 3.*Copy them to every row"),
        ({"h1": ["N", "S"], "h2": "W"}, {}, 'lat_hemisphere = "h1"'),
        ({"ns": "S", "h2": "W"}, {}, 'lon_hemisphere = "h2"'),
        ({"year": 98}, {}, "all four digits"),
        ({"year": None}, {}, "a year or a date"),
        ({"month": 13}, {}, "month must be 1 to 12"),
        ({"quarter": 1}, {}, "does not agree"),
        ({"month": None, "date": "2002-01-15"}, {}, "does not agree"),
        ({"lat": 160.5, "lon": 1.5}, {}, "not swapped"),
        ({"lat": "05E"}, {}, "not a position"),
        ({"lat": "-5S"}, {}, "not a position"),
        ({"lat": 5, "lat_min": 75}, {}, "lat_min is '75'.*0 to 60"),
        ({"lat": 5, "lat_min": -30}, {}, "degrees are positive"),
        ({"m": 30}, {"columns": {"lat_minutes": "m"}}, "degrees must be whole"),
        ({"lat": ["00N", "00S"], "lon": 160}, {"cell": 5}, 'corner = "toward-zero"'),
        ({}, {"corner": "south-west"}, "not a cell's corner"),
        ({"lat": None, "lat5": 0}, {"cell": 1}, "has 5° cells"),
        ({"cell_size": 7}, {}, "side in degrees"),
        ({"hbf": "20+"}, {}, "range such as 12-15"),
        ({"hbf": 45418}, {}, "into a date"),
        ({"angle": 1.05}, {}, "not radians"),
        ({"flag": "JP"}, {"flags": ["JP", "KO"]}, "no rows with the flag 'KO'. Its flags are: JP"),
        ({}, {"flags": "JP"}, "no column 'flag'"),
        ({}, {"years": [1960, 1970]}, r"no rows to use \(outside the years: 1\).*2001–2001"),
        ({"quadrant": 4}, {}, "may lack their signs"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(fishery, changes, settings, message):
    with pytest.raises(InputError, match=message):
        fishery(csv(**changes), **settings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lat": -5, "lon": 160, "cell": 5}, "taken as the south-west"),
        ({"lat": "05S", "lon": "160E"}, "taken as the south-west"),
        ({"lat": None, "lat_s": 1.5}, "read as degrees north"),
        ({"taxon": ["BET", "yellowfin"]}, 'columns = { species = "taxon" }'),
        ({"taxon": "YFT"}, 'columns = { species = "taxon" }'),
        ({"lat": [0, 1.5], "lon": [0, 1.5]}, "exactly 0°N 0°E"),
        ({"month": [5, ""]}, "1 row(s) have no quarter"),
        ({"catch": [1.25, 0.3]}, "not whole numbers"),
        ({"catch": [3, ""]}, "blank catches and no zeros"),
        ({"catch": [3, 3]}, "repeat an earlier row in every column (the first is line 3)"),
        ({"catch": 900}, "fish per hook"),
        ({"hooks": [950, 850, 2.4], "catch": 1}, "as few as 2.4"),
        ({"hbf": 0}, "taken as unknown"),
        ({"lat": [0, -1], "lat_min": 30}, "0 has no sign"),
    ],
)
def test_assumptions_are_warned_of(fishery, warned, changes, words):
    fishery(csv(**changes))
    assert warned(words)


@pytest.mark.parametrize(
    "changes",
    [
        {"lat": -5, "lon": -160},
        {"lat": ["-0.0", "0.0", "-3.0"], "lon": 161},
        {"lat": 5, "lon": 160, "cell": 5},
        {"target": ["BET", "YFT"], "area": ["N", "S"], "unit": "A"},
        {"vessel": ["Wahoo", "Blue Marlin"], "flag": ["POR", "TUN"]},
        {"species": ["BET", "YFT"], "catch": [0, 4]},
    ],
)
def test_ordinary_tables_give_no_warning(fishery, notes, changes):
    fishery(csv(**changes))
    assert not notes.warnings


@pytest.mark.parametrize(
    "text",
    [
        "year;month;lat;lon;hooks;catch\n2001;5;2,125;170,375;2000;7\n",
        "year;month;lat;lon;hooks;catch\n2001;5;2.125;170.375;2000;7\n",
        "year\tmonth\tlat\tlon\thooks\tcatch\n1\t2001\t5\t2.125\t170.375\t2000\t7\n",
        "year\tmonth\tlat\tlon\thooks\tcatch\n2001\t5\t2.125\t170.375\t2000\t7\t\n",
    ],
)
def test_three_decimals_and_bare_row_names(fishery, text):
    row = fishery(text).table.loc[0, ["year", "lat", "lon", "hooks", "catch"]]
    assert list(row) == [2001, 2.125, 170.375, 2000, 7]


def test_a_large_file_is_also_checked_for_a_column_of_species(fishery, warned):
    header, rows = csv(taxon=["BET", "YFT"]).split("\n", 1)
    fishery(f"{header}\n{rows * 20_000}")
    assert warned("taxon holds species")


def test_each_row_is_used_or_has_one_reason(fishery):
    rows = {
        "used": {},
        "outside the years": {"year": 1990},
        "outside the area": {"lon": -140.5},
        "other flag": {"flag": "KR"},
        "no date": {"year": ""},
        "no position": {"lat": "NA"},
        "no hooks": {"hooks": 0},
        "catch by weight only": {"catch": 0, "catch_kg": 40},
        "catch is blank": {"catch": ""},
        "more fish than hooks": {"catch": 2001},
    }
    frame = pd.DataFrame([ROW | {"flag": "Japan"} | row for row in rows.values()])
    got = fishery(frame.to_csv(index=False), flags="JPN", years=[2000, 2001], lon=[100, -150]).table
    assert list(got["reason"]) == list(rows)
    assert list(got["line"]) == list(range(2, 12))
    assert got["hooks"].sum() == 18_000


def test_namibia_is_a_flag_and_a_total_is_not(fishery):
    text = csv(flag=["NA", "", "Total"])
    assert list(fishery(text, flags="NA").table["reason"]) == ["used", "other flag", "other flag"]
    assert list(fishery(text).table["reason"]) == ["used", "used", "total of other rows"]


@pytest.mark.parametrize(("size", "offset"), [(5, 0), (5, 2.5), (10, 5), (2, 1)])
def test_a_coarse_grid_is_not_taken_for_one_degree(fishery, warned, size, offset):
    steps = np.arange(-4, 4) * size
    got = fishery(csv(lat=list(steps + offset), lon=list(180 + steps + offset))).table
    assert (got["cell"] == size).all()
    assert list(got["lat"]) == list(steps + size / 2)
    assert warned(f"Set cell = {size}")


def test_mixed_cell_sizes_need_a_column(fishery, warned):
    lat = [2.5 + 5 * i for i in range(-8, 8)] + [0.5, 1.5, 3.5]
    fishery(csv(lat=lat, lon=162.5))
    assert warned("lie on a 5° grid")
    assert list(fishery(csv(cell_size=[5, 1])).table["cell"]) == [5, 1]


@given(st.integers(-900, 899), st.integers(-1800, 3599))
def test_a_point_on_an_edge_belongs_to_the_cell_to_its_north_east(row, column):
    frame = pd.DataFrame(ROW | {"lat": [row / 10, 0.123], "lon": [column / 10, 0.123]})
    got = read_fishery(Fishery(path=frame, cell=0.1), "BET", Notes()).table.iloc[0]
    assert (np.floor(got["lat"] / 0.1), np.floor(got["lon"] / 0.1)) == (row, column % 3600)


def test_a_row_for_each_species_counts_each_sets_hooks_once(fishery, warned):
    text = csv(set_id=[1, 1, 2, 2], species=["YFT", "bigeye", "YFT", "ALB"], catch=[9, 4, 8, 1])
    used = fishery(text).table.query("reason == 'used'")
    assert used[["line", "hooks", "catch"]].values.tolist() == [[3, 2000, 4], [4, 2000, 0]]
    assert warned("2 sets, of which 1 have no row for BET")
    with pytest.raises(InputError, match=r"line 4.*set_id"):
        fishery(csv(species=["BET", "YFT", "BET"]))


def test_extras_come_under_the_names_asked_for(fishery):
    text = csv(Boat=[7, 8], day=[30, 31], soak=["9:30", 11], SST=[25.5, ""], Moon=["new", "full"])
    extra = ["vessel", "date", "month", "soak_hours", "sst", "MOON", "bait", "total_catch", "year"]
    got = fishery(text, extra=extra).table
    assert list(got["vessel"].cat.categories) == ["7", "8"]
    assert list(got["date"]) == [pd.Timestamp("2001-05-30"), pd.Timestamp("2001-05-31")]
    assert list(got["month"]) == [5, 5]
    assert list(got["soak_hours"]) == [9.5, 11]
    assert np.array_equal(got["sst"], [25.5, np.nan], equal_nan=True)
    assert list(got["MOON"].cat.categories) == ["full", "new"]
    assert not {"bait", "total_catch"} & set(got)


STAGES = ["set_start", "set_end", "haul_start", "haul_end"]


@pytest.mark.parametrize(
    "times",
    [
        ["18:00", "23:30", "06:00", "14:15"],
        ["6:00 pm", "11:30 PM", "6:00 am", "2:15 pm"],
        [1800, 2330, 600, 1415],
        ["2001-05-31 18:00", "23:30", "1899-12-31 06:00:00", "01 Jun 2001 14:15"],
    ],
)
def test_clock_times_roll_over_midnight(fishery, times):
    text = csv(date="2001-05-31", **dict(zip(STAGES, times, strict=True)))
    got = fishery(text, extra=STAGES).table.iloc[0]
    hours = [(got[stage] - pd.Timestamp("2001-05-31")) / pd.Timedelta(hours=1) for stage in STAGES]
    assert hours == [18, 23.5, 30, 38.25]


def test_times_with_offsets_become_utc_and_the_quarter_stays_local(fishery):
    text = csv(year=None, month=None, set_start="2001-04-01T05:00+09:00")
    got = fishery(text, extra=["set_start"]).table.iloc[0]
    assert got["set_start"] == pd.Timestamp("2001-03-31 20:00", tz="UTC")
    assert got["quarter"] == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"set_start": "06:00"}, "need a date"),
        ({"set_start": "2001-05-31"}, "no time of day"),
        ({"soak_time": 480}, "must be in hours"),
        ({"day": 32}, "no such day"),
    ],
)
def test_bad_extras_are_refused(fishery, changes, message):
    with pytest.raises(InputError, match=message):
        fishery(csv(**changes), extra=["set_start", "soak_hours", "date"])


@pytest.mark.parametrize(
    ("changes", "settings", "overlaps"),
    [
        ({"flag": "JPN"}, {}, True),
        ({}, {}, True),
        ({"flag": "KOR"}, {}, False),
        ({"month": 9}, {}, False),
        ({"month": None}, {}, True),
        ({"lat": 2.5}, {}, False),
        ({"lat": 2.5}, {"cell": 5}, True),
    ],
)
def test_overlapping_sources_are_warned_of(fishery, notes, warned, changes, settings, overlaps):
    warn_of_overlap([fishery(csv(flag="JP")), fishery(csv(**changes), **settings)], notes)
    assert warned("overlap") == overlaps


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"columns": {"hoks": "a"}}, "Did you mean 'hooks'"),
        ({"cell": 7}, "does not divide"),
        ({"encoding": "zip"}, "not a known encoding"),
        ({"flags": []}, "flags"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Study(species="BET", fishery={"path": "a.csv", **settings})


@pytest.mark.parametrize("rows", [2, 260_000])
def test_other_columns_of_any_type_do_no_harm(fishery, rows):
    odd = {
        "when": pd.Timestamp("2001-05-01", tz="Pacific/Fiji"),
        "soaked": pd.Timedelta(hours=3),
        "kept": True,
        "nothing": None,
        "id": np.arange(rows),
    }
    got = fishery(pd.DataFrame(ROW | odd)).table
    assert (got["line"].iloc[-1], got["catch"].sum()) == (rows, 7 * rows)


def test_a_geometry_column_in_parquet_is_passed_over(fishery, tmp_path):
    pd.DataFrame([ROW | {"geometry": b"\x01\xff"}]).to_parquet(tmp_path / "sets.parquet")
    assert fishery(tmp_path / "sets.parquet").table["catch"][0] == 7


@pytest.mark.parametrize(
    ("fractions", "cell", "expected"),
    [(range(60), 0.5, True), (range(100), 0.5, False), (range(60), 1, False), ([25], 0.5, False)],
)
def test_minutes_typed_as_decimals_are_warned_of(fishery, warned, fractions, cell, expected):
    rng = np.random.default_rng(0)
    lat, lon = (rng.integers(5, 40, 30) + rng.choice(fractions, 30) / 100 for _ in range(2))
    fishery(csv(lat=list(-lat), lon=list(lon)), cell=cell)
    assert warned("12°30'") == expected
