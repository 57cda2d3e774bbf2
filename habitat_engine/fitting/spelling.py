"""Matching the labels of another table to the levels of the fitted records."""

import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from habitat_engine.fitting.bases import Levels, LevelValues
from habitat_engine.fitting.terms import Term
from habitat_engine.messages import Notes, some_of
from habitat_engine.readers.tables.text import fold

_WHOLE_NUMBER = re.compile(r"(?<![\w.])0*(\d+)(?:\.0+)?(?![\w.])")


def spelt_as_fitted(rows: pd.DataFrame, terms: Sequence[Term], notes: Notes) -> pd.DataFrame:
    """The `rows`, with labels that a spreadsheet or a typist changed spelt as the `terms` do.

    Letter case does not matter, and 7, 007 and 7.0 are one, unless the fit tells them apart.
    """
    fitted: dict[str, set[str]] = {}
    for term in terms:
        for basis in term.bases:
            if isinstance(basis, Levels | LevelValues):
                fitted.setdefault(basis.variable, set()).update(basis.levels)
    respelt = {}
    for name, levels in fitted.items():
        if changes := _changes(rows[name], levels):
            respelt[name] = rows[name].astype(object).replace(changes).astype("category")
            pairs = [f"'{label}' as '{level}'" for label, level in changes.items()]
            notes.note(f"Labels of '{name}' are read as the logbook has them: {some_of(pairs, 3)}.")
    return rows.assign(**respelt)


def _changes(labels: pd.Series, levels: set[str]) -> dict[str, str]:
    """For each label that is not one of the `levels`, the only level that it can stand for."""
    others = [label for label in labels.unique() if label not in levels]
    if not others:
        return {}
    count = Counter(map(_key, levels))
    level_of = {_key(level): level for level in levels if count[_key(level)] == 1}
    return {label: level_of[_key(label)] for label in others if _key(label) in level_of}


def _key(label: str) -> str:
    return _WHOLE_NUMBER.sub(r"\1", fold(str(label)))
