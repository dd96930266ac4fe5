"""Where should twenty depots stand, so that eighty customers in forty towns are near one?"""

import numba
import numpy as np

_rng = np.random.default_rng(3)
CUSTOMERS = (_rng.random((40, 1, 2)) + _rng.normal(0, 0.03, (40, 2, 2))).reshape(-1, 2)


@numba.njit(fastmath=True)
def distance(plans: np.ndarray) -> np.ndarray:
    """For each plan, the sum of the squared distances from each customer to the nearest depot."""
    totals = np.zeros(len(plans))
    for i, plan in enumerate(plans):
        for east, north in CUSTOMERS:
            nearest = 1e9
            for k in range(0, len(plan), 2):
                nearest = min(nearest, (east - plan[k]) ** 2 + (north - plan[k + 1]) ** 2)
            totals[i] += nearest
    return totals
