"""`[fit]`: the statistical habitat model."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, StringConstraints, model_validator

from habitat_engine.study.base import AnyCase, Settings, as_list
from habitat_engine.study.fishery import tiles_globe

TARGETING = "targeting"  # the covariate's name
_MOST_CLUSTERS = 9
CURVES = ("temperature", "oxygen", "depth")
# The response, the index itself, and names that the engine keeps for its own columns.
_NOT_COVARIATES = ("catch", "year", "cell", "line", "reason", "row", "source", "stratum")
_SPATIOTEMPORAL_KEYS = (
    *("habitat", "hbf_effect", "seasonal", "temporal", "resolution", "min_years", "fill_gaps"),
)


def _curves(value: Any) -> Any:
    return (CURVES if value else ()) if isinstance(value, bool) else as_list(value)


def _clusters(value: Any) -> Any:
    if not isinstance(value, bool) and value not in range(2, _MOST_CLUSTERS + 1):
        raise ValueError(f"give true, false, or a number of clusters from 2 to {_MOST_CLUSTERS}.")
    return value


Column = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Columns = Annotated[tuple[Column, ...], BeforeValidator(as_list)]
CurveName = Annotated[Literal["temperature", "oxygen", "depth"], AnyCase]


class Fit(Settings):
    """How `fit` models the catches.

    model
        "spatiotemporal" lets the fish's pattern change between periods; "plain" holds it fixed.
    family
        "negative-binomial" or "poisson" for fish; "tweedie" or "poisson" for weights.
    covariates, categorical, smooth, random
        Columns with a straight line or an effect for each level; always the latter; a smooth
        curve; and normal random effects.
    targeting
        Clusters of species composition as a covariate: how many, or True to choose.
    fixed, prior_sd
        Curves to hold as given, and the prior's standard deviation on the natural log of a curve.
    seasonal_cells
        In the plain model, an effect for each cell and quarter.
    habitat, hbf_effect, seasonal, temporal
        The spatio-temporal model's parts: effective effort, an effect of hooks between floats, a
        seasonal field, and how the changing field carries over between periods.
    resolution, min_years, fill_gaps
        Its lattice's spacing in degrees, the years in which a square must be fished to be in the
        index, and whether periods without data get a value.
    """

    model: Annotated[Literal["plain", "spatiotemporal"], AnyCase] = "plain"
    family: Annotated[Literal["negative-binomial", "poisson", "tweedie"], AnyCase] | None = None
    covariates: Columns = ()
    categorical: Columns = ()
    smooth: Columns = ()
    random: Columns = ()
    targeting: Annotated[StrictBool | int, BeforeValidator(_clusters)] = False
    seasonal_cells: bool = False
    fixed: Annotated[tuple[CurveName, ...], BeforeValidator(_curves)] = ()
    prior_sd: Annotated[float, Field(gt=0, le=5)] = 1.0
    habitat: bool = True
    hbf_effect: bool = True
    seasonal: bool = True
    temporal: Annotated[Literal["ar1", "random-walk", "independent", "none"], AnyCase] = "ar1"
    resolution: Annotated[float, Field(ge=0.1, le=30)] | None = None
    min_years: Annotated[int, Field(ge=1)] | None = None
    fill_gaps: bool = False

    @property
    def columns(self) -> list[str]:
        """Every covariate's name, once."""
        names = self.covariates + self.categorical + self.smooth + self.random
        return list({name.lower(): name for name in names}.values())

    def kind(self, name: str) -> Literal["fixed", "smooth", "random"]:
        """The kind of effect that the covariate `name` has."""
        if name.lower() in map(str.lower, self.random):
            return "random"
        return "smooth" if name.lower() in map(str.lower, self.smooth) else "fixed"

    def plain(self) -> "Fit":
        """These settings for the plain model, without those that it lacks."""
        kept = self.model_dump(exclude={"model", *_SPATIOTEMPORAL_KEYS})
        return Fit(**kept | ({"family": None} if self.family == "tweedie" else {}))

    @model_validator(mode="after")
    def _settings_suit_the_model(self) -> Self:
        usual = {key: field.default for key, field in Fit.model_fields.items()}
        idle = [key for key in _SPATIOTEMPORAL_KEYS if getattr(self, key) != usual[key]]
        idle += ['family = "tweedie"'] * (self.family == "tweedie")
        if idle and self.model == "plain":
            raise ValueError(
                f'the plain model does not use {", ".join(idle)}. Add model = "spatiotemporal".'
            )
        if self.resolution is not None and not tiles_globe(self.resolution):
            raise ValueError("resolution must divide 180°. Use 1, 2, 2.5, 5, 7.5 or 10.")
        levels = {name.lower() for name in self.categorical + self.random}
        if both := [name for name in self.smooth if name.lower() in levels]:
            raise ValueError(f"'{both[0]}' cannot be smooth and have levels too. List it once.")
        return self

    @model_validator(mode="after")
    def _usable_covariates(self) -> Self:
        for name in self.columns:
            if name.lower() in _NOT_COVARIATES + (TARGETING,) * bool(self.targeting):
                raise ValueError(
                    f"'{name}' cannot be a covariate, because the model already uses that name. "
                    "Remove it or, if your column means something else, rename the column."
                )
        return self
