"""The spatio-temporal fit on Japan's public Pacific catches, which have no HBF.

    python benchmarks/fit_real_catches.py DATA

DATA holds fishery/, ocean/ and indices/, with the files that docs/validation.md lists.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import habitat_engine as he
from habitat_engine.execution.compute import computing
from habitat_engine.fitting.solvers import fit_model
from habitat_engine.fitting.spec import Spec
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.messages import Notes
from habitat_engine.strata.case import prepare

HISTORY = Path(__file__).parents[1] / "examples" / "assumed-gear-history.csv"


def japan(data, years, lat, west=True):
    files = {"PublicLLTunaBillfishNum.csv": {"flags": ["JPN"]}}
    if west:
        files["WCPFC_L_PUBLIC_BY_YY_QTR_FLAG.csv"] = {"flags": ["JP"], "lon": [100, -150]}
    return [
        {"path": data / "fishery" / name, "years": years, "lat": lat} | rest
        for name, rest in files.items()
    ]


def equatorial(data):
    """Does an ocean that varies between years explain the catches better than its climatology?"""
    moorings = xr.load_dataset(data / "ocean" / "tao_woa_equatorial_1993-2019.nc")
    usual = moorings.groupby("time.quarter").mean().sel(quarter=moorings["time.quarter"])
    usual = moorings.copy(
        data={name: usual[name].transpose(*moorings[name].dims) for name in moorings}
    )
    for species in ("BET", "YFT"):
        study = he.Study(
            species=species,
            fishery=japan(data, [1995, 2019], [-10, 10]),
            gear={"history": HISTORY},
            habitat={"hypotheses": 1},
            fit={"model": "spatiotemporal"},
        )
        for name, ocean in (("climatology", usual), ("year by year", moorings)):
            case = prepare(study.replace(ocean={"temperature": ocean}), Notes())
            (gain, index), (none, without) = (fitted(case, habitat) for habitat in (True, False))
            print(
                f"{species}, {name}, {len(case.records)} records: log-lik. {gain - none:+.1f} "
                f"on no habitat; index {np.log(index / without).std():.3f} from it (RMS of logs)",
                flush=True,
            )


def fitted(case, habitat):
    """The marginal log-likelihood and the total. One case, so that the records are the same."""
    spec = Spec("fields", case.study.replace(fit={"habitat": habitat}).fit, {})
    with computing("cpu") as compute, one_blas_thread():
        fit = fit_model(spec, case, compute, Notes())
        return fit.fits[0].laplace.log_likelihood, fit.totals[0]


def matched_area(late):
    """East of 150°W, less the parts that IATTC's later fit leaves out."""
    if not late:
        return {"EPO": {"lat": [-40, 40], "lon": [-150, -70]}}
    boxes = [([-20, 10], [-150, -110]), ([-20, -5], [-110, -70]), ([5, 40], [-110, -70])]
    return [{"name": "EPO", "lat": lat, "lon": lon} for lat, lon in boxes]


def eastern(data):
    """The distance from IATTC's index, by year, each over its own mean."""
    theirs = pd.read_csv(data / "indices" / "IATTC_BET_LL_Index_SAC11.csv")
    theirs = theirs.groupby(1975 + (theirs["Year"] - 1) // 4)["Estimate_metric_tons"].mean()
    ocean = {
        "temperature": data / "ocean" / "ocean_atlas_subset.nc",
        "oxygen": data / "ocean" / "woa09_o2_temp_2deg_annual.nc",
    }
    for years in ([1979, 1992], [1995, 2018]):
        study = he.Study(
            species="BET",
            fishery=japan(data, years, [-40, 40], west=False),
            ocean=ocean,
            gear={"history": HISTORY},
            habitat={"hypotheses": 1},
            index={"regions": matched_area(years[0] > 1994), "statistic": "ratio"},
        )
        plain = he.fit(study)
        series = {"nominal": plain["nominal_index"], "plain": plain["index"]}
        for name, habitat in (("spatiotemporal", False), ("spatiotemporal-habitat", True)):
            result = he.fit(study.replace(fit={"model": "spatiotemporal", "habitat": habitat}))
            series[name] = result["index"]
        print(f"{years}: unfished share up to {float(result['unfished_share'].max()):.0%}")
        for name, index in series.items():
            gap = np.log(index.values[0] / theirs.loc[years[0] : years[1]].to_numpy())
            drift = np.expm1(gap[-3:].mean() - gap[:3].mean())
            print(
                f"  {name}: RMS of logs {gap.std():.3f}; last years over first {drift:+.0%}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", he.StudyWarning)
    equatorial(Path(sys.argv[1]))
    eastern(Path(sys.argv[1]))
