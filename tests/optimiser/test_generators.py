import pickle

import numpy as np
import pytest
from scipy import stats

from hinosf import Binary, Permutation
from hinosf._immune.operators import TABLES, generators
from hinosf.spaces import as_space

NAMES = list(TABLES["generator"])


def make(name, seed=1, population=4, scramble=True):
    return TABLES["generator"][name].function(seed, population, scramble)


def draw(generator, count, size):
    unit = np.zeros((count, size))
    generator(unit, None)
    return unit


def test_mersenne_twister_gives_its_published_first_number():
    assert draw(make("mersenne-twister", seed=5489), 1, 1)[0, 0] == pytest.approx(0.8147236863931789)


def test_combined_recursive_gives_lecuyers_sequence():
    generator = make("combined-recursive")
    generator.state[:] = 12345
    assert draw(generator, 3, 1).ravel() == pytest.approx(
        [0.1270111220, 0.3185275654, 0.3091860156], abs=1e-9
    )


def test_lagged_fibonacci_follows_its_recurrence():
    generator = make("lagged-fibonacci")
    sequence = generator.state.tolist()
    for _ in range(200):
        sequence.append(sequence[-63] * sequence[-31] % 2**64)
    drawn = np.concatenate([draw(generator, 50, 2).ravel() for _ in range(2)])
    assert drawn == pytest.approx([x / 2**64 for x in sequence[63:]], abs=1e-15)


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("halton", [[0, 0], [1 / 2, 1 / 3], [1 / 4, 2 / 3], [3 / 4, 1 / 9]]),
        ("hammersley", [[0, 0], [1 / 4, 1 / 2], [1 / 2, 1 / 4], [3 / 4, 3 / 4]]),
        ("sobol", [[0, 0], [1 / 2, 1 / 2], [3 / 4, 1 / 4], [1 / 4, 3 / 4]]),
    ],
)
def test_unscrambled_sequences_are_the_published_ones(name, points):
    assert draw(make(name, scramble=False), 4, 2) == pytest.approx(np.array(points))


@pytest.mark.parametrize("name", NAMES)
def test_every_coordinate_is_uniform(name):
    for column in draw(make(name, population=1000), 2000, 3).T:
        assert stats.kstest(column, "uniform").pvalue > 0.001


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("size", [1, 3, 1100])
def test_a_pickled_generator_goes_on_where_it_was(name, size):
    generator = make(name)
    first = draw(generator, 5, size)
    copy = pickle.loads(pickle.dumps(generator))
    assert np.array_equal(draw(copy, 3, size), draw(generator, 3, size))
    assert not np.array_equal(first, draw(make(name, seed=2), 5, size))


def test_halton_resumes_far_into_its_sequence_without_drawing_the_earlier_points():
    generator = make("halton", scramble=False)
    generator._drawn = 2**40
    assert draw(pickle.loads(pickle.dumps(generator)), 2, 1).ravel().tolist() == [2.0**-41, 0.5 + 2.0**-41]


def test_cells_are_uniform_over_integers_bits_and_orders():
    unit = np.random.default_rng(1).random((6000, 3))
    integers = generators.to_cells(unit, as_space([(0, 2)] * 3, True))[:, 0]
    _, orders = np.unique(generators.to_cells(unit, Permutation(3)), axis=0, return_counts=True)
    assert np.bincount(integers.astype(int)) / 6000 == pytest.approx([1 / 3] * 3, abs=0.02)
    assert orders / 6000 == pytest.approx([1 / 6] * 6, abs=0.02)
    assert generators.to_cells(unit, Binary(3)).mean() == pytest.approx(0.5, abs=0.02)
