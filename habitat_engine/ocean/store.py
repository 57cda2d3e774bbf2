"""The regridded ocean, kept in Zarr for later runs.

A store holds one group for each field and analysis grid. A group's name is a digest of all that
its values depend on, and it gets that name only when complete, so it is never stale or partial.
The exception is a remote source, whose server is not asked again whether it has changed.

A product is regridded only on the cells that a study needs. The pieces that were fetched for it
are kept too, so that another study fetches only what is new.
"""

import errno
import hashlib
import json
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from habitat_engine import __version__
from habitat_engine.messages import InputError, Notes
from habitat_engine.ocean.blocks import CellBlock
from habitat_engine.ocean.cells import Cells, covered
from habitat_engine.ocean.offline import load_layout, save_layout
from habitat_engine.ocean.regrid import Regridder
from habitat_engine.ocean.schedule import Schedule
from habitat_engine.ocean.stream import blocks
from habitat_engine.readers.ocean import Field
from habitat_engine.readers.ocean.files import local_files
from habitat_engine.study import Study
from habitat_engine.study.address import Address
from habitat_engine.study.ocean import Source

FORMAT = 1
READING = 2  # raised when the same files come to be read as other values
MARK = "habitat_engine_ocean_store"
CHUNK_CELLS = 32_768
PATCHED = 128  # added to the count of a cell's own bins, which is at most 100


class StoredField:
    """A field's cells, read back from a complete group."""

    def __init__(self, group: Path, schedule: Schedule, cells: Cells) -> None:
        import zarr

        kept = zarr.open_group(group, mode="r")
        numbers, filled, land = (np.asarray(kept[name]) for name in ("cell", "filled", "land"))
        self._group, self.schedule = group, schedule
        self.direct, _, self.bins = zarr.open_array(group / "values", mode="r").shape
        _, served, at = np.intersect1d(cells.numbers, numbers, True, return_indices=True)
        self.inside, self.filled = np.isin(cells.numbers, land), np.zeros(len(cells), bool)
        self.inside[served], self.filled[served] = True, filled[at]
        chunks = [at // CHUNK_CELLS == chunk for chunk in np.unique(at // CHUNK_CELLS)]
        self.tiles, self._rows = [served[c] for c in chunks], [at[c] for c in chunks]

    def task(self, tile: int, period: int) -> Callable[[], CellBlock]:
        """A picklable function that reads one period of one tile."""
        return partial(_read, self._group, period, self._rows[tile])


def _read(group: Path, period: int, rows: np.ndarray) -> CellBlock:
    import zarr

    first = int(rows.min())
    run = (period, slice(first, int(rows.max()) + 1))
    try:
        values, flags = (
            np.asarray(zarr.open_array(group / name, mode="r")[run])[rows - first]
            for name in ("values", "flags")
        )
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"The ocean store {group.parent} cannot be read ({error}). Delete it, and the next "
            "run makes it again."
        ) from None
    return CellBlock(values, flags % PATCHED, flags >= PATCHED)


def kept_layout(
    store: Path, study: Study, name: str, size: float
) -> tuple[list[Field], Notes] | None:
    """A remote field's layout and notes, if the store holds that field."""
    group = _group(store, study, name, size)
    if not _complete(group):
        return None
    try:
        return load_layout(group, name)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"The ocean store {store} is damaged. Delete it, and the next run makes it again."
        ) from None


def pieces_folder(store: Path) -> Path:
    """Where the store keeps what is fetched from products. Makes the store if there is none."""
    with _write_errors(store):
        _claim(store)
    return store / "fetched"


def stored_product(
    store: Path, study: Study, name: str, schedule: Schedule, said: Notes, cells: Cells
) -> StoredField:
    """A product on `cells`, regridded into the store unless it is there. `said` has its files."""
    grid = [cells.size, study.grid.depth_edges, study.ocean.fill_km]
    settings = _digest(sorted(said.fetched), cells.numbers.tolist(), grid)
    group = store / f"{name}-{settings}-{_digest(FORMAT, READING, __version__, said.fetched)}"
    if not _complete(group):
        with _write_errors(store):
            _build(group, study, schedule, cells, finish=lambda _scratch: None)
    return StoredField(group, schedule, cells)


def stored(
    store: Path,
    study: Study,
    name: str,
    schedule: Schedule,
    said: Notes,
    cells: Cells,
    notes: Notes,
) -> StoredField:
    """A field from the store, regridded into it first unless it is there and current.

    `said` is what opening the field told, which is kept with a remote one.
    """
    import zarr

    remote = study.ocean.sources[name].is_remote
    group = _group(store, study, name, cells.size)

    def finish(scratch: Path) -> None:
        if _group(store, study, name, cells.size) != group:
            raise InputError(f"{schedule.fields[0].where} changed while being read. Run again.")
        if remote:
            save_layout(scratch, schedule.fields, said)
            zarr.open_group(scratch, mode="r+").attrs["fetched"] = date.today().isoformat()

    with _write_errors(store):
        _claim(store)
        if _complete(group):
            notes.note(f"The regridded {name} field came from the store {store}.")
            if remote:
                notes.note(
                    f"The {name} field was fetched on {_attribute(group, 'fetched')}, and its "
                    "server was not asked again. Delete the store to fetch it anew."
                )
        else:
            extent = covered(schedule.fields[0].grid, cells.size, study.grid.depth_bins)
            _build(group, study, schedule, Cells.mesh(*extent, cells.size), finish)
            notes.note(f"The regridded {name} field was saved in the store {store}.")
    return StoredField(group, schedule, cells)


@contextmanager
def _write_errors(store: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise InputError(
            f"Cannot write the ocean store {store}: "
            f"{'the disk is full' if full else error.strerror or error}. Choose another place "
            "for [ocean] store, or remove that key."
        ) from None


def _group(store: Path, study: Study, name: str, size: float) -> Path:
    source = study.ocean.sources[name]
    paths = [item.identity if isinstance(item, Address) else str(item) for item in source.path]
    settings = _digest(
        [paths, source.variable, source.units], [size, study.grid.depth_edges, study.ocean.fill_km]
    )
    return store / f"{name}-{settings}-{_state(source)}"


def _digest(*facts: object) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]


def _state(source: Source) -> str:
    """A digest that changes whenever a local file is written, even with its old date restored."""
    paths = local_files(source)
    files = [f for path in paths for f in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    stats = [(str(file), file.stat()) for file in files]
    facts = [(name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for name, stat in stats]
    # What was fetched outlives a release, so that an upgrade needs no network.
    return _digest(FORMAT, READING, "" if source.is_remote else __version__, facts)


def _claim(store: Path) -> None:
    """Make the store if there is none. Refuse whatever else has its name."""
    import zarr

    if not store.exists() or (store.is_dir() and not any(store.iterdir())):
        zarr.open_group(store, mode="a", attributes={MARK: FORMAT})
    try:
        version = json.loads((store / "zarr.json").read_text())["attributes"][MARK]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{store} exists and is not an ocean store of habitat-engine, so it is left alone. "
            "Give [ocean] store a new name."
        ) from None
    if version != FORMAT:
        raise InputError(
            f"The ocean store {store} has format {version}, and this version uses {FORMAT}. "
            "Delete it, or give [ocean] store a new name."
        )


def _complete(group: Path) -> bool:
    """Zarr reads a lost chunk as empty, so a group that has lost files counts as absent."""
    return bool(_attribute(group, "chunks") == _chunk_files(group))


def _attribute(group: Path, key: str) -> object:
    with suppress(OSError, ValueError, KeyError):
        return json.loads((group / "zarr.json").read_text())["attributes"][key]
    return None


def _chunk_files(group: Path) -> int:
    return sum(file.is_file() and not file.name.startswith(".") for file in group.glob("*/**/*"))


def _build(
    group: Path, study: Study, schedule: Schedule, cells: Cells, finish: Callable[[Path], None]
) -> None:
    field = Regridder(schedule, cells, study.grid.depth_edges, study.ocean.fill_km)
    scratch = group.with_name(f".partial-{uuid.uuid4().hex[:8]}")
    try:
        _write(scratch, field, cells)
        finish(scratch)
        if not _complete(group):  # another run may have got there first
            shutil.rmtree(group, ignore_errors=True)
            scratch.rename(group)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    for old in set(group.parent.glob(f"{group.name.rpartition('-')[0]}-*")) - {group}:
        shutil.rmtree(old, ignore_errors=True)


def _write(path: Path, field: Regridder, cells: Cells) -> None:
    import zarr
    from zarr.codecs import ZstdCodec

    order = np.concatenate([np.zeros(0, int), *field.tiles])
    land = field.inside.copy()
    land[order] = False
    group = zarr.open_group(path, mode="w-")
    create = partial(
        group.create_array,
        compressors=ZstdCodec(level=1, checksum=True),
        config={"write_empty_chunks": True},
    )
    create("cell", data=cells.numbers[order], dimension_names=["cell"])
    create("filled", data=field.filled[order], dimension_names=["cell"])
    create("land", data=cells.numbers[land], dimension_names=["land"])
    shape = (field.direct + 4, len(order), field.bins)
    chunks, dims = (1, min(CHUNK_CELLS, len(order) or 1), field.bins), ["period", "cell", "bin"]
    values = create("values", shape=shape, chunks=chunks, dtype="f4", dimension_names=dims)
    flags = create(
        "flags", shape=shape[:2], chunks=chunks[:2], dtype="u1", dimension_names=dims[:2]
    )
    periods = list(range(field.direct))
    if not field.schedule.cyclic:
        periods += [field.direct + q for q in range(4) if field.schedule.members[q]]
    starts = np.cumsum([0, *map(len, field.tiles)])
    for tile, period, block in blocks(field, [periods] * len(field.tiles)):
        rows = slice(starts[tile], starts[tile + 1])
        values[period, rows] = block.values
        flags[period, rows] = block.own + np.uint8(PATCHED) * block.patched
    group.attrs.update(
        source=field.schedule.fields[0].where, cell=cells.size, chunks=_chunk_files(path)
    )
