"""From a case to a fitted spatio-temporal habitat model.

    log mean catch = period + ω(place) + ε(place, period) + season(place, quarter)
                     + covariates + random effects + HBF + log effective effort(curves)

Each record is an observation.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import helmert

from habitat_engine.execution.limits import memory_limit
from habitat_engine.fitting.fitted import (
    family_of,
    tell_of_idle_hooks,
)
from habitat_engine.fitting.observations import covariates_of
from habitat_engine.fitting.spatial.columns import terms_of, thermocline_terms
from habitat_engine.fitting.spatial.domain import Domain, coast, domain_of
from habitat_engine.fitting.spatial.record_effort import RecordEffort
from habitat_engine.fitting.terms import Term
from habitat_engine.likelihood.fields import Fields
from habitat_engine.likelihood.laplace import LatentModel, NoMode
from habitat_engine.likelihood.latent_design import LatentDesign
from habitat_engine.likelihood.latent_prior import Block, LatentPrior
from habitat_engine.likelihood.lattice import count_nodes, lattice_of
from habitat_engine.likelihood.scatter import Scatter
from habitat_engine.likelihood.variances import Estimate, estimate_variances
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.records import WHOLE_YEAR
from habitat_engine.strata.case import Case

# The smoothest modes that a field keeps: at least so many, and at least this share of them all.
_TEMPORAL_MODES, _SEASONAL_MODES = (200, 0.4), (30, 0.08)
_FEWEST_RECORDS = 20


@dataclass(frozen=True)
class SpatialModel:
    """A model ready to fit. `terms` are in the order of their coefficients.

    `seasons` (slots,) weighs the parts of a period in its index. `usable` (records,) is False
    where no hook reaches habitat.
    """

    case: Case
    domain: Domain
    effort: RecordEffort
    terms: list[Term]
    seasons: np.ndarray
    usable: np.ndarray
    latent: LatentModel

    def places(self) -> Iterator[tuple[Term, slice]]:
        """Each term, and where its coefficients are among the effects."""
        start = self.latent.curve_effects.stop
        for term in self.terms:
            yield term, slice(start, start + term.size)
            start += term.size


@dataclass(frozen=True)
class SpatialFit:
    """A model and the mode of its posterior."""

    model: SpatialModel
    estimate: Estimate


def spatial_model(case: Case, columns: dict[str, str], device: Any, notes: Notes) -> SpatialModel:
    """The model that `[fit]` describes, with the covariates in `columns`."""
    fit, records = case.study.fit, case.records
    family, stratum = family_of(case, notes), records["stratum"].to_numpy()
    period, catch = case.strata["period"].to_numpy()[stratum], records["catch"].to_numpy()
    _check_enough(catch)
    terms = terms_of(case, covariates_of(case, columns, notes), period, notes)
    domain = domain_of(case, notes)
    if fit.habitat and not fit.fixed:
        terms += thermocline_terms(case, domain.squares(case)[1])
    slot, seasons, weights = _seasons(case)
    _check_memory(case, domain, seasons.shape, sum(term.size for term in terms))

    effort = RecordEffort.of(case, device, notes)
    usable = effort.reaches()
    tell_of_idle_hooks(usable, catch, case.catch_unit, notes)
    _check_enough(catch[usable])
    # A period without catch has no finite effect, unless it is tied to its neighbours.
    used = usable & (fit.fill_gaps | (np.bincount(period, catch * usable)[period] > 0))
    cells = domain.cells
    lattice = lattice_of(
        cells["lat"].to_numpy(), cells["lon"].to_numpy(), domain.cell, domain.step, coast()
    )
    terms.sort(key=lambda term: sparse.issparse(term.columns))
    fields = Fields(lattice, *_mode_counts(case, len(lattice.area), seasons.shape[2]), seasons)
    design = _design(fields, domain.home, slot[stratum], terms)
    blocks = (Block(effort.size, 1.0), *(Block(term.size, term.sd) for term in terms))
    prior = LatentPrior(fields, fit.temporal, blocks, fit.fill_gaps)
    hooks = np.log(records["hooks"].to_numpy())
    scatter = Scatter(family, catch, hooks - hooks.mean())
    latent = LatentModel(design, prior, scatter, effort, effort.size, used * 1.0, device)
    return SpatialModel(case, domain, effort, terms, weights, usable, latent)


def fit_spatial(model: SpatialModel) -> SpatialFit:
    """Estimate the variances, and the effects with them."""
    try:
        return SpatialFit(model, estimate_variances(model.latent))
    except NoMode:
        raise InputError(
            "The fit did not converge, so there is no index. Make the model simpler: raise "
            'fit.resolution, set fit.temporal = "independent", hold the curves with fit.fixed, or '
            "use fewer covariates."
        ) from None


def _check_enough(catch: np.ndarray) -> None:
    if (caught := int((catch > 0).sum())) < _FEWEST_RECORDS:
        raise InputError(
            f"{caught} usable records have any catch, and the spatio-temporal model needs at least "
            f'{_FEWEST_RECORDS}. Check `species`, or set fit.model = "plain".'
        )


def _seasons(case: Case) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each stratum's slot, the seasonal fields' weights in each slot, and the slots' in the index.

    The seasonal fields sum to zero over the quarters that were ever fished.
    """
    period, quarter = (case.strata[name].to_numpy() for name in ("period", "quarter"))
    fished = np.setdiff1d(quarter, WHOLE_YEAR)
    if not case.study.fit.seasonal or len(fished) < 2 or case.strata["year"].nunique() < 2:
        return period, np.zeros((len(case.periods), 1, 0)), np.ones(1)
    contrasts = np.zeros((5, len(fished) - 1))
    contrasts[fished] = helmert(len(fished)).T * np.sqrt(len(fished) / (len(fished) - 1))
    if "quarter" in case.periods:
        return period, contrasts[case.periods["quarter"].to_numpy(), None], np.ones(1)
    slots, slot = np.unique(quarter, return_inverse=True)
    seasons = np.tile(contrasts[slots], (len(case.periods), 1, 1))
    return period * len(slots) + slot, seasons, (slots != WHOLE_YEAR) / len(fished)


def _mode_counts(case: Case, nodes: int, contrasts: int) -> tuple[int, int, int]:
    """Of the spatio-temporal, spatial and seasonal fields."""
    temporal, seasonal = (
        min(nodes, max(least, round(share * nodes)))
        for least, share in (_TEMPORAL_MODES, _SEASONAL_MODES)
    )
    changes = case.study.fit.temporal != "none" and case.strata["period"].nunique() > 1
    return temporal if changes else 1, nodes, seasonal if contrasts else 0


def _design(fields: Fields, cell: np.ndarray, slot: np.ndarray, terms: list[Term]) -> LatentDesign:
    dense = [term.columns for term in terms if isinstance(term.columns, np.ndarray)]
    factors = [term.columns for term in terms if not isinstance(term.columns, np.ndarray)]
    starts = np.cumsum([0, *(factor.shape[1] for factor in factors)], dtype=np.int32)
    none = np.empty((len(cell), 0), np.int32)
    levels = np.column_stack(
        [none, *(f.indices + s for f, s in zip(factors, starts, strict=False))]
    )
    loadings = np.column_stack([1.0 * none, *(factor.data for factor in factors)])
    return LatentDesign(
        fields, cell, slot, np.hstack([1.0 * none, *dense]), levels, loadings, int(starts[-1])
    )


def _check_memory(case: Case, domain: Domain, seasons: tuple[int, ...], columns: int) -> None:
    """Refuse before anything large is made. The multiples are from `benchmarks/fit_scale.py`."""
    periods, slots, contrasts = seasons
    nodes = count_nodes(domain.cells["lat"], domain.cells["lon"], domain.cell, domain.step)
    modes, _, seasonal = _mode_counts(case, nodes, contrasts)
    shared = nodes + contrasts * seasonal + columns
    fields = periods * modes * (5 * modes + 5 * shared + 2 * nodes) + 8 * shared**2
    levels = periods * nodes * columns * (3 * slots + 2)
    need, limit = 800e6 + 8 * (fields + levels) + 1600 * len(case.records), memory_limit()
    if need > limit:
        remedies = [f"raise fit.resolution from {domain.step:g}"]
        remedies += ['set index.period = "year"'] * ("quarter" in case.periods)
        remedies += ["use covariates or random effects with fewer levels"] * (columns > nodes)
        raise InputError(
            f"This model needs about {need / 1e9:,.1f} GB of memory ({len(case.records):,} "
            f"records, {nodes:,} nodes, {periods:,} periods, {columns:,} other effects) and the "
            f"limit is {limit / 1e9:.1f} GB. To make it smaller, {', or '.join(remedies)}."
        )
