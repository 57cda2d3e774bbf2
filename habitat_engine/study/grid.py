"""`[grid]`: the analysis grid."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from habitat_engine.study.base import AnyCase, CellSize, Settings
from habitat_engine.study.fishery import tiles_globe


class Grid(Settings):
    """Cell size (degrees; by default the fishery's), depth bins (m) and the basin to map."""

    cell: CellSize | None = None
    depth_step: Annotated[float, Field(ge=5, le=200)] = 40.0
    depth_bins: Annotated[int, Field(ge=2, le=100)] = 15
    basin: Annotated[Literal["pacific", "indian", "atlantic"], AnyCase] | None = None

    @model_validator(mode="after")
    def _cells_tile_the_globe(self) -> Self:
        if self.cell is not None and not tiles_globe(self.cell):
            raise ValueError(f"cell = {self.cell:g} does not divide 180°. Use 0.5, 1, 2 or 5.")
        return self

    @property
    def depth_edges(self) -> tuple[float, ...]:
        """Edges of the depth bins, m, from the surface down."""
        return tuple(self.depth_step * i for i in range(self.depth_bins + 1))
