"""Many workers on one run: the keys `parallel` and `synchronous`."""

import asyncio
import json
import math
import os
import random
import threading

import numpy as np
import pytest

import hinosf
from studies._executors.in_process import InProcessExecutor
from studies._file.reader import read_study
from studies._modes.table import MODES
from studies._record.journal import entries
from studies._support.encoded import compact_json, decoded, encoded
from studies._support.errors import StudyError
from studies._worker.tasks import EvaluationTask

BOX = [[-5, 5]] * 3
PROGRAM = {"command": ["echo", "{x}"], "variables": {"x": [0, 1]}}


def cost(x):
    return float(np.sum((x - 1) ** 2 - np.cos(6 * x)))


@pytest.fixture
def study(write, monkeypatch):
    """Makes a study of `cost`, whose evaluations all count as slow."""
    write("model.py", "import numpy as np\ndef cost(x): return float(np.sum((x - 1) ** 2 - np.cos(6 * x)))")
    for module in ("run", "evaluations"):
        monkeypatch.setattr(f"studies._runs.{module}.SLOW_SECONDS", 0)

    def study(evaluations=80, **keys):
        problem = {"objective": "model.py:cost", "bounds": BOX, **keys}
        return {"repeats": 1, "budget": {"evaluations": evaluations}, "problems": [problem]}

    return study


class Pool:
    """Stands for endless workers: it holds evaluations back, and answers the one that `choose` picks."""

    def __init__(self):
        self.choose, self.most_answers = random.Random(1).choice, math.inf
        self.held, self.answered = [], []
        """For each answer: the numbers of the points that were out, and of the one that was answered."""

    async def serve(self, executor):
        held = {}
        while True:
            for _ in range(20):  # Lets the run take in the last answer.
                await asyncio.sleep(0)
            if held and executor.queue.empty():
                if len(self.answered) >= self.most_answers:
                    raise StudyError("the power failed")
                self.held.append([key[1] for key in held])
                request = held.pop(self.choose(sorted(held)))
                self.answered.append(request.task.index)
            elif isinstance((request := await executor.queue.get()).task, EvaluationTask):
                held[request.task.seeds.island, request.task.index] = request
                continue
            request.answer(executor._worker.perform(request.task), "here", {})


@pytest.fixture
def pool(monkeypatch):
    pool = Pool()
    monkeypatch.setattr(InProcessExecutor, "serve", lambda executor: pool.serve(executor))
    return pool


def outcomes(record):
    keys = ("history", "solution", "evaluations", "migrations")
    return [[entry.stored.get(key) for key in keys] for entry in record.details(record.runs)]


def test_the_window_slides_and_gives_the_librarys_result_in_any_order_of_answers(
    make, study, pool, monkeypatch
):
    monkeypatch.setattr(
        "studies._model.study.ProblemSpec.is_worth_logging", lambda *_: False
    )  # No last steps for a report.
    pool.choose = min
    (run,) = (in_order := make(study(parallel=8), "in-order")).runs
    assert pool.held[:73] == [list(range(first, first + 8)) for first in range(73)]
    pool.choose = random.Random(1).choice
    assert outcomes(make(study(parallel=8))) == outcomes(in_order)
    assert run.best == hinosf.minimize(cost, BOX, seed=run.seed, max_evaluations=80, parallel=8).fun


def test_without_synchronous_nobody_waits_for_the_slowest_point(make, study, pool):
    pool.choose = max
    (run,) = make(study(parallel=8, synchronous=False)).runs
    assert run.evaluations == 80 and pool.answered[-1] == 0 and {len(held) for held in pool.held[:73]} == {8}


@pytest.mark.parametrize("budget", [{"evaluations": 120}, {"evaluations": 4000, "target": -2}])
def test_a_window_on_islands_gives_one_result_wherever_its_points_are_evaluated(
    make, study, pool, monkeypatch, budget
):
    keys = study(parallel=5) | {"budget": budget, "islands": {"count": 2, "every": 7}}
    spread = outcomes(make(keys, "spread"))
    monkeypatch.setattr("studies._runs.run.SLOW_SECONDS", math.inf)
    pool.answered.clear()
    assert outcomes(make(keys)) == spread and 0 < len(pool.answered) < spread[0][2]


@pytest.mark.parametrize("synchronous", [True, False])
@pytest.mark.parametrize("checkpoint", [True, False])
def test_a_resume_pays_for_no_evaluation_twice(make, study, pool, tmp_path, synchronous, checkpoint):
    keys = study(parallel=8, synchronous=synchronous)
    pool.most_answers = 50
    with pytest.raises(StudyError, match="the power failed"):
        make(keys)
    (saved,) = tmp_path.glob("results/out/checkpoints/*")
    if not checkpoint:
        saved.unlink()
    pool.most_answers = math.inf
    resumed = make(keys)
    assert sorted(pool.answered) == list(range(80)) and resumed.runs[0].evaluations == 80
    assert not synchronous or outcomes(resumed) == outcomes(make(keys, "undisturbed"))


def test_the_earliest_failure_in_a_window_fails_the_run(make, write, study, pool):
    write("model.py", "def cost(x): return x @ x + 0 // int(x[0] < 3)")
    failures = []
    for pool.choose in (min, max):
        record = make(study(parallel=8, on_failure="fail"), pool.choose.__name__)
        failures.append((record.runs[0].evaluations, record.detail(record.runs[0]).failure.input))
    assert failures[0] == failures[1] and failures[0][1][0] >= 3


def test_a_window_ends_at_a_budget_in_seconds(make, write, study):
    write("model.py", "import time\ndef cost(x): return time.sleep(0.02) or x @ x")
    (run,) = make(study(parallel=4) | {"budget": {"seconds": 0.2}}).runs
    assert run.seconds >= 0.2 and run.evaluations <= 11


def test_scipys_evolution_asks_for_its_population_together(make, study, pool):
    make(study(40) | {"settings": {"solver": "scipy-de", "popsize": 5}})
    assert pool.held[0] == list(range(15)) and pool.held[16] == list(range(16, 31))  # After one repeat.
    pool.held.clear()
    make(study(40) | {"settings": {"solver": "scipy-de", "popsize": 5, "updating": "immediate"}}, "singly")
    assert {len(held) for held in pool.held} == {1}


@pytest.mark.parametrize(
    ("keys", "parallel"),
    [
        ({"budget": {"evaluations": 200}}, 16),
        ({"budget": {"evaluations": 200}, "islands": {"count": 2}}, 8),
        ({"budget": {"evaluations": 10}}, 1),
        ({"budget": {"evaluations": 10**6}}, 32),
        ({"budget": {"seconds": 60}}, 2),
        ({"budget": {"evaluations": 200}, "baselines": ["random"]}, 16),
        ({"problems": [PROGRAM | {"parallel": 100}]}, 100),
    ],
)
def test_a_programs_default_follows_from_the_study(keys, parallel):
    assert read_study({"problems": [PROGRAM]} | keys).problems[0].parallel == parallel


def test_a_folder_keeps_its_parallel(make, untimed):
    study = {"repeats": 1, "budget": {"evaluations": 30}, "problems": [PROGRAM]}
    assert make(study).problems["echo"].parallel == 2
    assert make(study | {"baselines": ["random"]}).problems["echo"].parallel == 2
    assert make(study | {"problems": [PROGRAM | {"parallel": 2}]}).succeeded
    with pytest.raises(ValueError, match="echo's parallel was 2 and is now 3"):
        make(study | {"problems": [PROGRAM | {"parallel": 3}]})

    batches = study | {"problems": [PROGRAM | {"parallel": 1}]}
    journal = make(batches, "old").path
    first, *others = (entry for _, _, entry in entries(journal))
    del first["problems"][0]["parallel"]  # As the first release wrote it.
    journal.write_text("".join(json.dumps(entry) + "\n" for entry in (first, *others)))
    resumed = make(study | {"repeats": 2}, "old")
    assert untimed(resumed.folder) == untimed(make(batches | {"repeats": 2}, "at-once").folder)


def test_a_study_that_cannot_fill_its_workers_says_what_to_set(make, monkeypatch, capsys):
    tune = {"trials": 2, "validation": 0, "space": {"gamma": {"low": 0, "high": 1}}}
    tuning = {
        "repeats": 1,
        "budget": {"evaluations": 20},
        "problems": [{"function": "sphere", "dim": [2, 3]}],
    }
    monkeypatch.setattr(InProcessExecutor, "slots", 64)
    make(tuning | {"tune": tune})
    assert "only 8 of the 64 workers. To fill them all, set it to 64." in capsys.readouterr().err
    assert not list(advice(read_study(tuning | {"tune": tune | {"parallel": 64}}), 64))
    program = read_study({"budget": {"evaluations": 200}, "problems": [PROGRAM]})
    assert "parallel: 64" in next(advice(program, 64)) and not list(advice(program, 10))


def test_a_function_with_few_evaluations_is_told_how_to_use_more_workers(study):
    assert "parallel: 2" in next(advice(read_study(study(100)), 2))
    assert not list(advice(read_study(study(100, parallel=2)), 2))
    assert not list(advice(read_study(study(1000)), 2))


def test_the_event_loop_never_waits_for_the_disk(make, study, monkeypatch):
    synced, fsync = set(), os.fsync

    def noting(file):
        synced.add((threading.current_thread().name == "hinosf-study", os.fstat(file).st_ino))
        fsync(file)

    monkeypatch.setattr(os, "fsync", noting)
    record = make(study(20, parallel=4))
    files = record.path, record.folder / record.detail(record.runs[0]).log
    assert synced >= {(False, file.stat().st_ino) for file in files} and not any(
        on_loop for on_loop, _ in synced
    )


@pytest.mark.parametrize("names", [(), ("history",), ("history", 'a "name"')])
def test_what_a_worker_has_encoded_is_written_as_the_same_json(names):
    keys = {"history": [[1, 0.1], [7, 1e-300]], 'a "name"': {"é\n": None}}
    assert json.loads(compact_json(encoded(keys, *names))) == keys == decoded(encoded(keys, *names))


def advice(plan, workers):
    return iter(MODES[plan.mode].advice(plan, workers))
