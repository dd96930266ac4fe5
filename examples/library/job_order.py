"""The order of jobs with the least total waiting: a permutation, and an objective compiled by Numba."""

import numba
import numpy as np

import hinosf

HOURS = np.array([5.0, 2.0, 8.0, 1.0, 4.0, 7.0, 3.0, 6.0])


@numba.njit
def total_waiting(order: np.ndarray) -> float:
    return np.cumsum(HOURS[order]).sum()


result = hinosf.minimize(total_waiting, hinosf.Permutation(len(HOURS)), max_evaluations=3000, seed=1)
print(f"order {result.x}, {result.fun:g} hours")
