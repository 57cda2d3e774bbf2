"""The words that name a catch's unit, or a part of it such as the discards."""

import re
from itertools import combinations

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
_AROUND = f"({_PART}|{WORD}|of)*"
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
    found = []
    for column in table.columns:
        key = name_key(column)[:60]
        if not re.search(_PART, key):
            continue
        names_no_species = re.search(_OF_A_SET_ALONE, key) and re.fullmatch(_AROUND, key)
        if _names_part_of(key, species) or (alone and names_no_species):
            found.append(column)
    return found


def _names_part_of(key: str, species: str) -> bool:
    """Whether a column's key is the species' name, among words of which one is for a part."""
    for start, end in combinations(range(len(key) + 1), 2):
        name, rest = key[start:end], f"{key[:start]} {key[end:]}"
        is_species = name == name_key(species) or known_code(name) == species
        if is_species and re.fullmatch(f"{_AROUND} {_AROUND}", rest) and re.search(_PART, rest):
            return True
    return False


def unread_parts(table: Table, read: str, species: str, alone: bool) -> list[str]:
    """The parts of the catch that hold some, beside the column that is `read`."""
    parts = [column for column in parts_of_catch(table, species, alone) if column != read]
    table.load(parts)
    amounts = {column: table.numbers_or_none(column) for column in parts}
    return [name for name, catch in amounts.items() if catch is not None and (catch > 0).any()]
