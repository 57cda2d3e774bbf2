"""`simulate_line` and `line_density`: the soak of a longline, forwards and backwards."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from habitat_engine.messages import Notes
from habitat_engine.readers.observers.line_sets import read_line_sets
from habitat_engine.readers.tables import TableLike
from habitat_engine.reporting import line as files
from habitat_engine.results.staging import OutFolder, check_free
from habitat_engine.simulate.line import simulate
from habitat_engine.simulate.line_density import densities


def simulate_line(
    soak_hours: float = 8,
    out: OutFolder = None,
    *,
    overwrite: bool = False,
    **parameters: ArrayLike,
) -> xr.Dataset:
    """Simulate baits and catch through a soak (Olsen & Laevastu 1983, eq. 1–15).

    Parameters
    ----------
    soak_hours
        Length of the soak, rounded up to a whole 10-minute step.
    out, overwrite
        Folder for `line.csv` and `line.png`, and whether to replace earlier ones.
    parameters
        Such as `density=[2, 4, 6]` or `set_hour=12`. Each list becomes a dimension.

    Returns
    -------
    xarray.Dataset
        `baits`, `catch`, `escaped`, `stolen` and `scavenged` (*lists, hours), per 100 hooks.
        They add up to 100. Every parameter is a coordinate.

    Examples
    --------
    >>> import habitat_engine as he
    >>> soak = he.simulate_line(8, density=[2, 4, 6])
    >>> soak["catch"].sel(hours=3).to_pandas().is_monotonic_increasing
    True
    """
    notes = Notes()
    if out is not None:
        check_free([Path(out) / name for name in files.SOAK_FILES], overwrite)
    soak = simulate(soak_hours, parameters, notes)
    if out is not None:
        files.write_soak(soak, Path(out), overwrite)
    notes.emit()
    return soak


def line_density(
    sets: TableLike,
    out: OutFolder = None,
    *,
    columns: Mapping[str, str] | None = None,
    overwrite: bool = False,
    **parameters: float,
) -> pd.DataFrame:
    """Estimate each set's relative density from its catch and baits left, by inverting the soak.

    Parameters
    ----------
    sets
        A table with counts of `hooks`, `catch` and `baits`, `soak_hours`, and perhaps `set_hour`.
    out, overwrite
        Folder for `density.csv` and `density.png`, and whether to replace earlier ones.
    columns
        The table's own names, such as `{"catch": "NT", "soak_minutes": "soaktime"}`.
    parameters
        As for `simulate_line`, one value each. `density` and `bait_loss` are the unknowns.

    Returns
    -------
    pandas.DataFrame
        A row for each set, in the table's order: the values read, `density` (the paper's relative
        scale), `bait_loss` (per 10 minutes) and `status`.

    Examples
    --------
    >>> import habitat_engine as he
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"hooks": 500, "catch": 40, "baits": [200, 20], "soak_hours": 5})
    >>> density = he.line_density(sets, set_hour=6)["density"]
    >>> bool(density[1] > density[0])  # the same catch on fewer lasting baits means more fish
    True
    """
    notes = Notes()
    if out is not None:
        check_free([Path(out) / name for name in files.DENSITY_FILES], overwrite)
    found = densities(read_line_sets(sets, columns or {}, notes), parameters, notes)
    if out is not None:
        files.write_densities(found, Path(out), overwrite)
    notes.emit()
    return found
