"""A correction's coefficients, and draws from their uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Coefficients:
    """Estimates (terms,) that are jointly normal with `covariance` (terms, terms)."""

    terms: tuple[str, ...]
    estimate: np.ndarray
    covariance: np.ndarray

    @classmethod
    def independent(cls, given: Mapping[str, tuple[float, float]]) -> Self:
        """From each term's estimate and standard error."""
        estimate, se = np.array(list(given.values()), float).T
        return cls(tuple(given), estimate, np.diag(se**2))

    def only(self, terms: Sequence[str]) -> Self:
        """Those of `terms` that the model has."""
        at = [i for i, term in enumerate(self.terms) if term in terms]
        kept = tuple(self.terms[i] for i in at)
        return type(self)(kept, self.estimate[at], self.covariance[np.ix_(at, at)])

    def with_se(self, term: str, se: float | None) -> Self:
        """With one term's standard error replaced by an independent one, unless `se` is None."""
        if se is None or term not in self.terms:
            return self
        at, covariance = self.terms.index(term), self.covariance.copy()
        covariance[at] = covariance[:, at] = 0
        covariance[at, at] = se**2
        return type(self)(self.terms, self.estimate, covariance)

    @cached_property
    def _root(self) -> np.ndarray:
        uncertain = np.diag(self.covariance) > 0
        root = np.zeros((len(self.terms), uncertain.sum()))
        root[uncertain] = np.linalg.cholesky(self.covariance[np.ix_(uncertain, uncertain)])
        return root

    @property
    def deviates(self) -> int:
        """How many standard normal numbers a draw takes."""
        return self._root.shape[1]

    def draw(self, deviates: np.ndarray) -> dict[str, float]:
        """The coefficients by term. Zeros give the estimates."""
        return dict(zip(self.terms, (self.estimate + self._root @ deviates).tolist(), strict=True))

    def describe(self) -> str:
        """`soak 0.077 (SE 0.01), dusk 0.6`."""
        errors = (f" (SE {v**0.5:.2g})" if v else "" for v in np.diag(self.covariance))
        parts = zip(self.terms, self.estimate, errors, strict=True)
        return ", ".join(f"{term} {value:.3g}{se}" for term, value, se in parts)
