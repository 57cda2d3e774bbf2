"""`[fit]`: the statistical habitat model."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from habitat_engine.study.base import AnyCase, Settings, as_list

CURVES = ("temperature", "oxygen", "depth")
# The response, the index itself, and names that the engine keeps for its own columns.
_NOT_COVARIATES = ("catch", "year", "cell", "line", "reason", "row", "source", "stratum")


def _curves(value: Any) -> Any:
    return (CURVES if value else ()) if isinstance(value, bool) else as_list(value)


Column = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Columns = Annotated[tuple[Column, ...], BeforeValidator(as_list)]
CurveName = Annotated[Literal["temperature", "oxygen", "depth"], AnyCase]


class Fit(Settings):
    """How `fit` models the catches. `prior_sd` is on the natural log of a curve."""

    family: Annotated[Literal["negative-binomial", "poisson"], AnyCase] | None = None
    covariates: Columns = ()
    categorical: Columns = ()
    seasonal_cells: bool = False
    fixed: Annotated[tuple[CurveName, ...], BeforeValidator(_curves)] = ()
    prior_sd: Annotated[float, Field(gt=0, le=5)] = 1.0

    @property
    def columns(self) -> list[str]:
        """Every covariate's name, once."""
        return list({name.lower(): name for name in self.covariates + self.categorical}.values())

    @model_validator(mode="after")
    def _usable_covariates(self) -> Self:
        for name in self.columns:
            if name.lower() in _NOT_COVARIATES:
                raise ValueError(
                    f"'{name}' cannot be a covariate, because the model already uses that name. "
                    "Remove it or, if your column means something else, rename the column."
                )
        return self
