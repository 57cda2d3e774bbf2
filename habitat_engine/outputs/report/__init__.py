"""`report.html` and its figures."""

from pathlib import Path

import xarray as xr


def write_report(result: xr.Dataset, folder: Path) -> None:
    """Write `report.html` and `index.png` into a scratch folder."""
