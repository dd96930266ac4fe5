"""The sections that every report has: the runs under way, the failures, and how to repeat the study."""

from collections.abc import Iterator

from studies._analysis.progress import RUNNING_HEADER, running_rows
from studies._analysis.samples import Sample, compared_samples
from studies._model.repeats import repeat_name
from studies._record.record import Record
from studies._record.status import Status
from studies._report.curves import single_runs
from studies._report.page import Block, Listing, Picture
from studies._report.table import ReportTable
from studies._support.grouping import grouped

_MOST_CURVES = 24


def under_way(record: Record, status: Status) -> Iterator[Block]:
    """The runs that have started and not ended, with their curves so far."""
    runs = sorted(status.running[:_MOST_CURVES], key=lambda run: run.key)
    groups = [
        (label, label, {f"{run.variant}, {repeat_name(run.repeat)}": run.history for run in own})
        for label, own in grouped(runs, lambda run: run.problem).items()
        if label in record.problems
    ]
    if groups:
        empty = "no feasible value has been reported yet"
        yield ReportTable("running", RUNNING_HEADER, running_rows(status), ranked=("best so far",))
        yield Picture("running", "The curves so far", lambda: single_runs(record, groups, empty))


def troubles(record: Record, causes: str) -> Iterator[Block]:
    """The commonest `causes` of failures, and each failed run."""
    if causes:
        yield Listing("The commonest causes", causes)
    if rows := [[*it.key[:2], repeat_name(it.repeat), it.cause] for it in record.runs if it.status != "ok"]:
        yield ReportTable("failures", ["problem", "variant", "repeat", "cause"], rows)


def repetition(record: Record) -> Iterator[Block]:
    """The study file, the versions, the inputs' hashes, and all settings, which can differ by problem."""
    examples = {(run.problem, run.settings.get("solver")): run for run in record.runs}
    versions, samples = dict(record.study.versions), compared_samples(record)
    for entry in record.details(examples.values()):  # Some packages are only loaded by workers.
        versions |= {name: it for name, it in entry.versions.items() if name not in record.study.versions}
    yield (
        "With a budget in evaluations or generations, the same versions on the same type of processor give "
        "the same results. Tables (CSV, LaTeX), figures (SVG) and curves (for IOHanalyzer) are in exports/."
    )
    yield Listing("The study file", record.study.text)
    yield Listing("Versions", "\n".join(f"{name}: {it}" for name, it in versions.items()), open=False)
    if record.inputs:
        yield ReportTable("inputs", ["file", "SHA-256"], list(map(list, record.inputs.items())))
    rows = []
    for (variant, text), own in grouped(samples.every, _with_settings).items():
        labels = "all" if len(own) == len(samples) else "; ".join(it.problem.label for it in own)
        rows.append([variant, labels, text])
    if rows:
        yield ReportTable("settings", ["variant", "problems", "settings"], rows)


def _with_settings(sample: Sample) -> tuple[str, str]:
    return sample.variant, ", ".join(f"{name}: {it}" for name, it in sample.runs[0].settings.items())
