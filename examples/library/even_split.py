"""Split weights into two equal heaps: binary variables, evaluated a batch at a time."""

import numpy as np

import hinosf

WEIGHTS = np.array([31, 47, 12, 58, 23, 9, 40, 17, 66, 28, 35, 14])


def imbalance(choices: np.ndarray) -> np.ndarray:
    return np.abs((2 * choices - 1) @ WEIGHTS)


result = hinosf.minimize(imbalance, hinosf.Binary(len(WEIGHTS)), vectorized=True, target=0, seed=1)
print(f"one heap is {WEIGHTS[result.x == 1]}, imbalance {result.fun:g}")
