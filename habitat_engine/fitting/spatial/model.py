"""From a case to a spatio-temporal model that is ready to fit.

    log mean catch = period + ω(place) + ε(place, period) + season(place, quarter)
                     + covariates + random effects + HBF + log effective effort(curves)

Each record is an observation. A delta model has two such linear predictors: see `delta`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from habitat_engine.fitting import places as own
from habitat_engine.fitting.curves import starting_prior
from habitat_engine.fitting.places import Places, record_periods
from habitat_engine.fitting.record_effort import HabitatEffort, RecordEffort, tell_of_idle_hooks
from habitat_engine.fitting.spatial.domain import Domain, coast, domain_of
from habitat_engine.fitting.spatial.memory import check_memory
from habitat_engine.fitting.spatial.seasons import Seasons
from habitat_engine.fitting.spatial.summed_rows import SummedRows, summed_rows
from habitat_engine.fitting.spatial.terms import TermMaker
from habitat_engine.fitting.spec import (
    CHANGING,
    EFFECTIVE,
    PERIOD,
    SEASONAL,
    SPATIAL,
    Spec,
    family_of,
)
from habitat_engine.fitting.terms import Term, places_of, varies_within
from habitat_engine.likelihood.columns import Columns
from habitat_engine.likelihood.elimination import Elimination
from habitat_engine.likelihood.fields import Fields
from habitat_engine.likelihood.laplace import LatentModel, Offset
from habitat_engine.likelihood.latent_design import LatentDesign
from habitat_engine.likelihood.latent_prior import Block, LatentPrior
from habitat_engine.likelihood.lattice import count_nodes, lattice_of
from habitat_engine.likelihood.observation_model import FamilyName, ObservationModel
from habitat_engine.messages import InputError, Notes
from habitat_engine.strata.case import Case
from habitat_engine.study.fit import EQUAL_CELLS, Family

# The smoothest modes that a field keeps: at least so many, and at least this share of them all.
_TEMPORAL_MODES, _SEASONAL_MODES = (200, 0.4), (30, 0.08)
_FEWEST_RECORDS = 20
_NEXT_TO_NONE = 1e-3  # a standard deviation


@dataclass(frozen=True)
class PartModel:
    """One linear predictor, with its `terms` at their `places` among the effects.

    `summed` is the design of the rows that the index sums, which has only the density terms.
    `base` is a constant in the offset that those rows have too.
    """

    name: str
    terms: list[Term]
    places: list[slice]
    latent: LatentModel
    summed: LatentDesign
    base: float = 0.0

    def of_step(self, step: str) -> np.ndarray:
        """Which effects belong to a step of the model, (effects,)."""
        fields, found = self.latent.design.fields, np.zeros(self.latent.design.size, bool)
        for name, (start, stop) in zip(
            (CHANGING, SPATIAL, SEASONAL), pairwise([0, *fields.ends]), strict=True
        ):
            found[start:stop] = name == step
        found[fields.levels] = step == PERIOD
        for term, at in zip(self.terms, self.places, strict=True):
            found[at] = term.step == step
        return found

    def changed(self, **changes: Any) -> "PartModel":
        """With some fields of `latent` changed."""
        return replace(self, latent=replace(self.latent, **changes))


@dataclass(frozen=True)
class SpatialModel:
    """What the parts of a model share.

    rows, terms, drift
        The records' variables, the terms that read them, and any term of hook depth.
    usable, weight
        (records,): False where no hook reaches habitat; and each record's weight, or 0.
    """

    spec: Spec
    case: Case
    family: Family
    domain: Domain
    places: Places
    seasons: Seasons
    fields: Fields
    rows: pd.DataFrame
    terms: list[Term]
    drift: Term | None
    effort: RecordEffort
    usable: np.ndarray
    weight: np.ndarray
    summed: SummedRows
    device: Any

    @property
    def catch(self) -> np.ndarray:
        """Each record's."""
        return self.case.records["catch"].to_numpy()

    def one_part(self) -> PartModel:
        """The model of all the catches, zeros too, with the effort's parameters to estimate."""
        usual: FamilyName = "negative-binomial" if self.case.catch_unit == "fish" else "tweedie"
        family: Any = usual if self.spec.settings.is_delta else self.family
        blocks = [Block(self.effort.size, 1.0)]
        if isinstance(effort := self.effort, HabitatEffort) and effort.drift and self.drift:
            blocks = [Block(effort.prior.size, 1.0), Block(effort.drift.size, self.drift.sd)]
        return self.part("catch", self.terms, family, self.catch, self.weight, self.effort, blocks)

    def part(
        self,
        name: str,
        terms: list[Term],
        family: FamilyName,
        y: np.ndarray,
        weight: np.ndarray,
        offset: Offset,
        offset_blocks: list[Block],
    ) -> PartModel:
        """A linear predictor for the responses `y`. `offset_blocks` is the prior on the offset's
        parameters."""
        fit = self.spec.settings
        fields = self.fields
        offset_size = sum(b.size for b in offset_blocks)
        pairs = [(term, term.columns(self.rows)) for term in terms]
        pairs.sort(key=lambda pair: pair[1].table is None)  # dense columns first, then factors
        terms = [term for term, _ in pairs]
        columns = [each for _, each in pairs]
        first = int(fields.ends[-1]) + offset_size
        places = places_of(columns, first)
        size = places[-1].stop if places else first
        starts = tuple(at.start for at in places)
        design = LatentDesign(fields, self.domain.home, self._slot, tuple(columns), starts, size)
        of_fish = [i for i, term in enumerate(terms) if term.density]
        in_domain = tuple(terms[i].columns(self.summed.variables) for i in of_fish)
        their_starts = tuple(starts[i] for i in of_fish)
        summed = LatentDesign(
            fields, self.summed.cell, self.summed.slot, in_domain, their_starts, size
        )
        order = Elimination.of([design, summed] if summed.factors else [design])
        check_memory(self.case, self.domain.step, fields.nodes, order.shape, len(summed))
        blocks = (*offset_blocks, *(Block(each.size, term.sd) for term, each in pairs))
        prior = LatentPrior(fields, fit.temporal, blocks, fit.fill_gaps)
        if any(self._gives_each_quarter_a_level(term) for term in terms):
            prior = replace(prior, season_mean_sd=_NEXT_TO_NONE)
        observed = ObservationModel(family, y, self._centred_log_hooks)
        latent = LatentModel(
            design, order, prior, observed, offset, offset_size, weight, self.device
        )
        return PartModel(name, terms, places, latent, summed)

    def _gives_each_quarter_a_level(self, term: Term) -> bool:
        """Such a term would repeat the seasonal fields' own means."""
        if term.kind != "fixed" or len(term.variables) > 1:
            return False
        level = self.rows[term.variables[0]]
        if not isinstance(level.dtype, pd.CategoricalDtype):
            return False
        quarter = pd.Series(self.case.records["quarter"].to_numpy())
        return not varies_within(quarter, level.cat.codes.to_numpy())

    @cached_property
    def _slot(self) -> np.ndarray:
        return self.seasons.slot(record_periods(self.case), self.case.records["quarter"].to_numpy())

    @cached_property
    def _centred_log_hooks(self) -> np.ndarray:
        hooks = np.log(self.case.records["hooks"].to_numpy())
        return hooks - hooks.mean()


def known_offset(values: np.ndarray) -> Offset:
    """An offset without parameters."""
    slopes = Columns.none(len(values))
    return lambda _z: (values, slopes)


def spatial_model(
    spec: Spec, case: Case, device: Any, notes: Notes, held: np.ndarray | None = None
) -> SpatialModel:
    """The model of the records outside the `held` strata. `case` has the spec's settings."""
    fit, family = spec.settings, family_of(case, notes)
    catch = case.records["catch"].to_numpy()
    period = record_periods(case)
    _check_enough(catch)
    domain, seasons = domain_of(case, notes), Seasons.of(case)
    places = Places.of(case, domain.cell, domain.side)
    maker = TermMaker(spec, case, places, notes)
    terms, drift = maker.terms(), maker.drift()
    lat, lon = (domain.cells[name].to_numpy() for name in ("lat", "lon"))
    nodes = count_nodes(lat, lon, domain.cell, domain.step)
    modes = _mode_counts(spec, case, nodes, seasons)
    check_memory(case, domain.step, nodes, (len(case.periods), sum(modes), modes[0]))

    effort = RecordEffort(case if spec.has(EFFECTIVE) else replace(case, factors=[]))
    if fit.habitat and spec.has(EFFECTIVE):
        depths = None if drift is None else drift.columns(maker.rows)
        effort = HabitatEffort.of(case, starting_prior(case, notes), depths, device)
    usable = effort.reaches()
    tell_of_idle_hooks(usable, catch, case.catch_unit, notes)
    weight = _weights(case, places, usable, notes)
    _check_enough(catch[weight > 0])
    # A period without catch has no finite effect, unless it is tied to its neighbours.
    weight *= fit.fill_gaps | (np.bincount(period, catch * weight)[period] > 0)
    if held is not None:
        weight *= ~held[case.records["stratum"]]
    lattice = lattice_of(lat, lon, domain.cell, domain.step, coast())
    modes = _mode_counts(spec, case, len(lattice.area), seasons)
    fields = Fields(lattice, *modes, *seasons.for_fields())
    density = [term for term in terms if term.density]
    summed = summed_rows(case, domain, seasons, density, maker.rows, spec.variables, notes)
    return SpatialModel(
        spec=spec,
        case=case,
        family=family,
        domain=domain,
        places=places,
        seasons=seasons,
        fields=fields,
        rows=maker.rows,
        terms=terms,
        drift=drift,
        effort=effort,
        usable=usable,
        weight=weight,
        summed=summed,
        device=device,
    )


def _check_enough(catch: np.ndarray) -> None:
    if (caught := int((catch > 0).sum())) < _FEWEST_RECORDS:
        raise InputError(
            f"{caught} usable records have any catch, and the spatio-temporal model needs at least "
            f'{_FEWEST_RECORDS}. Check `species`, or set fit.model = "plain".'
        )


def _mode_counts(spec: Spec, case: Case, nodes: int, seasons: Seasons) -> tuple[int, int, int]:
    """Of the spatio-temporal, spatial and seasonal fields. One that is left out has a constant."""
    temporal, seasonal = (
        min(nodes, max(least, round(share * nodes)))
        for least, share in (_TEMPORAL_MODES, _SEASONAL_MODES)
    )
    changes = spec.settings.temporal != "none" and case.strata["period"].nunique() > 1
    return (
        temporal if changes and spec.has(CHANGING) else 1,
        nodes if spec.has(SPATIAL) else 1,
        (seasonal if spec.has(SEASONAL) else 1) if seasons.contrasts.size else 0,
    )


def _weights(case: Case, places: Places, usable: np.ndarray, notes: Notes) -> np.ndarray:
    """Each record's weight, as fit.weights asks. Those above 0 have a mean of 1."""
    name = case.study.fit.weights
    if name is None:
        return 1.0 * usable
    if name.lower() == EQUAL_CELLS:
        square = places.of_records([own.SQUARE], case)[own.SQUARE].codes.astype(np.int64)
        group = pd.factorize(square * len(case.periods) + record_periods(case))[0]
        weight = usable / np.maximum(np.bincount(group, usable), 1)[group]
        name = f"the same total for each {places.square:g}° square and period"
    else:
        values = case.records[name]
        weight = pd.to_numeric(values.astype(object), errors="coerce").to_numpy(float)
        if (bad := ~(np.isfinite(weight) & (weight >= 0))).any() or not weight.any():
            first = case.records.iloc[int(bad.argmax())]
            raise InputError(
                f"{case.account.names[int(first['source'])]}, line {first['line']}: the weight in "
                f"'{name}' must be a number, 0 or more, and some must be above 0. Correct it, or "
                "remove fit.weights."
            )
        if unweighted := np.count_nonzero(weight == 0):
            notes.warn(
                f"{unweighted:,} rows have a weight of 0 in '{name}', and so are not fitted."
            )
        weight, name = weight * usable, f"the column '{name}'"
    notes.note(
        f"The records' log-likelihoods are weighted by {name}, scaled to a mean of 1. In the "
        "standard errors, a record with a weight of 2 counts as two records."
    )
    return weight * np.count_nonzero(weight) / weight.sum()
