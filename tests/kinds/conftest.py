"""What the tests of the kinds share: a way to load a file's content, and to compare two problems."""

import numpy as np
import pytest

import hinosf


@pytest.fixture
def load(tmp_path):
    def load(kind, content, *args, **options):
        path = tmp_path / "instance"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return hinosf.problems.load(kind, path, *args, **options)

    return load


@pytest.fixture(scope="session")
def fingerprint():
    """A problem's values and violations at some fixed points."""

    def fingerprint(problem):
        rng, size = np.random.default_rng(0), problem.space.size
        binary = isinstance(problem.space, hinosf.Binary)
        points = (rng.integers(2, size=size) if binary else rng.permutation(size) for _ in range(30))
        return [round(number, 6) for point in points for number in problem.evaluate(point)]

    return fingerprint
