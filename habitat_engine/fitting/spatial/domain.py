"""The sea that the spatio-temporal model covers, and the fixed part of it that the index sums."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import shapely

from habitat_engine.fitting.record_effort import examples_of
from habitat_engine.fitting.spatial.given_domain import given_points
from habitat_engine.likelihood.lattice import count_nodes, sea_share
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.grids import land
from habitat_engine.readers.regions import assign_regions
from habitat_engine.strata.case import Case
from habitat_engine.strata.cells import cell_area, cell_centres, cell_numbers
from habitat_engine.study import Study
from habitat_engine.study.fishery import tiles_globe

_USUAL_STEP = 5.0  # degrees
_STEPS = (0.1, 0.2, 0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10, 12, 15, 20, 30)
_FEWEST_NODES, _MOST_NODES = 100, 800
_CELLS_PER_STEP = 5
_SHARE_OF_YEARS, _SHARE_OF_CATCH = 0.2, 0.01
_FEW_CELLS = 50
_ROUNDING = 1e-9
_SPLIT_CELLS = 1.5  # cells of half the side for each cell, if positions are finer than the cells
_LEAST_SEA = 0.01  # of a fished cell that the outlines take for land


@dataclass(frozen=True)
class Domain:
    """The lattice's `step`, and the sides of the records' own cells, the map's and the squares,
    in degrees.

    cells
        `lat`, `lon`, `region` (-1 outside the index) and `square`.
    home
        (records,): each record's row in `cells`.
    points
        What the index sums: `lat`, `lon`, `area` (km²) and `cell`. The user's own may also have
        `year`, `quarter` and covariates.
    """

    step: float
    recorded: float
    cell: float
    side: float
    cells: pd.DataFrame
    home: np.ndarray
    points: pd.DataFrame

    def squares(self, case: Case) -> tuple[np.ndarray, np.ndarray]:
        """The square of each cell, and of a record of each stratum, numbered from 0."""
        square = pd.factorize(self.cells["square"])[0]
        first = examples_of(case.records["stratum"].to_numpy())
        return square, square[self.home[first]]


def coast() -> shapely.Geometry:
    """The land, from 180°W once and a half round the globe.

    Each call gives a new copy, because GEOS crashes if two threads query one prepared geometry.
    """
    return shapely.from_wkb(_packed_coast())


@cache
def _packed_coast() -> bytes:
    outlines = [shapely.Polygon(ring + np.array([turn, 0])) for turn in (0, 360) for ring in land()]
    return shapely.to_wkb(shapely.union_all(shapely.make_valid(outlines)))


def domain_of(case: Case, notes: Notes) -> Domain:
    """The fished cells, and the sea that the index sums: the study's, or that fished enough.

    Records keep their own positions, since a fleet keeps to the best part of a large cell too.
    """
    records, recorded = case.records, round(float(case.records["cell"].max()), 6)
    step = _step(case, recorded)
    cell, side = _map_cell_and_square(recorded, step)
    numbers = cell_numbers(records["lat"], records["lon"], cell)
    places = _fished_places(case, numbers)
    is_given = case.study.index.domain is not None
    points = given_points(case, notes) if is_given else _fished_sea(case, places, cell, side)
    number = cell_numbers(points["lat"], points["lon"], cell)
    region = _regions(case, places, np.union1d(places["number"], number), cell)
    inside = region[number].to_numpy() >= 0
    if is_given and not inside.all():
        share = np.average(~inside, weights=points["area"])
        notes.warn(
            f"{(~inside).sum():,} rows of index.domain, with {share:.1%} "
            "of its area, are in no region that has records. The index leaves them out."
        )
    every = np.union1d(places["number"], number[inside])
    lat, lon = cell_centres(every, cell)
    cells = pd.DataFrame({"lat": lat, "lon": lon, "square": cell_numbers(lat, lon, side)})
    cells["region"] = np.where(np.isin(every, number[inside]), region[every], -1)
    points = points[inside].assign(cell=every.searchsorted(number[inside])).reset_index(drop=True)
    home = every.searchsorted(numbers).astype(np.int32)
    domain = Domain(step, recorded, cell, side, cells, home, points)
    _check(case, domain)
    _tell(case, domain, notes)
    _tell_of_coarse_cells(case, domain, notes)
    return domain


def _fished_places(case: Case, numbers: np.ndarray) -> pd.DataFrame:
    """`hooks` and `catch` by cell `number`, `region` and `year`. `numbers` are the records'."""
    region = case.strata["region"].to_numpy()[case.records["stratum"]]
    records = case.records[["year", "hooks", "catch"]].assign(number=numbers, region=region)
    return records.groupby(["number", "region", "year"], as_index=False).sum()


def _fished_sea(case: Case, places: pd.DataFrame, cell: float, side: float) -> pd.DataFrame:
    """`lat`, `lon` and `area` of the sea in each cell of the squares that were fished enough."""
    square = cell_numbers(*cell_centres(places["number"].to_numpy(), cell), side)
    enough = _fished_enough(places.assign(square=square), case.study.fit.min_years)
    kept = np.unique(square[enough])
    numbers = np.union1d(places["number"][np.isin(square, kept)], _cells_within(kept, side, cell))
    lat, lon = cell_centres(numbers, cell)
    fished = np.isin(numbers, places["number"])
    sea = sea_share(lat, lon, cell, coast())
    area = cell_area(lat, cell) * np.maximum(sea, _LEAST_SEA * fished)
    wanted = (fished | (sea > _LEAST_SEA)) & np.isin(cell_numbers(lat, lon, side), kept)
    return pd.DataFrame({"lat": lat, "lon": lon, "area": area})[wanted]


def _regions(case: Case, places: pd.DataFrame, numbers: np.ndarray, cell: float) -> pd.Series:
    """Each cell's region by its number, or -1. A fished cell has that of most of its hooks."""
    hooks = places.groupby(["number", "region"])["hooks"].sum().sort_values(kind="stable")
    region = hooks.reset_index(1)["region"].groupby(level=0).last().reindex(numbers)
    if (unfished := region.isna().to_numpy()).any():
        lat, lon = cell_centres(numbers[unfished], cell)
        region[unfished] = region_at(case.study, case.regions, lat, lon, case.cell)
    return region.astype(int)


def region_at(
    study: Study, regions: list[str], lat: np.ndarray, lon: np.ndarray, cell: float
) -> np.ndarray:
    """The position among `regions` of the region that holds each place's analysis cell, or -1."""
    place, cells = pd.factorize(cell_numbers(lat, lon, cell))
    named = assign_regions(study.index.regions, *cell_centres(cells, cell), cell, Notes())
    position = pd.Index(regions).get_indexer(named.categories.astype(str))
    return np.r_[position, -1][named.codes][place]


def _step(case: Case, recorded: float) -> float:
    """5° for a fishery as large as a basin; finer for a small one, and coarser for the globe."""
    if (given := case.study.fit.resolution) is not None:
        if given < recorded:
            raise InputError(
                f"fit.resolution = {given:g} is finer than the {recorded:g}° cells of the data. "
                "Raise it or, if the records have finer positions, lower `cell` in [[fishery]]."
            )
        return given
    lat, lon = _fished_cells(case, recorded)
    steps = sorted({s for s in (*_STEPS, recorded) if s >= recorded and tiles_globe(s)} or {180})

    def nodes(step: float) -> int:
        return count_nodes(lat, lon, recorded, step)

    at = max(int(np.searchsorted(steps, _USUAL_STEP, "right")) - 1, 0)
    while at > 0 and nodes(steps[at]) < _FEWEST_NODES:
        at -= 1
    while at < len(steps) - 1 and nodes(steps[at]) > _MOST_NODES:
        at += 1
    return float(steps[at])


def _fished_cells(case: Case, size: float) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the cells of this size (degrees) that hold a record."""
    numbers = cell_numbers(case.records["lat"], case.records["lon"], size)
    return cell_centres(pd.unique(numbers), size)


def _map_cell_and_square(recorded: float, step: float) -> tuple[float, float]:
    """The sides of the map's cells and of the squares, each a whole number of the one before.

    The map joins the records' cells where they are far finer than the lattice can follow.
    """
    multiples = recorded * np.arange(2, int(step / recorded + _ROUNDING) + 1)
    sizes = np.r_[recorded, multiples[tiles_globe(multiples)]].round(9)
    side = sizes[sizes <= _USUAL_STEP].max(initial=recorded)
    nests = np.isclose(side / sizes, np.round(side / sizes)) | (sizes > side)
    coarse_enough = sizes >= step / _CELLS_PER_STEP - _ROUNDING
    cell = sizes[nests & coarse_enough].min(initial=sizes[-1])
    return float(cell), float(max(cell, side))


def _fished_enough(places: pd.DataFrame, least: int | None) -> np.ndarray:
    """For each cell and year, whether its square is in the index on its region's account."""
    years = places.groupby(["region", "square"])["year"].transform("nunique")
    if least is not None:
        return (years >= least).to_numpy()
    catch, total = (
        places.groupby(["region", "year", *keys])["catch"].transform("sum")
        for keys in (["square"], [])
    )
    often = years >= _SHARE_OF_YEARS * places.groupby("region")["year"].transform("nunique")
    return (often | ((catch >= _SHARE_OF_CATCH * total) & (catch > 0))).to_numpy()


def _cells_within(squares: np.ndarray, side: float, cell: float) -> np.ndarray:
    count = int(np.ceil(side / cell - _ROUNDING))
    north, east = ((np.mgrid[:count, :count].reshape(2, -1) + 0.5) / count - 0.5) * side
    lat, lon = cell_centres(squares[:, None], side)
    return cell_numbers(lat + north, lon + east, cell).ravel()


def _check(case: Case, domain: Domain) -> None:
    """Refuse a domain that the records say nothing about."""
    summed = domain.cells["square"][domain.cells["region"] >= 0]
    if summed.isin(domain.cells["square"].to_numpy()[domain.home]).any():
        return
    if case.study.index.domain is not None:
        raise InputError(
            "No record lies in or near index.domain, so the whole index would be extrapolated. "
            "Check the signs of its latitudes and longitudes, and that it is the grid of this "
            "fishery."
        )
    raise InputError(
        f"No square of {domain.side:g}° was fished in {case.study.fit.min_years} years, so the "
        "index has no sea to sum over. Lower fit.min_years."
    )


def _tell_of_coarse_cells(case: Case, domain: Domain, notes: Notes) -> None:
    """Warn if only the default size of cell keeps the lattice of a small sea from being finer."""
    study, size = case.study, domain.recorded
    is_chosen = study.fit.resolution or any(source.cell for source in study.fishery)
    if is_chosen or domain.step > size:
        return

    def nodes(step: float) -> int:
        return count_nodes(*_fished_cells(case, step), step, step)

    cells, finer_cells = (len(_fished_cells(case, side)[0]) for side in (size, size / 2))
    has_finer_positions = finer_cells > _SPLIT_CELLS * cells
    if has_finer_positions and cells < _FEW_CELLS:
        finer = [step for step in _STEPS if step < size and nodes(step) >= _FEWEST_NODES]
        suitable = max(finer, default=_STEPS[0]) / 2
        notes.warn(
            f"The records' positions are taken as cells of {size:g}°, and the whole fishery lies "
            f"in {cells} of them. The fields cannot follow any pattern within a cell, which can "
            f"bias the index and its errors. Set cell = {suitable:g} under [[fishery]]."
        )


def _tell(case: Case, domain: Domain, notes: Notes) -> None:
    inside, least = domain.cells[domain.cells["region"] >= 0], case.study.fit.min_years
    is_given = case.study.index.domain is not None
    outside = domain.cells["region"].to_numpy()[domain.home] < 0
    if not is_given:
        rule = f"in a fifth of the years, or once gave {_SHARE_OF_CATCH:.0%} of a year's catch"
        notes.note(
            f"The index sums the same {domain.points['area'].sum() / 1e6:,.2f} million km² of sea "
            f"in every period: the {inside['square'].nunique():,} squares of {domain.side:g}° that "
            f"were fished {f'in at least {least} years' if least else rule}."
        )
    if outside.any():
        catch = case.records["catch"]
        share = catch[outside].sum() / max(catch.sum(), 1e-300)
        sea = "the cells of the domain" if is_given else "those squares"
        notes.note(
            f"{outside.sum():,} rows, with {share:.1%} of the catch, lie outside {sea}. They "
            "inform the fields, but are not summed."
        )
    if lost := [name for i, name in enumerate(case.regions) if not (inside["region"] == i).any()]:
        notes.warn(
            "These regions have no index, because they contain none of the sea that is summed: "
            f"{some_of(lost)}. "
            + ("Extend index.domain." if is_given else "Lower fit.min_years or fit.resolution.")
        )
