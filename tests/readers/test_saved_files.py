"""However a table was saved, it gives the clean file's result or a message naming the cause."""

import bz2
import datetime as dt
import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from habitat_engine import InputError
from habitat_engine.readers.tables import delimited, files, read_table

HEADER = "date,vessel,lat,lon,hooks,hbf,catch\n"
ROWS = [
    "2001-03-14,Côte,2.5,-160.5,2400,12,14\n",
    "2001-04-02,Maru,-3.125,170.5,12000,10,0\n",
    "2002-11-25,Maru,12.5,175.5,1800,9,3\n",
]
BODY = "".join(ROWS)
CLEAN = HEADER + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def frame():
    return pd.read_csv(io.StringIO(CLEAN), parse_dates=["date"])


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def cells():
    return [list(frame().columns), *frame().astype(object).to_numpy().tolist()]


def assert_clean(records):
    got = records.table
    assert list(got["reason"]) == ["used"] * 3
    assert list(got["vessel"]) == ["Côte", "Maru", "Maru"]
    assert got[["year", "quarter", "lat", "lon", "hooks", "catch", "hbf_min"]].values.tolist() == [
        [2001, 1, 2.5, 199.5, 2400, 14, 12],
        [2001, 2, -3.125, 170.5, 12000, 0, 10],
        [2002, 4, 12.5, 175.5, 1800, 3, 9],
    ]


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "accent apart": CLEAN.replace("ô", "o\u0302"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r").rstrip(),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("2400", "2.400").replace("12000", "12.000"),
    "thousands spaces": EUROPEAN.replace("12000", "12\xa0000"),
    "thousands commas": CLEAN.replace("2400", '"2,400"'),
    "minus sign": CLEAN.replace(",-", ",−"),
    "spaces after commas": CLEAN.replace("Maru", '"Maru"').replace(",", ", "),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + EUROPEAN,
    "header case": HEADER.upper().replace("LAT", " Lat (°N)") + BODY,
    "titles": "Logbook, 2001\nExported,2024-05-06\n,,,,,,\n" + CLEAN,
    "comments": "# a, b, c, d, e, f, g, h\n" + HEADER + ROWS[0] + "# x, y\n" + "".join(ROWS[1:]),
    "group names": "When,,Where,,Gear,,\n" + CLEAN,
    "units": HEADER + ",,deg,deg,n,,fish\n" + BODY,
    "empty rows": HEADER + "\n,,,,,,\n".join(ROWS) + "  \n\n",
    "totals": HEADER + ROWS[0] + "2001 Total,,,,2400,,14\n" + "".join(ROWS[1:]) + "Total,,,,1,,17",
    "footnote": CLEAN + "\nSource: observers,,,,,,\n",
    "joined files": HEADER + ROWS[0] + "\ufeff" + HEADER + "".join(ROWS[1:]),
    "trailing commas": HEADER + BODY.replace("\n", ",\n"),
    "R row names": '"'
    + HEADER.replace(",", '",', 1)
    + "".join(f'"{i}",{r}' for i, r in enumerate(ROWS)),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(coverage_csv="yy,strata\n2001,3\n", data_csv=CLEAN, notes_pdf="%PDF"),
    "excel": workbook(Data=cells()),
    "excel, untidy": workbook(
        Notes=[["Read me"], ["author", "me"]],
        Data=[["Title"], [], *([None, *row] for row in cells()), [None, "Total", None, 9]],
    ),
    "excel in a zip": zipped(data_xlsx=workbook(Data=cells())),
    "parquet": frame().to_parquet(),
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_result(fishery, name):
    assert_clean(fishery(SAME[name], extra=["vessel"]))


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f,
        lambda f: f.astype(str),
        lambda f: f.astype(object),
        lambda f: f.astype("category"),
        lambda f: f.convert_dtypes(),
        lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
        lambda f: f.set_index("date"),
        lambda f: f.assign(date=f["date"].dt.date, lists=[[1], [2], [3]]),
        lambda f: f.assign(date=f["date"].dt.to_period("Q")),
        lambda f: f.assign(date=f["date"].dt.tz_localize("Asia/Tokyo")),
    ],
)
def test_frames_of_any_dtype_give_the_clean_result_and_are_not_changed(fishery, change):
    given = change(frame())
    assert_clean(fishery(given, extra=["vessel"]))
    pd.testing.assert_frame_equal(given, change(frame()))


def test_a_named_code_page_is_used(fishery, warned):
    data = CLEAN.replace("Côte", "表丸").replace("hooks", "鈎数").encode("cp932")
    records = fishery(data, extra=["vessel"], encoding="cp932", columns={"hooks": "鈎数"})
    assert records.table["vessel"][0] == "表丸"
    assert not warned("UTF-8")
    fishery(SAME["windows-1252"])
    assert warned("not UTF-8")


@pytest.mark.parametrize("chunk", [1, 30, 70, 10_000])
def test_lines_are_the_files_wherever_it_is_cut(table, monkeypatch, chunk):
    monkeypatch.setattr(delimited, "CHUNK", chunk)
    got = table('Title\n\nid,remark,n\n1,"two\nlines",5\n\n2,12" hook,6\n   \n3,x,7\n3,x,7\n')
    assert list(got.lines) == [4, 7, 9, 10]
    assert list(got.numbers("n")) == [5, 6, 7, 7]
    assert list(got.text("remark")) == ["two lines", '12" hook', "x", "x"]
    assert list(got.repeats) == [False, False, False, True]


def test_a_large_file_is_read_column_by_column(table):
    n = 150_000
    got = table("a,b,c\n" + "".join(f"{i},{i % 7}.5,x\n" for i in range(n)) + "Total,,\n")
    assert np.array_equal(got.numbers("a"), np.arange(n))
    assert np.array_equal(got.numbers("b"), np.arange(n) % 7 + 0.5)
    assert got.lines[-1] == n + 1


def test_rows_that_are_not_data_are_reported(table, notes):
    assert len(table(SAME["totals"])) == 3
    assert "2 line(s) are a total, not data (the first is line 3)" in notes.notes[0]


def test_a_vessel_called_total_is_data(table):
    assert list(table("vessel,n\nTotal,1\nMaru,2\n").numbers("n")) == [1, 2]
    assert len(table("vessel,flag,port,n\nTotal Ocean,JP,,1\n")) == 1


def test_a_long_remark_is_not_taken_for_an_open_quote(table):
    assert len(table('n,remark\n1,"wind, rain\nand swell"\n')) == 1


def test_an_excel_97_workbook(fishery):
    got = fishery(Path(__file__).with_name("one-set.xls"), extra=["set_start"]).table.iloc[0]
    assert list(got[["lat", "lon", "hooks", "catch"]]) == [1.125, 160.5, 2000, 3]
    assert got["set_start"] == pd.Timestamp("2001-05-03 06:30")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        ("1,2\n3,4\n", "has no header"),
        (CLEAN[:-8], "line 4 has 5 fields.*cut short"),
        (CLEAN.replace("12.5", "12,5"), "line 4 has 8 fields.*decimal commas"),
        (CLEAN.replace("Côte", '"Côte').replace("Maru,12", 'Maru",12'), "line 2: a quotation"),
        (CLEAN.replace("2400", "24OO"), "line 2: hooks is '24OO': that is not a number"),
        (CLEAN.replace("2400", "inf"), "line 2: hooks is 'inf'"),
        (CLEAN.replace("vessel", "Hooks"), "both 'Hooks' and 'hooks'"),
        ("<!DOCTYPE html><html>", "web page"),
        (bytes(range(256)), "not a table"),
        (SAME["gzip"][:-20], "cut short"),
        (SAME["zip"][:-40], "damaged"),
        (SAME["parquet"][:-40], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (zipped(notes_pdf="%PDF"), "holds no table"),
        (zipped(a_csv=CLEAN, b_csv=CLEAN), 'several tables: a.csv, b.csv.*sheet = "a.csv"'),
        (workbook(A=cells(), B=cells()), "several tables: A, B"),
    ],
    ids=range(18),
)
def test_is_refused_with_its_cause(fishery, content, message):
    with pytest.raises(InputError, match=message) as error:
        fishery(content)
    assert "data.csv" in str(error.value)
    assert "\n" not in str(error.value)


def test_a_sheet_can_be_chosen(fishery):
    book = workbook(Old=cells()[:2], New=cells())
    assert_clean(fishery(book, sheet="new", extra=["vessel"]))
    with pytest.raises(InputError, match="Did you mean 'New'"):
        fishery(book, sheet="Neww")


def test_excel_values_keep_their_meaning_beside_decimal_commas(table):
    got = table(workbook(A=[["x", "t"], [1.234, dt.time(6, 30)], ["2,5", dt.timedelta(hours=7)]]))
    assert list(got.numbers("x")) == [1.234, 2.5]
    assert list(got.moments("t", clocks=True).clock) == [23_400, 25_200]


def test_missing_files_and_folders_are_refused(tmp_path, notes):
    with pytest.raises(InputError, match=r"gone\.csv: No such file"):
        read_table(tmp_path / "gone.csv", notes)
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path, notes)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(a_csv=data)])
def test_an_archive_that_unpacks_hugely_is_refused(table, monkeypatch, pack):
    monkeypatch.setattr("habitat_engine.readers.tables.source.SMALL_ARCHIVE_BYTES", 100_000)
    with pytest.raises(InputError, match="more than 200 times its size"):
        len(table(pack(b"a,b\n" + b"1,2\n" * 500_000)))


def test_limits_are_stated(table, monkeypatch):
    with pytest.raises(InputError, match="1,000,000 characters a line"):
        table("a" * 1_300_000)
    with pytest.raises(InputError, match="2,000 columns"):
        table(",".join(f"c{i}" for i in range(2001)) + "\n" + "1," * 2000 + "1\n")
    monkeypatch.setattr(delimited, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit is 2 rows"):
        len(table(CLEAN))
    monkeypatch.setattr(files, "MAX_BYTES", 50)
    with pytest.raises(InputError, match="limit is 50 bytes"):
        table(CLEAN)
