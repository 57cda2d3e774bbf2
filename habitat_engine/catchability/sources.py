"""The published tables, and warnings for use beyond the data behind a coefficient."""

from dataclasses import dataclass
from importlib.resources import files

import numpy as np
import pandas as pd

from habitat_engine.messages import Notes


def published_table(name: str, dtype: type | None = None) -> pd.DataFrame:
    """A table of `data/`, indexed by its first column. Its header cites its source."""
    with files(__package__).joinpath("data", f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, comment="#", index_col=0, dtype=dtype)


def counted(records: pd.DataFrame, mask: np.ndarray) -> str:
    """`12 records (3.4% of hooks)`."""
    hooks = records["hooks"].to_numpy()
    return f"{mask.sum():,} records ({hooks[mask].sum() / hooks.sum():.1%} of hooks)"


@dataclass(frozen=True)
class Origin:
    """The fishery that a published effect comes from. Degrees north, and east in [0, 360)."""

    description: str
    years: tuple[int, int]
    lat: tuple[float, float]
    lon: tuple[float, float]

    def warn_outside(self, records: pd.DataFrame, what: str, remedy: str, notes: Notes) -> None:
        """Warn if any record is from another place or time."""
        inside = records["year"].between(*self.years)
        inside &= records["lat"].between(*self.lat) & records["lon"].between(*self.lon)
        if not inside.all():
            notes.warn(
                f"The published {what} comes from {self.description}, and "
                f"{counted(records, ~inside.to_numpy())} are from other waters or years. {remedy}"
            )


def warn_beyond(
    records: pd.DataFrame,
    values: np.ndarray,
    limits: tuple[float, float],
    what: str,
    unit: str,
    notes: Notes,
) -> None:
    """Warn if any record's value lies outside the range that an effect was estimated over."""
    beyond = (values < limits[0] - 1e-6) | (values > limits[1] + 1e-6)
    if beyond.any():
        notes.warn(
            f"The {what} is extrapolated for {counted(records, beyond)}, so their correction is "
            f"less reliable. The effect was estimated for {limits[0]:.4g}–{limits[1]:.4g} {unit}, "
            f"but the records' means span {values.min():.4g}–{values.max():.4g} {unit}."
        )
