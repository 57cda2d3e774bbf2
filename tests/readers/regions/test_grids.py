import numpy as np
import pytest
import shapely

from habitat_engine import InputError
from habitat_engine.readers.grids import basin, land


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [("pacific", 102.5, 287.5), ("indian", 22.5, 147.5), ("atlantic", -97.5, 17.5)],
)
def test_longitudes_increase_across_the_seams(name, first, last):
    np.testing.assert_allclose(basin(name).lon(5), np.arange(first, last + 1, 5))


@pytest.mark.parametrize("cell", [0.1, 0.25, 1, 2, 3, 30])
def test_cells_cover_the_basin_on_the_global_lattice(cell):
    lon = basin("Pacific").lon(cell)
    assert 100 - cell < lon[0] - cell / 2 <= 100 + 1e-9
    assert 290 - 1e-9 <= lon[-1] + cell / 2 < 290 + cell
    np.testing.assert_allclose(lon / cell % 1, 0.5)
    assert len(basin("pacific").lat(cell)) == round(120 / cell)


def test_an_unknown_basin_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'pacific'"):
        basin("pasific")


@pytest.mark.parametrize(
    ("lat", "lon", "name"),
    [(0, 200, "pacific"), (25, 270, "atlantic"), (-15, 110, "indian"), (0, 5, "atlantic")],
)
def test_points_find_their_own_ocean_where_extents_overlap(lat, lon, name):
    oceans = ("pacific", "indian", "atlantic")
    assert [each for each in oceans if basin(each).in_ocean(lat, lon)] == [name]


def test_land_is_where_it_should_be():
    shores = shapely.MultiPolygon([shapely.Polygon(ring) for ring in land()])
    on_land = shapely.intersects_xy(shores, [135, -60, 160, -30], [-25, -10, 0, 20])
    assert list(on_land) == [True, True, False, False]
