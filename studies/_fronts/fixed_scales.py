"""Fixes each hypervolume's scale by the first fronts, for a search whose scores must not move."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from studies._model.study import Job
from studies._record.entries import ScaleEntry
from studies._record.folder import JournalWriter


class FixedScales:
    """Lets one block of runs on a problem go first, and journals the scale that its fronts give."""

    def __init__(self, writer: JournalWriter) -> None:
        self._writer, self._first_blocks = writer, defaultdict[str, asyncio.Lock](asyncio.Lock)

    @asynccontextmanager
    async def completing(self, jobs: list[Job]) -> AsyncIterator[None]:
        """The block makes the jobs' runs."""
        record = self._writer.record
        labels = sorted({job.problem.label for job in jobs if job.problem.definition.objectives})
        async with AsyncExitStack() as locks:
            for label in filter(record.is_scale_open, labels):
                await (lock := self._first_blocks[label]).acquire()
                if record.is_scale_open(label):
                    locks.callback(lock.release)
                else:
                    lock.release()
            yield
            for label in labels:
                if record.is_scale_open(label) and (scale := record.scale(label)).reference:
                    scale = scale.widened()
                    given: list[Any] = [record.problems[label].definition.objectives, []]
                    keys: dict[str, Any] = {"reference": [*scale.reference], "units": [*scale.units]}
                    self._writer.write(ScaleEntry(problem=label, given=given, **keys))
                record.scale(label)
