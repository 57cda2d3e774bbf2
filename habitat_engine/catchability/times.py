"""The records' soak times: from their set and haul times, or else from `soak_hours`."""

from functools import cached_property

import numpy as np
import pandas as pd

from habitat_engine.catchability.operations import Hooks, Operations, possible
from habitat_engine.catchability.sources import counted
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.clocks import Clock, counter_retrieved, utc_hours
from habitat_engine.readers.fishery.times import STAGES
from habitat_engine.study.catchability import Catchability

TIME_COLUMNS = (*STAGES, "retrieval")
_DISAGREE_HOURS = 2.0


def has_times(table: pd.DataFrame) -> bool:
    """Whether a table has all four set and haul times."""
    return all(stage in table for stage in STAGES)


def stage_hours(table: pd.DataFrame, clock: Clock) -> np.ndarray:
    """The four stages in hours since 1970, (records, 4), NaN where they are lacking."""
    stages = np.full((len(table), 4), np.nan)
    if not has_times(table):
        return stages
    lon = table["lon"].to_numpy(float)
    # One source may give UTC offsets and another not, and pooled they share no datetime type.
    for rows in table.groupby("source").indices.values() if "source" in table else [slice(None)]:
        for i, stage in enumerate(STAGES):
            stages[rows, i] = utc_hours(pd.to_datetime(table[stage].iloc[rows]), lon[rows], clock)
    return stages


def given_hours(table: pd.DataFrame) -> np.ndarray:
    """`soak_hours`, NaN where lacking. Logbooks write 0 for unknown."""
    if "soak_hours" not in table:
        return np.full(len(table), np.nan)
    hours = table["soak_hours"].to_numpy(float)
    return np.where(hours > 0, hours, np.nan)


class Soaks:
    """The hooks of the pooled records, worked out when first needed."""

    def __init__(self, records: pd.DataFrame, settings: Catchability, notes: Notes) -> None:
        self._records, self._settings, self._notes = records, settings, notes

    @cached_property
    def _stages(self) -> np.ndarray:
        return stage_hours(self._records, self._settings.clock)

    @cached_property
    def timed(self) -> np.ndarray:
        """Which records have usable set and haul times."""
        return possible(self._stages)

    @cached_property
    def _operations(self) -> Operations:
        counter = np.full(len(self._records), np.nan)
        if "retrieval" in self._records:
            counter = counter_retrieved(self._records["retrieval"])[0]
        usual = self._settings.retrieval
        if usual is None and (assumed := np.isnan(counter) & self.timed).any():
            self._notes.warn(
                f"{counted(self._records, assumed)} are taken as counter-retrieved: the last hook "
                "set is hauled first. Give a `retrieval` column, or catchability.retrieval."
            )
        counter = np.where(np.isnan(counter), usual != "return", counter == 1)
        return Operations(self._stages, counter).take(self.timed)

    @cached_property
    def in_sun(self) -> Hooks:
        """The hooks of the `timed` records, with their exposure to the sun."""
        lat, lon = (self._records[name].to_numpy(float)[self.timed] for name in ("lat", "lon"))
        sun = self._operations.sun(lat, lon)
        if polar := int(sun.polar.sum()):
            self._notes.note(f"{polar:,} records are in polar day or night, with no dawn or dusk.")
        return self._operations.hooks(sun)

    @cached_property
    def hooks(self) -> Hooks:
        """Every record's hooks. Without set and haul times, all of them soak for `soak_hours`."""
        given = given_hours(self._records)
        if not self.timed.any():
            self._notes.note("Every hook of a record is taken to soak for its soak_hours.")
            return Hooks(np.ones((len(given), 1)), given[:, None])
        timed = self._operations.hooks()
        soak = np.repeat(given[:, None], timed.soak.shape[1], axis=1)
        soak[self.timed] = timed.soak
        hooks = Hooks(np.broadcast_to(timed.share[0], soak.shape), soak)
        self._compare(given, hooks.mean(soak))
        return hooks

    def _compare(self, given: np.ndarray, mean: np.ndarray) -> None:
        self._notes.note("Each hook's soak time follows from the set and haul times.")
        if not self.timed.all():
            self._notes.warn(
                f"{counted(self._records, ~self.timed)} lack usable set and haul times, so all "
                "their hooks take soak_hours. Check that soak_hours is the mean soak of the "
                "hooks. If it is not, those records are corrected differently from the others."
            )
        if (apart := np.abs(given - mean) > _DISAGREE_HOURS).any():
            self._notes.warn(
                f"On {counted(self._records, apart)}, soak_hours is more than {_DISAGREE_HOURS:g} "
                "h from the mean soak that the set and haul times give. The times are used."
            )

    def night_shares(self, otherwise: float, whole_sets: bool) -> np.ndarray:
        """Each record's share of hook-hours between sunset and sunrise, (records,).

        Depth curves were fitted to `whole_sets`, and a day set's curve already holds its hours of
        darkness. So there the share is 1 for a set that soaks mostly at night, and else 0.
        """
        if not self.timed.any():
            raise InputError(
                f"catchability.day_night needs the columns {', '.join(STAGES)}, and no record has "
                "all four in order. Add them, or name them under `columns` in [[fishery]]."
            )
        hooks, shares = self.in_sun, np.full(len(self.timed), otherwise)
        assert hooks.night is not None
        shares[self.timed] = (hooks.mean(hooks.night) / hooks.mean(hooks.soak)).clip(0, 1)
        self._notes.note(
            f"Set and haul times put {shares[self.timed].mean():.0%} of a record's soak at night, "
            "on average."
        )
        if whole_sets:
            shares[self.timed] = night = shares[self.timed] > 0.5
            self._notes.note(
                f"{night.sum():,} records soak mostly at night and take the night curve; "
                f"{(~night).sum():,} take the day curve."
            )
        if not self.timed.all():
            self._notes.warn(
                f"{counted(self._records, ~self.timed)} lack usable set and haul times, and take "
                f"habitat.night_weight ({otherwise:g}) as their share of night."
            )
        return shares
