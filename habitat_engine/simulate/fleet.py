"""An operating model: a longline fleet fishing a known stock in the simulated Pacific.

Plain NumPy that shares nothing with the kernels, so that it can test them. It samples each set's
angle and its hooks' depths, and reads the ocean at those exact depths, positions and dates.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.simulate import ocean
from habitat_engine.study.gear import Gear
from habitat_engine.study.habitat import Points

GEAR = Gear()
ANGLE = 60.0  # degrees
FLOOR = 600.0  # m: no fish live deeper
FLAGS = np.array(["A", "B", "C"])
SETS_AT_ONCE = 2000
_THIN = 0.05  # density far from a patch, over that at its centre
_EXPLORING = 0.005  # and effort


@dataclass(frozen=True)
class OperatingModel:
    """The truth behind a simulated fishery.

    years, sets_per_year
        First and last year, and the size of the logbook.
    decline
        The share of the stock lost between them, under a small cycle of recruitment.
    temperature, oxygen
        The fish's true preference curves: (°C, index) and (ml/l, index).
    hbf, hbf_sd
        Mean hooks between floats in the first and last year, and the spread between sets.
    movement
        Degrees by which the fleet's centre moves east (west if negative) over those years.
    overdispersion
        Variance of a gamma factor on each set's mean catch; 0 leaves it Poisson. The set's angle
        and its sampled hooks add some variance of their own.
    catch_rate
        Fish per 1,000 hooks at the start on the best grounds, if fish were spread evenly in depth.
    sampled_hooks
        How many of each set's hooks are given a depth.
    box
        South, north, west and east edges of the fishery, degrees.
    patch
        A stock gathered about a point of the equator: its longitude, then its half-width in
        degrees, each in the first and last year. The fleet follows it. With None, the fish's
        pattern is the same in every year.
    vessel_sd, vessel_gain
        The spread of vessels' log catch rates, and how much higher that of the last to enter is
        than the first's. With a gain, each vessel fishes for a third of the years.
    gear_gain
        How much more HBF 22 catches than HBF 5, on the log scale, for reasons other than depth.
    fish_depth
        (m, index): the fish keep to these depths, whatever the water.
    """

    years: tuple[int, int] = (1970, 1999)
    sets_per_year: int = 1200
    decline: float = 0.5
    temperature: Points = (
        *((5, 0), (7, 0.35), (9, 1), (11, 0.95), (13, 0.45), (15, 0.2)),
        *((18, 0.12), (21, 0.15), (25, 0.33), (27, 0.2), (29, 0)),
    )
    oxygen: Points = ((0.5, 0), (2.4, 1))
    hbf: tuple[float, float] = (5, 19)
    hbf_sd: float = 2.5
    movement: float = 0.0
    overdispersion: float = 0.1
    catch_rate: float = 20.0
    sampled_hooks: int = 60
    box: tuple[float, float, float, float] = (-25, 30, 135, 275)
    patch: tuple[tuple[float, float], tuple[float, float]] | None = None
    vessels: int = 45
    vessel_sd: float = 0.0
    vessel_gain: float = 0.0
    gear_gain: float = 0.0
    fish_depth: Points | None = None

    def abundance(self) -> pd.Series:
        """True abundance by year, with a mean of 1: all the fish in the `box`."""
        years = np.arange(self.years[0], self.years[1] + 1)
        cycle = 1 + 0.05 * np.sin(2 * np.pi * (years - years[0]) / 8)
        level = (1 - self.decline) ** self._elapsed(years) * cycle
        return pd.Series(level / level.mean(), pd.Index(years, name="year"), name="true_index")

    def logbook(self, seed: int) -> pd.DataFrame:
        """One row for each set, in order of date. Flag and soak do not affect the catch.

        Columns: date, flag, vessel, lat, lon (-180 to 180), hooks, hbf, soak_hours, catch.
        """
        rng = np.random.default_rng(seed)
        stock = self.abundance()
        year = np.repeat(stock.index.to_numpy(), self.sets_per_year)
        time = np.sort(year + rng.integers(365, size=len(year)) / 365 + 0.5 / 365)
        lat, lon = self._positions(year, rng)
        hbf = self._gear(year, rng)
        hooks = hbf * np.round(rng.uniform(1800, 2800, len(year)) / hbf).astype(int)

        density = stock.loc[year].to_numpy() / stock.iloc[0] * self._grounds(lat, lon, year)
        mean = self.catch_rate * hooks / 1000 * density * self._overlap(lat, lon, time, hbf, rng)
        if self.overdispersion:
            mean *= rng.gamma(1 / self.overdispersion, self.overdispersion, len(year))
        vessel, skill = self._vessels(year, rng)
        mean *= np.exp(skill + self.gear_gain * (hbf - 5) / 17)
        new_year = (year - 1970).astype("datetime64[Y]")
        columns = {
            "date": new_year + ((time - year) * 365).astype("timedelta64[D]"),
            "flag": FLAGS[vessel % len(FLAGS)],
            "vessel": np.array([f"V{i + 1:02}" for i in range(self.vessels)])[vessel],
            "lat": lat,
            "lon": np.round((lon + 180) % 360 - 180, 2),
            "hooks": hooks,
            "hbf": hbf,
            "soak_hours": np.round(rng.normal(10, 1.5, len(year)).clip(5, 15), 1),
            "catch": np.minimum(rng.poisson(mean), hooks),
        }
        return pd.DataFrame(columns)

    def _elapsed(self, year: np.ndarray) -> np.ndarray:
        return (year - self.years[0]) / max(self.years[1] - self.years[0], 1)

    def _vessels(self, year: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Each set's vessel, and that vessel's log catch rate."""
        vessel, skill = rng.integers(self.vessels, size=len(year)), np.zeros(self.vessels)
        if self.vessel_gain:
            vessel = (vessel / 4 + self._elapsed(year) * self.vessels * 3 / 4).astype(int)
            skill = self.vessel_gain * np.linspace(-0.5, 0.5, self.vessels)
        if self.vessel_sd:
            skill = rng.normal(skill, self.vessel_sd)
        return vessel, skill[vessel]

    def _patch(self, lat: np.ndarray, lon: np.ndarray, year: np.ndarray) -> np.ndarray:
        """The stock's pattern, 1 at its centre."""
        assert self.patch is not None
        centre, width = (np.interp(self._elapsed(year), [0, 1], ends) for ends in self.patch)
        return ocean.bell(lon, centre, width) * ocean.bell(lat, 0, width / 2)

    def _grounds(self, lat: np.ndarray, lon: np.ndarray, year: np.ndarray) -> np.ndarray:
        """Fish under a unit of sea surface, relative to the best grounds or to a patch's mean."""
        if self.patch is None:
            return 0.6 + 0.4 * ocean.bell(lat, 0, 14) * ocean.bell(lon, 200, 60)
        south, north, west, east = self.box
        y, x = np.mgrid[south + 0.5 : north, west + 0.5 : east].reshape(2, -1)
        years, at = np.unique(year, return_inverse=True)
        area = np.cos(np.deg2rad(y)) * ocean.is_sea(y, x)
        mean = np.average(self._patch(y, x, years[:, None]), axis=1, weights=area)
        return (_THIN + self._patch(lat, lon, year)) / (_THIN + mean[at])

    def _positions(self, year: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Latitudes and longitudes, drawn again until they are at sea."""
        centre = np.clip(200 + self.movement * (self._elapsed(year) - 0.5), 140, 270)
        lat, lon = positions = np.zeros((2, len(year)))
        south, north, west, east = self.box
        todo = np.arange(len(year))
        while todo.size:
            if self.patch is None:
                lat[todo] = np.round(rng.normal(2, 13, todo.size), 2)
                lon[todo] = np.round(rng.normal(centre[todo], 38), 2)
            else:
                lat[todo] = np.round(rng.uniform(south, north, todo.size), 2)
                lon[todo] = np.round(rng.uniform(west, east, todo.size), 2)
            y, x = lat[todo], lon[todo]
            inside = (y >= south) & (y < north) & (x >= west) & (x < east)
            if self.patch is not None:
                inside &= rng.random(todo.size) < _EXPLORING + self._patch(y, x, year[todo]) ** 2
            todo = todo[~(inside & ocean.is_sea(y, x))]
        return positions

    def _gear(self, year: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        adopted = (1 - np.cos(np.pi * self._elapsed(year))) / 2
        mean = self.hbf[0] + (self.hbf[1] - self.hbf[0]) * adopted
        return np.round(rng.normal(mean, self.hbf_sd)).clip(5, 40).astype(int)

    def _overlap(
        self,
        lat: np.ndarray,
        lon: np.ndarray,
        time: np.ndarray,
        hbf: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Each set's mean density of fish at its hooks, divided by the mean in its water column."""
        medians = np.zeros(hbf.max() + 1)
        for n in np.unique(hbf):
            medians[n] = np.median(hook_depths(np.full(2000, n), 20, rng))
        column = np.arange(5, FLOOR, 10)
        overlap = np.empty(len(hbf))
        for start in range(0, len(hbf), SETS_AT_ONCE):
            sets = slice(start, start + SETS_AT_ONCE)
            y, x, t = lat[sets, None], lon[sets, None], time[sets, None]
            speed = np.hypot(*ocean.current(y, x, np.arange(10, 80, 20))).mean(1, keepdims=True)
            slack = hook_depths(hbf[sets], self.sampled_hooks, rng)
            depth = shoaled(slack, speed, medians[hbf[sets], None]).clip(0)
            met = (self._quality(y, x, depth, t) * (depth < FLOOR)).mean(axis=1)
            overlap[sets] = met / self._quality(y, x, column, t).mean(axis=1).clip(1e-12)
        return overlap

    def _quality(
        self, lat: np.ndarray, lon: np.ndarray, depth: np.ndarray, time: np.ndarray
    ) -> np.ndarray:
        if self.fish_depth is not None:
            return np.interp(depth, *np.array(self.fish_depth).T) + 0 * lat
        warmth = np.interp(ocean.temperature(lat, lon, depth, time), *np.array(self.temperature).T)
        return warmth * np.interp(ocean.oxygen(lat, lon, depth), *np.array(self.oxygen).T)


def hook_depths(hbf: np.ndarray, hooks: int, rng: np.random.Generator) -> np.ndarray:
    """(sets, hooks) depths in still water, m, of hooks spread evenly along each set's baskets.

    Bigelow et al. (2002), eq. 2–3, with one angle drawn for each set and noise for each hook.
    """
    angle = rng.normal(ANGLE, GEAR.angle_sd, len(hbf))
    while (impossible := (angle <= 0) | (angle >= 90)).any():
        angle[impossible] = rng.normal(ANGLE, GEAR.angle_sd, impossible.sum())
    n, cot = hbf[:, None], 1 / np.tan(np.radians(angle))[:, None]
    j = 1 + (np.arange(hooks) + rng.integers(n)) % n
    sag = np.hypot(1, cot) - np.hypot(1 - 2 * j / (n + 1), cot)
    depth = GEAR.branch + GEAR.float + GEAR.spacing * (n + 1) / 2 * sag
    return rng.normal(depth, GEAR.depth_sd[0] + GEAR.depth_sd[1] * np.minimum(j, n + 1 - j))


def shoaled(depth: np.ndarray, speed: ocean.Values, median: ocean.Values) -> np.ndarray:
    """Depths, m, lifted by a current of `speed` m/s (Bigelow et al. 2002, eq. 4–5)."""
    most = GEAR.shoaling_slope * np.minimum(speed, GEAR.shoaling_cap)
    return depth * (1 - most / (1 + np.exp(-GEAR.shoaling_steepness * (depth - median))))
