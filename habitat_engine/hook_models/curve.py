"""A curve of catchability at depth from hook-level catches (Ward 2007, eq. 5.2)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, logsumexp, ndtri, softmax

from habitat_engine.likelihood.families import Poisson
from habitat_engine.likelihood.mixed import MixedFit, fit_mixed, has_full_rank
from habitat_engine.messages import InputError, Notes
from habitat_engine.preference.depth_curves import DOUBTFUL_FACTOR, FEW_FISH, GAMMAS, Cubic, powers

TERMS = ["intercept", *GAMMAS]
_FEWEST_SETS, _FEWEST_FISH = 5, 10
_UNLIKELY = 0.001  # the chance at which a test of the model's assumptions gives a warning
_WORTH_A_WARNING = 1.3  # variance divided by the Poisson's


@dataclass(frozen=True)
class DepthFit:
    """The mixed model, the depths (m) that it spans, and the variance over the Poisson's."""

    fit: MixedFit
    limits: tuple[float, float]
    dispersion: float

    def curve(self, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log f at depths in m, with f's mean 1 between the limits, and its 95% half-width."""
        cubic, span = Cubic(self.fit.coefficients[1:], self.limits), np.linspace(*self.limits, 501)
        slope = powers(depth.clip(*self.limits)) - softmax(cubic.log(span)) @ powers(span)
        variance = ((slope @ self.fit.covariance[1:, 1:]) * slope).sum(axis=1)
        level = logsumexp(cubic.log(span), b=1 / len(span))
        return cubic.log(depth) - level, ndtri(0.975) * np.sqrt(variance)


def fit_curve(rows: pd.DataFrame, diel: str, notes: Notes) -> DepthFit:
    """Fit complete rows of `set`, `depth`, `hooks` and `catch`. `diel` names them in messages."""
    start = rows.attrs["name"] + ("" if diel == "all" else f", {diel} sets")
    cells = rows.groupby(["set", "depth"], as_index=False)[["hooks", "catch"]].sum()
    y, hooks, depth = (cells[name].to_numpy(float) for name in ("catch", "hooks", "depth"))
    group = pd.factorize(cells["set"])[0]
    design = np.c_[np.ones(len(y)), powers(depth)]
    _check_enough(y, depth, group, start, notes)
    fit = fit_mixed(Poisson(), y, design, group, np.log(hooks))
    if not fit.converged:
        raise InputError(
            f"{start}: the depth curve has no best fit. This happens when fish were caught at very "
            "few of the depths fished. Add sets, or pool similar species."
        )
    expected = hooks * np.exp(design @ fit.coefficients)
    dispersion = _dispersion(y, expected, group, start, notes)
    result = DepthFit(fit, (float(depth.min()), float(depth.max())), dispersion)
    _check_precision(result, start, notes)
    _check_targeting(fit, y, design, group, hooks, start, notes)
    return result


def _check_enough(
    y: np.ndarray, depth: np.ndarray, group: np.ndarray, start: str, notes: Notes
) -> None:
    sets, depths = group.max() + 1, len(np.unique(depth))
    if sets < _FEWEST_SETS or depths < len(TERMS) or y.sum() < _FEWEST_FISH:
        raise InputError(
            f"{start}: {y.sum():,.0f} fish in {sets:,} set(s) at {depths:,} depth(s) are too few. "
            f"A cubic needs at least {_FEWEST_FISH} fish, {_FEWEST_SETS} sets and {len(TERMS)} "
            "depths. Add data."
        )
    if y.sum() < FEW_FISH:
        notes.warn(
            f"{start}: the depth curve rests on only {y.sum():.0f} fish, so it is imprecise. Add "
            "sets, or pool similar species."
        )
    if sets == len(y):
        notes.warn(
            f"{start}: each set has one depth, so the curve compares different sets. It may then "
            "show the effect of where they fished, and not that of depth. Check the columns `set` "
            "and `depth`."
        )


def _dispersion(
    y: np.ndarray, expected: np.ndarray, group: np.ndarray, start: str, notes: Notes
) -> float:
    """Pearson's statistic given each set's total, divided by its degrees of freedom."""
    share = expected / np.bincount(group, expected)[group]
    total = np.bincount(group, y)
    caught = total[group] > 0
    mean = (share * total[group])[caught]
    free = caught.sum() - np.count_nonzero(total) - len(GAMMAS)
    if free < 1:
        return np.nan
    statistic = ((y[caught] - mean) ** 2 / mean).sum()
    if statistic > _WORTH_A_WARNING * free and chdtrc(free, statistic) < _UNLIKELY:
        notes.warn(
            f"{start}: catches within a set vary {statistic / free:.1f} times as much as the "
            "Poisson model allows. So the curve's standard errors may be "
            f"{np.sqrt(statistic / free):.1f} times too small, or a cubic curve may not suit the "
            "data."
        )
    return float(statistic / free)


def _check_precision(result: DepthFit, start: str, notes: Notes) -> None:
    depth = np.linspace(*result.limits, 101)
    swamped = result.curve(depth)[1] > np.log(DOUBTFUL_FACTOR)
    if swamped.any():
        ends = np.flatnonzero(np.diff(np.r_[False, swamped, False])).reshape(-1, 2)
        spans = " and ".join(f"{depth[a]:.0f}–{depth[b - 1]:.0f} m" for a, b in ends)
        notes.warn(
            f"{start}: the curve's 95% interval is wider than a factor of {DOUBTFUL_FACTOR:g} "
            f"either way at {spans}. Do not rely on the curve at those depths."
        )


def _check_targeting(
    fit: MixedFit,
    y: np.ndarray,
    design: np.ndarray,
    group: np.ndarray,
    hooks: np.ndarray,
    start: str,
    notes: Notes,
) -> None:
    """Random effects must not depend on the gear: add each set's mean depth, and see."""
    mean_depth = np.bincount(group, hooks * design[:, 1]) / np.bincount(group, hooks)
    wider = np.c_[design, mean_depth[group]]
    if not has_full_rank(wider):
        return
    other = fit_mixed(Poisson(), y, wider, group, np.log(hooks))
    gain = max(other.log_likelihood - fit.log_likelihood, 0)
    if other.converged and chdtrc(1, 2 * gain) < _UNLIKELY:
        notes.warn(
            f"{start}: deeper sets caught {'more' if other.coefficients[-1] > 0 else 'less'} than "
            "shallower sets at the same hook depth. This happens when fishers set their gear to "
            "follow the fish, or when the gear changed over the years. It can bias the curve. "
            "Check the curve against the cubic of `compare-depth`, which compares hooks within a "
            "set only."
        )
