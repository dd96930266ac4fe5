"""A study from its plan to its folder: the one path that the command and the library share."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from studies._analysis.conclusion import conclude
from studies._executors.ray.session import is_private, session
from studies._executors.resources import available_cores
from studies._mirror import mirrored
from studies._model.study import Study
from studies._record.folder import JournalWriter, opened
from studies._record.record import Record
from studies._record.table import write_runs_csv
from studies._runs.progress import Progress
from studies._runs.runner import NoWorkersError, Runner
from studies._support.concurrency import cancel_all
from studies._support.console import counted, say
from studies._support.errors import StudyError

if TYPE_CHECKING:
    from studies._executors.ray.executor import RayExecutor

_TICK_SECONDS = 0.5


def run_study(
    study: Study, folder: Path, workers: int | None, address: str | None, tracking_uri: str | None
) -> Record:
    """Make or resume the study, and print its conclusion."""
    with opened(study, folder) as writer, mirrored(tracking_uri) as mirror:
        if mirror:
            mirror.follow(folder)
        make_runs(study, writer, workers, address, then=conclude)
        from studies._report import write_report  # Matplotlib is slow to import; the verdict need not wait.

        print(f"The report is {write_report(writer.record)}", flush=True)
    return writer.record


def make_runs(
    study: Study,
    writer: JournalWriter,
    workers: int | None,
    address: str | None,
    then: Callable[[Record], None] | None = None,
) -> None:
    """Bring the journal, and the files that follow from it, up to date with the study.

    `then` is called at once, without the wait for Ray to shut down.
    """
    with ExitStack() as connection:
        try:
            if not _is_complete(study, writer):
                cores = workers * study.resources.cpus if workers else available_cores()
                connection.enter_context(session(address, cores))
                from studies._executors.ray.executor import RayExecutor

                executor, progress = RayExecutor(study, workers, not is_private()), Progress(study)
                say(f"Running {study.name} on {counted(executor.slots, 'worker')}.")
                with progress.shown():
                    _in_thread(lambda: _work(study, writer, executor, progress))
        except BaseException:
            with suppress(StudyError):
                write_runs_csv(writer.record)
            raise
        write_runs_csv(writer.record)
        if not writer.record.finished:
            writer.write("end", {})
        if then:
            then(writer.record)


def _is_complete(study: Study, writer: JournalWriter) -> bool:
    """Go through the study without Ray, as far as the journal has its runs."""
    if not writer.record.all_runs:
        return False
    try:
        _in_thread(lambda: _work(study, writer, None, Progress(study)))
    except NoWorkersError:
        return False
    return True


async def _work(
    study: Study, writer: JournalWriter, executor: "RayExecutor | None", progress: Progress
) -> None:
    runner = Runner(study, writer, executor, progress)
    main: Coroutine[Any, Any, object]
    if study.tune:
        from studies._tuning.tune import tune

        main = tune(study, writer, runner, progress)
    else:
        # Repeat by repeat, so that a study cut short has paired runs of everything.
        repeats = range(1, study.repeats + 1)
        main = runner.complete(
            study.job(spec, variant, repeat, "main")
            for repeat in repeats
            for spec in study.problems
            for variant in study.variants
        )
    tasks: list[asyncio.Task[Any]] = [asyncio.create_task(main)]
    if executor:
        tasks += [asyncio.create_task(executor.serve()), asyncio.create_task(_tick(writer, progress))]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        await cancel_all(tasks)


async def _tick(writer: JournalWriter, progress: Progress) -> None:
    while True:
        await asyncio.sleep(_TICK_SECONDS)
        progress.tick()
        await asyncio.to_thread(writer.sync)


def _in_thread(work: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """A notebook already has an event loop, and Ctrl-C must not strike in the middle of a write."""
    outcome: Future[None] = Future()
    interrupted = threading.Event()

    async def until_interrupted() -> None:
        task = asyncio.create_task(work())
        while not task.done() and not interrupted.is_set():
            await asyncio.wait([task], timeout=0.05)
        await cancel_all([task])
        task.result()

    def run() -> None:
        try:
            outcome.set_result(asyncio.run(until_interrupted()))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="hinosf-study").start()
    try:
        while not outcome.done():  # A signal that reaches another thread does not wake this one.
            wait([outcome], timeout=_TICK_SECONDS)
        outcome.result()
    finally:
        interrupted.set()
        while not outcome.done():
            with suppress(KeyboardInterrupt):
                outcome.exception()
