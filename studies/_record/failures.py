"""A record's failed runs and evaluations, in words."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator

from studies._model.failures import kind_of_failure
from studies._model.repeats import run_name
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.summary import timeouts
from studies._support.console import counted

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


def described_failure(entry: Entry, failure: Entry | None = None) -> str:
    """A run's failure, or that of one of its evaluations."""
    run = run_name(entry["problem"], entry["variant"], entry["repeat"])
    return f"{run}: {described(failure or entry['failure'])}"


def failures(record: Record) -> str:
    """A summary of the study's failed runs and evaluations, and of its timeouts. It is empty without any."""
    runs, paragraphs = record.runs, []
    if failed := [run for run in runs if run.status != "ok"]:
        paragraphs.append(f"{len(failed):,} of {len(runs):,} runs failed.")
        paragraphs += _by_cause([(entry, entry["failure"], 1) for entry in record.details(failed)], "run")
        at_first = record.details(run for run in failed if _FAILED_AT_FIRST.match(run.cause or ""))
        if entry := next(at_first, None):
            paragraphs += _advice(record, entry["failure"])
    if text := timeouts(record):
        paragraphs.append(text)
    if troubled := [run for run in runs if run.status == "ok" and run.failed_evaluations]:
        count = sum(run.failed_evaluations for run in troubled)
        paragraphs.append(f"{counted(count, 'evaluation')} failed and ranked last.")
        causes = [
            (entry, it, it.get("count", 0))
            for entry in record.details(troubled)
            for it in entry.get("failure_causes") or entry["evaluation_failures"][:1]
        ]
        paragraphs += _by_cause(causes, "evaluation", count)
    return "\n".join(paragraphs)


def _by_cause(failures: list[tuple[Entry, Entry, int]], noun: str, total: int = 0) -> Iterator[str]:
    """Each common cause with its count and its first failure, from runs' entries, failures and counts."""
    counts, firsts = Counter[str](), dict[str, str]()
    for entry, failure, count in failures:
        counts[kind := kind_of_failure(failure["cause"], failure["details"])] += count
        firsts.setdefault(kind, described_failure(entry, failure))
    shown = counts.most_common(_CAUSES_SHOWN)
    for kind, count in shown:
        is_one_of_several = len(counts) > 1 and count
        yield f"{counted(count, noun)} failed like this:" if is_one_of_several else "The first:"
        yield firsts[kind]
    if len(counts) > 1 and (others := (total or counts.total()) - sum(count for _, count in shown)):
        yield f"{counted(others, 'other ' + noun)} failed in other ways."


def _advice(record: Record, failure: Entry) -> Iterator[str]:
    """What may help a run whose first evaluations all failed."""
    if _MISSING_FILE.search(f"{failure['cause']} {failure['details']}"):
        if "`files`" not in failure["details"]:
            yield "If a file of yours was not found, list it under the problem's `files`."
    elif record.study["mode"] != "sweep" and not _MISUSE.search(failure["cause"]):
        yield "If only a part of the space works, give the problem a `start` in that part."
