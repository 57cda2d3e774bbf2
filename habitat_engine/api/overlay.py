"""The folder in which several results stand side by side."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import xarray as xr

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.reporting.overlay import FILES, write_overlay
from habitat_engine.reporting.runs import Runs, side_by_side
from habitat_engine.results.netcdf import FILE_NAME
from habitat_engine.results.staging import check_free, staged_folder


def check_overlay(out: Path, overwrite: bool) -> None:
    """Refuse a folder in which the overlay would replace what it must not."""
    if (out / FILE_NAME).exists():
        raise InputError(
            f"{out} holds a result, whose own report and notes would be replaced. Choose another "
            "output folder."
        )
    check_free([out / name for name in FILES], overwrite)


def overlay(
    results: Mapping[str, xr.Dataset],
    listed: pd.DataFrame,
    scores: pd.DataFrame,
    notes: Notes,
    out: Path,
    overwrite: bool,
    report: bool,
) -> Runs:
    """Write the tables and the report. `notes` gains the runs' warnings, each of them once."""
    runs = side_by_side(results, listed, scores, notes)
    warned: dict[str, list[str]] = {}
    for name, result in results.items():
        for text in result.attrs["warnings"].splitlines():
            warned.setdefault(text, []).append(f"'{name}'")
    for text, names in warned.items():
        notes.warn(f"In {'every run' if len(names) == len(results) else some_of(names)}: {text}")
    with staged_folder(out, FILES, overwrite) as scratch:
        write_overlay(runs, notes, scratch, report)
    return runs
