"""The sections that every report has: the runs under way, the failures, and how to repeat the study."""

from collections import defaultdict
from collections.abc import Iterator

from studies._analysis.progress import RUNNING_HEADER, running_rows
from studies._analysis.samples import compared_samples
from studies._model.repeats import repeat_name
from studies._record.exports import EXPORTS
from studies._record.record import Record
from studies._record.status import Status
from studies._report.curves import single_runs
from studies._report.page import Block, Listing, Picture, Section
from studies._report.table import ReportTable

_MOST_CURVES = 24


def under_way(record: Record, status: Status) -> Iterator[Section]:
    """The runs that have started and not ended, with their curves so far."""
    histories: dict[str, dict[str, list]] = defaultdict(dict)
    for run in sorted(status.running[:_MOST_CURVES], key=lambda run: run.key):
        histories[run.problem][f"{run.variant}, {repeat_name(run.repeat)}"] = run.history
    if groups := [(label, label, own) for label, own in histories.items() if label in record.problems]:
        empty = "no feasible value has been reported yet"
        table = ReportTable("running", RUNNING_HEADER, running_rows(status), ranked=("best so far",))
        picture = Picture("running", "The curves so far", lambda: single_runs(record, groups, empty))
        yield Section("Running now", [table, picture], leads=True)


def troubles(record: Record, causes: str) -> Iterator[Section]:
    """The commonest `causes` of failures, and each failed run."""
    rows = [[*run.key[:2], repeat_name(run.repeat), run.cause] for run in record.runs if run.status != "ok"]
    failed = [ReportTable("failures", ["problem", "variant", "repeat", "cause"], rows)] if rows else []
    if causes:
        yield Section("Failures", [Listing("The commonest causes", causes), *failed])


def repetition(record: Record) -> Section:
    """The study file, the versions, the inputs' hashes and all settings."""
    examples = {(run.problem, run.settings.get("solver")): run for run in record.runs}
    versions = dict(record.study.versions)
    for entry in record.details(examples.values()):  # Some packages are only loaded by workers.
        versions |= {name: it for name, it in entry.versions.items() if name not in record.study.versions}
    blocks: list[Block] = [
        "With a budget in evaluations or generations, the same versions on the same type of processor give "
        "the same results. Tables (CSV, LaTeX), figures (SVG) and curves (for IOHanalyzer) are in "
        f"{EXPORTS}/.",
        Listing("The study file", record.study.text),
        Listing("Versions", "\n".join(f"{name}: {it}" for name, it in versions.items()), open=False),
    ]
    inputs = ReportTable("inputs", ["file", "SHA-256"], list(map(list, record.inputs.items())))
    return Section("Repeating this study", [*blocks, *(it for it in (inputs, _settings(record)) if it.rows)])


def _settings(record: Record) -> ReportTable:
    """Every variant's settings, defaults included. Those can differ between problems."""
    samples, seen = compared_samples(record), defaultdict(list)
    for label, group in samples.items():
        for variant, sample in group.items():
            seen[variant, ", ".join(f"{name}: {it}" for name, it in sample.runs[0].settings.items())].append(
                label
            )
    rows = [
        [variant, "all" if len(labels) == len(samples) else "; ".join(labels), text]
        for (variant, text), labels in seen.items()
    ]
    return ReportTable("settings", ["variant", "problems", "settings"], rows)
