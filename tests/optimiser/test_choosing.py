"""Saaty's weights and consistency ratio, and the point of a front that they pick."""

import itertools

import numpy as np
import pytest

import hinosf
from hinosf import InputError
from hinosf.internal import pick, priorities
from hinosf.problems import InputWarning

PLACES = np.linspace(0, 1, 1001)
CONCAVE = np.column_stack((PLACES, np.sqrt(1 - PLACES**2)))


def upper_triangle(*rows):
    return [(i, i + 1 + j, ratio) for i, row in enumerate(rows) for j, ratio in enumerate(row)]


def test_saatys_drinks():
    """Saaty (2008), "Decision making with the analytic hierarchy process": drinks in the United States."""
    rows = (
        (9, 5, 2, 1, 1, 1 / 2),
        (1 / 3, *[1 / 9] * 4),
        (1 / 3, 1 / 4, 1 / 3, 1 / 9),
        (1 / 2, 1, 1 / 3),
        (2, 1 / 2),
        (1 / 3,),
    )
    found = priorities(upper_triangle(*rows), 7)
    assert found.weights == pytest.approx([0.177, 0.019, 0.042, 0.116, 0.190, 0.129, 0.327], abs=1e-3)
    assert found.consistency == pytest.approx(0.022, abs=1e-3)
    assert not found.contradictions


def test_saatys_house():
    """Saaty (1990), "How to make a decision": eight criteria for a house, which are not consistent enough."""
    rows = [
        (5, 3, 7, 6, 6, 1 / 3, 1 / 4),
        (1 / 3, 5, 3, 3, 1 / 5, 1 / 7),
        (6, 3, 4, 6, 1 / 5),
        (1 / 3, 1 / 4, 1 / 7, 1 / 8),
        (1 / 2, 1 / 5, 1 / 6),
        (1 / 5, 1 / 6),
        (1 / 2,),
    ]
    found = priorities(upper_triangle(*rows), 8)
    assert found.weights == pytest.approx([0.173, 0.054, 0.188, 0.018, 0.031, 0.036, 0.167, 0.333], abs=1e-3)
    assert found.consistency == pytest.approx(0.169, abs=1e-3)
    assert found.contradictions[0] == "f2 over f6 by 6"


def test_missing_judgements_follow_from_the_others():
    found = priorities([("a", "b", 2), ("b", "c", 3)], ["a", "b", "c"])
    assert (found.weights.tolist(), found.consistency) == (pytest.approx([0.6, 0.3, 0.1]), 0)
    assert priorities([(0, 1, 4)], 3).weights == pytest.approx(np.array([4, 1, 2]) / 7)


def test_more_weight_moves_the_pick_along_a_front_that_is_not_convex():
    picks = [pick(CONCAVE, priorities([(0, 1, ratio)], 2).weights) for ratio in (1 / 9, 1 / 3, 1, 3, 9)]
    assert all(1000 > first > second > 0 for first, second in itertools.pairwise(picks))
    assert pick(CONCAVE * [1000, 0.01] + 5, np.array([0.75, 0.25])) == picks[3]


def test_without_judgements_the_knee_is_picked_or_else_the_middle():
    bent = np.column_stack((PLACES, np.interp(PLACES, [0, 0.1, 1], [1, 0.4, 0])))
    assert (pick(bent), pick(CONCAVE), pick(bent[:1])) == (100, 707, 0)


def test_choosing_again_costs_no_evaluation_and_agrees_with_prefer():
    calls, judgements = [], [("mass", "life", 3)]

    def beam(x):
        calls.append(x)
        return {"mass": x[0], "life": x[0]}

    senses = {"mass": "min", "life": "max"}
    result = hinosf.minimize(
        beam, [(0, 1)], objectives=senses, prefer=judgements, max_evaluations=300, seed=1
    )
    choice = result.choose(judgements)
    assert choice.fun == result.fun == pytest.approx({"mass": 0.25, "life": 0.25}, abs=0.01)
    assert (choice.weights, choice.consistency) == (pytest.approx({"mass": 0.75, "life": 0.25}), 0)
    assert result.choose([("life", "mass", 3)]).x == pytest.approx([0.75], abs=0.01)
    assert len(calls) == 300


def test_judgements_that_go_round_in_a_circle_are_named():
    result = hinosf.solve(hinosf.problems.function("dtlz2", 3), max_evaluations=200, seed=1)
    with pytest.warns(InputWarning, match="f0 over f1 by 3; f1 over f2 by 3; f2 over f0 by 3"):
        assert result.choose([(0, 1, 3), (1, 2, 3), (2, 0, 3)]).consistency > 1


@pytest.mark.parametrize(
    ("judgements", "words"),
    [
        *(([("a", "b", it)], "outside Saaty's scale") for it in (10, 0, -3, 0.1, np.nan, "3", True)),
        ([("a", "c", 3)], "unknown objective 'c'"),
        ([(0, 2, 3)], "numbered from 0 to 1"),
        ([("a", "a", 3)], "compared with itself"),
        ([("a", "b", 3), ("b", "a", 3)], "contradict each other: b over a by 0.333 and by 3"),
        (("a", "b", 3), "expected a list of judgements"),
        ({"a": 3}, "expected a list"),
    ],
)
def test_a_bad_judgement_gets_one_clear_error(judgements, words):
    with pytest.raises(InputError, match=words):
        priorities(judgements, ["a", "b"])
