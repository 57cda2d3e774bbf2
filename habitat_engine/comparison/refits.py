"""The chosen model fitted again: with its terms added in turn, and without its last years."""

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.comparison.contest import Comparison
from habitat_engine.comparison.tasks import FAILURE, Work
from habitat_engine.execution.compute import Compute
from habitat_engine.fitting.fitted import Answer
from habitat_engine.fitting.solvers import fit_model
from habitat_engine.fitting.spatial.search import Search
from habitat_engine.fitting.spec import Spec
from habitat_engine.messages import Notes
from habitat_engine.results.netcdf import SERIES, text, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.statistic import scaled

_MOST_PEELS = 5
_YEARS_PER_PEEL = 3


def refits(comparison: Comparison, notes: Notes) -> xr.Dataset:
    """`term_index` for a step plot, and the retrospective with Mohn's (1999) rho."""
    bench, name = comparison.bench, comparison.chosen
    full, year = comparison.fits[name], bench.case.strata["year"]
    steps = full["steps"].tolist()
    index, years = full["index"], np.unique(year)
    ends = years[::-1][1 : 1 + min(_MOST_PEELS, len(years) // _YEARS_PER_PEEL)].tolist()
    works = {
        f"up to {end}": Work(name, _without, (full, (year > end).to_numpy())) for end in ends
    } | {f"at step {i}": Work(name, _at_step, (full, i)) for i in range(1, len(steps))}
    found = []
    for key, answer in bench.run("Steps and retrospective", works).items():
        if FAILURE in answer:
            notes.note(
                f"The fit {key} failed, so the diagnostics do not include it. {answer[FAILURE]}"
            )
        # Where nothing was caught, every model's index is 0.
        found.append(np.where(index > 0, answer.get("index", np.nan), index))
    added = [*map(scaled, found[len(ends) :]), index]
    result = xr.Dataset(coords={"term_step": text("term_step", steps, "term added")})
    result["term_index"] = variable(
        ("term_step", *SERIES), np.array(added), "index with the terms up to this one"
    )
    if ends:
        result.update(retrospective(index, found[: len(ends)], bench.case.periods["year"], ends))
    return result


def retrospective(
    index: np.ndarray, peels: list[np.ndarray], year: pd.Series, ends: list[int]
) -> xr.Dataset:
    """Each peel has the mean of `index` over its periods. Rho is its last year's mean excess."""
    matched, excess = [], []
    for peel, end in zip(peels, ends, strict=True):
        shared = np.isfinite(peel) & np.isfinite(index) & (year <= end).to_numpy()
        last = shared & (year == end).to_numpy()
        matched.append(np.where(shared, peel, np.nan) * _ratio(index, peel, shared)[:, None])
        excess.append(_ratio(matched[-1], index, last) - 1)
    return xr.Dataset(
        {
            "retrospective_index": variable(
                ("peel", *SERIES), np.array(matched), "index without the later years"
            ),
            "mohn_rho": variable(
                "region", pd.DataFrame(excess).mean().to_numpy(), "mean error of a last year"
            ),
        },
        {"peel": variable("peel", np.array(ends, np.int32), "last year fitted")},
    )


def _ratio(top: np.ndarray, bottom: np.ndarray, where: np.ndarray) -> np.ndarray:
    above, below = (np.sum(values, axis=1, where=where) for values in (top, bottom))
    return above / np.where(below > 0, below, np.nan)


def _without(spec: Spec, case: Case, compute: Compute, full: Answer, held: np.ndarray) -> Answer:
    search = Search(dict(full), hold=True)
    return {"index": fit_model(spec, case, compute, Notes(), held, search).totals}


def _at_step(spec: Spec, case: Case, compute: Compute, full: Answer, count: int) -> Answer:
    simpler = spec.leaving_out(*full["steps"][count:].tolist())
    search = Search(dict(full), hold=True)
    return {"index": fit_model(simpler, case, compute, Notes(), None, search).totals}
