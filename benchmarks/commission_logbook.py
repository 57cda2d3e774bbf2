"""A commission's Pacific logbook, simulated set by set, with its true index.

Density is a level for each quarter times three Matérn fields on cells of 1°: one lasting, one
AR(1) and one seasonal. The true index is that density summed over all the sea in `BOX`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.simulate import ocean
from habitat_engine.simulate.fleet import FLOOR, OperatingModel, hook_depths

BOX = SOUTH, NORTH, WEST, EAST = -30, 35, 140, 280
LAT, LON = np.mgrid[SOUTH + 0.5 : NORTH, WEST + 0.5 : EAST]
FIRST_YEAR = 1955
CAREER, CAREER_SD = 15, 3  # years
TRIP_SETS = 40
AWAY_SHARE = 0.15  # of trips, which go anywhere
HOME_SD, DAILY_STEP = 6, 0.7  # degrees
FEWEST_HBF, MOST_HBF = 5, 30
CATCH_RATE = 2  # fish per 1,000 hooks, where the fields are 0 in the first quarter
SIZE = 1.5  # of the negative binomial
# A delta-lognormal catch: the odds of any at `USUAL_HOOKS` effective hooks are `ODDS` times the
# root of the catch expected of them, and go as effort to the power `EFFORT_SLOPE`.
USUAL_HOOKS, ODDS, EFFORT_SLOPE, LOG_SD = 2400, 2.0, 0.8, 0.7
VESSEL_SD = 0.25
CORRELATION = 0.7  # of the changing field, from one quarter to the next
LAYER = 20  # m


@dataclass(frozen=True)
class Commission:
    sets: int = 2_000_000
    vessels: int = 4000
    years: int = 70
    habitat: bool = False
    trip_sd: float = 0.0
    delta: bool = False
    seed: int = 1

    def simulate(self):
        """The logbook, in order of date, and the true index by quarter with a mean of 1."""
        fleet_rng, stock_rng, rng = np.random.default_rng(self.seed).spawn(3)
        sea = ocean.is_sea(LAT, LON)
        sets = self._sets(sea, fleet_rng)
        effect = {name: sets[name].to_numpy() - 1 for name in ("vessel", "trip")}
        vessel_effect = rng.normal(0, VESSEL_SD, self.vessels)
        trip_effect = rng.normal(0, self.trip_sd, sets["trip"].max())
        hook_shares = _hook_shares(rng)
        quarters = pd.period_range(f"{FIRST_YEAR}Q1", periods=4 * self.years, freq="Q")
        edges = np.r_[sets["date"].searchsorted(quarters.start_time), len(sets)]
        cell, hbf, hooks = (sets[name].to_numpy() for name in ("cell", "hbf", "hooks"))
        catch = np.empty(len(sets), np.float32 if self.delta else np.int32)
        stock = np.empty(len(quarters))
        for period, density in enumerate(_densities(len(quarters), stock_rng)):
            stock[period] = (density * sea * np.cos(np.deg2rad(LAT))).sum()
            now = slice(edges[period], edges[period + 1])
            if self.habitat:
                time = FIRST_YEAR + (period + 0.5) / 4
                reach = _overlap(cell[now], hbf[now], time, hook_shares)
            else:
                reach = (hbf[now] / 10) ** 0.4
            skill = vessel_effect[effect["vessel"][now]] + trip_effect[effect["trip"][now]]
            mean = CATCH_RATE * hooks[now] / 1000 * density.flat[cell[now]] * reach * np.exp(skill)
            if self.delta:
                effort = hooks[now] * (reach if self.habitat else 1) / USUAL_HOOKS
                catch[now] = _delta_lognormal(mean, effort, rng)
            else:
                catch[now] = rng.negative_binomial(SIZE, SIZE / (SIZE + mean)).clip(0, hooks[now])
        logbook = sets.drop(columns="cell").assign(
            lat=LAT.astype(np.float32).flat[cell],
            lon=((LON + 180) % 360 - 180).astype(np.float32).flat[cell],
            catch=catch,
        )
        truth = {"year": quarters.year, "quarter": quarters.quarter}
        return logbook, pd.DataFrame(truth | {"true_index": stock / stock.mean()})

    def ocean(self):
        """Temperature and oxygen over the fishery."""
        whole = ocean.ocean_dataset((FIRST_YEAR, FIRST_YEAR + self.years - 1))
        around = {"lat": slice(SOUTH - 2, NORTH + 2), "lon": slice(WEST - 2, EAST + 2)}
        return whole[["temperature", "oxygen"]].sel(around)

    def _trips(self, rng):
        """Each trip's vessel, its number of sets, and its start and length in years."""
        career = rng.normal(CAREER, CAREER_SD, self.vessels).clip(2)
        order = (np.arange(self.vessels) + 0.5) / self.vessels
        entry = 1 - career + order * (self.years + career - 2)
        first, last = entry.clip(0), (entry + career).clip(max=self.years)
        count = max(self.sets // TRIP_SETS, 1)
        share = np.cumsum(last - first) / np.sum(last - first)
        trips = np.diff(np.rint(count * share).astype(int), prepend=0)
        vessel = np.repeat(np.arange(self.vessels), trips)
        sets = rng.multinomial(self.sets, rng.dirichlet(np.full(count, 20)))
        # A vessel's trips share out its career, so that they never overlap.
        turn = (last - first)[vessel] / trips[vessel]
        length = np.minimum(sets / 365, turn)
        start = first[vessel] + _ranks(trips) * turn + rng.random(count) * (turn - length)
        return vessel, sets, start, length

    def _sets(self, sea, rng):
        vessel, sets, start, length = self._trips(rng)
        trip = np.repeat(np.arange(len(sets), dtype=np.int32), sets)
        time = start[trip] + (_ranks(sets) + 0.5) / sets[trip] * length[trip]
        new_year, end = (np.datetime64(f"{FIRST_YEAR + n}-01-01") for n in (0, self.years))
        day = (time / self.years * (end - new_year).astype(int)).astype(np.int32)

        usual = 6 + 14 / (1 + np.exp(-10 * (start / self.years - 0.45)))
        habit = rng.normal(0, 0.15, self.vessels)[vessel] + rng.normal(0, 0.15, len(sets))
        hbf = (usual * np.exp(habit))[trip] + rng.normal(0, 0.7, len(trip))
        hooks = rng.normal(2400, 300, self.vessels)[vessel][trip] + rng.normal(0, 200, len(trip))
        columns = {
            "vessel": vessel.astype(np.int32)[trip] + 1,
            "trip": trip + 1,
            "cell": self._cells(vessel, sets, sea, rng),
            "hbf": np.rint(hbf).clip(FEWEST_HBF, MOST_HBF).astype(np.int16),
            "hooks": np.rint(hooks).clip(500).astype(np.int16),
        }
        order = np.argsort(day, kind="stable")
        dates = {"date": (new_year + day[order]).astype("datetime64[ms]")}
        return pd.DataFrame(dates | {name: column[order] for name, column in columns.items()})

    def _cells(self, vessel, sets, sea, rng):
        """A trip starts near its vessel's home, or now and then anywhere, and wanders."""
        wet = np.argwhere(sea)
        home = rng.choice(wet, self.vessels)[vessel] + rng.normal(0, HOME_SD, (len(vessel), 2))
        away = rng.random((len(vessel), 1)) < AWAY_SHARE
        origin = np.where(away, rng.choice(wet, len(vessel)), home)
        place = []
        for axis, side in enumerate(sea.shape):
            walk = np.cumsum(rng.normal(0, DAILY_STEP, sets.sum()))
            walk += np.repeat(origin[:, axis] - walk[np.cumsum(sets) - sets], sets)
            reflected = side - np.abs(walk % (2 * side) - side)
            place.append(reflected.astype(np.int32).clip(0, side - 1))
        nearest_sea = np.arange(sea.size, dtype=np.int32).reshape(sea.shape)
        distance = np.linalg.norm(np.argwhere(~sea)[:, None] - wet, axis=2)
        nearest_sea[~sea] = np.flatnonzero(sea)[distance.argmin(axis=1)]
        return nearest_sea[tuple(place)]


def _delta_lognormal(mean, effort, rng):
    """Catches with this `mean`, which is in proportion to `effort`. They are not whole numbers."""
    odds = ODDS * np.sqrt(mean / effort) * effort**EFFORT_SLOPE
    chance = odds / (1 + odds)
    positive = mean / chance * rng.lognormal(-(LOG_SD**2) / 2, LOG_SD, len(mean))
    return np.where(rng.random(len(mean)) < chance, positive, 0)


def _ranks(counts):
    """0, 1, 2, … within each of consecutive groups of these sizes."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _field(sd, range_degrees, rng):
    """A Matérn field of smoothness 1, cut from a larger one so that it does not wrap."""
    shape = (144, 256)
    north, east = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in shape), indexing="ij")
    amplitude = 1 / (8 / range_degrees**2 + north**2 + east**2)
    field = np.fft.ifft2(np.fft.fft2(rng.normal(size=shape)) * amplitude).real
    return sd / np.sqrt(np.mean(amplitude**2)) * field[: LAT.shape[0], : LAT.shape[1]]


def _densities(periods, rng):
    """Each quarter's density. Its level falls by 60%, under cycles of recruitment."""
    lasting, changing = _field(0.6, 45, rng), _field(0.35, 30, rng)
    winter, spring = _field(0.2, 60, rng), _field(0.2, 60, rng)
    recruitment = 0.0
    for period in range(periods):
        recruitment = 0.85 * recruitment + rng.normal(0, 0.06)
        changing = CORRELATION * changing + np.sqrt(1 - CORRELATION**2) * _field(0.35, 30, rng)
        season = winter * np.cos(np.pi * period / 2) + spring * np.sin(np.pi * period / 2)
        level = np.log(0.4) * period / periods + recruitment
        yield np.exp(level + lasting + changing + season)


def _hook_shares(rng):
    """(HBF, layers): the share of a gear's hooks in each layer."""
    layers = np.arange(0, FLOOR + 1, LAYER)
    shares = np.zeros((MOST_HBF + 1, len(layers) - 1))
    for hbf in range(1, MOST_HBF + 1):
        depths = hook_depths(np.full(2000, hbf), hbf, rng).clip(0)
        shares[hbf] = np.histogram(depths, layers)[0] / depths.size
    return shares


def _overlap(cell, hbf, time, hook_shares):
    """The density of fish at each set's hooks, over the mean in its water column."""
    cells, at = np.unique(cell, return_inverse=True)
    lat, lon = LAT.flat[cells][:, None], LON.flat[cells][:, None]
    depth, fish = np.arange(LAYER / 2, FLOOR, LAYER), OperatingModel()
    quality = np.interp(ocean.temperature(lat, lon, depth, time), *np.array(fish.temperature).T)
    quality *= np.interp(ocean.oxygen(lat, lon, depth), *np.array(fish.oxygen).T)
    return (quality / quality.mean(axis=1, keepdims=True) @ hook_shares.T)[at, hbf]
