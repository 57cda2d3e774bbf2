"""The one form that every kind of region is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely

from habitat_engine.messages import InputError, suggest

MARGIN = 15  # degrees: half of the largest cell


@dataclass(frozen=True)
class Outlines:
    """Named regions as plane polygons in degrees, at any longitudes.

    `pieces` are shapely geometries, and `codes` gives each one's place in `names`. A code past
    the end of `names` marks a region that the study did not select. `coastal` outlines may stop
    at the shore.
    """

    source: str
    names: list[str]
    pieces: np.ndarray
    codes: np.ndarray
    coastal: bool

    @classmethod
    def of(cls, source: str, labels: Sequence[str], pieces: Sequence, coastal: bool) -> Self:
        """Regions from one name for each piece, in order of first appearance."""
        order = {name: code for code, name in enumerate(dict.fromkeys(labels))}
        codes = np.array([order[label] for label in labels], int)
        return cls(source, list(order), np.array(pieces, object), codes, coastal)

    def select(self, groups: Mapping[str, Sequence[str]]) -> Self:
        """Only the regions in `groups`, each group joined under its own name."""
        new = np.arange(len(self.names)) + len(groups)
        for code, members in enumerate(groups.values()):
            for member in members:
                old = self._code(member)
                if new[old] < code:
                    raise InputError(
                        f"{self.source}: `select` names '{member}' twice, but a cell can be in "
                        "only one region. Keep one."
                    )
                new[old] = code
        return replace(self, names=list(groups), codes=new[self.codes])

    def _code(self, name: str) -> int:
        if name in self.names:
            return self.names.index(name)
        alike = [i for i, known in enumerate(self.names) if known.casefold() == name.casefold()]
        if len(alike) != 1:
            raise InputError(f"{self.source} has no region '{name}'. {suggest(name, self.names)}")
        return alike[0]


def round_the_globe(pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Copies of `pieces`, whole turns apart, that cover 0–360°E, and the original of each."""
    west, _, east, _ = shapely.bounds(pieces).T
    copies, originals = [], []
    for turn in (-720, -360, 0, 360, 720):
        (near,) = np.nonzero((east + turn > -MARGIN) & (west + turn < 360 + MARGIN))
        shift = np.array([turn, 0])
        copies.append(shapely.transform(pieces[near], shift.__add__))
        originals.append(near)
    return np.concatenate(copies), np.concatenate(originals)
