"""A penalty in place of a failure, or an error of rounding, changes neither a front nor a choice from it."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

import hinosf
from hinosf.internal import front_range, hypervolume, nondominated, pick

ALONG = np.linspace(0.1, 1, 19)
FRONT = np.column_stack((ALONG, (1 - ALONG) ** 2))


@pytest.mark.parametrize("units", [(1, 1), (1e-12, 1e-12), (1e9, 1e-6)])
@pytest.mark.parametrize("penalties", [[1e3], [1e10], [1e290], [1e10, 2e10, 3e10], [1e6, 1e20]])
def test_penalised_points_change_neither_the_range_nor_the_choice(penalties, units):
    front = FRONT * units
    spoilt = np.vstack((front, np.array([[0.09 - 0.02 * i, it] for i, it in enumerate(penalties)]) * units))
    weights = None, np.array([0.9, 0.1]), np.array([0.1, 0.9])
    assert np.array_equal(front_range(spoilt), front_range(front))
    assert [pick(spoilt, it) for it in weights] == [pick(front, it) for it in weights]


def test_values_that_collapse_onto_zero_make_no_penalties_of_the_others():
    angles = np.array(
        [(a, np.pi / 2) for a in np.linspace(0, 1.5, 30)] + [(0.7, b) for b in (0, 0.8, 1.3, 1.5)]
    )
    (cos_a, cos_b), (sin_a, sin_b) = np.cos(angles).T, np.sin(angles).T
    nadir = front_range(np.column_stack((cos_a * cos_b, cos_a * sin_b, sin_a)))[1]
    assert nadir[0] == pytest.approx(np.cos(0.7))


@pytest.mark.parametrize("penalty", [lambda a, b: (1e8, -1e8), lambda a, b: (a, -1e30)], ids=["both", "one"])
def test_few_evaluations_find_the_front_beside_a_penalty(penalty):
    def bowls(x):
        a, b = x @ x, -((x[0] - 1) ** 2) - x[1] ** 2
        return penalty(a, b) if x[1] > 0.5 or x[0] > 1.6 else (a, b)

    aims = {"a": "min", "b": "max"}
    result = hinosf.minimize(bowls, [(-2, 3)] * 2, objectives=aims, max_evaluations=70, seed=21)
    assert hypervolume([(it.fun["a"], -it.fun["b"]) for it in result.front], (1, 1)) > 0.95 * 5 / 6


@pytest.mark.parametrize("unit", [1, 2.0**-70, 2.0**70])
def test_a_gain_by_rounding_saves_no_point(unit):
    losses = np.array([[0, 9], [0.3, 5], [0.1 + 0.2, 4], [0.5, 3], [0.5 + 1e-11, 2]]) * unit
    assert nondominated(losses).tolist() == [True, False, True, True, True]


def test_a_cancellation_to_nearly_zero_saves_no_point():
    losses = np.array([[0, 9], [0.1 + 0.2 - 0.3, 8], *([k, 8 - k] for k in range(1, 8))])
    assert not nondominated(losses)[0]


@pytest.mark.parametrize(
    "again", [dataclasses.replace, copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))]
)
def test_a_copy_of_a_result_keeps_its_front_and_its_evaluations(again):
    result = hinosf.minimize(
        lambda x: [x[0], 1 - x[0]], [(0, 1)], objectives=2, max_evaluations=60, keep_evaluations=True, seed=1
    )
    other = again(result)
    assert len(dict(other)["front"]) == len(result.front)
    assert len(dict(other)["evaluations"]) == 60
    assert other.choose([(0, 1, 5)]).index == result.choose([(0, 1, 5)]).index


def test_a_copy_of_a_result_keeps_its_bound():
    class Bounded(hinosf.Problem):
        space = hinosf.Binary(4)

        def evaluate_batch(self, cells):
            return hinosf.Evaluations(cells.sum(axis=1))

        def bound(self):
            return -2.0

    assert dict(dataclasses.replace(hinosf.solve(Bounded(), max_evaluations=5)))["bound"] == -2


def test_residuals_are_not_taken_for_objectives():
    with pytest.raises(hinosf.InputError, match=r"gave 36.*sum of their squares$"):
        hinosf.minimize(lambda x: np.arange(36) - x[0], [(0, 1)], max_evaluations=5)
