"""Which columns hold catches: of what species, and in what unit."""

import json
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from habitat_engine.messages import InputError
from habitat_engine.readers.fishery.catch_words import (
    ANY,
    IN_A_TONNE,
    UNITS,
    WEIGHT,
    WORD,
    parts_of_catch,
    units_of,
    unread_parts,
)
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.layouts import PLAIN
from habitat_engine.readers.species import known_code, species_code
from habitat_engine.readers.tables import name_key

CATCH = "catch"
_OTHERS = "oth"
_UNIT_NAMES = ("catch_unit", "catch_units", "catch_unit_code", "measurement_unit", "unit", "units")


class Named(NamedTuple):
    """A column of catches: whose they are (`CATCH` if it does not say), and their unit."""

    column: str
    species: str
    unit: str


@dataclass(frozen=True)
class CatchColumns:
    """The columns that add up to the species' catch, and the table's other columns of catches.

    A `species_column` or a `unit_column` gives that row by row. A chosen column "" counts rows.
    """

    species: str
    chosen: list[Named]
    others: list[Named]
    weighed: bool
    unit_is_stated: bool
    species_column: str | None
    unit_column: str | None
    published: bool

    @property
    def sources(self) -> list[str]:
        """Every column that reading the catch needs."""
        own = self.chosen[0].species
        named = [
            n.column for n in (*self.chosen, *self.others) if self.published or n.species == own
        ]
        return list(filter(None, [*named, self.species_column, self.unit_column]))


def _named(columns: FisheryColumns, column: str, target: str) -> Named | None:
    """What a name such as `BET_N`, `BETmt`, `n_bigeye` or `Catch (kg)` says."""
    key = name_key(column + columns.table.unit(column))
    if key == "port":  # not tonnes of porbeagle
        return None
    if published := _published(columns, column, key):
        return published
    # The longest name wins: `bigeye thresher` is not bigeye.
    spans = [(a, b) for a in range(min(len(key), 12)) for b in range(a + 1, min(len(key), 60) + 1)]
    for start, end in sorted(spans, key=lambda span: span[0] - span[1]):
        word = key[start:end]
        species = target if word == name_key(target) else known_code(word)
        species = species or (word if word == _OTHERS else None)
        if species and (unit := _unit(columns, key[:start], key[end:])) is not None:
            return Named(column, species, unit)
    generic = CATCH in key or key in ("n", "number", "count", "nfish", "weight", "weightkg")
    unit = _unit(columns, key, "") if generic else None
    return None if unit is None else Named(column, CATCH, unit)


def _published(columns: FisheryColumns, column: str, key: str) -> Named | None:
    """The commissions' columns name species and groups that are not in our table."""
    if columns.layout == "CCSBT" and key == "numberofsbtretained":
        return Named(column, "SBF", "fish")
    if columns.layout == "IOTC" and (found := re.fullmatch("([a-z]{3,4})(no|mt)", key)):
        return Named(column, found[1].upper(), UNITS[found[2]])
    unit = columns.table.matches("catch_unit") if columns.layout == "ICCAT" else []
    if unit and column in columns.table.after(unit[0]) and re.fullmatch("o?[a-z]{3}", key):
        return None if key in ("lat", "lon", "hbf", "hpb") else Named(column, key.upper(), ANY)
    return None


def _unit(columns: FisheryColumns, before: str, after: str) -> str | None:
    """The unit in the words before and after a species' name, or `ANY` if they state none.

    None if they hold other words, or two units, so that the column is no catch.
    """
    if not all(re.fullmatch(f"({WORD}){{0,3}}", part) for part in (before, after)):
        return None
    words = re.findall(WORD, before) + re.findall(WORD, after)
    if words == ["c"] and columns.layout == "WCPFC":
        return "tonnes"
    units = {UNITS[word] for word in words if word in UNITS}
    units = units - {WEIGHT} or units
    return None if len(units) > 1 else next(iter(units), ANY)


def catch_columns(columns: FisheryColumns, target: str = "") -> list[Named]:
    """Every column whose name says that it holds a catch."""
    names = (_named(columns, column, target) for column in columns.table.columns)
    return [named for named in names if named]


def species_columns(columns: FisheryColumns) -> list[str]:
    """The species that have columns of their own."""
    found = dict.fromkeys(named.species for named in catch_columns(columns))
    return [species for species in found if species not in (CATCH, _OTHERS)]


def find_catch(columns: FisheryColumns, species: str) -> CatchColumns:
    """Choose the species' columns."""
    code, table = species_code(species), columns.table
    every = catch_columns(columns, code)
    chosen = [_as_named(columns, every, column, code) for column in columns.catch_parts]
    chosen = chosen or [_choose(columns, every, code)]
    first, wanted = chosen[0], columns.source.catch_unit
    _declare_codes(columns, chosen)
    nameless = first.species == CATCH
    unit_column = None
    if columns.layout in ("IOTC", "ICCAT"):
        unit_column = next(iter(table.matches(*_UNIT_NAMES[:3])), None)
    if unit_column and wanted:
        weighed = wanted != "fish"
    elif unit_column:
        weighed = "fish" not in units_of(table, unit_column)
    elif columns.layout in ("IOTC", "ICCAT") and not (first.unit or wanted):
        raise table.missing("CatchUnit", "Without it, numbers cannot be told from weights.")
    else:
        chosen = _in_one_kind_of_unit(columns, chosen)
        weighed = chosen[0].unit != "fish"
        _check_row_units(columns, chosen[0], nameless)
    taken = [named.column for named in chosen]
    species_column = columns.find("species") if nameless else None

    def holds_another_catch(named: Named) -> bool:
        """Columns that name no species go together, and so do columns that name one."""
        if named.column in taken:
            return False
        return nameless if named.species == CATCH else not species_column

    others = list(filter(holds_another_catch, every))
    # A bare column is in the unit of a bare chosen one, and otherwise counts fish.
    unstated = {
        ANY: chosen[0].unit if first.unit == ANY else "fish",
        WEIGHT: chosen[0].unit if weighed else "kg",
    }
    if nameless and not species_column and "species" not in columns.source.columns:
        _warn_of_species_column(columns, first.column, code)
    if not columns.catch_parts:
        _warn_of_parts(columns, first.column, code)
    return CatchColumns(
        species=code,
        chosen=chosen,
        others=[named._replace(unit=unstated.get(named.unit, named.unit)) for named in others],
        weighed=weighed,
        unit_is_stated=bool(wanted or first.unit or unit_column),
        species_column=species_column,
        unit_column=unit_column,
        published=columns.layout != PLAIN,
    )


def _as_named(columns: FisheryColumns, every: list[Named], column: str, code: str) -> Named:
    """A column that the study chose as the catch, with whatever its name says."""
    named = next((n for n in every if n.column == column), _by_its_words(columns, column))
    if known_code(code) and named.species not in (code, CATCH):
        columns.notes.warn(f"{columns.table.name}: the catch of {code} is read from {column}.")
    return named


def _declare_codes(columns: FisheryColumns, chosen: list[Named]) -> None:
    """`missing` may call the chosen columns by their role."""
    codes, unknown = columns.source.missing, columns.table.unknown
    if isinstance(codes, dict) and "catch" in codes and unknown is not None:
        unknown |= {named.column: codes["catch"] for named in chosen}


def _in_one_kind_of_unit(columns: FisheryColumns, chosen: list[Named]) -> list[Named]:
    """A part that names no unit has that of a part that does."""
    stated = next((named.unit for named in chosen if named.unit), ANY)
    chosen = [
        n._replace(unit=_settle_unit(columns, n._replace(unit=n.unit or stated))) for n in chosen
    ]
    if len({named.unit == "fish" for named in chosen}) > 1:
        raise InputError(
            f"{columns.table.name}: columns.catch adds numbers to weights "
            f"({', '.join(f'{n.column} in {n.unit}' for n in chosen)}). List those of one kind."
        )
    return chosen


def _by_its_words(columns: FisheryColumns, column: str) -> Named:
    """A column whose name we do not know as a catch, with any unit that one of its words gives."""
    words = re.findall(r"[a-z]{2,}|(?<=\()t(?=\))", columns.heading(column))
    units = {UNITS.get(word) for word in words}
    return Named(column, CATCH, next((u for u in (*IN_A_TONNE, WEIGHT, "fish") if u in units), ANY))


def _choose(columns: FisheryColumns, every: list[Named], code: str) -> Named:
    """The column of the species' catch, among `every` column of catches, for the best unit."""
    own = [named for named in every if named.species == code]
    unnamed = [named for named in every if named.species == CATCH]
    called_catch = [named for named in unnamed if CATCH in name_key(named.column)]
    # A bare `n` or `count` is a catch only as a last resort, and beside a column of species.
    beside_species = columns.find("species")
    if called_catch or own or not beside_species:
        unnamed = called_catch
    in_weight = columns.source.catch_unit in ("tonnes", "kg")
    tiers = [(*IN_A_TONNE, WEIGHT), (ANY,)] if in_weight else [("fish", ANY)]
    for units in [*tiers, ("fish", *IN_A_TONNE, WEIGHT)]:
        found = [named for named in dict.fromkeys(own + unnamed) if named.unit in units]
        if len(found) > 1:
            raise columns.several("catch", [named.column for named in found])
        if found:
            return found[0]
    table = columns.table
    if parts := parts_of_catch(table, code, alone=False):
        raise columns.lacking("catch", f"To add the parts of {code}, {_adding(parts)}.")
    if columns.source.has_catch_table and columns.find("species") and not in_weight:
        table.notes.warn(
            f"{table.name} has no column of catches, so each row is taken as one fish. If a column "
            'counts them, name it with columns = { catch = "…" } under [[fishery]].'
        )
        return Named("", CATCH, "fish")
    present = species_columns(columns)
    instead = f", only {', '.join(present)}" if present else ""
    raise columns.lacking("catch", f"There is none for the species {code}{instead}.")


def _settle_unit(columns: FisheryColumns, chosen: Named) -> str:
    """A chosen column's unit, from its name and the study's `catch_unit`, which must agree."""
    wanted, start = columns.source.catch_unit, f"{columns.table.name}: {chosen.column}"
    if chosen.unit == WEIGHT and not wanted:
        raise InputError(
            f'{start} looks like a weight. Set catch_unit = "tonnes" or "kg" under [[fishery]], '
            'or "fish" if it counts fish.'
        )
    if chosen.unit in (ANY, WEIGHT):
        return wanted or "fish"
    if wanted and (wanted == "fish") != (chosen.unit == "fish"):
        raise InputError(
            f'{start} is in {chosen.unit}, but catch_unit is "{wanted}". Remove catch_unit, or '
            "name another column in `columns`."
        )
    return chosen.unit


def _check_row_units(columns: FisheryColumns, chosen: Named, nameless: bool) -> None:
    """Some tables give the unit of their one catch column row by row."""
    table = columns.table
    for column in table.matches(*_UNIT_NAMES) if nameless else ():
        units = units_of(table, column)
        table.refuse(
            np.asarray(units != chosen.unit) & (units.codes >= 0),
            column,
            f"{chosen.column} is read in {chosen.unit}. Keep the rows of one unit, and name it "
            'with catch_unit = "fish", "tonnes" or "kg" under [[fishery]].',
        )


def _adding(parts: list[str]) -> str:
    return f"set columns = {{ catch = {json.dumps(parts, ensure_ascii=False)} }}"


def _warn_of_parts(columns: FisheryColumns, read: str, species: str) -> None:
    alone = set(species_columns(columns)) <= {species}
    if read and (parts := unread_parts(columns.table, read, species, alone)):
        columns.notes.warn(
            f"{columns.table.name}: the catch is {read} alone, without {', '.join(parts)}. If the "
            "share of the catch in each column changes, the index will change with it. Under "
            f"[[fishery]], {_adding([read, *parts])} to add them. To confirm the single column, "
            f'write catch = "{read}" in `columns`.'
        )


def _warn_of_species_column(columns: FisheryColumns, catch: str, species: str) -> None:
    """Warn of a column that holds species under a name that we do not know."""
    named_like_fish = columns.every("vessel", "flag")
    for column, values in columns.table.first_values.items():
        if column in named_like_fish or re.search("target|bait", column, re.IGNORECASE):
            continue
        found = {known_code(value) for value in values if value[0].isalpha()} - {None}
        all_another_species = len(values) == 1 and known_code(species) and found - {species}
        if len(found) > 1 or all_another_species:
            columns.notes.warn(
                f"{columns.table.name}: {column} holds species, but {catch} is read as one "
                "species. Fish of other species may be counted in it. Under [[fishery]], set "
                f'columns = {{ species = "{column}" }} if that column says what was caught, or '
                'columns = { species = "" } if not.'
            )
