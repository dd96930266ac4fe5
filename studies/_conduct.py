"""A study from its plan to its folder: the one path that the command and the library share."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from studies._cluster.grant import granted_cores
from studies._cluster.session import is_private, session
from studies._conclusion import conclude
from studies._errors import StudyError
from studies._mirror import mirrored
from studies._plan import Study
from studies._progress import Progress, say
from studies._record.folder import Ledger, opened
from studies._record.record import Record
from studies._record.table import write_runs_csv
from studies._runs.runner import NoWorkersError, Runner
from studies._runs.together import cancelled
from studies._summary import counted

if TYPE_CHECKING:
    from studies._cluster.pool import Pool

_TICK_SECONDS = 0.5


def run_study(
    study: Study, folder: Path, workers: int | None, address: str | None, tracking_uri: str | None
) -> Record:
    """Make or resume the study, and print its conclusion."""
    with opened(study, folder) as ledger, mirrored(tracking_uri) as mirror:
        if mirror:
            mirror.follow(folder)
        make_runs(study, ledger, workers, address, then=conclude)
        from studies._report import write_report  # Matplotlib is slow to import; the verdict need not wait.

        print(f"The report is {write_report(ledger.record)}", flush=True)
    return ledger.record


def make_runs(
    study: Study,
    ledger: Ledger,
    workers: int | None,
    address: str | None,
    then: Callable[[Record], None] | None = None,
) -> None:
    """Bring the journal, and the files that follow from it, up to date with the study.

    `then` is called at once, without the wait for Ray to shut down.
    """
    with ExitStack() as connection:
        try:
            if not _is_complete(study, ledger):
                cores = workers * study.resources.cpus if workers else granted_cores()
                connection.enter_context(session(address, cores))
                from studies._cluster.pool import Pool

                pool, progress = Pool(study, workers, not is_private()), Progress(study)
                say(f"Running {study.name} on {counted(pool.places, 'worker')}.")
                with progress.shown():
                    _in_thread(lambda: _work(study, ledger, pool, progress))
        except BaseException:
            with suppress(StudyError):
                write_runs_csv(ledger.record)
            raise
        write_runs_csv(ledger.record)
        if not ledger.record.finished:
            ledger.write("end", {})
        if then:
            then(ledger.record)


def _is_complete(study: Study, ledger: Ledger) -> bool:
    """Go through the study without Ray, as far as the journal has its runs."""
    if not ledger.record.all_runs:
        return False
    try:
        _in_thread(lambda: _work(study, ledger, None, Progress(study)))
    except NoWorkersError:
        return False
    return True


async def _work(study: Study, ledger: Ledger, pool: "Pool | None", progress: Progress) -> None:
    runner = Runner(study, ledger, pool, progress)
    main: Coroutine[Any, Any, object]
    if study.tune:
        from studies._tuning.tune import tune

        main = tune(study, ledger, runner, progress)
    else:
        # Repeat by repeat, so that a study cut short has paired runs of everything.
        repeats = range(1, study.repeats + 1)
        main = runner.complete(
            study.job(case, variant, repeat, "main")
            for repeat in repeats
            for case in study.cases
            for variant in study.variants
        )
    tasks: list[asyncio.Task[Any]] = [asyncio.create_task(main)]
    if pool:
        tasks += [asyncio.create_task(pool.serve()), asyncio.create_task(_keep_up(ledger, progress))]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        await cancelled(tasks)


async def _keep_up(ledger: Ledger, progress: Progress) -> None:
    while True:
        await asyncio.sleep(_TICK_SECONDS)
        progress.tick()
        await asyncio.to_thread(ledger.sync)


def _in_thread(work: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """A notebook already has an event loop, and Ctrl-C must not strike in the middle of a write."""
    outcome: Future[None] = Future()
    interrupted = threading.Event()

    async def until_interrupted() -> None:
        task = asyncio.create_task(work())
        while not task.done() and not interrupted.is_set():
            await asyncio.wait([task], timeout=0.05)
        await cancelled([task])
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
