"""Sums of a spatio-temporal model's log means over the records, made linear in its effects."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.special import expit

from habitat_engine.fitting.fitted import Sums
from habitat_engine.fitting.spatial.posterior import Posterior
from habitat_engine.fitting.spec import CHANGING, EFFECTIVE, SEASONAL, SPATIAL
from habitat_engine.fitting.terms import Term

if TYPE_CHECKING:
    from habitat_engine.fitting.spatial.fit import SpatialFit


def sums_of(fit: "SpatialFit", weight: np.ndarray) -> Sums:
    """The effects are the effort's parameters, and then each part's own.

    A delta model's logit counts by its slope at the mean chance of a catch, as in the anatomy.
    """
    group, groups = fit.case.group[fit.case.records["stratum"]], fit.totals.size
    slopes, count = fit.model.effort(fit.z)[1], len(fit.z)
    by_code = sparse.csr_array((weight, (group, slopes.code)), (groups, slopes.codes))
    gradients, starts = [sparse.csr_array(by_code @ slopes.table)], [count]
    blocks: list[tuple[str, Term | None, np.ndarray]] = [(EFFECTIVE, None, np.arange(count))]
    for part in fit.fits:
        model = part.model
        start = starts[-1]
        is_encounter = part is not fit.fits[-1]
        slope = 1 - expit(part.laplace.mode.eta).mean() if is_encounter else 1.0
        gradients.append(model.latent.design.by_group(slope * weight, group, groups))
        for step in (SPATIAL, SEASONAL, CHANGING):
            blocks.append((step, None, start + np.flatnonzero(model.of_step(step))))
        for term, at in zip(model.terms, model.places, strict=True):
            # The encounter's slope on effort leaves expected catch as it is.
            if not (is_encounter and term.step == EFFECTIVE):
                blocks.append((term.step, term, start + np.r_[at]))
        starts.append(start + len(part.effects))

    @cache
    def responses() -> np.ndarray:
        """How the parts' effects follow the effort's parameters, (parameters, effects)."""
        return np.hstack(fit.responses(slopes.times(unit) for unit in np.eye(count)))

    def covariance(gradient: sparse.csr_array) -> np.ndarray:
        by_effort, by_parts = gradient[:, :count], gradient[:, count:]
        if not fit.delta:
            place = fit.fits[0].model.latent.offset_effects.start
            moved = by_effort @ sparse.eye_array(count, by_parts.shape[1], k=place)
            return _covariance(fit.posteriors[0], sparse.csr_array(by_parts + moved))
        encounter, positive = gradient[:, count : starts[1]], gradient[:, starts[1] :]
        given = _covariance(fit.posteriors[0], encounter) + _covariance(fit.posteriors[1], positive)
        whole = by_effort.toarray() + by_parts @ responses().T
        return given + whole @ fit.delta.covariance @ whole.T

    effects = np.concatenate([fit.z, *(part.effects for part in fit.fits)])
    return Sums(effects, sparse.hstack(gradients, format="csr"), blocks, covariance)


def _covariance(posterior: Posterior, gradient: sparse.csr_array) -> np.ndarray:
    """With one solve for each value, or for each effect that they involve if those are fewer."""
    involved = np.unique(gradient.indices)
    if len(involved) >= gradient.shape[0]:
        return posterior.errors(gradient)[0]
    each = sparse.eye_array(gradient.shape[1], format="csr")[involved]
    loadings = gradient[:, involved].toarray()
    return loadings @ posterior.errors(each)[0] @ loadings.T
