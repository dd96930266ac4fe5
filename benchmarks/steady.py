"""An objective that keeps a core busy for 10 ms a batch, however fast that core is."""

import time

import numpy as np


def sphere(points: np.ndarray) -> np.ndarray:
    end = time.perf_counter() + 0.01
    while time.perf_counter() < end:
        pass
    return (points**2).sum(axis=1)
