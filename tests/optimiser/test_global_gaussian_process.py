"""The Gaussian process that fronts, tunings and reports share."""

import numpy as np
import pytest
from scipy import optimize

from hinosf.internal import GlobalGaussianProcess, Kernel, LogNormal, Observations, Prior

WIDE = LogNormal(0.3, 2.0, 1e-6, 1e3)
CATEGORICAL = np.array([False, False, True])


def observed(function, has_cases):
    """Twelve points, some with an absent coordinate, each in several of six blocks with large levels."""
    rng, blocks, owners = np.random.default_rng(1), np.arange(48) // 8, np.arange(48) % 12
    points = np.c_[rng.random((12, 2)), rng.integers(3, size=12)][owners]
    points[owners % 5 == 0, 1] = np.nan
    values = function(points) + 3 * rng.normal(size=6)[blocks] + 0.01 * rng.normal(size=48)
    return Observations(points, values, owners, blocks, 1 + owners % 2, blocks % 2 if has_cases else None)


@pytest.mark.parametrize("terms", ["", "effects", "effects details", "trend", "waves rough cases"])
def test_the_gradient_is_that_of_the_posterior(terms):
    prior = Prior(WIDE, WIDE, WIDE, **dict.fromkeys(terms.split(), WIDE))
    seen = observed(lambda u: np.sin(5 * u[:, 0]), "cases" in terms)
    logs = Kernel(CATEGORICAL, prior).logs + 0.3

    def posterior(logs):
        return Kernel(CATEGORICAL, prior, logs).negative_log_posterior(seen)

    numerical = optimize.approx_fprime(logs, lambda it: posterior(it)[0], 1e-6)
    assert posterior(logs)[1] == pytest.approx(numerical, abs=1e-4)


def test_differences_are_predicted_whatever_the_levels_of_the_blocks():
    seen = observed(lambda u: 2 * u[:, 0] + (u[:, 2] == 1), has_cases=True)
    kernel = Kernel(CATEGORICAL, Prior(WIDE, WIDE, WIDE, effects=WIDE, cases=WIDE)).fitted(seen, 60)
    process = GlobalGaussianProcess(kernel, seen)
    means = process.mean(np.array([[0.25, 0.5, 0], [0.75, 0.5, 0], [0.25, 0.5, 1]]))
    assert means[1:] - means[0] == pytest.approx([1, 1], abs=0.05)
    assert process.evidence() > 20
