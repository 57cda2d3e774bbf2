import json
import pickle

import numpy as np
import pandas as pd
import pytest
import reference
import small_case
import xarray as xr
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def run(study, out, *flags):
    return command("run", study, "--out", out, "--no-report", *flags)


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("untidy")
    book = small_case.logbook(years=(2000, 2001, 2003))
    book.loc[3:5, "hbf"] = 4
    book.loc[9, "hooks"] = 0
    book.loc[20, "hbf"] = np.nan
    study = small_case.write_study(folder, book)
    done = run(study, folder / "out")
    assert done.exit_code == 0, done.output
    return book, study, folder / "out", done


def test_index_csv_has_the_promised_columns_and_a_gap_is_not_a_zero(untidy):
    table = pd.read_csv(untidy[2] / "index.csv").set_index("year", drop=False)
    promised = "region year strata hooks catch effective_hooks nominal_cpue cpue nominal_index"
    promised += " index lower upper"
    assert list(table)[:12] == promised.split()
    assert table.strata[2002] == 0
    assert table.loc[2002, "hooks":"upper"].isna().all()
    assert table.nominal_index.mean() == pytest.approx(1)
    assert (table.lower <= table["index"]).sum() == (table["index"] <= table.upper).sum() == 3


def test_every_row_is_accounted_for(untidy):
    book, _, out, done = untidy
    account = pd.read_csv(out / "account.csv").set_index("reason")
    assert account.rows.sum() == len(book)
    assert account.hooks.sum() == book.hooks.sum()
    assert account.catch.sum() == book.catch.sum()
    assert account.catch["used"] == pd.read_csv(out / "index.csv").catch.sum()
    lines = pd.read_csv(out / "left-out.csv").sort_values("first_line")
    assert lines[["first_line", "last_line"]].to_numpy().tolist() == [[5, 7], [11, 11], [22, 22]]
    assert lines.reason.iloc[0] == "fewer than 5 hooks between floats"
    assert "used 395 of 400 rows" in done.stdout


def test_a_stored_result_reopens_and_repeats_exactly(untidy, tmp_path):
    _, study, out, _ = untidy
    stored = he.open_result(out)
    assert stored.format_version == 1
    xr.testing.assert_identical(stored, he.run(study))
    assert run(out / "result.nc", tmp_path / "again").exit_code == 0
    assert (tmp_path / "again/index.csv").read_bytes() == (out / "index.csv").read_bytes()


def test_repeating_a_result_warns_of_a_changed_input(tmp_path):
    study = small_case.write_study(tmp_path)
    he.run(study, tmp_path / "out", report=False)
    small_case.logbook(seed=1).to_csv(tmp_path / "logbook.csv", index=False)
    with pytest.warns(he.StudyWarning) as caught:
        he.run(tmp_path / "out/result.nc")
    assert any("logbook.csv has changed" in str(warning.message) for warning in caught)


def test_a_result_from_a_later_release_is_refused(untidy, tmp_path):
    he.open_result(untidy[2]).assign_attrs(format_version=99).to_netcdf(tmp_path / "result.nc")
    with pytest.raises(he.InputError, match="Upgrade"):
        he.open_result(tmp_path)


def test_results_are_replaced_only_when_asked(untidy, tmp_path):
    study = untidy[1]
    for name in ("index.csv", "report.html", "mine.txt"):
        (tmp_path / name).write_text("old")
    refused = run(study, tmp_path)
    assert refused.exit_code == 1
    assert "--overwrite" in refused.stderr
    assert (tmp_path / "index.csv").read_text() == "old"
    assert run(study, tmp_path, "--overwrite").exit_code == 0
    assert (tmp_path / "index.csv").read_text().startswith("region")
    assert (tmp_path / "mine.txt").read_text() == "old"
    assert not (tmp_path / "report.html").exists()
    assert not list(tmp_path.glob(".*"))


def spoil_book(change):
    return lambda folder: change(small_case.logbook()).to_csv(folder / "logbook.csv", index=False)


def spoil_units(folder):
    ocean = small_case.ocean()
    ocean.o2.attrs["units"] = "furlongs"
    ocean.to_netcdf(folder / "ocean.nc")


def spoil_study(old, new):
    def spoil(folder):
        (folder / "study.toml").write_text((folder / "study.toml").read_text().replace(old, new))

    return spoil


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (spoil_book(lambda b: b.drop(columns="hooks")), ["logbook.csv", "hooks"]),
        (spoil_book(lambda b: b.drop(columns="hbf")), ["logbook.csv", "gear.history"]),
        (spoil_book(lambda b: b.assign(hooks=b.hooks.mask(b.index == 7, -5))), ["line 9", "-5"]),
        (spoil_book(lambda b: b.assign(lon=b.lon % 360 - 200)), ["outside"]),
        (spoil_units, ["ocean.nc", "furlongs"]),
        (spoil_study("hypotheses", "hypothesis"), ["study.toml", "Did you mean 'hypotheses'"]),
        (spoil_study("logbook.csv", "logbok.csv"), ["logbok.csv"]),
        (spoil_study('oxygen = "ocean.nc"', 'oxygen = "o2.nc"'), ["o2.nc"]),
        (spoil_study('temperature = "ocean.nc"', ""), ["ocean.temperature"]),
        (spoil_study("= 16", "= 16000000"), ["1000000"]),
    ],
)
def test_bad_input_is_one_paragraph_and_leaves_nothing(tmp_path, spoil, words):
    study = small_case.write_study(tmp_path)
    spoil(tmp_path)
    before = set(tmp_path.iterdir())
    failed = run(study, tmp_path / "out")
    assert failed.exit_code == 1
    assert isinstance(failed.exception, SystemExit)
    assert failed.stderr.startswith("Error: ")
    assert failed.stderr.count("\n") == 1
    assert all(word in failed.stderr for word in words), failed.stderr
    assert set(tmp_path.iterdir()) == before


def test_the_index_ignores_row_order_splitting_and_the_scale_of_catches():
    book = small_case.logbook()
    halves = pd.concat(
        [book.assign(hooks=book.hooks * s, catch=book.catch * n) for s, n in [(0.25, 1), (0.75, 2)]]
    )
    first, second = (
        he.run(small_case.study(b)) for b in (book, halves.sample(frac=1, random_state=0))
    )
    np.testing.assert_allclose(second["index"], first["index"], rtol=1e-5)
    np.testing.assert_allclose(second.cpue, 3 * first.cpue, rtol=1e-5)


def test_a_quarterly_index_adds_up_to_the_yearly_one(tmp_path):
    yearly = he.run(small_case.study())
    he.run(small_case.study(index={"period": "quarter"}), tmp_path, report=False)
    table = pd.read_csv(tmp_path / "index.csv")
    assert list(table)[:4] == ["region", "year", "quarter", "strata"]
    sums = table.groupby("year").effective_hooks.sum()
    np.testing.assert_allclose(sums, yearly.effective_hooks[0], rtol=1e-6)


def test_a_zero_median_points_to_the_other_statistics():
    book = small_case.logbook()
    result = he.run(small_case.study(book.assign(catch=book.catch.where(book.index % 5 == 0, 0))))
    assert result["index"].isnull().all()
    assert '"mean" or "ratio"' in result.warnings


def test_strata_without_habitat_are_left_out_of_nominal_cpue_too():
    result = he.run(
        small_case.study(habitat={"temperature": [[25.5, 0], [27, 1]], "hypotheses": 1})
    )
    cold = result.stratum_effective_hooks == 0
    assert 0 < cold.sum() < cold.size
    assert result.strata.sum() == (~cold).sum()
    assert result.hypothesis_left_out.sum() == cold.sum()
    reasons = result.account_reason.values.tolist()
    assert result.account_catch[reasons.index("used")] == result.catch.sum()


def test_the_run_says_what_it_went_without():
    result = he.run(small_case.study(ocean={"oxygen": None, "currents": None}))
    assert "without oxygen" in result.warnings
    assert "without currents" in result.warnings


def test_a_region_name_is_never_a_formula(tmp_path):
    boxes = {"=cmd()": {"lon": [170, -170], "lat": [-10, 30]}}
    he.run(small_case.study(index={"regions": boxes}), tmp_path, report=False)
    assert set(pd.read_csv(tmp_path / "index.csv").region) == {"'=cmd()"}


def test_results_never_replace_an_input(tmp_path):
    study = small_case.write_study(tmp_path)
    study.write_text(study.read_text() + 'temperature = "curves.csv"')
    (tmp_path / "curves.csv").write_text("temperature,index\n4,0\n9,1\n28,0\n")
    refused = run(study, tmp_path, "--overwrite")
    assert "curves.csv is an input" in refused.stderr
    assert (tmp_path / "curves.csv").read_text().startswith("temperature")


def test_a_tilde_is_the_home_folder(untidy, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))  # the home on Windows
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    he.run(untidy[1], "~/out", report=False)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert he.open_result("~/out").kind == "run"


def test_an_impossible_output_name_is_refused(untidy, tmp_path):
    assert "Cannot write" in run(untidy[1], tmp_path / ("x" * 300)).stderr


def test_the_longest_possible_output_name_works(untidy, tmp_path):
    he.run(untidy[1], tmp_path / ("x" * 255), report=False)
    assert [path.name for path in tmp_path.iterdir()] == ["x" * 255]


def test_sources_of_one_name_are_told_apart_in_the_account():
    books = [small_case.logbook(years=[year]) for year in (2000, 2001)]
    assert len(set(he.run(small_case.study(books)).account_source.values)) == 2


def test_hooks_below_the_last_bin_are_counted():
    book = small_case.logbook().assign(hbf=60)
    result = he.run(small_case.study(book, ocean={"currents": None}))
    below = 1 - reference.hook_shares(60, 0.0).sum()
    assert f"{below:.1%} of hooks settle below the last depth bin (600 m)" in result.warnings


def test_objects_in_memory_have_checksums():
    warmer = small_case.ocean()
    warmer.thetao.values += 0.1
    studies = small_case.study(), small_case.study(ocean={"temperature": warmer})
    first, second = (json.loads(he.run(study).inputs) for study in studies)
    assert [key for key in first if first[key] != second[key]] == ["ocean.temperature.path[1]"]


def test_studies_compare_by_their_tables_and_fields():
    study, warmer = small_case.study(), small_case.ocean()
    warmer.thetao.values += 0.1
    assert pickle.loads(pickle.dumps(study)) == study
    assert study != small_case.study(small_case.logbook(seed=1))
    assert study != small_case.study("logbook.csv")
    assert study != study.replace(ocean={"temperature": warmer})


def test_numpy_values_serve_as_settings():
    curves = [[[4, 0], [9, 1]], [[4, 0], [12, 1]]]
    plain = he.Study(species="BET", gear={"shoaling": 0.25}, habitat={"temperature_curves": curves})
    assert plain == he.Study(
        species="BET",
        gear={"shoaling": np.float32(0.25)},
        habitat={"temperature_curves": np.array(curves)},
    )


def test_every_public_name_is_documented():
    assert all(getattr(he, name).__doc__ for name in he.__all__)
