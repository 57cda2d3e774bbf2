"""The words that name a catch's unit, or a part of it such as the discards."""

import re

import numpy as np
import pandas as pd

from habitat_engine.messages import some_of
from habitat_engine.readers.species import known_code, nearly_names, species_code
from habitat_engine.readers.tables import Table, name_key

ANY, WEIGHT = "", "weight"  # a column that states no unit, and a weight in no stated unit
_UNIT_WORDS = {
    "fish": "n no nr num number numbers count fish pcs individuals",
    "tonnes": "mt t tonnes tons tonne",
    "kg": "kg kgs",
    "pounds": "lb lbs pounds",
    WEIGHT: "c w wt wgt weight",
}
IN_A_TONNE = {"tonnes": 1, "kg": 1000, "pounds": 1000 / 0.45359237}
UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
WORD = "|".join(sorted([*UNITS, "catch", "caught"], key=len, reverse=True))
_PART = (
    "discard(s|ed)?|disc|dis|releases?|released|rel|returned|lost|escaped|dead|alive|live|damaged"
    "|depredated|retained|ret|kept|landed|small|large|juveniles?|adults?|males?|females?"
    "|descartes?|rejets?"
)
_OF_A_SET_ALONE = "discard|releas|descarte|rejet"


def units_of(table: Table, column: str) -> pd.Categorical:
    """Each row's unit of catch: fish, tonnes, kg or pounds. Missing where it is none of them."""
    labels, known = table.labels(column), ["fish", *IN_A_TONNE]
    units = [UNITS.get(name_key(label)) for label in labels.categories]
    codes = np.array([*(known.index(unit) if unit in known else -1 for unit in units), -1])
    return pd.Categorical.from_codes(codes[labels.codes], pd.Index(known))


def may_mean(label: str, species: str) -> bool:
    """Whether an unknown label may be the species, or a part of its catch: `bigeye discarded`."""
    whole = re.sub(rf"(?i)\b({_PART})\b", "", label)
    is_part = whole != label and name_key(species_code(whole)) == name_key(species)
    return is_part or nearly_names(label, species)


def warn_of_near_misses(table: Table, column: str, labels: pd.Categorical, species: str) -> None:
    """Name the `labels` of a column that may be meant for the species, but are not counted."""
    near = [label for label in labels.categories if may_mean(str(label), species)]
    if (rows := labels.isin(near)).any():
        table.notes.warn(
            f"{table.name}: {column} is {some_of(list(map(repr, near)))} on {rows.sum():,} row(s) "
            f"(the first is {table.where(int(rows.argmax()))}). That is close to {species}, but is "
            "taken as another species, so those fish are not counted. If they should be, write "
            f"{species} there."
        )


def parts_of_catch(table: Table, species: str, alone: bool) -> list[str]:
    """Columns named for a part of the species' catch, such as `BET_discard` or `released_n`.

    Those that name no species count only if it is `alone` in the table.
    """
    around, found = f"({_PART}|{WORD}|of)*", []
    for column in table.columns:
        key = name_key(column)[:60]
        if not re.search(_PART, key):
            continue
        own = any(
            (key[a:b] == name_key(species) or known_code(key[a:b]) == species)
            and re.fullmatch(f"{around} {around}", rest := f"{key[:a]} {key[b:]}")
            and re.search(_PART, rest)
            for a in range(len(key))
            for b in range(a + 1, len(key) + 1)
        )
        if own or (alone and re.search(_OF_A_SET_ALONE, key) and re.fullmatch(around, key)):
            found.append(column)
    return found


def unread_parts(table: Table, read: str, species: str, alone: bool) -> list[str]:
    """The parts of the catch that hold some, beside the column that is `read`."""
    parts = [column for column in parts_of_catch(table, species, alone) if column != read]
    table.load(parts)
    return [c for c in parts if (n := table.numbers_or_none(c)) is not None and (n > 0).any()]
