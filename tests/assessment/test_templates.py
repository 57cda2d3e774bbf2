import numpy as np
import pytest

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
FRQ = (
    b"# made up\n1 3 1 0 2000 0 0 4 0 6\n1\n1 1 1\n1\n5\n6  2 10 2 1 3 1 1 1\n0 -1\n"
    b"2000 2 1 1 500 -1 -1 4 5 -1\n"
    b"2000 2 1 2 1 0.5 3 -1 -1\n"
    b"2000\t8\t2\t2\t1\t0.6\t3\t-1\t7 8 9 # sizes\n"
    b"2006 2 1 2 1 0.7 3 1 2 -1\n"
    b"2000 5 1 1 400 30 -1 -1 -1\n"
    b"2001 5 1 3 1 2 -1 -1 -1"
)


def numbers(data):
    return [line.split(b"#")[0].split() for line in data.splitlines()]


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
def test_ss3_changes_one_fleets_rows_and_no_other_byte(yearly, exported, mark, ending):
    head, tail = (mark + SS).replace(b"\n", ending).split(OLD.replace(b"\n", ending))
    data = exported(yearly, "ss3", (mark + SS).replace(b"\n", ending), fleets={"West": "survey"})
    assert data.startswith(head)
    assert data.endswith(tail)
    new = np.array([row.split() for row in data[len(head) : -len(tail)].split(ending)[:-1]], float)
    assert new[:, :3].tolist() == [[year, 1, 3] for year in range(2000, 2006)]
    np.testing.assert_allclose(new[:, 3:].T, [yearly["index"][0], yearly["se_log"][0]], rtol=1e-7)
    assert exported(yearly, "ss3", data, fleets={"West": 3}) == data


def test_ss3_adds_an_index_to_a_fleet_without_one(yearly, exported):
    with pytest.warns(he.StudyWarning, match="control file"):
        data = exported(yearly, "ss3", SS.replace(OLD, b""), fleets={"West": 3, "East": 1})
    assert [row[2] for row in numbers(data)[15:28] if row] == [b"1"] * 5 + [b"3"] * 6 + [b"1"]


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
    options = {"fleets": {"West": 2}, "column7": "penalty", "relative_levels": False}
    data = exported(quarterly, "mfcl", FRQ, **options)
    ours = [row for row in numbers(data)[8:] if row[3] == b"2"]
    values = np.array([row[:7] for row in ours], float)
    assert values[:4, :3].tolist() == [[2000, 2, 1], [2000, 5, 1], [2000, 8, 2], [2000, 11, 1]]
    np.testing.assert_allclose(values[:-1, 5], 1 / quarterly["index"][0], rtol=1e-7)
    np.testing.assert_allclose(values[:-1, 6], 0.5 / quarterly["se_log"][0] ** 2, rtol=1e-7)
    assert b"\t-1\t7 8 9 # sizes\n" in data
    assert data.startswith(FRQ[: FRQ.index(b"2000 2 1 2")].replace(b"\n6  2", b"\n28  2"))
    assert data.endswith(FRQ[FRQ.index(b"2006") :].replace(b"0.7 3", b"-1 -1"))
    assert exported(quarterly, "mfcl", data, **options) == data


def test_frq_without_a_last_line_ending_takes_records_at_its_end(quarterly, exported):
    data = exported(quarterly, "mfcl", FRQ, fleets={"West": 3})
    assert [len(row) for row in numbers(data)[8:] if row[3] == b"3"] == [9] * 24


def test_frq_real_catches_are_kept(quarterly, exported):
    with pytest.raises(he.InputError, match="real catches"):
        exported(quarterly, "mfcl", FRQ, fleets={"West": 1})
    data = exported(quarterly, "mfcl", FRQ, fleets={"West": 1}, skip=True, relative_levels=False)
    catch, effort = np.array([row[4:6] for row in numbers(data)[8:] if row[3] == b"1"], float).T
    assert catch.tolist() == [500, 400]
    np.testing.assert_allclose(catch / effort, quarterly["index"][0, :2], rtol=1e-7)


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        (b"# made", b"# made", "uses column 7"),
        (b"2000\t8", b"2000\t3", "several records in a quarter"),
        (b"2006 2 1 2", b"2003 2 1 2", "West 2004 Q1.* covers 2000–2003"),
        (b"4 0 6", b"4 0 9", "version 9"),
        (b"\n6  2", b"\n7  2", "announces 7 records"),
        (b"7 8 9", b"7 8", "line 11: expected year"),
        (FRQ, SS, "ten values"),
    ],
)
def test_frq_refusals(quarterly, exported, old, new, why):
    with pytest.raises(he.InputError, match=why):
        exported(quarterly, "mfcl", FRQ.replace(old, new), fleets={"West": 2})


def test_real_data_ss(quarterly, exported, shared):
    before = (shared / "data/assessment/data.ss").read_bytes()
    with pytest.raises(he.InputError, match="--quarters-from"):
        exported(quarterly, "ss3", before, fleets={"West": 15})
    data = exported(quarterly, "ss3", before, fleets={"West": 15}, quarters_from=1952)
    old, new = before.splitlines(True), data.splitlines(True)
    assert old[:3123] + old[3123 + 268 :] == new[:3123] + new[3123 + 24 :]
    values = np.array([line.split() for line in new[3123 : 3123 + 24]], float)
    assert values[:, :3].tolist() == [[step, 1, 15] for step in range(193, 217)]
    np.testing.assert_allclose(values[:, 3], quarterly["index"][0], rtol=1e-7)


def test_real_frq(quarterly, exported, shared):
    before = (shared / "data/assessment/bet.frq").read_bytes()
    west = quarterly.isel(region=[0])
    data = exported(west, "mfcl", before, column7="penalty")
    efforts = []
    for old, new in zip(before.splitlines(True), data.splitlines(True), strict=True):
        if old != new:
            was, now = old.split(b" "), new.split(b" ")
            assert (was[3], was[:5], was[7:]) == (b"15", now[:5], now[7:])
            efforts.append(float(now[5]))
    assert efforts[:192] + efforts[216:] == [-1] * 244
    np.testing.assert_allclose(efforts[192:216], 1 / west["index"][0], rtol=1e-7)


def test_a_yearly_index_does_not_go_into_a_quarterly_fishery(yearly, exported):
    with pytest.raises(he.InputError, match=r'index\.period = "quarter"'):
        exported(yearly, "mfcl", FRQ, fleets={"West": 2}, column7="none")
