"""A sweep's indices, pictures and sentences, on models whose truth is known."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import studies
from studies._outputs import write_report
from studies._sweeps.findings import sweep_verdict

RANDOM = np.random.default_rng(5).random((64, 3))


@pytest.fixture
def sweep(make, write):
    def sweep(model, design="sobol", names="abc", out="out", **keys):
        if not isinstance(design, str):
            design = write("points.csv", pd.DataFrame(design, columns=list(names)).to_csv(index=False)).name
        problem = {"objective": model, "variables": {name: [0, 1] for name in names}}
        return make({"sweep": {"design": design, **keys}, "problems": [problem]}, out)

    return sweep


def indices(record, output="value"):
    return studies.load(record.folder, "sensitivity").query("output == @output").set_index("input")


def hidden_pair(a, b, c):
    return a + 12 * (b - 0.5) * (c - 0.5)


@pytest.mark.parametrize(
    "table",
    [
        [np.where(np.arange(3) == i, level, 0.5) for i in range(3) for level in np.linspace(0, 1, 8)],
        list(itertools.product([0, 0.4, 0.6, 1], repeat=3)),
        RANDOM[:, [0, 1, 1]] * 0.9 + RANDOM[::-1] * 0.1,
        0.5 + (RANDOM - 0.5) ** 3 * 4,
        RANDOM * [1, 0.7, 1],
    ],
    ids=["one at a time", "few levels", "correlated", "clustered", "part of a range"],
)
def test_a_table_that_does_not_cover_the_space_gives_no_indices(sweep, table):
    record = sweep(hidden_pair, table)
    assert indices(record).total.isna().all()
    assert "A Sobol design would cover the space" in sweep_verdict(record)


def test_a_table_of_random_points_keeps_its_indices(sweep):
    found, truth = indices(sweep(hidden_pair, RANDOM)), np.array([1, 12, 12]) / 13
    assert found.total_low.between(truth - 0.1, truth).all()
    assert found.total_high.between(truth, truth + 0.1).all()


def test_a_grid_of_few_levels_has_no_intervals(sweep):
    record = sweep(lambda a, b: a + math.sin(4 * math.pi * b), "grid", "ab")
    assert indices(record)[["total_low", "total_high"]].to_numpy().tolist() == [[0, 1], [0, 1]]
    assert "have no intervals: a takes only 5 of its values" in sweep_verdict(record)


@pytest.mark.parametrize(
    "model",
    [lambda a, b, c: np.exp(9 * a + 5 * b + c), lambda a, b, c: (1 + c) / (0.1 + a) ** 3 / (0.3 + b)],
)
def test_the_intervals_of_a_skewed_output_hold_the_truth(sweep, model):
    truth = stats.sobol_indices(func=lambda x: model(*x), n=2**16, dists=[stats.uniform()] * 3, rng=0)
    found = indices(sweep(model, points=128))
    assert (found.total_low <= truth.total_order + 0.005).all()
    assert (found.total_high >= truth.total_order - 0.005).all()


@pytest.mark.parametrize("others", [{}, {"mass": 2.0}])
def test_a_yes_or_no_has_the_indices_of_1_and_0(sweep, others):
    def totals(kind):
        record = sweep(
            lambda a, b: {"yields": kind(a > b * b)} | others, names="ab", out=kind.__name__, points=40
        )
        return indices(record, "yields").total.tolist()

    assert totals(np.bool_) == pytest.approx(totals(float))


def with_a_series(a, b):
    return {"peak": a, "trace": [a + b * t for t in (0, 1, 2)], "regime": "laminar"}


def test_an_output_without_indices_is_named(sweep):
    assert "no indices for regime" in sweep_verdict(sweep(with_a_series, names="ab", points=16))


def test_a_series_has_indices_along_it(sweep):
    found = studies.load(sweep(with_a_series, names="ab", points=32).folder, "sensitivity")
    along = found[found.output.str.contains("trace") & (found.input == "b")]
    assert along.total.tolist() == pytest.approx([0, 0.5, 0.8], abs=0.05)


def test_a_series_is_summed_up_and_drawn(sweep):
    result = studies.open(sweep(with_a_series, names="ab", points=16).folder)
    assert (
        "From trace[0] to trace[2], the series depends on a (100% to 20%) and b (0% to 80%)" in result.verdict
    )
    assert [line.get_xdata().tolist() for line in result.plot("series").axes[0].lines] == [[0, 1, 2]] * 2


def test_a_corner_that_fails_is_hatched_and_each_finding_is_said_once(sweep):
    def model(a, b, c):
        assert min(a, b) < 0.7
        return {"loss": -8 * a * b + c, "flat": 1.0}

    page = write_report(sweep(model, points=96))
    cells = pd.read_csv(page.parent / "exports/heat-maps-1.csv")
    nearer = cells[["value", "other value"]].min(axis=1)
    assert cells["mean"][nearer > 0.75].isna().all()
    assert not cells.fails[nearer < 0.55].any()
    assert "<pattern" in (page.parent / "exports/heat-maps-1.svg").read_text()
    text = page.read_text()
    assert [text.count(it) for it in ("The loss depends on", "same at every", "no model predicted")] == [
        1,
        1,
        0,
    ]


def settings_sweep(make, write, factor):
    source = f"""
        def run(settings, size, seed):
            assert settings["greed"] < 0.7 or size < 8
            return {factor} * size * (2 - settings["greed"])
    """
    write("solver.py", source)
    keys = {
        "algorithm": {"function": "solver.py:run", "maximize": factor < 0},
        "instances": [1, 2, 3, 4, 5, 8],
    }
    space = {"greed": {"low": 0, "high": 1}}
    return make(keys | {"repeats": 1, "sweep": {"points": 24, "space": space}}, str(factor))


def test_settings_that_crash_on_one_instance_rank_last_and_are_marked(make, write):
    exports = write_report(settings_sweep(make, write, 1)).parent / "exports"
    points, curve = (pd.read_csv(exports / f"{name}-1.csv") for name in ("points", "main-effects"))
    assert points.failed.tolist() == (points.greed >= 0.7).tolist()
    assert points.score[points.failed].min() > points.score[~points.failed].max()
    assert 0.55 < curve.value[curve["mean"].idxmin()] < 0.7
    assert curve.fails[curve.value > 0.75].all()


def test_units_and_signs_leave_a_sweeps_verdict_as_it_was(make, write):
    (verdict,) = {sweep_verdict(settings_sweep(make, write, it)) for it in (1, 1e-9, -1e9)}
    assert "It fails mostly where greed > 0.7" in verdict


def test_a_tunings_page_has_one_account_of_what_matters(tmp_path):
    def target(settings, instance, seed):
        return settings["p"] + 0.01 * settings["q"]

    studies.tune(target, {"p": (0.0, 1.0), "q": (0.0, 1.0)}, max_runs=60, out=tmp_path)
    assert (tmp_path / "exports/importances.csv").exists()
    assert "The score depends on" not in (tmp_path / "report.html").read_text()
