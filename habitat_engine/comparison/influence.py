"""How each term moves the index (Bentley et al. 2012, ICES J. Mar. Sci. 69: 84–88).

A term's influence in a period is the mean of its effect over that period's records, less the mean
over all. Above 1, as a factor, the term raised nominal CPUE, and the index is lowered for it.
"""

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting.fitted import Anatomy, Effect
from habitat_engine.results.netcdf import SERIES, text, variable
from habitat_engine.strata.case import Case

_MOST_LEVELS, _CLASSES = 24, 10


def influence(case: Case, anatomy: Anatomy) -> xr.Dataset:
    """Each term's `influence`, and its levels' effects and records for a CDI plot."""
    if not anatomy.effects:
        return xr.Dataset()
    used = np.isfinite(anatomy.eta)[anatomy.unit]
    unit, group = anatomy.unit[used], case.group[case.records["stratum"]][used]
    region, period = np.divmod(group, case.shape[1])
    by_period, levels, counts = [], [], []
    for effect in anatomy.effects:
        values = pd.Series(effect.values[unit])
        values -= values.groupby(region).transform("mean")
        means = values.groupby(group).mean().reindex(range(np.prod(case.shape)))
        by_period.append(np.exp(means.to_numpy()).reshape(case.shape))
        level = _levels(effect, unit, values).remove_unused_categories()
        codes, count = level.codes.astype(np.int64), len(level.categories)
        factor = np.exp(values.groupby(codes).mean())
        levels.append(
            pd.DataFrame({"term": effect.name, "name": level.categories, "effect": factor})
        )
        records = np.bincount(codes * case.shape[1] + period, minlength=count * case.shape[1])
        counts.append(records.reshape(count, -1).astype(np.int32))
    table = pd.concat(levels)
    return xr.Dataset(
        {
            "influence": variable(
                ("term", *SERIES), np.array(by_period), "factor by which the term raised CPUE"
            ),
            "level_term": text("level", table["term"], "term of the model"),
            "level_name": text("level", table["name"], "level, or class of values"),
            "level_effect": variable(
                "level", table["effect"].to_numpy(), "factor on catch, over the records' mean"
            ),
            "level_records": variable(("level", "period"), np.vstack(counts), "records"),
        },
        {"term": text("term", [effect.name for effect in anatomy.effects], "term of the model")},
    )


def _levels(effect: Effect, unit: np.ndarray, values: pd.Series) -> pd.Categorical:
    """A variable's own levels if they are few, or classes of its values, or else of its effect."""
    by = None if effect.by is None else effect.by.iloc[unit]
    if by is not None and not isinstance(by.dtype, pd.CategoricalDtype):
        return _classes(by.to_numpy(float))
    if by is not None and by.nunique() <= _MOST_LEVELS:
        return pd.Categorical(by)
    if by is not None:
        values = values.groupby(by.cat.codes.to_numpy()).transform("mean")
    rank = ((values.rank() - 0.5) * _CLASSES / len(values)).astype(int)
    names = [f"{100 * i // _CLASSES}–{100 * (i + 1) // _CLASSES}%" for i in range(_CLASSES)]
    return pd.Categorical.from_codes(rank, names)


def _classes(x: np.ndarray) -> pd.Categorical:
    edges = np.unique(x[~np.isnan(x)])
    names = [f"{value:.10g}" for value in edges]
    if len(edges) > _MOST_LEVELS:
        edges = np.unique(np.nanquantile(x, np.arange(_CLASSES) / _CLASSES, method="lower"))
        digits = next(n for n in range(3, 18) if len({f"{e:.{n}g}" for e in edges}) == len(edges))
        names = [f"from {value:.{digits}g}" for value in edges]
    codes = np.where(np.isnan(x), len(edges), np.searchsorted(edges, x, "right") - 1)
    return pd.Categorical.from_codes(codes, [*names, "(blank)"])
