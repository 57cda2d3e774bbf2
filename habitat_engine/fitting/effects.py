"""A fitted model's coefficients, its terms' effects and its variances, as a result stores them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.fitting.bases import Changes, Examples, Line
from habitat_engine.fitting.curves import DEVIATE
from habitat_engine.fitting.fitted import Part
from habitat_engine.fitting.terms import Term
from habitat_engine.likelihood.columns import Columns
from habitat_engine.messages import Notes, some_of
from habitat_engine.results.netcdf import text, variable

_UNBOUNDED_SE = 2.0  # on the log of catch: a factor of 50 either way
_UNBOUNDED_LOGIT_SE = 4.0


def effects(parts: list[Part], notes: Notes) -> xr.Dataset:
    """The `coefficient_*`, `effect_*` and `variance_*` variables that the model has values for.

    A coefficient of a straight line is per unit of its covariate, and its effect is the line. A
    reference level has 0 and no standard error.
    """
    result = xr.Dataset()
    shown = [table for part in parts for table in _shown(part)]
    if shown:
        rows = pd.concat(shown, ignore_index=True)
        listed, drawn = rows[rows["listed"]], rows[rows["drawn"]]
        _tell_of_unbounded(listed, notes)
        result.update(_coefficients(listed))
        if len(drawn):
            result.update(_effects(drawn))
    variances = [part.variances.rename(index=part.labelled) for part in parts]
    if len(table := pd.concat(variances)):
        result["variance_name"] = text("variance", table.index, "variance, range (km) or shape")
        for name, values in table.items():
            result[f"variance_{name}"] = variable(
                "variance", values.to_numpy(float), str(name), None
            )
    return result


def _coefficients(rows: pd.DataFrame) -> dict[str, xr.Variable]:
    return {
        "coefficient_name": text("coefficient", rows["name"], "covariate and level"),
        "coefficient_fixed": variable(
            "coefficient", rows["fixed"].to_numpy(np.int8), "1 for a fixed effect"
        ),
        "coefficient_estimate": variable(
            "coefficient", rows["estimate"].to_numpy(), "effect on log catch"
        ),
        "coefficient_se": variable(
            "coefficient", rows["se"].to_numpy(), "standard error of the effect"
        ),
    }


def _effects(rows: pd.DataFrame) -> dict[str, xr.Variable]:
    words = {
        "term": "term of the model",
        "part": "catch, or a delta model's encounter or positive part",
        "kind": "curve, levels, random or by period",
        "level": "level, or the group that a line is for",
    }
    estimate = rows["estimate"].to_numpy()
    reach = DEVIATE * rows["se"].to_numpy()
    return {f"effect_{key}": text("effect", rows[key], said) for key, said in words.items()} | {
        "effect_value": variable("effect", rows["value"].to_numpy(), "covariate's value", None),
        "effect_estimate": variable("effect", estimate, "effect on the linear predictor"),
        "effect_lower": variable("effect", estimate - reach, "lower end of the 95% interval"),
        "effect_upper": variable("effect", estimate + reach, "upper end of the 95% interval"),
    }


def _shown(part: Part) -> Iterator[pd.DataFrame]:
    """Each term's rows. They are `listed` among the coefficients, `drawn` as an effect, or both."""
    for i, (term, at) in enumerate(zip(part.terms, part.places, strict=True)):
        if not term.shown:
            continue
        examples = _examples(term, curve=False)
        if term.kind == "smooth":
            line = part.terms[i - 1].bases[0].at(examples.values).dense()
            both = np.hstack([line, examples.columns.dense()])
            columns = Columns(both.shape[1], np.arange(len(both)), None, both)
            examples = examples._replace(columns=columns)
            at = slice(at.start - 1, at.stop)
        rows = _rows(part, term, at, examples)
        lines = [basis for basis in term.bases if isinstance(basis, Line)]
        rows["scale"] = np.prod([line.scale for line in lines])
        if len(lines) == 1 and term.kind == "fixed":
            yield _rows(part, term, at, _examples(term, curve=True)).assign(listed=False)
            rows["drawn"] = False
        yield rows


def _examples(term: Term, curve: bool) -> Examples:
    """Every pair of its bases' examples. A straight line has its slope, or is drawn as a
    `curve`."""
    found, *others = (
        basis.curve() if curve and isinstance(basis, Line) else basis.examples()
        for basis in term.bases
    )
    for other in others:
        left, right = np.divmod(np.arange(len(found.labels) * len(other.labels)), len(other.labels))
        labels = [":".join(filter(None, (a, b))) for a in found.labels for b in other.labels]
        values = np.fmax(found.values[left], other.values[right])
        found = Examples(
            labels, values, found.columns.take(left).crossed(other.columns.take(right))
        )
    return found


def _rows(part: Part, term: Term, at: slice, examples: Examples) -> pd.DataFrame:
    columns, coefficients = examples.columns, np.r_[at]
    if columns.table is None:
        own = coefficients[columns.code]
        variance = columns.loaded(columns.loaded(part.covariance(own, own)))
    else:
        covariance = part.covariance(coefficients[:, None], coefficients)
        variance = (columns.times(covariance) * columns.dense()).sum(axis=1)
    lost = np.isnan(part.effects[at])
    estimate = columns.times(np.where(lost, 0, part.effects[at]))
    estimate[columns.times(1.0 * lost) != 0] = np.nan
    names = [
        term.name + f": {label}" * bool(label) + f" = {value:.6g}" * bool(np.isfinite(value))
        for label, value in zip(examples.labels, examples.values, strict=True)
    ]
    return pd.DataFrame(
        {"name": list(map(part.labelled, names)), "term": term.name, "part": part.name}
        | {"kind": _kind(term, examples), "level": examples.labels, "value": examples.values}
        | {"estimate": estimate, "se": np.sqrt(np.where(variance > 0, variance, np.nan))}
        | {"listed": True, "drawn": any(examples.labels) or len(names) > 1, "scale": 1.0}
        | {"fixed": term.kind == "fixed"}
    )


def _kind(term: Term, examples: Examples) -> str:
    if any(isinstance(basis, Changes) for basis in term.bases):
        return "by period"
    if np.isfinite(examples.values).any():
        return "curve"
    return "random" if term.kind == "random" else "levels"


def _tell_of_unbounded(rows: pd.DataFrame, notes: Notes) -> None:
    """Name the fixed effects that the catches cannot set, and the terms that they belong to."""
    limit = np.where(rows["part"] == "encounter", _UNBOUNDED_LOGIT_SE, _UNBOUNDED_SE)
    unbounded = rows[rows["fixed"] & (rows["se"] * rows["scale"] > limit)]
    terms = list(unbounded["term"].unique())
    named = some_of(list(unbounded["name"]))
    if len(terms) > 1:
        notes.warn(
            f"The effects of {', '.join(terms[:-1])} and {terms[-1]} are confounded, because "
            "their levels change together. So the catches set no bound on these effects: "
            f"{named}. Do not interpret them. Remove all but one of the terms, or join them into "
            "one column."
        )
    elif terms:
        notes.warn(
            f"The catches set no bound on these effects: {named}. Such a level has almost no "
            "catch, or repeats another part of the model. Merge it with another level, or remove "
            "the term."
        )
