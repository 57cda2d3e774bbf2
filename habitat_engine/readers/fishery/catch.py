"""The catch of one species, in numbers or in weight but never both."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, suggest
from habitat_engine.readers.fishery.columns import Columns
from habitat_engine.readers.species import known_code, species_code
from habitat_engine.readers.tables import name_key

ANY, WEIGHT = "", "weight"  # a column that states no unit, and a weight in no stated unit
_UNIT_WORDS = {
    "fish": "n no nr num number numbers count fish pcs individuals",
    "tonnes": "mt t tonnes tons tonne",
    "kg": "kg kgs",
    WEIGHT: "c w wt wgt weight lb lbs pounds",
}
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
class Plan:
    """The column to read, and the columns that show whether its zeros are real."""

    species: str
    column: str
    unit: str
    unit_is_stated: bool
    counterpart: str | None  # the species' weight beside its count, or the reverse
    same_unit: list[str]  # of every species, in the commissions' files
    other_unit: list[str]
    species_column: str | None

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


def _named(columns: Columns, column: str, target: str) -> Named | None:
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


def _unit(columns: Columns, before: str, after: str) -> str | None:
    if not all(re.fullmatch(f"({_WORD}){{0,3}}", part) for part in (before, after)):
        return None
    words = re.findall(_WORD, before) + re.findall(_WORD, after)
    if words == ["c"] and columns.layout == "WCPFC":
        return "tonnes"
    units = {_UNITS[word] for word in words if word in _UNITS}
    units = units - {WEIGHT} or units
    return None if len(units) > 1 else next(iter(units), ANY)


def catch_columns(columns: Columns, target: str = "") -> list[Named]:
    """Every column whose name says that it holds a catch."""
    names = (_named(columns, column, target) for column in columns.table.columns)
    return [named for named in names if named]


def species_columns(columns: Columns) -> list[str]:
    """The species that have columns of their own."""
    found = dict.fromkeys(named.species for named in catch_columns(columns))
    return [species for species in found if species not in (_CATCH, _OTHERS)]


def find_catch(columns: Columns, species: str) -> Plan:
    """Choose the species' column, from names alone."""
    code, wanted = species_code(species), columns.source.catch_unit
    every = catch_columns(columns, code)
    if columns.source.columns.get("catch"):
        column = columns.require("catch")
        chosen = next((n for n in every if n.column == column), _by_last_word(columns, column))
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
    return Plan(
        species=code,
        column=chosen.column,
        unit=unit,
        unit_is_stated=bool(wanted or chosen.unit),
        counterpart=next((n.column for n in other if n.species == chosen.species), None),
        same_unit=[chosen.column, *same] if published else [],
        other_unit=[n.column for n in other] if published else [],
        species_column=columns.find("species") if chosen.species == _CATCH else None,
    )


def _by_last_word(columns: Columns, column: str) -> Named:
    words = re.findall(r"[a-z]+", f"{column} {columns.table.unit(column)}".lower())
    last = words[-1] if words and len(words[-1]) > 1 else ""
    return Named(column, _CATCH, _UNITS.get(last, ANY))


def _choose(columns: Columns, every: list[Named], code: str) -> Named:
    own = [named for named in every if named.species == code]
    unnamed = [named for named in every if named.species == _CATCH]
    unnamed = [n for n in unnamed if _CATCH in name_key(n.column)] or ([] if own else unnamed)
    # A bare `n` or `count` is a catch only beside a column of species.
    if not columns.find("species"):
        unnamed = [n for n in unnamed if _CATCH in name_key(n.column)]
    in_weight = columns.source.catch_unit in ("tonnes", "kg")
    tiers = [("tonnes", "kg", WEIGHT), (ANY,)] if in_weight else [("fish", ANY)]
    for units in [*tiers, ("fish", "tonnes", "kg", WEIGHT)]:
        found = [named for named in dict.fromkeys(own + unnamed) if named.unit in units]
        if len(found) > 1:
            raise columns.several("catch", [named.column for named in found])
        if found:
            return found[0]
    present = species_columns(columns)
    has = f"There is none for the species {code}" + (f", only {', '.join(present)}" * bool(present))
    raise columns.lacking("catch", f"{has}.")


def _settle_unit(columns: Columns, chosen: Named) -> str:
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


def read_catch(columns: Columns, plan: Plan, data: dict[str, np.ndarray]) -> Catch:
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
    in_other_unit = _in_other_unit(columns, plan, amount)
    other_species = np.zeros(len(amount), bool)
    if plan.species_column:
        other_species = _one_row_a_set(columns, plan, amount, data)
    columns.describe("catch", f"{plan.column}, in {plan.unit}")
    if plan.unit == "kg":
        amount /= 1000
    return Catch(amount, "fish" if plan.unit == "fish" else "tonnes", in_other_unit, other_species)


def _any_caught(columns: Columns, names: list[str]) -> np.ndarray:
    caught = np.zeros(len(columns.table), bool)
    for name in names:
        caught |= columns.table.numbers(name) > 0
    return caught


def _in_other_unit(columns: Columns, plan: Plan, amount: np.ndarray) -> np.ndarray:
    """Rows that weigh the species without counting it, or weigh everything (or the reverse).

    A fleet that reports only weights must lose its zeros with its catches, or CPUE would fall.
    """
    if not plan.counterpart:
        return np.zeros(len(amount), bool)
    own = columns.table.numbers(plan.counterpart) > 0
    if plan.other_unit:
        own |= _any_caught(columns, plan.other_unit) & ~_any_caught(columns, plan.same_unit)
    return own & ~(amount > 0)


def total_catch(columns: Columns, plan: Plan) -> np.ndarray | None:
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


def _one_row_a_set(
    columns: Columns, plan: Plan, amount: np.ndarray, data: dict[str, np.ndarray]
) -> np.ndarray:
    """In a table with a row for each species caught, mark the rows that repeat a set's effort.

    A set with no row for the species caught none, so one of its rows stays, with `amount` 0.
    """
    table, column = columns.table, str(plan.species_column)
    labels = table.labels(column)
    wanted = [name_key(species_code(n)) == name_key(plan.species) for n in labels.categories]
    target = np.array([*wanted, False])[labels.codes]
    if not target.any():
        raise InputError(
            f"{table.name}: {column} never holds {plan.species}. "
            f"{suggest(plan.species, labels.categories[:30])} If every row is that species, "
            'ignore the column with columns = { species = "" }.'
        )
    if target.all():
        return ~target
    roles = ("set_id", "vessel", "flag", "date", "month", "day", "set_start", "hbf", "hooks")
    names = [*columns.present(*roles), *table.matches("trip", "trip_id")]
    table.load(names)
    keys = [data[k] for k in ("year", "quarter", "lat", "lon")]
    frame = pd.DataFrame(dict(enumerate([*keys, *(table.labels(n).codes for n in names)])))
    sets = frame.groupby(list(frame.columns), dropna=False, sort=False).ngroup()
    table.refuse(
        target & sets.where(target).duplicated().to_numpy(),
        column,
        "an earlier row has the same species, time, position and hooks. Add the catches of one "
        "set together, or tell sets apart with a column set_id.",
    )
    zero = (~sets.isin(sets[target]) & ~sets.duplicated()).to_numpy()
    amount[~target] = 0
    table.notes.warn(
        f"{table.name} has a row for each species. Rows that share their time, position, "
        f"{', '.join(names)} are taken as one set: {sets.max() + 1:,} sets, of which "
        f"{zero.sum():,} have no row for {plan.species} and count as zero catches. Sets that "
        "caught nothing must have a row too."
    )
    return ~target & ~zero
