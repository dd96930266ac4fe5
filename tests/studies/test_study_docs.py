import functools
import re
from pathlib import Path

import pytest

import studies
from studies._file.keys import (
    AlgorithmKeys,
    BudgetKeys,
    CommandKeys,
    FunctionKeys,
    KindKeys,
    ObjectiveKeys,
    StudyKeys,
    SuiteKeys,
)
from studies._file.reader import read_study
from studies._model.output import Output
from studies._model.sections import Islands
from studies._tuning.keys import Tune

DOCS = Path(__file__).resolve().parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("text", blocks("study-file.md", "yaml"), ids=lambda text: text.split()[-1])
def test_the_manuals_studies_are_valid(write, text):
    assert read_study(write("study.yaml", text)).mode != "optimize"


def test_every_key_is_in_the_manual():
    manual = "".join(
        (DOCS / page).read_text() for page in ("study-file.md", "programs.md", "tuning.md", "islands.md")
    )
    for model in (
        StudyKeys,
        BudgetKeys,
        FunctionKeys,
        KindKeys,
        ObjectiveKeys,
        CommandKeys,
        Output,
        Islands,
        Tune,
        AlgorithmKeys,
        SuiteKeys,
    ):
        assert [key for key in model.model_fields if not re.search(rf"`{key}`|\b{key}:", manual)] == []


def test_the_manuals_function_and_program_run(make, write):
    write("model.py", blocks("programs.md", "python")[0])
    write("sim", "#!/bin/sh\necho $2", executable=True)
    write("mesh.dat", "")
    function, program = (
        make(write("study.yaml", text), str(i)) for i, text in enumerate(blocks("programs.md", "yaml"))
    )
    assert function.runs[0].best == pytest.approx(2.25, abs=0.1) and program.runs[0].best == pytest.approx(
        0.1
    )


def test_the_manuals_python_runs(write, capsys, monkeypatch):
    monkeypatch.setattr(studies.Study, "run", functools.partialmethod(studies.Study.run, workers=0))
    exec(blocks("study-file.md", "python")[0], {})
    assert "ackley    10" in capsys.readouterr().out
    loaded = {}
    exec(blocks("format.md", "python")[0].replace("demo", "from-python"), loaded)
    assert len(loaded["runs"]) == 20 and loaded["curves"].equals(
        studies.load("results/from-python", "curves")
    )


def test_the_manuals_notebook_cell_runs(write):
    exec(blocks("programs.md", "python")[1], names := {})
    assert names["result"].x == {"width": pytest.approx(0.3, abs=1e-3), "alloy": "S355"}


def test_the_manuals_solver_function_runs(make, write):
    write("climb.py", blocks("solvers.md", "python")[0])
    record = make(write("study.yaml", blocks("solvers.md", "yaml")[0] + "repeats: 1"))
    assert (record.runs[1].variant, record.runs[1].evaluations) == ("climb", 200) and record.runs[1].best < 1
