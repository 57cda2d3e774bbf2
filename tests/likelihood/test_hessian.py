"""The frontal solver against dense linear algebra, on random designs."""

import jax
import numpy as np
import pytest
import shapely
from scipy import sparse

from habitat_engine.likelihood import hessian
from habitat_engine.likelihood.columns import Columns
from habitat_engine.likelihood.elimination import Elimination
from habitat_engine.likelihood.fields import Fields
from habitat_engine.likelihood.latent_design import LatentDesign
from habitat_engine.likelihood.latent_prior import Block, LatentPrior
from habitat_engine.likelihood.lattice import lattice_of


def design_of(rng, periods, slots, rows=500, trips=150, career=2):
    """Unsorted rows with a period unfished, vessels that come and go, and trips that end at
    once."""
    lat, lon = np.mgrid[1:9:2, 181:191:2].reshape(2, -1)
    lattice = lattice_of(1.0 * lat, 1.0 * lon, 2, 4, shapely.Polygon())
    season = rng.permutation(np.arange(periods * slots) % 3).reshape(periods, slots)
    season = season if slots == 1 else np.tile(np.arange(slots), (periods, 1))
    fields = Fields(lattice, 7, len(lattice.area), 4, season, rng.normal(size=(3, 2)))
    period = rng.choice(np.delete(np.arange(periods), 2), rows)
    vessel = 3 * period + rng.integers(0, 3 * career, rows)
    trip = (period + rng.uniform(0, 1.1, rows)) * trips // (periods + 1)
    columns = (
        Columns(3, rng.integers(0, 5, rows), rng.normal(size=rows), rng.normal(size=(5, 3))),
        Columns(3 * (periods + career), vessel),
        Columns(trips, trip.astype(int), rng.normal(size=rows)),
        Columns(periods, period, rng.random(rows) < 0.5),
    )
    ends = fields.ends[-1] + 2 + np.cumsum([0, *(each.size for each in columns)])
    slot = period * slots + rng.integers(0, slots, rows)
    design = LatentDesign(
        fields, rng.integers(0, len(lat), rows), slot, columns, tuple(ends[:-1]), ends[-1]
    )
    return design, Columns(2, np.arange(rows), None, rng.normal(size=(rows, 2)))


@pytest.mark.parametrize(("seed", "slots", "trips"), [(1, 1, 150), (2, 3, 150), (3, 1, 7)])
def test_the_determinant_solves_and_variances_are_those_of_the_dense_matrix(
    seed, slots, trips, monkeypatch
):
    rng = np.random.default_rng(seed)
    design, slopes = design_of(rng, 6, slots, trips=trips)
    order, each = Elimination.of([design]), np.eye(design.size)
    assert order.chained == (7 if trips == 7 else 0), "many trips take stages of their own"
    prior = LatentPrior(
        design.fields, "ar1", (Block(design.size - design.fields.ends[-1], 0.7),), period_sd=3
    )
    precision = prior.precision({p.name: p.start for p in prior.parameters})
    x = np.column_stack([design.predictor(unit, slopes) for unit in each])
    weight, right = rng.random(len(design)), rng.normal(size=(2, design.size))
    dense = x.T * weight @ x + np.array([precision.times(unit) for unit in each])
    inverse = np.linalg.inv(dense)

    hessian.compile_early(order, jax.devices()[0])
    entries = hessian.information(design, slopes, order, weight)
    found = hessian.Hessian.of(entries, precision.bands, order, jax.devices()[0])
    covariance = found.covariance()
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    np.testing.assert_allclose(found.solve(right), right @ inverse, atol=1e-9)
    monkeypatch.setattr(hessian, "_FUNCTIONS_AT_ONCE", 30)
    of_sums = found.covariance_of(sparse.csr_array(x[:70]))
    np.testing.assert_allclose(of_sums, x[:70] @ inverse @ x[:70].T, atol=1e-9)
    root = found.correlated(each)
    np.testing.assert_allclose(root.T @ root, inverse, atol=1e-9)
    variance = hessian.variance(design, slopes, order, covariance.stages.entries)
    np.testing.assert_allclose(variance, (x @ inverse * x).sum(axis=1))
    own, to_next, shared = covariance.bands(6)
    np.testing.assert_allclose(np.r_[own.ravel(), shared], inverse.diagonal())
    np.testing.assert_allclose(to_next[:-1].ravel(), inverse.diagonal(7)[:35], atol=1e-10)
    np.testing.assert_allclose(design.transposed(weight, slopes), weight @ x, atol=1e-10)
    by_period = design.by_group(weight, design.period, 6, slopes).toarray()
    np.testing.assert_allclose(by_period, (design.period == np.c_[:6]) * weight @ x, atol=1e-10)


def test_the_front_grows_with_the_levels_at_one_time_and_not_with_all():
    def slots(periods):
        design, _ = design_of(np.random.default_rng(1), periods, 1, 300 * periods, 50 * periods, 10)
        return Elimination.of([design]).shape[1]

    assert slots(200) <= slots(20) + 32 < 200
