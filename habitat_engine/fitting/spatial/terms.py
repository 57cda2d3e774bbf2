"""The spatio-temporal model's terms beside its fields: the study's, and those that it adds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from habitat_engine.fitting import places as own
from habitat_engine.fitting.bases import (
    Anomaly,
    Basis,
    Changes,
    Cosines,
    Levels,
    LevelValues,
    Line,
    Surface,
    Walk,
)
from habitat_engine.fitting.covariates import covariates_of, variables_of
from habitat_engine.fitting.places import Places, hbf_needs_effect, record_periods
from habitat_engine.fitting.record_effort import examples_of
from habitat_engine.fitting.spec import CELL, EFFECTIVE, HBF, Spec
from habitat_engine.fitting.terms import (
    Term,
    check_apart_from_periods,
    check_count,
    fixed_basis,
    listed_terms,
    with_interactions,
)
from habitat_engine.likelihood.latent_prior import standard_deviation
from habitat_engine.likelihood.solver import Design, indicators
from habitat_engine.messages import InputError, Notes
from habitat_engine.strata.case import Case

HBF_BY_PERIOD, REGION_PERIODS = "hbf by period", "regions' own periods"
_TURNOVER_SD = 0.5
_THERMOCLINE_SD = 1.0  # of a power, which is near 1 where fish fill a layer evenly
_LEAST_ANOMALY = 0.005
_REGION_PERIOD_SD = 2.0
_DEPTH_STEP_SD = 0.3  # of the log of the factor on hook depth
# Under a looser prior, a habitat that is slightly wrong can pass for a large drift.
_DRIFT_SCALE = 0.12


class TermMaker:
    """Makes the terms of a `spec` for a case. `rows` gathers the variables that they read."""

    def __init__(self, spec: Spec, case: Case, places: Places, notes: Notes) -> None:
        self.spec, self.case, self.places, self.notes = spec, case, places, notes
        self.rows = with_interactions(covariates_of(case, spec.variables, notes), spec.settings)
        self.hooks, self.period = case.records["hooks"].to_numpy(), record_periods(case)

    def terms(self) -> list[Term]:
        """The study's terms in its order, and then the model's own."""
        spec, fit = self.spec, self.spec.settings
        found = listed_terms(spec.terms, fit, self.rows, self.hooks, self.period)
        self._check([term for term in found if term.kind == "fixed"])
        found += [
            turnover for term in found if term.kind == "random" for turnover in self._turnover(term)
        ]
        found += self._varying()
        if fit.hbf_effect and spec.has(HBF):
            found += self._hbf()
        if fit.habitat and spec.has(EFFECTIVE) and not fit.fixed:
            found += self._thermocline()
        if fit.cell_effect and spec.has(CELL):
            squares = (self._levels(own.SQUARE),)
            spread = standard_deviation("cell effects", 0.2, 1)
            found.append(Term(CELL, CELL, "random", squares, spread, density=True, shown=False))
        if fit.region_periods and spec.has(REGION_PERIODS) and len(self.case.regions) > 1:
            bases = self._levels(own.REGION, with_reference=True), self._levels(own.PERIOD)
            name, sd = REGION_PERIODS, _REGION_PERIOD_SD
            found.append(Term(name, name, "shrunken", bases, sd, density=True, shown=False))
        return found

    def drift(self) -> Term | None:
        """The log of the factor on hook depth that fit.gear_drift asks for."""
        given, years = self.spec.settings.gear_drift, self.case.periods["year"]
        if not given or not self.spec.has(EFFECTIVE) or (given is True and len(years) < 2):
            return None
        if not (self.spec.settings.habitat and own.hbf_varies(self.case)):
            (self.notes.note if given is True else self.notes.warn)(
                "fit.gear_drift is not estimated. It needs a habitat model, and records with "
                "different HBF in the same period."
            )
            return None
        steps = [] if given is True else [float(year) for year in given]  # type: ignore[union-attr]
        if outside := [year for year in steps if not years.min() < year <= years.max()]:
            raise InputError(
                f"fit.gear_drift: a step at the start of {outside[0]:g} has no records on one "
                f"side. Give years from {years.min() + 1} to {years.max()}."
            )
        cosines = Cosines.of(own.TIME, self._variable(own.TIME).to_numpy(), decay=1)
        # Free curves take up a lasting error in depth. A constant beside them would let both stray.
        walk = Walk(own.TIME, cosines) if self.spec.settings.fixed else cosines
        bases: tuple[Basis, ...] = (self._changes(steps) if steps else walk,)
        if len((fleets := self._levels(own.DRIFT_FLEET)).levels) > 1:
            bases = fleets, *bases
        sd = _DEPTH_STEP_SD if steps else standard_deviation("gear drift", 0.05, _DRIFT_SCALE)
        return Term("gear drift", EFFECTIVE, "shrunken", bases, sd)

    def _variable(self, name: str) -> pd.Series:
        if name not in self.rows:
            self.rows[name] = self.places.of_records([name], self.case)[name]
        return self.rows[name]

    def _levels(self, name: str, with_reference: bool = False) -> Levels:
        values = self._variable(name)
        totals = np.bincount(values.cat.codes.to_numpy(), self.hooks)
        levels = list(values.cat.categories[np.flatnonzero(totals)])
        return Levels(name, levels, int(totals[totals > 0].argmax()) if with_reference else None)

    def _changes(self, steps: list[float]) -> Changes:
        time = self._variable(own.TIME)
        return Changes(own.TIME, (float(time.min()), float(time.max())), steps)

    def _check(self, fixed: list[Term]) -> None:
        if fixed:
            check_count(sum(term.columns(self.rows[:1]).size for term in fixed), "fixed effects")
            periods = indicators(self.period, np.unique(self.period)[1:])
            alone = Design(periods, np.zeros(len(self.period), int))
            check_apart_from_periods(fixed, self.rows, alone, self.case.records["year"].to_numpy())

    def _turnover(self, random: Term) -> list[Term]:
        """A trend in a random effect with the years in which its level fished (after Mundlak 1978).

        Without it, shrinking better and later vessels to the mean credits their gain to the stock.
        Levels that last a year or two, such as trips, link no years and cannot show one.
        """
        name, year = random.name, self.case.records["year"]
        years = year.groupby(self.rows[name], observed=True).agg(["mean", "min", "max"])
        if (years["max"] > years["min"]).mean() < 0.5 or np.ptp(years["mean"]) == 0:
            return []
        decades = LevelValues(
            name, list(years.index), (years["mean"].to_numpy() - year.mean()) / 10
        )
        label = f"{name}: gain of levels that fished a decade later"
        return [replace(random, name=label, kind="shrunken", bases=(decades,), sd=_TURNOVER_SD)]

    def _varying(self) -> list[Term]:
        """Effects that change through time, smoothly and from period to period, or by place."""
        fit, found = self.spec.settings, []
        for name in self.spec.terms:
            if not (fit.lists("by_period", name) or fit.lists("by_place", name)):
                continue
            variable, *others = variables_of(name, list(self.rows))
            if others:
                raise InputError(
                    f"'{name}' is an interaction, which cannot vary by period or place."
                )
            basis = fixed_basis(fit, variable, self.rows[variable], self.hooks)
            ways: dict[str, Basis] = {}
            if fit.lists("by_period", name):
                ways |= {"through time": self._changes([]), "by period": self._levels(own.PERIOD)}
            if fit.lists("by_place", name):
                for coordinate in (own.LAT, own.LON):
                    self._variable(coordinate)
                ways["by place"] = Surface.of(own.LAT, own.LON, self.rows)
            for way, other in ways.items():
                sd = standard_deviation(f"{name} {way}", 0.1, 1)
                density, shown = fit.lists("density", name), way != "by period"
                found.append(Term(sd.name, name, "shrunken", (basis, other), sd, density, shown))
            self._tell_of_reference(basis)
        return found

    def _tell_of_reference(self, basis: Basis) -> None:
        if isinstance(basis, Levels) and basis.reference is not None:
            name, steady = basis.variable, basis.levels[basis.reference]
            said = f"The effect of '{name}' varies, and that of '{steady}' is taken to be steady."
            if name.lower() in map(str.lower, self.spec.settings.reference):
                self.notes.note(said)
            else:
                self.notes.warn(
                    f"{said} That level has the most hooks, but the catches cannot show which "
                    "level stayed constant. Choose it with "
                    f'reference = {{ {name} = "{steady}" }} under [fit].'
                )

    def _hbf(self) -> list[Term]:
        """A random walk in log HBF, and a slope on it in each period. Both may shrink to 0."""
        if not hbf_needs_effect(self.case, self.spec.terms):
            if "hbf" not in map(str.lower, self.spec.terms):
                self.notes.note(
                    "HBF does not vary within periods, so the model has no separate effect of HBF."
                )
            return []
        hbf, log = (self._variable(name).to_numpy() for name in (own.MEAN_HBF, own.LOG_HBF))
        walk = (Cosines.of(own.MEAN_HBF, hbf, decay=1, logarithmic=True),)
        slopes = self._levels(own.PERIOD), Line.of(own.LOG_HBF, log)
        by_period = standard_deviation(HBF_BY_PERIOD, 0.03, 0.5)
        return [
            Term("hbf", HBF, "shrunken", walk, standard_deviation("hbf effect", 0.1, 1)),
            Term(HBF_BY_PERIOD, HBF, "shrunken", slopes, by_period, shown=False),
        ]

    def _thermocline(self) -> list[Term]:
        """The effect of a thermocline that is deeper than is usual for its cell, and for the
        quarter in its square, beyond what the curves give it.

        The curves thin the fish out as their layer thickens, which no contrast between gears can
        test. Where the anomalies differ from place to place, the catches correct it. Where they do
        not, this term's prior widens the index's errors.
        """
        if self.case.water.temperature is None:
            return []
        groups = [own.CELL_NUMBER, own.SQUARE_QUARTER]
        strata = examples_of(self.case.records["stratum"].to_numpy())
        rows = pd.DataFrame({name: self._variable(name) for name in (own.THERMOCLINE, *groups)})
        anomaly = Anomaly.of(own.THERMOCLINE, groups, rows.iloc[strata])
        if anomaly.columns(rows.iloc[strata]).dense().std() < _LEAST_ANOMALY:
            return []
        label = "log depth of the thermocline, anomaly"
        return [Term(label, EFFECTIVE, "shrunken", (anomaly,), _THERMOCLINE_SD)]
