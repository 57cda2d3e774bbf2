"""The Pacific bigeye case: the whole command's time, and its results beside the paper's.

python benchmarks/pacific.py STUDY
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from measure import command, processor

import habitat_engine as he

REPEATS = 3


def late_over_early(series):
    late, early = (series.sel(period=slice(*ends)) for ends in [(1986, 1989), (1966, 1969)])
    return late.mean("period") / early.mean("period")


def time_commands(study, folder):
    commands = {
        "--help": ["--help"],
        "demo": ["demo", "--out", folder / "demo", "--overwrite"],
        "run --no-report": ["run", study, "--out", folder / "run", "--overwrite", "--no-report"],
        "run": ["run", study, "--out", folder / "run", "--overwrite"],
        "fit": ["fit", study, "--out", folder / "fit", "--overwrite"],
    }
    print(processor())
    for name, arguments in commands.items():
        seconds, peak = np.median([command(*arguments) for _ in range(REPEATS)], axis=0)
        print(f"{name:16} {seconds:5.1f} s {peak:5.2f} GB", flush=True)


def compare(study, result):
    warmer = {"hypotheses": 2, "ranges": {"shift": (2, 2), "night_weight": (0.25, 0.25)}}
    warmer["ranges"]["oxygen_high"] = (2.5, 2.5)
    shifted = he.run(he.Study.load(study).replace(habitat=warmer))
    efforts = {
        "base": result["effective_hooks"],
        "+2 °C": shifted["hypothesis_effective_hooks"][1],
        "hypotheses": result["hypothesis_effective_hooks"],
    }
    for name, effort in efforts.items():
        for what, series in [("effort", effort), ("share", effort / result["hooks"])]:
            ratio = late_over_early(series)
            if name == "hypotheses":
                ratio = ratio.quantile([0.025, 0.975], "hypothesis").T
            print(
                f"{what}, {name}:",
                dict(
                    zip(
                        result.region.values,
                        ratio.values.astype(float).round(2).tolist(),
                        strict=True,
                    )
                ),
            )
    print("nominal hooks:", late_over_early(result["hooks"]).values.round(2))
    print(f"catch used: {float(result['catch'].sum() / result['stratum_catch'].sum()):.2%}")
    print(result.attrs["verdict"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", he.StudyWarning)
    with tempfile.TemporaryDirectory() as scratch:
        time_commands(sys.argv[1], Path(scratch))
        compare(sys.argv[1], he.open_result(Path(scratch) / "run"))
