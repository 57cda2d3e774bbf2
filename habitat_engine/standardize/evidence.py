"""How well each hypothesis explains the catches, beside nominal effort."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import softmax, stdtrit

from habitat_engine.execution.compute import Compute
from habitat_engine.execution.journal import Journal
from habitat_engine.likelihood.families import NegativeBinomial, best_size
from habitat_engine.likelihood.solver import Solution
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.messages import Notes, some_of
from habitat_engine.results.netcdf import variable
from habitat_engine.standardize.evaluation import Ensemble
from habitat_engine.standardize.evidence_model import STRAY_SHARE, Catches, References
from habitat_engine.standardize.evidence_tasks import score_hypotheses
from habitat_engine.strata.case import Case
from habitat_engine.strata.footprint import spatial_blocks, squares
from habitat_engine.strata.series import catch_units

# Beyond this many strata × distinct hypotheses, a sample of cells is scored.
_WORK = 2e7
_LEAST_STRATA, _MOST_STRATA, _STRATA_PER_PERIOD = 5_000, 200_000, 10
_LEAST_FREEDOM = 10
_NEGLIGIBLE = 2.0  # deviance
_FEW_HYPOTHESES = 10
_UNTESTED = (
    "The catches cannot test the habitat: too few cells caught fish in more than one stratum."
)


@dataclass(frozen=True)
class _Rivals:
    """A region's fits under the base hypothesis and under nominal effort."""

    catches: Catches
    base: Solution
    nominal: Solution


@dataclass(frozen=True)
class _Contest:
    """Deviances of the base and nominal effort. `clear` if they differ beyond spatial noise."""

    base: float
    nominal: float
    clear: bool

    @property
    def worse(self) -> bool:
        return self.base > self.nominal + _NEGLIGIBLE


def evidence(
    ensemble: Ensemble, effort: np.ndarray, compute: Compute, journal: Journal | None, notes: Notes
) -> xr.Dataset:
    """Scores, `hypothesis_weight` if the study asks for it, and a `verdict` attribute.

    A score is the deviance of a negative binomial model of the strata's catches, with that
    hypothesis's effort as offset and its own period and cell effects (after Maunder et al. 2006).
    """
    if not ensemble.case.study.index.evidence:
        return xr.Dataset()
    with one_blas_thread():
        return _evidence(ensemble, effort, compute, journal, notes)


def _evidence(
    ensemble: Ensemble, effort: np.ndarray, compute: Compute, journal: Journal | None, notes: Notes
) -> xr.Dataset:
    case, index = ensemble.case, ensemble.case.study.index
    cell = squares(case.strata, case.cell)
    scored = _scored_strata(ensemble, cell, notes)
    regions = _regions(case, cell, scored)
    effects = sum(c.design.size for c in regions)
    if sum(len(c.rows) for c in regions) - effects < _LEAST_FREEDOM:
        if index.weight_by_fit:
            notes.warn(
                f"{_UNTESTED} So index.weight_by_fit has no effect, and the hypotheses have equal "
                "weights."
            )
        return xr.Dataset(attrs={"verdict": _UNTESTED})

    family, rivals = _fit_rivals(regions, effort, compute)
    block = spatial_blocks(case.strata, case)[0]
    contest = _contest(rivals, family, block)
    references = References(regions, [r.base for r in rivals], family, not compute.place.is_gpu)
    deviance = contest.base + score_hypotheses(ensemble, references, compute, journal)
    verdict = _verdict(contest, deviance)
    _tell(case, effort, family, notes)
    _warn_if_worse(case, contest, rivals, family, block, notes)

    expected = np.zeros(len(effort))
    if len(scored) < len(effort):
        for c in _regions(case, cell, np.arange(len(effort))):
            expected[c.rows] = np.exp(c.fit(c.offset(effort[c.rows]), family).eta)
    else:
        for r in rivals:
            expected[r.catches.rows] = np.exp(r.base.eta)
    stored = {
        "hypothesis_deviance": variable("hypothesis", deviance, "deviance of the catches"),
        "nominal_deviance": variable((), contest.nominal, "deviance with nominal effort"),
        "stratum_expected": variable(
            "stratum", expected, "fitted catch, base hypothesis", catch_units(case)
        ),
    }
    stored["stratum_expected"].attrs["negative_binomial_size"] = family.size
    if index.weight_by_fit:
        weight = _weights(ensemble, deviance, _design_effect(rivals, family, block), notes)
        stored["hypothesis_weight"] = variable("hypothesis", weight, "weight by fit to catches")
    return xr.Dataset(stored, attrs={"verdict": verdict})


def _scored_strata(ensemble: Ensemble, cell: np.ndarray, notes: Notes) -> np.ndarray:
    """All strata, or a seeded sample of whole cells if they are many and decide no weights."""
    case = ensemble.case
    most = np.clip(_WORK / len(np.unique(ensemble.same)), _LEAST_STRATA, _MOST_STRATA)
    most = max(most, _STRATA_PER_PERIOD * np.count_nonzero(np.diff(case.starts)))
    if len(cell) <= most or case.study.index.weight_by_fit:
        return np.arange(len(cell))
    counts = np.bincount(cell)
    order = np.random.default_rng([case.study.habitat.seed, 3]).permutation(len(counts))
    chosen = order[: np.searchsorted(np.cumsum(counts[order]), most) + 1]
    rows = np.flatnonzero(np.isin(cell, chosen))
    notes.note(
        f"Hypotheses and nominal effort are scored on a random sample of {len(chosen):,} of "
        f"{len(counts):,} cells ({len(rows):,} strata), drawn with habitat.seed. With "
        "index.weight_by_fit, every cell is scored."
    )
    return rows


def _regions(case: Case, cell: np.ndarray, rows: np.ndarray) -> list[Catches]:
    """Some strata by region. No cell or period effect is shared between regions."""
    region, period, catch, hooks = (
        case.strata[name].to_numpy() for name in ("region", "period", "catch", "hooks")
    )
    split = np.split(rows, np.flatnonzero(np.diff(region[rows])) + 1)
    # With a cell's strata together, its effects stay in the processor's cache.
    split = [some[np.argsort(cell[some], kind="stable")] for some in split]
    return [Catches.of(some, catch, hooks, period, cell) for some in split if catch[some].any()]


def _fit_rivals(
    regions: list[Catches], effort: np.ndarray, compute: Compute
) -> tuple[NegativeBinomial, list[_Rivals]]:
    """Both fits, at the one size that suits the better of them, so that deviances compare."""
    y = np.concatenate([c.catch for c in regions])
    offsets = [[c.offset(effort[c.rows]) for c in regions], [np.log(c.hooks) for c in regions]]

    def fit(side: int, near: list) -> list[Solution]:
        each = zip(regions, offsets[side], near, strict=True)
        return compute.here(lambda one: one[0].fit(one[1], family, one[2]), each)

    family = NegativeBinomial(5.0)
    fits = [fit(side, [None] * len(regions)) for side in (0, 1)]
    best = int(np.argmin([sum(found.deviance for found in side) for side in fits]))
    for _ in range(3):
        each = zip(regions, fits[best], strict=True)
        leverage = np.concatenate([found.information(c.design).leverage() for c, found in each])
        eta = np.concatenate([found.eta for found in fits[best]])
        family = NegativeBinomial(best_size(y, eta, leverage, family.size))
        fits[best] = fit(best, fits[best])
    fits[1 - best] = fit(1 - best, fits[1 - best])
    return family, list(map(_Rivals, regions, *fits))


def _joined(rivals: list[_Rivals], block: np.ndarray) -> list[np.ndarray]:
    """Catch, both log means and the block, numbered afresh, over all the regions' strata."""
    each = [(r.catches.catch, r.base.eta, r.nominal.eta, block[r.catches.rows]) for r in rivals]
    *columns, block = map(np.concatenate, zip(*each, strict=True))
    return [*columns, np.unique(block, return_inverse=True)[1]]


def _variance_of_total(terms: np.ndarray, block: np.ndarray) -> float:
    """The variance of the sum of `terms`, whose blocks are independent. Infinite with one block."""
    count = np.bincount(block)
    if len(count) < 2:
        return np.inf
    spread = np.bincount(block, terms) - count * terms.mean()
    return float(spread @ spread) * len(count) / (len(count) - 1)


def _contest(rivals: list[_Rivals], family: NegativeBinomial, block: np.ndarray) -> _Contest:
    """Vuong's (1989) test at 5%, on the blocks' sums, since neighbouring strata err alike."""
    y, *etas, block = _joined(rivals, block)
    base, nominal = (family.deviance(y, eta) for eta in etas)
    noise = stdtrit(max(block.max(), 1), 0.975) * np.sqrt(_variance_of_total(base - nominal, block))
    return _Contest(
        base.sum(), nominal.sum(), abs((base - nominal).sum()) > max(noise, _NEGLIGIBLE)
    )


def _design_effect(rivals: list[_Rivals], family: NegativeBinomial, block: np.ndarray) -> float:
    """How far the likelihood overstates the evidence, along the line from nominal to base."""
    y, base, nominal, block = _joined(rivals, block)
    eta = max(base, nominal, key=lambda eta: family.kernel(y, eta).sum())
    assumed = family.information(eta) @ (base - nominal) ** 2
    found = _variance_of_total(family.derivatives(y, eta)[0] * (base - nominal), block)
    return max(found / assumed, 1) if assumed > _NEGLIGIBLE and found < np.inf else 1.0


def _verdict(contest: _Contest, deviance: np.ndarray) -> str:
    scores = f"deviance {contest.base:,.0f} against {contest.nominal:,.0f}"
    if contest.clear:
        how = "worse" if contest.worse else "better"
        text = f"The base habitat explains the catches {how} than nominal effort does ({scores})."
        text += "" if contest.worse else " That does not show that its trend is right."
    else:
        text = (
            f"The catches cannot tell the base habitat from nominal effort ({scores}). A "
            "difference of that size could be chance."
        )
    if len(deviance) > 1:
        better = np.count_nonzero(deviance < contest.nominal - _NEGLIGIBLE)
        text += f" Of the {len(deviance):,} hypotheses, {better:,} fit better than nominal effort."
    return text


def _tell(case: Case, effort: np.ndarray, family: NegativeBinomial, notes: Notes) -> None:
    notes.note(
        f"Catches are scored as negative binomial (size {family.size:.3g}) with period and cell "
        "effects. That tests how effective effort varies among strata. It does not test the trend "
        "of effective effort through time."
    )
    catch = case.strata["catch"].to_numpy()
    stray = catch[(effort <= 0) & (catch > 0)]
    notes.note(
        "Some strata have catch although a hypothesis gives them no effective effort. The base "
        f"has {len(stray):,} such strata, with {stray.sum():,.0f} {case.catch_unit}. So that such "
        f"a catch counts against the hypothesis, scoring adds {STRAY_SHARE:.0%} of the mean "
        "effectiveness to every hook."
    )


def _warn_if_worse(
    case: Case,
    contest: _Contest,
    rivals: list[_Rivals],
    family: NegativeBinomial,
    block: np.ndarray,
    notes: Notes,
) -> None:
    region = case.strata["region"].to_numpy()
    each = {case.regions[region[r.catches.rows[0]]]: _contest([r], family, block) for r in rivals}
    losing = [name for name, here in each.items() if here.worse and here.clear]
    if len(each) > 1:
        told = (f"{name} {here.base - here.nominal:+,.0f}" for name, here in each.items())
        notes.note(
            "The base habitat's deviance minus that of nominal effort, by region: "
            f"{', '.join(told)}. A value below 0 favours the habitat."
        )
    if contest.worse or losing:
        where = "" if contest.worse else f" in {some_of(losing)}"
        doubt = (
            (", although the difference could be chance")
            if contest.worse and not contest.clear
            else ""
        )
        notes.warn(
            f"The base habitat explains the catches worse than nominal effort does{where}{doubt}. "
            "So the catches give no reason to prefer this index to nominal CPUE. Check the curves "
            "and the gear, or estimate the curves with `habitat-engine fit`."
        )


def _weights(
    ensemble: Ensemble, deviance: np.ndarray, design_effect: float, notes: Notes
) -> np.ndarray:
    """Weights in proportion to the likelihood, tempered by the design effect."""
    weight = softmax(-deviance / (2 * design_effect))
    distinct = len(np.unique(ensemble.same))
    effective = 1 / (np.bincount(ensemble.same, weight) ** 2).sum()
    text = (
        f"Weighted by fit, the {distinct:,} distinct hypotheses count as {effective:,.1f} of "
        f"equal weight. The deviances were divided by {design_effect:.2g}, to allow for "
        "correlation between strata."
    )
    if effective < min(_FEW_HYPOTHESES, distinct / 2):
        notes.warn(
            f"{text} With so few, `lower`, `upper` and `se_log_hypotheses` understate the "
            "uncertainty. Draw more hypotheses near the best, or estimate the curves with "
            "`habitat-engine fit`."
        )
    else:
        notes.note(text)
    if ensemble.case.study.habitat.fitted is not None:
        notes.warn(
            "The hypotheses are draws from a fit. If that fit used these catches, "
            "index.weight_by_fit counts them twice, and the intervals are too narrow. In that "
            "case, turn it off."
        )
    return weight
