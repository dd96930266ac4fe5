"""What the result and the report show of a problem's cases."""

import pytest

import studies
from studies._mirror import contents
from studies._outputs import write_report

LOADS = [1.0, 2.0, 4.0]


def bar(wall, load):
    """The lightest load costs most, and the heaviest needs a wall of 2."""
    return {"value": wall + 1 / load, "stress": load / wall}


def of(objective, evaluations, study=None, **keys):
    problem = {"objective": objective, "cases": {"load": LOADS}} | keys
    return {"budget": {"evaluations": evaluations}, "problems": [problem]} | (study or {})


@pytest.fixture
def record(make):
    return make(of(bar, 150, variables={"wall": [1, 5]}, limits={"stress": {"high": 2}}, over_cases="worst"))


def test_the_result_has_the_answer_on_each_case_and_marks_those_that_bind(record):
    result = studies.open(record.folder)
    assert result.cases.load.tolist() == LOADS
    assert result.cases.value.tolist() == pytest.approx([result.x["wall"] + 1 / it for it in LOADS])
    assert result.cases.binds.tolist() == ["value", "", "stress"]
    assert set(result.evaluations.load) == set(LOADS)


def test_the_verdict_the_report_and_mlflow_name_the_cases_that_bind(record):
    said = "the value is the worst of 3 cases: load=1. The limit on stress binds in the case load=4."
    assert studies.open(record.folder).verdict.endswith(said)
    assert 'id="cases-1"' in write_report(record).read_text()
    content = contents.of_run(record, record.runs[0])
    assert content.tags["binding_case"] == "load=1"
    assert content.files["cases.csv"].count(b"\n") == 4


@pytest.mark.parametrize(("over_cases", "share"), [("mean", 49 / 58), ("worst", 16 / 17)])
def test_a_sweep_is_of_its_points_reduced_over_their_cases(make, over_cases, share):
    keys = {"variables": {"a": [0, 1], "b": [0, 1]}, "over_cases": over_cases}
    record = make(of(lambda a, b, load: load * a + b, 96, {"sweep": {}}, **keys))
    totals = studies.load(record.folder, "sensitivity").set_index("input").total
    assert totals["a"] == pytest.approx(share, abs=0.01)


def test_a_point_that_fails_on_several_cases_is_one_failed_point(make):
    def fragile(a, load):
        return a if a < 0.5 or load == 1 else 1 / 0

    record = make(of(fragile, 48, {"sweep": {}}, variables={"a": [0, 1]}))
    assert "at 8 of 8 points there, and at 0 of 8 elsewhere" in studies.open(record.folder).verdict
