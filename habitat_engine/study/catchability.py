"""`[catchability]`: factors on effective effort other than depth."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from habitat_engine.study.base import (
    AnyCase,
    FilePath,
    NonNegative,
    Settings,
    Table,
    YearRange,
    as_list,
    lower_case,
)

MOST_SOAK_HOURS = 72
_MOST_CREEP = 0.2

Effect = Literal["soak", "depth", "bait"]
Rate = Annotated[float, Field(ge=0, le=1)]
LogEffect = Annotated[float, Field(ge=-5, le=5)]
LogError = Annotated[float, Field(ge=0, le=5)]


def checked_clock(value: Any) -> Any:
    """`"utc"`, `"local"`, or hours ahead of UTC. Raises ValueError with the remedy."""
    if value is None or lower_case(value) in ("utc", "local"):
        return lower_case(value)
    try:
        if not isinstance(value, bool) and -12 <= float(value) <= 14:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f'expected "utc", "local" or hours ahead of UTC, such as -10, not {value!r}.')


def _switch(value: Any) -> Any:
    """Let `true` stand for a correction's defaults, and `false` for going without it."""
    return {} if value is True else None if value is False else value


def _published(value: Any) -> Any:
    if isinstance(value, str) and lower_case(value) != "published":
        raise ValueError(
            f'expected "published" or keys in braces, such as {{ fitted = "…" }}, not {value!r}.'
        )
    return {} if isinstance(value, str) else _switch(value)


def _hourly(value: Any) -> Any:
    if type(value) in (int, float):
        raise ValueError(f"say what the number is, as in {{ per_hour = {value:g} }}.")
    return _published(value)


def _yearly(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError(f"expected a fraction a year, such as 0.01 for 1%, not {value!r}.")
    return {"per_year": value} if type(value) in (int, float) else _switch(value)


def _fraction_a_year(value: float) -> float:
    if abs(value) > _MOST_CREEP:
        raise ValueError(f"{value:g} is {value:.0%} a year. Write a fraction: 0.01 for 1%.")
    return value


def _rates(value: Any) -> float | dict[int, float]:
    """One yearly rate, or a rate from each of several years on."""
    try:
        if isinstance(value, dict):
            rates = {int(year): float(rate) for year, rate in value.items()}
            valid = bool(rates) and all(1000 <= year <= 9999 for year in rates)
        else:
            rates, valid = {0: float(value)}, True
    except (TypeError, ValueError):
        valid = False
    if not valid or not all(map(math.isfinite, rates.values())):
        raise ValueError(
            "give a fraction a year, such as 0.01, or the year from which each rate holds, as in "
            "{ 1952 = 0.01, 1976 = 0.005 }."
        )
    rates = {year: _fraction_a_year(rates[year]) for year in sorted(rates)}
    return rates if isinstance(value, dict) else rates[0]


class Soak(Settings):
    """Soak time and timing (Ward et al. 2004). Effects are on the log scale, rates per hour.

    The effect comes from `per_hour`, `fitted` or `loss_rate`; with none, it is the published one.
    """

    per_hour: Annotated[float, Field(ge=-1, le=1)] | None = None
    fitted: FilePath | None = None
    loss_rate: Rate | None = None
    capture_decay: Annotated[NonNegative, Field(le=100)] | None = None
    species: Annotated[str, Field(min_length=1)] | None = None
    se: Rate | None = None
    reference: Annotated[float, Field(gt=0, le=MOST_SOAK_HOURS)] = 10.0
    timing: bool | None = None
    dawn: LogEffect | None = None
    dusk: LogEffect | None = None
    dawn_se: LogError | None = None
    dusk_se: LogError | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = self.model_dump(exclude_none=True)
        sources = [key for key in ("per_hour", "fitted", "loss_rate", "species") if key in given]
        if len(sources) > 1:
            raise ValueError(f"{' and '.join(sources)} each set the soak effect. Keep one.")
        if "capture_decay" in given and "loss_rate" not in given:
            raise ValueError(
                "capture_decay needs loss_rate. Add loss_rate, which may be 0 if nothing is lost."
            )
        own = [key for key in ("dawn", "dusk") if key in given]
        if own and "per_hour" not in given:
            raise ValueError(
                f"{own[0]} can be used only with your own per_hour. Add per_hour, which may be 0."
            )
        if own and self.timing is False:
            raise ValueError(f"timing = false would ignore {own[0]}. Remove one of them.")
        if self.timing and not own and {"per_hour", "loss_rate"} & given.keys():
            raise ValueError(
                "timing = true takes dawn and dusk from the published or a fitted model. Remove "
                "it, or give `dawn` and `dusk` beside per_hour."
            )
        for key in ("dawn", "dusk"):
            if f"{key}_se" in given and not (key in own or (self.timing and not own)):
                raise ValueError(f"{key}_se has no effect to go with. Give `{key}`, or remove it.")
        if self.fitted and {"se", "dawn_se", "dusk_se"} & given.keys():
            raise ValueError(
                "a fitted model has its own standard errors. Remove se, dawn_se and dusk_se."
            )
        return self


class Bait(Settings):
    """Bait loss (Ward 2007, ch. 3): the published model, or a stored fit."""

    fitted: FilePath | None = None
    effects: (
        Annotated[
            tuple[Annotated[Effect, AnyCase], ...], BeforeValidator(as_list), Field(min_length=1)
        ]
        | None
    ) = None
    same_as: dict[str, str] = Field(default_factory=dict)


class Saturation(Settings):
    """Hooks taken by other species. `reported_share` of all animals caught are in the total."""

    reported_share: Annotated[float, Field(gt=0, le=1)] = 1.0


class Creep(Settings):
    """A steady gain in catchability: a fraction a year, compounded over `years`.

    `per_year` may map years to the rates that hold from them on. `se` is then that of each rate.
    """

    per_year: Annotated[Any, PlainValidator(_rates)]
    se: Annotated[NonNegative, AfterValidator(_fraction_a_year)] = 0.0
    years: YearRange | None = None

    @property
    def counts_from_records(self) -> bool:
        """Whether the factor is 1 in the records' first year, for want of a year of its own."""
        return self.years is None and not isinstance(self.per_year, dict)


class Catchability(Settings):
    """The corrections to apply, and how to read the records' set and haul times."""

    soak: Annotated[Soak | None, BeforeValidator(_hourly)] = None
    bait: Annotated[Bait | None, BeforeValidator(_published)] = None
    saturation: Annotated[Saturation | None, BeforeValidator(_switch)] = None
    turnover: Table | None = None
    creep: Annotated[Creep | None, BeforeValidator(_yearly)] = None
    day_night: bool = False
    clock: Annotated[str | float | None, PlainValidator(checked_clock)] = None
    retrieval: Annotated[Literal["counter", "return"], AnyCase] | None = None
