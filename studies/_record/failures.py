"""A record's failed runs and evaluations, and its timeouts."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from studies._model.failures import kind_of_failure
from studies._model.repeats import run_name
from studies._record.entries import RecordedFailure, RunSummary
from studies._record.journal import Entry
from studies._record.record import Record
from studies._support.console import counted

LOSSES = {"crashes": "crashed", "timeouts": "timed out"}
"""The ways in which a run is lost, each with its verb."""
_CAUSES_SHOWN = 5
_MISSING_FILE = re.compile(
    r"(?i)no such file|not found|no module named|(?:can't|cannot|could not) (?:open|find)"
)
_MISUSE = re.compile(r"failed: (?:the )?objective|is not set where")
_FAILED_AT_FIRST = re.compile(r"(the first \d+ evaluations|every evaluation) failed")


def described(failure: Entry) -> str:
    """A failure as text, with its input, and its traceback or stderr."""
    given = [] if failure["input"] is None else [f"  input: {failure['input']!s:.1000}"]
    return "\n".join([failure["cause"], *given, textwrap.indent(failure["details"], "  ")]).rstrip()


def described_failure(run: RunSummary, failure: RecordedFailure) -> str:
    """A run's failure, or that of one of its evaluations."""
    return f"{run_name(*run.key)}: {described(failure.stored)}"


def is_lost(record: Record, run: RunSummary) -> bool:
    """Whether a run crashed, or reached the cutoff. One that capping ended earlier did not."""
    if run.best is None:
        return True
    return run.cut_short and run.best >= (record.problems[run.problem].budget.seconds or 0.0)


def lost_runs(record: Record, runs: Iterable[RunSummary]) -> dict[str, int]:
    """The number of `crashes` and of `timeouts` among some runs."""
    crashed = [run.best is None for run in runs if is_lost(record, run)]
    return {"crashes": crashed.count(True), "timeouts": crashed.count(False)}


def timeouts(record: Record) -> int:
    """How many of the study's runs reached the cutoff."""
    return lost_runs(record, record.runs)["timeouts"]


def failures(record: Record, searches: bool = True) -> str:
    """A summary of the study's failed runs and evaluations, and of its timeouts. It is empty without any.

    A `start` is only advised if the study `searches` from one.
    """
    runs, paragraphs = record.runs, []
    if failed := [(run, run.failure, 1) for run in runs if run.failure and run.status != "ok"]:
        paragraphs.append(f"{len(failed):,} of {len(runs):,} runs failed.")
        paragraphs += _by_cause(failed, "run")
        if at_first := [failure for _, failure, _ in failed if _FAILED_AT_FIRST.match(failure.cause)]:
            paragraphs += _advice(at_first[0], searches)
    if late := timeouts(record):
        paragraphs.append(f"{late:,} of {counted(len(runs), 'run')} timed out, and count as the cutoff.")
    if troubled := [run for run in runs if run.status == "ok" and run.failed_evaluations]:
        count = sum(run.failed_evaluations for run in troubled)
        paragraphs.append(f"{counted(count, 'evaluation')} failed and ranked last.")
        causes = [
            (entry, it, getattr(it, "count", 0))
            for entry in record.details(troubled)
            for it in entry.failure_causes or entry.evaluation_failures[:1]
        ]
        paragraphs += _by_cause(causes, "evaluation", count)
    return "\n".join(paragraphs)


def _by_cause(
    failures: Sequence[tuple[RunSummary, RecordedFailure, int]], noun: str, total: int = 0
) -> Iterator[str]:
    """Each common cause with its count and its first failure, from runs, failures and counts."""
    counts, firsts = Counter[str](), dict[str, str]()
    for run, failure, count in failures:
        counts[kind := kind_of_failure(failure.cause, failure.details)] += count
        firsts.setdefault(kind, described_failure(run, failure))
    shown = counts.most_common(_CAUSES_SHOWN)
    for kind, count in shown:
        is_one_of_several = len(counts) > 1 and count
        yield f"{counted(count, noun)} failed like this:" if is_one_of_several else "The first:"
        yield firsts[kind]
    if len(counts) > 1 and (others := (total or counts.total()) - sum(count for _, count in shown)):
        yield f"{counted(others, 'other ' + noun)} failed in other ways."


def _advice(failure: RecordedFailure, searches: bool) -> Iterator[str]:
    """What may help a run whose first evaluations all failed."""
    if _MISSING_FILE.search(f"{failure.cause} {failure.details}"):
        if "`files`" not in failure.details:
            yield "If a file of yours was not found, list it under the problem's `files`."
    elif searches and not _MISUSE.search(failure.cause):
        yield "If only a part of the space works, give the problem a `start` in that part."
