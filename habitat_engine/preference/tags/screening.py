"""The part of a tag's record that shows a living fish at ease, by day and by night."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from habitat_engine.catchability.sun import DAY, sun_at
from habitat_engine.messages import InputError
from habitat_engine.readers.tags import Tag
from habitat_engine.readers.tags.histograms import SLICES
from habitat_engine.readers.tags.records import SEA_CELSIUS, SEA_METRES, day_of
from habitat_engine.study.tags import Tags

RECOVERING = "just after release"
OFF_FISH = "dead, afloat or not yet on the fish"
IMPOSSIBLE = "with a missing or impossible depth"
TWILIGHT = "in histograms that span dawn or dusk"

_STILL_METRES = 5.0  # and 1% of the depth: tides, waves and the sensor's steps
_SURFACE = 10.0  # m
# Hours of stillness that no living fish shows: longer than a night at the surface, or a day at
# depth. At the very end of a record less will do, since little is lost by a mistake.
_AFLOAT, _SUNK, _LAST = 24, 15, 6
_SUNK_IN_HISTOGRAMS = 300.0  # m
_MOSTLY = 0.8
_LONGEST_STEP = 1 / 6  # hours that a lone reading stands for, unless most are further apart
_ONE_CURVE = "Or set habitat.tags.day_night = false, for one curve for the whole day."


@dataclass
class Record:
    """One fish's usable `rows`, and the hours left out for each reason.

    Rows have `time`, `depth`, `temperature`, the `hours` that each stands for, `span` if they are
    slices of histograms, and `night` once they are split by the sun.
    """

    tag: Tag
    rows: pd.DataFrame
    left_out: dict[str, float] = field(default_factory=dict)
    repeats: int = 0
    wild_temperatures: int = 0
    fate: str = ""
    doubt: str = ""

    @property
    def binned(self) -> bool:
        """Whether the rows come from histograms."""
        return "span" in self.rows

    def leave_out(self, mask: np.ndarray | pd.Series, reason: str) -> None:
        """Drop rows, and count their hours."""
        if mask.any():
            self.left_out[reason] = self.left_out.get(reason, 0) + self.rows["hours"][mask].sum()
            self.rows = self.rows[~mask]


def screened(tag: Tag, skip_days: float, with_temperature: bool) -> Record:
    """A fish's series, or else its histograms, without what is not its normal behaviour."""
    given = [rows for rows in (tag.series, tag.histograms) if rows is not None]
    needed = ["depth", "temperature"] if with_temperature else ["depth"]
    chosen = next((rows for rows in given if rows[needed].notna().any().all()), given[0])
    rows = chosen.drop_duplicates().sort_values("time", kind="stable", ignore_index=True)
    rows["hours"] = rows["span"] / SLICES if "span" in rows else _steps(rows["time"].to_numpy())
    wild = rows["temperature"].notna() & ~rows["temperature"].between(*SEA_CELSIUS)
    rows["temperature"] = rows["temperature"].mask(wild)
    record = Record(tag, rows, repeats=len(chosen) - len(rows), wild_temperatures=int(wild.sum()))
    record.leave_out(~rows["depth"].between(*SEA_METRES), IMPOSSIBLE)
    finish = record.rows["time"] + record.rows.get("span", 0)
    record.leave_out((finish < tag.start) | (record.rows["time"] > tag.end), OFF_FISH)
    if len(record.rows):
        _leave_out_stillness(record)
    if len(record.rows):
        first = record.rows["time"].iloc[0]
        # A stated release may be a bare date. One long before the record needs no allowance.
        release = tag.start if tag.start < first - DAY else first
        record.leave_out(record.rows["time"] < release + DAY * skip_days, RECOVERING)
    return record


def _steps(time: np.ndarray) -> np.ndarray:
    """The hours that each reading stands for: the shorter gap beside it, so a hole adds none."""
    instants, at, count = np.unique(time, return_inverse=True, return_counts=True)
    gaps = np.diff(instants)
    longest = max(_LONGEST_STEP, np.median(gaps) if len(gaps) else 0)
    return (np.minimum(np.r_[longest, gaps], np.r_[gaps, longest]).clip(max=longest) / count)[at]


def _leave_out_stillness(record: Record) -> None:
    """Cut where the tag stops moving for good, and before it first moves."""
    rows = record.rows
    time, hours = rows["time"].to_numpy(), rows["hours"].to_numpy()
    stretches = _still_histograms(rows) if record.binned else _still_readings(rows)
    moving = np.ones(len(rows), bool)
    for start, end, _ in stretches:
        moving[slice(*np.searchsorted(time, [start, end]))] = False
    moved = np.r_[0, np.cumsum(hours * moving)]
    first, last = -np.inf, np.inf
    for start, end, depth in stretches:
        before = moved[np.searchsorted(time, start)]
        if moved[-1] - before < DAY and (before or not moved[-1] or depth > _SURFACE):
            state = "afloat" if depth <= _SURFACE else f"lying at {depth:.0f} m"
            record.fate = f"{state} from {day_of(start)}"
            # The hour or the histogram in which it sank or rose goes too.
            last = start - (rows["span"].max() if record.binned else 1)
            break
        if before < 1 and depth <= _SURFACE:
            first = end
        elif not record.binned:
            record.doubt = f"at {depth:.0f} m for {end - start:.0f} hours from {day_of(start)}"
    record.leave_out((time < first) | (time >= last), OFF_FISH)


def _still_readings(rows: pd.DataFrame) -> list[tuple[float, float, float]]:
    """Start, end and depth of each long stretch at one depth, in order."""
    by_hour = rows["depth"].groupby(np.floor(rows["time"]))
    # Quantiles, so that one garbled reading does not bring a dead tag to life.
    hourly = pd.concat([by_hour.quantile(q, "nearest") for q in (0.02, 0.98)], axis=1)
    hour, (top, bottom) = hourly.index.tolist(), hourly.to_numpy().T.tolist()
    stretches, last = [], len(hour) - 1
    while last >= 0:
        first, low, high = last + 1, np.inf, -np.inf
        while first > 0 and (first > last or hour[first] - hour[first - 1] <= _SUNK):
            wider = min(low, top[first - 1]), max(high, bottom[first - 1])
            if wider[1] - wider[0] > _STILL_METRES + 0.01 * wider[1]:
                break
            first, (low, high) = first - 1, wider
        needed = _LAST if last == len(hour) - 1 else _AFLOAT if high <= _SURFACE else _SUNK
        if last - first + 1 >= needed / 3 and hour[last] + 1 - hour[first] >= needed:
            stretches.append((hour[first], hour[last] + 1, high))
            last = first
        last -= 1
    return stretches[::-1]


def _still_histograms(rows: pd.DataFrame) -> list[tuple[float, float, float]]:
    """Runs of periods spent at the surface or far down, for longer than a fish would."""
    periods = (
        rows.assign(up=rows["depth"] <= _SURFACE, down=rows["depth"] >= _SUNK_IN_HISTOGRAMS)
        .groupby("time")
        .agg({"up": "mean", "down": "mean", "span": "first", "depth": "median"})
    )
    state = (periods["up"] >= 0.98) + 2 * (periods["down"] >= _MOSTLY)
    # The period in which a sunken tag rose is neither, and is all but spent at the two.
    rising = (state.shift(1) == 2) & (state.shift(-1) == 1) & (state == 0)
    state = state.mask(rising, 1)
    stretches = []
    for _, run in periods[state > 0].groupby((state != state.shift()).cumsum()[state > 0]):
        if run["span"].sum() >= _AFLOAT:
            end = run.index[-1] + run["span"].iloc[-1]
            stretches.append((run.index[0], end, run["depth"].median()))
    return stretches


def split_by_sun(record: Record, settings: Tags) -> None:
    """Mark the rows between sunset and sunrise as `night`. Raises if that cannot be told."""
    tag, time = record.tag, record.rows["time"].to_numpy()
    position = tag.positions(time)
    if position is None and settings.position is not None:
        position = (
            np.full(len(time), settings.position[0]),
            np.full(len(time), settings.position[1]),
        )
    span = record.rows["span"].to_numpy() if record.binned else np.full(len(time), 1 / 3600)
    if record.binned and np.median(span) > DAY / 2:
        raise InputError(
            f"{tag.source}: the histograms of fish '{tag.fish}' each cover {np.median(span):g} "
            f"hours, so day cannot be told from night. Give its series. {_ONE_CURVE}"
        )
    if position is None:
        raise InputError(
            f"{tag.source}: fish '{tag.fish}' has no position, so day cannot be told from night. "
            "Add its -Locations.csv or a table of `fish`, `lat` and `lon` to habitat.tags, or set "
            f"habitat.tags.position = [latitude, longitude]. {_ONE_CURVE}"
        )
    sun = sun_at(time + span / 2, *position)
    light = sun.light_between(time[:, None], (time + span)[:, None])[:, 0] / span
    record.rows = record.rows.assign(night=light < 0.5)
    if record.binned:
        record.leave_out(np.maximum(light, 1 - light) < _MOSTLY, TWILIGHT)
        if record.rows.empty:
            raise InputError(
                f"{tag.source}: every histogram of fish '{tag.fish}' spans dawn or dusk, so day "
                f"cannot be told from night. Check its position, or give its series. {_ONE_CURVE}"
            )
