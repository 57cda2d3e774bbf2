"""Basis functions. Each remembers what it learnt from the fitted records, such as their levels
or their centre, so that it gives the same columns for any other rows.

They are stored with a result by the names of their classes and fields: see `fitting.storage`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from habitat_engine.fitting.covariates import BLANK
from habitat_engine.likelihood.columns import Columns

_WAVES, _POINTS_SHOWN = 8, 21
_SURFACE_WAVES, _SURFACE_PATTERNS, _SURFACE_POINTS = 6, 24, 5


class Examples(NamedTuple):
    """Rows at which to show an effect: a label for each, its value if it is a number, and the
    `columns` there."""

    labels: list[str]
    values: np.ndarray
    columns: Columns


@dataclass(frozen=True)
class Basis(ABC):
    """Some columns made from a `variable` of a table."""

    variable: str

    @property
    def variables(self) -> tuple[str, ...]:
        """All that it reads."""
        return (self.variable,)

    @abstractmethod
    def columns(self, rows: pd.DataFrame) -> Columns:
        """For these rows. They are 0 where the value is `unknown`."""

    def unknown(self, rows: pd.DataFrame) -> np.ndarray:
        """The rows whose value has no effect in the model, (rows,)."""
        return np.zeros(len(rows), bool)

    def examples(self) -> Examples:
        """By default one row, of the first coefficient itself."""
        return Examples([""], np.full(1, np.nan), Columns.single(np.ones(1)))

    def at(self, values: np.ndarray | pd.Categorical) -> Columns:
        """The `columns` at these values of the variable."""
        return self.columns(pd.DataFrame({self.variable: values}))


def _positions(known: list[str], values: pd.Series) -> np.ndarray:
    """Each of some categories' place among the `known` ones, or -1."""
    places = pd.Index(known).get_indexer(values.cat.categories).astype(np.int32)
    return places[values.cat.codes.to_numpy()]


@dataclass(frozen=True)
class Levels(Basis):
    """A column for each of the `levels` but the one at `reference`, if there is one."""

    levels: list[str]
    reference: int | None = None

    def columns(self, rows: pd.DataFrame) -> Columns:
        level = _positions(self.levels, rows[self.variable])
        has_column, size = level >= 0, len(self.levels)
        if self.reference is not None:
            has_column &= level != self.reference
            level = level - (level > self.reference)
            size = max(size - 1, 1)
        return Columns(size, level * has_column, None if has_column.all() else has_column)

    def unknown(self, rows: pd.DataFrame) -> np.ndarray:
        return _positions(self.levels, rows[self.variable]) < 0

    def examples(self) -> Examples:
        every = pd.Categorical(self.levels, self.levels)
        return Examples(self.levels, np.full(len(every), np.nan), self.at(every))


@dataclass(frozen=True)
class LevelValues(Basis):
    """One column, with a value for each of the `levels`, and 0 for any other."""

    levels: list[str]
    values: np.ndarray

    def columns(self, rows: pd.DataFrame) -> Columns:
        table = np.r_[0, self.values][:, None]
        return Columns(1, _positions(self.levels, rows[self.variable]) + 1, None, table)


@dataclass(frozen=True)
class Line(Basis):
    """One column: (x − `centre`) / `scale`, and 0 for a blank. The records had x in `span`."""

    centre: float
    scale: float
    span: tuple[float, float]
    takes_blanks: bool = False

    @classmethod
    def of(cls, variable: str, x: np.ndarray) -> "Line":
        """Standardised on the values `x`. If they do not vary, the column is 0."""
        blank = np.isnan(x)
        seen = np.zeros(1) if blank.all() else x[~blank]
        low, high = float(seen.min()), float(seen.max())
        centre, scale = (seen.mean(), seen.std()) if high > low else (low, 1.0)
        return cls(variable, float(centre), float(scale), (low, high), bool(blank.any()))

    def columns(self, rows: pd.DataFrame) -> Columns:
        x = rows[self.variable].to_numpy(float)
        return Columns.single(np.nan_to_num((x - self.centre) / self.scale))

    def unknown(self, rows: pd.DataFrame) -> np.ndarray:
        return rows[self.variable].isna().to_numpy() & (not self.takes_blanks)

    def examples(self) -> Examples:
        """The effect of one more unit."""
        return Examples([""], np.full(1, np.nan), Columns.single(np.ones(1) / self.scale))

    def curve(self) -> Examples:
        """The line itself, across its span."""
        values = np.linspace(*self.span, _POINTS_SHOWN)
        return Examples([""] * len(values), values, self.at(values))


@dataclass(frozen=True)
class Blanks(Basis):
    """One column: 1 where a number is blank."""

    def columns(self, rows: pd.DataFrame) -> Columns:
        return Columns.single(rows[self.variable].isna().to_numpy(float))

    def examples(self) -> Examples:
        return super().examples()._replace(labels=[BLANK])


@dataclass(frozen=True)
class Cosines(Basis):
    """Cosines across `span`, less their `means` over the records. Beyond it they are flat.

    Under a standard normal prior their sum has an SD near 1. With a `decay` of 1 their heights are
    1 / k, which gives Brownian motion. With 2 they are 1 / k², which gives its integral: a cubic
    smoothing spline. They are of the log of the variable if `logarithmic`.
    """

    span: tuple[float, float]
    decay: int
    logarithmic: bool
    means: np.ndarray
    shown: np.ndarray

    @classmethod
    def of(cls, variable: str, x: np.ndarray, decay: int, logarithmic: bool = False) -> "Cosines":
        """Centred on the values `x`."""
        code, values = pd.factorize(x[~np.isnan(x)])
        span = float(values.min()), float(values.max())
        shown = np.unique(values.round()) if logarithmic else np.linspace(*span, _POINTS_SHOWN)
        raw = cls(variable, span, decay, logarithmic, np.zeros(_WAVES), shown)
        return replace(raw, means=np.average(raw._waves(values), axis=0, weights=np.bincount(code)))

    def _waves(self, x: np.ndarray) -> np.ndarray:
        k = np.arange(1, _WAVES + 1)
        heights = 1.0 / k**self.decay
        heights *= np.sqrt(2) / np.linalg.norm(heights)  # a cosine's mean square is 1/2
        scale = np.log if self.logarithmic else np.asarray
        low, high = scale(self.span)
        along = (scale(x.clip(*self.span)) - low) / (high - low)
        return heights * np.cos(np.pi * k * along[:, None]) - self.means

    def columns(self, rows: pd.DataFrame) -> Columns:
        code, values = pd.factorize(rows[self.variable].to_numpy(float))
        table = np.vstack([np.zeros(_WAVES), self._waves(values)])
        return Columns(_WAVES, (code + 1).astype(np.int32), None, table)

    def unknown(self, rows: pd.DataFrame) -> np.ndarray:
        return rows[self.variable].isna().to_numpy() & self.logarithmic

    def examples(self) -> Examples:
        return Examples([""] * len(self.shown), self.shown, self.at(self.shown))


@dataclass(frozen=True)
class Changes(Basis):
    """A change through time from 0 at the start of `span`: a step at each of the `steps`, or
    without any, Brownian motion whose SD at the end is near 1 under a standard normal prior."""

    span: tuple[float, float]
    steps: list[float]

    def columns(self, rows: pd.DataFrame) -> Columns:
        code, times = pd.factorize(rows[self.variable].to_numpy(float))
        if self.steps:
            table = 1.0 * (times[:, None] >= self.steps)
        else:
            frequency = np.pi * (np.arange(_WAVES) + 0.5)
            start, end = self.span
            along = (times[:, None].clip(start, end) - start) / (end - start or 1)
            table = np.sqrt(2) * np.sin(frequency * along) / frequency
        return Columns(table.shape[1], code.astype(np.int32), None, table)

    def examples(self) -> Examples:
        years = np.unique(np.r_[np.arange(*self.span), self.span])
        return Examples([""] * len(years), years, self.at(years))


@dataclass(frozen=True)
class Walk(Basis):
    """A constant, and the `cosines` of a walk about it."""

    cosines: Cosines

    def columns(self, rows: pd.DataFrame) -> Columns:
        walk = self.cosines.columns(rows)
        assert walk.table is not None
        return replace(walk, size=walk.size + 1, table=np.insert(walk.table, 0, 1, axis=1))


@dataclass(frozen=True)
class Surface(Basis):
    """A smooth pattern of latitude (`variable`) and `longitude`: cosines over a box that runs
    `height` degrees north from `south`, and `width` degrees east from `west`.

    Under a standard normal prior their sum has an SD near 1. They have no constant.
    """

    longitude: str
    south: float
    height: float
    west: float
    width: float

    @classmethod
    def of(cls, latitude: str, longitude: str, rows: pd.DataFrame) -> "Surface":
        """Over the smallest box that holds the rows, which may cross any meridian."""
        lat, lon = rows[latitude], np.sort(rows[longitude].unique())
        gaps = np.diff(lon, append=lon[0] + 360)
        west = lon[(gaps.argmax() + 1) % len(lon)]  # the box begins after the widest gap
        width = 360 - gaps.max()
        box = lat.min(), np.ptp(lat) or 1, west, width or 1
        return cls(latitude, longitude, *map(float, box))

    @property
    def variables(self) -> tuple[str, ...]:
        return self.variable, self.longitude

    def columns(self, rows: pd.DataFrame) -> Columns:
        lat, lon = (rows[name].to_numpy(float) for name in self.variables)
        code, places = pd.factorize(lat + 1j * lon)
        from_middle = (places.imag - self.west - self.width / 2 + 180) % 360 - 180
        north = ((places.real - self.south) / self.height).clip(0, 1)[:, None]
        east = (from_middle / self.width + 0.5).clip(0, 1)[:, None]
        j, k, heights = self._waves()
        table = heights * np.cos(np.pi * j * north) * np.cos(np.pi * k * east)
        return Columns(len(heights), code.astype(np.int32), None, table)

    def _waves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the smoothest patterns: their half waves northward and eastward, and heights."""
        j, k = np.mgrid[:_SURFACE_WAVES, :_SURFACE_WAVES].reshape(2, -1)[:, 1:]
        squared_frequency = (j / self.height) ** 2 + (k / self.width) ** 2
        smoothest = np.argsort(squared_frequency, kind="stable")[:_SURFACE_PATTERNS]
        j = j[smoothest]
        k = k[smoothest]
        heights = 1 / squared_frequency[smoothest]
        mean_square = np.where(j > 0, 0.5, 1) * np.where(k > 0, 0.5, 1)
        return j, k, heights / np.linalg.norm(heights) / np.sqrt(mean_square)

    def examples(self) -> Examples:
        steps = np.mgrid[:_SURFACE_POINTS, :_SURFACE_POINTS].reshape(2, -1)
        north, east = (steps + 0.5) / _SURFACE_POINTS
        lat = self.south + north * self.height
        lon = (self.west + east * self.width) % 360
        labels = [f"{y:.1f}°N {x:.1f}°E" for y, x in zip(lat, lon, strict=True)]
        rows = pd.DataFrame(dict(zip(self.variables, (lat, lon), strict=True)))
        return Examples(labels, np.full(len(labels), np.nan), self.columns(rows))


@dataclass(frozen=True)
class Anomaly(Basis):
    """One column: a variable less its usual value in each of some `groups` of rows, in turn.

    `keys` and `means` hold each grouping's groups and their usual values. The anomaly of a row in
    a group that the records lacked is 0.
    """

    groups: list[str]
    keys: list[np.ndarray]
    means: list[np.ndarray]

    @classmethod
    def of(cls, variable: str, groups: list[str], rows: pd.DataFrame) -> "Anomaly":
        """About the means of these rows."""
        left, keys, means = rows[variable].to_numpy(float), [], []
        for name in groups:
            code, key = pd.factorize(rows[name].to_numpy(float))
            keys.append(key)
            means.append(np.bincount(code, left) / np.bincount(code))
            left = left - means[-1][code]
        return cls(variable, groups, keys, means)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.variable, *self.groups

    def columns(self, rows: pd.DataFrame) -> Columns:
        left = rows[self.variable].to_numpy(float)
        for name, keys, means in zip(self.groups, self.keys, self.means, strict=True):
            group = pd.Index(keys).get_indexer(rows[name].to_numpy(float))
            left = left - np.where(group >= 0, means[group], np.nan)
        return Columns.single(np.nan_to_num(left))
