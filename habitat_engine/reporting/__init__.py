"""`report.html` and its figures, from a result alone.

Matplotlib is imported only where the figures are drawn, which may be in other processes.
"""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from habitat_engine.execution.standby import shared_out

FILES = ("report.html", "index.png")


def write_report(
    result: xr.Dataset, folder: Path, meanwhile: Callable[[], None] = lambda: None
) -> None:
    """Write `report.html` and `index.png` into a scratch folder. Call `meanwhile` as they draw."""
    model = [name for name in result.variables if str(name).startswith("stored_")]
    calls = shared_out(f"{__name__}.page", result.drop_vars(model))
    (names,) = calls([("figure_names",)])
    index, *pictures = calls([("index_png",), *(("picture", name) for name in names)], meanwhile)
    (page,) = calls([("html", dict(zip(names, pictures, strict=True)))])
    (folder / "index.png").write_bytes(index)
    (folder / "report.html").write_text(page.lstrip(), encoding="utf-8")
