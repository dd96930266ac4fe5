"""The libraries' baselines do not depend on units, and every count is read alike."""

import numpy as np
import pytest

from hinosf import InputError
from studies._file.reader import read_study


@pytest.mark.parametrize("solver", ["l-shade", "jso", "l-srtde", "pso", "bipop-cma-es", "tpe"])
def test_a_baseline_finds_the_same_in_any_units(make, solver):
    def best(unit, size):
        problem = {"objective": lambda x: size * np.sum((x / unit - 0.3) ** 2), "bounds": [[0, unit]] * 2}
        keys = {"budget": {"evaluations": 20 if solver == "tpe" else 300}, "compare": {"solver": [solver]}}
        keys |= {"repeats": 1, "problems": [problem | {"name": "bowl"}]}
        return make(keys, f"{unit}").runs[0].best / size

    assert [best(2.0**-60, 2.0**60), best(2.0**60, 2.0**-60)] == pytest.approx([best(1.0, 1.0)] * 2, rel=1e-3)


PROBLEM = "problems: [{command: [echo, '{a}'], variables: {a: [0, 1]}, limits: {points: {high: 2.000}}}]"


@pytest.mark.parametrize("sweep", ["{points: 2.000}", "{design: grid, levels: 2.000}"])
def test_a_sweeps_count_with_a_point_of_thousands_is_refused(write, sweep):
    with pytest.raises(InputError, match=r":1: .*meant as 2000 or as 2"):
        read_study(write("study.yaml", f"sweep: {sweep}\n{PROBLEM}"))


def test_a_limit_named_like_a_count_may_have_decimals(write):
    (spec,) = read_study(write("study.yaml", f"sweep: {{}}\n{PROBLEM}")).problems
    assert spec.definition.output["limits"]["points"]["high"] == 2
