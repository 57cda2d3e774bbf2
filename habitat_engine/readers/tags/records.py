"""What is known of one tagged fish, whatever the files' layout."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from habitat_engine.messages import some_of

SEA_CELSIUS = (-2.5, 40.0)
SEA_METRES = (-50.0, 3000.0)  # a sensor's zero drifts, so it may read above the surface


@dataclass
class Tag:
    """One fish. Times are hours since 1970: in UTC, except those of a series that is `unzoned`.

    series
        Readings: `time`, `depth` (m, down) and `temperature` (°C), either of which may be NaN.
    histograms
        The same columns for equal slices of each histogram's period, which starts at `time` and
        lasts `span` hours.
    track
        `time`, `lat` and `lon`. The time is NaN for a position that stands for the whole record.
    start, end
        When the fish was let go and when the tag came off, or NaN.
    """

    fish: str
    series: pd.DataFrame | None = None
    histograms: pd.DataFrame | None = None
    track: pd.DataFrame | None = None
    start: float = np.nan
    end: float = np.nan
    unzoned: bool = False
    files: list[str] = field(default_factory=list)

    @property
    def source(self) -> str:
        """Its files, for a message."""
        return some_of(self.files, 3)

    def positions(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Latitudes and longitudes along the track, held beyond its ends; None without one."""
        if self.track is None or self.track.empty:
            return None
        timed = self.track["time"].notna()
        track = self.track[timed].sort_values("time") if timed.any() else self.track[:1].fillna(0)
        lon = np.unwrap(track["lon"].to_numpy(), period=360)
        return np.interp(time, track["time"], track["lat"]), np.interp(time, track["time"], lon)


def readings(time: np.ndarray, depth: np.ndarray, temperature: np.ndarray) -> pd.DataFrame:
    """A `series`."""
    single = {"depth": depth.astype(np.float32), "temperature": temperature.astype(np.float32)}
    return pd.DataFrame({"time": time} | single)


def day_of(hours: float) -> str:
    """The date of an instant, as 2020-01-31."""
    return str(np.datetime64(int(hours // 24), "D"))
