"""How each term moves the index (Bentley et al. 2012, ICES J. Mar. Sci. 69: 84–88).

A term's influence in a period is the mean of its effect over that period's records, less the mean
over all. Above 1, as a factor, the term raised nominal CPUE, and the index is lowered for it.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from habitat_engine.fitting.curves import DEVIATE
from habitat_engine.fitting.fitted import Anatomy, Effect, FittedModel, Sums
from habitat_engine.fitting.spec import SEASONAL
from habitat_engine.results.netcdf import SERIES, text, variable
from habitat_engine.strata.case import Case

# The endings of the names of an estimate and its limits, and of their descriptions.
ENDS = {
    "": "",
    "_lower": ": lower end of the 95% interval",
    "_upper": ": upper end of the 95% interval",
}
_MOST_LEVELS, _CLASSES = 24, 10
_LARGEST_LOG = 300  # whose exponential does not overflow


def influence(fit: FittedModel, anatomy: Anatomy) -> xr.Dataset:
    """Each term's `influence` with its limits, and its levels' effects and records for a CDI
    plot."""
    if not anatomy.effects:
        return xr.Dataset()
    case, used = fit.case, np.isfinite(anatomy.eta)[anatomy.unit]
    unit, group = anatomy.unit[used], case.group[case.records["stratum"]][used]
    region, period = np.divmod(group, case.shape[1])
    records = np.bincount(group, minlength=fit.totals.size).reshape(case.shape)
    weights = records / np.maximum(records.sum(axis=1, keepdims=True), 1)
    share = 1 / records.ravel()[group]
    sums = fit.sums(np.bincount(unit, share, len(anatomy.eta)))
    by_period, levels, counts = [], [], []
    for effect in anatomy.effects:
        values = effect.values[unit]
        means = np.bincount(group, share * values, records.size).reshape(case.shape)
        gradient = of_blocks(sums, [at for step, _, at in sums.blocks if step == effect.name])
        # In a quarterly index, the level of a quarter's field is one with its periods' effects.
        seasons = case.periods.get("quarter") if effect.name == SEASONAL else None
        by_period.append(factors_with_limits(means, sums.covariance(gradient), weights, seasons))
        mean_of_region = (weights * means).sum(axis=1)
        table, count = _level_effects(effect, unit, values - mean_of_region[region], period, case)
        levels.append(table)
        counts.append(count)
    return _stored(np.stack(by_period, axis=1), pd.concat(levels), np.vstack(counts), anatomy)


def _level_effects(
    effect: Effect, unit: np.ndarray, values: np.ndarray, period: np.ndarray, case: Case
) -> tuple[pd.DataFrame, np.ndarray]:
    """Each level's `effect`, as a factor, and its number of records (levels, periods)."""
    level = _levels(effect, unit, values)
    periods = len(case.periods)
    codes = level.codes.astype(np.int64)
    count = len(level.categories)
    records = np.bincount(codes * periods + period, minlength=count * periods)
    records = records.reshape(count, periods).astype(np.int32)
    seen = records.any(axis=1)
    mean = np.bincount(codes, values, count)[seen] / records[seen].sum(axis=1)
    table = {"term": effect.name, "name": level.categories[seen], "effect": np.exp(mean)}
    return pd.DataFrame(table), records[seen]


def _stored(
    factors: np.ndarray, levels: pd.DataFrame, records: np.ndarray, anatomy: Anatomy
) -> xr.Dataset:
    """`factors` is (estimate and limits, terms, regions, periods)."""
    terms = [effect.name for effect in anatomy.effects]
    result = xr.Dataset(coords={"term": text("term", terms, "term of the model")})
    for (end, said), values in zip(ENDS.items(), factors, strict=True):
        meaning = f"factor by which the term raised CPUE{said}"
        result[f"influence{end}"] = variable(("term", *SERIES), values, meaning)
    result["level_term"] = text("level", levels["term"], "term of the model")
    result["level_name"] = text("level", levels["name"], "level, or class of values")
    result["level_effect"] = variable(
        "level", levels["effect"].to_numpy(), "factor on catch, divided by the records' mean"
    )
    result["level_records"] = variable(("level", "period"), records, "records")
    return result


def of_blocks(sums: Sums, blocks: list[np.ndarray]) -> sparse.csr_array:
    """The gradient of the part of the `sums` that comes from these blocks of effects."""
    kept = np.zeros(len(sums.effects))
    for at in blocks:
        kept[at] = 1
    gradient = sparse.csr_array(sums.gradient.multiply(kept))
    gradient.eliminate_zeros()
    return gradient


def within_regions(covariance: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Each region's block (regions, periods, periods) of the covariance of a flattened series."""
    return np.einsum("rprq->rpq", covariance.reshape(2 * shape))


def factors_with_limits(
    logs: np.ndarray, covariance: np.ndarray, weights: np.ndarray, seasons: pd.Series | None = None
) -> np.ndarray:
    """exp of `logs` (regions, periods) less their mean in the region, and its 95% limits, stacked.

    `covariance` is that of the flattened logs. The mean has the periods' `weights`, and a period
    without weight gets NaN. With `seasons` (periods,), it is the mean of the period's own season.
    """
    season = np.zeros(logs.shape[1]) if seasons is None else seasons.to_numpy()
    in_mean = weights[:, None, :] * (season[:, None] == season)
    total = in_mean.sum(axis=2, keepdims=True)
    centring = np.eye(len(season)) - in_mean / np.where(total > 0, total, 1)
    variance = (centring @ within_regions(covariance, logs.shape) * centring).sum(axis=2)
    reach = np.minimum(DEVIATE * np.sqrt(np.maximum(variance, 0)), _LARGEST_LOG)
    centred = np.where(weights > 0, np.einsum("rpq,rq->rp", centring, logs), np.nan)
    return np.exp([centred, centred - reach, centred + reach])


def _levels(effect: Effect, unit: np.ndarray, values: np.ndarray) -> pd.Categorical:
    """A variable's own levels if they are few, or classes of its values, or else of its effect."""
    by = None if effect.by is None else effect.by.iloc[unit]
    if by is not None and not isinstance(by.dtype, pd.CategoricalDtype):
        return _classes(by.to_numpy(float))
    if by is not None and by.nunique() <= _MOST_LEVELS:
        return pd.Categorical(by)
    if by is not None:
        level = by.cat.codes.to_numpy()
        mean_of_level = np.bincount(level, values) / np.maximum(np.bincount(level), 1)
        values = mean_of_level[level]
    distinct = pd.factorize(values, sort=True)[0]
    ties = np.bincount(distinct)
    middle_rank = ties.cumsum() - ties / 2
    classes = (middle_rank * _CLASSES / len(values)).astype(np.int8)
    names = [f"{100 * i // _CLASSES}–{100 * (i + 1) // _CLASSES}%" for i in range(_CLASSES)]
    return pd.Categorical.from_codes(classes[distinct], names)


def _classes(x: np.ndarray) -> pd.Categorical:
    edges = np.sort(pd.unique(x[~np.isnan(x)]))
    if len(edges) <= _MOST_LEVELS:
        names = [f"{value:.10g}" for value in edges]
    else:
        edges = np.unique(np.nanquantile(x, np.arange(_CLASSES) / _CLASSES, method="lower"))
        names = [f"from {value}" for value in _told_apart(edges)]
    codes = np.where(np.isnan(x), len(edges), np.searchsorted(edges, x, "right") - 1)
    return pd.Categorical.from_codes(codes, [*names, "(blank)"])


def _told_apart(values: np.ndarray) -> list[str]:
    """Distinct numbers as text, with the fewest digits from 3 that keep them distinct."""
    for digits in range(3, 18):
        written = [f"{value:.{digits}g}" for value in values]
        if len(set(written)) == len(values):
            break
    return written
