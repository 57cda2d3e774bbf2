"""From each record's gear and current to its hooks in each depth bin."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from habitat_engine.execution.devices import host
from habitat_engine.execution.precompiled import call_kernel
from habitat_engine.gear.dimensions import (
    DIMENSIONS,
    history_shares,
    own_dimensions,
)
from habitat_engine.gear.measured import measured
from habitat_engine.kernels.catenary import Line, Spread
from habitat_engine.kernels.shoaling import compiled_shoaled_shares, hook_shares
from habitat_engine.messages import InputError, progress
from habitat_engine.readers.records import GearHistory
from habitat_engine.study import Study

SPEED_STEPS = 256
MAX_GEARS = 20_000
_LINES_AT_ONCE = 8  # a call costs as much as a line does


@dataclass(frozen=True)
class GearDraw:
    """One hypothesis about the gear: angle (degrees), a factor on shoaling, a delay in years."""

    angle: float | None = None
    shoaling_scale: float = 1.0
    history_shift: float = 0.0


def speed_nodes(study: Study, currents: bool = True) -> np.ndarray:
    """The speeds (m/s) at which `shares_by_speed` is tabulated: 0 alone where none is felt."""
    felt = currents and study.gear.shoaling == "currents"
    return np.linspace(0, study.gear.shoaling_cap, SPEED_STEPS + 1) if felt else np.zeros(1)


def shares_by_speed(
    study: Study, lines: Sequence[Line], speeds: np.ndarray, scale: float = 1.0
) -> np.ndarray:
    """Share of hooks in each depth bin, (lines, speeds, bins), for a resolved study.

    `speeds` are in m/s; `scale` multiplies the shoaling (Bigelow et al. 2002, eq. 2–5). NaN for
    an HBF beyond the study's table of depths.
    """
    found = measured(study.gear)
    gear, depths = found.gear, found.table
    constant = gear.shoaling if isinstance(gear.shoaling, float) else 0.0
    slope = gear.shoaling_slope if gear.shoaling == "currents" else 0.0
    fractions = scale * slope * np.minimum(speeds, gear.shoaling_cap)
    edges, spread = study.grid.depth_edges, Spread(gear.angle_sd, *gear.depth_sd)
    shoaling = _Shoaling(
        edges, tuple(fractions.tolist()), gear.shoaling_steepness, scale * constant
    )
    table = np.full((len(lines), len(speeds), study.grid.depth_bins), np.nan, np.float32)
    with progress("Hook depths", len(lines)) as advance:
        for first in range(0, len(lines), _LINES_AT_ONCE):
            some = tuple(lines[first : first + _LINES_AT_ONCE])
            if depths is None:
                table[first : first + len(some)] = _shares(some, spread, shoaling)  # type: ignore[arg-type]
            else:
                for i, line in enumerate(some, first):
                    hbf: Any = line.hbf
                    if depths.covers(hbf):
                        table[i] = shoaling.after(compiled_shoaled_shares, depths.slices(hbf))
            advance(len(some))
    return table


def compile_early(study: Study) -> None:
    """Compile the hook-depth kernel for a resolved study, as can be done while files are read."""
    nodes = speed_nodes(study, study.ocean.currents is not None)
    shares_by_speed(study, standard_lines(study, [1]), nodes)


def standard_lines(study: Study, hbf: Sequence[int]) -> list[Line]:
    """The resolved study's gear with each of these numbers of hooks between floats."""
    dimensions = measured(study.gear).dimensions.values()
    return [Line(int(n), *dimensions) for n in hbf]


class _Shoaling(NamedTuple):
    """The last arguments of `shoaled_shares`, in a form that can be a key."""

    edges: tuple[float, ...]
    fractions: tuple[float, ...]
    steepness: float
    constant: float

    def after(self, kernel: Any, *first: Any) -> np.ndarray:
        rest = (np.array(values, np.float32) for values in self)
        return np.asarray(call_kernel(host(), kernel, *first, *rest))  # too small for a GPU


@lru_cache(maxsize=256)
def _shares(lines: tuple[Line, ...], spread: Spread, shoaling: _Shoaling) -> np.ndarray:
    filled = lines + lines[:1] * (_LINES_AT_ONCE - len(lines))
    hbf, *dimensions = np.array(filled, np.float32).T
    table = shoaling.after(hook_shares, Line(hbf.astype(np.int32), *dimensions), spread)
    return table[: len(lines)]


class RecordGear:
    """The records' distinct gear. Each kind mixes lines: an HBF range, or a year's history.

    `speed` is the current at each record, m/s, or None.
    """

    def __init__(
        self,
        study: Study,
        records: pd.DataFrame,
        history: GearHistory | None,
        speed: np.ndarray | None,
    ) -> None:
        self.study, self.history, self.speed = study, history, speed
        self.nodes = speed_nodes(study, speed is not None)
        self.measured = measured(study.gear)
        dimensions = [] if self.measured.table else ["sagging_rate", *DIMENSIONS]
        gear = records.filter(["hbf_min", "hbf_max", *dimensions])
        gear["year"] = records["year"].where(records["hbf_min"].isna(), 0)
        self.kind = np.zeros(len(gear), np.int64)
        for name in gear:
            codes, values = pd.factorize(gear[name], use_na_sentinel=False)
            self.kind = pd.factorize(self.kind * len(values) + codes)[0]
        example = np.empty(self.kind.max() + 1, np.int64)
        example[self.kind] = np.arange(len(self.kind))
        self.kind = self.kind.astype(np.int32)
        self.kinds = gear.iloc[example]
        if len(self.kinds) > MAX_GEARS:
            raise InputError(
                f"The records hold {len(self.kinds):,} different gears, and the limit is "
                f"{MAX_GEARS:,}. Round their line lengths and angles, say to 1 m and 1°."
            )
        self.kinds = self.kinds.assign(**own_dimensions(self.kinds))
        self._table = self.kinds[["hbf_min", "hbf_max", "year", *DIMENSIONS]].to_numpy(float)
        if self.measured.table:
            self.measured.table.require(
                np.array([line.hbf for line in self.mixture(GearDraw())[0]])
            )

    def mixture(self, draw: GearDraw) -> tuple[list[Line], sparse.csr_array]:
        """The distinct lines, and each kind's share of hooks on each, (kinds, lines)."""
        drawn = {} if draw.angle is None else {"angle": draw.angle}
        filling = [(self.measured.dimensions | drawn)[name] for name in DIMENSIONS]
        lines: dict[Line, int] = {}
        entries = []
        columns = np.where(np.isnan(self._table), [np.nan] * 3 + filling, self._table).tolist()
        for i, (least, most, year, *dimensions) in enumerate(columns):
            if np.isnan(least):
                assert self.history is not None
                hbf = self.history.hbf
                shares = history_shares(self.history, np.array([year - draw.history_shift]))[0]
            else:
                hbf = np.arange(int(least), int(most) + 1)
                shares = np.full(len(hbf), 1 / len(hbf))
            for n, share in zip(hbf, shares, strict=True):
                entries.append((share, i, lines.setdefault(Line(int(n), *dimensions), len(lines))))
        values, rows, at = zip(*entries, strict=True)
        return list(lines), sparse.csr_array((np.array(values, np.float32), (rows, at)))

    def shares(self, draw: GearDraw) -> np.ndarray:
        """Share of hooks in each depth bin, (kinds × `nodes`, bins) float32."""
        lines, mixture = self.mixture(draw)
        by_line = shares_by_speed(self.study, lines, self.nodes, draw.shoaling_scale)
        return (mixture @ by_line.reshape(len(lines), -1)).reshape(-1, by_line.shape[-1])
