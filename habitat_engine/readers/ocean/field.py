"""One ocean variable across its files, read a window at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr

from habitat_engine.messages import InputError
from habitat_engine.readers.ocean.axes import Levels, SourceGrid
from habitat_engine.readers.ocean.files import Origin, Reader, label, opened_variable
from habitat_engine.readers.ocean.packing import Packing, unpack
from habitat_engine.readers.ocean.quantities import Conversion, Quantity
from habitat_engine.readers.ocean.timeline import Timeline
from habitat_engine.readers.ocean.zeros import Zeros, blank_out, is_blank

VALUES_PER_READ = 4_000_000


@dataclass(frozen=True)
class Window:
    """Rows of a grid, and one or two runs of its columns (two across the file's seam)."""

    rows: slice
    columns: tuple[slice, ...]

    @classmethod
    def around(cls, rows: np.ndarray, columns: np.ndarray, width: int) -> "Window":
        """The window that holds some rows, and some ascending columns of a grid `width` wide."""
        first, stop, gaps = int(columns[0]), int(columns[-1]) + 1, np.diff(columns)
        runs = [slice(first, stop)]
        if len(gaps) and gaps.max() > width // 8:
            cut = int(gaps.argmax())
            runs = [slice(first, int(columns[cut]) + 1), slice(int(columns[cut + 1]), stop)]
        return cls(slice(int(rows.min()), int(rows.max()) + 1), tuple(runs))

    @property
    def column_numbers(self) -> np.ndarray:
        """Its columns, in the order in which they are read."""
        return np.concatenate([np.arange(run.stop)[run] for run in self.columns])

    @property
    def height(self) -> int:
        """Its number of rows."""
        return _length(self.rows)

    @property
    def size(self) -> int:
        """Its number of points."""
        return self.height * sum(map(_length, self.columns))


def _length(run: slice) -> int:
    return len(range(run.stop)[run])


@dataclass(frozen=True)
class Part:
    """The variable in one file. `dims` names its depth (if any), row and column dimensions."""

    origin: Origin
    variable: str
    dims: tuple[str | None, str, str]
    units: str
    packing: Packing
    conversion: Conversion = (1, 0)

    @property
    def where(self) -> str:
        """How messages name it."""
        return f"`{self.variable}` in {label(self.origin)}"


@dataclass(frozen=True)
class Slab:
    """Some steps of one file within a window: a read that can be sent to another process.

    `overview` is where to look whether a step that is zero in the window is so everywhere.
    """

    part: Part
    places: list[dict[str, int]]
    levels: np.ndarray
    window: Window
    quantity: Quantity
    zeros: Zeros
    overview: Window | None = None

    def __iter__(self) -> Iterator[np.ndarray]:
        """Each step as (levels, points) float32 in the engine's units, NaN where missing."""
        for place, values in zip(self.places, self.unconverted(), strict=True):
            scale, offset = self.part.conversion
            blanks = {0.0, self.part.packing.offset, -offset / scale}
            blank_out(values, self.quantity, self.zeros, blanks)
            if self.overview and is_blank(values, blanks):
                top = replace(self, places=[place], levels=self.levels[:1], window=self.overview)
                if is_blank(next(top.unconverted()), blanks):
                    values[:] = np.nan
            if (scale, offset) != (1, 0):
                values *= scale
                values += offset
            self._check(values)
            yield values

    def unconverted(self) -> Iterator[np.ndarray]:
        """Each step as (levels, points) float32 in the file's units."""
        at_once = max(1, VALUES_PER_READ // (len(self.levels) * self.window.size))
        for first in range(0, len(self.places), at_once):
            with opened_variable(self.part.origin, self.part.variable) as (read, dims, attrs):
                steps = [self._raw(read, dims, at) for at in self.places[first : first + at_once]]
            for raw in steps:
                yield self.part.packing.tidy(unpack(raw, attrs, np.float32))

    def _raw(self, read: Reader, dims: tuple, place: dict[str, int]) -> np.ndarray:
        depth, row, column = self.part.dims
        top = int(self.levels.min())
        index: dict[Any, Any] = dict.fromkeys(dims, 0) | place | {row: self.window.rows}
        if depth:
            index[depth] = slice(top, int(self.levels.max()) + 1)
        kept = [dim for dim in dims if dim in self.part.dims]
        order = [kept.index(dim) for dim in self.part.dims if dim]
        pieces = [
            read(tuple((index | {column: run})[dim] for dim in dims)).transpose(order)
            for run in self.window.columns
        ]
        raw = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)
        raw = raw.reshape(-1, self.window.size)
        return raw if (np.diff(self.levels) == 1).all() else raw[self.levels - top]

    def _check(self, values: np.ndarray) -> None:
        low, high = self.quantity.limits
        least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if least < low or most > high:
            worst = float(least if least < low else most)
            scale, offset = self.part.conversion
            raise InputError(
                f"{self.part.where} holds {(worst - offset) / scale:.5g} {self.part.units}, which "
                f"is not a possible {self.quantity.name} in the sea. If that value marks missing "
                "data, declare it as the variable's _FillValue. Otherwise the units are wrong. "
                f"{self.quantity.remedy}"
            )

    def detached(self) -> "Slab":
        """The same read, holding no more of an in-memory dataset than its own steps and rows."""
        if not isinstance(self.part.origin, xr.Dataset):
            return self
        first = {dim: min(at[dim] for at in self.places) for dim in self.places[0]}
        cut = {dim: slice(i, max(at[dim] for at in self.places) + 1) for dim, i in first.items()}
        variable = self.part.origin.variables[self.part.variable]
        window = self.window
        if not self.overview:
            cut[self.part.dims[1]] = window.rows
            window = replace(window, rows=slice(0, window.height))
        return replace(
            self,
            part=replace(self.part, origin=xr.Dataset({self.part.variable: variable.isel(cut)})),
            places=[{dim: i - first[dim] for dim, i in at.items()} for at in self.places],
            window=window,
        )


@dataclass(frozen=True)
class Field:
    """A variable whose layout is understood. Holds no open file and none of its values.

    Checks and masks read only its `focus`, if it has one.
    """

    quantity: Quantity
    parts: list[Part]
    grid: SourceGrid
    levels: Levels
    timeline: Timeline
    zeros: Zeros = Zeros.REAL
    focus: Window | None = None

    @property
    def window(self) -> Window:
        """Its focus, or else its whole grid."""
        return self.focus or Window(slice(0, self.grid.shape[0]), (slice(0, self.grid.shape[1]),))

    @property
    def where(self) -> str:
        """How messages name it."""
        return where(self.parts)

    def slabs(self, steps: Sequence[int], window: Window, levels: np.ndarray) -> list[Slab]:
        """The reads that yield `steps` in order. `levels` are places in the file."""
        return [
            Slab(
                self.parts[part],
                [self.timeline.places[step] for step in group],
                levels,
                window,
                self.quantity,
                self.zeros,
                self.window if self.zeros is Zeros.PATCHY else None,
            ).detached()
            for part, group in groupby(steps, key=lambda step: int(self.timeline.part[step]))
        ]

    @property
    def probes(self) -> list[int]:
        """The first, middle and last steps, which stand for the field in checks and masks."""
        count = len(self.timeline.span)
        return sorted({0, count // 2, count - 1})

    def wet(self, level: int) -> np.ndarray:
        """(rows × columns,) mask of the points with a value at one of `levels`."""
        window, mask = self.window, np.zeros(self.grid.shape, bool)
        slabs = self.slabs(self.probes, window, self.levels.index[[level]])
        seen = np.any([np.isfinite(step[0]) for slab in slabs for step in slab], axis=0)
        mask[window.rows, window.column_numbers] = seen.reshape(window.height, -1)
        return mask.ravel()


def where(parts: list[Part]) -> str:
    """How messages name a variable that may lie in many files."""
    more = len(parts) - 1
    return parts[0].where + (f" and {more} more file{'s' * (more > 1)}" if more else "")
