"""report.html and its exports."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from studies._analysis.choice import unbeaten_references
from studies._analysis.comparison import compare
from studies._analysis.conclusion import conclusion
from studies._analysis.curvature import curvatures
from studies._analysis.curves import read_curves
from studies._analysis.progress import progress_line
from studies._analysis.samples import compared_runs, samples_of
from studies._analysis.sensitivity import is_of_models
from studies._record.journal import JOURNAL, replace_file
from studies._record.record import Record
from studies._record.status import read_status
from studies._record.summary import extended_runs, lost_runs
from studies._record.versions import mixed_versions
from studies._report import designs, fronts, islands, publication, sections, sweeps
from studies._report.curves_csv import curves_csv
from studies._report.drawing import styled
from studies._report.page import EXPORTS, write_page
from studies._support.console import counted
from studies._support.errors import StudyError


def write_report(record: Record) -> Path:
    """Write the report of a study, finished or not, in its folder."""
    with _one_writer(record.folder):
        return _write(record)


def rewrite_report(folder: Path) -> Path:
    """Read the folder's journal and write its report. It is never older than one that was being written."""
    with _one_writer(folder):
        return _write(Record.read(folder))


@contextmanager
def _one_writer(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        with suppress(OSError):  # A folder that cannot be written to is reported by the first write.
            if (folder / JOURNAL).exists():
                held.enter_context(FileLock(folder / ".report.lock", fallback_to_soft=False))
        yield


def _write(record: Record) -> Path:
    runs, status = record.runs, None if record.finished else read_status(record.folder)
    samples = samples_of(record, compared_runs(record))
    is_sweep = record.study["mode"] == "sweep"
    comparison = compare(samples, record.tuning) if samples and not is_sweep else None
    notes = [record.study["description"]] if record.study["description"] else []
    counts = [
        counted(len(runs), "run"),
        counted(len({run.variant for run in runs}), "variant"),
        counted(len({run.problem for run in runs}), "problem"),
    ]
    failed = sum(run.status != "ok" for run in runs)
    if is_of_models(record):
        notes += [f"A sweep of {counted(sum(run.evaluations for run in runs), 'point')}."] if runs else []
    elif runs:
        late = lost_runs(record, runs)["timeouts"]
        lost = ([f"{failed:,} failed"] if failed else []) + ([f"{late:,} timed out"] if late else [])
        notes.append("{} of {} on {}; ".format(*counts) + f"{' and '.join(lost) or 'none failed'}.")
    if record.tuning and (earlier := len(record.all_runs) - len(runs)):
        notes.append(f"The journal also has {counted(earlier, 'run')} made under earlier limits.")
    notes += [*mixed_versions(record), *extended_runs(record), *unbeaten_references(record)]
    verdict = conclusion(record, samples, comparison)
    if not record.finished:
        verdict = f"This report is partial. {progress_line(record, status)}" + (
            f" So far: {verdict}" if runs else ""
        )
    if status:
        notes.append(f"As of {time.strftime('%Y-%m-%d %H:%M:%S %Z')}. This page refreshes itself.")
    with styled():
        parts = [*sections.validation(record, samples), *sections.search(record)]
        mattering = list(sweeps.sections(record))
        parts += [] if comparison else mattering
        if comparison:
            curves = read_curves(record, samples)
            parts += [
                *sections.ranking(record, samples, comparison),
                *publication.suites(record, curves, comparison.variants),
                *sections.convergence(record, samples, comparison, curves),
                *sections.effects(record, samples),
                *mattering,
                *sections.figures_by_problem(record, samples, curves, comparison.variants),
                *publication.means(record, samples, comparison),
                *sections.tests(record, comparison),
                *sections.spenders(record, samples, comparison.variants),
                *islands.sections(record, samples),
            ]
        best = []
        if not record.of_algorithm and not is_sweep:
            shapes = curvatures(record)
            best = [
                *fronts.sections(record),
                *sections.solutions(record, shapes),
                *designs.sections(record, shapes),
            ]
        parts = [*best, *parts] if record.study["mode"] == "optimize" else [*parts, *best]
        parts = [*sections.under_way(record, status), *parts]
        parts += [*sections.troubles(record), *sections.trials(record), *sections.repetition(record, samples)]
    try:
        page = write_page(record.folder, record.study["name"], verdict, notes, parts, live=bool(status))
        replace_file(record.folder / EXPORTS / "curves.csv", curves_csv(record).encode(errors="replace"))
    except OSError as error:
        raise StudyError(f"cannot write the report in {record.folder}: {error.strerror}") from None
    return page
