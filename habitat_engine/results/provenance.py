"""What a result must carry to be repeated: the resolved study, input checksums and versions."""

import hashlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.readers import ocean, regions
from habitat_engine.readers.ocean.products import ATLAS_NAME, atlas_file
from habitat_engine.results.netcdf import FILE_NAME
from habitat_engine.study import Study
from habitat_engine.study.base import Settings

# Beyond this many bytes of inputs, reading every ocean file whole would dwarf the run.
_WHOLE_UP_TO = 8e9
_OBJECT_UP_TO = 1e9
_END = 1 << 20


def checksums(study: Study, stop: Event) -> dict[str, str]:
    """SHA-256 of each input by its path, or of an object in memory by its key in the study.

    Once `stop` is set, files are no longer read and the answer is worthless.
    """
    sums = {}
    for key, value in _values(study, ""):
        if isinstance(value, pd.DataFrame):
            sums[key] = table_checksum(value)
        elif isinstance(value, xr.Dataset | xr.DataArray):
            named = value if isinstance(value, xr.Dataset) else value.to_dataset(name="")
            variables = [named.variables[name] for name in sorted(named.variables, key=str)]
            # Reading a lazy object whole could dwarf the run.
            if named.nbytes <= _OBJECT_UP_TO and not any(v.chunks for v in variables):
                sums[key] = _of_arrays([variable[...].values for variable in variables])
    if any(source.product == "atlas" for source in study.ocean.sources.values()):
        sums[ATLAS_NAME] = _checksum(atlas_file(), True, stop)
    fields = ocean.source_files(study.ocean)
    whole = sum(file.stat().st_size for path in fields for file in _files(path)) <= _WHOLE_UP_TO
    sums |= {str(path): _checksum(path, True, stop) for path in table_files(study)}
    return sums | {str(path): _checksum(path, whole, stop) for path in fields}


def table_checksum(table: pd.DataFrame | str | PathLike[str]) -> str:
    """SHA-256 of a table in memory or on disk."""
    if not isinstance(table, pd.DataFrame):
        return _checksum(Path(table).expanduser(), True, Event())
    rows = pd.util.hash_pandas_object(table.astype(str) if _has_objects(table) else table)
    return _of_arrays([table.columns.to_numpy(), rows.to_numpy()])


def table_files(study: Study) -> list[Path]:
    """The files that a study reads besides its ocean, as far as they exist."""
    paths = list(regions.source_files(study.index.regions))
    for key, value in _values(study, ""):
        if isinstance(value, Path) and not key.startswith("ocean"):
            paths.append(value / FILE_NAME if value.is_dir() else value)
    return [path for path in paths if path.exists()]


def _of_arrays(arrays: list[np.ndarray]) -> str:
    total = hashlib.sha256()
    for array in arrays:
        values = array.astype(str) if array.dtype.hasobject else array
        for part in values if values.ndim > 2 else [values]:
            total.update(part.tobytes())
    return f"sha256:{total.hexdigest()}"


def _has_objects(table: pd.DataFrame) -> bool:
    return any(pd.api.types.is_object_dtype(dtype) for dtype in table.dtypes)


def _values(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Settings):
        for name, item in value:
            yield from _values(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, tuple):
        for i, item in enumerate(value):
            yield from _values(item, f"{key}[{i + 1}]")
    else:
        yield key, value


def _files(path: Path) -> list[Path]:
    return sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]


def _checksum(path: Path, whole: bool, stop: Event) -> str:
    total = hashlib.sha256()
    for name in _files(path):
        with name.open("rb") as file:
            if whole:
                while not stop.is_set() and (block := file.read(_END)):
                    total.update(block)
            else:
                size = name.stat().st_size
                total.update(str(size).encode() + file.read(_END))
                file.seek(max(0, size - _END))
                total.update(file.read())
    return f"{'sha256' if whole else 'sha256-of-size-and-ends'}:{total.hexdigest()}"
