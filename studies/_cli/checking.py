"""`hinosf check`: what a study would do, without doing it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from studies._cli.reading import read_study
from studies._executors.probe import probe
from studies._executors.resources import available_cores
from studies._file.variants import full_settings
from studies._model.study import ProblemSpec, StudyPlan
from studies._modes.table import ASPECTS, MODES
from studies._record.failures import described
from studies._support.console import aligned, counted, duration, say
from studies._worker.tasks import Failure

_INSTANCES_TRIED = 3


def check(path: Path, timed: bool, workers: int | None) -> int:
    """Print the study's outline and warnings, and with `timed` its likely duration. Returns the exit code."""
    study = read_study(path)
    print(f"{path} is valid: {MODES[study.mode].outline(study)}.")
    earlier = {words: it for aspect in ASPECTS for words, it in aspect.earlier_studies(study).items()}
    for words, one in earlier.items():
        print(f"Before that, {words} {MODES[one.mode].outline(one)}.")
    for warning in dict.fromkeys(it for one in (study, *earlier.values()) for it in _warnings(one)):
        say(f"warning: {warning}")
    slots = available_cores() // study.resources.cpus if workers is None else workers
    return _estimate(study, [study, *earlier.values()], max(1, slots)) if timed else 0


def _warnings(study: StudyPlan) -> Iterator[str]:
    for part in (MODES[study.mode], *ASPECTS):
        yield from part.study_warnings(study)
    if study.timeout and any(study.timeout <= (spec.limits.seconds or 0) for spec in study.all_problems):
        yield "a run that spends its budget in seconds will fail, since timeout is no longer than that"


def _estimate(study: StudyPlan, parts: list[StudyPlan], workers: int) -> int:
    rows, seconds, failed = [("problem", "one evaluation", "one run")], {}, False
    if study.problems[0].of_algorithm:  # Each try is a whole run.
        study = replace(study, problems=study.shuffled(study.problems)[:_INSTANCES_TRIED], holdout=[])
    for spec, (result, took) in zip(study.all_problems, probe(study), strict=True):
        if isinstance(result, Failure):
            say(f"{spec.label}: {described(result.entry())}")
            failed = True
        else:
            seconds[spec.label] = _run_seconds(study, spec, took)
            rows.append((spec.label, f"{took:.3g} s", f"{seconds[spec.label]:.3g} s"))
    if failed:
        return 1
    each = sum(seconds.values()) / len(seconds) / workers
    total = sum(MODES[it.mode].seconds(it, each) for it in parts)
    print(aligned(rows))
    print(f"Estimated duration, with {counted(workers, 'worker')} kept busy: {duration(max(total, 1))}")
    return 0


def _run_seconds(study: StudyPlan, spec: ProblemSpec, evaluation_seconds: float) -> float:
    if spec.of_algorithm:
        return evaluation_seconds
    limits = spec.limits
    clones = full_settings(study.variants[0], spec).get("clones", math.inf)
    evaluations = min(limits.evaluations or math.inf, (limits.generations or math.inf) * clones)
    return min(evaluations * evaluation_seconds, limits.seconds or math.inf, study.timeout or math.inf)
