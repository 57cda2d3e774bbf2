import numpy as np
import pandas as pd
import pytest
import simulated_tags as simulated

import habitat_engine as he
from habitat_engine.messages import Notes
from habitat_engine.preference.tags.screening import screened, split_by_sun
from habitat_engine.readers import tags
from habitat_engine.readers.tags import read_tags
from habitat_engine.study.tags import Tags

ONE = simulated.fish("A", 1, days=2, minutes=60)
STAMPS = ONE["time"].dt


def read(*sources):
    return read_tags(sources, "utc", Notes())


def hours(text):
    return pd.Timestamp(text).timestamp() / 3600


@pytest.fixture
def real(shared):
    return lambda pattern: read(*sorted((shared / "data/tags").glob(pattern)))[0]


@pytest.mark.parametrize(
    ("ptt", "count", "first", "last_used", "fate"),
    [
        (104659, 4163, ("2016-08-07 08:10", 105, 14.2), "2016-08-19 19:00", "afloat"),
        (196385, 21928, ("2020-01-11 10:11:15", 1.5, 25.5), "2020-01-30 02:00", "lying at 649 m"),
    ],
)
def test_real_series(real, ptt, count, first, last_used, fate):
    tag = real(f"{ptt}-Series.csv")
    assert len(tag.series) == count
    np.testing.assert_allclose(tag.series.iloc[0] - [hours(first[0]), *first[1:]], 0, atol=1e-5)
    kept = screened(tag, 0, True)
    assert kept.fate.startswith(fate)
    assert kept.rows["time"].max() == pytest.approx(hours(last_used), abs=3)


@pytest.mark.parametrize(
    ("ptt", "day", "celsius", "metres", "last_used"),
    [
        (104659, "2016-08-09", (22, 23, 90), (5, 10, 38), "2016-08-18"),
        (196385, "2020-01-13", (20, 23, 82), (200, 300, 64), "2020-01-27"),
    ],
)
def test_real_histograms_agree_with_their_series(real, ptt, day, celsius, metres, last_used):
    tag = real(f"{ptt}-*s.csv")
    slices = tag.histograms[tag.histograms["time"] == hours(day)]
    series = tag.series[(tag.series["time"] - hours(day)).between(0, 24)]
    assert (slices["span"] == 24).all()
    for name, (low, high, percent) in (("temperature", celsius), ("depth", metres)):
        assert slices[name].between(low, high).sum() == pytest.approx(percent, abs=1)
        assert slices[name].mean() == pytest.approx(series[name].mean(), rel=0.1)
    assert screened(real(f"{ptt}-Histos.csv"), 0, True).rows["time"].max() == hours(last_used)


def test_the_real_summary_dates_its_tag(real):
    tag = real("196385-*")
    assert (tag.start, tag.end) == (hours("2020-01-11 10:11"), hours("2020-02-03 01:00"))


def test_the_real_etuff(real):
    tag = real("*eTUFF.txt")
    assert (tag.fish, len(tag.series), tag.start) == ("bigeye_590051", 1594, hours("2005-04-15"))
    assert tag.series.iloc[-1].tolist() == pytest.approx(
        [hours("2005-04-16 23:59"), 18, 26.7], abs=1e-5
    )
    assert tag.track.iloc[1].tolist() == [hours("2005-04-16"), -2.01, -95.14]
    assert tag.histograms.groupby("time")["span"].first().tolist() == [3, 6, 6, 6, 6]
    noon = tag.histograms[tag.histograms["time"] == hours("2005-04-16 18:00")]
    assert noon["depth"].between(10, 20).sum() == pytest.approx(64, abs=1)
    split_by_sun(kept := screened(tag, 0, True), Tags(path="unused"))
    dark = kept.rows["time"][kept.rows["night"]] - hours("2005-04-16")
    # At 95°W the sun is highest at 18:20 UTC, and the day is 12 hours 4 minutes long.
    assert (dark.min(), dark.max()) == pytest.approx((0.38, 12.3), abs=0.05)


@pytest.mark.parametrize(
    "table",
    [
        ONE.sample(frac=1, random_state=0),
        ONE.assign(depth=-ONE["depth"]),
        ONE.assign(date=STAMPS.strftime("%d-%b-%Y"), time=STAMPS.strftime("%H:%M")),
        ONE.assign(time=STAMPS.strftime("%H:%M:%S %d-%b-%Y")),
        ONE.assign(time=STAMPS.tz_localize("UTC").dt.tz_convert("Pacific/Honolulu").astype(str)),
        ONE.assign(time=ONE["time"].astype(str).str.removesuffix(" 00:00:00")),
        ONE.rename(columns={"depth": "Depth (m)", "temperature": "External Temp (°C)"}),
        ONE.assign(**{"Internal Temperature": 30}),
        ONE.assign(ext_temp=ONE["temperature"], temperature=30),
        ONE.assign(DeployID=1, Ptt=1, Instr="MiniPAT"),
    ],
)
def test_plain_tables_as_people_write_them(table):
    (tag,) = read(table)
    series = tag.series.sort_values("time")
    np.testing.assert_array_equal(series["time"], hours("2020-03-10") + np.arange(48))
    np.testing.assert_allclose(series.iloc[:, 1:], ONE[["depth", "temperature"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (ONE.assign(temperature=ONE["temperature"] * 1.8 + 32), "Give it in °C"),
        (ONE.assign(time=STAMPS.strftime("%Y-%m-%d")), "row 1.*date and time of day"),
        (ONE.assign(time=STAMPS.strftime("%H:%M")), "row 1.*date and time of day"),
        (ONE.assign(lat=-150, lon=0), "row 1: lat is '-150'"),
        (ONE.assign(fish=["A"] * 47 + [""]), "row 48: fish is blank"),
        (ONE.rename(columns={"depth": "depth_ft"}), "no column 'depth'"),
        (ONE[["fish", "lat", "lon"]], "no readings or histograms"),
        (simulated.histos(ONE)[1:], "one TADLIMITS row"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(he.InputError, match=message):
        read(table)


def test_a_table_of_positions_finds_its_fish_and_zeros_are_no_position():
    places = pd.DataFrame({"fish": ["7.0"] * 2, "lat": [0, 5], "lon": [0, 170]})
    (tag,) = read(ONE.drop(columns=["lat", "lon"]).assign(fish=7), places)
    assert np.ravel(tag.positions(np.zeros(1))).tolist() == [5, 170]


def test_limits_padded_with_an_impossible_value_leave_the_last_bin_open():
    table = simulated.histos(ONE).query("HistType > 'TAE'")[:2].copy()
    table.iloc[:, 4:] = [[20, 24, *[45] * 10], [0, 0, 100, *[0] * 9]]
    temperature = read(table)[0].histograms["temperature"]
    assert (temperature.min(), temperature.max()) == pytest.approx((24, 28), abs=0.05)


def test_an_export_is_joined_by_fish_and_its_other_files_are_passed_over(tmp_path):
    start = "DeployID,Ptt,Instr,"
    files = {
        "Series": "Day,Time,Depth,Temperature\n7,1,Mini,10-Mar-2020,06:00:00,50,21",
        "SST": "Date,Depth,Temperature\n7,1,Mini,07:00:00 10-Mar-2020,0,28",
        "Locations": "Date,Type,Quality,Latitude,Longitude\n7,1,Mini,1:00:00 10-Mar-2020,,,5,170",
    }
    for name, text in files.items():
        (tmp_path / f"7-{name}.csv").write_text(start + text)
    notes = Notes()
    (tag,) = read_tags(Tags(path=tmp_path).path, None, notes)
    assert tag.series.values.tolist() == [[hours("2020-03-10 06:00"), 50, 21]]
    assert tag.track.values.tolist() == [[hours("2020-03-10 01:00"), 5, 170]]
    assert not tag.unzoned
    assert "not needed: 7-SST.csv" in notes.notes[0]


def export(folder, fish, ptt=55):
    """A fish's series, and a GPE3 track that knows only its tag's Ptt."""
    folder.mkdir(exist_ok=True)
    (folder / f"{fish}-Series.csv").write_text(
        f"DeployID,Ptt,Day,Time,Depth,Temperature\n{fish},{ptt},10-Mar-2020,06:00:00,50,21"
    )
    (folder / f"{fish}-1-GPE3.csv").write_text(
        "DeployID,Ptt,Date,Most Likely Latitude,Most Likely Longitude\n"
        f",{ptt},10-Mar-2020 06:00:00,{len(fish)},170"
    )


def test_an_exports_irregular_and_empty_files_are_not_opened(tmp_path):
    export(tmp_path, "Ana")
    (tmp_path / "Ana-Labels.csv").write_text("Key,Value(s)\nSpecies,Thunnus obesus,")
    (tmp_path / "Ana-RawArgos.csv").write_text("PTT,Latitude,Longitude\n55,60,10")
    (tmp_path / "Ana-Histos.csv").write_text("DeployID,Ptt,HistType,Date\n")
    (tmp_path / "version.txt").write_text("Wildlife Computers")
    ONE.to_csv(tmp_path / "bigeye-All.csv", index=False)
    other, tag = read(*Tags(path=tmp_path).path)
    assert (other.files, tag.files) == (["bigeye-All.csv"], ["Ana-1-GPE3.csv", "Ana-Series.csv"])


def test_a_track_without_a_deploy_id_joins_the_fish_that_carried_its_tag(tmp_path):
    for fish in ("Ana", "Bruno"):
        export(tmp_path / fish, fish)
    found = read(*Tags(path=tmp_path).path)
    assert {tag.fish: tag.track["lat"].tolist() for tag in found} == {"Ana": [3], "Bruno": [5]}
    export(tmp_path / "Ana", "Cy")
    with pytest.raises(he.InputError, match="Ptt 55 is that of several fish: Ana, Cy"):
        read(*Tags(path=tmp_path).path)


def test_etuff_readings_after_the_deployment_are_left_out(tmp_path):
    def written(end):
        lines = [':time_coverage_start = "2020-03-10"', f':time_coverage_end = "{end}"']
        lines += ["// DateTime,VariableID,VariableValue,VariableName,VariableUnits"]
        lines += [f"{row.time},5,{row.depth},depth,meters" for row in ONE.itertuples()]
        (tmp_path / "fish.txt").write_text("\n".join(lines))
        return tmp_path / "fish.txt"

    (tag,) = read(written("2020-03-11 06:00:00"))
    kept = screened(tag, 0, False).rows
    assert kept["time"].max() == tag.end == hours("2020-03-11 06:00")
    read_tags([written("3/11/20")], "utc", notes := Notes())
    assert "time_coverage_end is '3/11/20', and is not used" in notes.warnings[0]
    with pytest.raises(he.InputError, match="before its start"):
        read(written("2019-03-11"))


def test_files_of_one_name_are_different_fish_and_namesakes_are_doubted(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        ONE.drop(columns="fish").to_csv(tmp_path / folder / "out-Archive.csv", index=False)
    assert [tag.fish for tag in read(*Tags(path=tmp_path).path)] == ["a/out", "b/out"]
    read_tags([ONE, ONE], "utc", notes := Notes())
    assert "name them differently" in notes.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_etuff_attributes_are_not_taken_for_a_header(tmp_path, encoding):
    lines = [
        *['  :references = "Muñoz, Li, Sato, Roy, Diaz, Kim, Lee, Ito"'] * 120,
        *['  :lat_release = "-2"', '  :lon_release = "-95"', "// data:"],
        "// DateTime,VariableID,VariableValue,VariableName,VariableUnits",
        '"2005-04-15 21:26:00",5,12.5,depth,meters',
        '"2005-04-15 21:26:00",6,23.5,temperature,Celsius',
    ]
    (path := tmp_path / "fish.txt").write_text("\n".join(lines), encoding)
    (tag,) = read(path)
    assert tag.series.iloc[0, 1:].tolist() == [12.5, 23.5]
    assert np.ravel(tag.positions(tag.series["time"])).tolist() == [-2, -95]
    path.write_text("\n".join(lines).replace("23.5", "warm"), encoding)
    with pytest.raises(he.InputError, match="line 126: VariableValue is 'warm'"):
        read(path)


def test_too_many_readings_and_missing_files_are_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(tags, "MAX_READINGS", 47)
    with pytest.raises(he.InputError, match="more than 47 readings"):
        read(ONE)
    with pytest.raises(he.InputError, match="no such tag file"):
        read(*Tags(path=tmp_path / "*.csv").path)


def test_inspect_tells_tags_from_fishing(tmp_path):
    simulated.fish("A", 1, days=5).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "study.toml").write_text('species = "BET"\nhabitat.tags = "*.csv"')
    for name in ("a.csv", "*.csv", "", "study.toml"):
        text = he.inspect(tmp_path / name)
        assert "720 readings, 2020-03-10 to 2020-03-14" in text
        assert "Days left out: 3.0 just after release" in text
    assert "electronic tags" not in he.inspect(ONE.assign(hooks=1000))
