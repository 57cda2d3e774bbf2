"""What a zero means in a field: a value, land, or a place that was never written.

Arrays are (levels, points), from the top down, in the file's units.
"""

from enum import Enum, auto

import numpy as np
from scipy import ndimage

from habitat_engine.readers.ocean.quantities import OXYGEN, TEMPERATURE, Quantity

_NEAR_FREEZING = 2.0  # °C
_MUCH_CALM = 0.02  # more than rounding to cm/s explains in whole profiles
_VALUES_OF_A_REAL_SEA = 100
_ABRUPT = 0.1  # of the mean speed


class Zeros(Enum):
    """The zeros of a field, as judged from a sample of it."""

    REAL = auto()  # still water, or an idealised sea that cools to 0 °C
    LAND = auto()  # where they reach the bottom, as NEMO and MITgcm write it
    PATCHY = auto()  # a real current with still points, which is never still everywhere
    UNEXPECTED = auto()


def meaning(quantity: Quantity, sample: np.ndarray, depth: np.ndarray) -> Zeros:
    """What the zeros of a sample say of the whole field's."""
    if quantity is OXYGEN:
        return Zeros.LAND if (sample[0] == 0).any() else Zeros.UNEXPECTED
    if quantity is not TEMPERATURE:
        if not _is_real_sea(sample):
            return Zeros.REAL
        return Zeros.PATCHY if _all_zero(sample).any() else Zeros.UNEXPECTED
    if (sample == 0).any() and _cools_to_zero(sample, depth):
        return Zeros.REAL
    many = any((part == 0).sum() > 0.005 * np.isfinite(part).sum() for part in (sample, sample[-1]))
    return Zeros.LAND if many else Zeros.UNEXPECTED


def blank_out(values: np.ndarray, quantity: Quantity, zeros: Zeros, blanks: set[float]) -> None:
    """Make missing, in place, the zeros of one step that are no measurement.

    `blanks` are the forms of zero: as stored, unpacked and in °C. A profile is judged by itself,
    so that tiles do not matter; a lone level, as read for the coast, is judged as a whole.
    """
    if zeros is Zeros.LAND:
        values[np.logical_and.accumulate(~(np.abs(values[::-1]) > 0))[::-1]] = np.nan
    moving = quantity.section == "currents"
    if (zeros is Zeros.UNEXPECTED) if moving else len(values) > 1:
        for zero in blanks:
            _blank_profiles(values, zero)
    elif not moving and is_blank(values, blanks):
        values[:] = np.nan
    if quantity is TEMPERATURE and zeros is not Zeros.REAL and len(values) > 1:
        points = np.flatnonzero((values == 0).any(axis=0))
        profiles = values[:, points]
        warm = ~((profiles != 0) & (profiles < _NEAR_FREEZING)).any(axis=0)
        values[:, points] = np.where(warm & (profiles == 0), np.nan, profiles)


def is_blank(values: np.ndarray, blanks: set[float]) -> bool:
    """Whether some values are there, and all of them are one of the forms of zero."""
    return any(_all_zero(values.reshape(-1, 1), zero)[0] for zero in blanks)


def _blank_profiles(values: np.ndarray, zero: float) -> None:
    points = np.flatnonzero(values[0] == np.float32(zero))
    values[:, points[_all_zero(values[:, points], zero)]] = np.nan


def _all_zero(values: np.ndarray, zero: float = 0) -> np.ndarray:
    same = values == np.float32(zero)
    return same.any(axis=0) & (same | np.isnan(values)).all(axis=0)


def _is_real_sea(sample: np.ndarray) -> bool:
    return len(np.unique(sample[np.isfinite(sample)])) > _VALUES_OF_A_REAL_SEA


def _cools_to_zero(sample: np.ndarray, depth: np.ndarray) -> bool:
    """Whether every profile's first zero continues the slope above it, as no sea floor does."""
    points = np.flatnonzero((sample == 0).any(axis=0))
    level = (sample[:, points] == 0).argmax(axis=0)
    if (level < 2).any():
        return False
    upper, lower = sample[level - 2, points], sample[level - 1, points]
    reach = (depth[level] - depth[level - 1]) / (depth[level - 1] - depth[level - 2])
    return bool((lower + (lower - upper) * reach < 0.01).all())


def share_like_land(sample: np.ndarray, rows: int) -> float:
    """The share of a current's points whose zeros look like undeclared land, or 0 if few do.

    Not the still points that models put along a declared coast, nor a flow that fades away.
    """
    top = np.abs(sample[0]).reshape(rows, -1)
    still, around = _all_zero(sample).reshape(top.shape), np.ones((3, 3), bool)
    offshore = still & ~ndimage.binary_dilation(np.isnan(top), around)
    share = float(offshore.sum() / max(np.isfinite(top).sum(), 1))
    shore = top[ndimage.binary_dilation(still) & (top > 0)]
    if share <= _MUCH_CALM or not shore.size or not _is_real_sea(sample):
        return 0.0
    return share if np.median(shore) > _ABRUPT * top[top > 0].mean() else 0.0
