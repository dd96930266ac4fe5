"""Relations between variables, whose forbidden points are never evaluated."""

import numpy as np
import pytest

import hinosf
from hinosf import InputError
from hinosf.internal import Forbidden
from hinosf.spaces import as_space

WIDTHS = {"w1": (0, 4), "w2": (0, 4)}
MIXED = as_space(
    WIDTHS | {"kind": hinosf.Categorical(["a", "b"]), "ribs": hinosf.Integer(1, 5, when={"kind": "b"})}
)


def bowl(w1, w2):
    return (w1 - 1) ** 2 + 2 * (w2 - 2.5) ** 2


@pytest.mark.parametrize("forbidden", ["w2 > w1", lambda w1, w2: w2 > w1, lambda x: x["w2"] > x["w1"]])
def test_forbidden_points_cost_nothing_and_an_optimum_on_the_edge_is_reached(forbidden):
    result = hinosf.minimize(
        bowl, WIDTHS, forbidden=forbidden, max_evaluations=80, keep_evaluations=True, seed=1
    )
    assert len(result.evaluations.query("w2 <= w1")) == result.nfev == 80
    assert result.fun == pytest.approx(1.5, abs=1e-3)


@pytest.mark.parametrize(
    "options", [{"preset": "paper-2021"}, {"parallel": 4}, {"noisy": True}, {"cases": [1, 2]}]
)
def test_no_way_of_running_hands_out_a_forbidden_point(options):
    optimizer = hinosf.Optimizer(WIDTHS, forbidden="w2 >= w1", max_evaluations=60, seed=1, **options)
    while trial := optimizer.propose():
        assert trial.x["w2"] < trial.x["w1"]
        optimizer.report(trial, bowl(**trial.x))
    assert optimizer.result().x["w2"] < optimizer.result().x["w1"]


def test_a_small_space_is_exhausted_without_its_forbidden_points():
    options = {"forbidden": lambda x: x.sum() < 2, "deterministic": True, "max_evaluations": 99, "seed": 1}
    result = hinosf.minimize(np.sum, hinosf.Binary(4), **options)
    assert (result.fun, result.nfev) == (2, 11)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("w2 > w1 and not (kind == 'a')", False),
        ("1 <= w1 < w2 or ribs > 9", True),
        ("kind in ['a', 'b'] and sqrt(abs(w1 - 5)) == max(w2, -1)", True),
        ("ribs != 2", False),
        ("9**9**9 > w1", True),
        ("w1 / (w2 - 2) > 0", False),
        ({"kind": "a", "w1": {"low": 0.5, "high": 1}}, True),
        ({"kind": ["a", "b"], "ribs": 1}, False),
        ([{"kind": "b"}, "w1 > 3", lambda w1, w2, kind, ribs: ribs is None], True),
    ],
)
def test_each_form_judges_a_point_and_its_cell_alike(given, expected):
    forbidden, point = Forbidden.of(given, MIXED), {"w1": 1.0, "w2": 2.0, "kind": "a"}
    assert forbidden(point) is expected
    assert forbidden(MIXED.encode(point)) is expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("w3 > w1", "unknown variable 'w3'; "),
        ("w1 >", "is not an expression"),
        ("w1 + w2", "is no test"),
        ("open('notes') > 1", "is not arithmetic"),
        ("w1.real.imag > 1", "unknown variable"),
        ("[w1][0] > 1", "is not arithmetic"),
        ("w1 is w2", "is not arithmetic"),
        ("kind * 99 == 'a'", "arithmetic needs numbers"),
        ("-" * 1500 + "w1 > 1", "too long|not an expression"),
        ("w1 + " * 10**5 + "1 > 0", "too long"),
        ({"kind": "c"}, "cannot take"),
        ({"w1": {"least": 1}}, "needs a number as low"),
        (3, "expected a function"),
        (lambda point: None, "must return True or False"),
        ("w1 >= 0", "forbids all of 10,000 random points"),
    ],
    ids=lambda it: str(it)[:20] if not callable(it) else "function",
)
def test_a_bad_relation_is_refused(given, message):
    with pytest.raises(InputError, match=message) as raised:
        hinosf.Optimizer(MIXED, forbidden=given)
    assert raised.value.key == "forbidden"


def test_a_forbidden_start_is_refused():
    with pytest.raises(InputError, match=r"x0: .* is forbidden"):
        hinosf.minimize(bowl, WIDTHS, forbidden="w2 > w1", x0={"w1": 1, "w2": 2})


@pytest.mark.parametrize("surrogate", [False, True])
def test_one_evaluation_is_made_even_if_the_centre_is_forbidden(surrogate):
    options = {"forbidden": "x0 > x1", "max_evaluations": 1, "surrogate": surrogate, "seed": 1}
    result = hinosf.minimize(sum, [(0, 400), (0, 1)], **options)
    assert result.x[0] <= result.x[1]
