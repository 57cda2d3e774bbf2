"""Telling what a path holds, without importing the libraries that read it."""

from pathlib import Path

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")


def is_zarr(path: Path) -> bool:
    """Whether `path` is a Zarr store, of either version."""
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()
