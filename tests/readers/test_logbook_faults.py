"""Simulated logbooks as they are really kept: each gives the clean records, or names a cause."""

import numpy as np
import pandas as pd
import pytest

from habitat_engine import InputError, Study
from habitat_engine.messages import Notes
from habitat_engine.readers.fishery import read_fishery, read_species_catches
from habitat_engine.readers.observers.catches import read_hook_rows
from habitat_engine.readers.observers.line_sets import read_line_sets
from habitat_engine.readers.tables.suspects import far_out, wild_hooks
from habitat_engine.study.fishery import Fishery

N = 240
rng = np.random.default_rng(0)
DAY = pd.Timestamp("2001-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 1461, N)), "D")
EFFORT = pd.DataFrame(
    {
        "set_id": np.arange(N),
        "date": DAY.strftime("%Y-%m-%d"),
        "lat": rng.uniform(-4, 4, N).round(2) + 0.001,
        "lon": rng.uniform(-164, -156, N).round(2) + 0.001,
        "hooks": rng.integers(15, 31, N) * 100,
    }
)
BET, YFT = rng.poisson(1.2, N), rng.poisson(6, N)
KEPT = rng.binomial(BET, 0.7)
SETS = EFFORT.assign(BET=BET)
LONG = pd.concat(
    [
        EFFORT.assign(species="BET", fate="retained", catch=KEPT),
        EFFORT.assign(species="BET", fate="discarded", catch=BET - KEPT).query("catch > 0"),
    ]
)
WITH_YELLOWFIN = pd.concat([EFFORT.assign(species="yellowfin", fate="retained", catch=YFT), LONG])
CATCHES = WITH_YELLOWFIN.query("catch > 0")[["set_id", "species", "fate", "catch"]]


def used(records):
    table = records.table.query("reason == 'used'").sort_values(["year", "lat", "lon"])
    return table[["year", "quarter", "lat", "lon", "hooks", "catch"]].to_numpy()


@pytest.fixture
def clean(fishery):
    return used(fishery(SETS))


def along_the_line(rows):
    later = rows["fate"] == "discarded"
    landed = rows["date"] + np.where(later, " 18:00", " 09:00")
    return rows.assign(lat=rows["lat"] + 0.05 * later, date=landed, basket=5 + 70 * later)


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (LONG, {}),
        (LONG.drop(columns="set_id"), {}),
        (LONG.drop(columns="species").rename(columns={"catch": "BET", "fate": "sex"}), {}),
        (LONG.rename(columns={"fate": "destino"}), {"columns": {"fate": "destino"}}),
        (along_the_line(LONG), {}),
        (LONG.assign(hbf=np.where(LONG["fate"] == "retained", 12, np.nan)), {}),
        (
            EFFORT.assign(BET=KEPT, BET_discard=BET - KEPT),
            {"columns": {"catch": ["BET", "BET_discard"]}},
        ),
        (
            EFFORT.assign(a=KEPT, b=np.where(BET > KEPT, BET - KEPT, np.nan)),
            {"columns": {"catch": ["a", "b"]}},
        ),
        (EFFORT, {"catches": CATCHES}),
        (EFFORT, {"catches": CATCHES.assign(set_id=CATCHES["set_id"].map("{:04}".format))}),
        (EFFORT, {"catches": SETS.query("BET > 0")[["set_id", "BET"]]}),
        (
            EFFORT.assign(set_id=None, a=np.arange(N) // 9, b=np.arange(N) % 9),
            {"catches": CATCHES.eval("a = set_id // 9\nb = set_id % 9"), "join": ["a", "b"]},
        ),
        (pd.concat([SETS.assign(gear="LL"), SETS[:9].assign(gear="PS", hooks=3, BET=200)]), {}),
        (pd.concat([SETS.assign(arte="Longline"), SETS[:9].assign(arte="Hand line")]), {}),
        (pd.concat([SETS.assign(gear=1), SETS[:9].assign(gear=2)]), {"gears": [1]}),
        (SETS.rename(columns={"hooks": "effort"}).assign(effort_unit="hooks"), {}),
        (SETS.assign(hooks=SETS["hooks"] / 100, effort_unit="100 hooks"), {}),
        (SETS.assign(date=(DAY - pd.Timestamp(0)).days), {"date_origin": "R"}),
        (SETS.assign(date=(DAY - pd.Timestamp(0)).total_seconds()), {"date_origin": "r"}),
        (SETS.assign(date=(DAY - pd.Timestamp("1960")).days), {"date_origin": "sas"}),
        (SETS.assign(date=(DAY - pd.Timestamp("2000")).days), {"date_origin": "2000-01-01"}),
        (SETS.assign(date=[day.toordinal() + 366 for day in DAY]), {"date_origin": "matlab"}),
        (SETS.assign(date=DAY.to_julian_date() + 0.5), {"date_origin": "julian"}),
        (SETS.assign(date=DAY.strftime("%y%m%d").astype(int)), {"date_order": "ymd"}),
        (SETS.assign(date=DAY.strftime("%d%m%Y").astype(int)), {"date_order": "dmy"}),
    ],
)
def test_the_same_sets_kept_another_way(fishery, notes, clean, table, settings):
    np.testing.assert_allclose(used(fishery(table, **settings)), clean)
    assert [text for text in notes.warnings if "two-digit" not in text] == []


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (LONG.drop(columns="fate").drop_duplicates(), {}, "their hooks count once"),
        (EFFORT.assign(BET=KEPT, BET_discard=BET - KEPT), {}, 'catch = ["BET", "BET_discard"]'),
        (EFFORT.assign(catch=KEPT, released_n=BET - KEPT), {}, "without released_n"),
        (SETS.query("BET > 0"), {}, "has no zero catch, though"),
        (EFFORT.assign(BET_kg=BET * 40.0).query("BET_kg > 0"), {}, "has no zero catch"),
        (SETS.assign(BET=BET * (DAY.year != 2003) * 5), {}, "every catch is 0 in 2003"),
        (
            EFFORT,
            {"catches": CATCHES[["set_id", "catch"]]},
            "all of them are added together as BET",
        ),
        (
            LONG.assign(hooks=LONG["hooks"] - 50 * (LONG["fate"] != "retained")),
            {},
            "differs in hooks",
        ),
        (pd.concat([LONG, LONG[:1].assign(lat=20.5)]), {}, "differs in hooks, date or position"),
        (pd.concat([SETS.assign(gear="deep"), SETS[:9].assign(gear="PS")]), {}, 'gears = ["deep"]'),
        (EFFORT[3:], {"catches": CATCHES}, "that no row of the fishery DataFrame has"),
        (
            SETS.assign(hooks=SETS["hooks"].mask(SETS.index % 9 == 1, 9999)),
            {},
            "9999 on row(s) 2, 11",
        ),
        (SETS.assign(hooks=SETS["hooks"].mask(SETS.index % 9 == 1, 999)), {}, "hooks = [999]"),
        (SETS.assign(hooks=SETS["hooks"].mask(SETS.index == 4, 24_000)), {}, "24000 on row(s) 5."),
        (SETS.assign(hooks=SETS["hooks"].mask(SETS.index == 4, 24)), {}, "24 on row(s) 5."),
        (SETS.assign(BET=SETS["BET"].mask(SETS.index == 4, 400)), {}, "BET is 400"),
        (SETS.assign(BET=SETS["BET"].mask(SETS.index == 4, 99)), {}, "like a code"),
        (SETS.assign(hbf=[99, *[12, 16, 20] * 79, 12, 12]), {}, "hbf is 99"),
        (SETS.assign(x=[-999, *YFT[1:]]), {}, "missing = { x = [-999] }"),
        (SETS.assign(x=[-1, *YFT[1:]]), {}, "x is -1"),
        (SETS.assign(x=[255, *rng.uniform(22, 29, N - 1)]), {}, "x is 255"),
        (SETS.assign(x=[9.97e36, *YFT[1:]]), {}, "like a code"),
        (SETS.assign(date=["1900-01-01", *SETS["date"][1:]]), {}, "dated 1900"),
        (SETS.assign(date=(DAY - pd.Timestamp("1899-12-30")).days), {}, '"excel" gives 2001–2004'),
        (pd.concat([SETS.assign(gear="L"), SETS[:9].assign(gear="S")]), {}, 'gears = ["L"]'),
        (SETS.assign(effort_unit=["days"] * 20 + ["hooks"] * 220), {}, "Effort not in hooks: 20"),
    ],
)
def test_a_doubt_is_named_once(fishery, notes, table, settings, words):
    fishery(table, extra=["x"], **settings)
    assert [words in text for text in notes.warnings] == [True]


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (
            LONG.assign(hooks=LONG["hooks"].where(LONG["fate"] == "retained")),
            {},
            "Copy them to every row",
        ),
        (EFFORT.assign(BET_kept=1, BET_rel=1), {}, r'catch = \["BET_kept", "BET_rel"\]'),
        (
            SETS.assign(BET_n=1, x_kg=1),
            {"columns": {"catch": ["BET_n", "x_kg"]}},
            "numbers to weights",
        ),
        (EFFORT.assign(set_id=1), {"catches": CATCHES}, "row 2: set_id is '1'.*could belong to"),
        (EFFORT.assign(set_id=np.arange(N) + 900), {"catches": CATCHES}, "No row of the catches"),
        (EFFORT.drop(columns="set_id"), {"catches": CATCHES}, "share no set_id"),
        (SETS, {"join": "set_id"}, "needs a second table"),
        (SETS.assign(BET=-999), {}, r"set missing = \{ BET = \[-999\] \}"),
        (SETS, {"missing": {"hoks": 1}}, "Did you mean 'hooks'"),
        (SETS.assign(gear="LL"), {"gears": "ELL"}, "never holds 'ELL'"),
        (SETS.assign(date=(DAY - pd.Timestamp(0)).days), {}, '"r" gives 2001–2004'),
        (SETS.assign(date=DAY.strftime("%y%m%d").astype(int) + 20_000), {}, "look like YYMMDD"),
        (SETS.assign(date=DAY.year * 10 + DAY.quarter), {}, "look like YYYYQ"),
        (SETS.assign(date=DAY.year + DAY.day_of_year / 400), {}, "not a date"),
    ],
)
def test_what_has_no_safe_reading_is_refused(fishery, table, settings, message):
    with pytest.raises(InputError, match=message):
        fishery(table, **settings)


def test_sets_with_no_row_for_the_species_and_a_row_for_each_fish(fishery, clean):
    np.testing.assert_allclose(used(fishery(WITH_YELLOWFIN)), clean)
    fish = pd.DataFrame({"set_id": np.repeat(np.arange(N), BET), "species": "BET"})
    np.testing.assert_allclose(used(fishery(EFFORT, catches=fish)), clean)


def test_rows_with_hooks_of_their_own_stay_apart(fishery):
    segments = pd.concat([SETS.assign(segment=1), SETS.assign(segment=2, BET=YFT)])
    assert len(used(fishery(segments))) == 2 * N
    assert len(used(fishery(pd.concat([SETS, SETS[:1]])))) == N + 1
    unnumbered = segments.drop(columns="segment")
    assert len(used(fishery(unnumbered, columns={"set_id": ""}))) == 2 * N


def test_both_tables_in_one_workbook(fishery, tmp_path):
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        EFFORT[:20].to_excel(book, sheet_name="Sets", index=False)
        CATCHES.query("set_id < 20").to_excel(book, sheet_name="Catch", index=False)
    assert list(fishery(tmp_path / "log.xlsx", catches_sheet="catch").table["catch"]) == list(
        BET[:20]
    )


@pytest.mark.parametrize("missing", [[9999, -99.9], {"hooks": 9999, "SST": [-99.9, "n/r"]}])
def test_declared_codes_are_blanks(fishery, notes, missing):
    table = SETS.assign(set_id=np.arange(N) + 9999, sst=np.float32([-99.9, *range(1, N)]))
    table.loc[1, "hooks"] = 9999
    got = fishery(table, extra=["sst", "set_id"], missing=missing).table
    assert list(got["reason"][:3]) == ["used", "no hooks", "used"]
    assert list(got["sst"].isna()[:2]) == [True, False]
    assert got["set_id"][0] == "9999"
    assert not notes.warnings
    assert sum("blank on 1 row(s), because it holds a code" in note for note in notes.notes) == 2


def test_a_column_declared_to_have_no_codes_is_not_doubted(fishery, notes):
    fishery(SETS.assign(hooks=[9999, *SETS["hooks"][1:]]), missing={"hooks": []})
    assert not notes.warnings


@pytest.mark.parametrize("size", [30, 300, 30_000])
def test_aggregates_and_ordinary_measurements_are_seldom_wild(size):
    rng, repeats = np.random.default_rng(1), 3000 // size + 1
    alarms = [
        wild_hooks(rng.lognormal(10, 1.8, size)).any() or far_out(rng.normal(25, 2, size)).any()
        for _ in range(repeats)
    ]
    assert np.mean(alarms) <= 0.02


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("blank", ["", "Unnamed: {}"])
def test_hemispheres_and_minutes_without_a_header(fishery, tmp_path, suffix, blank):
    rows = [
        [2001, 5, 2000, 7, 12, 30, "S", 160, 15, "W"],
        [2001, 6, 2100, 0, 0, 45, "N", 1, 6, "E"],
    ]
    names = ["year", "month", "hooks", "BET", "lat", "", "", "lon", "", ""]
    table = pd.DataFrame(rows, columns=[n or blank.format(i) for i, n in enumerate(names)])
    path = tmp_path / f"log.{suffix}"
    (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    np.testing.assert_allclose(fishery(path).table[["lat", "lon"]], [[-12.5, 199.75], [0.75, 1.1]])


@pytest.mark.parametrize(
    "source",
    [
        {"path": SETS.assign(YFT=YFT)},
        {"path": EFFORT.assign(mebachi=BET, YFT=YFT), "columns": {"catch": "mebachi"}},
        {"path": WITH_YELLOWFIN},
        {"path": EFFORT, "catches": CATCHES},
    ],
)
def test_every_species_catch_lines_up_with_the_records(source):
    records = read_fishery(Fishery(**source), "BET", Notes()).table
    catches = read_species_catches(Fishery(**source), "BET", Notes())[records["reason"] == "used"]
    assert list(catches) == ["BET", "YFT"]
    assert catches.to_numpy().tolist() == np.column_stack([BET, YFT]).tolist()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"columns": {"hooks": ["a", "b"]}}, "Only catch can be a list"),
        ({"date_origin": "exel"}, "Did you mean 'excel'"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        Study(species="BET", fishery={"path": "a.csv", **settings})


OBSERVED = pd.DataFrame(
    {"set_id": np.arange(N) // 4, "depth": [60, 120, 180, 240] * 60, "hooks": 200, "catch": BET}
)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([OBSERVED.assign(fate="R"), OBSERVED.assign(fate="D")]), "would count twice"),
        (OBSERVED.assign(gear=["handline"] + ["longline"] * (N - 1)), "row 1.*other than longline"),
        (OBSERVED.assign(effort_unit=["sets"] + ["hooks"] * (N - 1)), "not in hooks"),
    ],
)
def test_observer_tables_are_refused_for_the_same_faults(notes, table, message):
    with pytest.raises(InputError, match=message):
        read_hook_rows(table, None, notes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"discards": YFT}, "without discards"),
        ({"depth": [999, *OBSERVED["depth"][1:]]}, "depth is 999 on row(s) 1."),
        ({"hooks": [9999] + [200] * (N - 1)}, "hooks is 9999"),
        ({"catch": [99, *BET[1:]]}, "catch is 99"),
    ],
)
def test_observer_tables_are_warned_of_the_same_faults(notes, changes, words):
    read_hook_rows(OBSERVED.assign(**changes), None, notes)
    assert [words in text for text in notes.warnings] == [True]


@pytest.mark.parametrize("header", ["hhooks,x\n", "Hooks (100s),x\n", "hooks,x\nhundreds,-\n"])
def test_every_reader_knows_the_same_units_of_hooks(fishery, save, notes, header):
    more = ",set_id,year,lat,lon,catch,baits,soak_hours"
    lines = header.replace("x\n", f"x{more}\n").replace("-\n", "-" + ",-" * 7 + "\n")
    path = save(lines + "20,1,1,2001,1.5,1.5,3,100,8\n" + "20,1,2,2001,1.5,1.5,0,100,8\n")
    tables = fishery(path).table, read_hook_rows(path, None, notes), read_line_sets(path, {}, notes)
    assert [table["hooks"][0] for table in tables] == [2000] * 3
