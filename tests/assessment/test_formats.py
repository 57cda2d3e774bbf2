import io

import numpy as np
import pandas as pd
import pytest
from assessment.start_up import jabba_faults
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.api.folder import write_folder
from habitat_engine.cli import app


def rows(data, width):
    """The lines of `width` numbers, as a model would see them."""
    lines = [line.split(b"#")[0].split() for line in data.splitlines()]
    return np.array([line for line in lines if len(line) == width], float)


def spoilt(result, name, value):
    result = result.copy(deep=True)
    result[name][0, 1] = value
    return result


def test_ss3_section(yearly, exported):
    with pytest.warns(he.StudyWarning, match="no value: East 2002"):
        data = exported(yearly, "ss3", fleets={"west": 3, "East": 1})
    assert rows(data, 4).tolist() == [[1, 0, 0, 0], [2, 0, 0, 0], [3, 0, 0, 0]]
    *observations, end = rows(data, 5)
    year, month, fleet, index, se = np.transpose(observations)
    assert end.tolist() == [-9999, 0, 0, 0, 0]
    assert year[fleet == 1].tolist() == [2000, 2001, 2003, 2004, 2005]
    assert set(month) == {7}
    np.testing.assert_allclose(index[fleet == 3], yearly["index"][0], rtol=1e-7)
    np.testing.assert_allclose(se[fleet == 3], yearly["se_log"][0], rtol=1e-7)


def test_ss3_biomass_units(yearly, exported):
    assert set(rows(exported(yearly.assign_attrs(catch_unit="tonnes"), "ss3"), 4)[:, 1]) == {1}


def test_ss3_quarters_as_months_or_as_years(quarterly, exported):
    assert rows(exported(quarterly, "ss3"), 5)[:5, 1].tolist() == [2.5, 5.5, 8.5, 11.5, 2.5]
    assert rows(exported(quarterly, "ss3", quarters_from=1999), 5)[:3, 0].tolist() == [5, 6, 7]
    assert rows(exported(quarterly, "ss3", quarters_from=1999.75), 5)[0, 0] == 2


def test_mfcl_records_keep_relative_levels(quarterly, exported):
    table = rows(exported(quarterly, "mfcl", column7="penalty"), 9)
    west, east = (table[table[:, 3] == fishery] for fishery in (1, 2))
    assert west[:4, :5].tolist() == [[2000, month, 1, 1, 1] for month in (2, 5, 8, 11)]
    assert (table[:, 7:] == -1).all()
    np.testing.assert_allclose(west[:, 6], 0.5 / quarterly["se_log"][0] ** 2, rtol=1e-6)
    # Both regions have the same area, so their levels are as their CPUEs.
    cpue = quarterly["cpue"].values
    assert east[0, 5] / west[0, 5] == pytest.approx(cpue[0, 0] / cpue[1, 0], rel=1e-5)
    alone = rows(exported(quarterly, "mfcl", column7="penalty", fleets={"East": 2}), 9)
    np.testing.assert_array_equal(alone, east)


def test_mfcl_column_7_is_never_guessed(yearly, exported):
    with pytest.warns(he.StudyWarning, match="--column7 penalty"):
        assert (rows(exported(yearly, "mfcl"), 9)[:, 6] == -1).all()
    data = exported(yearly, "mfcl", column7="variance", size_kinds=1, relative_levels=False)
    variance = yearly["se_log"][0] ** 2
    np.testing.assert_allclose(rows(data, 8)[:6, 6], variance / variance.mean(), rtol=1e-6)
    np.testing.assert_allclose(rows(data, 8)[:6, 5], 1 / yearly["index"][0], rtol=1e-6)


def test_jabba_tables_are_padded_alike(yearly, tmp_path):
    paths = he.export(yearly, "jabba", tmp_path / "jabba", years=(1998, 2006))
    index, se = map(pd.read_csv, paths)
    assert [path.name for path in paths] == ["cpue.csv", "se.csv"]
    assert list(index) == ["year", "West", "East"]
    assert index["year"].tolist() == se["year"].tolist() == list(range(1998, 2007))
    assert index.isna().equals(se.isna())
    np.testing.assert_allclose(index["East"][2:8], yearly["index"][1])
    np.testing.assert_allclose(se["East"][2:8], yearly["se_log"][1])


def test_jabba_tables_span_the_catches(yearly, tmp_path):
    catch = tmp_path / "catch.csv"
    catch.write_text("Yr;LL;PS;flag\n" + "".join(f"{y};1,5;;JP\n" for y in range(2007, 1989, -1)))
    with pytest.warns(he.StudyWarning, match="sum of LL, PS, with 18 blanks"):
        paths = he.export(yearly, "jabba", tmp_path / "jabba", catch=catch)
    index, se, totals = map(pd.read_csv, paths)
    assert not jabba_faults(index, se, totals)
    assert totals.to_numpy().tolist() == [[year, 1.5] for year in range(1990, 2008)]
    np.testing.assert_allclose(index["West"][10:16], yearly["index"][0])
    with pytest.warns(he.StudyWarning, match="exactly 2000 to 2005.*--catch"):
        alone = map(pd.read_csv, he.export(yearly, "jabba", tmp_path / "alone"))
    assert jabba_faults(*alone, totals) == ["index and catch differ in years"]
    with pytest.raises(he.InputError, match="is the catch table, which is never changed"):
        he.export(yearly, "jabba", tmp_path, catch=catch, overwrite=True)


def test_jabba_index_outside_the_catches(yearly, tmp_path):
    catch = pd.DataFrame({"year": range(1998, 2005), "catch": 9})
    with pytest.raises(he.InputError, match=r"West 2005, East 2005: the catches cover .* 2004"):
        he.export(yearly, "jabba", tmp_path, catch=catch)
    paths = he.export(yearly, "jabba", tmp_path, catch=catch, years=(2001, 2004))
    assert not jabba_faults(*map(pd.read_csv, paths))


def test_spict_table(yearly, quarterly, exported):
    table = pd.read_csv(io.BytesIO(exported(yearly, "spict", fleets={"East": "JP", "West": "W"})))
    east = table[table["series"] == "JP"]
    assert list(table) == ["series", "timeI", "obsI", "stdevfacI", "se_log"]
    assert east["timeI"].tolist() == [2000.5, 2001.5, 2003.5, 2004.5, 2005.5]
    np.testing.assert_allclose(east["obsI"], yearly["index"][1].dropna("period"))
    se = yearly["se_log"][1].dropna("period")
    np.testing.assert_allclose(east["stdevfacI"], se / se.mean())
    times = pd.read_csv(io.BytesIO(exported(quarterly, "spict")))["timeI"]
    assert times[:5].tolist() == [2000.125, 2000.375, 2000.625, 2000.875, 2001.125]


def test_jabba_averages_quarters_with_their_covariance(quarterly, tmp_path):
    index, se = map(pd.read_csv, he.export(quarterly, "jabba", tmp_path / "bet.csv"))
    values, covariance = quarterly["index"].values[0, :4], quarterly["log_covariance"][0, :4, :4]
    draws = np.random.default_rng(0).multivariate_normal(np.log(values), covariance, 20_000)
    assert index["West"][0] == pytest.approx(values.mean())
    assert se["West"][0] == pytest.approx(np.log(np.exp(draws).mean(axis=1)).std(), rel=0.05)
    gap = spoilt(spoilt(quarterly, "strata", 0), "index", np.nan)
    with pytest.raises(he.InputError, match="West 2000: a quarter is missing"):
        he.export(gap, "jabba", tmp_path / "other")


def test_jabba_keeps_a_year_with_a_quarter_of_zero(quarterly, tmp_path):
    result = quarterly.copy(deep=True)
    result["index"][0, 0] = 0
    result["log_covariance"][0, 0] = result["log_covariance"][0, :, 0] = np.nan
    index, se = map(pd.read_csv, he.export(result, "jabba", tmp_path / "bet.csv"))
    assert index["West"][0] == pytest.approx(result["index"].values[0, :4].mean())
    assert 0 < se["West"][0] < result["se_log"].values[0, 1:4].max()


def test_jabba_quarters_as_years(quarterly, exported):
    data = exported(quarterly, "jabba", quarters_from=1999, years=(1999, 2005))
    table = pd.read_csv(io.BytesIO(data))
    assert table["year"].tolist() == list(range(1, 29))
    np.testing.assert_allclose(table["West"][4:], quarterly["index"][0])


def test_effort_table(quarterly, exported):
    table = pd.read_csv(io.BytesIO(exported(quarterly, "effort")))
    assert list(table) == ["region", "year", "quarter", "hooks", "effective_hooks", "catch"]
    np.testing.assert_allclose(table["effective_hooks"], quarterly["effective_hooks"].values.flat)
    assert table["catch"].sum() == quarterly["stratum_catch"].sum()


@pytest.mark.parametrize("format", ["ss3", "mfcl", "jabba", "spict"])
@pytest.mark.parametrize(
    ("name", "value", "why"),
    [("index", 0, "logarithm"), ("se_log", np.nan, "is empty"), ("se_log", 0, "infinite weight")],
)
def test_values_that_a_model_would_misread_are_refused(yearly, tmp_path, format, name, value, why):
    result = spoilt(yearly, name, value)
    options = {"column7": "penalty"} if format == "mfcl" else {}
    with pytest.raises(he.InputError, match=f"West 2001: .*{why}"):
        he.export(result, format, tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())
    with pytest.warns(he.StudyWarning, match="Left out West 2001"):
        he.export(result, format, tmp_path / "out", skip=True, **options)


def test_min_se_raises_only_the_smaller_errors(yearly, exported):
    result = spoilt(yearly, "se_log", 0.9)
    assert rows(exported(result, "ss3", min_se=0.5), 5)[:3, 4].tolist() == [0.5, 0.9, 0.5]


@pytest.mark.parametrize(
    ("format", "options", "why"),
    [
        ("ss", {}, "Did you mean 'ss3'"),
        ("ss3", {"fleets": {"Wets": 1}}, "Did you mean 'West'"),
        ("ss3", {"fleets": {"West": 1, "East": "01"}}, "Two regions"),
        ("ss3", {"fleets": {"West": -1}}, "no fleet '-1'"),
        ("ss3", {"quarters_from": 1952}, "needs a quarterly index"),
        ("ss3", {"quarters_from": 1952.1}, "is a year"),
        ("ss3", {"years": (1, 268)}, "covers 2000–2005"),
        ("ss3", {"years": (2002, 2002)}, "'East' has no data"),
        ("ss3", {"years": (2005, 2000)}, "first and a last"),
        ("ss3", {"min_se": np.nan}, "--min-se"),
        ("ss3", {"column7": "penalty"}, "does not apply"),
        ("ss3", {"keep_level": False}, "need a --template"),
        ("spict", {"catch": "catch.csv"}, "--catch does not apply"),
        ("jabba", {"catch": [1, 2]}, "a file or a DataFrame"),
        ("mfcl", {"column7": "weight"}, "Unknown --column7"),
    ],
)
def test_impossible_requests(yearly, exported, format, options, why):
    with pytest.raises(he.InputError, match=why):
        exported(yearly, format, **options)


def test_region_names_stay_text(yearly, tmp_path):
    names = ["=1+1", "Süd\r\n2000 7 1 9 9\u2028-9999 0 0 0 0"]
    odd = yearly.assign_coords(region=np.array(names, object)).assign_attrs(species="C\n1 2 3 4")
    for format in ("ss3", "mfcl"):
        plain, named = (
            he.export(result, format, tmp_path / format, overwrite=True)[0].read_text("ascii")
            for result in (yearly, odd)
        )
        assert [line for line in named.splitlines() if not line.startswith("#_")] == [
            line for line in plain.splitlines() if not line.startswith("#_")
        ]
    assert list(pd.read_csv(he.export(odd, "jabba", tmp_path / "j")[0]))[1] == "'=1+1"
    assert pd.read_csv(he.export(odd, "spict", tmp_path / "s")[0])["series"][0] == "'=1+1"
    assert pd.read_csv(he.export(odd, "effort", tmp_path / "e")[0])["region"][0] == "'=1+1"


def test_command(quarterly, tmp_path):
    write_folder(quarterly, tmp_path / "run", overwrite=False, report=False)
    words = ["export", str(tmp_path / "run"), "--format", "SS3", "--out", str(tmp_path / "i.ss")]
    options = ["--fleet", "East=4", "--quarters-from", "2000", "--years", "2004", "2005"]
    assert CliRunner().invoke(app, [*words, *options]).exit_code == 0
    written = rows((tmp_path / "i.ss").read_bytes(), 5)[:-1]
    assert written[:, [0, 2]].tolist() == [[step, 4] for step in range(17, 25)]
    for more, why in [([], "already exists"), (["--fleet", "4"], "--fleet WCPO=15")]:
        refused = CliRunner().invoke(app, [*words, *more])
        assert (refused.exit_code, why in refused.stderr) == (1, True)
