"""The quasi-Newton step that the searches for effects and for variances share."""

from collections.abc import Callable, Sequence

import numpy as np


def secant_step(
    gradient: np.ndarray,
    secants: Sequence[tuple[np.ndarray, np.ndarray]],
    inverse: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """L-BFGS (Nocedal 1980), from a rough `inverse` Hessian and pairs of a step and the change
    that it made in the gradient."""
    convex = [(step, change) for step, change in secants if step @ change > 0]
    shares = []
    for step, change in convex[::-1]:
        shares.append(step @ gradient / (step @ change))
        gradient = gradient - shares[-1] * change
    answer = inverse(gradient)
    for (step, change), share in zip(convex, shares[::-1], strict=True):
        answer = answer + (share - change @ answer / (step @ change)) * step
    return -answer
