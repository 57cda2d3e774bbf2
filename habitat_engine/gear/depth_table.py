"""Where hooks hang according to a table by hooks between floats (HBF), in place of a catenary."""

from dataclasses import dataclass
from math import ceil

import numpy as np
import pandas as pd
from scipy.special import ndtr

from habitat_engine.kernels.shoaling import SLICES
from habitat_engine.messages import InputError, Notes, some_of

_LEVELS = (np.arange(8192) + 0.5) / 8192


@dataclass(frozen=True)
class DepthTable:
    """For each HBF `listed`, the share of hooks `above` each of `edges` (m)."""

    name: str
    listed: np.ndarray
    edges: np.ndarray
    above: np.ndarray

    def covers(self, hbf: int) -> bool:
        """Whether it is listed, or lies between two that are."""
        return bool(self.listed[0] <= hbf <= self.listed[-1])

    def require(self, hbf: np.ndarray) -> None:
        """Refuse gear beyond the table, whose depths could only be guessed."""
        if beyond := [str(n) for n in np.unique(hbf) if not self.covers(n)]:
            raise InputError(
                f"{self.name} gives depths for HBF {self.listed[0]} to {self.listed[-1]}, but the "
                f"records or the gear history also have {some_of(beyond)}. Add rows for them; a "
                "range such as 25-40 will do."
            )

    def slices(self, hbf: int) -> tuple[np.ndarray, np.ndarray, np.floating]:
        """As `settled_slices`. Between listed gears, each quantile of depth is interpolated."""
        at = int(np.searchsorted(self.listed, hbf))
        above = self.above[at]
        if self.listed[at] != hbf:
            weight = np.interp(hbf, self.listed[at - 1 : at + 1], [0, 1])
            shallow, deep = (np.interp(_LEVELS, self.above[i], self.edges) for i in (at - 1, at))
            above = np.searchsorted(shallow + weight * (deep - shallow), self.edges) / len(_LEVELS)
        median = np.interp([0.5 - 1e-6, 0.5 + 1e-6], above, self.edges).mean()
        return self.edges.astype(np.float32), above.astype(np.float32), np.float32(median)

    def mean_depth(self, hbf: int) -> float:
        """In m, before any shoaling."""
        edges, above, _ = self.slices(hbf)
        return float(np.diff(above) @ (edges[1:] + edges[:-1]) / 2)


def depth_table(layers: pd.DataFrame, depth_sd: tuple[float, float], notes: Notes) -> DepthTable:
    """From `read_depth_table`'s layers. A depth without its own spread takes `depth_sd` (eq. 3)."""
    name, bare = layers.attrs["name"], layers["sd"].isna()
    sd = layers["sd"].fillna(depth_sd[0] + depth_sd[1] * layers["hook"]).to_numpy()[:, None]
    top, bottom, share = (layers[key].to_numpy()[:, None] for key in ("top", "bottom", "share"))
    # Slices of whole half-metres, so that round depths fall on their edges.
    edges = np.arange(SLICES + 1) * 0.5 * ceil(((bottom + 5 * sd).max() + 1) / (0.5 * SLICES))
    listed, above = np.unique(layers["hbf"]), []
    for hbf in listed:
        own = (layers["hbf"] == hbf).to_numpy()
        total = (share[own] * _share_above(edges, top[own], bottom[own], sd[own])).sum(axis=0)
        above.append(np.r_[0, np.maximum.accumulate(total[1:-1]).clip(0, 1), 1])
    gaps = (
        " Depths for an HBF between its rows are interpolated."
        if np.ptp(listed) >= len(listed)
        else ""
    )
    notes.note(
        f"Hook depths come from {name}, for HBF {listed[0]} to {listed[-1]}, and not from the "
        f"line's dimensions.{gaps}"
    )
    if (bare & (layers["hook"] == 0)).any():
        notes.warn(
            f"{name} gives one depth for a whole basket, so its hooks all hang within about "
            f"{depth_sd[0]:g} m of that depth. The hooks of a real basket span a much wider range. "
            "Add a column `sd`, or give depth_min and depth_max."
        )
    elif bare.any():
        notes.note(
            f"Hooks without an `sd` in {name} take their standard deviation of depth from "
            "gear.depth_sd."
        )
    return DepthTable(name, listed, edges, np.array(above))


def _share_above(
    edges: np.ndarray, top: np.ndarray, bottom: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    """Of hooks spread evenly from `top` to `bottom`, each with a normal error, (layers, edges)."""
    thickness, sd = np.maximum(bottom - top, 1e-3), np.maximum(sd, 1e-9)

    def integral(depth: np.ndarray) -> np.ndarray:
        z = depth / sd
        return depth * ndtr(z) + sd * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    return (integral(edges - top) - integral(edges - top - thickness)) / thickness
