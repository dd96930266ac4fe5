"""The best of a problem's runs."""

from collections import defaultdict

from studies._record.entries import RecordedProblem, RunSummary
from studies._record.record import Record, cached
from studies._support.noisy_choice import fair_choice


def best_run(problem: RecordedProblem, runs: list[RunSummary]) -> RunSummary:
    """The best of some runs. Under noise it is one with a fresh estimate, and not just the luckiest."""
    if not (measured := [run for run in runs if run.stderr is not None]):
        return min(runs, key=problem.rank)
    if not (feasible := [run for run in measured if run.feasible]):
        return min(measured, key=problem.rank)
    losses = [problem.rank(run)[1] for run in feasible]
    return feasible[fair_choice(losses, [run.stderr or 0.0 for run in feasible])]


@cached
def runs_by_problem(record: Record) -> dict[str, list[RunSummary]]:
    """The runs of each problem that has any, by the problem's label."""
    groups = defaultdict(list)
    for run in record.runs:
        groups[run.problem].append(run)
    return dict(groups)


@cached
def best_runs(record: Record) -> dict[str, RunSummary]:
    """Each problem's best run, by the problem's label."""
    return {label: best_run(record.problems[label], runs) for label, runs in runs_by_problem(record).items()}


def feasible_bests(record: Record) -> list[RunSummary]:
    """The best run on each problem with one objective, where that run is feasible."""
    runs = best_runs(record).values()
    return [run for run in runs if run.feasible and not record.problems[run.problem].definition.objectives]
