"""Drives a checked study to its results: the one path that the command and the library share."""

import asyncio
import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from hinosf import InputError
from studies._executors.protocol import Executor
from studies._executors.table import open_executor
from studies._file.variants import make_variant
from studies._model.study import ALGORITHM, StudyPlan, Variant
from studies._modes.table import MODES
from studies._outputs import conclude, refresh_report, write_report, write_tables
from studies._record.checks import Doubt, doubts
from studies._record.defaults import with_recorded_defaults, with_recorded_inputs
from studies._record.entries import BoundsEntry, EndEntry
from studies._record.folder import JournalWriter, default_folder, opened
from studies._record.record import Record
from studies._record.unfinished import file_name
from studies._result import StudyResult
from studies._runs.context import Disk
from studies._runs.products import StaleProductError, start_again
from studies._runs.progress import Progress
from studies._runs.publishing import Publisher
from studies._runs.runner import NoExecutorError, Runner
from studies._support.background import run_in_background
from studies._support.concurrency import cancel_all, repeat
from studies._support.console import say
from studies._support.errors import StudyError
from studies._support.system import require_posix
from studies._worker.tasks import Usage
from studies._worker.user_code import is_loaded_here

_TICK_SECONDS = 0.5  # Between updates of the progress line, and between syncs of the journal.
_NOTHING_WAS_RUN = "Nothing was run: all results are from earlier runs. To run afresh, choose another --out."


def run_study(
    study: StudyPlan,
    out: str | PathLike[str] | None,
    workers: int | None,
    address: str | None,
    tracking_uri: str | None,
) -> Record:
    """Make or resume the study, and print its conclusion."""
    from studies._mirror import mirrored

    folder = default_folder(study.name) if out is None else Path(out)

    def completed(variant: Variant) -> Variant:
        if variant.label not in study.earlier:
            return variant
        own = folder / study.earlier_folder / file_name(variant.label)
        settings = StudyResult(run_study(study.earlier[variant.label], own, workers, address, tracking_uri)).x
        of_algorithm = variant.solver == ALGORITHM
        return make_variant(variant.label, settings or variant.given, study.files, of_algorithm)

    study = replace(study, variants=[completed(variant) for variant in study.variants])
    with opened(study, folder) as writer, mirrored(tracking_uri) as mirror:
        if mirror:
            mirror.follow(folder)
        try:
            make_runs(study, writer, workers, address, then=conclude)
        except (KeyboardInterrupt, StudyError):
            refresh_report(writer.record.folder)  # It may say that the study is running.
            raise
        print(f"The report is {write_report(writer.record)}", flush=True)
    return writer.record


def check_call(name: str, workers: int | None) -> None:
    """Refuse a call from Python that cannot work."""
    require_posix()
    if is_loaded_here():
        guard = 'if __name__ == "__main__"'
        raise InputError(f"the workers import this file, so call studies.{name} under {guard}")
    if workers is not None and (not isinstance(workers, int) or workers < 0):
        raise InputError(f"must be a whole number of at least 0, got {workers!r}", key="workers")


def make_runs(
    study: StudyPlan,
    writer: JournalWriter,
    workers: int | None,
    address: str | None,
    then: Callable[[Record], None] | None = None,
    quiet: bool = False,
) -> None:
    """Bring the journal, and the files that follow from it, up to date with the study.

    `then` is called at once, without the wait for Ray to shut down.
    """
    study = with_recorded_inputs(with_recorded_defaults(study, writer.record), writer.record)
    with ExitStack() as connection:
        try:
            open_doubts = doubts(study, writer.record, address is not None)
            is_done = all(it.only_to_go_on for it in open_doubts) and _is_complete(study, writer)
            if is_done and not quiet:
                say(_NOTHING_WAS_RUN)
            while not is_done:
                connection.close()
                executor = connection.enter_context(open_executor(study, workers, address))
                is_done = _work(study, writer, executor, open_doubts, quiet)
        except BaseException:
            writer.at_close.callback(_try_to_write_tables, writer.record)
            raise
        write_tables(writer.record)
        if not writer.record.finished:
            _write_bounds(study, writer)
            writer.write(EndEntry())
        if then:
            then(writer.record)


def _try_to_write_tables(record: Record) -> None:
    with suppress(StudyError):  # It must not hide the error that stopped the study.
        write_tables(record)


def _work(
    study: StudyPlan, writer: JournalWriter, executor: Executor, open_doubts: list[Doubt], quiet: bool
) -> bool:
    """Make the missing runs. False says that some rested on an old product, and must be made again."""
    executor.on_usage, progress = functools.partial(writer.write_usage, study.files), Progress(study)
    advice = MODES[study.mode].advice(study, executor.slots)
    for line in () if quiet else (f"Running {study.name} {executor.where}.", *advice):
        say(line)
    # A search whose budget is raised checks its objective itself, inside that budget.
    later = [it for it in open_doubts if it.specs[0].label in writer.extended and not it.specs[0].design]
    first = [it for it in open_doubts if not any(it is other for other in later)]
    try:
        with progress.shown(), _noting_altered_values(study, writer):
            run_in_background(lambda: _drive(study, writer, executor, progress, first))
    except StaleProductError as error:
        start_again(writer, error.entry)
        return False
    for doubt in later:
        writer.write(doubt.entry)
    return True


@contextmanager
def _noting_altered_values(study: StudyPlan, writer: JournalWriter) -> Iterator[None]:
    """Journal the captured values that runs in this process alter. A worker checks only its first task."""
    try:
        yield
    finally:
        for label, now in study.captured().items():
            before = writer.record.problems[label].captured
            altered = frozenset(name for name, hashed in before.items() if now.get(name) != hashed)
            with suppress(StudyError):
                writer.write_usage(study.files, label, Usage(altered=altered))


def _write_bounds(study: StudyPlan, writer: JournalWriter) -> None:
    """In a study that only optimises, bound each kind's optimum: once, and outside every run's clock."""
    if study.mode == "optimize" and not study.wall_clock:
        bounds = {spec.label: spec.instance.bound() for spec in study.problems if spec.instance}
        if bounds:
            writer.write(BoundsEntry(bounds=bounds))


def _is_complete(study: StudyPlan, writer: JournalWriter) -> bool:
    """Whether the journal has every run, found by going through the study without an executor."""
    if not writer.record.all_runs:
        return False
    try:
        run_in_background(lambda: _drive(study, writer, None, Progress(study)))
    except NoExecutorError:
        return False
    return True


async def _drive(
    study: StudyPlan,
    writer: JournalWriter,
    executor: Executor | None,
    progress: Progress,
    open_doubts: Sequence[Doubt] = (),
) -> None:
    """Make the study's missing runs, while the executor serves them and progress is shown."""
    runner = Runner(study, writer, executor, progress)

    async def main() -> None:
        await runner.verify(list(open_doubts))
        await MODES[study.mode].jobs(study, writer, runner, progress)

    tasks: list[asyncio.Task[Any]] = [asyncio.create_task(main())]
    if executor:
        publisher = Publisher(writer.record.folder, progress, executor)
        showing = repeat(progress.tick, _TICK_SECONDS), publisher.serve()
        tasks += map(asyncio.create_task, (executor.serve(), _sync(writer, runner.disk), *showing))
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        await cancel_all(tasks)
        with suppress(StudyError):  # What is left only saves time.
            await asyncio.to_thread(runner.disk.catch_up)


async def _sync(writer: JournalWriter, disk: Disk) -> None:
    while True:
        await asyncio.sleep(_TICK_SECONDS)
        await asyncio.to_thread(writer.sync)
        await asyncio.to_thread(disk.catch_up)
