"""An objective that takes 10 ms a batch, however fast or busy the core is."""

import time

import numpy as np


def sphere(points: np.ndarray) -> np.ndarray:
    time.sleep(0.01)
    return (points**2).sum(axis=1)
