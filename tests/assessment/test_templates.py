import numpy as np
import pytest
from assessment.start_up import frq_records, mfcl_faults, ss3_faults, ss3_index

import habitat_engine as he

OLD = b"2001 1 3 5.5 0.2 # old\n2002 1 -3 6.5 0.2\n"
SS = (
    b"#C made up, Se\xf1or\n1999 2006 1\n12 2 1\n1 20 1 3\n"
    b"1 -1 1 1 0 Longline\n2 -1 1 1 0 Bycatch\n3 1 1 2 0 Survey # 3\n2 1 1 0.1 0 0\n"
    b"-999 1 1 0 0.01\n2000 1 1\n 50 0.01\n-9999 0 0 0 0\n"
    b"1 0 0 0\n2 1 0 0\n3 0 0 0\n2000 7 1 1.5 0.3\n"
    + OLD
    + b"# 2003 1 3 1 1\n2001 7 1 1.4 0.3\n-9999 1 1 1 1 # end\n0\n2001 1 3 9 9\n999"
)
FLAGS = b"0 0 0 # units\n0 0 0 # first year projected\n0 0 0\n0 0 0\n0 0 0\n"
FRQ = (
    b"# made up\n1 3 1 0 2000 0 0 4 0 6\n1\n1 1 1\n"
    + FLAGS
    + b"1 1 1 1\n1\n5\n6  2 10 2 1 3 1 1 1\n0 -1\n"
    b"2000 2 1 1 500 -1 -1 4 5 -1\n"
    b"2000 2 1 2 1 0.5 3 -1 -1\n"
    b"2000\t8\t2\t2\t1\t0.6\t3\t-1\t7 8 9 # sizes\n"
    b"2006 2 1 2 1 0.7 3 1 2 -1\n"
    b"2000 5 1 1 400 30 -1 -1 -1\n"
    b"2001 5 1 3 1 2 -1 -1 -1"
)


def numbers(data):
    return [line.split(b"#")[0].split() for line in data.splitlines()]


def level(values):
    return np.exp(np.log(np.array(values, float)).mean())


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
def test_ss3_changes_one_fleets_rows_and_no_other_byte(yearly, exported, mark, ending):
    head, tail = (mark + SS).replace(b"\n", ending).split(OLD.replace(b"\n", ending))
    data = exported(yearly, "ss3", (mark + SS).replace(b"\n", ending), fleets={"West": "survey"})
    assert data.startswith(head)
    assert data.endswith(tail)
    new = np.array([row.split() for row in data[len(head) : -len(tail)].split(ending)[:-1]], float)
    assert new[:, :3].tolist() == [[year, 1, 3] for year in range(2000, 2006)]
    # The old index's one observation in use was 5.5, in 2001.
    index = yearly["index"].values[0]
    np.testing.assert_allclose(new[:, 3:].T, [5.5 * index / index[1], yearly["se_log"][0]], 1e-5)
    assert exported(yearly, "ss3", data, fleets={"West": 3}) == data


def test_ss3_adds_an_index_to_a_fleet_without_one(yearly, exported):
    with pytest.warns(he.StudyWarning, match="control file"):
        data = exported(yearly, "ss3", SS.replace(OLD, b""), fleets={"West": 3, "East": 1})
    assert [row[2] for row in numbers(data)[15:28] if row] == [b"1"] * 5 + [b"3"] * 6 + [b"1"]


def test_the_old_level_is_kept_unless_declined(yearly, exported):
    template, fleets = SS.replace(b"5.5 0.2", b"60000 0.2"), {"West": 3, "East": 1}
    index = yearly["index"].values

    def written(**options):
        rows = ss3_index(exported(yearly, "ss3", template, fleets=fleets, **options))
        return [rows[rows["fleet"] == fleet]["obs"].to_numpy() for fleet in (3, 1)]

    with pytest.warns(he.StudyWarning, match=f"Multiplied West by {60000 / index[0, 1]:g}"):
        west, east = written()
    assert (west[1], level(east[:2])) == pytest.approx((60000, level([1.5, 1.4])), rel=1e-5)
    with pytest.warns(he.StudyWarning, match="Fleet 3's old index was 4.,.* times as high"):
        np.testing.assert_allclose(written(keep_level=False)[0], index[0], rtol=1e-7)
    west, east = written(relative_levels=True)
    assert west[0] / east[0] == pytest.approx(np.divide(*yearly["cpue"].values[:, 0]), rel=1e-5)
    assert west[1] * level(east[:2]) == pytest.approx(60000 * level([1.5, 1.4]), rel=1e-5)


def test_indices_that_share_no_year_get_one_mean(yearly, exported):
    with pytest.warns(he.StudyWarning, match="share no period"):
        data = exported(yearly, "ss3", SS, fleets={"West": 3}, years=(2003, 2005))
    assert level(ss3_index(data).query("fleet == 3")["obs"]) == pytest.approx(5.5, rel=1e-5)


@pytest.mark.parametrize(
    ("seasons", "fleet", "subseasons", "added"),
    [
        (b"1\n12 2", 1, 8, 1000),
        (b"1\n12 4", 1, 8, 1000),
        (b"1\n12 12", 1, 12, 1000),
        (b"1\n12 2", 3, 8, 0),
        (b"2\n6 6 2", 1, 4, 1000),
        (b"4\n3 3 3 3 2", 1, 2, 0),
        (b"4\n3 3 3 3 2", 3, 2, 0),
    ],
)
def test_ss3_predicts_every_quarter(quarterly, exported, seasons, fleet, subseasons, added):
    template = SS.replace(b"1\n12 2", seasons)
    data = exported(quarterly, "ss3", template, fleets={"West": fleet})
    rows = ss3_index(data).query("fleet == @fleet")
    assert not ss3_faults(data)
    assert rows["month"].tolist() == [added + month for month in (2.5, 5.5, 8.5, 11.5)] * 6
    assert int(numbers(data)[2][-2]) == subseasons
    assert exported(quarterly, "ss3", data, fleets={"West": fleet}) == data


def test_ss3_checks_find_what_the_program_does(quarterly, exported):
    """Stock Synthesis 3.30.25 stops at the first, and has no likelihood for the second."""
    with pytest.warns(he.StudyWarning, match="subseasons from 2 to 8 on line 3"):
        data = exported(quarterly, "ss3", SS, fleets={"West": 1})
    assert ss3_faults(data.replace(b" 100", b" ").replace(b" 101", b" 1")) == {"duplicate": 18}
    assert ss3_faults(data.replace(b"12 8", b"12 2")) == {"no prediction": 12}


def test_one_region_and_one_index_need_no_map(yearly, exported):
    template, west = SS.replace(OLD, b""), yearly.isel(region=[0])
    assert exported(west, "ss3", template) == exported(west, "ss3", template, fleets={"West": 1})
    with pytest.raises(he.InputError, match="Its indices are fleets 1, 3"):
        exported(west, "ss3", SS)


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        (b"3 0 0 0\n", b"3 1 0 0\n", r"line 15: .* units 1 \(biomass\)"),
        (b"3 0 0 0\n", b"3 0 -1 0\n", "error type -1"),
        (b"3 0 0 0\n", b"", "index units of fleet 3"),
        (b"1999 2006", b"1999 2004", "West 2005: .* models years 1999 to 2004"),
        (b"1\n12 2", b"1\n3 2", "3 months long.*--quarters-from"),
        (b"1\n12 2", b"1\n0 2", "seasons' lengths"),
        (b"5.5 0.2 # old\n", b"5.5 0.2 ", "a line of its own"),
        (b"5.5 0.2", b"5.5\n0.2", "a line of its own"),
        (b"5.5 0.2", b"5.5", "line 18: expected an index observation"),
        (b"5.5", b"5,5", "line 17: .*'5,5'"),
        (SS[200:], b"", "the file ends before"),
        (SS, b"", "the file ends before"),
        (SS, FRQ, "Stock Synthesis 3.30"),
        (SS, SS.decode("latin-1").encode("utf-16"), "not plain text"),
    ],
)
def test_ss3_refusals(yearly, exported, old, new, why):
    with pytest.raises(he.InputError, match=why):
        exported(yearly, "ss3", SS.replace(old, new), fleets={"West": 3})


def test_the_template_is_never_overwritten(yearly, tmp_path):
    path = tmp_path / "data.ss"
    path.write_bytes(SS)
    with pytest.raises(he.InputError, match="never changed"):
        he.export(yearly, "ss3", path, template=path, fleets={"West": 3}, overwrite=True)
    with pytest.raises(he.InputError, match="Cannot read"):
        he.export(yearly, "ss3", tmp_path / "new", template=tmp_path / "absent")
    assert path.read_bytes() == SS


def test_frq_keeps_size_samples_and_counts_new_records(quarterly, exported):
    options = {"fleets": {"West": 2}, "column7": "penalty", "keep_level": False}
    options["relative_levels"] = False
    with pytest.warns(he.StudyWarning, match="-2 66 1 -2 13 1"):
        data = exported(quarterly, "mfcl", FRQ, **options)
    assert not mfcl_faults(data)
    ours = [row for row in numbers(data)[14:] if row[3] == b"2"]
    values = np.array([row[:7] for row in ours], float)
    assert values[:4, :3].tolist() == [[2000, 2, 1], [2000, 5, 1], [2000, 8, 2], [2000, 11, 1]]
    np.testing.assert_allclose(values[:-1, 5], 1 / quarterly["index"][0], rtol=1e-7)
    np.testing.assert_allclose(values[:-1, 6], 0.5 / quarterly["se_log"][0] ** 2, rtol=1e-7)
    assert b"\t-1\t7 8 9 # sizes\n" in data
    assert data.startswith(FRQ[: FRQ.index(b"2000 2 1 2")].replace(b"\n6  2", b"\n28  2"))
    assert data.endswith(FRQ[FRQ.index(b"2006") :].replace(b"0.7 3", b"-1 3"))
    assert exported(quarterly, "mfcl", data, **options) == data


def test_frq_without_a_last_line_ending_takes_records_at_its_end(quarterly, exported):
    data = exported(quarterly, "mfcl", FRQ, fleets={"West": 3})
    assert [len(row) for row in numbers(data)[14:] if row[3] == b"3"] == [9] * 24


def test_frq_real_catches_are_kept(quarterly, exported):
    with pytest.raises(he.InputError, match="real catches"):
        exported(quarterly, "mfcl", FRQ, fleets={"West": 1})
    data = exported(quarterly, "mfcl", FRQ, fleets={"West": 1}, skip=True)
    catch, effort = np.array([row[4:6] for row in numbers(data)[14:] if row[3] == b"1"], float).T
    assert catch.tolist() == [500, 400]
    index = quarterly["index"].values[0]
    np.testing.assert_allclose(catch / effort, 400 / 30 * index[:2] / index[1], rtol=1e-5)


def test_frq_catches_are_never_left_without_an_effort_that_the_model_needs(quarterly, exported):
    template = FRQ.replace(b"2001 5 1 3 1 2", b"2007 5 1 1 -1 60")
    options = {"fleets": {"West": 1}, "skip": True, "column7": "penalty"}
    for keep_level in (True, False):
        data = exported(quarterly, "mfcl", template, keep_level=keep_level, **options)
        effort = frq_records(data).query("fishery == 1")["effort"].tolist()
        assert not mfcl_faults(data)
        assert effort[2] / effort[1] == pytest.approx(60 / 30, rel=1e-5)
    with pytest.raises(he.InputError, match=r"2007-05.*real catches"):
        exported(quarterly, "mfcl", template, **options | {"column7": "variance"})


@pytest.mark.parametrize("column7", ["variance", "none"])
def test_frq_index_has_no_missing_effort_after_its_start(quarterly, exported, column7):
    options = {"fleets": {"East": 2}, "column7": column7, "years": (2001, 2005)}
    template = FRQ.replace(b"2001 5 1 3", b"2002 5 1 2")
    with pytest.warns(he.StudyWarning, match=r"\(2006-02, 2002-05\).*removed.* 1 size samples"):
        data = exported(quarterly, "mfcl", template, **options)
    ours = frq_records(data).query("fishery == 2")
    assert not mfcl_faults(data, indices=[2])
    assert ours["year"].tolist() == sorted([2000] * 2 + [2001, 2003, 2004, 2005] * 4)
    assert ours[["effort", "samples"]][:2].to_numpy().tolist() == [[-1, 0], [-1, 1]]


def test_frq_checks_find_what_the_program_would():
    assert not mfcl_faults(FRQ, indices=[2, 3])
    assert mfcl_faults(FRQ.replace(b"0.7 3", b"-1 -1"), indices=[2]) == [
        "fishery 2: some weights are -1",
        "fishery 2: missing effort in an index",
    ]


def test_frq_variances_and_flag_92_give_back_the_errors(quarterly, exported):
    se = quarterly["se_log"].values[0]
    sigma = np.sqrt(np.mean(se**2))
    with pytest.warns(he.StudyWarning, match=f"-2 66 1 -2 92 {100 * sigma:.0f}\\."):
        data = exported(quarterly, "mfcl", FRQ, fleets={"West": 2}, column7="variance")
    relative = frq_records(data).query("fishery == 2")["column7"]
    np.testing.assert_allclose(sigma * np.sqrt(relative / relative.mean()), se, rtol=1e-6)


def test_frq_projections_stay(quarterly, exported):
    template = FRQ.replace(b"0 0 0 # first", b"0 2006 0 # first").replace(b"2001 5", b"2005 5")
    data = exported(quarterly, "mfcl", template, fleets={"West": 2}, column7="variance")
    assert b"2006 2 1 2 1 0.7 3 1 2 -1\n" in data


def test_frq_in_weight_takes_an_index_in_weight(quarterly, exported):
    result, options = quarterly.assign_attrs(catch_unit="tonnes"), {"fleets": {"West": 3}}
    assert not mfcl_faults(exported(result, "mfcl", FRQ.replace(b"0 # u", b"1 # u"), **options))
    with pytest.raises(he.InputError, match="fishery 3 is in numbers, and this index is in weight"):
        exported(result, "mfcl", FRQ, **options)
    with pytest.warns(he.StudyWarning, match="no data flags"):
        exported(result, "mfcl", FRQ.replace(FLAGS, b""), **options)


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        (b"# made", b"# made", "uses column 7"),
        (b"2000\t8", b"2000\t3", "several records in a quarter"),
        (b"2006 2 1 2", b"2003 2 1 2", "West 2004 Q1.* covers 2000–2003"),
        (b"2000 0 0 4 0 6", b"2000 2 0 4 0 7", "2 species"),
        (b"0 0 # units", b"1 0 # units", "line 5: fishery 2 is in weight.* value 2 .* to 0"),
        (b"4 0 6", b"4 0 9", "version 9"),
        (b"\n6  2", b"\n7  2", "announces 7 records"),
        (b"7 8 9", b"7 8", "line 17: expected year"),
        (FRQ, SS, "ten values"),
    ],
)
def test_frq_refusals(quarterly, exported, old, new, why):
    with pytest.raises(he.InputError, match=why):
        exported(quarterly, "mfcl", FRQ.replace(old, new), fleets={"West": 2})


def test_frq_gains_no_year_where_years_start_in_october(quarterly, exported):
    template = FRQ.replace(b"4 0 6", b"4 10 6").replace(b"2006 2", b"2005 8")
    with pytest.raises(he.InputError, match=r"export West 2005 Q4: .* start in month 10"):
        exported(quarterly, "mfcl", template, fleets={"West": 2}, column7="none")


def test_real_data_ss(quarterly, exported, shared):
    before = (shared / "data/assessment/data.ss").read_bytes()
    with pytest.raises(he.InputError, match="--quarters-from"):
        exported(quarterly, "ss3", before, fleets={"West": 15})
    data = exported(quarterly, "ss3", before, fleets={"West": 15}, quarters_from=1952)
    old, new = before.splitlines(True), data.splitlines(True)
    assert old[:3123] + old[3123 + 268 :] == new[:3123] + new[3123 + 24 :]
    values = np.array([line.split() for line in new[3123 : 3123 + 24]], float)
    assert values[:, :3].tolist() == [[step, 1, 15] for step in range(193, 217)]
    was = [line.split()[3] for line in old[3123 + 192 : 3123 + 216]]
    index = quarterly["index"].values[0]
    np.testing.assert_allclose(values[:, 3], index * level(was) / level(index), rtol=1e-5)
    assert not ss3_faults(data)


@pytest.mark.parametrize(("column7", "last"), [("variance", 2005), ("penalty", 2018)])
def test_real_frq(quarterly, exported, shared, column7, last):
    before = (shared / "data/assessment/bet.frq").read_bytes()
    data = exported(quarterly.isel(region=[0]), "mfcl", before, column7=column7)
    assert mfcl_faults(data, indices=[15] if column7 == "variance" else []) == []
    was, now = frq_records(before), frq_records(data)
    was = was.query("fishery != 15 or year <= @last").reset_index(drop=True)
    assert now.drop(columns=["effort", "column7"]).equals(was.drop(columns=["effort", "column7"]))
    assert now.query("fishery != 15").equals(was.query("fishery != 15"))
    old, new = (each.query("fishery == 15")["effort"].to_numpy() for each in (was, now))
    index = quarterly["index"].values[0]
    assert {*new[:192], *new[216:]} == {-1}
    np.testing.assert_allclose(new[192:216], level(old[192:216]) * level(index) / index, rtol=1e-5)


def test_a_yearly_index_does_not_go_into_a_quarterly_fishery(yearly, exported):
    with pytest.raises(he.InputError, match=r'index\.period = "quarter"'):
        exported(yearly, "mfcl", FRQ, fleets={"West": 2}, column7="none")
