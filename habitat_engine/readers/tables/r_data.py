"""R's data frames, tibbles and data.tables, as `saveRDS` and `save` write them."""

import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError
from habitat_engine.readers.tables.frames import Frame
from habitat_engine.readers.tables.source import (
    MAX_COLUMNS,
    MAX_R_TEXTS,
    NoTableError,
    TableSource,
    check_size,
)
from habitat_engine.readers.tables.text import cell_text

_START = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n")
_TEXT_MARKS = (b"\0\4\0\x09\0\0", b"\0\0\x80\x09\0\0")  # before an ASCII and a UTF-8 text
_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}

RObject = Any  # rdata.parser.RObject, which is imported only for a file that needs it


def is_r_data(start: bytes) -> bool:
    """Whether the first unpacked bytes of a file are those of an .rds or .RData file."""
    return bool(_START.match(start))


def r_tables(name: str, data: bytes) -> dict[str, Callable[[], TableSource]]:
    """The data frames in an unpacked file, by their names in R. No R code is run."""
    from habitat_engine.readers.tables.r_parser import parse

    # The parser makes an object of each text, but reads numbers and factors whole.
    if sum(map(data.count, _TEXT_MARKS)) > MAX_R_TEXTS:
        raise InputError(
            f"{name} is too large: the limit is {MAX_R_TEXTS:,} values of text. In R, make its "
            "character columns factors, or save the table as CSV or Parquet."
        )
    frames = dict(_frames(parse(data), ""))
    if not frames:
        raise NoTableError(
            f"{name} holds no data frame. In R, save one: saveRDS(as.data.frame(x), file)."
        )
    return {
        title: partial(_table, f"{name} ({title})" if len(frames) > 1 else name, frame)
        for title, frame in frames.items()
    }


def _resolved(item: RObject) -> RObject:
    return item.referenced_object or item


def _pairs(item: RObject | None) -> Iterator[tuple[str, RObject]]:
    """The named members of a pairlist: a workspace, or an object's attributes."""
    while item is not None and item.info.type.name == "LIST":
        if item.tag is not None:
            yield _text(_resolved(item.tag).value) or "", _resolved(item.value[0])
        item = item.value[1]


def _text(item: RObject) -> str | None:
    if item.value is None:
        return None
    try:
        return str(item.value.decode())
    except UnicodeDecodeError:
        return str(item.value.decode("cp1252", "replace"))


def _attribute(item: RObject, name: str) -> list[str]:
    found = dict(_pairs(item.attributes)).get(name)
    if found is None or found.info.type.name != "STR":
        return []
    return [_text(word) or "" for word in found.value]


def _frames(item: RObject, title: str) -> Iterator[tuple[str, RObject]]:
    if "data.frame" in _attribute(item, "class"):
        yield title, item
    elif item.info.type.name == "LIST":
        for name, member in _pairs(item):
            yield from _frames(member, name)
    elif item.info.type.name == "VEC" and not _attribute(item, "class"):
        names = _attribute(item, "names") or [""] * len(item.value)
        for number, (name, member) in enumerate(zip(names, item.value, strict=True), 1):
            yield from _frames(member, f"{title}${name or number}".lstrip("$"))


def _table(name: str, frame: RObject) -> TableSource:
    names, remarks = _attribute(frame, "names"), []
    check_size(name, len(names), MAX_COLUMNS, "columns")
    columns = []
    for title, item in zip(names, frame.value, strict=True):
        values = _column(item)
        if values is None:
            remarks.append(f"{name}: {title} is a list or a matrix, and is not read.")
            continue
        if "POSIXct" in _attribute(item, "class"):
            stated = next(iter(_attribute(item, "tzone")), "")
            values = _on_the_clock(values, zone := _zone(stated, f"{name}: {title}"))
            if not stated:
                remarks.append(
                    f"{name}: {title} has no time zone; as in R, this computer's is used ({zone})."
                )
        columns.append(values.rename(title))
    source = Frame(pd.concat(columns, axis=1) if columns else pd.DataFrame(), name)
    source.format = "R data frame"
    source.remarks += remarks
    return source


def _zone(stated: str, column: str) -> ZoneInfo:
    """A time zone with its whole history, which the system's own rules for today do not have."""
    from tzlocal import get_localzone, reload_localzone

    # In R, as in POSIX and in the zones under Etc, UTC+10 is ten hours behind UTC.
    fixed = re.fullmatch(r"[A-Za-z]{3,}([-+]?\d+)", stated)
    try:
        if stated:
            return ZoneInfo(f"Etc/GMT{int(fixed[1]):+}" if fixed else stated)
        with warnings.catch_warnings(action="ignore"):  # about zones that have no name
            reload_localzone()
            return get_localzone()
    except (LookupError, ValueError, OSError):
        whose = f"'{stated}'" if stated else "of this computer"
        raise InputError(
            f"{column} is in the time zone {whose}, which is not known. In R, turn the column "
            "into text with format(), and save the table again."
        ) from None


def _on_the_clock(seconds: pd.Series, zone: ZoneInfo) -> pd.Series:
    """Times as R prints them. R labels a ship's clock UTC too, so the zone is not kept."""
    instants = pd.to_datetime(seconds.round(), unit="s", utc=True)
    return instants.dt.tz_convert(zone).dt.tz_localize(None)


def _from_fields(item: RObject) -> pd.Series:
    """A POSIXlt, which holds the clock itself. R lets a field overflow, as on the 32nd of May."""
    fields = dict(zip(_attribute(item, "names"), item.value, strict=True))
    sec, minute, hour, day, month, year = np.broadcast_arrays(
        *(_numbers(fields[name]) for name in ("sec", "min", "hour", "mday", "mon", "year"))
    )
    months = 12 * (year + 1900 - 1970) + month
    first = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]")
    days = np.where(np.isnan(months), np.nan, first.astype("datetime64[D]").astype(float) + day - 1)
    seconds = ((days * 24 + hour) * 60 + minute) * 60 + sec
    return pd.to_datetime(pd.Series(np.floor(seconds)), unit="s")


def _numbers(item: RObject) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
        numbers = np.ma.filled(np.ma.asarray(item.value).astype(float), np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)


def _column(item: RObject) -> pd.Series | None:
    kind, classes = item.info.type.name, _attribute(item, "class")
    if kind == "STR":
        return pd.Series([_text(word) for word in item.value], dtype=object)
    if "POSIXlt" in classes:
        return _from_fields(item)
    shape = dict(_pairs(item.attributes)).get("dim")
    if kind not in ("INT", "REAL", "LGL") or (shape and shape.value[0] != len(item.value)):
        return None
    if "integer64" in classes:
        whole = np.asarray(item.value, np.float64).view(np.int64)
        return pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min)
    values = pd.Series(_numbers(item))
    if "factor" in classes:
        return values.map(dict(enumerate(_attribute(item, "levels"), 1))).astype(object)
    if kind == "LGL":
        return values.map({0: "FALSE", 1: "TRUE"}).astype(object)
    if "Date" in classes:
        return pd.to_datetime(np.floor(values) * _SECONDS_IN["days"], unit="s")
    if "difftime" in classes or "ITime" in classes:
        unit = _SECONDS_IN[next(iter(_attribute(item, "units")), "secs")]
        with np.errstate(invalid="ignore"):  # pandas 3.0 casts the missing values to integers
            return pd.to_timedelta(values * unit, unit="s").map(cell_text, na_action="ignore")
    return values
