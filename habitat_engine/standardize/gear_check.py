"""Does catch per effective hook still depend on hooks between floats, and does that matter?

Deep and shallow gear in one stratum meet the same fish. If the habitat is right, they catch alike
for their effective effort. What is left, times the fleet's change of gear, is an error of trend.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.special import stdtrit

from habitat_engine.catchability.factor import corrected
from habitat_engine.kernels.habitat import fish_share
from habitat_engine.likelihood.families import Poisson
from habitat_engine.likelihood.solver import Design, Ridge, fit_glm
from habitat_engine.messages import Notes, some_of
from habitat_engine.readers.regions import WHOLE
from habitat_engine.results.change import end_weights
from habitat_engine.results.netcdf import variable
from habitat_engine.standardize.evaluation import Ensemble
from habitat_engine.standardize.evidence_model import STRAY_SHARE
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import squares
from habitat_engine.strata.statistic import scaled

_MOST_RECORDS, _LEAST_SAMPLED_STRATA = 40_000, 4_000
_LEAST_STRATA, _LEAST_CELLS = 20, 10
_KNOTS = 5
_SLOPE_SD = 3.0  # of log catch on log HBF: keeps a slope that no stratum shows finite, and unsure
# In the log change from the first years to the last.
_MATTERS, _NEGLIGIBLE, _VAGUE = np.log([1.1, 1.05, 2])
_FALSE_ALARMS = 0.01  # over all regions
_MOST_TOLD = 3


@dataclass(frozen=True)
class _Finding:
    """One region's `error` in the log of the index's change between `years`, with its `se`.

    `ratio` is catch per effective hook at the second `hbf` over that at the first.
    """

    hbf: np.ndarray
    ratio: float
    error: float
    se: float
    freedom: int
    years: str

    def reach(self, chance: float = 0.05) -> float:
        return float(stdtrit(self.freedom, 1 - chance / 2) * self.se)

    def interval(self) -> np.ndarray:
        return np.expm1(self.error + np.array([-1, 1]) * self.reach())

    def told(self, region: str) -> str:
        (shallow, deep), (low, high) = self.hbf, self.interval()
        place = "In the whole area" if region == WHOLE else f"In {region}"
        size, way = abs(np.expm1(self.error)), "high" if self.error > 0 else "low"
        return (
            f"{place}, an effective hook at {deep:g} HBF catches {self.ratio:.2f} times as much "
            f"as one at {shallow:g} HBF in the same stratum. That alone leaves the index about "
            f"{size:.0%} too {way} in {self.years} (95% interval {low:+.0%} to {high:+.0%})."
        )


def with_gear_check(result: xr.Dataset, ensemble: Ensemble, notes: Notes) -> xr.Dataset:
    """`result` with `gear_trend_error` by region, and a line in its verdict if the test fails."""
    case, verdict = ensemble.case, result.attrs.get("verdict", "")
    if not case.study.index.evidence:
        return result
    hypothesis, gap = _nearest_hypothesis(result)
    rows = _sampled(case, result["stratum_effective_hooks"].values)
    found: dict[str, _Finding] = {}
    for region, table in _gears_in_strata(ensemble, hypothesis, rows).groupby("region"):
        at = int(str(region))
        if finding := _finding(case, table, gap[at]):
            found[case.regions[at]] = finding
    off = [
        f.told(name)
        for name, f in sorted(found.items(), key=lambda item: -abs(item[1].error))
        if abs(f.error) > max(_MATTERS, _NEGLIGIBLE + f.reach(_FALSE_ALARMS / len(found)))
    ]
    for name, finding in found.items():
        if finding.told(name) not in off[:_MOST_TOLD]:
            notes.note(finding.told(name))
    if untested := [name for name in case.regions if name not in found]:
        where = f" in {some_of(untested)}" if len(case.regions) > 1 else ""
        notes.note(
            f"The allowance for gear is untested{where}. The test needs strata in which records "
            "of different HBF fished together, and too few of those link the gear of the first "
            "years to that of the last."
        )
    if off:
        more = len(off) - _MOST_TOLD
        rest = f" The notes give {more} more." if more > 0 else ""
        line = (
            "Catch per effective hook still depends on hooks between floats (HBF), so the trend "
            f"is biased. {' '.join(off[:_MOST_TOLD])}{rest} Estimate the curves with "
            "`habitat-engine fit`, or try `habitat-engine compare`."
        )
        notes.warn(line)
        verdict += f"\n{line}"
    values = np.full((3, len(case.regions)), np.nan)
    for name, finding in found.items():
        values[:, case.regions.index(name)] = np.expm1(finding.error), *finding.interval()
    meaning = "error that gear leaves in the last years' index against the first years'"
    parts = {"": meaning, "_lower": "its 95% lower limit", "_upper": "its 95% upper limit"}
    stored = {
        f"gear_trend_error{part}": variable("region", value, text)
        for (part, text), value in zip(parts.items(), values, strict=True)
    }
    return result.assign(stored).assign_attrs(verdict=verdict.strip())


def _nearest_hypothesis(result: xr.Dataset) -> tuple[int, np.ndarray]:
    """The one most like the index, and the index's log ratio to its series, (regions, periods).

    The index is a median over hypotheses, and can be far from the base's series.
    """
    series, index = scaled(result["hypothesis_cpue"].values), result["index"].values
    best = int(((np.nan_to_num(series) - np.nan_to_num(index)) ** 2).sum(axis=(1, 2)).argmin())
    both = (series[best] > 0) & (index > 0)
    return best, np.log(np.where(both, index, 1) / np.where(both, series[best], 1))


def _sampled(case: Case, effort: np.ndarray) -> np.ndarray:
    """The records that have their own HBF, or a seeded sample that keeps many in each stratum."""
    stratum = case.records["stratum"].to_numpy()
    rows = np.flatnonzero(case.records["hbf_min"].notna().to_numpy() & (effort > 0)[stratum])
    if len(rows) <= _MOST_RECORDS:
        return rows
    rng = np.random.default_rng([case.study.habitat.seed, 6])
    share = max(_MOST_RECORDS / len(rows), _LEAST_SAMPLED_STRATA / len(effort))
    rows = rows[(rng.random(len(effort)) < share)[stratum[rows]]]
    return rows[rng.random(len(rows)) * len(rows) < _MOST_RECORDS]


def _gears_in_strata(ensemble: Ensemble, hypothesis: int, rows: np.ndarray) -> pd.DataFrame:
    """Records' `hooks`, `catch` and `effort` by `stratum` and `hbf`, with the strata's keys."""
    case, gear = ensemble.case, ensemble.placement.gear
    scenario = ensemble.scenarios.scenarios[ensemble.scenarios.of[hypothesis]]
    table = case.records[["stratum", "hooks", "catch"]].iloc[rows]
    stratum, oxygen = table["stratum"].to_numpy(), case.water.oxygen
    night = None if case.night is None else case.night[rows]
    water = case.curve_positions()[stratum], None if oxygen is None else oxygen[stratum]
    fish = fish_share(ensemble.hypotheses.curves.take([hypothesis]).base(), *water, night, np)
    node = np.zeros(len(rows), int)
    if gear.speed is not None:
        node = np.interp(gear.speed[rows], gear.nodes, range(len(gear.nodes))).round().astype(int)
    hooks = gear.shares(scenario.gear)[gear.kind[rows] * len(gear.nodes) + node]
    amount = corrected(case.records["hooks"].to_numpy(), case.factors, scenario.deviates)[rows]
    table = table.assign(effort=amount * (hooks * fish).sum(axis=1), hbf=case.mean_hbf()[rows])
    sums = table.groupby(["stratum", "hbf"], as_index=False)[["hooks", "catch", "effort"]].sum()
    whole = sums.groupby("stratum")[["effort", "hooks"]].transform("sum")
    least = STRAY_SHARE * sums["hooks"] * whole["effort"] / whole["hooks"]
    sums = sums.assign(effort=np.maximum(sums["effort"], least))[least > 0]
    return sums.join(case.strata[["region", "period", "lat", "lon"]], "stratum")


def _finding(case: Case, table: pd.DataFrame, gap: np.ndarray) -> _Finding | None:
    """Quasi-Poisson, with an effect for each stratum and a broken line in log HBF."""
    strata = table.groupby("stratum")["catch"]
    mixed = ((strata.transform("size") > 1) & (strata.transform("sum") > 0)).to_numpy()
    ends = end_weights(case.periods["year"].to_numpy(), _own_gear(case, table))
    if table["stratum"][mixed].nunique() < _LEAST_STRATA or not ends.any():
        return None
    hbf, some = table["hbf"].to_numpy(), table[mixed]

    def quantiles(levels: np.ndarray) -> np.ndarray:
        return np.quantile(hbf, levels, weights=table["hooks"], method="inverted_cdf")

    knots = np.unique(hbf)
    knots = knots if len(knots) <= _KNOTS else np.unique(quantiles(np.linspace(0, 1, _KNOTS)))

    def ramps(values: np.ndarray) -> np.ndarray:
        return np.log(np.clip(values[:, None], knots[:-1], knots[1:]) / knots[:-1])

    columns, group = ramps(hbf[mixed]), pd.factorize(some["stratum"])[0]
    ridge = Ridge(np.zeros(len(knots) - 1, int), np.array([_SLOPE_SD]))
    design = Design(sparse.csr_array(columns), group, ridge=ridge)
    catch = (some["catch"] / some["catch"].mean()).to_numpy()
    fit = fit_glm(Poisson(), catch, design, np.log(some["effort"].to_numpy()), tolerance=1e-4)
    if not fit.converged:
        return None

    # Errors allow for whatever the strata of one cell share.
    cell = squares(some, case.cell)
    information, cell = fit.information(design), cell if cell.max() >= _LEAST_CELLS else group
    scores = pd.DataFrame(columns - information.means[group]).mul(catch - np.exp(fit.eta), axis=0)
    sums = scores.groupby(cell).sum().to_numpy()
    scatter = sums.T @ sums * len(sums) / (len(sums) - 1) + np.diag(ridge.weights)
    missed, slopes = _missed_effort(case, table, ramps(hbf), fit.coefficients)
    gradient = information.covariance() @ ((ends[1] - ends[0]) @ slopes)

    shown = quantiles(np.array([0.1, 0.9]))
    shown = shown if shown[0] < shown[1] else knots[[0, -1]]
    first, last = (case.periods["year"].to_numpy()[weights > 0][[0, -1]] for weights in ends)
    finding = _Finding(
        hbf=shown,
        ratio=np.exp(np.diff(ramps(shown) @ fit.coefficients).item()),
        error=(ends[1] - ends[0]) @ (missed + gap),
        se=np.sqrt(gradient @ scatter @ gradient),
        freedom=len(sums) - 1,
        years=" against ".join("–".join(dict.fromkeys(map(str, span))) for span in (last, first)),
    )
    return finding if finding.reach() < max(_VAGUE, abs(finding.error)) else None


def _own_gear(case: Case, table: pd.DataFrame) -> np.ndarray:
    """The region's periods in which most hooks have their own HBF, (periods,)."""
    present = np.bincount(table["period"], minlength=len(case.periods)) > 0
    if case.history is None:
        return present
    records, region = case.records, table["region"].iloc[0]
    signed = records["hooks"].where(records["hbf_min"].notna(), -records["hooks"])
    balance = np.bincount(case.group[records["stratum"]], signed, np.prod(case.shape))
    return present & (balance.reshape(case.shape)[region] > 0)


def _missed_effort(
    case: Case, table: pd.DataFrame, columns: np.ndarray, coefficients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Log of effort with the effect of HBF over effort without, (periods,), and its gradient.

    Strata count as they do in the study's statistic.
    """
    pooled = case.study.index.statistic == "ratio"
    unit, effort = table["period" if pooled else "stratum"].to_numpy(), table["effort"].to_numpy()
    mended = effort * np.exp(columns @ coefficients)
    sums = pd.DataFrame(np.c_[effort, mended, columns * mended[:, None]]).groupby(unit).sum()
    before, after, *rest = sums.to_numpy().T
    keys = table.groupby(unit).agg({"period": "first", "lat": "first", "hooks": "sum"})
    weight = np.cos(np.deg2rad(keys["lat"])) if case.study.index.weight == "area" else keys["hooks"]
    weight /= weight.groupby(keys["period"]).transform("sum")
    means = np.zeros((len(case.periods), 1 + len(rest)))
    values = np.column_stack([np.log(after / before), *(rest / after)])
    np.add.at(means, keys["period"].to_numpy(), values * weight.to_numpy()[:, None])
    return means[:, 0], means[:, 1:]
