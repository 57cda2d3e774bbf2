"""The catch of one species, in numbers or in weight but never both."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from habitat_engine.messages import InputError
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.species_rows import one_row_a_set, warn_of_species_column
from habitat_engine.readers.species import known_code, species_code
from habitat_engine.readers.tables import name_key

ANY, WEIGHT = "", "weight"  # a column that states no unit, and a weight in no stated unit
_UNIT_WORDS = {
    "fish": "n no nr num number numbers count fish pcs individuals",
    "tonnes": "mt t tonnes tons tonne",
    "kg": "kg kgs",
    "pounds": "lb lbs pounds",
    WEIGHT: "c w wt wgt weight",
}
_IN_A_TONNE = {"tonnes": 1, "kg": 1000, "pounds": 1000 / 0.45359237}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_WORD = "|".join(sorted([*_UNITS, "catch", "caught"], key=len, reverse=True))
_CATCH = "catch"
_OTHERS = "oth"


@dataclass(frozen=True)
class Named:
    """A column of catches: whose they are (`_CATCH` if it does not say), and their unit."""

    column: str
    species: str
    unit: str


@dataclass(frozen=True)
class CatchColumns:
    """The column to read, and the columns that show whether its zeros are real."""

    species: str
    column: str
    unit: str
    unit_is_stated: bool
    counterpart: str | None  # the species' weight beside its count, or the reverse
    same_unit: list[str]  # of every species, in the commissions' files
    other_unit: list[str]
    species_column: str | None
    names_no_species: bool

    @property
    def sources(self) -> list[str]:
        """Every column that reading the catch needs."""
        named = filter(None, [self.column, self.counterpart, self.species_column])
        return [*named, *self.same_unit, *self.other_unit]


@dataclass(frozen=True)
class Catch:
    """Each row's catch, and the rows whose zero is not a zero catch."""

    amount: np.ndarray
    unit: Literal["fish", "tonnes"]
    in_other_unit: np.ndarray
    other_species: np.ndarray


def _named(columns: FisheryColumns, column: str, target: str) -> Named | None:
    """What a name such as `BET_N`, `BETmt`, `n_bigeye` or `Catch (kg)` says."""
    key = name_key(column + columns.table.unit(column))
    if key == "port":  # not tonnes of porbeagle
        return None
    # The longest name wins: `bigeye thresher` is not bigeye.
    spans = [(a, b) for a in range(min(len(key), 12)) for b in range(a + 1, min(len(key), 60) + 1)]
    for start, end in sorted(spans, key=lambda span: span[0] - span[1]):
        word = key[start:end]
        species = target if word == name_key(target) else known_code(word)
        species = species or (word if word == _OTHERS else None)
        if species and (unit := _unit(columns, key[:start], key[end:])) is not None:
            return Named(column, species, unit)
    generic = _CATCH in key or key in ("n", "number", "count", "nfish", "weight", "weightkg")
    unit = _unit(columns, key, "") if generic else None
    return None if unit is None else Named(column, _CATCH, unit)


def _unit(columns: FisheryColumns, before: str, after: str) -> str | None:
    if not all(re.fullmatch(f"({_WORD}){{0,3}}", part) for part in (before, after)):
        return None
    words = re.findall(_WORD, before) + re.findall(_WORD, after)
    if words == ["c"] and columns.layout == "WCPFC":
        return "tonnes"
    units = {_UNITS[word] for word in words if word in _UNITS}
    units = units - {WEIGHT} or units
    return None if len(units) > 1 else next(iter(units), ANY)


def catch_columns(columns: FisheryColumns, target: str = "") -> list[Named]:
    """Every column whose name says that it holds a catch."""
    names = (_named(columns, column, target) for column in columns.table.columns)
    return [named for named in names if named]


def species_columns(columns: FisheryColumns) -> list[str]:
    """The species that have columns of their own."""
    found = dict.fromkeys(named.species for named in catch_columns(columns))
    return [species for species in found if species not in (_CATCH, _OTHERS)]


def find_catch(columns: FisheryColumns, species: str) -> CatchColumns:
    """Choose the species' column, from names alone."""
    code, wanted = species_code(species), columns.source.catch_unit
    every = catch_columns(columns, code)
    if columns.source.columns.get("catch"):
        column = columns.require("catch")
        chosen = next((n for n in every if n.column == column), _by_its_words(columns, column))
        if known_code(code) and chosen.species not in (code, _CATCH):
            columns.notes.warn(f"{columns.table.name}: the catch of {code} is read from {column}.")
    else:
        chosen = _choose(columns, every, code)
    unit = _settle_unit(columns, chosen)
    kin = [n for n in every if (n.species == _CATCH) == (chosen.species == _CATCH) and n != chosen]
    weighed = unit != "fish"
    same = [n.column for n in kin if (n.unit not in (ANY, "fish")) == weighed]
    other = [n for n in kin if n.column not in same]
    published = columns.layout != "plain"
    return CatchColumns(
        species=code,
        column=chosen.column,
        unit=unit,
        unit_is_stated=bool(wanted or chosen.unit),
        counterpart=next((n.column for n in other if n.species == chosen.species), None),
        same_unit=[chosen.column, *same] if published else [],
        other_unit=[n.column for n in other] if published else [],
        species_column=columns.find("species") if chosen.species == _CATCH else None,
        names_no_species=chosen.species == _CATCH,
    )


def _by_its_words(columns: FisheryColumns, column: str) -> Named:
    words = re.findall(r"[a-z]{2,}|(?<=\()t(?=\))", columns.heading(column))
    units = {_UNITS.get(word) for word in words}
    return Named(
        column, _CATCH, next((u for u in (*_IN_A_TONNE, WEIGHT, "fish") if u in units), ANY)
    )


def _choose(columns: FisheryColumns, every: list[Named], code: str) -> Named:
    own = [named for named in every if named.species == code]
    unnamed = [named for named in every if named.species == _CATCH]
    unnamed = [n for n in unnamed if _CATCH in name_key(n.column)] or ([] if own else unnamed)
    # A bare `n` or `count` is a catch only beside a column of species.
    if not columns.find("species"):
        unnamed = [n for n in unnamed if _CATCH in name_key(n.column)]
    in_weight = columns.source.catch_unit in ("tonnes", "kg")
    tiers = [(*_IN_A_TONNE, WEIGHT), (ANY,)] if in_weight else [("fish", ANY)]
    for units in [*tiers, ("fish", *_IN_A_TONNE, WEIGHT)]:
        found = [named for named in dict.fromkeys(own + unnamed) if named.unit in units]
        if len(found) > 1:
            raise columns.several("catch", [named.column for named in found])
        if found:
            return found[0]
    present = species_columns(columns)
    has = f"There is none for the species {code}" + (f", only {', '.join(present)}" * bool(present))
    raise columns.lacking("catch", f"{has}.")


def _settle_unit(columns: FisheryColumns, chosen: Named) -> str:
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


def read_catch(columns: FisheryColumns, plan: CatchColumns, data: dict[str, np.ndarray]) -> Catch:
    """The catch in fish or tonnes. `data` holds the rows' times and positions."""
    table = columns.table
    amount = table.numbers(plan.column)
    problem = "a catch cannot be negative. Correct it, or leave it blank if it is unknown."
    table.refuse(amount < 0, plan.column, problem)
    if not plan.unit_is_stated and 2 * (amount > np.floor(amount)).sum() > (amount > 0).sum():
        table.notes.warn(
            f"{table.name}: most catches in {plan.column} are not whole numbers, but are taken as "
            'numbers of fish. Set catch_unit = "fish", "tonnes" or "kg" under [[fishery]].'
        )
    _check_row_units(columns, plan)
    in_other_unit = _in_other_unit(columns, plan, amount)
    other_species = np.zeros(len(amount), bool)
    if plan.species_column:
        other_species = one_row_a_set(columns, plan.species_column, plan.species, amount, data)
    elif plan.names_no_species and "species" not in columns.source.columns:
        warn_of_species_column(columns, plan.column, plan.species)
    columns.describe("catch", f"{plan.column}, in {plan.unit}")
    amount /= _IN_A_TONNE.get(plan.unit, 1)
    return Catch(amount, "fish" if plan.unit == "fish" else "tonnes", in_other_unit, other_species)


def _check_row_units(columns: FisheryColumns, plan: CatchColumns) -> None:
    """Some tables give the unit of their one catch column row by row."""
    table = columns.table
    names = ("catch_unit", "catch_units", "catch_unit_code", "measurement_unit", "unit", "units")
    for column in table.matches(*names) if plan.names_no_species else ():
        labels = table.labels(column)
        units = [_UNITS.get(name_key(label)) for label in labels.categories]
        other = [unit in ("fish", *_IN_A_TONNE) and unit != plan.unit for unit in units]
        table.refuse(
            np.array([*other, False])[labels.codes],
            column,
            f"{plan.column} is read in {plan.unit}. Keep the rows of one unit, and name it with "
            'catch_unit = "fish", "tonnes" or "kg" under [[fishery]].',
        )


def _any_caught(columns: FisheryColumns, names: list[str]) -> np.ndarray:
    caught = np.zeros(len(columns.table), bool)
    for name in names:
        caught |= columns.table.numbers(name) > 0
    return caught


def _in_other_unit(columns: FisheryColumns, plan: CatchColumns, amount: np.ndarray) -> np.ndarray:
    """Rows that weigh the species without counting it, or weigh everything (or the reverse).

    A fleet that reports only weights must lose its zeros with its catches, or CPUE would fall.
    """
    if not plan.counterpart:
        return np.zeros(len(amount), bool)
    own = columns.table.numbers(plan.counterpart) > 0
    if plan.other_unit:
        own |= _any_caught(columns, plan.other_unit) & ~_any_caught(columns, plan.same_unit)
    return own & ~(amount > 0)


def total_catch(columns: FisheryColumns, plan: CatchColumns) -> np.ndarray | None:
    """Fish of all species on each row; NaN where some are given only by weight."""
    if column := columns.find("total_catch"):
        total = columns.table.numbers(column)
        columns.table.refuse(total < 0, column, "a catch cannot be negative. Correct it.")
        return total
    if columns.layout == "plain":
        return None
    every = catch_columns(columns, plan.species)
    columns.table.load(named.column for named in every)
    counts = {n.species: columns.table.numbers(n.column) for n in every if n.unit == "fish"}
    total = sum(map(np.nan_to_num, counts.values()), np.zeros(len(columns.table)))
    for named in every:
        if named.unit == "tonnes":
            counted = np.nan_to_num(counts.get(named.species, 0)) > 0
            total[(columns.table.numbers(named.column) > 0) & ~counted] = np.nan
    return total
