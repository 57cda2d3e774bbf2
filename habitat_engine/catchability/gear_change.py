"""Gear that replaces older gear, and steady creep (Ward 2007, ch. 7 and appendix 2)."""

import numpy as np
import pandas as pd

from habitat_engine.catchability.coefficients import Coefficients
from habitat_engine.catchability.factor import Factor
from habitat_engine.catchability.sources import counted
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.tables import TableLike
from habitat_engine.readers.turnover import Turnover, read_turnover
from habitat_engine.study.catchability import Creep


def turnover_factor(source: TableLike, records: pd.DataFrame, notes: Notes) -> Factor:
    """The fleet's mean catchability in each record's year, over that in the table's first year.

    Within a group it is 1 + Σ share · (q − 1), and groups multiply. Each q is drawn lognormal
    about its estimate, the same in every year.
    """
    groups = read_turnover(source, notes)
    years, at = np.unique(records["year"], return_inverse=True)
    first = min(group.years[0] for group in groups)
    logs = Coefficients.independent(
        {
            f"{i} {gear}": (np.log(q), np.sqrt(np.log1p((se / q) ** 2)))
            for i, group in enumerate(groups)
            for gear, q, se in zip(group.gears, group.catchability, group.se, strict=True)
        }
    )
    shares = [group.shares_in(np.r_[first, years]) for group in groups]
    for group in groups:
        _describe(group, records, notes)

    def values(deviates: np.ndarray) -> np.ndarray:
        gains = np.expm1(list(logs.draw(deviates).values()))
        by_group = np.split(gains, np.cumsum([len(group.gears) for group in groups])[:-1])
        level = np.prod([1 + s @ gain for s, gain in zip(shares, by_group, strict=True)], axis=0)
        return (level[1:] / level[0])[at]

    return Factor("turnover", logs.deviates, values)


def _describe(group: Turnover, records: pd.DataFrame, notes: Notes) -> None:
    gears, (first, last) = ", ".join(group.gears), group.years[[0, -1]]
    before, after = group.shares[[0, -1]]
    old, new = (1 + shares @ (group.catchability - 1) for shares in (before, after))
    se = np.linalg.norm((after * old - before * new) / old**2 * group.se)
    notes.note(
        f"Gear turnover ({gears}): catchability in {last:.0f} is {new / old:.3g} "
        + (f"(SE {se:.2g})" if se else "(taken as exact)")
        + f" times that in {first:.0f}."
    )
    beyond = ~records["year"].between(first, last).to_numpy()
    if beyond.any():
        notes.warn(
            f"{counted(records, beyond)} lie outside the turnover table's years for {gears} "
            f"({first:.0f}–{last:.0f}), and take the shares of its nearest year."
        )


def creep_factor(
    settings: Creep, records: pd.DataFrame, notes: Notes, first_year: int | None = None
) -> Factor:
    """(1 + per_year) to the power of the years elapsed, which stop outside `settings.years`.

    Without `settings.years` they count from the records' first year. Rows to predict give the
    fitted records' `first_year` instead, and may lie before it or after the last.
    """
    year = records["year"].to_numpy()
    first, last = settings.years or (year.min(), year.max())
    if first_year is None and settings.years and (last <= year.min() or first >= year.max()):
        raise InputError(
            f"catchability.creep.years is {first}–{last}, but the records span {year.min()}–"
            f"{year.max()}, so it would change nothing. Correct it, or remove it."
        )
    origin = first if settings.years or first_year is None else first_year
    elapsed, rate = year.clip(first, last) - origin, settings.per_year
    log = Coefficients.independent({"creep": (np.log1p(rate), settings.se / (1 + rate))})
    notes.note(
        f"Creep of {rate:.2%} a year (SE {settings.se:.2%}): catchability in {last} is "
        f"{(1 + rate) ** (last - origin):.3g} times that in {origin}."
    )
    return Factor("creep", log.deviates, lambda z: np.exp(log.draw(z)["creep"] * elapsed))
