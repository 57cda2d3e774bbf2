"""The spatio-temporal models as rivals.

Nearly all of a fit's time goes to its variances, so folds, steps and the retrospective hold them.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.comparison.glm import HBF
from habitat_engine.comparison.plain import EFFECTIVE
from habitat_engine.comparison.rival import Anatomy, Answer, Effect, Rival, series_of
from habitat_engine.execution.compute import Compute
from habitat_engine.fitting.observations import covariates_of
from habitat_engine.fitting.results import spatial_result
from habitat_engine.fitting.spatial.index import index_of
from habitat_engine.fitting.spatial.model import (
    SpatialFit,
    SpatialModel,
    fit_spatial,
    spatial_model,
)
from habitat_engine.fitting.spatial.posterior import Posterior
from habitat_engine.fitting.terms import Term
from habitat_engine.likelihood.laplace import Laplace, LatentModel, NoMode
from habitat_engine.likelihood.latent_prior import Parameter
from habitat_engine.likelihood.variances import estimate_at
from habitat_engine.messages import InputError, Notes

_FIELDS = {
    "spatial field": "spatial sd",
    "seasonal field": "seasonal sd",
    "changing field": "spatiotemporal sd",
}
_NO_SD = 1e-4  # takes a term out, and keeps the arrays' shapes
_ROUGH = 1e-3  # of the log posterior: enough to predict, and to draw


def _label(term: Term) -> str:
    return {"hbf": HBF, "ocean": EFFECTIVE}.get(term.kind, term.name)


def _laplace(
    latent: LatentModel, values: np.ndarray, start: np.ndarray, tolerance: float = _ROUGH
) -> Laplace:
    try:
        return Laplace(latent, values, start, None, tolerance)
    except NoMode:
        raise InputError("The fields did not converge.") from None


class Spatial(Rival):
    """Period, fields, the study's covariates, HBF and, as `fit.habitat` asks, effective effort."""

    @cached_property
    def model(self) -> SpatialModel:
        """Ready to fit."""
        return spatial_model(self.case, self.columns, self.device, Notes())

    def fit(self) -> Answer:
        fit = fit_spatial(self.model)
        laplace, index = fit.estimate.laplace, index_of(Posterior.of(fit, Notes()), Notes())
        mode = {"values": laplace.values, "effects": laplace.mode.effects}
        return series_of(index.series) | mode | {"steps": np.array(fit.estimate.steps)}

    def _without(self, full: Answer, held: np.ndarray) -> Laplace:
        latent = self.model.latent
        used = latent.used * ~held[self.case.records["stratum"]]
        return _laplace(replace(latent, used=used), full["values"], full["effects"])

    def predict(self, full: Answer, held: np.ndarray) -> np.ndarray:
        return np.where(self.model.usable, self._without(full, held).mode.eta, np.nan)

    def index_without(self, full: Answer, held: np.ndarray) -> np.ndarray:
        return self._totals(self._without(full, held))

    def _totals(self, laplace: Laplace) -> np.ndarray:
        fit = SpatialFit(replace(self.model, latent=laplace.model), estimate_at(laplace))
        posterior = Posterior(fit, np.empty((0, len(laplace.mode.effects))))
        return np.array([posterior.total(region)[0] for region in range(self.case.shape[0])])

    def steps(self) -> list[str]:
        known = {parameter.name for parameter in self.model.latent.parameters}
        place, season, changing = ([name] * (sd in known) for name, sd in _FIELDS.items())
        gear = [HBF] * any(term.kind == "hbf" for term in self.model.terms)
        effort = [EFFECTIVE] * bool(self.case.study.fit.habitat or self.case.factors)
        return ["period", *place, *season, *self.columns, *gear, *changing, *effort]

    def index_at_step(self, full: Answer, count: int) -> np.ndarray:
        latent, later = self.model.latent, self.steps()[count:]
        at = latent.named(full["values"])
        at |= {_FIELDS[name]: np.log(_NO_SD) for name in later if name in _FIELDS}
        curves, *blocks = latent.prior.blocks
        for i, term in enumerate(self.model.terms):
            if _label(term) in later and isinstance(term.sd, Parameter):
                at[term.sd.name] = np.log(_NO_SD)
            elif _label(term) in later:
                blocks[i] = replace(blocks[i], sd=_NO_SD)
        hooks = np.log(self.case.records["hooks"].to_numpy(float))
        nominal = hooks, np.zeros((len(hooks), latent.curves))
        prior = replace(latent.prior, blocks=(curves, *blocks))
        latent = replace(latent, prior=prior, offset=lambda _z: nominal)
        return self._totals(_laplace(latent, np.array([*at.values()]), latent.starting_effects()))

    def result(self, full: Answer, compute: Compute, notes: Notes) -> tuple[xr.Dataset, Anatomy]:
        model = spatial_model(self.case, self.columns, self.device, notes)
        laplace = _laplace(model.latent, full["values"], full["effects"])
        fit = SpatialFit(model, estimate_at(laplace, int(full["steps"])))
        eta = np.where(model.latent.used > 0, laplace.mode.eta, np.nan)
        effects = self._effects(model, laplace.mode.effects)
        anatomy = Anatomy(np.arange(len(eta)), eta, laplace.family, effects)
        return spatial_result(fit, compute, notes), anatomy

    def _effects(self, model: SpatialModel, effects: np.ndarray) -> list[Effect]:
        design, records = model.latent.design, self.case.records
        changing, steady, seasonal = design.fields.ends
        owner = np.full(len(effects), "", object)
        for name, end in (
            ("seasonal field", seasonal),
            ("spatial field", steady),
            ("changing field", changing),
        ):
            owner[:end] = name
        owner[: changing : design.fields.temporal] = ""  # the periods' effects
        for term, place in model.places():
            owner[place] = _label(term)
        by = dict(covariates_of(self.case, self.columns, Notes()).items())
        by.setdefault(HBF, pd.Series(np.floor(self.case.mean_hbf() + 0.5)))
        by.setdefault("seasonal field", records["quarter"])
        found = []
        for name in dict.fromkeys(self.steps()[1:]):
            if name == EFFECTIVE:
                effort = model.effort(effects[model.latent.curve_effects])[0]
                effort = effort + design.predictor(effects * (owner == name))
                found.append(Effect(name, effort - np.log(records["hooks"].to_numpy(float))))
            else:
                found.append(
                    Effect(name, design.predictor(effects * (owner == name)), by.get(name))
                )
        return found
