"""The limits that an algorithm's runs report: who breaks them, and by how much they are kept."""

from collections.abc import Iterable
from operator import itemgetter

from studies._record.entries import RunEntry, RunSummary
from studies._record.logs import constraint_title
from studies._record.record import Record
from studies._support.grouping import grouped


def breaks_a_limit(record: Record, run: RunSummary) -> bool:
    """Whether an algorithm's run broke a limit. A solver's infeasible run only has a bad score."""
    return record.of_algorithm and run.best is not None and not run.feasible


def breaking_runs(record: Record, variant: str) -> list[RunSummary]:
    """The runs of a variant that broke a limit, among all that were ever made on the study's instances."""
    own = (
        run for run in record.all_runs.values() if run.variant == variant and run.problem in record.problems
    )
    return [run for run in own if breaks_a_limit(record, run)]


def excesses(entry: RunEntry) -> dict[str, float]:
    """By how much a run exceeds each limit, by the limit's title. It is at most 0 where the limit is kept."""
    found = {constraint_title(it.name): -it.slack for it in entry.constraints if it.slack is not None}
    if entry.feasible:  # An equality is met within a tolerance.
        return {name: min(it, 0.0) for name, it in found.items()}
    return (
        found if any(it > 0 for it in found.values()) else found | {"the violation": entry.violation or 1.0}
    )


def tightest(entries: Iterable[RunEntry]) -> dict[str, tuple[float, str]]:
    """Each limit's largest excess in some runs, with the instance of that run."""
    found = ((name, it, entry.problem) for entry in entries for name, it in excesses(entry).items())
    return {name: max(own, key=itemgetter(1))[1:] for name, own in grouped(found, itemgetter(0)).items()}
