"""The change in the fleet's catchability that a model finds, by its source.

A source's series is the mean of its effects over a period's hooks, less the mean of that over the
region's periods. Effective effort depends on both gear and ocean. The ocean's part of it is the
effectiveness of one gear, the fleet's mean, in the water fished. The gear's part is the rest.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr
from scipy import sparse

from habitat_engine.fitting import places as own
from habitat_engine.fitting.covariates import FROM_OCEAN
from habitat_engine.fitting.curves import DEVIATE, FittedCurves
from habitat_engine.fitting.diagnostics.influence import (
    ENDS,
    factors_with_limits,
    of_blocks,
    within_regions,
)
from habitat_engine.fitting.effort import Effort
from habitat_engine.fitting.fitted import Anatomy, FittedModel, Sums
from habitat_engine.fitting.record_effort import RecordEffort, examples_of
from habitat_engine.fitting.spec import EFFECTIVE, HBF, Spec
from habitat_engine.fitting.terms import Term
from habitat_engine.kernels.effort import MIN_EFFECTIVENESS
from habitat_engine.readers.fishery.column_names import NAMES
from habitat_engine.readers.tables import name_key
from habitat_engine.results.netcdf import SERIES, text, variable
from habitat_engine.strata.placement import HookPlacement

GEAR, OCEAN, VESSELS, ALL = "gear", "ocean", "vessels", "all"


@dataclass(frozen=True)
class _Series:
    """Mean effects on log catch (regions × periods,), and their gradient in a `Sums`' effects."""

    values: np.ndarray
    gradient: sparse.csr_array

    def __add__(self, other: "_Series") -> "_Series":
        return _Series(self.values + other.values, self.gradient + other.gradient)

    def __sub__(self, other: "_Series") -> "_Series":
        return _Series(self.values - other.values, self.gradient - other.gradient)


def catchability(
    fit: FittedModel, anatomy: Anatomy, placement: HookPlacement | None, device: Any
) -> xr.Dataset:
    """`catchability` (source, region, period) and its trend, for the sources that the model has.

    `placement` has strata for its units, and is None in a model without habitat.
    """
    case, records, size = fit.case, fit.case.records, fit.totals.size
    group, hooks = case.group[records["stratum"]], records["hooks"].to_numpy()
    hooks = hooks * np.isfinite(anatomy.eta)[anatomy.unit]
    total = np.bincount(group, hooks, size)
    share = hooks / np.where(total > 0, total, 1)[group]
    sums = fit.sums(np.bincount(anatomy.unit, share))

    def of_terms(terms: list[np.ndarray]) -> _Series:
        gradient = of_blocks(sums, terms)
        return _Series(gradient @ sums.effects, gradient)

    blocks: dict[str, list[np.ndarray]] = {GEAR: [], OCEAN: [], VESSELS: [], ALL: []}
    for _, term, at in sums.blocks:
        if term is not None and not term.density:
            for source in {_source_of(term, fit.spec), ALL}:
                blocks[source].append(at)
    series = {source: of_terms(terms) for source, terms in blocks.items()}
    if effective := [effect.values for effect in anatomy.effects if effect.name == EFFECTIVE]:
        of_step = [(term, at) for step, term, at in sums.blocks if step == EFFECTIVE]
        mean = np.bincount(group, share * np.nan_to_num(effective[0])[anatomy.unit], size)
        effort = _Series(mean, of_blocks(sums, [at for _, at in of_step]))
        effort -= of_terms([at for term, at in of_step if term is not None])
        series[ALL] += effort
        if fit.curves is not None and placement is not None:
            corrections = RecordEffort(case).log_hooks() - np.log(records["hooks"].to_numpy())
            given = np.bincount(group, share * corrections, size)
            water = _of_mean_gear(fit.curves, placement, share, sums, device)
            series[OCEAN] += water
            series[GEAR] += _Series(effort.values - given, effort.gradient) - water
    return _stored(fit, sums, series, (total > 0).reshape(case.shape))


def _source_of(term: Term, spec: Spec) -> str:
    """`ALL` for a term that belongs to none of the named sources."""
    columns = [spec.columns.get(name, name) for name in term.variables]
    names = {name_key(column) for column in columns}
    if names & set(map(name_key, NAMES[own.VESSEL])):
        return VESSELS
    if term.step == HBF or names & set(map(name_key, NAMES["hbf"])):
        return GEAR
    return OCEAN if set(columns) & {own.THERMOCLINE, *FROM_OCEAN.values()} else ALL


def _of_mean_gear(
    curves: FittedCurves, placement: HookPlacement, share: np.ndarray, sums: Sums, device: Any
) -> _Series:
    """The mean log effectiveness of the fleet's mean gear, by the records' `share` of hooks."""
    case = curves.case
    parts = placement.parts()
    shape = sums.gradient.shape
    if case.study.habitat.model == "depth":
        return _Series(np.zeros(shape[0]), sparse.csr_array(shape))
    profile = np.sum(np.asarray(parts.hooks), axis=0, dtype=float)
    gear = jnp.broadcast_to((profile / profile.sum()).astype(np.float32), parts.hooks.shape)
    effort = Effort(parts._replace(hooks=gear), None, curves.prior, device)
    effectiveness, slopes = effort.with_gradient(curves.z)
    effectiveness = np.maximum(effectiveness, MIN_EFFECTIVENESS)
    group = case.group[case.records["stratum"]][examples_of(placement.part)]
    share_of_part = np.bincount(placement.part, share)
    part = np.arange(len(group))
    means = sparse.csr_array((share_of_part, (group, part)), (shape[0], len(group)))
    gradient = sparse.csr_array(means @ (slopes / effectiveness[:, None]))
    gradient.resize(shape)
    return _Series(means @ np.log(effectiveness), gradient)


def _slope_weights(times: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What sums a series (regions, periods) to its least-squares slope, in the periods that have
    `weights`. NaN for a region with one period."""
    mean_time = weights @ times
    years = (times - mean_time[:, None]) * (weights > 0)
    squares = (years**2).sum(axis=1, keepdims=True)
    return years / np.where(squares > 0, squares, np.nan)


def _trend(logs: np.ndarray, covariance: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The percentage change per year and its 95% limits, (3, regions)."""
    slope = (line * logs).sum(axis=1)
    variance = np.einsum("rp,rpq,rq->r", line, covariance, line)
    reach = DEVIATE * np.sqrt(np.maximum(variance, 0))
    return 100 * np.expm1([slope, slope - reach, slope + reach])


def _stored(
    fit: FittedModel, sums: Sums, series: dict[str, _Series], fished: np.ndarray
) -> xr.Dataset:
    weights = fished / np.maximum(fished.sum(axis=1, keepdims=True), 1)
    line = _slope_weights(fit.case.times, weights)
    factors, trends = {}, []
    for source, each in series.items():
        is_constant = np.ptp(each.values[fished.ravel()]) < 1e-9
        if is_constant and not each.gradient.count_nonzero():
            continue
        logs = each.values.reshape(fished.shape)
        covariance = sums.covariance(each.gradient)
        factors[source] = factors_with_limits(logs, covariance, weights)
        trends.append(_trend(logs, within_regions(covariance, fished.shape), line))
    if not factors:
        return xr.Dataset()
    dims = "catchability_source", *SERIES
    result = xr.Dataset(coords={dims[0]: text(dims[0], factors, "source of the change")})
    for i, (end, said) in enumerate(ENDS.items()):
        values = np.array([of_source[i] for of_source in factors.values()])
        rates = np.array([of_source[i] for of_source in trends])
        result[f"catchability{end}"] = variable(dims, values, f"factor on catchability{said}")
        result[f"catchability_trend{end}"] = variable(
            dims[:2], rates, f"change in catchability per year{said}", "percent"
        )
    return result
