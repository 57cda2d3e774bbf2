"""Sunrise, sunset and daylight for many places and dates at once."""

from dataclasses import dataclass

import numpy as np
from astral.julian import julianday_to_juliancentury
from astral.sun import eq_of_time, sun_declination

DAY = 24.0  # hours
_JULIAN_DAY_OF_1970 = 2440587.5
_HORIZON = np.radians(-0.833)  # the sun's centre when its upper limb touches a refracted horizon


@dataclass(frozen=True)
class Sun:
    """A day that repeats: `rise` in hours since 1970 UTC, and `daylight` hours, each (records, 1).

    Working with instants, not calendar dates, makes midnight and the date line no special case.
    """

    rise: np.ndarray
    daylight: np.ndarray

    @property
    def set(self) -> np.ndarray:
        """Sunset, in hours since 1970 UTC."""
        return self.rise + self.daylight

    @property
    def polar(self) -> np.ndarray:
        """Where the sun neither rises nor sets."""
        return (self.daylight <= 0) | (self.daylight >= DAY)

    def passes(self, event: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Whether `rise` or `set`, on any day, falls between two instants."""
        return (np.floor((end - event) / DAY) > np.floor((start - event) / DAY)) & ~self.polar

    def light_between(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Hours of daylight between two instants."""
        days, hours = np.divmod(np.stack([start, end]) - self.rise, DAY)
        since_rise = days * self.daylight + np.minimum(hours, self.daylight)
        return since_rise[1] - since_rise[0]


def sun_at(hours: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> Sun:
    """The sun's day around instants (hours since 1970 UTC) at positions in degrees, (records,).

    Astral gives the declination and the equation of time, which depend on the date alone, so it
    is asked once a date however many records there are.
    """
    whole = np.unique(np.floor(hours / DAY))
    days = np.union1d(whole, whole + 1)
    centuries = [julianday_to_juliancentury(day + _JULIAN_DAY_OF_1970) for day in days.tolist()]
    declination, minutes = (
        np.interp(hours / DAY, days, [of(century) for century in centuries])
        for of in (sun_declination, eq_of_time)
    )
    phi, delta = np.radians(lat), np.radians(declination)
    cosine = (np.sin(_HORIZON) - np.sin(phi) * np.sin(delta)) / (np.cos(phi) * np.cos(delta))
    daylight = np.arccos(cosine.clip(-1, 1)) / np.pi * DAY
    noon = 12 - lon / 15 - minutes / 60
    noon += DAY * np.round((hours - noon) / DAY)
    return Sun((noon - daylight / 2)[:, None], daylight[:, None])
