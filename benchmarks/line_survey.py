"""What the line simulation explains of real sets: `python benchmarks/line_survey.py SETS.csv`.

SETS.csv is `longlineEx` from M.-P. Etienne's R package `longline`.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import habitat_engine as he

COLUMNS = {"baits": "Nb", "empty": "Ne", "soak_minutes": "soaktime"}


def main(path: str) -> None:
    warnings.simplefilter("ignore", he.StudyWarning)
    raw = pd.read_csv(path)
    target = he.line_density(raw, columns=COLUMNS | {"catch": "NT", "other_catch": "NNT"})
    print("Target species:", target["status"].value_counts().to_dict())
    caught = target[target["catch"] > 0]
    cpue = caught["catch"] / caught["hooks"]
    print(f"  {len(caught)} sets with a catch")
    print(f"  rank correlation with CPUE {caught['density'].corr(cpue, method='spearman'):.2f}")
    one = caught.loc[caught["catch"] == 1, "density"].quantile([0.05, 0.95])
    print(f"  among sets with one fish, 95th over 5th percentile {one.iloc[1] / one.iloc[0]:.1f}")
    loss = target["bait_loss"]
    print("  bait loss, 5th, 50th, 95th:", loss.quantile([0.05, 0.5, 0.95]).round(3).tolist())
    print(f"  within 0.02-0.04: {loss.between(0.02, 0.04).mean():.0%}")

    pooled = raw.assign(fish=raw["NT"] + raw["NNT"], hooks=target["hooks"])
    for rate in (0.3, 0.4, 0.6):
        found = he.line_density(pooled, columns=COLUMNS | {"catch": "fish"}, hooking_rate=rate)
        print(f"All species, hooking rate {rate}:", found["density"].isna().sum(), "unexplained")

    left = target["baits"] / target["hooks"]
    soak = he.simulate_line(20, density=0, bait_loss=loss.median())
    expected = np.interp(target["soak_hours"], soak["hours"], soak["baits"] / 100)
    shares = pd.DataFrame({"hours": target["soak_hours"], "observed": left, "model": expected})
    print("Share of baits left, by third of soak time, with one bait loss for every set:")
    print(shares.groupby(pd.qcut(shares["hours"], 3)).median().round(3))
    print(f"  squared correlation {shares['observed'].corr(shares['model']) ** 2:.3f}")


if __name__ == "__main__":
    main(sys.argv[1])
