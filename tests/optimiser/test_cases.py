"""Points that are evaluated on several cases."""

import pickle

import numpy as np
import pandas
import pytest

import hinosf
from hinosf import Evaluation, InputError, Optimizer
from hinosf.internal import Cases, Convention, Objective, Objectives

BOX = [(-5, 5)] * 2
LOADS = np.random.default_rng(3).normal(size=(12, 2)).tolist()


def shifted(x, case):
    return float(np.sum((x - 0.1 * case) ** 2) + 30 * case)


def bracket(x, case):
    """Two areas, each of which must carry one component of the load."""
    return {"value": x.sum(), "constraints": {"x": abs(case[0]) / x[0] - 1, "y": abs(case[1]) / x[1] - 1}}


def drive(optimizer, function, width=1, pickled=False):
    """Propose and report to the end, and return the result with every trial."""
    trials = []
    while not optimizer.done or optimizer.pending:
        while len(optimizer.pending) < width and optimizer.propose():
            pass
        trials.append(trial := optimizer.pending[0])
        optimizer.report(trial, function(trial.x, trial.case))
        optimizer = pickle.loads(pickle.dumps(optimizer)) if pickled else optimizer
    return optimizer.result(), trials


@pytest.mark.parametrize(
    ("over", "reduce"), [("mean", np.mean), ("worst", np.max), (0.7, lambda it: np.quantile(it, 0.7))]
)
def test_the_value_is_that_of_the_answer_over_every_case(over, reduce):
    result = hinosf.minimize(shifted, BOX, cases=range(9), over_cases=over, max_evaluations=200, seed=1)
    values = [shifted(result.x, case) for case in range(9)]
    assert result.fun == pytest.approx(reduce(values))
    assert result.cases["value"].tolist() == values
    assert result.cases["case"].tolist() == list(range(9))


@pytest.mark.parametrize(("unit", "own", "noise"), [(1, 0, 0), (1e-6, 0.5, 0), (1e6, 0.5, 0), (1, 0, 0.01)])
def test_ten_points_worth_of_calls_find_the_least_mean_of_twenty_cases(unit, own, noise):
    rng = np.random.default_rng(7)
    centres, offsets = rng.uniform(-3, 3, 4) + own * rng.normal(size=(20, 4)), 100 * rng.normal(size=20)

    def cost(x, case):
        return unit * (np.sum((x - centres[case]) ** 2) + offsets[case] + noise * rng.normal())

    result = hinosf.minimize(cost, [(-5, 5)] * 4, cases=range(20), max_evaluations=200, seed=1)
    assert np.sum((result.x - centres.mean(axis=0)) ** 2) < 0.01


def test_racing_needs_a_third_of_the_calls_where_few_loads_bind():
    loads = np.random.default_rng(4).normal(size=(24, 2))
    largest = np.abs(loads).max(axis=0)
    box, options = [(0.1, 9)] * 2, {"target": 1.01 * largest.sum(), "seed": 1}
    raced = hinosf.minimize(bracket, box, cases=loads, max_evaluations=24 * 100, **options)
    looped = hinosf.minimize(bracket, box, (largest,), max_evaluations=100, **options)
    assert raced.success
    assert raced.nfev <= 24 * looped.nfev / 3


@pytest.mark.parametrize("budget", [9, 10, 23, 40, 100])
def test_each_call_is_one_evaluation_of_the_budget(budget):
    result = hinosf.minimize(shifted, BOX, cases=range(9), max_evaluations=budget, keep_evaluations=True)
    assert len(result.evaluations) == result.nfev
    assert budget - 9 < result.nfev <= budget
    assert result.history[-1].tolist() == [result.nfev, result.fun]


def test_the_names_of_a_dict_a_frame_and_a_file_arrive_as_keywords(tmp_path):
    def current(r, temperature, supply):
        return (r - temperature / supply) ** 2

    (file := tmp_path / "cases.csv").write_text("temperature;supply\n-40;4,5\n-40;5,5\n85;4,5\n85;5,5\n")
    combined = {"temperature": [-40, 85], "supply": [4.5, 5.5]}
    frame = pandas.DataFrame({"temperature": [-40, -40, 85, 85], "supply": [4.5, 5.5, 4.5, 5.5]})
    for cases in (combined, frame, {"file": file}):
        result = hinosf.minimize(current, {"r": (0, 9)}, cases=cases, max_evaluations=20, seed=1)
        assert result.cases[["temperature", "supply"]].equals(frame)
        assert Cases.of(cases).label(2) == "temperature=85, supply=4.5"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cases": []}, "cases: is empty"),
        ({"cases": {}}, "cases: is empty"),
        ({"cases": {"heat": []}}, "cases: is empty for 'heat'"),
        ({"cases": "wind"}, "expected a list"),
        ({"cases": {"wind", "snow"}}, "expected a list"),
        ({"cases": {"heat": 5}}, "expected a list for 'heat'"),
        ({"cases": {"r": [1, 2]}}, "'r' is a variable too"),
        ({"cases": dict.fromkeys("abcdef", range(10))}, "1,000,000 combinations"),
        ({"cases": range(10**12)}, "at most 10,000 cases"),
        ({"cases": {"heat": [1, 2]}}, "has a parameter heat"),
        ({"cases": [1], "over_cases": "best"}, "over_cases: expected"),
        ({"cases": [1], "over_cases": 1.5}, "over_cases: expected"),
        ({"over_cases": "worst"}, "over_cases: needs `cases`"),
        ({"cases": range(9), "max_evaluations": 8}, "max_evaluations: must be at least 9"),
        ({"keep": "*.log"}, "studies.minimize"),
    ],
)
def test_bad_cases_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        hinosf.minimize(lambda r, case=0: r, {"r": (0, 1)}, **options)


def test_limits_hold_in_every_case_and_most_points_run_on_the_few_that_bind():
    options = {"cases": LOADS, "max_evaluations": 300, "keep_evaluations": True, "seed": 1}
    result = hinosf.minimize(bracket, [(0.1, 9)] * 2, **options)
    assert result.cases["violation"].max() == 0
    assert result.fun == pytest.approx(np.abs(LOADS).max(axis=0).sum(), rel=1e-3)
    assert result.evaluations.groupby(["x0", "x1"]).size().median() <= 3
    binding = Cases.of(LOADS).binding(result._case_evaluations, Objectives())
    assert list(binding.constraints.values()) == np.abs(LOADS).argmax(axis=0).tolist()


def test_a_constraint_function_gets_the_case_if_it_takes_it():
    constraints = {"load": lambda r, load: load - r, "size": lambda r: r - 8}
    cases = {"load": [1, 3, 2]}
    result = hinosf.minimize(
        lambda r: r, {"r": (0, 9)}, constraints=constraints, cases=cases, max_evaluations=99
    )
    assert result.x["r"] == pytest.approx(3, abs=1e-3)


def test_the_worst_case_respects_each_sense_and_each_limit():
    limits = {"gap": (1.0, 3.0, 0.0)}
    rows = [
        Evaluation(sum(values), max(1 - gap, 0), {"gap": gap}, limits=limits, objectives=values)
        for values, gap in [((1, 5), 2.9), ((2, 7), 0.5), ((0, 6), 2.0)]
    ]
    cases, objectives = Cases.of(range(3), "worst"), Objectives.of({"mass": "min", "life": "max"})
    reduced = cases.reduce(rows, objectives)
    assert (reduced.objectives, reduced.constraints, reduced.violation) == ((2, 5), {"gap": 0.5}, 0.5)
    assert cases.binding(rows, objectives) == ({"mass": 1, "life": 0}, {"gap": 1})


def test_a_failure_in_one_case_fails_the_point():
    def fragile(x, case):
        return np.nan if case == 5 and x[0] > -1 else shifted(x, case)

    result = hinosf.minimize(fragile, BOX, cases=range(8), max_evaluations=600, seed=1)
    assert -1.3 < result.x[0] <= -1


@pytest.mark.filterwarnings("error")
def test_a_run_in_which_everything_fails_says_so():
    assert not hinosf.minimize(lambda x, case: np.nan, BOX, cases=range(4), max_evaluations=40).success


@pytest.mark.parametrize("width", [1, 5])
def test_pickling_and_the_way_of_driving_change_nothing(width):
    options = {"cases": range(6), "max_evaluations": 90, "parallel": width, "seed": 2}
    direct = hinosf.minimize(shifted, BOX, **options)
    mapped = hinosf.minimize(shifted, BOX, workers=map, **options)
    pickled, _ = drive(Optimizer(BOX, **options), shifted, width, pickled=True)
    assert mapped.history.tolist() == direct.history.tolist()
    assert pickled.history.tolist() == direct.history.tolist()


def test_points_share_a_draw_on_one_case_and_a_repeat_gets_another():
    _, trials = drive(Optimizer(BOX, cases=range(6), max_evaluations=90, seed=1), shifted)
    draws = {}
    for trial in trials:
        draws.setdefault((trial.x.tobytes(), trial.case_index), []).append(trial.draw)
    assert len({(case, own[0]) for (_, case), own in draws.items()}) == 6
    assert len({own[0] for own in draws.values()}) == 6
    assert all(len(set(own)) == len(own) for own in draws.values())


@pytest.mark.parametrize("budget", [40, 120])
def test_calls_that_were_paid_for_are_charged_and_not_made_again(budget):
    options = {"cases": range(6), "deterministic": True, "seed": 1}
    first, paid = drive(Optimizer(BOX, max_evaluations=50, **options), shifted)
    optimizer = Optimizer(BOX, max_evaluations=budget, **options)
    rows = [Evaluation(shifted(it.x, it.case)) for it in paid]
    optimizer.go_on_from(np.array([it.x for it in paid]), rows, [it.case_index for it in paid])
    result, trials = drive(optimizer, shifted)
    assert result.nfev == len(paid) + len(trials) <= max(budget, len(paid))
    assert result.fun <= first.fun
    assert not {(it.x.tobytes(), it.case) for it in paid} & {(it.x.tobytes(), it.case) for it in trials}


def test_known_calls_lead_to_their_answer_at_once(tmp_path):
    options = {"cases": range(9), "seed": 1}
    first = hinosf.minimize(shifted, BOX, max_evaluations=150, keep_evaluations=True, **options)
    first.evaluations.to_csv(file := tmp_path / "known.csv", index=False)
    for known in (first.evaluations, file):
        assert (
            hinosf.minimize(shifted, BOX, max_evaluations=27, known=known, **options).fun <= first.fun + 1e-9
        )


def test_a_users_output_keeps_its_column_beside_a_case_of_that_name():
    result = hinosf.minimize(
        lambda x, case: {"value": x[0], "case": "own"}, BOX, cases=[7], max_evaluations=5
    )
    assert result.cases[["case", "cases.case"]].to_numpy().tolist() == [["own", 7]]


def test_every_point_of_a_front_has_every_case():
    def both(x, case):
        return np.sum((x - case) ** 2), np.sum((x + case) ** 2)

    options = {"objectives": 2, "over_cases": "worst", "max_evaluations": 90, "surrogate": False, "seed": 1}
    result = hinosf.minimize(both, BOX, cases=[1, 2, 3], **options)
    for point in result.front:
        assert point.fun.tolist() == np.max([both(point.x, case) for case in (1, 2, 3)], axis=0).tolist()
    assert result.cases[["f0", "f1"]].max().tolist() == result.fun.tolist()


def test_a_vectorized_function_gets_many_points_for_one_case():
    sizes = []

    def rows(x, case):
        sizes.append(len(x))
        return np.sum((x - 1) ** 2, axis=1) + case

    result = hinosf.minimize(rows, BOX, cases=range(5), vectorized=True, max_evaluations=900, seed=1)
    assert result.fun == pytest.approx(2)
    assert max(sizes) > 1


@pytest.mark.parametrize("space", [hinosf.Binary(8), hinosf.Permutation(5), [hinosf.Integer(0, 9), (0, 1)]])
def test_discrete_and_mixed_spaces_take_cases(space):
    def cost(x, case):
        return float(np.abs(x - np.arange(len(x)) % 2 * (1 + case / 100)).sum() + 9 * case)

    options = {"max_evaluations": 600, "surrogate": False, "seed": 1}
    result = hinosf.minimize(cost, space, cases=range(6), **options)
    looped = hinosf.minimize(lambda x: np.mean([cost(x, it) for it in range(6)]), space, **options)
    assert result.fun == pytest.approx(looped.fun, abs=1e-3)


def test_a_space_that_runs_out_of_points_ends_the_run():
    result = hinosf.minimize(shifted, hinosf.Binary(3), cases=range(6), max_evaluations=5000, seed=1)
    assert result.x.tolist() == [0, 0, 0]
    assert result.nfev < 100


def test_a_target_patience_and_seconds_end_a_run_with_a_complete_point():
    options = {"cases": range(9), "x0": [4, 4], "seed": 1}
    assert hinosf.minimize(shifted, BOX, target=120.2, **options).message == "reached the target"
    assert hinosf.minimize(shifted, BOX, patience=60, **options).message == "found no gain in 60 evaluations"
    assert len(hinosf.minimize(shifted, BOX, max_seconds=1e-9, **options).cases) == 9
    assert hinosf.minimize(shifted, BOX, max_generations=3, **options).message.endswith("3 generations")


@pytest.mark.parametrize("declared", [False, True])
def test_under_noise_the_answer_is_measured_afresh_on_every_case(declared):
    rng = np.random.default_rng(1)
    options = {"cases": range(8), "noisy": declared, "max_evaluations": 300, "seed": 1}
    result = hinosf.minimize(lambda x, case: shifted(x, case) + 0.01 * rng.normal(), BOX, **options)
    assert result.fun_samples > 1
    assert result.cases["value"].mean() == pytest.approx(result.fun)
    assert result.x == pytest.approx([0.35, 0.35], abs=0.1)


def test_batches_and_islands_are_refused():
    optimizer = Optimizer(BOX, cases=[1, 2])
    with pytest.raises(InputError, match="use propose"):
        optimizer.ask()
    with pytest.raises(InputError, match="islands"):
        optimizer.island.emigrants(1)


def test_a_study_can_add_a_seed_arrays_and_its_own_values():
    convention = Convention(True, lambda: 7, lambda point: point | {"b": 100})
    space, cell = {"a": (0, 9), "b": (0, 9)}, np.array([[1.0, 2.0]])
    assert (
        Objective(lambda x, seed: x[1] + seed, space, convention=convention).evaluate_batch(cell)[0].value
        == 9
    )
    assert Objective(lambda a, b: a + b, space, convention=convention).evaluate_batch(cell)[0].value == 101
