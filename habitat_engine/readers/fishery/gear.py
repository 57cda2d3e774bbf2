"""Hooks between floats, and the line's dimensions."""

import numpy as np

from habitat_engine.readers.fishery.column_names import GEAR_ROLES
from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.hbf import read_hbf, read_hbf_ends

_LONGEST = 500  # m
# The ends are excluded, except a length of 0 and the longest.
_RANGES = {
    "branch": (-1e-9, _LONGEST, "a length in metres, up to 500"),
    "float": (-1e-9, _LONGEST, "a length in metres, up to 500"),
    "spacing": (0, _LONGEST, "a length in metres, above 0 and up to 500"),
    "angle": (np.pi / 2, 90, "an angle in degrees, not radians, below 90"),
    "sagging_rate": (0, 1, "a fraction between 0 and 1"),
}


def read_gear(columns: Columns) -> dict[str, np.ndarray]:
    """`hbf_min`, `hbf_max`, and whichever dimensions of the line the table gives."""
    table, ends = columns.table, columns.present("hbf_min", "hbf_max")
    if column := columns.find("hbf"):
        low, high = read_hbf(table, column)
    elif len(ends) == 1:
        raise columns.lacking(
            "hbf", f"{ends[0]} gives only one end of a range, and the other end is missing."
        )
    elif ends:
        low, high = read_hbf_ends(table, *ends)
    else:
        low = high = np.full(len(table), np.nan, np.float32)
    columns.describe("hbf", column or ", ".join(ends) or "none")
    gear = {"hbf_min": low.astype(np.float32), "hbf_max": high.astype(np.float32)}
    for role in GEAR_ROLES:
        if column := columns.find(role):
            least, most, wanted = _RANGES[role]
            values = gear[role] = table.numbers(column)
            too_large = values > most if most == _LONGEST else values >= most
            table.refuse(
                (values <= least) | too_large,
                column,
                f"it must be {wanted}. Correct it, or ignore the column with "
                f'columns = {{ {role} = "" }}.',
            )
            columns.describe(role, column)
    return gear
