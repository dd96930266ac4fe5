"""Four gears whose ratio is nearest to a wanted one: integer variables, and no point evaluated twice."""

import numpy as np

import hinosf


def ratio_error(teeth: np.ndarray, wanted: float) -> float:
    return abs(teeth[0] * teeth[1] / (teeth[2] * teeth[3]) - wanted)


result = hinosf.minimize(
    ratio_error, [(12, 60)] * 4, args=(0.35,), integrality=True, deterministic=True, target=1e-12, seed=1
)
print(f"teeth {result.x.astype(int)}, error {result.fun:.6f}")
