"""`hinosf check`: what a study would do, without doing it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from studies._cli.reading import read_study
from studies._executors.probe import probe
from studies._executors.resources import available_cores
from studies._file.variants import full_settings, has_effect, representatives, without_effect
from studies._model.study import ISLANDS, ProblemSpec, Study
from studies._modes.table import MODES
from studies._record.failures import described
from studies._support.console import aligned, counted, duration, say
from studies._worker.tasks import Failure

_INSTANCES_TRIED = 3


def check(path: Path, timed: bool, workers: int | None) -> int:
    """Print the study's outline and warnings, and with `timed` its likely duration. Returns the exit code."""
    study = read_study(path)
    print(f"{path} is valid: {MODES[study.mode].outline(study)}.")
    for label, tuning in study.tunings.items():
        print(f"Before that, {label} is tuned with {MODES[tuning.mode].outline(tuning)}.")
    for warning in dict.fromkeys(
        warning for one in (study, *study.tunings.values()) for warning in _warnings(one)
    ):
        say(f"warning: {warning}")
    slots = available_cores() // study.resources.cpus if workers is None else workers
    return _estimate(study, max(1, slots)) if timed else 0


def _warnings(study: Study) -> Iterator[str]:
    yield from MODES[study.mode].study_warnings(study)
    if study.timeout and any(study.timeout <= (spec.limits.seconds or 0) for spec in study.all_problems):
        yield "a run that spends its budget in seconds will fail, since timeout is no longer than that"
    for variant in study.variants if study.tunings else ():
        if variant.label not in study.tunings:
            yield f"{variant.label} has no entry under tune.spaces, so it is compared untuned"
    specs = representatives(study.problems)
    given = {name for variant in study.variants for name in variant.given if name not in ("solver", "preset")}
    for name in sorted(given) if study.tune is None else ():
        having = [variant for variant in study.variants if name in variant.given]
        # Islands record their defaults too, so only those that differ are known to be meant.
        is_meant = not name.startswith(ISLANDS) or any(
            it.given[name] != having[0].given[name] for it in having
        )
        if is_meant and not any(has_effect(name, variant, specs) for variant in having):
            yield f"{name} {without_effect(having)}"


def _estimate(study: Study, workers: int) -> int:
    rows, seconds, failed = [("problem", "one evaluation", "one run")], {}, False
    parts = study, *study.tunings.values()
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


def _run_seconds(study: Study, spec: ProblemSpec, evaluation_seconds: float) -> float:
    if spec.of_algorithm:
        return evaluation_seconds
    limits = spec.limits
    clones = full_settings(study.variants[0], spec).get("clones", math.inf)
    evaluations = min(limits.evaluations or math.inf, (limits.generations or math.inf) * clones)
    return min(evaluations * evaluation_seconds, limits.seconds or math.inf, study.timeout or math.inf)
