"""FAO (ASFIS) species codes, checked against the lists of the FAO and the tuna commissions."""

import csv
import difflib
import re
from functools import cache
from importlib.resources import files

from habitat_engine.readers.tables import name_key

_ALIKE = 0.85  # difflib's ratio, which is about one slip in seven letters


@cache
def _codes() -> dict[str, str]:
    lines = files(__package__).joinpath("species.csv").read_text("utf-8").splitlines()
    return {
        name_key(name): row["code"]
        for row in csv.DictReader(lines)
        for name in (row["code"], *row["names"].split("|"))
    }


def known_code(name: str) -> str | None:
    """The FAO code for a code, an English name or a scientific name; None if it is unknown."""
    return _codes().get(name_key(name))


def species_code(name: str) -> str:
    """The FAO code for a species. An unknown name comes back unchanged."""
    return known_code(name) or name


def nearly_names(label: str, species: str) -> bool:
    """Whether a label that we do not know may be meant for `species`.

    It may be misspelt, or have a remark. A name with a further word may well be another fish.

    >>> labels = ["Bigye tuna", "BET (small)", "T. obesus", "bigeye scad", "BEP", "bigeye"]
    >>> [label for label in labels if nearly_names(label, "BET")]
    ['Bigye tuna', 'BET (small)', 'T. obesus']
    """
    code, key = species_code(species), name_key(label)
    names = {name_key(code), *(name for name, own in _codes().items() if own == code)}
    if key in names or known_code(label):
        return False
    words = [name_key(word) for word in re.findall(r"[^\W\d_]+", label)]
    phrases = [name_key(phrase) for phrase in re.split(r"[^\w ]|[\d_]", label)]
    runs = ["".join(words[i : i + 2]) for i in range(len(words) - 1)]
    if name_key(code) in words or names.intersection([*phrases, *runs]):
        return True
    if len(key) <= 3:  # FAO's codes of different fish often differ in one letter
        return any(
            key[:i] + key[i + 1] + key[i] + key[i + 2 :] in names for i in range(len(key) - 1)
        )
    genus_cut_short = len(words) == 2 and len(words[0]) == 1 and len(words[1]) > 4
    if genus_cut_short and any(name[0] == words[0] and name.endswith(words[1]) for name in names):
        return True
    nearest = difflib.get_close_matches(key, {*_codes(), *names}, n=1, cutoff=_ALIKE)
    return bool(names.intersection(nearest))
