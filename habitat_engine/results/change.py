"""The change in an index from its first years to its last."""

import numpy as np

_END_YEARS = 3


def end_weights(year: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Weights (2, periods) that average a series' first years with data, and its last.

    Each year counts alike. Both rows are 0 where there are not two years.
    """
    years, periods = np.unique(year[present], return_counts=True)
    count = min(_END_YEARS, len(years) // 2)
    weights = np.zeros((2, len(year)))
    for i in range(count):
        for end, at in enumerate((i, -1 - i)):
            weights[end, present & (year == years[at])] = 1 / (count * periods[at])
    return weights


def series_ends(year: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Each period's part (2, periods) of the mean of the first years with data, and of the last."""
    return end_weights(year, np.isfinite(index)) * np.nan_to_num(index)


def relative_change(year: np.ndarray, index: np.ndarray) -> float:
    """The last years' mean divided by the first years', less 1; NaN if it cannot be measured."""
    first, last = series_ends(year, index).sum(axis=1)
    return float(last / first - 1) if first > 0 else np.nan
