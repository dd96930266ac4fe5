"""The lightest rectangular beam that carries a load: real variables, with constraints."""

import numpy as np

import hinosf

LENGTH, LOAD, STRENGTH = 2.0, 12_000.0, 160e6  # m, N and Pa


def area(x: np.ndarray) -> float:
    width, height = x
    return width * height


def overstress(x: np.ndarray) -> float:
    width, height = x
    return 6 * LOAD * LENGTH / (width * height**2) / STRENGTH - 1


def too_slender(x: np.ndarray) -> float:
    width, height = x
    return height / width - 4


result = hinosf.minimize(
    area, [(0.01, 0.3)] * 2, constraints=[overstress, too_slender], max_evaluations=3000, seed=1
)
print(f"width {1000 * result.x[0]:.1f} mm, height {1000 * result.x[1]:.1f} mm")
