"""A fitted spatio-temporal model."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.special import expit, log_expit

from habitat_engine.execution.compute import Compute
from habitat_engine.fitting import places as own
from habitat_engine.fitting.curves import FittedCurves
from habitat_engine.fitting.fitted import Anatomy, Answer, Effect, Errors, FittedModel, Part, Sums
from habitat_engine.fitting.index import highest_effect
from habitat_engine.fitting.predictor import LinearPredictor, Predictor, StoredFields, compact_root
from habitat_engine.fitting.record_effort import HabitatEffort
from habitat_engine.fitting.spatial import checks, distribution, gear_drift
from habitat_engine.fitting.spatial.crowding import crowding_shift
from habitat_engine.fitting.spatial.delta import Delta, effort_shares
from habitat_engine.fitting.spatial.extrapolation import bounded, tell_of_few_cells
from habitat_engine.fitting.spatial.model import SpatialModel
from habitat_engine.fitting.spatial.posterior import Density, Posterior, responses
from habitat_engine.fitting.spatial.search import PartFit, Search
from habitat_engine.fitting.spatial.sums import sums_of
from habitat_engine.fitting.spatial.terms import HBF_BY_PERIOD
from habitat_engine.fitting.spec import CHANGING, EFFECTIVE, HBF, PERIOD, SEASONAL, SPATIAL
from habitat_engine.fitting.verdict import Trends
from habitat_engine.likelihood.families import Hurdle
from habitat_engine.messages import Notes


def fit_fields(model: SpatialModel, search: Search, compute: Compute | None = None) -> "SpatialFit":
    """Estimate the variances, and the effects with them. `compute` may have a cluster."""
    if not model.spec.settings.is_delta:
        return SpatialFit(model, [search.fit(model, model.one_part())], None, search.known)
    delta = Delta.of(model, search)
    return SpatialFit(model, delta.fit(search, compute), delta, search.known)


@dataclass(frozen=True)
class SpatialFit(FittedModel):
    """`fits` holds the one part, or the encounter and positive parts of a `delta` model."""

    model: SpatialModel
    fits: list[PartFit]
    delta: Delta | None
    known: Answer
    meaning = "summed density"

    def __post_init__(self) -> None:
        vars(self).update(spec=self.model.spec, case=self.model.case)

    def answer(self) -> Answer:
        return self.known

    @property
    def z(self) -> np.ndarray:
        """The effort's parameters."""
        main = self.fits[-1]
        return self.delta.z if self.delta else main.effects[main.model.latent.offset_effects]

    def z_covariance(self, with_gear: bool = True) -> np.ndarray:
        """That of `z`; `with_gear`, with the uncertainty of the gear and the variances."""
        if self.delta:
            return self.delta.covariance
        at = np.r_[self.fits[0].model.latent.offset_effects]
        source = self.posteriors[0] if with_gear else self.fits[0].laplace.covariance
        return source.between(at[:, None], at)

    @cached_property
    def log_effort(self) -> np.ndarray:
        """Each record's."""
        return self.delta.log_effort if self.delta else self.model.effort(self.z)[0]

    @cached_property
    def density(self) -> Density:
        """In the rows that the index sums, with its extrapolation bounded."""
        return replace(self._unbounded, mean=bounded(self.model, self._unbounded.mean))

    @cached_property
    def _unbounded(self) -> Density:
        return Density.of(self.fits)

    @cached_property
    def said(self) -> Notes:
        """What making the `posteriors` has to say."""
        return Notes()

    def responses(self, changes: Iterable[np.ndarray]) -> list[np.ndarray]:
        """How each part's effects move after each of some changes in the records' log effort."""
        return responses(self.fits, effort_shares(self.fits[0]) if self.delta else [1.0], changes)

    @cached_property
    def posteriors(self) -> list[Posterior]:
        """Each part's, with shifts for other gear and corrections, and for competition."""
        scenarios = self.model.effort.scenarios(self.z, self.said)
        shifts = self.responses(effort - self.log_effort for effort in scenarios)
        shifts = [each / np.sqrt(max(len(each), 1)) for each in shifts]
        if (crowding := crowding_shift(self.model, self.fits[-1].laplace, self.said)) is not None:
            shifts = [np.pad(each, ((0, 1), (0, 0))) for each in shifts]
            shifts[-1][-1] = crowding
        return [Posterior(*pair) for pair in zip(self.fits, shifts, strict=True)]

    @cached_property
    def parts(self) -> list[Part]:
        return [
            Part(
                fit.model.name,
                fit.model.terms,
                fit.model.places,
                fit.effects,
                posterior.between,
                checks.variances(fit),
            )
            for fit, posterior in zip(self.fits, self.posteriors, strict=True)
        ]

    @property
    def steps(self) -> list[str]:
        fields = self.model.fields
        has_effort = bool(self.spec.settings.habitat or self.case.factors)
        terms = [term.step for term in self.model.terms if term.step != EFFECTIVE]
        included = {
            PERIOD: True,
            SPATIAL: fields.spatial > 1,
            SEASONAL: fields.seasonal > 1,
            **dict.fromkeys(terms, True),
            CHANGING: fields.temporal > 1,
            EFFECTIVE: has_effort and self.spec.has(EFFECTIVE),
        }
        return [step for step, present in included.items() if present]

    @cached_property
    def curves(self) -> FittedCurves | None:
        if not isinstance(effort := self.model.effort, HabitatEffort):
            return None
        at = slice(effort.prior.size)
        parameters = float(effort.prior.size - np.trace(self.z_covariance(with_gear=False)[at, at]))
        return FittedCurves(
            self.case, effort.prior, self.z[at], self.z_covariance()[at, at], parameters
        )

    @cached_property
    def _group(self) -> np.ndarray:
        """Each summed row's place in a flattened (region, period) array."""
        return self.model.summed.region * len(self.case.periods) + self.model.summed.period

    def _summed(self, density: np.ndarray) -> np.ndarray:
        fish = np.bincount(self._group, self.model.summed.area * density, np.prod(self.case.shape))
        return fish.reshape(self.case.shape)

    @cached_property
    def totals(self) -> np.ndarray:
        """(regions, periods): NaN where nothing informs a period, and 0 where it had no catch."""
        model, case = self.model, self.case
        totals = self._summed(self.density.mean)
        group = case.group[case.records["stratum"]]

        def has_any(records: np.ndarray) -> np.ndarray:
            return np.bincount(group, records, totals.size).reshape(case.shape) > 0

        region_has_catch = np.bincount(case.strata["region"], case.strata["catch"]) > 0
        covered = region_has_catch[:, None] & (totals > 0)
        estimated = covered & (has_any(model.weight) | self.spec.settings.fill_gaps)
        fished_in_vain = covered & has_any(model.usable) & (self._period_catch == 0)
        return np.where(estimated, totals, np.where(fished_in_vain, 0, np.nan))

    @property
    def _period_catch(self) -> np.ndarray:
        period = own.record_periods(self.case)
        return np.bincount(period, self.model.catch * self.model.usable, len(self.case.periods))

    def ceilings(self) -> np.ndarray:
        """At the fish's usual pattern. In a delta model only the chance of a catch is lowered."""
        found = np.full(self.case.shape, np.nan)
        period = own.record_periods(self.case)
        first, empty = self.fits[0], self.totals == 0
        for at in np.flatnonzero(empty.any(axis=0)):
            rows, eta = self.model.usable & (period == at), first.laplace.mode.eta
            factor = highest_effect(first.laplace.family, eta, rows)
            if self.delta:
                usual = pd.DataFrame(self.totals).where(self.totals > 0).mean(axis=1).to_numpy()
                highest_chance = expit(eta[rows] + np.log(factor)).sum()
                found[:, at] = usual * highest_chance / expit(eta[rows]).sum()
            else:
                mode = np.exp(first.model.summed.predictor(first.effects))
                found[:, at] = self._summed(mode)[:, at] * factor
        return np.where(empty, found, np.nan)

    @cached_property
    def gradients(self) -> list[sparse.csr_array]:
        """For each part, that of the log of each total above 0, (totals, effects)."""
        totals = self._summed(self.density.mean).ravel()
        share = self.model.summed.area * self.density.mean / np.maximum(totals, 1e-300)[self._group]
        at = np.flatnonzero(self.totals > 0)
        return [
            fit.model.summed.by_group(share * slope, self._group, len(totals))[at]
            for fit, slope in zip(self.fits, self.density.slopes, strict=True)
        ]

    def change_in_totals(self, shifts: list[np.ndarray]) -> np.ndarray:
        """Of the logs of those above 0, (totals, shifts), after each part's `shifts` of effects."""
        return np.sum(
            [g @ shift.T for g, shift in zip(self.gradients, shifts, strict=True)], axis=0
        )

    def errors(self, notes: Notes) -> Errors:
        errors = self._errors
        notes.include(self.said)
        return errors

    @cached_property
    def _errors(self) -> Errors:
        """The covariance of the log totals, parted into that of the catches and that of the
        assumptions. `with_z` is their covariance with the effort's parameters."""
        pairs = zip(self.posteriors, self.gradients, strict=True)
        of_parts = [posterior.errors(gradient) for posterior, gradient in pairs]
        total = np.sum([covariance for covariance, _ in of_parts], axis=0)
        of_z = self.z_covariance(with_gear=False)
        if self.delta:
            slopes = self.model.effort(self.z)[1]
            changes = (slopes.times(unit) for unit in np.eye(slopes.size))
            with_z = self.change_in_totals(self.responses(changes)) @ of_z
        else:
            _, with_z = of_parts[0]
        by_curves = with_z @ np.linalg.solve(of_z, with_z.T)
        # A delta model's parts hold the curves fixed, so their errors do not include the curves'.
        sampling = total if self.delta else total - by_curves
        by_gear = self.change_in_totals([posterior.shifts for posterior in self.posteriors])
        period = np.nonzero(self.totals > 0)[1]
        unseen = self._unseen_drift() * (period == period[:, None])
        assumptions = by_curves + by_gear @ by_gear.T + unseen
        assumptions += gear_drift.doubt(self, with_z, of_z)
        curve_parameters = len(self.curves.z) if self.curves else 0
        return Errors(sampling, assumptions, with_z[:, :curve_parameters])

    def _usual_se(self) -> float:
        """The median error of the log of a total, about the mean of them all."""
        covariance = self._errors.sampling + self._errors.assumptions
        centred = covariance.diagonal() - 2 * covariance.mean(axis=1) + covariance.mean()
        return float(np.sqrt(np.median(centred.clip(0))))

    def _unseen_drift(self) -> float:
        """The variance of each period's catchability.

        If the gears' catch rates drift against each other for reasons that the model lacks, their
        common level must drift too, unseen. It is given the same variance, less the part that the
        prior alone keeps from zero.
        """
        estimate = self.fits[-1].estimate
        if HBF_BY_PERIOD not in (at := estimate.laplace.at):
            return 0.0
        doubt = estimate.covariance.diagonal()[list(at).index(HBF_BY_PERIOD)]
        return float(np.exp(2 * at[HBF_BY_PERIOD]) * max(1 - 4 * doubt, 0))

    def log_means(self) -> np.ndarray:
        eta = self.fits[-1].laplace.mode.eta
        eta = eta + log_expit(self.fits[0].laplace.mode.eta) if self.delta else eta
        return np.where(self.model.usable, eta, np.nan)

    def by_stratum(self) -> tuple[np.ndarray, np.ndarray]:
        stratum, model = self.case.records["stratum"], self.model
        expected = np.where(model.weight > 0, np.exp(self.log_means()), 0)
        effort = np.exp(self.log_effort) * model.usable
        return np.bincount(stratum, effort), np.bincount(stratum, expected)

    def anatomy(self) -> Anatomy:
        """A delta model's effects are those on the log of expected catch, made linear."""
        case, family = self.case, self.fits[-1].laplace.family
        slopes: list[np.ndarray | float] = [1.0]
        if self.delta:
            chance = expit(self.fits[0].laplace.mode.eta).clip(1e-12, 1 - 1e-12)
            family, slopes = Hurdle(chance, family), [1 - chance.mean(), 1.0]  # type: ignore[assignment, arg-type]
        by = dict(self.model.rows.items())
        by.setdefault(HBF, pd.Series(np.floor(case.mean_hbf() + 0.5)))
        by.setdefault(SEASONAL, case.records["quarter"])
        effects = []
        for step in self.steps[1:]:
            values = np.zeros(len(case.records))
            parts = list(zip(self.fits, slopes, strict=True))
            if step == EFFECTIVE:
                values += self.log_effort - np.log(case.records["hooks"].to_numpy())
                parts = parts[-1:]  # the encounter's slope on effort leaves expected catch as it is
            for fit, slope in parts:
                own_effects = fit.effects * fit.model.of_step(step)
                values += slope * fit.model.latent.design.predictor(own_effects)
            effects.append(Effect(step, values, by.get(step)))
        eta = np.where(self.model.weight > 0, self.log_means(), np.nan)
        return Anatomy(np.arange(len(eta)), eta, family, effects, self.model.weight)

    def sums(self, weight: np.ndarray) -> Sums:
        return sums_of(self, weight)

    def findings(self, trends: Trends, notes: Notes) -> xr.Dataset:
        drawn = None if self.curves is None else self.curves.drawn()
        result = distribution.distribution(self.model, self.density, self.totals > 0, drawn, notes)
        tell_of_few_cells(
            self.model, self.density.mean, self._unbounded.mean, self.totals > 0, notes
        )
        result.update(gear_drift.findings(self, notes))
        judged = checks.checks(self.model, self.fits, self.curves, trends, self._usual_se(), notes)
        result.update(judged)
        return result.assign_attrs(judged.attrs, model="spatiotemporal", family=self.model.family)

    def predictor(self) -> Predictor:
        model, fields, parts = self.model, self.model.fields, []
        for fit, posterior in zip(self.fits, self.posteriors, strict=True):
            latent = fit.model.latent
            last_first = np.argsort(-latent.order.rank)
            root = compact_root(fit.laplace.hessian.correlated, last_first, posterior.by_variances)
            sds = {name: float(np.exp(value)) for name, value in fit.laplace.at.items()}
            part = LinearPredictor.of(
                fit.model.terms, sds, fit.effects, latent.offset_effects.stop, root
            )
            parts.append(replace(part, base=fit.model.base))
        periods = self.case.periods.reindex(columns=["year", "quarter"], fill_value=0)
        stored = StoredFields(
            model.domain.step,
            fields.lattice.keys,
            fields.lattice.modes.shapes.astype(np.float32),
            (fields.temporal, fields.spatial, fields.seasonal),
            model.seasons.contrasts,
            model.seasons.in_index,
            model.seasons.in_undated,
            list(model.places.of_rows([own.PERIOD], periods)[own.PERIOD]),
            (np.nansum(self.totals, axis=0) > 0).tolist(),
        )
        prior = None if self.curves is None else self.curves.prior
        predictor = Predictor.of(self.spec, self.case, model.places, parts, prior, self.z)
        drift = None if model.drift is None else replace(model.drift, sd=0.0)
        return replace(predictor, fields=stored, drift=drift)
