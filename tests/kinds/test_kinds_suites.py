"""A suite's function is refused where it is not defined, or would be counted twice."""

import pytest

import hinosf
from hinosf import InputError
from studies._file.reader import read_study

pytest.importorskip("ioh")


@pytest.mark.parametrize("number", [6, 7, 8])
def test_a_hybrid_function_of_cec_2022_needs_more_than_two_variables(number):
    with pytest.raises(InputError, match=r"dim: .*10 or 20 dimensions"):
        hinosf.problems.function(f"cec2022-{number}", 2)


@pytest.mark.parametrize(
    "problems",
    [
        [{"suite": "cec2022", "dim": 10, "instance": [1, 2, 3]}],
        [{"function": "cec2013-4", "dim": 2, "instance": instance} for instance in (1, 2)],
    ],
)
def test_a_cec_function_has_one_instance(problems):
    with pytest.raises(InputError, match="has only one instance"):
        read_study({"problems": problems})
