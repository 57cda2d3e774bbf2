"""What a study takes from a stored `fit_soak` or `fit_bait`."""

from dataclasses import dataclass
from pathlib import Path

from habitat_engine.catchability.coefficients import Coefficients
from habitat_engine.results.netcdf import read_stored

BAIT_TERM = "bait[{}]"


@dataclass(frozen=True)
class StoredEffects:
    """Coefficients, and the data's `means` and `ranges` of soak (h) and depth (m).

    The first of `baits` is the base, which has no term. `species` is "" if it was not named.
    """

    coefficients: Coefficients
    means: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    baits: list[str]
    species: str


def read_coefficients(path: Path, kind: str) -> StoredEffects:
    """The model in a folder that `fit-soak` or `fit-bait` wrote. `kind` is "soak" or "bait"."""
    model = read_stored(path, f"fit-{kind}")
    terms, names = tuple(model["term"].values.tolist()), model["covariate"].values.tolist()
    mean, least, most = (model[name].values.tolist() for name in ("mean", "minimum", "maximum"))
    return StoredEffects(
        Coefficients(terms, model["estimate"].values, model["covariance"].values),
        dict(zip(names, mean, strict=True)),
        dict(zip(names, zip(least, most, strict=True), strict=True)),
        model["bait"].values.tolist() if "bait" in model else [],
        model.attrs.get("species", ""),
    )
