"""Fitting one part of a spatio-temporal model, from nothing or from an earlier answer."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from habitat_engine.fitting.fitted import Answer
from habitat_engine.fitting.spatial.model import PartModel, SpatialModel
from habitat_engine.likelihood.columns import Columns
from habitat_engine.likelihood.laplace import Laplace, NoMode
from habitat_engine.likelihood.variances import Estimate, estimate_at, estimate_variances
from habitat_engine.messages import InputError
from habitat_engine.readers.records import WHOLE_YEAR

log = logging.getLogger("habitat_engine.fit")

_ROUGH, _EXACT = 1e-3, 1e-7  # of the log posterior: enough to predict and to draw; and to report
_UNDATED_ROUNDS, _UNDATED_SETTLED = 6, 1e-3


class NotConverged(InputError):
    """A search that failed, and so is not worth resuming."""


@dataclass(frozen=True)
class PartFit:
    """A part at the mode of its effects. `found` is the search's end, if there was a search."""

    model: PartModel
    laplace: Laplace
    found: Estimate | None = None

    @cached_property
    def estimate(self) -> Estimate:
        """The posterior of the variances."""
        return self.found or estimate_at(self.laplace)

    @property
    def effects(self) -> np.ndarray:
        """At their mode."""
        return self.laplace.mode.effects

    def answer(self) -> Answer:
        """What `Search.known` needs to begin from here."""
        at, steps = self.laplace.at, self.found.steps if self.found else 0
        found = {
            "names": list(at),
            "values": list(at.values()),
            "effects": self.effects,
            "steps": steps,
        }
        return {f"{self.model.name} {key}": np.asarray(value) for key, value in found.items()}


@dataclass
class Search:
    """How the parts of a model are fitted.

    known
        Earlier answers to begin from. It gains each new one.
    hold
        Whether to keep their variances. Nearly all of a fit's time goes to those, so folds, steps
        and the retrospective hold them.
    keep
        Is given `known` after each step, so that an interrupted fit can resume.
    """

    known: Answer = field(default_factory=dict)
    hold: bool = False
    keep: Callable[[Answer], None] = lambda _known: None

    def variances_of(self, name: str) -> dict[str, float]:
        """Those known of a part, by name and on their unbounded scales."""
        names, values = (
            self.known.get(f"{name} {key}", np.empty(0)) for key in ("names", "values")
        )
        return dict(zip(names.tolist(), values.tolist(), strict=True))

    def fit(
        self, model: SpatialModel, part: PartModel, guess: Mapping[str, float] | None = None
    ) -> PartFit:
        """Fit a `part` of the `model`, with a `guess` at some variances if none are known."""
        try:
            fit = self._once(part, guess or {})
            if model.seasons.has_undated:
                fit = self._with_undated(model, fit)
        except NoMode:
            raise NotConverged(_advice(model, part)) from None
        self.known |= fit.answer()
        self.keep(self.known)
        return fit

    def _once(self, part: PartModel, guess: Mapping[str, float]) -> PartFit:
        latent, known = part.latent, self.variances_of(part.name)
        start: Laplace | Mapping[str, float] = guess
        if f"{part.name} effects" in self.known:
            effects = self.known[f"{part.name} effects"]
            effects = effects if len(effects) == latent.design.size else latent.starting_effects()
            values = np.array([known.get(p.name, p.start) for p in latent.parameters], float)
            start = Laplace(latent, values, effects, None, _ROUGH if self.hold else _EXACT)
            if self.hold:
                return PartFit(part, start)
        earlier = int(self.known.get(f"{part.name} steps", 1)) - 1

        def report(estimate: Estimate) -> None:
            log.info(
                f"The {part.name} model, step {earlier + estimate.steps}: log posterior "
                f"{-estimate.cost:,.2f}, with about {estimate.gain:,.2f} to gain."
            )
            self.keep(
                self.known | PartFit(part, estimate.laplace, estimate.after(earlier)).answer()
            )

        found = estimate_variances(latent, start=start, report=report).after(earlier)
        log.info(f"The {part.name} model converged: log posterior {-found.cost:,.2f}.")
        return PartFit(part, found.laplace, found)

    def _with_undated(self, model: SpatialModel, fit: PartFit) -> PartFit:
        """Give rows without a quarter the seasons' mean, and fit again until that settles."""
        part, last = fit.model, np.zeros(1)
        undated = model.case.records["quarter"].to_numpy() == WHOLE_YEAR
        for _ in range(_UNDATED_ROUNDS):
            by_cell = model.seasons.undated_offset(model.fields, fit.effects)
            if np.abs(by_cell - last).max() < _UNDATED_SETTLED:
                break

            def offset(
                z: np.ndarray, more: np.ndarray = by_cell[model.domain.home] * undated
            ) -> tuple[np.ndarray, Columns]:
                values, slopes = part.latent.offset(z)
                return values + more, slopes

            self.known |= fit.answer()
            fit.laplace.release()
            fit, last = self._once(part.changed(offset=offset), {}), by_cell
        return fit


def _advice(model: SpatialModel, part: PartModel) -> str:
    """Only what this model has can be taken out of it."""
    fit, fields = model.spec.settings, model.fields
    remedies = {
        'try family = "delta-gamma"': part.latent.observed.name == "tweedie",
        'try family = "negative-binomial"': part.latent.observed.name == "poisson",
        "remove fit.gear_drift": bool(part.latent.offset_size and model.drift),
        "hold the curves with fit.fixed = true": part.latent.offset_size > 0,
        f"remove some of {', '.join(model.spec.terms)}": bool(model.spec.terms),
        'set fit.temporal = "independent"': fields.temporal > 1 and fit.temporal != "independent",
        f"raise fit.resolution from {model.domain.step:g}": fields.spatial > 1,
        "look for outlying catches, and for years or waters with almost none": True,
    }
    which = "The fit" if part.name == "catch" else f"The {part.name} part of the delta model"
    apt = [remedy for remedy, applies in remedies.items() if applies]
    return f"{which} did not converge, so there is no index. You can {', or '.join(apt)}."
