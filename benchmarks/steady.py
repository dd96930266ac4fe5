"""An objective that takes 0.1 ms a point, however fast or busy the core is."""

import time

import numpy as np


def sphere(points: np.ndarray) -> np.ndarray:
    time.sleep(1e-4 * len(points))
    return (points**2).sum(axis=1)
