"""The change in abundance between periods (Ward 2007, chapter 8, eq. 8.2–8.5)."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.hook_models.depths import by_position, has_depths, with_depths
from habitat_engine.hook_models.predictions import REFERENCE_DEPTH, published_effect
from habitat_engine.hook_models.within_sets import fit_counts
from habitat_engine.likelihood.families import NegativeBinomial
from habitat_engine.likelihood.mixed import has_full_rank, is_bounded
from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.preference.depth_curves import require_published
from habitat_engine.readers.observers.rows import complete
from habitat_engine.study import Study

FORMS = ("hook", "operation", "offset")
COVARIATES = {"lat": "°N", "lon": "°E", "soak": "h", "depth": "m", "hbf": "hooks"}
_DEPTH_BIN = 40.0  # m; soak times are binned by the hour
_MOST_PERIODS = 200
_FEW_SETS = 30


@dataclass(frozen=True)
class PeriodFit:
    """One form's fit to `cells`. `terms` begin with the intercept and the later periods.

    `covariance` is the model's own. `se_change` (periods - 1,) also allows for a set's cells
    being alike.
    """

    cells: pd.DataFrame
    terms: list[str]
    coefficients: np.ndarray
    covariance: np.ndarray
    se_change: np.ndarray
    size: float
    deviance: float
    aic: float


def ordered_periods(rows: pd.DataFrame, reference: str | None) -> list[str]:
    """The reference first. The others by their numbers if all have one, or else as they come."""
    name = rows.attrs["name"]
    if "period" not in rows:
        raise InputError(f"{name} has no column 'period'. Add one, with labels such as 1950s.")
    labels = [str(label) for label in rows["period"].dropna().unique()]
    if not 2 <= len(labels) <= _MOST_PERIODS:
        raise InputError(
            f"{name}: period has {len(labels):,} label(s). Give from 2 to {_MOST_PERIODS} periods."
        )
    numbers = {label: [int(n) for n in re.findall(r"\d+", label)] for label in labels}
    if all(numbers.values()):
        labels.sort(key=numbers.__getitem__)
    if reference is None:
        return labels
    wanted = str(reference).strip().casefold()
    if wanted not in [label.casefold() for label in labels]:
        raise InputError(f"{name} has no period '{reference}'. {suggest(wanted, labels)}")
    return sorted(labels, key=lambda label: label.casefold() != wanted)


def fit_forms(
    rows: pd.DataFrame,
    periods: list[str],
    species: str | None,
    study: Study | None,
    notes: Notes,
) -> dict[str, PeriodFit]:
    """Each form that the data allow. It is an error if they allow none."""
    rows = _prepared(rows, notes)
    standard = _standard_values(rows)
    fits, refusals = {}, dict[str, list[str]]()
    for form in FORMS:
        own = Notes()
        try:
            cells = _form_cells(form, rows, species, study, own)
            fits[form] = _fit_form(form, cells, periods, standard, own)
        except InputError as error:
            refusals.setdefault(str(error), []).append(form)
            continue
        for text in own.warnings:
            notes.warn(text)
        for text in own.notes:
            notes.note(text)
    reasons = [f"No {' or '.join(lost)} form is fitted. {why}" for why, lost in refusals.items()]
    if not fits:
        raise InputError(" ".join(reasons))
    for reason in reasons:
        notes.warn(reason)
    values = ", ".join(f"{name} {value:.6g} {COVARIATES[name]}" for name, value in standard.items())
    notes.note(f"Terms are centred, and cpue is predicted, at {values}.")
    return fits


def _prepared(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """`rows` with longitudes continuous over the fishery, and `effort`: the vacant hooks."""
    if "lon" in rows and rows["lon"].notna().any():
        middle = np.angle(np.exp(1j * np.deg2rad(rows["lon"].dropna())).sum(), deg=True) % 360
        rows = rows.assign(lon=(rows["lon"] - middle + 180) % 360 + middle - 180)
    for name, column in (("lat", "position"), ("soak", "soak_hours")):
        if name not in rows:
            notes.warn(f"The table has no {column}, so the change is not adjusted for it.")
    if "total_catch" not in rows:
        notes.note("There is no total_catch, so hooks that held other fish count as vacant.")
        return rows.assign(effort=rows["hooks"])
    notes.note("Effort is the hooks less half of total_catch.")
    return rows.assign(effort=rows["hooks"] - rows["total_catch"] / 2)


def _standard_values(rows: pd.DataFrame) -> dict[str, float]:
    """Where the indices are predicted: the mean over all hooks, and a depth of 175 m."""
    means = {
        name: float((rows[name] * rows["hooks"]).sum() / hooks)
        for name in COVARIATES
        if name in rows and (hooks := rows["hooks"][rows[name].notna()].sum())
    }
    return means | {"depth": REFERENCE_DEPTH}


def _form_cells(
    form: str, rows: pd.DataFrame, species: str | None, study: Study | None, notes: Notes
) -> pd.DataFrame:
    """The observations of one form, with its covariates and its `effort`."""
    shared = [name for name in ("lat", "lon", "soak") if name in rows]
    needed = ["period", *shared, *["total_catch"] * ("total_catch" in rows)]
    label = f"the {form} form"
    if form == "hook":
        rows = complete(with_depths(rows, study, notes), [*needed, "depth"], notes, label)
        hour = np.floor(rows["soak"]) if "soak" in rows else 0
        rows = rows.assign(bin=rows["depth"] // _DEPTH_BIN, hour=hour)
        return _pooled(rows, ["set", "bin", "hour"], [*shared, "depth"])
    if "hbf" not in rows and (form == "operation" or not has_depths(rows)):
        raise InputError(f"{rows.attrs['name']} has no column 'hbf'. Add the hooks between floats.")
    if form == "operation":
        return _operations(complete(rows, [*needed, "hbf"], notes, label), [*shared, "hbf"])
    if species is None:
        raise InputError("The published depth curve is chosen by species. Give `species`.")
    require_published(species)
    needed += ["diel"] * ("diel" in rows)
    if has_depths(rows):
        rows = hooks = complete(with_depths(rows, study, notes), [*needed, "depth"], notes, label)
    else:
        rows = complete(rows, [*needed, "hbf"], notes, label)
        hooks = with_depths(by_position(rows), study, notes)
    effect = _pooled(hooks.assign(f=published_effect(hooks, species, notes)), ["set"], ["f"])["f"]
    return _operations(rows, shared).assign(effort=lambda sets: sets["effort"] * effect)


def _pooled(rows: pd.DataFrame, keys: list[str], means: list[str]) -> pd.DataFrame:
    """Sums over the rows that share `keys`, and means weighted by hooks. Sorted by set."""
    weighted = rows.assign(**{name: rows[name] * rows["hooks"] for name in means})
    groups = weighted.groupby([*keys, "period"], as_index=False, observed=True)
    cells = groups[["hooks", "effort", "catch", *means]].sum()
    return cells.assign(**{name: cells[name] / cells["hooks"] for name in means})


def _operations(rows: pd.DataFrame, covariates: list[str]) -> pd.DataFrame:
    """One row for each set, with the soak time of its median hook."""
    sets = _pooled(rows, ["set"], covariates)
    if "soak" in covariates:
        ordered = rows.sort_values("soak")
        hooks = ordered.groupby("set")["hooks"]
        later_half = ordered[hooks.cumsum() >= hooks.transform("sum") / 2]
        sets["soak"] = later_half.groupby("set")["soak"].first().to_numpy()
    return sets


def _fit_form(
    form: str, cells: pd.DataFrame, periods: list[str], standard: dict[str, float], notes: Notes
) -> PeriodFit:
    """The negative binomial model of one form's observations."""
    by_period = cells.groupby("period", observed=True)
    caught = by_period["catch"].sum().reindex(periods, fill_value=0)
    if not caught.all():
        raise InputError(
            f"No usable row of period '{caught.idxmin()}' holds a fish, so a ratio of abundance "
            "cannot be estimated. Remove that period, or merge it with another."
        )
    if (sets := by_period["set"].nunique()).min() < _FEW_SETS:
        notes.warn(
            f"Period '{sets.idxmin()}' has only {sets.min()} set(s), so the intervals are only "
            "approximate. Add sets, or merge it with another period."
        )
    design = _design(cells, periods, standard, notes)
    if len(cells) <= design.shape[1]:
        raise InputError(
            f"There are {len(cells)} observations for {design.shape[1]} terms. Add sets."
        )
    return _negative_binomial(form, cells, design, len(periods), notes)


def _design(
    cells: pd.DataFrame, periods: list[str], standard: dict[str, float], notes: Notes
) -> pd.DataFrame:
    design = pd.DataFrame({"intercept": 1.0}, cells.index)
    later = {f"period {label}": (cells["period"] == label).astype(float) for label in periods[1:]}
    design = pd.concat([design, pd.DataFrame(later)], axis=1)
    for name in (name for name in COVARIATES if name in cells):
        values = cells[name].round(6)
        away = (values - standard[name]) / (1000 if name == "depth" else 1)
        terms = [name, f"{name}2"][: values.nunique() - 1]
        if len(terms) < 2:
            notes.note(f"{name} takes only {len(terms) + 1} value(s), so {name}2 is not fitted.")
        design = design.assign(**{term: away ** (i + 1) for i, term in enumerate(terms)})
        if not has_full_rank(design.to_numpy()):
            raise InputError(
                f"The effect of {name} cannot be separated from that of the period or of another "
                f"term, because {name} hardly varies within a period. Add sets in which it does, "
                "or remove its column and accept a change that is not adjusted for it."
            )
        ranges = values.groupby(cells["period"], observed=True).agg(["min", "max"])
        low, high = ranges.loc[periods[0]]
        if len(apart := ranges.index[(ranges["min"] > high) | (ranges["max"] < low)]):
            notes.warn(
                f"Periods '{periods[0]}' and '{apart[0]}' have no {name} in common, so the "
                f"adjustment for {name} is an extrapolation. Treat the adjusted change with "
                "caution."
            )
    return design


def _negative_binomial(
    form: str, cells: pd.DataFrame, design: pd.DataFrame, periods: int, notes: Notes
) -> PeriodFit:
    y, x, offset = cells["catch"].to_numpy(), design.to_numpy(), np.log(cells["effort"].to_numpy())
    fit = fit_counts(y, x[:, 1:], np.zeros(len(y), int), offset)[1]
    counts, eta, covariance = fit.family, fit.eta, fit.covariance
    assert isinstance(counts, NegativeBinomial)
    if not (fit.converged and is_bounded(x, counts.information(eta))):
        raise InputError(
            f"The {form} form has no best fit: there are too few fish for its terms. Add sets, or "
            "remove the columns of position or soak time."
        )
    variance = np.diag(covariance)
    if form == "hook":
        scores = (
            pd.DataFrame(x * counts.derivatives(y, eta)[0][:, None]).groupby(cells["set"]).sum()
        )
        sandwich = ((scores.to_numpy() @ covariance) ** 2).sum(axis=0)
        variance = np.maximum(variance, sandwich * len(scores) / (len(scores) - 1))
        notes.note(
            "In the hook form, the interval of the change treats sets as independent, but not the "
            "rows within a set."
        )
    return PeriodFit(
        cells=cells,
        terms=list(design),
        coefficients=fit.coefficients,
        covariance=covariance,
        se_change=np.sqrt(variance[1:periods]),
        size=counts.size,
        deviance=float(counts.deviance(y, eta).sum()),
        aic=float(2 * (x.shape[1] + 1) - 2 * counts.log_likelihood(y, eta).sum()),
    )


def mean_mass(rows: pd.DataFrame, periods: list[str], notes: Notes) -> np.ndarray:
    """Each period's mean mass of a fish, kg, over the fish that have one."""
    weighed = rows["catch"].where(rows["mean_mass"].notna())
    sums = pd.DataFrame(
        {"kg": weighed * rows["mean_mass"], "weighed": weighed, "all": rows["catch"]}
    )
    sums = sums.groupby(rows["period"], observed=True).sum().reindex(periods)
    for label, (_, some, every) in sums[sums["weighed"] < sums["all"]].iterrows():
        notes.warn(
            f"In period '{label}', only {some:,.0f} of {every:,.0f} fish have a mean_mass. The "
            "period's mean mass comes from those fish alone."
        )
    return (sums["kg"] / sums["weighed"]).to_numpy()
