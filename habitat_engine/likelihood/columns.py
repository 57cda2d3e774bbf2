"""A term's columns of the design matrix, held in a few bytes for each observation."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

Rows: TypeAlias = slice | np.ndarray
EVERY_ROW = slice(None)


@dataclass(frozen=True)
class Columns:
    """`size` columns, whose row i is `loading[i]` times row `code[i]` of `table`.

    Without a `table` (codes, size), each code has a column of its own, as a factor's levels do.
    Without a `loading` (observations,), it is 1.
    """

    size: int
    code: np.ndarray
    loading: np.ndarray | None = None
    table: np.ndarray | None = None

    @classmethod
    def single(cls, values: np.ndarray) -> "Columns":
        """One column of `values`."""
        return cls(1, np.zeros(len(values), np.int8), values, np.ones((1, 1)))

    @classmethod
    def none(cls, observations: int) -> "Columns":
        """No column at all."""
        return cls(0, np.zeros(observations, np.int8), None, np.empty((1, 0)))

    @property
    def codes(self) -> int:
        """How many codes there are."""
        return self.size if self.table is None else len(self.table)

    def by_code(self, coefficients: np.ndarray) -> np.ndarray:
        """Each code's effect at a loading of 1, from `coefficients` (size, ...)."""
        return coefficients if self.table is None else self.table @ coefficients

    def loaded(self, values: np.ndarray, rows: Rows = EVERY_ROW) -> np.ndarray:
        """`values` (rows, ...) times the rows' loadings."""
        return values if self.loading is None else (values.T * self.loading[rows]).T

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        """X `coefficients`: from (size, ...) to (observations, ...)."""
        if self.table is not None and len(self.code) < self.codes:
            return self.dense() @ coefficients
        return self.loaded(self.by_code(coefficients).take(self.code, axis=0))

    def transposed(self, values: np.ndarray) -> np.ndarray:
        """Xᵀ `values`: from (observations,) to (size,)."""
        sums = np.bincount(self.code, self.loaded(values), self.codes)
        return sums if self.table is None else sums @ self.table

    def dense(self, rows: Rows = EVERY_ROW) -> np.ndarray:
        """Some rows in full, (rows, size)."""
        table = np.eye(self.size) if self.table is None else self.table
        return self.loaded(table.take(self.code[rows], axis=0), rows)

    def sparse(self) -> sparse.csr_array:
        """The whole matrix, (observations, size)."""
        if self.table is not None:
            return sparse.csr_array(self.dense())
        ones = np.ones((len(self.code), 1))
        matrix = even_rows(self.code[:, None].astype(np.int32), self.loaded(ones), self.size)
        matrix.eliminate_zeros()
        return matrix

    def take(self, rows: Rows) -> "Columns":
        """The columns of some observations."""
        loading = None if self.loading is None else self.loading[rows]
        return replace(self, code=self.code[rows], loading=loading)

    def crossed(self, other: "Columns") -> "Columns":
        """The product of each column with each of `other`'s, which vary fastest."""
        code = self.code.astype(np.int32) * other.codes + other.code
        loading = self.loading if other.loading is None else self.loaded(other.loading)
        pair = self, other
        tabled = [c.table for c in pair if c.table is not None]
        if len(tabled) < 2 and all(np.array_equal(table, [[1]]) for table in tabled):
            return Columns(self.size * other.size, code, loading)
        tables = (np.eye(c.size) if c.table is None else c.table for c in pair)
        return Columns(self.size * other.size, code, loading, np.kron(*tables))


def even_rows(columns: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    """A matrix with the same number of entries in every row, from two arrays (rows, entries)."""
    starts = np.arange(len(columns) + 1, dtype=np.int32) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(columns), width))
