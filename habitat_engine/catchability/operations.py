"""When each hook of a longline is in the water (Ward et al. 2004)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from habitat_engine.catchability.sun import DAY, Sun, sun_at
from habitat_engine.study.catchability import MOST_SOAK_HOURS

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True)
class Hooks:
    """Hooks that stand for whole lines, (records, nodes). Each row of `share` sums to 1.

    `soak` is in hours. `dawn` and `dusk` are 1 where the hook is in the water at sunrise or
    sunset, and `night` is its hours between sunset and sunrise; None if the sun was not asked.
    """

    share: np.ndarray
    soak: np.ndarray
    dawn: np.ndarray | None = None
    dusk: np.ndarray | None = None
    night: np.ndarray | None = None

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean over each line's hooks, (records,)."""
        return np.einsum("rn,rn->r", self.share, np.broadcast_to(values, self.share.shape))


@dataclass(frozen=True)
class Operations:
    """Lines set and hauled at constant speed.

    `stages` (records, 4) are the start and end of setting and of hauling, in hours since 1970.
    Where `counter` (records,), the last hook set is the first hauled.
    """

    stages: np.ndarray
    counter: np.ndarray

    def take(self, rows: np.ndarray) -> Self:
        """Some of the records."""
        return type(self)(self.stages[rows], self.counter[rows])

    def in_water(self, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """When hooks go in and come out. `along` is 0 for the first hook set, 1 for the last."""
        set_start, set_end, haul_start, haul_end = self.stages.T[..., None]
        hauled = np.where(self.counter[:, None], 1 - along, along)
        return (
            set_start + along * (set_end - set_start),
            haul_start + hauled * (haul_end - haul_start),
        )

    def sun(self, lat: np.ndarray, lon: np.ndarray) -> Sun:
        """The sun's day at the middle of each operation. The stages must be in UTC."""
        return sun_at(self.stages.mean(axis=1), lat, lon)

    def at(self, along: np.ndarray, share: np.ndarray, sun: Sun | None) -> Hooks:
        """The hooks at these places on each line."""
        start, end = self.in_water(along)
        share = np.broadcast_to(share, start.shape)
        if sun is None:
            return Hooks(share, end - start)
        dawn, dusk = (sun.passes(event, start, end) for event in (sun.rise, sun.set))
        return Hooks(share, end - start, dawn, dusk, end - start - sun.light_between(start, end))

    def hooks(self, sun: Sun | None = None) -> Hooks:
        """Gauss–Legendre nodes along each line, on stretches of one exposure to the sun."""
        cuts = np.array([[0.0, 1.0]]) if sun is None else self._cuts(sun)
        start, length = cuts[:, :-1, None], np.diff(cuts)[..., None]
        along, share = start + length * (_NODES + 1) / 2, length * _WEIGHTS / 2
        return self.at(along.reshape(len(cuts), -1), share.reshape(len(cuts), -1), sun)

    def _cuts(self, sun: Sun) -> np.ndarray:
        """The ends of the line, and the hooks being set or hauled at sunrise or sunset."""
        cuts = [np.tile([0.0, 1.0], (len(self.stages), 1))]
        for stage, backward in ((0, False), (2, self.counter[:, None])):
            start, end = self.stages[:, [stage]], self.stages[:, [stage + 1]]
            days = DAY * np.arange(np.ceil((end - start).max(initial=0) / DAY))
            for event in (sun.rise, sun.set):
                done = ((event - start) % DAY + days) / np.maximum(end - start, 1e-9)
                cuts.append(np.where(backward, 1 - done, done).clip(0, 1))
        return np.sort(np.hstack(cuts), axis=1)


def possible(stages: np.ndarray) -> np.ndarray:
    """Which rows of (records, 4) hours are complete, in order and not too long for one soak."""
    whole = stages[:, 3] - stages[:, 0]
    mean_soak = stages[:, 2:].mean(axis=1) - stages[:, :2].mean(axis=1)
    return (np.diff(stages) >= 0).all(axis=1) & (whole <= MOST_SOAK_HOURS) & (mean_soak > 0)
