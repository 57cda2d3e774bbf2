"""Are the regions' shares and their covariance right? `python benchmarks/region_shares.py [N]`.

Each of N simulated logbooks is fitted, and the stated errors are set beside the real scatter.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import habitat_engine as he

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import regional_stock as stock


def correlation(covariance: np.ndarray) -> np.ndarray:
    sd = np.sqrt(covariance.diagonal())
    return (covariance / np.outer(sd, sd))[np.triu_indices(len(sd), 1)].round(2)


def measure(model: str, replicates: int) -> None:
    results = [he.fit(stock.study(stock.logbook(seed), model)) for seed in range(replicates)]
    shares, se, between, index, joint = (
        np.array([result[name].values for result in results])
        for name in (
            *("region_share", "region_share_se", "region_share_covariance"),
            *("index", "joint_log_covariance"),
        )
    )
    error = shares - stock.true_shares()
    print(f"{model}, {replicates} logbooks. True shares: {stock.true_shares().round(3)}")
    print("  Mean error:", error.mean(axis=0).round(4))
    print("  Stated error over real scatter:", (se.mean(axis=0) / shares.std(0, ddof=1)).round(2))
    print(f"  Coverage of 95% intervals: {np.mean(np.abs(error) < 1.96 * se):.1%}")
    stated, real = between.mean(axis=0), np.cov(shares.T)
    print("  Correlation of shares, stated and real:", correlation(stated), correlation(real))
    halves = np.repeat([-1, 1], 3) / 3  # the change in the log index
    stated = np.einsum("p,nrpsq,q->rs", halves, joint, halves) / replicates
    real = np.cov((np.log(index) @ halves).T)
    print("  Correlation of changes, stated and real:", correlation(stated), correlation(real))
    print("  Their error over real scatter:", np.sqrt(stated.diagonal() / real.diagonal()).round(2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", he.StudyWarning)
    for model in stock.MODELS:
        measure(model, int(sys.argv[1]) if len(sys.argv) > 1 else 200)
