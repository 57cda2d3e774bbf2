"""Effort and median together, against three peers, on simulated strata.

    python benchmarks/kernel.py [--strata 370000] [--hypotheses 1000] [--device cpu|gpu]

Every year has its own ocean and every hypothesis is distinct. Each contender starts from the
same arrays and curves, so its time includes any tabulating and padding, but not compiling.
"""

import argparse
import platform
import time
from functools import partial
from importlib.metadata import version

import numpy as np
import peers
from measure import peak_gb, processor

from habitat_engine import Study
from habitat_engine.execution.compute import computing
from habitat_engine.kernels.effort import HooksInWater
from habitat_engine.messages import Notes
from habitat_engine.preference.hypotheses import draw_hypotheses
from habitat_engine.standardize.tasks import _tables_on, summarise
from habitat_engine.strata.placement import FishedStrata
from habitat_engine.strata.statistic import Sample

YEARS, REGIONS = 31, 2
DEPTH = np.arange(15, dtype=np.float32) * 40 + 20


def simulated_strata(count):
    rng = np.random.default_rng(0)
    sizes = rng.multinomial(count, rng.dirichlet(np.full(YEARS * REGIONS, 40)))
    year = np.repeat(np.arange(YEARS * REGIONS) % YEARS, sizes)

    def column(low, high):
        return rng.uniform(low, high, (count, 1)).astype(np.float32)

    thermocline = column(80, 280) + rng.normal(0, 15, YEARS).astype(np.float32)[year, None]
    temperature = 5 + column(14, 24) / (1 + np.exp((DEPTH - thermocline) / column(50, 100)))
    oxygen = 4.6 - column(0.5, 4.4) / (1 + np.exp((thermocline + 60 - DEPTH) / 50))
    shares = np.exp(-0.5 * ((DEPTH - column(100, 220)) / column(40, 70)) ** 2)
    hooks = rng.lognormal(10, 1, count).round()
    profile = (shares / shares.sum(axis=1, keepdims=True) * hooks[:, None]).astype(np.float32)
    catch = rng.poisson(hooks * 0.004 * rng.lognormal(0, 0.9, count)).astype(float)
    area = np.cos(np.radians(rng.integers(-40, 40, count) + 0.5))
    sample = Sample(catch, hooks, area, np.r_[0, sizes.cumsum()], "median")
    return FishedStrata(HooksInWater(profile, temperature, oxygen, None), None, sample)


def engine(fishing, curves, compute):
    _tables_on.cache_clear()  # the peers tabulate on every call too
    return summarise(fishing, curves, compute)[:2]


def drawn_curves(count):
    study = Study(species="BET", ocean={"oxygen": "unread.nc"}, habitat={"hypotheses": count})
    curves = draw_hypotheses(study, Notes()).curves
    assert len(np.unique(curves.flat(), axis=0)) == count
    return curves


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strata", type=int, default=370_000)
    parser.add_argument("--hypotheses", type=int, default=1000)
    parser.add_argument("--slow", type=int, default=16, help="hypotheses for the two slow peers")
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--device", default="auto")
    options = parser.parse_args()

    fishing = simulated_strata(options.strata)
    curves = drawn_curves(options.hypotheses)
    few = curves.take(slice(options.slow))

    with computing(options.device) as compute:
        contenders = {
            "habitat-engine": (partial(engine, compute=compute), curves),
            "NumPy loop": (peers.numpy_loop, few),
            "jax.vmap": (peers.obvious_jax, few),
            "Numba": (peers.with_numba, curves),
        }
        answers, first = {}, {}
        for name, (contender, some) in contenders.items():
            start = time.perf_counter()
            answers[name] = contender(fishing, some)
            first[name] = time.perf_counter() - start
            if name == "habitat-engine":
                peak = peak_gb()
            ours = answers["habitat-engine"][:, : len(some)]
            np.testing.assert_allclose(answers[name], ours, rtol=1e-3, err_msg=name)
        # Turn about, so that a slow spell of the machine falls on all of them.
        times = {name: [] for name in contenders}
        for _ in range(options.repeats):
            for name, (contender, some) in contenders.items():
                start = time.perf_counter()
                contender(fishing, some)
                times[name].append((time.perf_counter() - start) * 1e9 / options.strata / len(some))

    print(f"{processor()}; {compute.describe()}; Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", "numba")))
    print(f"{options.strata:,} strata × {options.hypotheses:,} hypotheses; all agree within 0.1%")
    print(f"Peak memory before any peer ran: {peak:.2f} GB")
    print(f"First call, compiling: {first['habitat-engine']:.1f} s; Numba {first['Numba']:.1f} s")
    base = np.median(times["habitat-engine"])
    for name, spent in times.items():
        middle = np.median(spent)
        spread = f"({min(spent):.2f}–{max(spent):.2f})"
        print(f"{name:15} {middle:7.2f} ns {spread:18} {middle / base:7.2f} × ours")


if __name__ == "__main__":
    main()
