"""When each record was fished."""

from functools import cached_property

import numpy as np
import pandas as pd

from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.fishery.layouts import PLAIN
from habitat_engine.readers.records import WHOLE_YEAR
from habitat_engine.readers.tables.dates import DAY, Moments, as_series, month_number
from habitat_engine.readers.years import read_years

STAGES = ("set_start", "set_end", "haul_start", "haul_end")
NO_MONTH = "no month to place it in a fishing year"
_MOST_HOURS_BETWEEN_STAGES = 20
# The first and last month of ICCAT's periods: months, quarters, the year and its halves.
_TIME_PERIODS = dict(
    enumerate(
        [
            *((month, month) for month in range(1, 13)),
            *((month, month + 2) for month in (1, 4, 7, 10)),
            *((1, 12), (1, 6), (7, 12)),
        ],
        1,
    )
)


def _whole(text: str, most: int) -> float | None:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    return number if number in range(1, most + 1) else None


class Calendar:
    """The time columns of one table."""

    def __init__(self, columns: Columns) -> None:
        self._columns, self._table = columns, columns.table
        self._year, self._quarter, self._month = map(columns.find, ("year", "quarter", "month"))
        # With a year and a month, a date that could be read two ways does no harm.
        dated = not (self._year and (self._quarter or self._month))
        self._date = self._date_column() if dated else None
        if not (self._year or self._date):
            raise columns.lacking("year", "It needs a year or a date.")

    def _date_column(self) -> str | None:
        return self._columns.find("date") or self._columns.find("set_start")

    def sources(self) -> list[str]:
        """The columns that give the year and the quarter."""
        spans = self._columns.present("month_end", "time_period")
        return [c for c in (self._year, self._quarter, self._month, *spans, self._date) if c]

    def periods(self) -> dict[str, np.ndarray]:
        """`year` (NaN where unknown) and `quarter` of each row."""
        year, quarter = self._year_and_quarter()
        if not self._date and np.isnan(year + quarter).any() and self._date_column():
            self._date = self._date_column()
            year, quarter = self._year_and_quarter()
        self._columns.describe("time", ", ".join(self.sources()))
        yearly = np.count_nonzero(np.isnan(quarter) & ~np.isnan(year))
        if yearly and self._columns.layout != PLAIN:
            self._table.notes.note(
                f"{self._table.name}: {yearly:,} row(s) do not lie within one quarter, so each "
                "stands for a whole year."
            )
        elif yearly:
            self._table.notes.warn(
                f"{self._table.name}: {yearly:,} row(s) have no quarter, month or date, so each "
                "stands for a whole year. If a column gives the season, name it in `columns`."
            )
        quarter = np.nan_to_num(quarter, nan=WHOLE_YEAR).astype(np.int8)
        return {"year": year.astype(np.float32), "quarter": quarter}

    def _year_and_quarter(self) -> tuple[np.ndarray, np.ndarray]:
        year, month = self._year_and_month()
        quarter = np.ceil(month / 3)
        if self._span is not None:
            first, last = np.ceil(self._span / 3)
            quarter = np.where(first == last, first, np.nan)
        if self._quarter:
            problem = "a quarter must be 1, 2, 3 or 4. Correct it."
            given = self._table.parse(self._quarter, lambda t: _whole(t.strip("qt "), 4), problem)
            self._agree(given, quarter, self._quarter, "quarter")
            quarter = np.fmax(given, quarter)
        return year, quarter

    def _agree(self, given: np.ndarray, implied: np.ndarray, column: str, role: str) -> None:
        """Refuse rows where a column contradicts what a finer one implies. Blanks agree."""
        self._table.refuse(
            np.abs(given - implied) > 0,
            column,
            "that does not agree with the row's month or date. Correct it, or ignore the column "
            f'with columns = {{ {role} = "" }}.',
        )

    def _year_and_month(self) -> tuple[np.ndarray, np.ndarray]:
        year = read_years(self._table, self._year) if self._year else None
        month = self._months()
        if self._date and self._days is not None:
            date = as_series(self._days).dt
            in_date = date.year.to_numpy(float), date.month.to_numpy(float)
            if year is not None:
                self._agree(year, in_date[0], str(self._year), "year")
            if month is not None:
                self._agree(month, in_date[1], str(self._month), "month")
            year = in_date[0] if year is None else np.fmax(year, in_date[0])
            month = in_date[1] if month is None else np.fmax(month, in_date[1])
        if year is None:
            raise self._columns.lacking("year", "It needs a year or a date.")
        return year, np.broadcast_to(np.nan, len(year)) if month is None else month

    @cached_property
    def _span(self) -> np.ndarray | None:
        """Each row's first and last month, (2, rows), where a row may cover several."""
        if period := self._columns.find("time_period"):
            problem = "ICCAT's periods are numbered 1 to 19. Correct it."
            return self._table.parse(
                period, lambda t: _TIME_PERIODS.get(int(_whole(t, 19) or 0)), problem, 2
            )
        if self._month and (end := self._columns.find("month_end")):
            first = self._read_months(self._month)
            last = self._read_months(end)
            return np.array([first, np.where(np.isnan(last), first, last)])
        return None

    def _read_months(self, column: str) -> np.ndarray:
        problem = "a month must be 1 to 12, or its name. Correct it."
        return self._table.parse(column, lambda t: _whole(t, 12) or month_number(t), problem)

    def _months(self) -> np.ndarray | None:
        if self._span is not None:
            return np.where(self._span[0] == self._span[1], self._span[0], np.nan)
        return self._read_months(self._month) if self._month else None

    def _moments(self, column: str, clocks: bool) -> Moments:
        return self._table.moments(column, self._columns.date_order, clocks=clocks)

    @cached_property
    def _days(self) -> np.ndarray | None:
        """Midnight of each row's date as written, in seconds since 1970."""
        if date := self._columns.find("date"):
            return self._moments(date, clocks=False).day
        day, month = self._columns.find("day"), self._months()
        if day and self._year and month is not None:
            parts = {"year": read_years(self._table, self._year), "month": month}
            frame = pd.DataFrame({**parts, "day": self._table.numbers(day)})
            dates = pd.to_datetime(frame, errors="coerce")
            wrong = dates.isna() & frame.notna().all(axis=1)
            self._table.refuse(wrong.to_numpy(), day, "that month has no such day. Correct it.")
            return (dates - pd.Timestamp(0)).dt.total_seconds().to_numpy()
        if start := self._columns.find("set_start"):
            days = self._moments(start, clocks=True).day
            return None if np.isnan(days).all() else days
        return None

    def date(self) -> pd.Series | None:
        """Each row's date, if the table gives days."""
        return None if self._days is None else as_series(self._days)

    def month(self) -> np.ndarray | None:
        """Each row's month (NaN where unknown), if the table gives months."""
        if self._month or self._days is None:
            return self._months()
        return as_series(self._days).dt.month.to_numpy(float)

    def months_covered(self, quarter: np.ndarray) -> np.ndarray:
        """The first and last calendar month that each row may hold, (2, rows), from 1 to 12.

        `quarter` is that of `periods`. A row with no finer time covers its quarter, or the year.
        """
        first = np.where(quarter == WHOLE_YEAR, 1, 3 * quarter - 2)
        last = np.where(quarter == WHOLE_YEAR, 12, 3 * quarter)
        covered = np.array([first, last], np.int8)
        month = self._months()
        if (month is None or np.isnan(month).any()) and self._days is not None:
            in_date = as_series(self._days).dt.month.to_numpy(float)
            month = in_date if month is None else np.fmax(month, in_date)
        if month is not None and self._quarter:
            given = np.where(quarter == WHOLE_YEAR, np.nan, quarter)
            self._agree(given, np.ceil(month / 3), self._quarter, "quarter")
        for finer in (self._span, month):
            if finer is not None:
                np.copyto(covered, finer, casting="unsafe", where=~np.isnan(finer))
        return covered

    def in_fishing_years(self, periods: dict[str, np.ndarray], shift: int) -> dict[str, np.ndarray]:
        """`periods` in years that start `shift` months after January, beside the calendar's.

        Quarters count from the year's start. The year is NaN for a row that does not lie within
        one quarter of both kinds, since either its period or its ocean would be unknown.
        """
        if not shift:
            return {name: periods[name] for name in ("year", "quarter")}
        year, quarter = periods["year"], periods["quarter"]
        # Quarters since the start of the fishing year that has the row's calendar year's name.
        first, last = (self.months_covered(quarter) - 1 - shift) // 3
        placed = (first == last) & (quarter != WHOLE_YEAR)
        return {
            "year": np.where(placed, year + first // 4, np.nan),
            "quarter": first % 4 + 1,
            "calendar_year": np.nan_to_num(year).astype(np.int16),
            "calendar_quarter": quarter,
        }

    def stages(self) -> dict[str, pd.Series]:
        """The starts and ends of setting and hauling that the table gives.

        A bare clock time is the first such time at or after the stage before, or on the date.
        """
        stages = {}
        previous = np.full(len(self._table), np.nan)
        for stage in STAGES:
            column = self._columns.find(stage)
            if column is None:
                continue
            moments = self._moments(column, clocks=True)
            seconds = self._resolve(column, moments, previous)
            stages[stage] = self._table.instants(column, seconds, moments.offset)
            previous = np.where(np.isnan(seconds), previous, seconds)
        return stages

    def _resolve(self, column: str, moments: Moments, previous: np.ndarray) -> np.ndarray:
        """A stage in seconds since 1970, given the `previous` stage's (NaN where there is none)."""
        has_day = ~np.isnan(moments.day)
        has_clock = ~np.isnan(moments.clock)
        self._table.refuse(has_day & ~has_clock, column, "it has no time of day. Add one.")
        seconds = moments.day + moments.clock
        bare = has_clock & ~has_day
        if not bare.any():
            return seconds
        if self._days is None:
            raise self._columns.lacking("date", f"The clock times in {column} need a date.")
        wait = (moments.clock - previous) % DAY
        if late := np.count_nonzero(bare & (wait > _MOST_HOURS_BETWEEN_STAGES * 3600)):
            self._table.notes.warn(
                f"{self._table.name}: on {late:,} row(s), {column} is a little earlier than the "
                "previous stage of setting or hauling. It is read as a time on the next day, which "
                "adds almost 24 hours. Check those times."
            )
        rolled = np.where(np.isnan(previous), self._days + moments.clock, previous + wait)
        return np.where(bare, rolled, seconds)
