"""How often ±1.96 `se_log_sampling` covers the true mean-scaled index, on simulated strata.

    python benchmarks/bootstrap_coverage.py [--fisheries 300]

Each fishery has 15 years and a square of cells. Its log density is a lasting pattern, plus a
pattern for each year, both smooth in space. Catches are negative binomial about that.
"""

import argparse
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from habitat_engine.standardize.bootstrap import Period
from habitat_engine.standardize.uncertainty import sampling_covariance
from habitat_engine.strata.statistic import Sample, scaled

TRUTH = 0.95 ** np.arange(15)


@dataclass(frozen=True)
class Design:
    """Lengths are in cells. `patch` is the standard deviation of the smoothing kernel."""

    side: int = 24
    block: int = 4
    patch: float = 1.0
    fish: float = 30.0
    last_side: int | None = None


DESIGNS = {
    "36 blocks, no patches": Design(patch=0),
    "36 blocks": Design(),
    "9 blocks": Design(side=12),
    "4 blocks": Design(side=8),
    "2 fish a stratum": Design(fish=2),
    "The last year in one block": Design(last_side=4),
    "Patches as wide as a block": Design(patch=2.0),
    "Blocks of one cell": Design(block=1),
}


def pattern(design: Design, rng: np.random.Generator) -> np.ndarray:
    field = gaussian_filter(rng.normal(size=(64, 64)), design.patch, mode="wrap")
    return field[: design.side, : design.side] / field.std()


def fishery(design: Design, rng: np.random.Generator) -> list[tuple[np.ndarray, ...]]:
    """Each year's catch, effort and block, for about 60% of the cells."""
    row, column = np.indices((design.side, design.side))
    block = row // design.block * design.side + column // design.block
    lasting, years = 0.5 * pattern(design, rng), []
    for level in TRUTH:
        fished = rng.uniform(size=row.shape) < 0.6
        if level == TRUTH[-1] and design.last_side:
            fished &= np.maximum(row, column) < design.last_side
        effort = rng.lognormal(0, 0.5, fished.sum())
        density = np.exp(lasting + 0.3 * pattern(design, rng))[fished]
        mean = design.fish * level * density * effort * rng.gamma(4, 1 / 4, len(effort))
        years.append((rng.poisson(mean), effort, block[fished]))
    return years


def covered(design: Design, statistic: str, rng: np.random.Generator) -> np.ndarray:
    """1 or 0 for each year, and NaN where the year has no standard error."""
    years = fishery(design, rng)
    catch, effort, _ = map(np.concatenate, zip(*years, strict=True))
    starts = np.cumsum([0, *(len(year[0]) for year in years)])
    cpue = Sample(catch, effort, np.ones(len(catch)), starts, statistic).cpue(effort)
    periods = [Period(c / f, f if statistic == "ratio" else f**0, block) for c, f, block in years]
    found = sampling_covariance(periods, cpue, statistic == "median", 200, rng)
    se = np.sqrt(np.diag(found.covariance))
    error = np.log(np.where(cpue > 0, scaled(cpue), np.nan) / scaled(TRUTH))
    inside = np.where(np.isfinite(se), np.abs(error) < 1.96 * se, np.nan)
    return inside[-1:] if design.last_side else inside


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fisheries", type=int, default=300)
    count = parser.parse_args().fisheries
    print("| Design | Median | Mean | Ratio |\n|---|---|---|---|")
    for name, design in DESIGNS.items():
        shares = []
        for statistic in ("median", "mean", "ratio"):
            rng = np.random.default_rng(1)
            shares.append(np.nanmean([covered(design, statistic, rng) for _ in range(count)]))
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()
