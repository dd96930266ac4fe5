"""A record's verdict, tables and sections, which the folder, the command, MLflow and Python share."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from studies._analysis.progress import progress_line
from studies._aspect import Table
from studies._modes.table import ASPECTS, MODES, mode_of, parts_of
from studies._record.failures import failures
from studies._record.journal import JOURNAL, replace_file
from studies._record.logs import evaluation_rows
from studies._record.record import Record, cached
from studies._record.status import REPORT, Status, read_status
from studies._record.table import EVALUATIONS_CSV, RUNS_CSV, as_csv, curve_rows, run_rows, solution_rows
from studies._record.unfinished import EVALUATIONS
from studies._record.versions import mixed_versions
from studies._report.page import Section
from studies._solvers.warm_start import NO_BUDGET_LEFT
from studies._support.console import counted, say
from studies._support.errors import StudyError

_OF_EVERY_STUDY = (
    Table("runs", run_rows, ("best", "error", "violation")),
    Table("evaluations", evaluation_rows, ("value", "violation"), in_folder=True),
    Table("curves", curve_rows, ("best",)),
    Table("solutions", solution_rows, ("best", "violation")),
)


def tables() -> dict[str, Table]:
    """The tables that every result has, by name."""
    added = (table for part in (*MODES.values(), *ASPECTS) for table in part.tables)
    return {table.name: table for table in (*_OF_EVERY_STUDY, *added)}


def write_tables(record: Record) -> None:
    """Write runs.csv, and each other table that belongs at the top of the study's folder and has rows."""
    replace_file(record.folder / RUNS_CSV, as_csv(run_rows(record, with_problem_keys=False)))
    for table in (it for it in tables().values() if it.in_folder):
        path, rows = record.folder / f"{table.name}.csv", list(table.rows(record))
        if rows[1:]:
            replace_file(path, as_csv(rows))
        elif path.name == EVALUATIONS_CSV and (record.folder / EVALUATIONS).exists():  # Else it is not ours.
            path.unlink(missing_ok=True)


@cached
def verdict(record: Record) -> str:
    """The study's answer in a few sentences."""
    said = [part.conclusion(record) for part in parts_of(record)]
    return " ".join(filter(None, [*said, _from_the_log(record)]))


def _from_the_log(record: Record) -> str:
    """Says how to search on, if a changed question was answered without a new evaluation."""
    runs = record.details(run for run in record.runs if run.excluded_evaluations is not None)
    spent = [
        it for it in runs if it.message.endswith(NO_BUDGET_LEFT) or it.evaluations == it.earlier_evaluations
    ]
    if not spent:
        return ""
    is_found = any(run.best is not None for run in spent)
    cause = "the question has changed, and the budget is spent. To search on, raise budget.evaluations."
    return f"{'This answer is from the log' if is_found else 'No logged point qualifies'}: {cause}"


@cached
def status_of(record: Record) -> Status | None:
    """What the study was doing when this was first asked, or None if it was not running."""
    return None if record.finished else read_status(record.folder)


def headline(record: Record, subject: str) -> str:
    """The verdict. If the study is unfinished, it first says that the `subject` is partial."""
    if record.finished:
        return verdict(record)
    so_far = f" So far: {verdict(record)}" if record.runs else ""
    return f"This {subject} is partial. {progress_line(record, status_of(record))}{so_far}"


def warnings(record: Record) -> Iterator[str]:
    """What to know about how the results came about."""
    yield from mixed_versions(record)
    if extended := [run for run in record.runs if run.earlier_evaluations]:
        runs, paid = counted(len(extended), "run"), sum(run.earlier_evaluations for run in extended)
        excluded = [run.excluded_evaluations for run in extended if run.excluded_evaluations is not None]
        cause = "The question has changed" if excluded else "The budget was raised"
        unfit = f", of which {sum(excluded):,} no longer fit it" * any(excluded)
        yield (
            f"{cause}: {runs} started again from the {counted(paid, 'evaluation')} logged before{unfit}. "
            "An extended run may differ from a fresh one with the same budget."
        )
    for part in parts_of(record):
        yield from part.warnings(record)


def conclude(record: Record) -> None:
    """Print a finished study's table, its conclusion and any warnings."""
    for part in parts_of(record):
        for paragraph in filter(None, part.printed(record)):
            print(paragraph)
    troubles = failures(record, mode_of(record).searches)
    for warning in filter(None, [_from_the_log(record), *warnings(record), troubles]):
        say(warning)
    print(f"Results are in {record.folder}", flush=True)


@cached
def sections(record: Record) -> list[Section]:
    """The sections of the study's report. Their pictures are not drawn yet."""
    from studies._report import general

    status = status_of(record)
    every = [
        Section("Running now", general.under_way(record, status) if status else (), leads=True),
        *(section for part in parts_of(record) for section in part.sections(record)),
        Section("Failures", general.troubles(record, failures(record, mode_of(record).searches))),
        Section("Repeating this study", general.repetition(record)),
    ]
    return sorted((it for it in every if it.blocks), key=lambda section: not section.leads)


def write_report(record: Record) -> Path:
    """Write the report of a study, finished or not, in its folder."""
    with _one_writer(record.folder):
        return _write(record)


def rewrite_report(folder: Path) -> Path:
    """Read the folder's journal and write its report. It is never older than one that was being written."""
    with _one_writer(folder):
        return _write(Record.read(folder))


def refresh_report(folder: Path) -> None:
    """Rewrite the folder's report if it has one, and if that can be done."""
    if (folder / REPORT).exists():
        with suppress(StudyError):
            rewrite_report(folder)


@contextmanager
def _one_writer(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        with suppress(OSError):  # A folder that cannot be written to is reported by the first write.
            if (folder / JOURNAL).exists():
                held.enter_context(FileLock(folder / ".report.lock", fallback_to_soft=False))
        yield


def _write(record: Record) -> Path:
    from studies._report.curves_csv import curves_csv
    from studies._report.writing import EXPORTS, write_page

    folder, is_live = record.folder, bool(status_of(record))
    notes = [record.study.description, mode_of(record).size(record) if record.runs else "", *warnings(record)]
    if is_live:
        notes.append(f"As of {time.strftime('%Y-%m-%d %H:%M:%S %Z')}. This page refreshes itself.")
    try:
        said = headline(record, "report"), list(filter(None, notes))
        page = write_page(folder, record.study.name, *said, sections(record), is_live)
        replace_file(folder / EXPORTS / "curves.csv", curves_csv(record))
    except OSError as error:
        raise StudyError(f"cannot write the report in {folder}: {error.strerror}") from None
    return page
