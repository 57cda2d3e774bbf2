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
    """The product over spans of (1 + rate) to the power of the years elapsed in the span.

    Creep that names no year counts from the records' first. Rows to predict give the fitted
    records' `first_year` instead, and may lie before it or after the last.
    """
    years, at = np.unique(records["year"], return_inverse=True)
    rates = settings.per_year
    rates = rates if isinstance(rates, dict) else {-np.inf: rates}
    # The spans lie between these years, the first and last of which may be infinite.
    edges = np.clip([*rates, np.inf], *settings.years or (-np.inf, np.inf))
    if first_year is None and (edges[-1] <= years[0] or edges[0] >= years[-1]):
        key = "years is {}–{}".format(*settings.years) if settings.years else "per_year starts late"
        raise InputError(
            f"catchability.creep.{key}, but the records span {years[0]}–{years[-1]}, so it would "
            "change nothing. Correct it, or remove it."
        )
    origin = (first_year or years[0]) if settings.counts_from_records else edges[0]
    starts, ends = edges[:-1], edges[1:]
    elapsed = np.clip(years[:, None], starts, ends) - np.clip(origin, starts, ends)
    logs = Coefficients.independent(
        {str(year): (np.log1p(rate), settings.se / (1 + rate)) for year, rate in rates.items()}
    )
    for rate, start, end in zip(rates.values(), starts, ends, strict=True):
        first, last = max(start, origin), end if np.isfinite(end) else years[-1]
        if last > first:
            notes.note(
                f"Creep of {rate:.2%} a year (SE {settings.se:.2%}): catchability in {last:.0f} is "
                f"{(1 + rate) ** (last - first):.3g} times that in {first:.0f}."
            )

    def values(deviates: np.ndarray) -> np.ndarray:
        return np.exp(elapsed @ list(logs.draw(deviates).values()))[at]

    return Factor("creep", logs.deviates, values)
