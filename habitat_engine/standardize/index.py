"""The index and its interval across hypotheses."""

import numpy as np
import xarray as xr

from habitat_engine.messages import Notes
from habitat_engine.results.netcdf import SERIES, variable
from habitat_engine.standardize.evaluation import Ensemble
from habitat_engine.strata.case import Case
from habitat_engine.strata.series import catch_units
from habitat_engine.strata.statistic import sample_of, scaled

_LEVELS = np.array([0.5, 0.025, 0.975])
_PARAMETERS = {
    "shift": ("shift of the temperature curve", "K"),
    "night_weight": ("weight of the night curve", "1"),
    "oxygen_low": ("first point of the oxygen curve", "ml l-1"),
    "oxygen_high": ("last point of the oxygen curve", "ml l-1"),
    "temperature_choice": ("position in temperature_curves, from 0", "1"),
    "oxygen_choice": ("position in oxygen_curves, from 0", "1"),
    "fitted_draw": ("draw of the stored fit; 0 is its estimate", "1"),
    "tag_draw": ("resample of the tagged fish; 0 is all of them", "1"),
    "angle": ("mean angle of the mainline", "degree"),
    "shoaling_scale": ("factor on shoaling", "1"),
    "history_shift": ("years by which the gear history is delayed", "1"),
}


def hypothesis_series(ensemble: Ensemble, series: np.ndarray, notes: Notes) -> xr.Dataset:
    """Each hypothesis's parameters and series, from `evaluate`'s answer."""
    case = ensemble.case
    cpue, effort, counted = series
    left_out = (np.diff(case.starts).reshape(case.shape) - counted).astype(np.int32)
    totals = left_out.sum(axis=(1, 2))
    if totals.max() > totals[0]:
        tell = notes.warn if totals.max() - totals[0] > 0.01 * len(case.strata) else notes.note
        tell(
            f"Hypotheses leave out {totals.min():,} to {totals.max():,} of {len(case.strata):,} "
            "strata, where no hook reaches their habitat. So their indices do not all use the "
            "same data. If the numbers differ much, narrow the ranges under [habitat]."
        )
    has_index = np.isfinite(relative_series(cpue, counted[0] > 0))
    lost = has_index.any(axis=0) & ~has_index
    if lost.any():
        notes.warn(
            f"{lost.any(axis=(1, 2)).sum():,} of {len(cpue):,} hypotheses have no index in some "
            "periods, because no hook reaches their habitat or their whole series is 0. In "
            f"{lost.any(axis=0).sum():,} periods the index and its interval come from the other "
            "hypotheses alone. Check that the ranges under [habitat] suit the species."
        )
    dims = ("hypothesis", *SERIES)
    stored = {
        "hypothesis_cpue": variable(
            dims, 1000 * cpue, "catch per 1,000 effective hooks", catch_units(case)
        ),
        "hypothesis_effective_hooks": variable(
            dims, np.where(counted > 0, effort, np.nan), "effective hooks"
        ),
        "hypothesis_left_out": variable(dims, left_out, "strata without effective effort"),
    }
    for name, values in (ensemble.hypotheses.parameters | ensemble.scenarios.parameters).items():
        described = _PARAMETERS.get(name, ("standard normal draw for a correction", "1"))
        stored[f"hypothesis_{name}"] = variable("hypothesis", values, *described)
    return xr.Dataset(stored)


def relative_series(cpue: np.ndarray, has_data: np.ndarray) -> np.ndarray:
    """Each hypothesis's `cpue` (hypotheses, regions, periods) divided by its mean where `has_data`.

    One that lacks some of those periods gets the base's mean over the rest. A mean of 1 would
    move it up or down by the abundance in the periods that it lacks.
    """
    relative = scaled(np.where(has_data, cpue, np.nan))
    for h, region in np.argwhere((np.isnan(relative) & has_data).any(axis=-1)):
        base = relative[0, region, np.isfinite(relative[h, region])]
        if base.sum() > 0:
            relative[h, region] *= base.mean()
    return relative


def index_of(result: xr.Dataset) -> xr.Dataset:
    """`index`, `lower` and `upper` from `hypothesis_cpue`, and `hypothesis_weight` if present."""
    has_data = result["strata"].values > 0
    relative = relative_series(result["hypothesis_cpue"].values, has_data)
    weights = result["hypothesis_weight"].values if "hypothesis_weight" in result else None
    levels = np.full((len(_LEVELS), *has_data.shape), np.nan)
    for region, period in np.argwhere(has_data):
        values = relative[:, region, period]
        present = np.isfinite(values) if weights is None else np.isfinite(values) & (weights > 0)
        if present.any() and weights is None:
            levels[:, region, period] = np.quantile(values[present], _LEVELS)
        elif present.any() and weights is not None:
            levels[:, region, period] = np.quantile(
                values[present], _LEVELS, weights=weights[present], method="inverted_cdf"
            )
    names = {"index": "median", "lower": "2.5th percentile", "upper": "97.5th percentile"}
    return xr.Dataset(
        {
            name: variable(SERIES, values, f"relative abundance: {what} across hypotheses")
            for (name, what), values in zip(names.items(), levels, strict=True)
        }
    )


def check_statistic(case: Case, effort: np.ndarray, cpue: np.ndarray, notes: Notes) -> None:
    """Warn where the study's statistic does not suit the catches. `cpue` is the base's."""
    sample = sample_of(case)
    zero = int((cpue == 0).sum())
    if zero and sample.statistic == "median":
        notes.warn(
            f"The median CPUE is 0 in {zero} of {np.isfinite(cpue).sum()} periods, because most "
            f"strata caught no {case.study.species}. A median of 0 says nothing about abundance. "
            'Set index.statistic to "mean" or "ratio".'
        )
    elif zero:
        notes.warn(
            f"No {case.study.species} was caught in {zero} periods, so their CPUE is 0. Most "
            "assessment models cannot use an index of 0. Leave those periods out, or use longer "
            "periods."
        )
    if sample.statistic != "mean":
        return
    terms = sample.weight * sample.catch / np.where(effort > 0, effort, np.inf)
    many = [terms[rows] for _, rows in sample.groups() if rows.stop - rows.start >= 20]
    ruled = sum(group.max() > group.sum() / 2 for group in many)
    if ruled:
        notes.warn(
            f"In {ruled} periods one stratum makes up more than half of the mean CPUE. That "
            "happens where fish were caught with almost no effective effort, and it makes the "
            'index jump. Set index.statistic to "median" or "ratio", which such strata affect '
            "less."
        )
