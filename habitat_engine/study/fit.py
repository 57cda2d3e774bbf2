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
    *("density", "by_period", "by_place", "weights", "encounter_only", "positive_only"),
    *("gear_drift", "cell_effect", "region_periods"),
)
DELTA_FAMILIES = ("delta-lognormal", "delta-gamma")
_SPATIOTEMPORAL_FAMILIES = ("tweedie", *DELTA_FAMILIES)
EQUAL_CELLS = "equal-cells"  # the weights that give each square and period the same say


def _curves(value: Any) -> Any:
    return (CURVES if value else ()) if isinstance(value, bool) else as_list(value)


def _clusters(value: Any) -> Any:
    if not isinstance(value, bool) and value not in range(2, _MOST_CLUSTERS + 1):
        raise ValueError(f"give true, false, or a number of clusters from 2 to {_MOST_CLUSTERS}.")
    return value


def _drift(value: Any) -> Any:
    return value if isinstance(value, bool) else sorted(set(as_list(value)), key=str) or False


def _family(value: Any) -> Any:
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def _as_labels(value: Any) -> Any:
    return {name: str(level) for name, level in value.items()} if isinstance(value, dict) else value


Family = Literal["negative-binomial", "poisson", "tweedie", "delta-lognormal", "delta-gamma"]
Column = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Columns = Annotated[tuple[Column, ...], BeforeValidator(as_list)]
CurveName = Annotated[Literal["temperature", "oxygen", "depth"], AnyCase]


class Fit(Settings):
    """How `fit` models the catches.

    model
        "spatiotemporal" lets the fish's pattern change between periods; "plain" holds it fixed.
    family
        "negative-binomial" or "poisson" for fish; "tweedie" or "poisson" for weights;
        "delta-lognormal" or "delta-gamma" for either.
    covariates, categorical, smooth, random
        Columns with a straight line or an effect for each level; always the latter; a smooth
        curve; and normal random effects. "flag:quarter" is an interaction.
    density
        The covariates that describe the fish and not the gear, and so stay in the index.
    by_period, by_place, reference
        Covariates whose effect varies through time or space, and each one's level that does not.
    encounter_only, positive_only
        Covariates that only one part of a delta model has.
    weights
        A column of record weights, or "equal-cells".
    targeting
        Clusters of species composition as a covariate: how many, or True to choose.
    fixed, free_curves, prior_sd
        Curves to hold as given; whether to estimate them even where nothing identifies them; and
        the prior's standard deviation on the natural log of a curve.
    gear_drift
        A factor on hook depth: True for a smooth one, or the years at which it steps.
    cell_effect, region_periods
        A shrunken effect for each square, and each region's own effect in each period.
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
    family: Annotated[Family, BeforeValidator(_family)] | None = None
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
    density: Columns = ()
    by_period: Columns = ()
    by_place: Columns = ()
    reference: Annotated[dict[Column, str], BeforeValidator(_as_labels)] = {}
    encounter_only: Columns = ()
    positive_only: Columns = ()
    weights: Column | None = None
    gear_drift: Annotated[StrictBool | tuple[int, ...], BeforeValidator(_drift)] = False
    free_curves: bool = False
    cell_effect: bool = False
    region_periods: bool = False

    @property
    def columns(self) -> list[str]:
        """Every covariate's name, once."""
        names = self.covariates + self.categorical + self.smooth + self.random
        named = {name.lower(): name for name in names}
        implied = self.density + self.by_period + self.by_place
        for name in implied + self.encounter_only + self.positive_only:
            named.setdefault(name.lower(), name)
        return list(named.values())

    @property
    def is_delta(self) -> bool:
        """Whether the family has two parts."""
        return self.family in DELTA_FAMILIES

    def lists(self, key: str, name: str) -> bool:
        """Whether the covariate `name` is among those of `key`, in any letter case."""
        return name.lower() in map(str.lower, getattr(self, key))

    def kind(self, name: str) -> Literal["fixed", "smooth", "random"]:
        """The kind of effect that the covariate `name` has."""
        if self.lists("random", name):
            return "random"
        return "smooth" if self.lists("smooth", name) else "fixed"

    def plain(self) -> "Fit":
        """These settings for the plain model, without those that it lacks."""
        kept = self.model_dump(exclude={"model", *_SPATIOTEMPORAL_KEYS})
        kept["covariates"] = [name for name in self.columns if not self.lists("density", name)]
        for key in ("categorical", "smooth", "random"):
            kept[key] = [name for name in kept[key] if not self.lists("density", name)]
        kept["reference"] = {
            name: level for name, level in self.reference.items() if not self.lists("density", name)
        }
        return Fit(**kept | ({"family": None} if self.family in _SPATIOTEMPORAL_FAMILIES else {}))

    @model_validator(mode="after")
    def _settings_suit_the_model(self) -> Self:
        usual = {key: field.default for key, field in Fit.model_fields.items()}
        idle = [key for key in _SPATIOTEMPORAL_KEYS if getattr(self, key) != usual[key]]
        idle += [f'family = "{self.family}"'] * (self.family in _SPATIOTEMPORAL_FAMILIES)
        if idle and self.model == "plain":
            raise ValueError(
                f'the plain model does not use {", ".join(idle)}. Add model = "spatiotemporal".'
            )
        if self.resolution is not None and not tiles_globe(self.resolution):
            raise ValueError("resolution must divide 180°. Use 1, 2, 2.5, 5, 7.5 or 10.")
        levels = {name.lower() for name in self.categorical + self.random}
        if both := [name for name in self.smooth if name.lower() in levels]:
            raise ValueError(
                f"'{both[0]}' cannot be smooth and also categorical or random. List it once."
            )
        return self

    @model_validator(mode="after")
    def _parts_exist(self) -> Self:
        if (self.encounter_only or self.positive_only) and not self.is_delta:
            raise ValueError(
                "encounter_only and positive_only are for a delta model. Set family to "
                '"delta-lognormal" or "delta-gamma".'
            )
        if both := [name for name in self.encounter_only if self.lists("positive_only", name)]:
            raise ValueError(f"'{both[0]}' is in encounter_only and positive_only. List it once.")
        if both := [name for name in self.by_period + self.by_place if self.lists("random", name)]:
            raise ValueError(
                f"'{both[0]}' is a random effect, which cannot vary by period or place. For an "
                f'effect of each level in each year, add "{both[0]}:year" to random.'
            )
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
