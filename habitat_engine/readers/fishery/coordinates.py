"""A latitude or a longitude, in one column or in several."""

import re
from contextlib import suppress

import numpy as np

from habitat_engine.messages import InputError
from habitat_engine.readers.fishery.column_names import SIGNED
from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.tables import name_key

# A tenth of a metre: moves a point off an edge, so that rounding cannot choose its cell.
NUDGE = 1e-6
_WORDS = {"lat": {"n", "s", "north", "south"}, "lon": {"e", "w", "east", "west"}}
# What pandas, R and readr call a column that had no name.
_NO_NAME = re.compile(r"Unnamed: \d+|X(\.?\d+)?|\.\.\.\d+|V\d+")
_LETTERS = {"lat": "ns", "lon": "ew"}
NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[-+nsew]?) ?(?P<d>{NUMBER})"
    rf"(?:(?:[°od:] ?|[ -])(?P<m>{NUMBER})(?:(?:['′’:] ?| )(?P<s>{NUMBER}))?)?"
    r"[°o'′’\"” ]*(?P<after>[nsew]?)"
)


def _degrees(text: str, letters: str) -> float | None:
    """`05S`, `W 160.5`, `12°30'N` or `-12 30` as signed degrees. `00S` is −0."""
    found = _ANGLE.fullmatch(text)
    if found is None:
        return None
    side = found["before"] + found["after"]
    d, m, s = (float((found[part] or "0").replace(",", ".")) for part in "dms")
    if side not in ("", "+", "-", *letters) or m >= 60 or s >= 60 or (found["m"] and d % 1):
        return None
    return (d + m / 60 + s / 3600) * (-1.0 if side in ("-", letters[1]) else 1.0)


def as_numbers(columns: Columns, column: str) -> np.ndarray | None:
    """A column of positions, if they are plain numbers."""
    with suppress(InputError):  # `2,125` is in doubt as a number, but not as a position
        return columns.table.numbers_or_none(column)
    return None


def read_coordinate(columns: Columns, role: str) -> np.ndarray:
    """Degrees north or east, for the role "lat" or "lon". NaN where blank."""
    table = columns.table
    column = columns.require(role)
    letters = _LETTERS[role]
    example = "-5.5, 05S or 5°30'S" if role == "lat" else "-160.5, 199.5, 160W or 160°30'W"
    problem = f"that is not a position. Write degrees, as in {example}."
    degrees = as_numbers(columns, column)
    if degrees is None:
        degrees = table.parse(column, lambda text: _degrees(text, letters), problem)
    degrees = _with_minutes(columns, role, degrees)
    if side := _hemisphere_column(columns, role, degrees):
        signs = {letters[0]: 1, letters[1]: -1}
        wanted = f"write {letters[0].upper()} or {letters[1].upper()}."
        sign = table.parse(side, lambda text: signs.get(text[0]), wanted)
        table.refuse(
            (degrees < 0) & (sign > 0), column, f"its sign contradicts {side}. Correct it."
        )
        table.refuse((degrees > 180) & (sign < 0), column, f"it contradicts {side}. Correct it.")
        degrees = np.abs(degrees) * sign
    elif _names_hemisphere(columns, role):
        problem = "the column's name already gives the hemisphere. Remove the sign, or rename it."
        table.refuse(degrees < 0, column, problem)
        table.notes.note(f"{table.name}: {column} is read as degrees {letters[1].upper()}.")
        degrees = -degrees
    elif columns.is_named(role, SIGNED[role]) and not (degrees < 0).any():
        table.notes.warn(
            f"{table.name}: {column} is read as degrees north. Rename it lat to confirm, or "
            "lat_south if it is degrees south."
        )
    low, high = (-90, 90) if role == "lat" else (-180, 360)
    table.refuse(
        (degrees < low) | (degrees > high),
        column,
        f"it must lie between {low} and {high} degrees. Check that lat and lon are not swapped, "
        "write 1130S as 11°30'S, and leave unknown positions blank.",
    )
    return degrees


def _names_hemisphere(columns: Columns, role: str) -> bool:
    """`Lon (°W)`, `lon_w` and `Lat (°S)` do. `lat_s` may mean the start of the set."""
    name = columns.require(role)
    unmistakable = role == "lon" or re.search("(?i)[(°]|south", name) or columns.table.unit(name)
    lon_heading = columns.heading(columns.require("lon"))
    lon_names_its_own = re.fullmatch(r"lon(g|gitude)?\W*(e|w|east|west)\W*", lon_heading)
    return bool(unmistakable or lon_names_its_own) and columns.is_named(role, SIGNED[role])


def _is_unnamed(columns: Columns, column: str) -> bool:
    return column in columns.table.unnamed or bool(_NO_NAME.fullmatch(column))


def _holds_letters(columns: Columns, column: str, role: str) -> bool:
    held = columns.table.first_values[column]
    return bool(held) and held <= _WORDS[role]


def _beside(columns: Columns, role: str) -> list[str]:
    """The columns after a coordinate, as far as they could be its minutes, seconds and letter."""
    table, found = columns.table, []
    parts = columns.every(f"{role}_minutes", f"{role}_seconds")
    for column in table.after(columns.require(role))[:3]:
        found.append(column)
        if column not in parts and not _is_unnamed(columns, column):
            break
    return found


def _hemisphere_column(columns: Columns, role: str, degrees: np.ndarray) -> str | None:
    """The column of N or S, or of E or W: by its name, or else by its place and its values."""
    table, key = columns.table, f"{role}_hemisphere"
    already_signed = ((degrees < 0) | (degrees > 180)).any()
    if columns.find(key) or columns.is_set(key) or already_signed:
        return columns.find(key)
    holding = {r: [c for c in table.first_values if _holds_letters(columns, c, r)] for r in _WORDS}
    beside = [column for column in _beside(columns, role) if column in holding[role]]
    unnamed = [column for column in holding[role] if _is_unnamed(columns, column)]
    both_have_letters = all(holding.values())
    if len(unnamed) == 1 and (beside == unnamed or both_have_letters):
        table.notes.note(
            f"{table.name}: {unnamed[0]} gives the hemisphere of {columns.require(role)}."
        )
        return unnamed[0]
    if not (beside or both_have_letters):
        return None
    column = (beside or holding[role])[0]
    remedy = (
        f'Under [[fishery]], set columns = {{ {key} = "{column}" }} if it does, or columns = '
        f'{{ {key} = "" }} if not.'
    )
    raise InputError(
        f"{table.name}: {column} seems to give the hemisphere of {columns.require(role)}. "
        + (f"Name it {key} if it does, or remove it." if table.unknown is None else remedy)
    )


def _part_columns(columns: Columns, role: str, degrees: np.ndarray) -> list[str]:
    """The columns of minutes, then seconds, that go with whole degrees."""
    table = columns.table
    key = f"{role}_minutes"
    column = columns.require(role)
    whole = ~(np.abs(degrees) % 1 > 0)
    if columns.is_set(key):
        problem = (
            f"beside {key}, degrees must be whole. The fraction of a degree is already in that "
            "column. Correct it."
        )
        table.refuse(~whole & bool(columns.find(key)), column, problem)
    elif not whole.all() or table.matches(f"{role}_max", f"{name_key(column)}_max"):
        return []  # beside lat_max, lat_min is a minimum
    if minutes := columns.find(key):
        return [minutes, *columns.present(f"{role}_seconds")]
    if columns.is_set(key):
        return []
    # One heading over several columns leaves the others without a name.
    found = []
    for other in _beside(columns, role):
        if not _is_unnamed(columns, other) or not table.first_values[other]:
            break
        values = as_numbers(columns, other)
        if values is None or (values < 0).any() or (values > 60).any():
            break
        found.append(other)
    if found:
        table.notes.warn(
            f"{table.name}: {found[0]}, which has no name, is read as the minutes of {column}. "
            f"Name it {key} to confirm, or give it another name."
        )
    return found[:2]


def _with_minutes(columns: Columns, role: str, degrees: np.ndarray) -> np.ndarray:
    """Degrees with their minutes and seconds, which lie further from 0 on either side."""
    table, parts = columns.table, _part_columns(columns, role, degrees)
    if not parts:
        return degrees
    size, negative = np.abs(degrees), np.signbit(degrees)
    for column, in_a_degree in zip(parts, (60, 3600), strict=False):
        problem = "it must be a number from 0 to 60. Correct it."
        if (values := as_numbers(columns, column)) is None:
            values = table.parse(column, _sixtieths, problem)
        table.refuse(np.abs(values) > 60, column, problem)
        table.refuse(
            (values < 0) & (degrees > 0),
            column,
            "its degrees are positive. The two signs disagree. Correct one of them.",
        )
        negative |= values < 0
        if column == parts[0] and (blank := np.isnan(values) & ~np.isnan(degrees)).any():
            table.notes.note(
                f"{table.name}: {column} is blank on {blank.sum():,} row(s), and is taken as 30 "
                "minutes there."
            )
            values[blank] = 30
        size += np.abs(np.nan_to_num(values)) / in_a_degree
    zero = degrees == 0
    if zero.any() and (degrees < 0).any() and not negative[zero].any():
        table.notes.warn(
            f"{table.name}: {columns.require(role)} is 0 on {zero.sum():,} row(s), which are all "
            f"taken as {_LETTERS[role][0].upper()}, since 0 has no sign. If some are not, add a "
            f"column {role}_hemisphere."
        )
    columns.describe(f"{role} minutes", ", ".join(parts))
    return np.where(negative, -size, size)


def _sixtieths(text: str) -> float | None:
    found = re.fullmatch(rf"(-?{NUMBER})['′’\"”]*", text)
    return float(found[1].replace(",", ".")) if found else None
