"""One field's steps, from all its files, in order and each with the span that it averages."""

import calendar as gregorian
from dataclasses import dataclass

import numpy as np

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.ocean.times import Stamps

DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
DAY = 1 / 28  # months, at most


@dataclass(frozen=True)
class Timeline:
    """For each step, its file, its place there and its span (n, 2) in months since year 0.

    A `cyclic` timeline is a climatology, and its spans start in year 0.
    """

    part: np.ndarray
    places: list[dict[str, int]]
    span: np.ndarray
    cyclic: bool
    calendar: str

    def days_in(self, year: int, quarter: int) -> tuple[np.ndarray, float]:
        """Days that each step contributes to a quarter (1–4), and the days in that quarter."""
        months = np.arange(3 * quarter - 3, 3 * quarter)
        days = np.full(3, 30) if self.calendar == "360_day" else DAYS[months]
        real = self.calendar not in ("360_day", "noleap", "365_day") and not self.cyclic
        days = days + ((months == 1) & (real and gregorian.isleap(year)))
        total = np.zeros(len(self.span))
        for first in (-12, 0, 12) if self.cyclic else (12 * year,):
            start = first + months
            overlap = np.minimum(self.span[:, 1:], start + 1) - np.maximum(self.span[:, :1], start)
            total += np.maximum(overlap, 0) @ days
        return total, float(days.sum())

    @property
    def years(self) -> range:
        """The years that the steps touch; year 0 alone for a climatology."""
        if self.cyclic:
            return range(1)
        return range(int(self.span.min() // 12), int((self.span.max() - 1e-6) // 12) + 1)

    def __str__(self) -> str:
        count, months = len(self.span), float(np.median(np.diff(self.span)))
        if self.cyclic and months > 11:
            return "one field for all years and seasons"
        steps = f"{count} step{'s' * (count > 1)} of {_duration(months)}"
        first, last = self.span.min() + 1e-6, self.span.max() - 1e-6
        if self.cyclic:
            start, end = (gregorian.month_name[int(month % 12) + 1] for month in (first, last))
            return f"a climatology, {steps}, {start} to {end}"
        return f"{steps}, {month_text(first)} to {month_text(last)}"


def month_text(month: float) -> str:
    """Such as '1990-01'."""
    return f"{int(month // 12):04d}-{int(month % 12) + 1:02d}"


def _duration(months: float) -> str:
    count, unit = (round(months), "month") if months > 0.9 else (round(months * 30.4, 1), "day")
    count = round(count) if count > 0.8 else count
    return f"{count:g} {unit}{'s' * (count != 1)}"


def join(stamps: list[Stamps], files: list[str], where: str, notes: Notes) -> Timeline:
    """Put the steps of several files in order. Refuses steps that cover the same time."""
    part = np.concatenate([np.full(len(s.time), i) for i, s in enumerate(stamps)])
    places = [place for s in stamps for place in s.places]
    time = np.concatenate([s.time for s in stamps])
    # The first year of a model run looks like a climatology until its second year follows.
    cyclic = all(s.cyclic for s in stamps)
    if not cyclic and any(s.cyclic and s.time.max() < 12 for s in stamps):
        raise InputError(
            f"{where} mixes files with years and files without. Give only one kind. Years that a "
            "series does not cover use the climatology of that series."
        )
    spans = [s.span for s in stamps if s.span is not None]
    if len(spans) == len(stamps):
        span = np.concatenate(spans)
    elif len(time) == 1:
        notes.warn(
            f"{where} has one time step ({month_text(time[0])}). It is used for every year and "
            "season, so the ocean does not vary in time. Unless it is a long-term mean, give a "
            "series or a monthly climatology."
        )
        span, cyclic = np.array([[0.0, 12.0]]), True
    else:
        span = _inferred(time % 12 if cyclic else time, where, notes)
    if len(span) == 1 and np.ptp(span) > 11.9:
        span, cyclic = np.array([[0.0, 12.0]]), True
    if cyclic:
        span = span - span[:, :1] // 12 * 12
    order = np.argsort(span[:, 0], kind="stable")
    _refuse_overlaps(span[order], [files[i] for i in part[order]], cyclic)
    return Timeline(
        part[order], [places[i] for i in order], span[order], cyclic, stamps[0].calendar
    )


def _inferred(time: np.ndarray, where: str, notes: Notes) -> np.ndarray:
    """Spans of steps that have only a time stamp, from the spacing of the stamps."""
    stamps, back = np.unique(time, return_inverse=True)
    step = float(np.quantile(np.diff(stamps), 0.25, method="lower")) if len(stamps) > 1 else 1.0
    month = np.floor(stamps + 1e-6)
    if 0.85 < step < 1.15 and len(np.unique(month)) == len(month):
        start, length = month, 1
        if (stamps - month < 1e-3).all() and month[0] % 12 == 1 and len(month) % 12 == 0:
            notes.warn(
                f"{where} has no time bounds and runs from 1 February to 1 January. Each step is "
                "taken as the month that starts then. If the stamps mark the ends of months, as "
                "in POP and CESM output, keep the time bounds in the file."
            )
    elif 2.8 < step < 3.2:
        start, length = _season_starts(month, stamps - month), 3
        if (start % 3).any():
            notes.warn(
                f"{where} has steps three months apart and no time bounds. From their dates, the "
                f"first is taken as {month_text(start[0])} to {month_text(start[0] + 2)}, so each "
                "quarter mixes two steps. If they are quarters, date them 1 January, 1 April and "
                "so on."
            )
    elif step > 11.5:
        # Counted from the first, because stamps 365 days apart drift across New Year.
        start, length = (month[0] // 12 + np.round((stamps - stamps[0]) / 12)) * 12, 12
        notes.warn(
            f"{where} has at most one step a year and no time bounds. Each is taken as the mean "
            "of its calendar year, so the ocean has no seasons. Give monthly or quarterly steps, "
            "or time bounds if these are annual means."
        )
    else:
        return _between(stamps, step)[back]
    return np.stack([start, start + length], axis=1)[back]


def _season_starts(month: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    if (month % 3 == 1).all():  # the middle months of the quarters
        return month - 1
    if (fraction < 0.1).all():
        return month
    return month - (2 if (fraction > 0.9).all() else 1)


def _between(stamps: np.ndarray, step: float) -> np.ndarray:
    """Spans that meet between neighbouring stamps, but do not reach across a gap."""
    gaps = np.diff(stamps)
    gaps = np.where(gaps < 1.6 * step, gaps, step)
    before, after = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    if step < 1.01 * DAY and (stamps % 1 < 1e-6).any():  # days stamped at midnight
        return np.stack([stamps, stamps + after], axis=1)
    return np.stack([stamps - before / 2, stamps + after / 2], axis=1)


def _refuse_overlaps(span: np.ndarray, files: list[str], cyclic: bool) -> None:
    length = np.diff(span).ravel()
    clash = span[:-1, 1] - span[1:, 0] > 0.5 * np.minimum(length[:-1], length[1:])
    if not clash.any():
        return
    i = int(clash.argmax())
    who = f"Two steps of {files[i]}" if files[i] == files[i + 1] else " and ".join(files[i : i + 2])
    when = "part of the year" if cyclic else f"time ({month_text(span[i + 1, 0] + 1e-6)})"
    raise InputError(
        f"{who} cover the same {when}. Give each period once: the monthly, the seasonal or the "
        "annual files, of one product and one version."
    )
