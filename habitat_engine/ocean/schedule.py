"""Which steps of a field make each quarter, and what serves the quarters that it lacks."""

from dataclasses import dataclass

import numpy as np

from habitat_engine.messages import InputError
from habitat_engine.readers.ocean import Field

WHOLE = 0.95  # share of a quarter's days
ENOUGH = 0.6  # two months of three
QUARTERS = (1, 2, 3, 4)

Mean = tuple[tuple[int, ...], tuple[float, ...]]  # steps, and their weights


@dataclass(frozen=True)
class Schedule:
    """A field's periods: first the distinct quarter means, then a climatology for each quarter.

    means
        For each of the first periods, a `Mean` for each component of the field.
    period, partial
        (years, 4): the period that serves each quarter of `years`, and whether it lacks days.
    members
        For each quarter, the periods that its climatology averages.
    """

    fields: list[Field]
    means: list[tuple[Mean, ...]]
    years: range
    period: np.ndarray
    partial: np.ndarray
    members: list[list[int]]

    @property
    def cyclic(self) -> bool:
        """Whether the field has no years."""
        return self.fields[0].timeline.cyclic

    def lookup(self, year: np.ndarray, quarter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The period for each year and quarter (1–4), and whether it rests on part of a quarter."""
        for lacking in (q for q in QUARTERS if not self.members[q - 1] and (quarter == q).any()):
            field = self.fields[0]
            raise InputError(
                f"{field.where} ({field.timeline}) has nothing for quarter {lacking} of any "
                "year. Add the files for the rest of the year, or use an annual mean."
            )
        row = np.zeros_like(year) if self.cyclic else year - self.years.start
        within = (row >= 0) & (row < len(self.years))
        row = np.where(within, row, 0)
        period = np.where(within, self.period[row, quarter - 1], len(self.means) + quarter - 1)
        thin = [
            self.partial[np.isin(self.period[:, q], m), q].all() for q, m in enumerate(self.members)
        ]
        own = period < len(self.means)
        return period, np.where(own, self.partial[row, quarter - 1], np.array(thin)[quarter - 1])


def schedule(fields: list[Field]) -> Schedule:
    """The periods of a field, or of two components, which must then cover the same quarters."""
    years = fields[0].timeline.years
    means = [[[_mean(f, year, q) for f in fields] for q in QUARTERS] for year in years]
    cover = np.array([[min(share for _, share in both) for both in year] for year in means])
    if len({field.timeline.cyclic for field in fields}) > 1 or not cover.any():
        raise InputError(
            " and ".join(f"{field.where} ({field.timeline})" for field in fields)
            + " share no period. Give both components of the current for the same times."
        )
    # A thin quarter gives way to the climatology, unless no year has a fuller one.
    usable = cover >= np.where((cover >= ENOUGH).any(axis=0), ENOUGH, 0.01)
    typical = np.where((cover >= WHOLE).any(axis=0), cover >= WHOLE, usable)
    numbers: dict[tuple[Mean, ...], int] = {}
    period = np.full(cover.shape, -1)
    for row, q in np.argwhere(usable):
        period[row, q] = numbers.setdefault(tuple(m for m, _ in means[row][q]), len(numbers))
    members = [period[typical[:, q], q].tolist() for q in range(4)]
    period = np.where(usable, period, len(numbers) + np.arange(4))
    return Schedule(fields, list(numbers), years, period, cover < WHOLE, members)


def _mean(field: Field, year: int, quarter: int) -> tuple[Mean, float]:
    days, length = field.timeline.days_in(year, quarter)
    steps = np.flatnonzero(days > 1e-4)
    weights = days[steps] / days[steps].sum()
    return (tuple(steps.tolist()), tuple(weights.tolist())), days.sum() / length
