"""Preference curves for many hypotheses, and their tables for the kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from habitat_engine.kernels.curves import CurveTable, OneHypothesis, Ramp, Tables

MAX_ROWS = 4096
_STEPS = (1, 0.5, 0.25, 0.1, 0.05, 0.02, 0.01)
_NAMES = ("temperature", "night", "oxygen")


@dataclass(frozen=True)
class Family:
    """Piecewise-linear curves, flat beyond their ends. `x` and `y` are (curves, points)."""

    x: np.ndarray
    y: np.ndarray

    @classmethod
    def of(cls, curves: Sequence[np.ndarray]) -> Self:
        """From (points, 2) arrays. Shorter curves repeat their last point."""
        most = max(map(len, curves))
        both = np.array([np.pad(c, ((0, most - len(c)), (0, 0)), mode="edge") for c in curves])
        return cls(both[..., 0], both[..., 1])

    def __call__(self, at: np.ndarray) -> np.ndarray:
        """Every curve at the same positions, (curves, *at.shape)."""
        return np.array([np.interp(at, x, y) for x, y in zip(self.x, self.y, strict=True)])

    def take(self, rows: Any) -> "Family":
        """The curves at `rows`."""
        return Family(self.x[rows], self.y[rows])

    def axis(self) -> np.ndarray:
        """The coarsest uniform axis through every knot, on which a table is exact.

        Failing that, one so fine that a table errs only within 1/4096 of the range of a knot.
        """
        knots = np.unique(self.x)
        span = knots[-1] - knots[0]
        for step in _STEPS:
            rows = (knots - knots[0]) / step
            if span / step <= MAX_ROWS and np.abs(rows - rows.round()).max() < 1e-6:
                return np.linspace(knots[0], knots[-1], round(span / step) + 1)
        return np.linspace(knots[0], knots[-1], MAX_ROWS + 1)

    def table(self, axis: np.ndarray, block: int) -> CurveTable:
        """The kernel's table. The number of curves must be a multiple of `block`."""
        values = self(axis).reshape(-1, block, len(axis)).transpose(0, 2, 1)
        rows = np.zeros((len(values), len(axis) + 1, 2, block), np.float32)
        rows[:, :-1, 0], rows[:, :-2, 1] = values, np.diff(values, axis=1)
        arrays: list[Any] = [np.float32(axis[0]), np.float32(axis[1] - axis[0]), rows]
        return CurveTable(*arrays)

    def is_ramp(self) -> bool:
        """Whether every curve is one straight rise from zero."""
        return self.x.shape[1] == 2 and not self.y[:, 0].any()

    def ramp(self, block: int) -> Ramp:
        """The kernel's form of such curves. Their height is dropped, as it cancels in p."""
        low, high = self.x.T.reshape(2, -1, block)
        arrays: list[Any] = [np.float32(low if np.ptp(low) else low[0, 0]), np.float32(high - low)]
        return Ramp(*arrays)


@dataclass(frozen=True)
class Curves:
    """The curves of some hypotheses: temperature (°C) and oxygen (ml/l).

    Where records have their own share of night, `temperature` holds the day curves and `night`
    the night curves on the same knots. In the depth model the "temperature" axis is depth (m).
    """

    temperature: Family
    night: Family | None = None
    oxygen: Family | None = None

    def __len__(self) -> int:
        return len(self.temperature.x)

    @property
    def families(self) -> tuple[Family | None, ...]:
        """Temperature, night and oxygen."""
        return (self.temperature, self.night, self.oxygen)

    def take(self, rows: Any) -> "Curves":
        """The hypotheses at `rows`, an array or a slice."""
        night, oxygen = (family and family.take(rows) for family in self.families[1:])
        return Curves(self.temperature.take(rows), night, oxygen)

    def base(self) -> OneHypothesis:
        """The first hypothesis, as `kernels.habitat` takes it."""
        return OneHypothesis(*(family and (family.x[0], family.y[0]) for family in self.families))

    def flat(self) -> np.ndarray:
        """One row of numbers for each hypothesis, equal only where the curves are."""
        return np.hstack([part for f in self.families if f for part in (f.x, f.y)])

    def axes(self) -> list[np.ndarray | None]:
        """A table axis for each family, common to all hypotheses. Oxygen ramps need none."""
        tabled = self.oxygen if self.oxygen and not self.oxygen.is_ramp() else None
        return [f.axis() if f else None for f in (self.temperature, self.night, tabled)]

    def tables(self, axes: list[np.ndarray | None], block: int, count: int) -> Tables:
        """Kernel tables for `count` hypotheses, a multiple of `block`: the last one repeats."""
        filled = self.take(np.minimum(np.arange(count), len(self) - 1))
        tables: list[Any] = [
            family and (family.ramp(block) if axis is None else family.table(axis, block))
            for family, axis in zip(filled.families, axes, strict=True)
        ]
        return Tables(*tables)

    def to_dataset(self, axis_units: str) -> xr.Dataset:
        """The curves as they are stored with a result."""
        stored = xr.Dataset()
        for name, family in zip(_NAMES, self.families, strict=True):
            if family is not None:
                dims = ("hypothesis", f"{name}_point")
                units = "ml l-1" if name == "oxygen" else axis_units
                knots = {"long_name": f"knots of the {name} curve", "units": units}
                index = {"long_name": f"{name} index at the knots", "units": "1"}
                stored[f"{name}_knots"] = (dims, family.x, knots)
                stored[f"{name}_curves"] = (dims, family.y, index)
        return stored

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        """The inverse of `to_dataset`."""
        families: list[Any] = [
            Family(stored[f"{name}_knots"].values, stored[f"{name}_curves"].values)
            if f"{name}_curves" in stored
            else None
            for name in _NAMES
        ]
        return cls(*families)
