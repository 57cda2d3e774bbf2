"""What makes each assessment program stop or misread a file, restated from its source.

These readers share no code with the product's: they take values in order, as the programs do.
"""

from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd


class Values:
    def __init__(self, data):
        self.rest = (word for line in data.splitlines() for word in line.split(b"#")[0].split())

    def take(self, count):
        values = [float(word) for word in islice(self.rest, int(count))]
        assert len(values) == count, "the file ends early"
        return values

    def until_terminator(self):
        while (row := self.take(5))[0] != -9999:
            yield row


def frq_records(data):
    values = Values(data)
    regions, fisheries, movement, _, _, _, _, seasons, _, _ = values.take(10)
    values.take(regions + fisheries + movement * regions * (regions - 1) // 2)
    values.take(5 * fisheries + max(seasons, 1) * regions)
    values.take(values.take(1)[0])
    count, lengths, _, _, _, weights, _, _, _ = values.take(9)
    values.take(2)
    rows = []
    for _ in range(int(count)):
        row, samples = values.take(7), 0
        for bins in filter(None, (lengths, weights)):
            if values.take(1)[0] >= 0:
                samples += len(values.take(bins - 1)) > 0
        rows.append([*row, samples])
    assert next(values.rest, None) is None, "more records than announced"
    names = ["year", "month", "week", "fishery", "catch", "effort", "column7", "samples"]
    return pd.DataFrame(rows, columns=names).sort_values(names[:4], ignore_index=True)


def mfcl_faults(data, indices=()):
    """`indices` are the fisheries with flag 92, in a catch-conditioned model.

    From lmult.cpp (effort, and its weights), nnewlan.cpp (indices), htotcafi.cpp and rnaux2.cpp.
    """
    faults = []
    for fishery, r in frq_records(data).groupby("fishery"):
        missing, weighted = r["effort"] < -0.5, r["column7"] > -0.5
        found = {
            "zero effort": r["effort"] == 0,
            "neither catch nor effort": missing & (r["catch"] < 0),
            "some weights are -1": ~weighted & weighted.any(),
            "missing effort in an index": missing & (~missing).cummax() & (fishery in indices),
            "impossible time": ~(r["month"].between(1, 12) & r["week"].between(1, 4)),
            "two records at one time": r.duplicated(["year", "month", "week"]),
        }
        faults += [f"fishery {fishery:g}: {fault}" for fault, at in found.items() if at.any()]
    return faults


def ss3_index(data):
    """The index rows, each with the season, subseason and month at which the model places it."""
    values = Values(data)
    first, _, count = values.take(3)
    seasons = np.array(values.take(count))
    subseasons, _, _, _, _, fleets = values.take(6)
    kinds, timings = [], []
    for _ in range(int(fleets)):
        kind, timing, *_ = values.take(5)
        next(values.rest)
        kinds, timings = [*kinds, kind], [*timings, timing]
    values.take(6 * kinds.count(2))
    list(values.until_terminator())
    values.take(4 * fleets)
    ends = 1 + np.cumsum(np.repeat(seasons / subseasons, subseasons)) * 12 / seasons.sum()
    rows = []
    for year, month, fleet, obs, se in values.until_terminator():
        time = abs(month) % 1000
        season, sub = divmod(int((ends <= time + 1e-8).sum()), subseasons)
        if seasons.sum() < 11.9:
            season, sub, time = 0, subseasons / 2, 0
        elif timings[int(abs(fleet)) - 1] < 0 and abs(month) < 1000:
            sub, time = subseasons / 2, 0
        if year >= first:
            rows.append([year, month, fleet, obs, se, season, sub, time])
    names = ["year", "month", "fleet", "obs", "se", "season", "subseason", "time"]
    return pd.DataFrame(rows, columns=names)


def ss3_faults(data):
    """From SS_readdata_330.tpl and SS_global.tpl; SS_expval.tpl predicts one value a subseason."""
    r = ss3_index(data).eval("which = abs(fleet)")
    step = ["which", "year", "season", "subseason"]
    found = {
        "duplicate": r.duplicated([*step, "time"]),
        "no prediction": r.duplicated(step) & ~r.duplicated([*step, "time"]),
        "not positive": (r["fleet"] > 0) & ((r["obs"] <= 0) | (r["se"] <= 0)),
    }
    return Counter({fault: at.sum() for fault, at in found.items() if at.any()})


def jabba_faults(cpue, se, catch):
    """From build_jabba.R, which matches rows by position."""
    years = catch.iloc[:, 0].tolist()
    found = {
        "years are not in sequence": years != list(range(years[0], years[0] + len(years))),
        "index and catch differ in years": cpue.iloc[:, 0].tolist() != years,
        "index and errors differ": not cpue.isna().equals(se.isna()),
        "missing catch": catch.isna().any(axis=None),
    }
    return [fault for fault, is_so in found.items() if is_so]
