"""Opening a `result.nc` that an earlier command stored, in this release or an older one."""

from pathlib import Path

import xarray as xr

from habitat_engine.messages import InputError

FORMAT_VERSION = 1
FILE_NAME = "result.nc"


def read_stored(path: Path, *kinds: str) -> xr.Dataset:
    """The result in a folder, or in its `result.nc`, by one of the commands `kinds` or any."""
    path = path.expanduser()
    file = path / FILE_NAME if path.is_dir() else path
    commands = " or ".join(f"`habitat-engine {kind}`" for kind in kinds) or "habitat-engine"
    remedy = f"Give the folder that {commands} wrote."
    if not file.exists():
        raise InputError(f"{file} does not exist. {remedy}")
    try:
        result = xr.load_dataset(file, engine="netcdf4")
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{file} is damaged, or is not a netCDF file. {remedy}") from None
    if not {"kind", "format_version"} <= result.attrs.keys():
        raise InputError(f"{file} is not a result of habitat-engine. {remedy}")
    if kinds and result.attrs["kind"] not in kinds:
        raise InputError(f"{file} holds another kind of result. {remedy}")
    if result.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {result.attrs['format_version']}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade habitat-engine."
        )
    return result.drop_encoding()
