"""Fields on the lattice: on the sphere, across the date line and around land."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.special import kv

from habitat_engine.fitting.spatial.domain import coast
from habitat_engine.likelihood.lattice import lattice_of, sea_share

NO_LAND, RADIUS = shapely.Polygon(), 6371.0088


def grid(south, north, west, east, cell):
    lat, lon = np.mgrid[south + cell / 2 : north : cell, west + cell / 2 : east : cell]
    return lat.ravel(), lon.ravel() % 360


def correlation(lattice, km):
    """Between cells, with the constant mode put back."""
    modes = lattice.modes
    shapes = lattice.weights @ modes.shapes / (8 / km**2 + modes.eigenvalues)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return shapes @ shapes.T


def test_the_globes_modes_are_the_spherical_harmonics():
    lattice = lattice_of(*grid(-90, 90, 0, 360, 10), 10, 10, NO_LAND)
    degree = np.repeat([0, 1, 2, 3], [1, 3, 5, 7])
    np.testing.assert_allclose(lattice.area.sum(), 4 * np.pi * RADIUS**2, rtol=2e-3)
    found = lattice.modes.eigenvalues[:16] * RADIUS**2
    np.testing.assert_allclose(found, degree * (degree + 1), rtol=0.04, atol=1e-9)


def test_correlation_is_matern_in_kilometres_both_ways_where_cells_are_narrow():
    lat, lon = grid(48, 72, 156, 204, 2)
    found = correlation(lattice_of(lat, lon, 2, 2, NO_LAND), 900)[(lat == 59) & (lon == 179)][0]
    for north, east in ((63, 179), (59, 187)):
        km = 111.2 * np.hypot(north - 59, (east - 179) * np.cos(np.deg2rad(59)))
        scaled = np.sqrt(8) * km / 900
        assert found[(lat == north) & (lon == east)] == pytest.approx(
            scaled * kv(1, scaled), abs=0.07
        )


@given(st.integers(0, 71), st.sampled_from([1, 5]))
def test_turning_a_fishery_round_the_globe_changes_nothing(turn, cell):
    one, other = (
        lattice_of(*grid(10, 20, west, west + 15, cell), cell, 5, NO_LAND)
        for west in (100, 5 * turn)
    )
    np.testing.assert_allclose(correlation(one, 1500), correlation(other, 1500), atol=1e-8)
    np.testing.assert_allclose(other.weights.sum(axis=1), 1)


@pytest.mark.parametrize("step", [2.5, 5, 10])
def test_nothing_crosses_panama(step):
    lat, lon = grid(0, 15, 265, 290, 1)
    wet = sea_share(lat, lon, 1, coast()) == 1
    lat, lon = lat[wet], lon[wet]
    lattice = lattice_of(lat, lon, 1, step, coast())
    pacific, caribbean, offshore = (
        np.flatnonzero((lat == y) & (lon == x))[0]
        for y, x in ((7.5, 280.5), (10.5, 280.5), (4.5, 280.5))
    )
    sea = connected_components(lattice.laplacian)[1][lattice.corners[0]]
    assert set(sea[pacific]) == set(sea[offshore])
    assert set(sea[pacific]).isdisjoint(sea[caribbean])


def test_a_hole_of_unfished_sea_does_not_part_the_lattice():
    lat, lon = np.array([2.5, 2.5]), np.array([182.5, 192.5])
    assert not lattice_of(lat, lon, 5, 5, NO_LAND).modes.piece.any()
