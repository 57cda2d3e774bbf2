"""`[index]`: how strata become a series, and how its uncertainty is measured."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from habitat_engine.study.base import AnyCase, Positive, Settings
from habitat_engine.study.regions import Regions


class Index(Settings):
    """Regions, periods, the statistic over strata, the bootstrap and the test against catches."""

    regions: Regions | None = None
    period: Annotated[Literal["year", "quarter"], AnyCase] = "year"
    statistic: Annotated[Literal["median", "mean", "ratio"], AnyCase] = "median"
    weight: Annotated[Literal["area", "hooks"], AnyCase] = "area"
    bootstrap: Annotated[int, Field(ge=0, le=10_000)] = 200
    block: Positive | None = None
    min_strata: Annotated[int, Field(ge=1)] = 10
    evidence: bool = True
    weight_by_fit: bool = False

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.bootstrap == 1:
            raise ValueError("bootstrap is a number of replicates. Give 200 or so, or 0 for none.")
        if self.weight_by_fit and not self.evidence:
            raise ValueError("weight_by_fit needs the scores that evidence = false turns off.")
        return self
