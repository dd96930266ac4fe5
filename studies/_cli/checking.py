"""`hinosf check`: what a study would do, without doing it."""

import math
from collections.abc import Iterator
from pathlib import Path

from studies._analysis.comparison import fewest_repeats
from studies._executors.probe import probe
from studies._executors.resources import available_cores
from studies._file.reader import read_study
from studies._file.variants import full_settings, has_effect, representatives
from studies._model.study import HINOSF, ProblemSpec, Study
from studies._record.summary import described
from studies._support.console import aligned, counted, duration, say
from studies._tuning.validation import fewest_pairs
from studies._worker.tasks import Failure


def check(path: Path, timed: bool, workers: int | None) -> int:
    """Print the study's outline and warnings, and with `timed` its likely duration. Returns the exit code."""
    study = read_study(path)
    print(f"{path} is valid: {_outline(study)}.")
    for warning in _warnings(study):
        say(f"warning: {warning}")
    slots = available_cores() // study.resources.cpus if workers is None else workers
    return _estimate(study, max(1, slots)) if timed else 0


def _search_runs(study: Study) -> float:
    each = len(study.problems) * study.repeats
    if study.tune is None:
        return each * len(study.variants)
    return min(study.tune.runs or math.inf, each * (study.tune.trials or math.inf))


def _outline(study: Study) -> str:
    problems, repeats, runs = (
        counted(len(study.problems), "problem"),
        counted(study.repeats, "repeat"),
        _search_runs(study),
    )
    if study.tune is None:
        return (
            f"{counted(int(runs), 'run')} ({problems}, {counted(len(study.variants), 'variant')}, {repeats})"
        )
    search = f"at most {counted(int(runs), 'run')}" if runs < math.inf else f"{study.tune.seconds:g} seconds"
    trials = f"{counted(study.tune.trials, 'trial')}, " if study.tune.trials else ""
    fresh = f"then at most {study.most_runs_after_search:,} on fresh seeds"
    return f"a search of {search} ({problems}, {trials}{repeats}), {fresh}"


def _warnings(study: Study) -> Iterator[str]:
    if study.tune and study.fresh_repeats:
        problems = min(len(specs) for specs in (study.problems, study.holdout) if specs)
        if study.fresh_repeats < (needed := math.ceil(fewest_pairs(study.tune.finalists) / problems)):
            yield f"too few fresh repeats for any change to pass: tune.validation must be at least {needed}"
    elif study.mode == "compare" and study.repeats < (needed := fewest_repeats(len(study.variants))):
        yield f"too few repeats for a test on one problem to show a difference: use at least {needed}"
    if study.timeout and any(study.timeout <= (spec.limits.seconds or 0) for spec in study.all_problems):
        yield "a run that spends its budget in seconds will fail, since timeout is no longer than that"
    specs = representatives(study.problems)
    varied = {name for variant in study.variants for name in variant.settings if variant.solver == HINOSF}
    for name in sorted(varied - {"preset"}) if study.tune is None else ():
        if not any(
            has_effect(name, variant, specs) for variant in study.variants if name in variant.settings
        ):
            yield f"{name} has no effect on these problems with the other settings"


def _estimate(study: Study, workers: int) -> int:
    rows, seconds, failed = [("problem", "one evaluation", "one run")], {}, False
    for spec, (result, took) in zip(study.all_problems, probe(study), strict=True):
        if isinstance(result, Failure):
            say(f"{spec.label}: {described(result.entry())}")
            failed = True
        else:
            seconds[spec.label] = _run_seconds(study, spec, took)
            rows.append((spec.label, f"{took:.3g} s", f"{seconds[spec.label]:.3g} s"))
    if failed:
        return 1
    each = sum(seconds[spec.label] for spec in study.problems) / len(study.problems)
    search = min(_search_runs(study) * each / workers, (study.tune and study.tune.seconds) or math.inf)
    total = search + study.most_runs_after_search * sum(seconds.values()) / len(seconds) / workers
    print(aligned(rows))
    print(f"Estimated duration, with {counted(workers, 'worker')} kept busy: {duration(max(total, 1))}")
    return 0


def _run_seconds(study: Study, spec: ProblemSpec, evaluation_seconds: float) -> float:
    limits = spec.limits
    clones = full_settings(study.variants[0], spec).get("clones", math.inf)
    evaluations = min(limits.evaluations or math.inf, (limits.generations or math.inf) * clones)
    return min(evaluations * evaluation_seconds, limits.seconds or math.inf, study.timeout or math.inf)
