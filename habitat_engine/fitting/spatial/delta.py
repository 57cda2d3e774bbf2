"""The delta model: the chance of any catch, times the mean of the catches above 0.

With η₁ and η₂ the parts' linear predictors, f a record's effective effort, and x = log(f / f̄)
its log about the records' mean,

    logit p(x) = η₁ + (1 + δ) x
    mean of a catch above 0 = f exp(η₂) p(0) / p(x)

More effort makes a catch more likely, and the second line takes that gain back out. The expected
catch is thus f p(0) exp(η₂), in exact proportion to effort, and density is p(0) exp(η₂).

Both parts need the same f. So free curves are first fitted to all the catches by the one-part
model, and then held. Their uncertainty reaches the index as that of the gear does.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from scipy.special import expit, log_expit, logit

from habitat_engine.execution.compute import Compute
from habitat_engine.execution.devices import Place
from habitat_engine.fitting.bases import Line
from habitat_engine.fitting.fitted import Answer
from habitat_engine.fitting.places import LOG_EFFORT, record_periods
from habitat_engine.fitting.spatial.model import (
    PartModel,
    SpatialModel,
    known_offset,
    spatial_model,
)
from habitat_engine.fitting.spatial.search import PartFit, Search, log
from habitat_engine.fitting.spec import EFFECTIVE, Spec
from habitat_engine.fitting.terms import Term
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.messages import Notes
from habitat_engine.strata.case import Case

ENCOUNTER, POSITIVE = "encounter", "positive"
_PARAMETERS, _COVARIANCE = "effort's parameters", "effort's covariance"
# Of a period's logit about that of all the records. It keeps a period without zeros finite.
_PERIOD_SD = 5.0
_SLOPE_SD = 0.5  # of δ


@dataclass(frozen=True)
class Delta:
    """A model's two parts at the effort's parameters `z`, which have this `covariance`."""

    model: SpatialModel
    z: np.ndarray
    covariance: np.ndarray
    log_effort: np.ndarray

    @classmethod
    def of(cls, model: SpatialModel, search: Search) -> "Delta":
        """Fit the effort's parameters, unless the search knows them."""
        z = np.empty(0)
        covariance = np.empty((0, 0))
        size = model.effort.size
        if size and _PARAMETERS not in search.known:
            fit = search.fit(model, model.one_part())
            at = np.r_[fit.model.latent.offset_effects]
            covariance = fit.laplace.covariance.between(at[:, None], at)
            search.known |= {_PARAMETERS: fit.effects[at], _COVARIANCE: covariance}
        if size:
            z, covariance = search.known[_PARAMETERS], search.known[_COVARIANCE]
        log_effort = model.effort(z)[0]
        model.rows[LOG_EFFORT] = log_effort - np.average(log_effort, weights=model.usable)
        return cls(model, z, covariance, log_effort)

    @property
    def centred(self) -> np.ndarray:
        """Each record's x."""
        return self.model.rows[LOG_EFFORT].to_numpy()

    def encounter(self) -> PartModel:
        """The model of whether a record has any catch."""
        model, x = self.model, self.centred
        caught, fit = 1.0 * (model.catch > 0), model.spec.settings
        terms = [
            t for t in model.terms if not fit.lists("positive_only", t.step) and t.step != EFFECTIVE
        ]
        if np.ptp(x) > 0:
            slope = (Line(LOG_EFFORT, 0.0, 1.0, (x.min(), x.max())),)
            terms.append(
                Term("log effort, beyond a slope of 1", EFFECTIVE, "shrunken", slope, _SLOPE_SD)
            )
        base = float(logit((caught @ model.usable + 0.5) / (model.usable.sum() + 1)))
        part = model.part(
            ENCOUNTER, terms, "binomial", caught, model.weight, known_offset(base + x), []
        )
        return replace(
            part.changed(prior=replace(part.latent.prior, period_sd=_PERIOD_SD)), base=base
        )

    def positive(self, logits: np.ndarray, slope: float) -> PartModel:
        """The model of the catches above 0, given the encounter's `logits` and its 1 + δ."""
        model, caught = self.model, self.model.catch > 0
        terms = [t for t in model.terms if not model.spec.settings.lists("encounter_only", t.step)]
        offset = self.log_effort + log_expit(logits - slope * self.centred) - log_expit(logits)
        family: Any = model.family.removeprefix("delta-")
        y = np.where(caught, model.catch, 1)
        weight = model.weight * caught
        return model.part(POSITIVE, terms, family, y, weight, known_offset(offset), [])

    def rough_positive(self) -> PartModel:
        """`positive`, with each period's share of catches in place of the encounter model."""
        period = record_periods(self.model.case)
        share = (np.bincount(period, self.model.catch > 0) + 0.5) / (np.bincount(period) + 1)
        return self.positive(logit(share)[period] + self.centred, 1.0)

    def fit(self, search: Search, compute: Compute | None) -> list[PartFit]:
        """Both parts. On a cluster they first go side by side, and are then finished in turn."""
        if compute is not None and compute.client is not None and not search.hold:
            self._side_by_side(search, compute)
        encounter = search.fit(self.model, self.encounter(), self.guess(search))
        positive = self.positive(encounter.laplace.mode.eta, effort_slope(encounter))
        return [encounter, search.fit(self.model, positive, self.guess(search))]

    def guess(self, search: Search) -> dict[str, float]:
        """The one-part model's variances, if it was fitted."""
        return {k: v for k, v in search.variances_of("catch").items() if "dispersion" not in k}

    def _side_by_side(self, search: Search, compute: Compute) -> None:
        names = [name for name in (ENCOUNTER, POSITIVE) if f"{name} effects" not in search.known]
        log.info(f"Fitting on the cluster: {', '.join(names) or 'nothing is left'}.")
        shared = compute.share((self.model.spec, self.model.case))
        tasks = [(name, _PartTask(name, search.known, compute.place), shared) for name in names]
        for name, answer in compute.map(tasks):
            log.info(f"The {name} model is back from the cluster.")
            search.known = search.known | answer
            search.keep(search.known)


@dataclass(frozen=True)
class _PartTask:
    name: str
    known: Answer
    place: Place

    def __call__(self, shared: tuple[Spec, Case]) -> Answer:
        device, search = self.place.device(), Search(dict(self.known))
        with one_blas_thread(), jax.default_device(device):
            delta = Delta.of(spatial_model(*shared, device, Notes()), search)
            part = delta.encounter() if self.name == ENCOUNTER else delta.rough_positive()
            return search.fit(delta.model, part, delta.guess(search)).answer()


def effort_slope(encounter: PartFit) -> float:
    """1 + δ."""
    pairs = zip(encounter.model.terms, encounter.model.places, strict=True)
    return 1 + sum(
        float(encounter.effects[at.start]) for term, at in pairs if term.step == EFFECTIVE
    )


def effort_shares(encounter: PartFit) -> list[np.ndarray | float]:
    """The slope of each part's linear predictor in each record's log effort."""
    slope = effort_slope(encounter)
    return [slope, 1 - slope * expit(-encounter.laplace.mode.eta)]
