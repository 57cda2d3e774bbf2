"""Catchability at depth (Ward & Myers 2005): the published curves, or a user's own."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr
from scipy.special import softmax

from habitat_engine.catchability.sources import published_table
from habitat_engine.messages import InputError, Notes, suggest
from habitat_engine.readers.curves import read_curve
from habitat_engine.readers.species import species_code
from habitat_engine.readers.tables import name_key
from habitat_engine.results.netcdf import read_stored
from habitat_engine.study.habitat import Habitat

GAMMAS = ["depth", "depth2", "depth3"]
FITTED_RANGE = {"day": (18.0, 512.0), "night": (28.0, 504.0)}  # m
DOUBTFUL_FACTOR = 2.0  # a curve is swamped where its 95% interval is wider than ×/÷ this
FEW_FISH = 100
_MOST_DRAWS = 2000
_POINTS_PER_BIN = 40
_LEAST_DEEPEST = 40  # m: a curve that ends by here is in °C or km
_STAND_INS = {"MAK": "SMA"}  # as in the thesis's table A3.10

Row = dict[str, str]


@dataclass(frozen=True)
class Cubic:
    """f(D) = exp(γ₁D + γ₂D² + γ₃D³) with D in km, flat beyond `limits` (m). Thesis eq. 5.2.

    `gamma` is (3,), or (curves, 3) for several.
    """

    gamma: np.ndarray
    limits: tuple[float, float]

    def log(self, depth: np.ndarray) -> np.ndarray:
        """log f at depths (n,) in m: (n,) or (curves, n)."""
        return self.gamma @ powers(np.clip(depth, *self.limits)).T

    def binned(self, edges: np.ndarray) -> np.ndarray:
        """The mean of f in each bin, scaled to a mean of 1 over the bins: (curves, bins)."""
        shares = softmax(np.atleast_2d(self.log(points_in(edges).ravel())), axis=1)
        return shares.reshape(len(shares), len(edges) - 1, -1).sum(axis=2) * (len(edges) - 1)


def powers(depth: np.ndarray) -> np.ndarray:
    """D, D² and D³ in km, (n, 3), for depths (n,) in m."""
    return (np.asarray(depth, float)[:, None] / 1000) ** np.arange(1, 4)


def points_in(edges: np.ndarray) -> np.ndarray:
    """Evenly spaced depths that stand for each bin, (bins, points)."""
    along = (np.arange(_POINTS_PER_BIN) + 0.5) / _POINTS_PER_BIN
    return edges[:-1, None] + np.diff(edges)[:, None] * along


@cache
def published_rows() -> tuple[Row, ...]:
    """Tables A1.1 and A1.2, as text."""
    table = published_table("depth_curves", str).fillna("").reset_index()
    return tuple(dict(row) for _, row in table.iterrows())


def published(species: str) -> dict[str, Row]:
    """A species' whole rows, under "day" and "night". Empty if it has none."""
    code = species_code(species)
    key = name_key(_STAND_INS.get(code, code))
    return {
        row["diel"]: row
        for row in published_rows()
        if key in (name_key(row["code"]), name_key(row["name"])) and row["g2"]
    }


def require_published(species: str) -> dict[str, Row]:
    """As `published`, but a species without a curve is an error."""
    if rows := published(species):
        return rows
    whole = [row for row in published_rows() if row["g2"]]
    choices = [row["code" if len(species) <= 3 else "name"] for row in whole]
    lost = any(row["code"] == species_code(species) for row in published_rows())
    hint = "One of its coefficients is illegible." if lost else suggest(species, choices)
    raise InputError(
        f"There is no published curve of catchability at depth for '{species}'. {hint} You can "
        "fit one to hook-level catches with `habitat-engine fit-depth`, and give that as "
        "habitat.fitted, or write one as habitat.depth."
    )


def published_cubic(species: str, diel: str, notes: Notes) -> Cubic:
    """The curve for "day" or "night" sets, or else the other one, with its warnings."""
    rows = require_published(species)
    if diel not in rows:
        _warn_of_one_curve(rows, notes)
    row = rows.get(diel) or next(iter(rows.values()))
    label = f"The published {row['diel']} curve for {row['name']}"
    if species_code(species) in _STAND_INS:
        notes.note(f"'{species}' is given the depth curves of {row['name']}.")
    if row["mended"]:
        tell = notes.warn if "g1 is inferred" in row["mended"] else notes.note
        tell(
            f"{label} comes from a scanned table, in which a value had to be corrected: "
            f"{row['mended']}."
        )
    limits = FITTED_RANGE[row["diel"]]
    doubts = []
    if int(row["number"]) < FEW_FISH:
        doubts.append(f"rests on only {row['number']} fish")
    if (depth := swamped_below(float(row["se2"]), float(row["se3"]))) < limits[1]:
        doubts.append(f"has very large standard errors below about {round(depth, -1):.0f} m")
    if doubts:
        notes.warn(f"{label} {' and '.join(doubts)}. Do not rely on it alone to compare gears.")
    notes.note(f"{label} is held flat above {limits[0]:g} m and below {limits[1]:g} m.")
    return Cubic(np.array([float(row[name]) for name in ("g1", "g2", "g3")]), limits)


def swamped_below(se2: float, se3: float) -> float:
    """Roughly the depth (m) at which the 95% interval of a cubic passes `DOUBTFUL_FACTOR`.

    The tables give no covariances. Whatever those are, the curvature of log f has a standard
    error of at least 6·se₃·(D − m) below m = se₂ / 3·se₃, which adds up to se₃·(D − m)³.
    """
    return 1000 * (se2 / (3 * se3) + np.cbrt(np.log(DOUBTFUL_FACTOR) / (1.96 * se3)))


def depth_catchability(
    species: str, habitat: Habitat, edges: np.ndarray, notes: Notes
) -> tuple[np.ndarray, np.ndarray | None]:
    """Catchability in the depth bins between `edges` (m), by day and by night: (curves, bins).

    Each row has a mean of 1. The first is the estimate, and any others are draws from a fit.
    Where there is one curve only, it comes first and the second is None.
    """
    if habitat.fitted is not None:
        curves = _fitted(species, habitat, edges, notes)
    elif habitat.depth is not None or habitat.day is not None:
        roles = ["depth"] if habitat.day is None else ["day", "night"]
        curves = [_written(habitat, role, edges, notes) for role in roles]
    else:
        rows = require_published(species)
        curves = [published_cubic(species, diel, notes).binned(edges) for diel in rows]
        if len(rows) == 1:
            _warn_of_one_curve(rows, notes)
        notes.warn(
            "The published depth curves (Ward & Myers 2005) come from the western and central "
            "Pacific, and may not hold where the thermocline or the oxygen differs, as in the "
            "eastern Pacific. Their sampling error is not in the index's interval."
        )
    if len(curves) > 1 and habitat.night_weight is None:
        notes.warn(
            "The depth curves are for whole day sets and whole night sets. Records that have no "
            "share of night are taken to be day sets. Set habitat.night_weight to the share of "
            "hooks on night sets. Use 0 for a daytime fishery."
        )
    return curves[0], curves[1] if len(curves) > 1 else None


def _warn_of_one_curve(rows: dict[str, Row], notes: Notes) -> None:
    (row,) = rows.values()
    notes.warn(
        f"Only a {row['diel']} curve of catchability at depth is available for {row['name']}, so "
        "it serves both day and night sets."
    )


def _written(habitat: Habitat, role: str, edges: np.ndarray, notes: Notes) -> np.ndarray:
    depth, index = read_curve(getattr(habitat, role), role, notes, on_depth=True).T
    if depth[-1] <= _LEAST_DEEPEST:
        raise InputError(
            f"habitat.{role} runs from {depth[0]:g} to {depth[-1]:g}. In the depth model a curve "
            "is on metres below the surface, as in [[0, 1], [400, 3]], and must reach beyond "
            f"{_LEAST_DEEPEST} m."
        )
    binned = np.interp(points_in(edges), depth, index).mean(axis=1)
    if not binned.any():
        raise InputError(
            f"habitat.{role} is zero down to {edges[-1]:g} m, where the depth bins end. Mend it, "
            "or raise grid.depth_bins."
        )
    return binned[None] / binned.mean()


def _fitted(species: str, habitat: Habitat, edges: np.ndarray, notes: Notes) -> list[np.ndarray]:
    assert habitat.fitted is not None
    stored = read_stored(habitat.fitted, "fit-depth", "fit")
    if stored.attrs.get("curve_axis") != "depth":
        raise InputError(
            f"{habitat.fitted} holds curves on temperature, but this study has habitat.model = "
            '"depth". Use the habitat.model of the fit.'
        )
    theirs = stored.attrs.get("species", species)
    if name_key(species_code(theirs)) != name_key(species_code(species)):
        notes.warn(f"{habitat.fitted} was fitted to '{theirs}', and this study is of '{species}'.")
    if stored.attrs["kind"] == "fit":
        names = [name for name in ("temperature", "night") if f"{name}_curves" in stored]
        curves = [_rebinned(stored, name, edges) for name in names]
    else:
        rng = np.random.default_rng([habitat.seed, 5])
        count = min(habitat.hypotheses - 1, _MOST_DRAWS)
        curves = [_drawn(stored.sel(diel=d), count, rng).binned(edges) for d in stored["diel"]]
        for line in stored.attrs["warnings"].splitlines():
            notes.warn(f"From the fit in {habitat.fitted}: {line}")
    notes.note(f"The depth curves are the estimate and {len(curves[0]) - 1} draws of a stored fit.")
    return curves


def _drawn(fit: xr.Dataset, count: int, rng: np.random.Generator) -> Cubic:
    """The estimate, then `count` draws from its normal approximation."""
    fit = fit.sel(term=GAMMAS, other_term=GAMMAS)
    deviates = np.vstack([np.zeros(3), rng.standard_normal((count, 3))])
    gamma = fit["estimate"].values + deviates @ np.linalg.cholesky(fit["covariance"].values).T
    return Cubic(gamma, (float(fit["shallowest"]), float(fit["deepest"])))


def _rebinned(stored: xr.Dataset, name: str, edges: np.ndarray) -> np.ndarray:
    """The curves of `fit`, which are already bin means: averaging again would smooth them."""
    middles = (edges[:-1] + edges[1:]) / 2
    pairs = zip(stored[f"{name}_knots"].values, stored[f"{name}_curves"].values, strict=True)
    values = np.array([np.interp(middles, x, y) for x, y in pairs])
    return values / values.mean(axis=1, keepdims=True)
