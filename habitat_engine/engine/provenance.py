"""What a result must carry to be repeated: the resolved study, input checksums and versions."""

import hashlib
import json
import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from habitat_engine.engine.case import Case
from habitat_engine.engine.preferences import curve_axis
from habitat_engine.messages import Notes
from habitat_engine.readers import ocean, regions
from habitat_engine.study import Study
from habitat_engine.study.base import Settings

_PACKAGES = ("habitat-engine", "jax", "jaxlib", "numpy", "scipy", "pandas", "xarray", "dask")
# Beyond this many bytes of inputs, reading every ocean file whole would dwarf the run.
_WHOLE_UP_TO = 8e9
_END = 1 << 20


def checksums(study: Study) -> dict[str, str]:
    """SHA-256 of each input by its path, or of an object in memory by its key in the study."""
    fields = ocean.source_files(study.ocean)
    sums, paths = {}, regions.source_files(study.index.regions)
    for key, value in _values(study.replace(ocean={"store": None}), ""):
        if isinstance(value, pd.DataFrame):
            rows = pd.util.hash_pandas_object(value.astype(str) if _has_objects(value) else value)
            sums[key] = f"sha256:{hashlib.sha256(rows.to_numpy().tobytes()).hexdigest()}"
        elif isinstance(value, Path) and not key.startswith("ocean"):
            paths = [*paths, value / "result.nc" if value.is_dir() else value]
    whole = sum(file.stat().st_size for path in fields for file in _files(path)) <= _WHOLE_UP_TO
    sums |= {str(path): _checksum(path, True) for path in paths if path.exists()}
    return sums | {str(path): _checksum(path, whole) for path in fields}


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


def _checksum(path: Path, whole: bool) -> str:
    total = hashlib.sha256()
    for name in _files(path):
        with name.open("rb") as file:
            if whole:
                hashlib.file_digest(file, lambda: total)
            else:
                size = name.stat().st_size
                total.update(str(size).encode() + file.read(_END))
                file.seek(max(0, size - _END))
                total.update(file.read())
    return f"{'sha256' if whole else 'sha256-of-size-and-ends'}:{total.hexdigest()}"


def described(
    result: xr.Dataset, case: Case, kind: str, inputs: dict[str, str], device: str, notes: Notes
) -> xr.Dataset:
    """`result` with its global attributes. `kind` is "run" or "fit"."""
    study = case.study.replace(grid={"cell": case.cell}) if 180 % case.cell == 0 else case.study
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    return result.assign_attrs(
        title=f"Abundance index for {study.species}",
        kind=kind,
        species=study.species,
        catch_unit=case.catch_unit,
        cell=case.cell,
        curve_axis=curve_axis(study),
        device=device,
        study=study.model_dump_json(exclude_none=True),
        inputs=json.dumps(inputs),
        versions=json.dumps(versions),
        warnings="\n".join(" ".join(text.split()) for text in notes.warnings),
        notes="\n".join(" ".join(text.split()) for text in notes.notes),
    )
