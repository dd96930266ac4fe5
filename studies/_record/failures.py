"""A record's failed runs and evaluations, in words."""

import re
import textwrap
from collections import Counter

from studies._model.repeats import run_name
from studies._record.journal import Entry
from studies._record.record import Record
from studies._record.summary import timeouts
from studies._support.console import counted

_CAUSES_SHOWN = 3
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
        for cause, _ in Counter(run.cause for run in failed).most_common(_CAUSES_SHOWN):
            paragraphs.append(
                described_failure(record.detail(next(run for run in failed if run.cause == cause)))
            )
        if not record.of_algorithm and any(_FAILED_AT_FIRST.match(run.cause or "") for run in failed):
            paragraphs.append("If only a part of the space works, give the problem a `start` in that part.")
    if text := timeouts(record):
        paragraphs.append(text)
    if troubled := [run for run in runs if run.status == "ok" and run.failed_evaluations]:
        count, entry = sum(run.failed_evaluations for run in troubled), record.detail(troubled[0])
        paragraphs.append(f"{counted(count, 'evaluation')} failed and ranked last. The first:")
        paragraphs.append(described_failure(entry, entry["evaluation_failures"][0]))
    return "\n".join(paragraphs)
