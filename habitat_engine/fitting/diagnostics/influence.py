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
from habitat_engine.results.netcdf import SERIES, text, variable

# The endings of the names of an estimate and its limits, and of their descriptions.
ENDS = {
    "": "",
    "_lower": ": lower end of the 95% interval",
    "_upper": ": upper end of the 95% interval",
}
_MOST_LEVELS, _CLASSES = 24, 10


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
        by_period.append(factors_with_limits(means, sums.covariance(gradient), weights))
        values -= (weights * means).sum(axis=1)[region]
        level = _levels(effect, unit, values)
        codes, count = level.codes.astype(np.int64), len(level.categories)
        spread = np.bincount(codes * case.shape[1] + period, minlength=count * case.shape[1])
        spread = spread.reshape(count, -1).astype(np.int32)
        seen = spread.any(axis=1)
        factor = np.exp(np.bincount(codes, values, count)[seen] / spread[seen].sum(axis=1))
        names = level.categories[seen]
        levels.append(pd.DataFrame({"term": effect.name, "name": names, "effect": factor}))
        counts.append(spread[seen])
    table = pd.concat(levels)
    factors = {
        f"influence{end}": variable(
            ("term", *SERIES), values, f"factor by which the term raised CPUE{said}"
        )
        for (end, said), values in zip(ENDS.items(), np.stack(by_period, axis=1), strict=True)
    }
    return xr.Dataset(
        factors
        | {
            "level_term": text("level", table["term"], "term of the model"),
            "level_name": text("level", table["name"], "level, or class of values"),
            "level_effect": variable(
                "level", table["effect"].to_numpy(), "factor on catch, over the records' mean"
            ),
            "level_records": variable(("level", "period"), np.vstack(counts), "records"),
        },
        {"term": text("term", [effect.name for effect in anatomy.effects], "term of the model")},
    )


def of_blocks(sums: Sums, blocks: list[np.ndarray]) -> sparse.csr_array:
    """The gradient of the part of the `sums` that comes from these blocks of effects."""
    kept = np.zeros(len(sums.effects))
    for at in blocks:
        kept[at] = 1
    gradient = sparse.csr_array(sums.gradient.multiply(kept))
    gradient.eliminate_zeros()
    return gradient


def factors_with_limits(
    logs: np.ndarray, covariance: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """exp of `logs` (regions, periods) less their mean in the region, and its 95% limits, stacked.

    `covariance` is that of the flattened logs. The `weights` of a region's periods add up to 1,
    and a period without weight gets NaN.
    """
    within = np.einsum("rprq->rpq", covariance.reshape(2 * logs.shape))
    with_mean = np.einsum("rpq,rq->rp", within, weights)
    of_mean = (with_mean * weights).sum(axis=1, keepdims=True)
    variance = np.einsum("rpp->rp", within) - 2 * with_mean + of_mean
    reach = np.minimum(DEVIATE * np.sqrt(np.maximum(variance, 0)), 300)
    centred = np.where(weights > 0, logs - (weights * logs).sum(axis=1, keepdims=True), np.nan)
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
        values = (np.bincount(level, values) / np.maximum(np.bincount(level), 1))[level]
    distinct = pd.factorize(values, sort=True)[0]
    ties = np.bincount(distinct)
    rank = ((ties.cumsum() - ties / 2) * _CLASSES / len(values)).astype(np.int8)[distinct]
    names = [f"{100 * i // _CLASSES}–{100 * (i + 1) // _CLASSES}%" for i in range(_CLASSES)]
    return pd.Categorical.from_codes(rank, names)


def _classes(x: np.ndarray) -> pd.Categorical:
    edges = np.sort(pd.unique(x[~np.isnan(x)]))
    if len(edges) <= _MOST_LEVELS:
        names = [f"{value:.10g}" for value in edges]
    else:
        edges = np.unique(np.nanquantile(x, np.arange(_CLASSES) / _CLASSES, method="lower"))
        digits = next(n for n in range(3, 18) if len({f"{e:.{n}g}" for e in edges}) == len(edges))
        names = [f"from {value:.{digits}g}" for value in edges]
    codes = np.where(np.isnan(x), len(edges), np.searchsorted(edges, x, "right") - 1)
    return pd.Categorical.from_codes(codes, [*names, "(blank)"])
