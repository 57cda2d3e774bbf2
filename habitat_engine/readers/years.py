"""A column of calendar years."""

import numpy as np

from habitat_engine.readers.tables import Table
from habitat_engine.readers.tables.dates import FIRST_YEAR, LAST_YEAR

YEAR_NAMES = ("year", "yy", "yr", "yyyy", "año", "année", "op_yr", "set_year")


def read_years(table: Table, column: str) -> np.ndarray:
    """Whole four-digit years as floats, NaN where blank."""
    years = table.numbers(column)
    table.refuse(
        (years < FIRST_YEAR) | (years > LAST_YEAR) | (years > np.floor(years)),
        column,
        f"a year must be a whole number from {FIRST_YEAR} to {LAST_YEAR}. Write all four digits.",
    )
    return years
