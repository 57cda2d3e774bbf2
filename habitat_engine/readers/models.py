"""Opening a small fitted model that an earlier command stored."""

from pathlib import Path

import xarray as xr

from habitat_engine.messages import InputError

NEWEST_FORMAT = 1


def read_model(path: Path, *kinds: str) -> xr.Dataset:
    """The result in a folder, or in its `result.nc`, that one of the commands `kinds` wrote."""
    file = path / "result.nc" if path.is_dir() else path
    commands = " or ".join(f"`habitat-engine {kind}`" for kind in kinds)
    remedy = f"Give the folder that {commands} wrote."
    if not file.exists():
        raise InputError(f"{file} does not exist. {remedy}")
    try:
        model = xr.load_dataset(file, engine="netcdf4")
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{file} is damaged, or is not a netCDF file. {remedy}") from None
    if model.attrs.get("kind") not in kinds or "format_version" not in model.attrs:
        raise InputError(f"{file} holds another kind of result. {remedy}")
    if model.attrs["format_version"] > NEWEST_FORMAT:
        raise InputError(
            f"{file} has format version {model.attrs['format_version']}, and this release reads "
            f"up to {NEWEST_FORMAT}. Upgrade habitat-engine."
        )
    return model.drop_encoding()
