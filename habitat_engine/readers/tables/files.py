"""Telling a file's format from its first bytes, and picking one table from several."""

import bz2
import gzip
import lzma
import os
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.tables.delimited import Delimited, Opener
from habitat_engine.readers.tables.frames import Parquet
from habitat_engine.readers.tables.r_data import is_r_data, r_tables
from habitat_engine.readers.tables.sheets import Sheet, xls_sheets, xlsx_sheets
from habitat_engine.readers.tables.source import (
    MAX_BYTES,
    MAX_R_BYTES,
    MAX_WORKBOOK_BYTES,
    NoTableError,
    TableSource,
    check_size,
    check_unpacked,
)
from habitat_engine.readers.tables.text import fold, name_key, name_keys

Parts = dict[str, Callable[[], TableSource]]

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_PACKED: dict[bytes, Callable] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet"}
_R_SUFFIXES = {".rds", ".rda", ".rdata"}
MAX_PARTS = 200


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn a failure to read a file into a message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        reason = os.strerror(error.errno) if error.errno else error  # the same on every system
        raise InputError(f"{error.filename}: {reason}. Check the path.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"{name} cannot be read ({str(error) or type(error).__name__:.150}). It may be "
            "damaged, cut short or locked with a password. Download it or save it again."
        ) from error


def open_source(
    path: Path, notes: Notes, sheet: str | None, expect: Sequence[str], encoding: str | None
) -> TableSource:
    """The table in a file."""
    with reading(path.name):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a table.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save the table to a file.")
        check_size(path.name, path.stat().st_size, MAX_BYTES, "bytes")
        parts = _parts(path, encoding)
        if sheet is not None:
            return parts[_named(path.name, parts, sheet)]()
        if len(parts) == 1:
            return next(iter(parts.values()))()
        source = _only_table(path.name, parts, expect)
        notes.note(f"Of {len(parts)} sheets or files, only {source.name} is read.")
        return source


def _parts(path: Path, encoding: str | None) -> Parts:
    with path.open("rb") as file:
        start = file.read(8)
    name, size = path.name, path.stat().st_size
    if start.startswith(_PARQUET):
        return {"": partial(Parquet, name, path)}
    if start.startswith(_ZIP):
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        names = {member.filename for member in members}
        if names & {"content.xml", "xl/workbook.bin"}:
            raise InputError(f"{name} is an .ods or .xlsb workbook. Save it as .xlsx or CSV.")
        if "xl/workbook.xml" not in names:
            return _members(path, members, encoding)
    if start.startswith((_ZIP, _OLD_EXCEL)):
        check_size(name, size, MAX_WORKBOOK_BYTES, "bytes for a workbook")
        return _sheets(name, path.read_bytes())
    unpack = [use for magic, use in _PACKED.items() if start.startswith(magic)]
    opener: Opener = partial(unpack[0], path) if unpack else lambda: path.open("rb")
    with opener() as stream:
        if is_r_data(start := stream.read(8)):
            return _r_parts(name, start + stream.read(MAX_R_BYTES), size)
    if path.suffix.lower() in _R_SUFFIXES:
        raise InputError(
            f"{name} is not an R data file that can be read. Save it again with saveRDS() or "
            "save(), under their usual compression."
        )
    return {"": partial(Delimited, name, opener, size, encoding)}


def _r_parts(name: str, data: bytes, size_on_disk: int) -> Parts:
    check_unpacked(name, len(data), size_on_disk, MAX_R_BYTES)
    return r_tables(name, data)


def _sheets(name: str, data: bytes) -> Parts:
    sheets = xlsx_sheets(name, data) if data.startswith(_ZIP) else xls_sheets(data)
    return {
        title: partial(Sheet, f"{name} (sheet {title})" if len(sheets) > 1 else name, values)
        for title, values in sheets.items()
    }


@contextmanager
def _member(path: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        yield stream


def _members(path: Path, members: Sequence[zipfile.ZipInfo], encoding: str | None) -> Parts:
    tables = [member for member in members if _may_be_table(PurePosixPath(member.filename))]
    check_size(path.name, len(tables), MAX_PARTS, "tables in an archive")
    check_unpacked(path.name, sum(m.file_size for m in tables), path.stat().st_size, MAX_BYTES)
    parts: Parts = {}
    for member in tables:
        name, opener = f"{path.name} ({member.filename})", partial(_member, path, member)
        if member.filename.lower().endswith((".xlsx", ".xlsm", ".xls", ".parquet")):
            check_size(name, member.file_size, MAX_WORKBOOK_BYTES, "bytes inside a zip")
            with opener() as stream:
                data = stream.read()
            if data.startswith(_PARQUET):
                parts[member.filename] = partial(Parquet, name, data)
            else:
                parts |= {f"{member.filename}/{t}": s for t, s in _sheets(name, data).items()}
        else:
            parts[member.filename] = partial(Delimited, name, opener, path.stat().st_size, encoding)
    return parts


def _may_be_table(member: PurePosixPath) -> bool:
    hidden = member.name.startswith((".", "~$")) or "__MACOSX" in member.parts
    return member.suffix.lower() in _TABLE_SUFFIXES and not hidden


def _named(name: str, parts: Parts, sheet: str) -> str:
    if list(parts) == [""]:
        raise InputError(f"{name} has no sheets. Remove `sheet`.")
    for title in parts:
        if fold(title) == fold(sheet):
            return title
    raise InputError(f"{name} has no sheet or file '{sheet}'. {suggest(sheet, parts)}")


def _only_table(name: str, parts: Parts, expect: Sequence[str]) -> TableSource:
    tables = {}
    for title, open_part in parts.items():
        with suppress(NoTableError):
            source = open_part()
            if sum(map(bool, source.header)) > 1:
                tables[title] = source
    keys = {name_key(word) for word in expect}
    likely = {t: s for t, s in tables.items() if any(keys & name_keys(c) for c in s.header)}
    tables = likely or tables
    if not tables:
        raise NoTableError(f"{name} holds no table. Give a CSV, Excel, Parquet or R file.")
    if len(tables) > 1:
        raise InputError(
            f"{name} holds several tables: {', '.join(tables):.400}. Save the one you want as a "
            f'file of its own, or for a fishery choose it with sheet = "{next(iter(tables))}".'
        )
    return next(iter(tables.values()))
