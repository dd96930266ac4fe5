"""One run of the user's own algorithm, which is a single evaluation."""

import math
import time

from hinosf.evaluation import LAST
from studies._islands.archipelago import split_budget
from studies._model.definitions import is_timed
from studies._model.seeds import Seeds
from studies._model.study import Job
from studies._record.evaluation_log import evaluation_keys, judged_keys
from studies._record.journal import Entry
from studies._record.kept import KeptFolders
from studies._runs.context import RunContext
from studies._runs.outcome import failure_of
from studies._runs.state import RunState
from studies._worker.tasks import EvaluationTask, Failure


class AlgorithmRun:
    """Has a worker evaluate a variant's settings on one instance."""

    def __init__(self, job: Job, priority: int, context: RunContext) -> None:
        self._job, self._priority, self._context = job, priority, context
        self.state = RunState(split_budget(job.problem.limits, 1))

    async def finish(self) -> Entry:
        """Make the run, and return its own keys of the journal's entry."""
        job, context, spec, settings = self._job, self._context, self._job.problem, self._job.variant.settings
        timeout, cutoff = context.study.timeout or math.inf, spec.limits.seconds
        # The settings that a search recommends are run again, and the other trials' folders are of no use.
        to_beat = (-math.inf, -math.inf) if job.phase == "search" and context.study.reruns_best else LAST
        task = EvaluationTask(spec.label, Seeds(job.seed), 0, settings, cutoff=cutoff, to_beat=to_beat)
        submit = context.submit if spec.needs_working_folder else context.executor.submit
        reply = await submit(task, self._priority, timeout)
        result, self.state.seconds = reply.result, reply.seconds
        if reply.seconds > timeout:
            result = Failure("timed out", timed_out=True)
        if isinstance(result, Failure):
            entry = failure_of(self.state, result, timeout)
            note = {"failure": entry["failure"]}
        else:
            note, is_cut_short = evaluation_keys(result), is_timed(spec.definition) and result.value == cutoff
            entry = {"status": "ok", "evaluations": 1, "generations": 0, "seconds": round(reply.seconds, 6)}
            entry |= {"message": "ran once", "solution": None, "description": ""} | judged_keys(result)
            entry |= {"cut_short": True, "message": f"cut short after {cutoff:g} s"} if is_cut_short else {}
        if reply.files is not None:
            kept = KeptFolders(context.folder, job)
            kept.offer(note | {"island": 0, "index": 0, "x": settings}, reply.files)
            entry |= kept.keys()
        started = round(time.time() - reply.seconds, 3)
        return entry | {"nodes": [reply.node], "versions": reply.versions, "started": started}

    def drop_checkpoint(self) -> None:
        """It has none."""
