"""Writing outputs whole or not at all, and never over existing ones unasked."""

import errno
import os
import shutil
import sqlite3
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from os import PathLike
from pathlib import Path

from habitat_engine.messages import InputError
from habitat_engine.readers.paths import is_zarr

OutFolder = str | PathLike[str] | None

_NEARLY_FULL = 1 << 20  # bytes


def check_free(paths: Sequence[Path], overwrite: bool) -> None:
    """Refuse, before any work is done, outputs that exist or cannot be written."""
    paths = [path.expanduser() for path in paths]
    try:
        existing = [path for path in paths if path.exists()]
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename}: {error.strerror}. Choose another output."
        ) from None
    if existing and not overwrite:
        others = ", ".join(path.name for path in existing[1:])
        raise InputError(
            f"{existing[0]} already exists{others and f', beside {others}'}. Choose another "
            "output, or pass --overwrite (overwrite=True in Python) to replace "
            f"{'them all' if others else 'it'}."
        )
    for path in paths:
        if path.is_dir() and not is_zarr(path):
            raise InputError(f"{path} is a folder, and will not be replaced. Choose another name.")
        parent = nearest_folder(path.absolute().parent)
        if not parent.is_dir():
            raise InputError(f"Cannot write {path}: {parent} is a file. Choose another output.")
        if not os.access(parent, os.W_OK):
            raise InputError(f"Cannot write {path}: {parent} is read-only. Choose another output.")


def nearest_folder(path: Path) -> Path:
    """`path` if it exists, or else its closest ancestor that does."""
    return next(p for p in (path, *path.absolute().parents) if p.exists())


@contextmanager
def claimed(folder: Path, lock: Path) -> Iterator[None]:
    """Refuse a second run into `folder` during the block, by a lock on the empty file `lock`.

    It is SQLite's lock, which works on every system and ends with its process, even a killed one.
    """
    with ExitStack() as stack:
        try:
            holder = stack.enter_context(closing(sqlite3.connect(lock, timeout=0)))
            holder.execute("PRAGMA journal_mode = OFF")
            holder.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:  # a disk without locks, or a full one, is no reason to stop
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"Another run is working on {folder}. Wait for it to finish, or choose "
                    "another output."
                ) from None
        try:
            yield
        finally:
            stack.close()
            with suppress(OSError):
                lock.unlink()


@contextmanager
def disk_errors(target: Path) -> Iterator[None]:
    """Turn a failure to write at `target` into an error that names the cause."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        # netCDF and SQLite hide the system's error code, so look at the disk as well.
        full = shutil.disk_usage(nearest_folder(target)).free < _NEARLY_FULL
        if full or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise InputError(
                f"Cannot write {target}: the disk is full. Free some space or choose another "
                "output, then run again."
            ) from None
        if isinstance(error, OSError | sqlite3.OperationalError) or "NetCDF:" in str(error):
            # An OSError's own text doubles the backslashes of a Windows path.
            cause = str(error)
            if isinstance(error, OSError) and error.filename:
                cause = f"{error.strerror} ({error.filename})"
            raise InputError(
                f"Cannot write {target}: {cause}. Check the folder's permissions and free space, "
                "and close programs that hold the file open."
            ) from None
        raise


@contextmanager
def staged_folder(folder: Path, names: Sequence[str], overwrite: bool) -> Iterator[Path]:
    """Yield a scratch folder whose contents move into `folder` if the block succeeds.

    `names` are all the files that this kind of output may hold. Old ones are removed, so two
    results never mix; other files in `folder` are left alone. The first name arrives last.
    """
    folder = folder.expanduser()
    check_free([folder / name for name in names], overwrite)
    scratch = nearest_folder(folder) / f".partial-{uuid.uuid4().hex[:8]}"
    try:
        with disk_errors(folder):
            scratch.mkdir()
            yield scratch
            check_free([folder / name for name in names], overwrite)
            _publish(scratch, folder, names)
    except InputError as error:
        error.args = (_as_published(str(error), scratch, folder),)
        # HDF5 cannot close a file on a full disk, and deleting an open file frees nothing.
        with suppress(OSError):
            for file in scratch.glob("*.nc*"):
                file.write_bytes(b"")
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path for one file or Zarr store, moved to `path` if the block succeeds."""
    with staged_folder(path.parent, [path.name], overwrite) as scratch:
        yield scratch / path.name


def _as_published(message: str, scratch: Path, folder: Path) -> str:
    """`message` naming the output, not a scratch folder that is gone when it is read."""
    for path in (scratch.resolve(), scratch.absolute(), scratch):
        for hidden in (path / ".old", path):
            message = message.replace(str(hidden), str(folder))
    return message


def _publish(scratch: Path, folder: Path, names: Sequence[str]) -> None:
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            scratch.rename(folder)
        except OSError:
            if not folder.exists():
                raise
            raise InputError(
                f"Another run has just written {folder}. Choose another output."
            ) from None
        return
    new = sorted(scratch.iterdir(), key=lambda path: path.name == names[0])
    old = scratch / ".old"
    old.mkdir()
    moves = [(folder / name, old / name) for name in names if (folder / name).exists()]
    moves += [(path, folder / path.name) for path in new]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:  # a table open in a spreadsheet, or Ctrl-C: put the old result back
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise
