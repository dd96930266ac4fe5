"""The paper's presets evaluate the same points as they did in the first release."""

import hashlib

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import hinosf

BOX = [(-3, 4)] * 6
# The space, the options, and then a digest of the points and the generations for 2021 and for 2016.
PINS = {
    "real": (BOX, {}, ("28e21aaf742e", 30), ("2646d701524a", 25)),
    "integer": (BOX, {"integrality": [1, 0] * 3}, ("0d0aa8b81382", 30), ("b2558529bd74", 26)),
    "constrained": (
        BOX,
        {"constraints": NonlinearConstraint(np.sum, 4, 5)},
        ("410f9b86ec53", 30),
        ("5f54559b2e51", 25),
    ),
    "cached": (
        BOX,
        {"integrality": True, "deterministic": True},
        ("2d30dfbe890b", 12317),
        ("291b41de5477", 8203),
    ),
    "started": (BOX, {"x0": [1] * 6}, ("e6dae6335a6a", 30), ("8645e983c3ad", 26)),
    "bits": (hinosf.Binary(30), {}, ("db816c2b94e8", 30), ("5a2033519810", 12)),
    "order": (hinosf.Permutation(12), {}, ("87f52290445c", 30), ("7bf106449bc1", 9)),
}


@pytest.mark.parametrize("preset", ["paper-2021", "paper-2016"])
@pytest.mark.parametrize("case", PINS)
def test_a_seeded_run_has_not_moved(case, preset):
    space, options, *pins = PINS[case]
    seen = []

    def objective(x):
        seen.append(np.array(x, float))
        return round(float(np.sum((x * np.arange(1, len(x) + 1) - 1.25) ** 2)), 9)

    result = hinosf.minimize(objective, space, seed=7, max_evaluations=1500, preset=preset, **options)
    digest = hashlib.sha256(np.round(seen, 9).tobytes()).hexdigest()[:12]
    assert (digest, result.nit) == pins[preset == "paper-2016"]
