"""The forms in which kernels take preference curves.

They need no JAX, so that a process that only draws curves is spared importing it.
"""

from typing import Any, NamedTuple


class OneHypothesis(NamedTuple):
    """Each curve as (knots, index). `main` is on temperature or depth, by day if with `night`."""

    main: Any
    night: Any = None
    oxygen: Any = None


class CurveTable(NamedTuple):
    """Curves at `start + step · row`, and their rise to the next row: (blocks, rows, 2, block).

    The last row is zero and serves missing values.
    """

    start: Any
    step: Any
    rows: Any


class Ramp(NamedTuple):
    """Curves that rise with a slope of 1 from `low` to `low + span`, (blocks, block).

    Quicker than a table, and quickest where `low` is one number for all.
    """

    low: Any
    span: Any


class Tables(NamedTuple):
    """A set of hypotheses. With a `night` table, `temperature` holds the day curves."""

    temperature: CurveTable
    night: CurveTable | None
    oxygen: CurveTable | Ramp | None

    @property
    def block(self) -> int:
        """Hypotheses in a block."""
        return self.temperature.rows.shape[-1]
