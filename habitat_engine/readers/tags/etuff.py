"""eTUFF, the electronic tag universal file format: attributes, then one value a row."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.tables import Table, name_key
from habitat_engine.readers.tables.delimited import Delimited
from habitat_engine.readers.tables.files import reading
from habitat_engine.readers.tables.source import MAX_BYTES, check_size
from habitat_engine.readers.tables.text import BLANK_VALUE
from habitat_engine.readers.tags.columns import check_unit, checked_series, hours_in, track_of
from habitat_engine.readers.tags.histograms import Histograms, sliced
from habitat_engine.readers.tags.records import Tag, day_of, readings

_HEAD_BYTES = 1 << 17
_HEADER = re.compile(r"(?<![^\r\n])[^\r\n]{0,9}DateTime\W+VariableID", re.IGNORECASE)
_ATTRIBUTE = re.compile(r'(?<![^\r\n])[ \t"]*:(\w+)\s*[=:][ "]*([^"\r\n]*)')
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_STARTS = ("datetime_release", "time_coverage_start")
_ENDS = ("datetime_end", "time_coverage_end", "date_end")


class Etuff(Table):
    """The rows below the attributes, whose commas could otherwise pass for a header."""

    def __init__(self, path: Path, head: str, codec: str, notes: Notes) -> None:
        check_size(path.name, size := path.stat().st_size, MAX_BYTES, "bytes")
        mark = b"" if codec == "latin-1" else "\ufeff".encode(codec)
        with path.open("rb") as file:
            file.seek(len(head.encode(codec)))
            rows = mark + file.read()
        super().__init__(Delimited(path.name, lambda: io.BytesIO(rows), size, None), notes)
        self.attributes = {key.lower(): value.strip() for key, value in _ATTRIBUTE.findall(head)}
        self._above = len(re.findall(r"\r\n?|\n", head))

    def where(self, row: int) -> str:
        """The line in the whole file."""
        return f"line {self.lines[row] + self._above}"


def open_etuff(path: Path, notes: Notes) -> Etuff | None:
    """The file's rows, if it is eTUFF in plain text."""
    if not path.is_file():
        return None
    with reading(path.name), path.open("rb") as file:
        start = file.read(_HEAD_BYTES)
        codec = _WIDE.get(start[:2], "latin-1")
        header = _HEADER.search(text := start.decode(codec, "replace"))
        return Etuff(path, text[: header.start()], codec, notes) if header else None


def etuff(table: Table, name: str) -> Iterator[Tag]:
    """The one fish of a file: its series, histograms, track, release and end."""
    rows = _Rows(table)
    attributes = table.attributes if isinstance(table, Etuff) else {}
    series = rows.beside("depth", "temperature")
    track = rows.beside("latitude", "longitude")
    if track.empty:
        track = _release_position(attributes)
    if (track["latitude"].abs() > 90).any() or (track["longitude"].abs() > 360).any():
        raise InputError(f"{table.name} has a position that is not on the globe. Mend it.")
    start, end = (_stated_time(attributes, keys, table) for keys in (_STARTS, _ENDS))
    if end < start:
        raise InputError(
            f"{table.name}: its attributes end the deployment on {day_of(end)}, before its start "
            f"on {day_of(start)}. Correct them."
        )
    yield Tag(
        name,
        checked_series(readings(*series.to_numpy().T), name, table) if len(series) else None,
        sliced(rows.histograms("Depth"), rows.histograms("Temp")),
        track_of(*track.to_numpy().T),
        start=start,
        end=end,
    )


class _Rows:
    def __init__(self, table: Table) -> None:
        self._table, self._date = table, table.require("DateTime")
        self._time = hours_in(table, self._date)
        self._value = table.numbers(table.require("VariableValue"))
        names = table.labels(table.require("VariableName"))
        self._keys, self._codes = [name_key(name) for name in names.categories], names.codes

    def _named(self, name: str) -> np.ndarray:
        return np.isin(self._codes, [i for i, k in enumerate(self._keys) if k == name_key(name)])

    def _by_time(self, name: str) -> pd.Series:
        rows = self._named(name)
        problem = "a measurement needs its date and time. Fill it in."
        self._table.refuse(rows & np.isnan(self._time), self._date, problem)
        if units := self._table.find("VariableUnits"):
            for unit in self._table.labels(units)[rows].dropna().unique():
                check_unit(self._table.name, name, unit)
        # Times cut to the minute repeat, so a value is known by its turn within its time too.
        values = pd.Series(self._value[rows], self._time[rows], name=name)
        return values.set_axis([values.index, values.groupby(level=0).cumcount()])

    def beside(self, *names: str) -> pd.DataFrame:
        """`time`, and a column for each variable."""
        table = pd.concat([self._by_time(name) for name in names], axis=1).sort_index()
        return table.droplevel(1).rename_axis("time").reset_index()

    def histograms(self, kind: str) -> Histograms | None:
        """Time at "Depth" or at "Temp"."""
        pattern = re.compile(rf"timeat{kind.lower()}bin(\d+)")
        count = max((int(m[1]) for key in self._keys if (m := pattern.fullmatch(key))), default=0)
        if not count:
            return None
        numbers = [f"{number:02}" for number in range(1, count + 1)]
        low, high = (
            np.array([self._first(f"Hist{kind}Bin{end}{number}") for number in numbers])
            for end in ("Min", "Max")
        )
        edges = np.r_[np.fmax(low[0], -np.inf), np.fmin(high, np.r_[low[1:], np.inf])]
        if not (edges[1:] >= edges[:-1]).all():
            raise InputError(
                f"{self._table.name}: the bins of TimeAt{kind} need limits that rise, in rows "
                f"Hist{kind}BinMin01, Hist{kind}BinMax01 and so on. Add or mend them."
            )
        table = self.beside(*(f"TimeAt{kind}Bin{number}" for number in numbers)).to_numpy()
        return Histograms(table[:, 0], edges, np.nan_to_num(table[:, 1:]).clip(0))

    def _first(self, name: str) -> float:
        return float(next(iter(self._value[self._named(name)]), np.nan))


def _release_position(attributes: dict[str, str]) -> pd.DataFrame:
    given = {
        name: attributes.get(f"{short}_release") or attributes.get(f"geospatial_{short}_start")
        for name, short in (("latitude", "lat"), ("longitude", "lon"))
    }
    return (
        pd.DataFrame([{"time": None} | given]).apply(pd.to_numeric, errors="coerce").astype(float)
    )


def _stated_time(attributes: dict[str, str], keys: tuple[str, ...], table: Table) -> float:
    """Hours since 1970 from the first of these attributes. A bare date is the start of its day."""
    key = next((key for key in keys if attributes.get(key, "").lower() not in BLANK_VALUE), None)
    if key is None:
        return np.nan
    try:
        return pd.to_datetime(attributes[key], format="ISO8601", utc=True).timestamp() / 3600
    except ValueError:
        table.notes.warn(
            f"{table.name}: {key} is '{attributes[key]:.40}', and is not used, so readings from "
            "when the tag was off its fish may be kept. Write it as 2001-03-14 06:30."
        )
        return np.nan
