"""report.html and its exports."""

import csv
from pathlib import Path

from studies._analysis.comparison import compare
from studies._analysis.conclusion import conclusion
from studies._analysis.curves import read_curves
from studies._analysis.samples import compared_runs, samples_of
from studies._record.record import Record
from studies._record.summary import mixed_versions
from studies._record.table import as_text
from studies._report import sections
from studies._report.drawing import styled
from studies._report.page import EXPORTS, write_page
from studies._support.console import counted
from studies._support.errors import StudyError


def write_report(record: Record) -> Path:
    """Write the report of a study, finished or not, in its folder."""
    runs = record.runs
    samples = samples_of(record, compared_runs(record))
    comparison = compare(samples) if samples else None
    notes = [record.study["description"]] if record.study["description"] else []
    counts = [
        counted(len(runs), "run"),
        counted(len(record.variants), "variant"),
        counted(len(record.problems), "problem"),
    ]
    failed = sum(run.status != "ok" for run in runs)
    notes.append("{} of {} on {}; ".format(*counts) + f"{failed or 'none'} failed.")
    notes += mixed_versions(record)
    if not record.finished:
        notes.append("The study is unfinished. The command that started it resumes it.")
    with styled():
        parts = [*sections.validation(record), *sections.search(record)]
        if comparison:
            curves = read_curves(record, samples)
            parts += [
                *sections.ranking(record, comparison),
                *sections.convergence(record, samples, comparison, curves),
                *sections.effects(record, samples),
                *sections.figures_by_problem(samples, curves),
                *sections.tests(record, comparison),
                *sections.islands(record, samples),
            ]
        best = list(sections.solutions(record))
        parts = [*best, *parts] if record.study["mode"] == "optimize" else [*parts, *best]
        parts += [*sections.troubles(record), *sections.trials(record), *sections.repetition(record, samples)]
    try:
        page = write_page(
            record.folder, record.study["name"], conclusion(record, samples, comparison), notes, parts
        )
        _write_curves(record)
    except OSError as error:
        raise StudyError(f"cannot write the report in {record.folder}: {error.strerror}") from None
    return page


def _write_curves(record: Record) -> None:
    """In the columns that IOHanalyzer's upload of a custom CSV file asks for."""
    with (record.folder / EXPORTS / "curves.csv").open(
        "w", encoding="utf-8", errors="replace", newline=""
    ) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["evaluations", "raw_y", "function_id", "algorithm_id", "dimension", "run_id"])
        for entry in record.details(record.runs):
            problem = record.problems[entry["problem"]]
            run = as_text(problem.label), as_text(entry["variant"]), problem.dimension, entry["repeat"]
            writer.writerows((int(spent), best, *run) for spent, best in entry["history"])
