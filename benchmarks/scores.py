"""How far an index is from the true one."""

import numpy as np


def scored(index, lower, upper, truth, per_year=1):
    """The trend is the last three years over the first three. `index` has a mean of 1."""
    index, lower, upper, truth = map(np.asarray, (index, lower, upper, truth))
    truth, ends = truth / truth.mean(), 3 * per_year
    trend, true = (values[-ends:].mean() / values[:ends].mean() for values in (index, truth))
    return {
        "trend": trend / true - 1,
        "rms": np.log(index / truth).std(),
        "covered": np.mean((lower <= truth) & (truth <= upper)),
    }
