"""Where a study's soak effect comes from: its own numbers, the published tables, or a fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.catchability.coefficients import Coefficients
from habitat_engine.catchability.sources import Origin, published_table
from habitat_engine.catchability.stored import read_coefficients
from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.species import species_code
from habitat_engine.readers.tables import name_key
from habitat_engine.study.catchability import Soak

TIMING = ("dawn", "dusk")
_PUBLISHED_HOURS = (5.0, 20.0)
_ROUNDING_VARIANCE = 0.1**2 / 12  # the tables print one decimal
# The paper names the grounds without giving their limits, so these boxes are generous.
_YELLOWFIN_FISHERY = Origin(
    "Japanese longliners off northeastern Australia in 1992–97",
    (1992, 1997),
    (-35, -10),
    (142, 170),
)
_BLUEFIN_FISHERY = Origin(
    "Japanese longliners off southeastern Australia in 1992–97",
    (1992, 1997),
    (-50, -30),
    (135, 165),
)


@dataclass(frozen=True)
class SoakEffect:
    """Coefficients `soak`, `dawn` and `dusk` (log scale), or `loss_rate` (per hour).

    `hours` is the range of soak times behind them, and `origin` their fishery, where known.
    """

    coefficients: Coefficients
    source: str
    hours: tuple[float, float] | None = None
    origin: Origin | None = None

    @property
    def timing(self) -> bool:
        """Whether it needs the sun."""
        return any(term in self.coefficients.terms for term in TIMING)


def soak_effect(settings: Soak, species: str, notes: Notes) -> SoakEffect:
    """The effect that `settings` ask for, with its doubts noted."""
    if settings.fitted is not None:
        return _fitted(settings, species, notes)
    given = {
        "soak": (settings.per_hour, settings.se),
        "loss_rate": (settings.loss_rate, settings.se),
        "dawn": (settings.dawn, settings.dawn_se),
        "dusk": (settings.dusk, settings.dusk_se),
    }
    own = {term: (value, se or 0) for term, (value, se) in given.items() if value is not None}
    if own:
        return SoakEffect(Coefficients.independent(own), "the study")
    return _published(settings, species, notes)


def _fitted(settings: Soak, species: str, notes: Notes) -> SoakEffect:
    assert settings.fitted is not None
    stored = read_coefficients(settings.fitted, "soak")
    terms = ["soak"] if settings.timing is False else ["soak", *TIMING]
    effect = SoakEffect(stored.coefficients.only(terms), "a stored fit", stored.ranges["soak"])
    if settings.timing and not effect.timing:
        raise InputError(
            f"{settings.fitted} was fitted without dawn and dusk. Fit it again with them, or "
            "remove `timing` from catchability.soak."
        )
    if settings.timing is False and stored.coefficients.only(TIMING).terms:
        notes.warn(
            "The fitted soak effect is applied without its dawn and dusk effects. So it does not "
            "allow for the extra dawns and dusks that a longer soak meets. Fit again with "
            "--no-timing to include that."
        )
    if stored.species and species_code(stored.species) != species_code(species):
        notes.warn(f"The soak effect was fitted to {stored.species}, and is applied to {species}.")
    return effect


def _row(table: pd.DataFrame, species: str) -> str | None:
    keys = {name_key(species), name_key(species_code(species))}
    for name, row in table.iterrows():
        if keys & {name_key(text) for text in (name, row.get("code")) if isinstance(text, str)}:
            return str(name)
    return None


def _published(settings: Soak, species: str, notes: Notes) -> SoakEffect:
    fishes, birds = published_table("soak"), published_table("seabirds")
    wanted = settings.species or species
    name = _row(fishes, wanted) or _row(birds, wanted)
    if name is None:
        raise InputError(
            f"No soak effect is published for '{wanted}'. In catchability.soak give per_hour or "
            "fitted, or borrow one with `species`. "
            + suggest(wanted, [*fishes.index, *birds.index])
        )
    if name != (_row(fishes, species) or _row(birds, species)):
        notes.warn(f"The published soak effect of {name} is applied to another species, {species}.")
    if name in birds.index:
        return _seabird(settings, name, birds.loc[name], notes)
    coefficients = _from_rates(fishes.loc[name]).only(["soak", *TIMING * bool(settings.timing)])
    errors = {"soak": settings.se, "dawn": settings.dawn_se, "dusk": settings.dusk_se}
    for term, se in errors.items():
        coefficients = coefficients.with_se(term, se)
    if any(errors[term] is None for term in coefficients.terms):
        notes.warn(
            "The published soak tables give no standard errors. So the interval includes only the "
            "rounding of their values, and is too narrow. Give `se` in catchability.soak. With "
            "timing, also give dawn_se and dusk_se."
        )
    source = f"Ward et al. (2004), tables 3 and 4, {name}"
    return SoakEffect(coefficients, source, _PUBLISHED_HOURS, _YELLOWFIN_FISHERY)


def _from_rates(row: pd.Series) -> Coefficients:
    """Log ratios of the printed catch rates, with the covariance that their rounding gives."""
    rates = row[["at_5", "at_20", "neither", "dawn", "both"]].to_numpy(float)
    hourly = 1 / (_PUBLISHED_HOURS[1] - _PUBLISHED_HOURS[0])
    contrasts = np.array([[-hourly, hourly, 0, 0, 0], [0, 0, -1, 1, 0], [0, 0, 0, -1, 1]])
    covariance = contrasts * (_ROUNDING_VARIANCE / rates**2) @ contrasts.T
    return Coefficients(("soak", *TIMING), contrasts @ np.log(rates), covariance)


def _seabird(settings: Soak, name: str, row: pd.Series, notes: Notes) -> SoakEffect:
    if settings.timing:
        raise InputError(f"No dawn or dusk effect is published for {name}. Remove `timing`.")
    se = row["ci95"] / 1.96 if settings.se is None else settings.se
    if np.isnan(se):
        notes.warn(
            f"The loss rate of {name} is published without a standard error, so the interval "
            "omits its uncertainty. Give `se` in catchability.soak."
        )
    coefficients = Coefficients.independent({"loss_rate": (row["loss_rate"], np.nan_to_num(se))})
    source = f"Ward et al. (2004), eq. 6, {name}"
    return SoakEffect(coefficients, source, _PUBLISHED_HOURS, _BLUEFIN_FISHERY)
