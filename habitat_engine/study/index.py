"""`[index]`: how strata become a series, and how its uncertainty is measured."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from habitat_engine.study.base import AnyCase, Ascending, Positive, Settings, Table, YearRange
from habitat_engine.study.regions import Regions


class FishingYear(Settings):
    """A year that `starts` in any month, `named_by` the calendar year of its start or its end."""

    starts: Annotated[int, Field(ge=1, le=12)]
    named_by: Annotated[Literal["start", "end"], AnyCase] = "start"

    @property
    def shift(self) -> int:
        """Months from 1 January of the year that names it to its start, from −11 to 11."""
        return self.starts - (13 if self.named_by == "end" and self.starts > 1 else 1)


def _first_month(value: Any) -> Any:
    if isinstance(value, str | bool):
        raise ValueError(f"give the number of its first month, such as 7 for July, not {value!r}.")
    return {"starts": value} if isinstance(value, int | float) else value


class Index(Settings):
    """Regions, periods, the statistic over strata, the bootstrap and the test against catches.

    The spatio-temporal model sums its `domain`: a table of places, or an earlier result's folder.
    `sst` keeps the water whose usual surface temperature is in that range (°C). The regions'
    shares of the stock are means over the `scaling_years`.
    """

    regions: Regions | None = None
    period: Annotated[Literal["year", "quarter"], AnyCase] = "year"
    fishing_year: Annotated[FishingYear | None, BeforeValidator(_first_month)] = None
    statistic: Annotated[Literal["median", "mean", "ratio"], AnyCase] = "median"
    weight: Annotated[Literal["area", "hooks"], AnyCase] = "area"
    bootstrap: Annotated[int, Field(ge=0, le=10_000)] = 200
    block: Positive | None = None
    min_strata: Annotated[int, Field(ge=1)] = 10
    evidence: bool = True
    weight_by_fit: bool = False
    domain: Table | None = None
    sst: Annotated[tuple[float, float], Ascending] | None = None
    scaling_years: YearRange | None = None

    @property
    def year_shift(self) -> int:
        """Months by which the index's years start later than the calendar's."""
        return self.fishing_year.shift if self.fishing_year else 0

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.bootstrap == 1:
            raise ValueError("bootstrap is a number of replicates. Give 200 or so, or 0 for none.")
        if self.weight_by_fit and not self.evidence:
            raise ValueError(
                "weight_by_fit needs the scores that evidence = false turns off. Remove one of the "
                "two settings."
            )
        return self
