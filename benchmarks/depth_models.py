"""Interval coverage of the hook-level models on simulated sets.

python benchmarks/depth_models.py [--replicates 200]
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import habitat_engine as he

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "hook_models"))
from observed import CHANGE, GAMMA, by_position, true_depth


def simulated(seed, **settings):
    rows = by_position(seed, **settings)
    return rows.assign(depth=true_depth(rows))


def replicate(seed):
    """Whether each 95% interval covers the truth."""
    fit = he.fit_depth(simulated(seed)).sel(diel="all").isel(term=slice(1, None))
    inside = (fit["lower"].values < GAMMA) & (fit["upper"].values > GAMMA)
    covered = {f"fit-depth, gamma {i + 1}": value for i, value in enumerate(inside)}
    change = he.compare_periods(simulated(seed, change=CHANGE), species="BET")
    change = change.sel(period="1990s", term="period 1990s")
    for form in change["form"].values:
        one = change.sel(form=form)
        covered[f"{form} form"] = bool(one["change_lower"] < CHANGE < one["change_upper"])
    hook = change.sel(form="hook")
    covered["hook form, rows independent"] = bool(hook["lower"] < np.log(CHANGE) < hook["upper"])
    return covered


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    options = parser.parse_args()
    warnings.simplefilter("ignore", he.StudyWarning)
    coverage = pd.DataFrame(map(replicate, range(options.replicates))).mean()
    print(f"Coverage in {options.replicates} replicates of 120 sets:\n{coverage.to_string()}")


if __name__ == "__main__":
    main()
