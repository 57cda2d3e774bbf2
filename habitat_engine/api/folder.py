"""The folder that `run` and `fit` write."""

from pathlib import Path

import xarray as xr

from habitat_engine.reporting import write_report
from habitat_engine.results.netcdf import FILE_NAME, write_files
from habitat_engine.results.staging import staged_folder
from habitat_engine.results.tables import TABLE_FILES, index_tables

LOG_FILE = "fit.log"
FILES = (*TABLE_FILES, FILE_NAME, "notes.txt", "index.png", "report.html", LOG_FILE)


def fill_folder(result: xr.Dataset, folder: Path, report: bool) -> None:
    """Write a result's files into a scratch folder."""

    def write_numbers() -> None:
        write_files(result, index_tables(result), folder)

    if report:
        write_report(result, folder, meanwhile=write_numbers)
    else:
        write_numbers()


def write_folder(result: xr.Dataset, folder: Path, overwrite: bool, report: bool) -> None:
    """Write a result's folder, whole or not at all."""
    with staged_folder(folder, FILES, overwrite) as scratch:
        fill_folder(result, scratch, report)
