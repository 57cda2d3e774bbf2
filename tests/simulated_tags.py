"""Simulated tags on the equator, whose fish choose depths in proportion to a known preference."""

import numpy as np
import pandas as pd

METRES = np.arange(0.5, 600)
DAY = ([5, 10, 15, 30], [0, 1, 0.1, 0.1])
NIGHT = ([14, 22, 27, 30], [0, 0.3, 1, 1])


def water(depth, thermocline, surface=28):
    return 6 + (surface - 6) / (1 + np.exp((depth - thermocline) / 45))


def fish(name, seed, days=20, minutes=10, thermocline=180, surface=28, lon=-150.0, **curves):
    """`day` and `night` are curves; they are on the water minus the top 40 m's if `relative`."""
    rng = np.random.default_rng(seed)
    hours = np.arange(0, 24 * days, minutes / 60)
    # At the equinox the sun is up from 06:04 to 18:11, local mean time.
    light = np.abs((hours + lon / 15) % 24 - 12.12) < 6.06
    depth, temperature = np.empty((2, len(hours)))
    for day in range(days):
        column = water(METRES, thermocline + 15 * rng.normal(), surface + 0.3 * rng.normal())
        felt = column - column[:40].mean() * curves.get("relative", 0)
        for lit, curve in ((True, curves.get("day", DAY)), (False, curves.get("night", NIGHT))):
            rows = (hours // 24 == day) & (light == lit)
            liking = np.interp(felt, *curve)
            at = rng.choice(len(METRES), rows.sum(), p=liking / liking.sum())
            depth[rows], temperature[rows] = METRES[at], column[at]
    time = pd.Timestamp("2020-03-10") + pd.to_timedelta((hours * 3600).round(), "s")
    temperature = (temperature + 0.1 * rng.normal(size=len(hours))).round(2)
    columns = {"fish": name, "time": time, "lat": 0.0, "lon": lon, "depth": depth}
    return pd.DataFrame(columns | {"temperature": temperature})


def school(count=10, seed=0, **settings):
    """Fish in waters that differ: thermoclines of 100–260 m, under surfaces of 25–29 °C."""
    rng = np.random.default_rng(seed)
    waters = [
        {"thermocline": rng.uniform(100, 260), "surface": rng.uniform(25, 29)} for _ in range(count)
    ]
    each = [fish(f"F{i}", [seed, i], **place | settings) for i, place in enumerate(waters)]
    return pd.concat(each, ignore_index=True)


def histos(table, hours=6):
    """The readings as a Wildlife Computers `-Histos.csv` of 12 bins."""
    limits = {
        "TAD": ("depth", [10, 25, 50, 75, 100, 150, 200, 250, 300, 400, 500]),
        "TAT": ("temperature", [8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28]),
    }
    rows = []
    for name, one in table.groupby("fish"):
        period, starts = pd.factorize(one["time"].dt.floor(f"{hours}h"))
        for kind, (column, ends) in limits.items():
            rows.append([name, 1, f"{kind}LIMITS", None, *ends, None])
            counts = np.zeros((len(starts), 12))
            np.add.at(counts, (period, np.searchsorted(ends, one[column])), 1)
            for start, amounts in zip(starts.strftime("%H:%M:%S %d-%b-%Y"), counts, strict=True):
                rows.append([name, 1, kind, start, *(100 * amounts / amounts.sum()).round(1)])
    header = ["DeployID", "Ptt", "HistType", "Date", *(f"Bin{i}" for i in range(1, 13))]
    return pd.DataFrame(rows, columns=header)
