"""Years that start in any month: whose ocean their strata have, and which are incomplete."""

from calendar import month_name

import pandas as pd

from habitat_engine.messages import Notes
from habitat_engine.study import Study

_MOST_UNSEEN = 0.2  # of a usual year's hooks


def by_calendar(strata: pd.DataFrame) -> pd.DataFrame:
    """The strata under the calendar's years and quarters, as the ocean knows them."""
    if "calendar_year" not in strata:
        return strata
    return strata.assign(year=strata["calendar_year"], quarter=strata["calendar_quarter"])


def describe_fishing_years(strata: pd.DataFrame, study: Study, notes: Notes) -> None:
    """Say how years are named, and warn if the records start or stop in the middle of one."""
    shift = study.index.year_shift
    if not shift:
        return
    first, last = strata["year"].min(), strata["year"].max()
    start, end = month_name[shift % 12 + 1], month_name[(shift - 1) % 12 + 1]
    notes.note(
        f"Years are fishing years: {first} runs from {start} {first + shift // 12} to {end} "
        f"{first + shift // 12 + 1}. Quarter 1 starts in {start}. Dates in the files are read as "
        "calendar dates, and each record has the ocean of its own calendar quarter."
    )
    usual = strata.groupby("quarter")["hooks"].sum() / strata["hooks"].sum()
    unseen = {
        first: usual[usual.index < strata["quarter"][strata["year"] == first].min()].sum(),
        last: usual[usual.index > strata["quarter"][strata["year"] == last].max()].sum(),
    }
    partial = [str(year) for year, share in unseen.items() if share > _MOST_UNSEEN]
    if partial and study.index.period == "year":
        notes.warn(
            f"The records cover only a part of fishing year {' and '.join(partial)}. If catch "
            "rates change with the season, such a year may not compare with the others. Leave it "
            "out with `years` under [[fishery]]."
        )
