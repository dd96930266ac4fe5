"""What programs write is read rightly, or the evaluation fails with the cause."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from hinosf import InputError
from studies._model.output import Output
from studies._model.reading import Reading
from studies._model.validation import parse
from studies._worker.results import read_results

pytestmark = pytest.mark.filterwarnings("error")
STRESS = {"limits": {"stress": {"high": 250}}}
MASSE = {"patterns": {"value": r"Masse = (\S+)"}}
FORCES = (
    "# Force\n#\n# Time   \ttotal_x total_y\tpressure_x pressure_y\n"
    "1     5.0e+01 2.0e+02 4.0e+01 1.9e+02\n2     1.25e+01 2.1e+02 1.1e+01 2.0e+02\n"
)
VECTORS = "# CofR : (0 0 0)\n# Time \t(total_x total_y)\t(viscous_x viscous_y)\n1  \t(5 6)\t(7 8)\n2  \t(1 2.5)\t(3 4)\n"  # noqa: E501


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, **keys):
        Path("out").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_results(Reading(Output(file="out", **keys)), "")

    return read


@pytest.mark.parametrize(
    ("content", "keys", "value"),
    [
        ("it,value\n412,1803.20\n413,1802.75\n414,1801.35", {}, 1801.35),
        ("it,value\n1,3.25\n2,2.125\n3,2", {}, 2),
        ("it,value\n1,3.25\n2,2.5", {}, 2.5),
        ("it,value\n1,9.87654\n2,9.97654\n3,10.1234", {}, 10.1234),
        ("it,value\n1,0.1234567890123456\n2,0.2234567890123456\n3,0.323456789012345", {}, 0.323456789012345),
        ("it,value\n1,2e-05\n2,0.0001", {}, 0.0001),
        ("it,value\n412,1803.20\n413,1802.75\n414,180\n", {}, 180),
        ("case\tvalue\n1\t980.5\n2\t1,250\n", {}, 1250),
        ("case;value\n1;980,5\n2;1.250\n", {}, 1250),
        ("case;value\n1;1.250\n", {}, 1.25),
        ("case;value\n1;1,250\n", {}, 1.25),
        ('sag,value\n0.25,"1,834"\n', {}, 1834),
        ('case,value\n1,"1,834"\n', {"decimal": "."}, 1834),
        ("case\tvalue\n1\t1,834\n", {"decimal": ","}, 1.834),
        ("case\tvalue\n1\t1 234,5\n", {}, 1234.5),
        ('value,cells\n2,"1,834"\n', {}, 2),
        ("it value\n1 3,5\n2 2,5\n", {}, 2.5),
        ("it value\n1 3.5\n2 2.5\nElapsed 0.02\n", {}, 2.5),
        ("it value\n1 3.5\n2 2.5\n-----\nTotal time: 0.02 s\nDone", {}, 2.5),
        ("it,value\n1,3.5\n2,2.5\nMean,3.0\nElapsed 0.02\n", {}, 2.5),
        ("case n value\nA 1 3.5\nB 1 2.5\nElapsed time 0.02\n", {}, 2.5),
        ("part n value\nA 1 3.5\nB 1 2.5\nTotal 2 6\n", {}, 6),
        ("Initial value 9\nit value\n1 2.5\n", {}, 2.5),
        ("it value\n# the value is in kg\n1 3.5\n2 2.5\n#3 1.5\n", {}, 2.5),
        ("x,x,value\n1,2,3\n", {}, 3),
        ("it  mass (kg)  sag [mm]\n1  2.5  3\n", {"value": "mass"}, 2.5),
        ("| it | value |\n|---|---|\n| 1 | 2.5 |\n", {}, 2.5),
        ("it value\n1 1.5-103\n", {}, 1.5e-103),
        ("it \x1b[1mvalue\x1b[0m\n1 2.5\n", {}, 2.5),
        ("it value\n1 2e30\n", {}, 2e30),
        (FORCES, {"value": "total_x"}, 12.5),
        (VECTORS, {"value": "total_y"}, 2.5),
        ("Masse = 1,5 kg\n", MASSE, 1.5),
        ("Masse = 0,950 kg\nMasse = 1,250 kg\n", MASSE, 1.25),
        ("1,5\n", {"decimal": ","}, 1.5),
        ("it;Łącznie\n1;2,5\n".encode("cp1250"), {"value": "Łącznie", "encoding": "cp1250"}, 2.5),
        ("it;Größe\n1;2,5\n".encode("cp1252"), {"value": "Größe"}, 2.5),
        ("it,value\r\n1,2.5\r\n".encode("utf-16"), {}, 2.5),
        (b"\x00\x01\x02\xff\x81 banner\nMasse = 2.5\n", MASSE, 2.5),
        (b"\x1b[1m\x08\x08\x81\nit value\n1 2.5\n", {}, 2.5),
    ],
)
def test_the_value_is_the_one_that_the_program_meant(read, content, keys, value):
    assert read(content, **keys).value == value


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        ("12.5\n", STRESS, "gave only 12.5, and no stress"),
        ('{"value": false}', {}, "gave False for value"),
        ("it,value\n1,true\n", {}, "gave True for value"),
        ('{"value": 1, "stress": false}', STRESS, "gave False for stress"),
        ("it,value\n412,1803.21\n413,1802.75\n414,180", {}, "cut short: 180 follows 1802.75"),
        ("it,value\n412,1803.21\n413,1802.75\n414,1801.3", {}, "cut short"),
        ("it,value\n413,1802.75\n414,180", {}, "cut short"),
        ("it value\n1 4.431e-02\n2 4.429", {}, "cut short"),
        ("it value\n1 4.431e-02\n2 4.429e-0", {}, "cut short"),
        ("Masse = 1802.75\nMasse = 180", MASSE, "cut short"),
        ("value 1802.75\nvalue 180", {}, "cut short"),
        ('case,value\n1,"1,834"\n', {}, "1,834, whose mark could be.*output.decimal"),
        ("case\tvalue\n1\t1,834\n", {}, "1,834, whose mark could be"),
        ("Masse = 1,834 kg\n", MASSE, "1,834, whose mark could be"),
        ("it value\n1 3.5\nError 3\n", {}, "reports trouble"),
        ("it value\n1 3.5\nSolution diverged at 2\n", {}, "reports trouble"),
        ("it value\n1 3.5\n2 ****\n", {}, r"gave '\*\*\*\*'"),
        ("value,stress,stress\n1,300,200\n", STRESS, "two columns called 'stress'"),
        ("value,constraints.a,constraints.a\n1,3,-1\n", {}, "two columns called 'constraints.a'"),
        ("Value,VALUE\n1,2\n", {}, "two columns called"),
        ("it,value\n1,2\n", {"sheet": "Results"}, "only a workbook has sheets"),
    ],
)
def test_an_output_that_could_be_misread_fails(read, content, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **keys)


@pytest.mark.parametrize("holds", [True, False])
def test_a_truth_value_says_whether_a_constraint_is_met(read, holds):
    line = json.dumps({"value": 0.1, "constraints.holds": holds})
    rows = [
        read(line),
        read_results(Reading(Output()), line),
        read(f"value,constraints.holds\n0.1,{str(holds).upper()}\n"),
        read(json.dumps({"value": 0.1, "holds": holds}), limits={"holds": {"low": 1}}),
    ]
    assert [(row.value, row.violation == 0) for row in rows] == [(0.1, holds)] * 4


@pytest.mark.parametrize(("stdout", "keys"), [("12.5\n", STRESS), ('{"value": false}', {})])
def test_a_last_line_is_held_to_the_same_rules(stdout, keys):
    with pytest.raises(InputError, match="gave"):
        read_results(Reading(Output(**keys)), stdout)


def test_a_functions_outputs_may_be_numpys_numbers():
    row = Reading(Output(**STRESS)).evaluation({"value": np.float32(2), "stress": np.array(260), "area": 3})
    assert (row.value, row.violation, row.constraints, row.outputs) == (2, 10, {"stress": 260}, {"area": 3})
    assert Reading(Output(**STRESS)).evaluation({"value": 2, "stress": 260}).violation == 10


def test_a_workbook_is_read_at_its_named_sheet_or_the_one_with_the_outputs(read):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for name, value in (("Coarse", 1.234), ("Fine", 2.5)):
        sheet = book.create_sheet(name)
        sheet.append(["it", "value"])
        sheet.append([1, value])
    book.save("book.xlsx")
    content = Path("book.xlsx").read_bytes()
    assert (read(content).value, read(content, sheet="fine").value) == (1.234, 2.5)


@pytest.mark.parametrize("keys", [{"encoding": "cp1250"}, {"file": "out", "encoding": "klingon"}])
def test_an_encoding_that_cannot_apply_is_refused(keys):
    with pytest.raises(InputError, match=r"^encoding: "):
        parse(Output, keys)


def test_each_of_many_constraint_columns_is_looked_at_a_few_times():
    looks = []

    class Name(str):
        def lower(self):
            looks.append(self)
            return super().lower()

        casefold = lower

    named = {Name(f"constraints.g{i}"): 1.0 for i in range(500)} | {Name(f"S{i}"): 2.0 for i in range(500)}
    output = Output(limits={f"s{i}": {"high": 0} for i in range(500)})
    assert Reading(output).evaluation(named | {"value": 1}).violation == 1500
    assert len(looks) < 10 * len(named)


@pytest.mark.parametrize(
    "stdout", ["mass = 2.5\n", "Solver 3\nmass: 2.5\nstress: 9\n", "step mass\n1 9\n2 2.5\n"]
)
def test_a_named_output_is_read_from_stdout_as_from_a_file(stdout):
    assert read_results(Reading(Output(value="mass")), stdout).value == 2.5
