"""Keeps from evaluations the old copies of files that they write themselves, such as a mesh."""

from dataclasses import replace

from studies._executors.protocol import Executor
from studies._model.study import ALGORITHM, Study
from studies._record.entries import DiscardEntry, ProductsEntry
from studies._record.folder import JournalWriter
from studies._record.unfinished import supersede_problem
from studies._support.console import say
from studies._worker.tasks import Reply, Task


class StaleProductError(Exception):
    """Earlier evaluations of a problem have read the old copy of what has turned out to be a product."""

    def __init__(self, entry: ProductsEntry) -> None:
        self.entry = entry


async def submit(executor: Executor, writer: JournalWriter, task: Task, priority: int, limit: float) -> Reply:
    """Have a worker perform a task without any known product. One that found some is performed again."""
    record, none = writer.record, frozenset[str]()
    owner = ALGORITHM if getattr(task, "solver", None) == ALGORITHM else task.problem
    while True:
        withheld = record.products.get(owner, none)
        reply = await executor.submit(replace(task, products=withheld) if withheld else task, priority, limit)
        if not (reply.found or reply.products):
            return reply
        found, products = record.found.get(owner, none), record.products.get(owner, none)
        new = reply.products - products
        is_stale = not reply.found.isdisjoint((products | new) - withheld)
        newly_found = none if is_stale else reply.found - found
        entry = ProductsEntry(problem=owner, found=sorted(newly_found), products=sorted(new))
        if not new.isdisjoint(found):
            raise StaleProductError(entry)
        if new or newly_found:
            writer.write(entry)
        if not is_stale:
            return reply


def start_again(study: Study, writer: JournalWriter, entry: ProductsEntry) -> None:
    """Void the results that rest on an old product. A tuning's trials rest on all of its problems."""
    is_whole = study.tune or entry.problem not in writer.record.problems
    labels = list(writer.record.all_problems) if is_whole else [entry.problem]
    places = [supersede_problem(writer.record.folder, label) for label in labels]
    writer.write(DiscardEntry(problems=labels))
    writer.write(entry)
    kept = "".join(f" Their log is in {place}." for place in places[:1] if place)
    say(
        f"Evaluations write {', '.join(entry.products)}, so the old copy is no input. Earlier ones read it, "
        f"and are made again.{kept} If it is an input, list it under `files`."
    )
